// The one writer and the one checked reader of records that have fields of any length, after BoringSSL's CBB
// and CBS. A text has its length first.
#pragma once

#include <string>

#include "host/system/bytes.hpp"

namespace dppsi {

template <class Buffer>
class ByteWriter {
 public:
  explicit ByteWriter(Buffer& out) : out_(out) {}

  ByteWriter& bytes(ByteSpan some) {
    if constexpr (std::is_same_v<Buffer, std::string>) {
      out_ += as_text(some);
    } else {
      append(out_, some);
    }
    return *this;
  }

  template <class T>
  ByteWriter& value(const T& plain) {
    return bytes(value_bytes(plain));
  }

  template <class Length = std::uint32_t>
  ByteWriter& text(std::string_view some) {
    if (!std::in_range<Length>(some.size())) throw std::length_error("a text is too long for its record");
    return value(static_cast<Length>(some.size())).bytes(range_bytes(some));
  }

 private:
  Buffer& out_;
};

class ByteReader {
 public:
  struct CutShort : std::length_error {
    CutShort() : std::length_error("a record is cut short") {}
  };

  explicit ByteReader(ByteSpan record) : rest_(record) {}
  explicit ByteReader(std::string_view record) : rest_(range_bytes(record)) {}

  bool empty() const { return rest_.empty(); }

  ByteSpan bytes(std::size_t size) {
    if (size > rest_.size()) throw CutShort();
    return std::exchange(rest_, rest_.subspan(size)).first(size);
  }

  template <class T>
  T value() {
    return load<T>(bytes(sizeof(T)).data());
  }

  template <class Length = std::uint32_t>
  std::string_view text() {
    return as_text(bytes(value<Length>()));
  }

 private:
  ByteSpan rest_;
};

}  // namespace dppsi
