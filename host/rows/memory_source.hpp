// Ids that a program hands over batch by batch, or that its TableReader gives.
#pragma once

#include "host/rows/rows.hpp"

namespace dppsi {

class MemorySource final : public Source {
 public:
  MemorySource(Normaliser normaliser, Payload payload, const SortContext& context, Monitor& monitor)
      : normaliser_(std::move(normaliser)),
        payload_(std::move(payload)),
        context_(context),
        monitor_(monitor),
        reading_(payload_.sums.size()) {}

  // The rows go to the sink at once, so nothing is held twice.
  void add(const TableReader::Cells& cells, const RowSink& sink);

  // For add(): an id has that many parts, and amounts have that decimal mark.
  void use_columns(std::size_t id_parts, const std::string& decimal);

  void use_keys(std::vector<IdKey> keys) {
    id_parts_ = columns_of(keys).size();
    payload_.keys = std::move(keys);
  }

  // In place of add(). Throws if the table lacks a column.
  void use_reader(const InputTable& table);
  TableReader* reader() const { return reader_.get(); }

  const TableReader::Wanted& wanted() const { return wanted_; }

  const Reading& so_far() const { return reading_; }
  std::uint64_t rows() const { return reading_.rows.all; }

  std::uint16_t id_parts() const override { return id_parts_ - payload_.more_ids.size(); }
  std::uint64_t size_hint() const override { return reader_ ? reader_->bytes() : 0; }
  Reading read(const RowSink& sink) override;
  TableSummary summary() const override { return summary_; }
  std::string place_of(std::uint64_t row) const override { return place_prefix_ + Source::place_of(row); }

 private:
  void require_whole() const;

  Normaliser normaliser_;
  Payload payload_;
  SortContext context_;
  Monitor& monitor_;
  Reading reading_;
  bool incomplete_ = false;

  std::shared_ptr<TableReader> reader_;
  std::string place_prefix_;
  TableReader::Wanted wanted_;
  std::size_t id_parts_ = 1 + payload_.more_ids.size();  // all of a row's
  char decimal_mark_ = '.';
  bool has_declared_mark_ = false;
  TableSummary summary_;
};

}  // namespace dppsi
