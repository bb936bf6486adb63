// Ids that a program hands over, batch by batch.
#pragma once

#include "host/table/rows.hpp"

namespace dppsi {

class MemorySource final : public Source {
 public:
  MemorySource(Normaliser normaliser, std::vector<std::string> sums, const SortContext& context)
      : normaliser_(std::move(normaliser)),
        sums_(std::move(sums)),
        context_(context),
        reading_(sums_.size()) {}

  // The rows go to the sink at once, so nothing is held twice.
  void add(std::span<const std::string_view> ids, std::span<const std::string_view> amounts,
           const RowSink& sink);

  std::uint64_t rows() const { return reading_.rows.all; }
  Reading read(const RowSink& sink) override;

 private:
  AmountCell amount(std::span<const std::string_view> amounts, std::size_t row, std::size_t column) const;

  Normaliser normaliser_;
  std::vector<std::string> sums_;
  SortContext context_;
  Reading reading_;
  bool incomplete_ = false;
};

}  // namespace dppsi
