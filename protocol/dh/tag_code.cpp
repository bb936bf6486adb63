#include "protocol/dh/tag_code.hpp"

#include <algorithm>
#include <cmath>

#include "host/sort/sorter.hpp"
#include "protocol/dh/labels.hpp"
#include "protocol/dh/messages.hpp"

namespace dppsi {
namespace {

// The most bits that one unaligned 64-bit access can move. A gap's low bits take two.
constexpr int kStep = 56;

int ceil_log2(std::uint64_t value) {
  return value <= 1 ? 0 : static_cast<int>(std::bit_width(value - 1));
}

std::uint64_t low_mask(int bits) {
  return (std::uint64_t{1} << bits) - 1;
}

}  // namespace

TagCode::TagCode(std::uint64_t sender_list_size, std::uint64_t receiver_list_size, std::size_t labels)
    : count_(sender_list_size),
      labels_(labels),
      tag_bits_(40 + ceil_log2(sender_list_size) + ceil_log2(receiver_list_size)),
      low_bits_(40 + ceil_log2(receiver_list_size)),
      mask_(as_tag(~Uint128{0} << (128 - tag_bits_))) {}

std::uint64_t TagCode::label_mask() const {
  return labels_ > 0 ? kLabelMask : 0;
}

double TagCode::expected_bits() const {
  const double rate =
      std::ldexp(static_cast<double>(std::max<std::uint64_t>(count_, 1)), low_bits_ - tag_bits_);
  return low_bits_ + 1 + 1 / std::expm1(rate) + std::popcount(label_mask());
}

Bytes TagCode::encode(std::span<const curve::Tag> tags) const {
  const auto value = [this](const curve::Tag& tag) { return as_number(tag) >> (128 - tag_bits_); };
  const auto unary_bits = static_cast<std::uint64_t>((value(tags.back()) - value(tags.front())) >> low_bits_);
  Bytes out(sizeof(Uint128) + (unary_bits + tags.size() * (low_bits_ + 1)) / 8 + 16);
  store(out.data(), value(tags.front()));

  std::uint64_t position = 128;
  const auto put = [&position, start = out.data()](std::uint64_t bits, int count) {
    std::uint8_t* at = start + position / 8;
    store<std::uint64_t>(at, *at | (bits << (position % 8)));
    position += count;
  };
  constexpr int kFirst = kStep - 1;
  const int first_step = std::min(low_bits_, kFirst);
  const int second_step = low_bits_ - first_step;
  const int unary_shift = 63 - (tag_bits_ - low_bits_);
  const TagCode code = *this;
  for (std::size_t i = 1; i < tags.size(); ++i) {
    const Uint128 aligned = as_number(code.cut(tags[i])) - as_number(code.cut(tags[i - 1]));
    const Uint128 gap = aligned >> (128 - code.tag_bits_);
    position += as_tag(aligned).high >> 1 >> unary_shift;
    put(1 | ((static_cast<std::uint64_t>(gap) & low_mask(first_step)) << 1), first_step + 1);
    put(static_cast<std::uint64_t>(gap >> kFirst) & low_mask(second_step), second_step);
  }
  out.resize(divide_up(position, 8));
  for (std::size_t i = 0; labels_ > 0 && i < tags.size(); ++i)
    append(out, value_bytes(static_cast<Label>(tags[i].low)));
  return out;
}

void TagCode::decode(ByteSpan message, std::span<curve::Tag> tags) const {
  const std::size_t label_bytes = labels_ > 0 ? std::min(tags.size() * sizeof(Label), message.size()) : 0;
  decode_tags(message.first(message.size() - label_bytes), tags);
  for (std::size_t i = 0; i * sizeof(Label) < label_bytes; ++i) {
    const auto label = load<Label>(&message.last(label_bytes)[i * sizeof(Label)]);
    if (label >= labels_) throw_violation("a tag of a class that does not exist");
    tags[i].low |= label;
  }
}

void TagCode::decode_tags(ByteSpan message, std::span<curve::Tag> tags) const {
  const std::uint64_t end = message.size() * 8;
  if (end < 128) throw_violation("a tags message is cut short");
  Bytes padded(message.size() + 32);
  std::ranges::copy(message, padded.begin());

  std::uint64_t position = 128;
  const auto peek = [&](int count) {
    return (load<std::uint64_t>(&padded[position / 8]) >> (position % 8)) & low_mask(count);
  };
  const int low_bits = low_bits_;
  const int first_step = std::min(low_bits, kStep);
  // Multiplying is faster than shifting 128 bits by a variable count.
  const Uint128 unary_unit = Uint128{1} << low_bits;
  const Uint128 alignment = Uint128{1} << (128 - tag_bits_);
  const Uint128 largest = ~Uint128{0} >> (128 - tag_bits_);
  auto value = load<Uint128>(padded.data());
  for (std::size_t i = 0; i < tags.size(); ++i) {
    if (i > 0) {
      const std::uint64_t start = position;
      while (position < end && peek(kStep) == 0) position += kStep;
      position += position < end ? std::countr_zero(peek(kStep)) : 0;
      value += (position++ - start) * unary_unit;
      if (position + low_bits > end) throw_violation("a tags message is cut short");
      value += peek(first_step);
      position += first_step;
      value += Uint128{peek(low_bits - first_step)} << kStep;
      position += low_bits - first_step;
    }
    if (value > largest) throw_violation("a tag is out of range");
    tags[i] = as_tag(value * alignment);
  }
  if (divide_up(position, 8) != message.size()) throw_violation("a tags message is longer than its tags");
}

}  // namespace dppsi
