// From a file's bytes to text in which the separators are ASCII: decompression and transcoding.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>

namespace dppsi {

// Fills some of the buffer, and returns how much. Returns 0 only at the end.
using Stream = std::function<std::size_t(std::span<char>)>;

// Fills the buffer from that offset of a file, unless it ends first, and returns the count. Thread-safe.
using Ranges = std::function<std::size_t(std::uint64_t offset, std::span<char>)>;

// Runs a converter between two buffers. step(input, output, ended) advances both spans.
template <class Step>
Stream filter(Stream source, Step step) {
  return [source = std::move(source), step = std::move(step), buffer = std::string(), used = std::size_t{0},
          ended = false](std::span<char> out) mutable {
    for (;;) {
      if (used == buffer.size() && !ended) {
        buffer.resize(std::size_t{1} << 16);
        buffer.resize(source(buffer));
        used = 0;
        ended = buffer.empty();
      }
      std::span<char> input = std::span(buffer).subspan(used);
      std::span<char> room = out;
      step(input, room, ended);
      used = buffer.size() - input.size();
      if (room.size() < out.size() || ended) return out.size() - room.size();
    }
  };
}

Stream stream_from(Ranges ranges, std::uint64_t offset);

// Reads until the text has `size` bytes. False if the stream ends first.
bool fill(const Stream& stream, std::string& text, std::size_t size);

// What is known about the bytes outside ASCII.
enum class Charset {
  unmarked,  // UTF-8 or Windows-1252; each block shows which
  utf8,      // marked or declared
  transcoded,
};

struct TextStream {
  Stream read;
  std::string compression;
  std::string encoding;  // empty when unmarked
  Charset charset;
  std::optional<std::uint64_t> start = 0;  // where the text lies in the file, if it is there byte for byte
  bool has_mark = false;                   // a byte order mark
  // Set at the end of a file of several compressed frames that stops inside a line.
  std::shared_ptr<bool> may_be_cut = std::make_shared<bool>();
};

// Throws a FileError that names a workbook, a Parquet file or an archive, and says what to do instead.
TextStream open_text(Stream bytes, const std::string& name, const std::string& declared_encoding);

// Throws a UsageError for a name that ICU does not know.
void check_encoding_name(const std::string& encoding);

constexpr const char* kEncodingAdvice =
    "--encoding, such as gbk for Chinese Windows, shift_jis for Japanese, or windows-1251 for Cyrillic";

enum class BlockEncoding { ascii, utf8, windows1252 };

// What whole lines are in. Throws a FileError with the line if they are not sound text.
BlockEncoding encoding_of_block(std::string_view text, const TextStream& stream, bool refuses_east_asian,
                                const std::string& name, std::uint64_t first_line);

std::string from_windows1252(std::string_view text);

// In transcoded text, it follows each replacement character that stands for bytes that were not valid.
constexpr std::string_view kBadBytesMark = "\ufdef";

[[noreturn]] void throw_at_line(const std::string& name, std::uint64_t line, const std::string& problem);

}  // namespace dppsi
