// Groups that were declared, and so do not depend on the data.
#pragma once

#include <string>
#include <unordered_map>
#include <vector>

#include "host/rows/groups.hpp"

namespace dppsi {

class DeclaredGroups {
 public:
  // `keys` has each group's value for each column.
  DeclaredGroups(std::vector<std::string> columns, const std::vector<std::vector<std::string>>& keys)
      : columns_(std::move(columns)) {
    for (const std::vector<std::string>& values : keys) {
      std::string key;
      for (const std::string& value : values) Groups::extend(key, value);
      numbers_.emplace(std::move(key), numbers_.size());
    }
  }

  const std::vector<std::string>& columns() const { return columns_; }

  // Any other key has the number after the last.
  std::size_t number_of(const std::string& key) const {
    const auto found = numbers_.find(key);
    return found != numbers_.end() ? found->second : numbers_.size();
  }

 private:
  std::vector<std::string> columns_;
  std::unordered_map<std::string, std::size_t> numbers_;
};

}  // namespace dppsi
