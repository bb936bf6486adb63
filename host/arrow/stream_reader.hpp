// A table that comes as an Arrow C stream.
#pragma once

#include "dppsi/files.hpp"
#include "host/arrow/row_store.hpp"

namespace dppsi {

class StreamReader final : public TableReader {
 public:
  explicit StreamReader(OwnedStream stream);

  // Comes before read(), which then puts the columns that are wanted as `kept` in the store. A stream can be
  // read only once, so from then on those are the table.
  void keep_in(std::shared_ptr<RowStore> store) { store_ = std::move(store); }

  // Throws unless those columns can be written as text.
  void require_text(const std::vector<std::string>& names) const;

  std::vector<std::string> columns() override;
  std::vector<std::string> fields() override;
  void read(const Wanted& wanted, const std::function<void(const Cells&)>& take) override;

 private:
  void check(int status);

  OwnedStream stream_;
  ArrowType type_{"+s", ""};
  std::shared_ptr<RowStore> store_;
};

}  // namespace dppsi
