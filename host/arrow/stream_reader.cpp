#include "host/arrow/stream_reader.hpp"

#include <algorithm>

#include "host/arrow/cell_text.hpp"

namespace dppsi {
namespace {

// A batch may be a whole table, and its text is made for only so many rows at once.
constexpr std::int64_t kRowsAtOnce = 1 << 16;

// The cells of some columns, row by row.
class CellTexts {
 public:
  void add_column(std::size_t place, CellWriter writer) { columns_.push_back({place, std::move(writer)}); }

  std::span<const std::string_view> of(const ArrowColumn& batch, std::int64_t first, std::size_t count) {
    cells_.resize(count * columns_.size());
    for (std::size_t i = 0; i < columns_.size(); ++i) {
      auto& [place, writer, text] = columns_[i];
      const ArrowColumn column = batch.child(place);
      std::vector<std::size_t> ends(writer ? count : 0);
      text.clear();
      for (std::size_t row = 0; row < count; ++row) {
        const std::optional<std::string_view> value = column.bytes(first + static_cast<std::int64_t>(row));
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
    std::size_t place;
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

std::size_t StreamReader::place_of(const std::string& name) const {
  return std::ranges::find(type_.children, name, &ArrowType::name) - type_.children.begin();
}

void StreamReader::require_text(const std::vector<std::string>& names) const {
  for (const std::string& name : names) cell_writer(type_.children.at(place_of(name)), CellUse::text);
}

std::vector<std::string> StreamReader::columns() {
  std::vector<std::string> names;
  std::ranges::transform(type_.children, std::back_inserter(names), &ArrowType::name);
  return names;
}

void StreamReader::read(const Wanted& wanted, const std::function<void(const Cells&)>& take) {
  if (!stream_) return StreamReader(store_->stream()).read(wanted, take);
  std::array<CellTexts, 3> texts;
  const auto add = [&](CellTexts& target, const std::string& name, CellUse use) {
    target.add_column(place_of(name), cell_writer(type_.children.at(place_of(name)), use));
  };
  for (std::size_t i = 0; i < wanted.ids.size(); ++i) {
    const std::string type = i < wanted.id_types.size() ? wanted.id_types[i] : "";
    add(texts[0], wanted.ids[i],
        type == "sha256" ? CellUse::digest
        : type == "uuid" ? CellUse::uuid
                         : CellUse::id);
  }
  for (const std::string& name : wanted.amounts) add(texts[1], name, CellUse::amount);
  for (const std::string& name : wanted.texts) add(texts[2], name, CellUse::text);
  std::vector<std::size_t> kept;
  std::vector<ArrowType> kept_types;
  for (const std::string& name : store_ ? wanted.kept : std::vector<std::string>())
    kept_types.push_back(type_.children.at(kept.emplace_back(place_of(name))).plain());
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
          for (const std::size_t place : kept) batch.child(place).save(row, out);
        });
      }
    }
  }
  stream_ = {};
  type_.children = std::move(kept_types);
}

}  // namespace dppsi
