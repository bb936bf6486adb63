#include "protocol/api/input.hpp"

namespace dppsi {
namespace {

void deliver_rows(Marks& marks, std::uint64_t row_count, const OnRows& on_rows) {
  constexpr std::uint64_t kRowsPerBatch = std::uint64_t{1} << 16;
  for (std::uint64_t first = 0; first < row_count; first += kRowsPerBatch) {
    const std::uint64_t count = std::min(kRowsPerBatch, row_count - first);
    const Bytes bits = marks.bits(first, count);
    std::vector<std::uint64_t> rows;
    for (std::uint64_t i = 0; i < count; ++i) {
      if (bit_at(bits, i)) rows.push_back(first + i);
    }
    if (!rows.empty()) on_rows(rows);
  }
}

}  // namespace

Input::Input(Resources& resources, const Normaliser& normaliser, std::vector<std::string> sums, RowSink sink)
    : resources_(resources),
      normaliser_(normaliser),
      sums_(std::move(sums)),
      sink_(std::move(sink)),
      batches_(normaliser, sums_, resources.sorting) {}

void Input::add(std::span<const std::string_view> ids, std::span<const std::string_view> amounts) {
  if (table_) throw UsageError("a party takes either batches of ids or one table");
  batches_.add(ids, amounts, sink_);
}

void Input::open_table(InputTable table, bool read_twice) {
  if (table_ || batches_.rows() > 0) throw UsageError("a party takes either batches of ids or one table");
  table_.emplace(std::move(table), normaliser_, sums_, resources_.sorting, resources_.monitor, read_twice);
}

void Input::use_table(InputTable table) {
  open_table(std::move(table), false);
}

void Input::use_table(InputTable table, const OutputTable& output) {
  for (const std::string& path : table.paths) refuse_overwrite(output.path, path);
  open_table(std::move(table), true);
  try {
    if (resources_.team.leads()) writer_.emplace(*table_, output);
  } catch (const Error&) {
    table_.reset();
    lost_table_ = true;
    throw;
  }
}

Source& Input::source() {
  if (lost_table_ && !table_) throw UsageError("this party's output could not be made, so it cannot run");
  return table_ ? static_cast<Source&>(*table_) : batches_;
}

Deliver Input::deliver_to(const OnRows& on_rows) {
  return [this, &on_rows](Marks& rows, ReceiverReport& report) {
    resources_.monitor.begin("write", source().size_hint());
    if (writer_) {
      report.formulas_escaped = writer_->write(rows);
    } else {
      deliver_rows(rows, batches_.rows(), on_rows);
    }
  };
}

}  // namespace dppsi
