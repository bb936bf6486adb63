#include "host/ids/shapes.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <span>

namespace dppsi {
namespace {

using ShapeKind = Shapes::Kind;
using ShapeEntries = std::span<const Shapes::Entry>;

constexpr std::uint64_t kLeastShapes = 10;
constexpr std::size_t kLongestShape = 130;

// Dates have fewer digits, or slashes, and decimals and IP addresses have only points.
bool is_written_as_phone(std::string_view id) {
  return phone_digits(id) >= (id[0] == '+' ? 8 : 10) && id.find('/') == std::string_view::npos &&
         id.find_first_of("+-( ") != std::string_view::npos && id[0] != '-';
}

ShapeKind kind_of_id(std::string_view id) {
  const unsigned traits = traits_of(id);
  if ((traits & kAt) != 0) {
    if (std::ranges::count(id, '@') > 1) return ShapeKind::several_emails;
    return is_email(id, traits) && is_bare_address(id) ? ShapeKind::email : ShapeKind::other;
  }
  const auto digits = static_cast<std::size_t>(std::ranges::count_if(id, is_digit));
  if (digits == 0) return ShapeKind::words;
  if (digits + (id[0] == '-' ? 1 : 0) == id.size()) return ShapeKind::digits;
  if (is_uuid(id)) return ShapeKind::uuid;
  if ((traits & kNotHex) == 0 && id.size() >= 16) return ShapeKind::hex;
  if (is_written_as_phone(id)) return ShapeKind::phone;
  return (traits & kBlank) == 0 ? ShapeKind::code : ShapeKind::other;
}

bool has_length(ShapeKind kind) {
  return kind == ShapeKind::digits || kind == ShapeKind::hex || kind == ShapeKind::code;
}

std::string shape_name(const Shapes::Shape& shape) {
  constexpr const char* kShapeNames[] = {"an email address",
                                         "several email addresses",
                                         "a UUID",
                                         "a phone number",
                                         "digits",
                                         "hexadecimal digits",
                                         "digits and other characters",
                                         "text without digits",
                                         "other text"};
  const char* name = kShapeNames[static_cast<int>(shape.kind)];
  return (has_length(shape.kind) ? fmt::format("{} {}", shape.length, name) : name) +
         (shape.capitals ? ", in capitals" : "");
}

template <class Holds>
std::uint64_t count_where(ShapeEntries entries, Holds holds) {
  std::uint64_t total = 0;
  for (const auto& [shape, count] : entries) total += holds(shape) ? count : 0;
  return total;
}

std::uint64_t count_kind(ShapeEntries entries, ShapeKind kind) {
  return count_where(entries, [kind](const Shapes::Shape& shape) { return shape.kind == kind; });
}

// The lengths round the usual one, up to a gap of two. Numbers that count up have no such gap.
std::pair<int, int> usual_lengths(ShapeEntries entries, const Shapes::Shape& usual) {
  const auto has_near = [&](int from, int step) {
    return count_where(entries, [&](const Shapes::Shape& shape) {
             return shape.kind == usual.kind &&
                    (shape.length == from + step || shape.length == from + 2 * step);
           }) > 0;
  };
  std::pair<int, int> range{usual.length, usual.length};
  while (has_near(range.first, -1)) --range.first;
  while (has_near(range.second, 1)) ++range.second;
  return range;
}

// Those that stand out, where nearly all have one shape. Names and free text have none.
std::vector<Shapes::Entry> odd_ones(ShapeEntries entries, const Shapes::Shape& usual, std::uint64_t total) {
  const auto as_long = [&](const Shapes::Shape& shape) { return shape.length == usual.length; };
  if (usual.kind >= ShapeKind::words || usual.kind == ShapeKind::several_emails ||
      (usual.kind == ShapeKind::code && 2 * count_where(entries, as_long) < total))
    return {};
  const std::pair<int, int> lengths = usual_lengths(entries, usual);
  const auto fits = [&](const Shapes::Shape& shape) {
    // Phone numbers come with and without separators, and random codes may lack digits or letters.
    if (usual.kind == ShapeKind::phone && shape.kind == ShapeKind::digits) return shape.length >= 7;
    if (!has_length(usual.kind)) return shape.kind == usual.kind;
    if (shape.kind == usual.kind) return shape.length >= lengths.first && shape.length <= lengths.second;
    return as_long(shape) &&
           (has_length(shape.kind) || (shape.kind == ShapeKind::words && usual.kind == ShapeKind::code));
  };
  std::vector<Shapes::Entry> odd;
  if (4 * count_where(entries, fits) < 3 * total) return odd;
  std::ranges::copy_if(entries, std::back_inserter(odd),
                       [&](const Shapes::Entry& entry) { return !fits(entry.shape); });
  return odd;
}

const char* flag_for(ShapeKind usual, IdType type) {
  if (type != IdType::automatic) return "";
  if (usual == ShapeKind::email) return "--id-type email skips all but addresses, and ";
  return usual == ShapeKind::uuid ? "--id-type uuid reads every spelling of one, and " : "";
}

void judge_column(ShapeEntries entries, IdType type, const std::string& ids,
                  std::vector<std::string>& found) {
  const std::uint64_t total = count_where(entries, [](const Shapes::Shape&) { return true; });
  if (total < kLeastShapes) return;
  const Shapes::Shape& usual = entries[0].shape;
  const std::uint64_t several = count_kind(entries, ShapeKind::several_emails);
  if (several > 0 && 2 * (several + count_kind(entries, ShapeKind::email)) > total) {
    found.push_back(fmt::format(
        "{} of {} sampled {} hold several email addresses, and match none of them. Give each address a row; "
        "--id-type email counts these as invalid",
        several, total, ids));
  }
  std::vector<Shapes::Entry> odd = odd_ones(entries, usual, total);
  if (usual.kind == ShapeKind::email)
    std::erase_if(odd,
                  [](const Shapes::Entry& entry) { return entry.shape.kind == ShapeKind::several_emails; });
  if (!odd.empty()) {
    found.push_back(
        fmt::format("{} of {} sampled {} differ in shape from the rest: most of those are {}, and most "
                    "others {}. They may be "
                    "damaged, or stand for no value and match the peer's. {}--null skips a given value",
                    count_where(odd, [](const Shapes::Shape&) { return true; }), total, ids,
                    shape_name(odd[0].shape), shape_name(usual), flag_for(usual.kind, type)));
  }
  const std::uint64_t rounded =
      count_where(entries, [](const Shapes::Shape& shape) { return shape.rounded; });
  const std::uint64_t long_numbers = count_where(entries, [](const Shapes::Shape& shape) {
    return shape.kind == ShapeKind::digits && shape.length >= 10;
  });
  if (rounded >= kLeastShapes && 10 * rounded >= 9 * long_numbers) {
    found.push_back(
        fmt::format("the long numbers among the {} end in zeros: a spreadsheet or a float has probably lost "
                    "their last digits. "
                    "Export the column again as text",
                    ids));
  }
  if (type == IdType::automatic && 4 * count_kind(entries, ShapeKind::phone) >= total) {
    found.push_back(
        fmt::format("the {} look like phone numbers, and are compared as text, so they match only those "
                    "written the same way. "
                    "Pass --id-type phone, on both sides",
                    ids));
  }
}

}  // namespace

void Shapes::add(std::size_t column, std::string_view id) {
  if (id.empty()) return;
  Shape shape{static_cast<std::uint8_t>(column), kind_of_id(id)};
  if (has_length(shape.kind) || shape.kind == Kind::words) {
    shape.length = static_cast<std::uint8_t>(std::min(id.size(), kLongestShape));
    shape.capitals = (traits_of(id) & kUpper) != 0 &&
                     std::ranges::none_of(id, [](char c) { return c >= 'a' && c <= 'z'; });
  }
  // A spreadsheet keeps 15 digits, and a number that was once in scientific notation has about six.
  shape.rounded = shape.kind == Kind::digits && id.size() >= 10 && id.ends_with(id.size() > 15 ? "0" : "000");
  add({shape, 1});
}

void Shapes::add(const Entry& entry) {
  const std::span<Entry> known(entries_.data(), size_);
  if (const auto found = std::ranges::find(known, entry.shape, &Entry::shape); found != known.end()) {
    found->count += entry.count;
  } else if (size_ < entries_.size()) {
    entries_[size_++] = entry;
  }
}

Shapes& Shapes::operator+=(const Shapes& other) {
  for (const Entry& entry : std::span(other.entries_.data(), other.size_)) add(entry);
  return *this;
}

// The commonest kind comes first, and in each kind the commonest shape.
std::vector<std::vector<Shapes::Entry>> Shapes::by_column() const {
  std::vector<std::vector<Entry>> columns;
  for (const Entry& entry : std::span(entries_.data(), size_)) {
    columns.resize(std::max<std::size_t>(columns.size(), entry.shape.column + 1));
    columns[entry.shape.column].push_back(entry);
  }
  for (std::vector<Entry>& column : columns) {
    std::ranges::sort(column, std::greater(), [all = column](const Entry& entry) {
      return std::tuple(count_kind(all, entry.shape.kind), entry.count, entry.shape.kind, entry.shape.length);
    });
  }
  return columns;
}

ShapeCounts Shapes::counts() const {
  ShapeCounts counts;
  for (const std::vector<Entry>& column : by_column()) {
    auto& named = counts.emplace_back();
    for (const auto& [shape, count] : column) named[shape_name(shape)] += count;
  }
  return counts;
}

std::uint64_t Shapes::words_among_codes() const {
  std::uint64_t words = 0;
  for (const std::vector<Entry>& column : by_column()) {
    const std::uint64_t own = count_where(
        column, [](const Shape& shape) { return shape.kind == Kind::words && shape.length < 32; });
    const std::uint64_t codes = count_where(column, [](const Shape& shape) {
      return shape.kind == Kind::uuid || (shape.kind == Kind::hex && shape.length >= 32);
    });
    words += codes >= kLeastShapes && 4 * codes >= 3 * count_where(column, [](const Shape&) { return true; })
                 ? own
                 : 0;
  }
  return words;
}

// The other types refuse a value of the wrong shape.
std::vector<std::string> Shapes::warnings(IdType type) const {
  std::vector<std::string> found;
  if (type != IdType::automatic && type != IdType::integer && type != IdType::raw) return found;
  const std::vector<std::vector<Entry>> columns = by_column();
  for (std::size_t i = 0; i < columns.size(); ++i)
    judge_column(columns[i], type, columns.size() > 1 ? fmt::format("values of id column {}", i + 1) : "ids",
                 found);
  return found;
}

std::vector<std::string> compare_shapes(const ShapeCounts& sender, const ShapeCounts& receiver) {
  const auto commonest = [](const auto& counts) {
    return *std::ranges::max_element(counts, {}, [](const auto& entry) { return entry.second; });
  };
  std::vector<std::string> found;
  for (std::size_t i = 0; i < std::min(sender.size(), receiver.size()); ++i) {
    if (sender[i].empty() || receiver[i].empty()) continue;
    const auto [theirs, their_count] = commonest(sender[i]);
    const auto [own, own_count] = commonest(receiver[i]);
    if (std::min(their_count, own_count) < kLeastShapes || sender[i].contains(own) ||
        receiver[i].contains(theirs))
      continue;
    found.push_back(
        fmt::format("the two sides spell their ids differently{}: the sender's are mostly {}, and the "
                    "receiver's {}. See --id-type, and --hash-ids if one side has digests",
                    sender.size() > 1 ? fmt::format(" in id column {}", i + 1) : "", theirs, own));
  }
  return found;
}

}  // namespace dppsi
