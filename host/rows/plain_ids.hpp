// The short cut for a block of delimited text with one id column and nothing else to read. All its bytes are
// judged at once, so that a row costs only a look at their bits.
#pragma once

#include "host/formats/layout.hpp"
#include "host/ids/normaliser.hpp"
#include "host/system/unfilled.hpp"

namespace dppsi {

// A bit for each byte of a text.
class TextBits {
 public:
  // The most that one unaligned word holds.
  static constexpr std::size_t kWindow = 56;

  // places(bytes) gives the bits of kSearchBytes of them.
  template <class Places>
  void mark(std::string_view text, Places places) {
    const std::size_t whole = text.size() / kSearchBytes;
    bits_.resize(whole + 1 + sizeof(std::uint64_t));
    std::uint16_t* const bits = bits_.data();
    for (std::size_t i = 0; i < whole; ++i) bits[i] = places(text.data() + i * kSearchBytes);
    char last[kSearchBytes] = {};
    text.copy(last, kSearchBytes, whole * kSearchBytes);
    bits[whole] = places(last);
    std::fill(bits + whole + 1, bits + bits_.size(), 0);
  }

  bool is_marked() const { return !bits_.empty(); }

  // Those from `at` on: a window of them, or up to `end`.
  std::uint64_t window(std::size_t at, std::size_t end) const {
    const auto word = load<std::uint64_t>(reinterpret_cast<const std::uint8_t*>(bits_.data()) + at / 8);
    return word >> (at % 8) & ((std::uint64_t{1} << std::min(end - at, kWindow)) - 1);
  }

  bool has_any(std::size_t at, std::size_t end) const {
    std::uint64_t found = window(at, end);
    while ((at += kWindow) < end) found |= window(at, end);
    return found != 0;
  }

 private:
  Unfilled<std::uint16_t> bits_;
};

class PlainIds {
 public:
  PlainIds(std::string_view text, const Layout& layout, const Normaliser& normaliser)
      : text_(text),
        normaliser_(normaliser),
        columns_(layout.columns.size()),
        is_split_(layout.dialect.delimiter != Dialect::kOneColumn) {
    if (layout.id_columns.size() != 1 || layout.id_columns[0] >= columns_ || !layout.sum_columns.empty() ||
        !layout.group_columns.empty() || !normaliser.has_short_cut())
      return;
    column_ = layout.id_columns[0];
    unusual_.mark(text, [](const char* bytes) { return Normaliser::unusual_places(load<CharBlock>(bytes)); });
    if (is_split_)
      separators_.mark(
          text, [mark = layout.dialect.delimiter](const char* bytes) { return places_of(bytes, mark); });
  }

  // The id of a row of the text, if the row has all its cells and no quote, and Normaliser::leaves_alone()
  // its value. Otherwise empty.
  [[gnu::always_inline]] std::string_view of(const TextRecord& record) {
    if (!unusual_.is_marked() || record.has_quote) return {};
    const std::size_t row = record.text.data() - text_.data();
    const std::size_t row_end = row + record.text.size();
    std::size_t start = row;
    std::size_t end = row_end;
    std::size_t cell = 0;
    for (std::size_t at = row; is_split_ && at < row_end; at += TextBits::kWindow) {
      for (std::uint64_t places = separators_.window(at, row_end); places != 0; places &= places - 1) {
        const std::size_t place = at + std::countr_zero(places);
        end = cell == column_ ? place : end;
        start = ++cell == column_ ? place + 1 : start;
      }
    }
    const std::string_view value(text_.data() + start, end - start);
    if (cell + 1 != columns_ || unusual_.has_any(start, end) || !normaliser_.has_usual_ends(value)) return {};
    return may_start_numeral(value[0]) && masks().has_any(start, end) ? std::string_view() : value;
  }

 private:
  const TextBits& masks() {
    if (!masks_.is_marked())
      masks_.mark(text_, [](const char* bytes) { return places_of(bytes, Normaliser::kMaskLetter); });
    return masks_;
  }

  const std::string_view text_;
  const Normaliser& normaliser_;
  const std::size_t columns_;
  const bool is_split_;
  std::size_t column_ = 0;
  TextBits separators_;
  TextBits unusual_;
  TextBits masks_;
};

}  // namespace dppsi
