#include "host/arrow/stream_reader.hpp"

#include <algorithm>

#include "host/arrow/cell_text.hpp"

namespace dppsi {
namespace {

// A batch may be a whole table, and its text is made for only so many rows at once.
constexpr std::int64_t kRowsAtOnce = 1 << 16;

// A column, or a field of the records in one.
struct StreamField {
  // None if a record on the way is null.
  std::optional<ArrowColumn> at(const ArrowColumn& batch, std::int64_t& row) const {
    ArrowColumn column = batch.child(path[0]);
    return path.size() == 1 || column.descend(std::span(path).subspan(1), row) ? std::optional(column)
                                                                               : std::nullopt;
  }

  std::string name;
  std::vector<std::size_t> path;
  const ArrowType* type;
};

// The columns come first.
std::vector<StreamField> fields_of(const ArrowType& batch) {
  std::vector<StreamField> fields;
  fields.reserve(batch.children.size());
  for (const ArrowType& column : batch.children) fields.push_back({column.name, {fields.size()}, &column});
  for (std::size_t next = 0; next < fields.size(); ++next) {
    const StreamField outer = fields[next];
    for (std::size_t i = 0;
         outer.type->layout == ArrowType::Layout::fields && i < outer.type->children.size(); ++i) {
      const ArrowType& inner = outer.type->children[i];
      fields.emplace_back(StreamField{outer.name + "." + inner.name, outer.path, &inner}).path.push_back(i);
    }
  }
  return fields;
}

const StreamField& field_named(const std::vector<StreamField>& fields, const std::string& name) {
  return fields.at(std::ranges::find(fields, name, &StreamField::name) - fields.begin());
}

// The cells of some columns, row by row.
class CellTexts {
 public:
  // Without a field, its cells are empty.
  void add_column(const StreamField* field, CellWriter writer) {
    columns_.push_back({field, std::move(writer)});
  }

  std::span<const std::string_view> of(const ArrowColumn& batch, std::int64_t first, std::size_t count) {
    cells_.resize(count * columns_.size());
    for (std::size_t i = 0; i < columns_.size(); ++i) {
      auto& [field, writer, text] = columns_[i];
      if (field == nullptr) continue;
      std::vector<std::size_t> ends(writer ? count : 0);
      text.clear();
      for (std::size_t row = 0; row < count; ++row) {
        std::int64_t place = first + static_cast<std::int64_t>(row);
        const std::optional<ArrowColumn> column = field->at(batch, place);
        const std::optional<std::string_view> value = column ? column->bytes(place) : std::nullopt;
        if (value && writer) writer(*value, text);
        writer ? static_cast<void>(ends[row] = text.size())
               : static_cast<void>(cells_[row * columns_.size() + i] = value.value_or(""));
      }
      for (std::size_t row = 0, start = 0; row < ends.size(); start = ends[row++])
        cells_[row * columns_.size() + i] = std::string_view(text).substr(start, ends[row] - start);
    }
    return cells_;
  }

 private:
  struct Column {
    const StreamField* field;
    CellWriter writer;
    std::string text = {};
  };
  std::vector<Column> columns_;
  std::vector<std::string_view> cells_;
};

}  // namespace

StreamReader::StreamReader(OwnedStream stream) : stream_(std::move(stream)) {
  if (!stream_) throw UsageError("the Arrow stream has been released, or read before");
  Owned<ArrowSchema> schema;
  check(stream_.get()->get_schema(stream_.get(), schema.get()));
  type_ = ArrowType(*schema.get());
  if (type_.layout != ArrowType::Layout::fields)
    throw UsageError("the Arrow stream must be one of record batches, whose type is a struct");
}

void StreamReader::check(int status) {
  if (status == 0) return;
  const char* reason = stream_.get()->get_last_error(stream_.get());
  throw FileError(std::string("cannot read the Arrow stream: ") +
                  (reason != nullptr ? reason : "no reason given"));
}

void StreamReader::require_text(const std::vector<std::string>& names) const {
  const std::vector<StreamField> all = fields_of(type_);
  for (const std::string& name : names) cell_writer(*field_named(all, name).type, CellUse::text);
}

std::vector<std::string> StreamReader::columns() {
  std::vector<std::string> names;
  std::ranges::transform(type_.children, std::back_inserter(names), &ArrowType::name);
  return names;
}

std::vector<std::string> StreamReader::fields() {
  std::vector<std::string> names;
  for (const StreamField& field : fields_of(type_)) {
    if (field.path.size() > 1) names.push_back(field.name);
  }
  return names;
}

void StreamReader::read(const Wanted& wanted, const std::function<void(const Cells&)>& take) {
  if (!stream_) return StreamReader(store_->stream()).read(wanted, take);
  std::array<CellTexts, 3> texts;
  const std::vector<StreamField> all = fields_of(type_);
  const auto add = [&](CellTexts& target, const std::string& name, CellUse use) {
    target.add_column(&field_named(all, name), cell_writer(*field_named(all, name).type, use));
  };
  for (std::size_t i = 0; i < wanted.ids.size(); ++i) {
    const std::string type = i < wanted.id_types.size() ? wanted.id_types[i] : "";
    add(texts[0], wanted.ids[i],
        type == "sha256" ? CellUse::digest
        : type == "uuid" ? CellUse::uuid
                         : CellUse::id);
  }
  for (const std::string& name : wanted.amounts) add(texts[1], name, CellUse::amount);
  for (const std::string& name : wanted.texts) {
    try {
      add(texts[2], name, CellUse::text);
    } catch (const Error&) {
      if (!wanted.ends_with_extra || &name != &wanted.texts.back()) throw;
      texts[2].add_column(nullptr, {});
    }
  }
  std::vector<const StreamField*> kept;
  std::vector<ArrowType> kept_types;
  for (const std::string& name : store_ ? wanted.kept : std::vector<std::string>()) {
    ArrowType& type = kept_types.emplace_back(kept.emplace_back(&field_named(all, name))->type->plain());
    type.name = name;
    type.flags |= kept.back()->path.size() > 1 ? ARROW_FLAG_NULLABLE : 0;
  }
  if (store_) store_->use_columns(kept_types);

  for (;;) {
    Owned<ArrowArray> array;
    check(stream_.get()->get_next(stream_.get(), array.get()));
    if (!array) break;
    const ArrowColumn batch{&type_, array.get()};
    if (batch.array->n_children != std::ssize(type_.children))
      throw FileError("a batch of the Arrow stream does not have the stream's columns");
    const std::int64_t end = batch.array->offset + batch.array->length;
    for (std::int64_t first = batch.array->offset; first < end; first += kRowsAtOnce) {
      const std::int64_t count = std::min(kRowsAtOnce, end - first);
      take({texts[0].of(batch, first, count), texts[1].of(batch, first, count),
            texts[2].of(batch, first, count)});
      for (std::int64_t row = first; store_ && row < first + count; ++row) {
        store_->add_row([&](Bytes& out) {
          for (const StreamField* field : kept) {
            std::int64_t place = row;
            const std::optional<ArrowColumn> column = field->at(batch, place);
            column ? column->save(place, out) : out.push_back(0);
          }
        });
      }
    }
  }
  stream_ = {};
  type_.children = std::move(kept_types);
}

}  // namespace dppsi
