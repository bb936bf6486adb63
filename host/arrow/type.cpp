// NOLINTBEGIN(misc-no-recursion): types nest
#include "host/arrow/type.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cstdlib>
#include <memory>

#include "dppsi/error.hpp"
#include "host/system/bytes.hpp"

namespace dppsi {
namespace {

std::pair<ArrowType::Layout, std::size_t> layout_of(const std::string& format) {
  using enum ArrowType::Layout;
  struct Row {
    std::string_view formats;
    ArrowType::Layout layout;
    std::size_t width;
  };
  constexpr Row kRows[] = {{" n ", none, 0},
                           {" b ", bits, 0},
                           {" c C ", fixed, 1},
                           {" s S e ", fixed, 2},
                           {" i I f tdD tts ttm tiM ", fixed, 4},
                           {" l L g tdm ttu ttn tDs tDm tDu tDn tiD tss: tsm: tsu: tsn: ", fixed, 8},
                           {" tin ", fixed, 16},
                           {" z u ", bytes, 4},
                           {" Z U ", bytes, 8},
                           {" vz vu ", views, 16},
                           {" +l +m ", list, 4},
                           {" +L ", list, 8},
                           {" +s ", fields, 0},
                           {" +r ", runs, 0}};
  const auto number_at = [&](std::size_t at) { return std::strtoul(&format[at], nullptr, 10); };
  if (format.starts_with("w:")) return {fixed, number_at(2)};
  if (format.starts_with("+w:")) return {fixed_list, number_at(3)};
  if (format.starts_with("d:"))
    return {fixed, std::ranges::count(format, ',') > 1 ? number_at(format.rfind(',') + 1) / 8 : 16};
  for (const Row& row : kRows) {
    if (row.formats.find(' ' + format.substr(0, 4) + ' ') != std::string_view::npos)
      return {row.layout, row.width};
  }
  return {unknown, 0};
}

// A count of pairs, and then each key and value after its length.
std::string copy_of_metadata(const char* start) {
  if (start == nullptr) return {};
  const char* end = start + 4;
  for (std::int32_t left = 2 * load<std::int32_t>(start); left > 0; --left)
    end += 4 + load<std::int32_t>(end);
  return {start, end};
}

}  // namespace

ArrowType::ArrowType(std::string type_format, std::string type_name, std::vector<ArrowType> inner)
    : format(std::move(type_format)), name(std::move(type_name)), children(std::move(inner)) {
  std::tie(layout, width) = layout_of(format);
}

ArrowType::ArrowType(const ArrowSchema& schema)
    : ArrowType(schema.format, schema.name != nullptr ? schema.name : "") {
  metadata = copy_of_metadata(schema.metadata);
  flags = schema.flags;
  for (std::int64_t i = 0; i < schema.n_children; ++i) children.emplace_back(*schema.children[i]);
  if (schema.dictionary == nullptr) return;
  layout = Layout::dictionary;
  children = {ArrowType(*schema.dictionary)};
}

const ArrowType& ArrowType::values() const {
  return layout == Layout::dictionary || layout == Layout::runs ? children.back().values() : *this;
}

ArrowType ArrowType::plain() const {
  const ArrowType& inner = values();
  if (inner.layout == Layout::unknown)
    throw UsageError(fmt::format("column '{}' cannot be kept: its Arrow type is '{}'", name, inner.format));
  ArrowType result(inner.format == "vu" ? "U" : inner.format == "vz" ? "Z" : inner.format, name);
  result.metadata = inner.metadata;
  result.flags = &inner == this ? flags : ARROW_FLAG_NULLABLE;
  for (const ArrowType& child : inner.children) result.children.push_back(child.plain());
  return result;
}

void ArrowType::export_to(ArrowSchema* schema) const {
  struct Held {
    ArrowType type;
    std::vector<Owned<ArrowSchema>> children;
    std::vector<ArrowSchema*> pointers = {};
  };
  auto held = std::make_unique<Held>(Held{*this, std::vector<Owned<ArrowSchema>>(children.size())});
  for (std::size_t i = 0; i < children.size(); ++i)
    children[i].export_to(held->pointers.emplace_back(held->children[i].get()));
  *schema = {.format = held->type.format.c_str(),
             .name = held->type.name.c_str(),
             .metadata = metadata.empty() ? nullptr : held->type.metadata.data(),
             .flags = flags,
             .n_children = std::ssize(children),
             .children = held->pointers.data(),
             .release = [](ArrowSchema* self) {
               delete static_cast<Held*>(self->private_data);
               self->release = nullptr;
             }};
  schema->private_data = held.release();
}

}  // namespace dppsi
// NOLINTEND(misc-no-recursion)
