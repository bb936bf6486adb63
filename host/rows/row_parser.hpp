// Picks the id and the amounts out of records, on one thread, and refuses a row whose cells are out of place
// with a BadRow.
#pragma once

#include "host/formats/blocks.hpp"
#include "host/rows/rows.hpp"

namespace dppsi {

class RowParser {
 public:
  RowParser(const BlockReader& reader, const Normaliser& normaliser, bool may_be_wide = false);

  // Whether a cell that the job uses has had a character beyond ASCII.
  bool saw_wide_cell() const { return saw_wide_cell_; }

  // The id's values, or nothing for a blank row or a footer.
  std::span<const std::string_view> split(const TextRecord& record);

  // These are about the last row that was split.
  bool was_footer() const { return footer_; }
  AmountCell amount(std::size_t index);
  Currency currency();
  std::string_view group(std::size_t index) { return cell(layout_.group_columns[index], scratch_.back()); }

 private:
  [[noreturn]] static void fail(const std::string& problem) { throw BadRow{problem}; }

  std::string_view cell(std::size_t column, std::string& scratch) const {
    if (column < cells_.size()) return unquote(cells_[column], layout_.dialect, scratch);
    return column < kMostColumns ? std::string_view() : layout_.partition[column - kMostColumns].second;
  }

  bool is_footer(const TextRecord& record, std::size_t count);
  bool blank_from(const TextRecord& record, std::size_t first) const;
  void check_quotes(const TextRecord& record, std::size_t count) const;
  void check_escapes(const TextRecord& record) const;
  void check_extra_cells(const TextRecord& record, std::size_t count) const;

  const BlockReader& reader_;
  const Layout& layout_;
  const Normaliser& normaliser_;
  const std::size_t columns_ = layout_.columns.size();
  std::size_t wanted_ = 0;
  bool may_be_wide_;
  bool saw_wide_cell_ = false;
  bool footer_ = false;
  std::vector<std::string_view> cells_;
  std::vector<std::string_view> values_;
  std::vector<std::string> scratch_;
};

}  // namespace dppsi
