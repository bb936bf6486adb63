// Groups that were declared, and so do not depend on the data.
#pragma once

#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "host/ids/labels.hpp"
#include "host/ids/unicode.hpp"

namespace dppsi {

class DeclaredGroups {
 public:
  // `values` has each column's. The groups are their product, with the last column's changing fastest.
  DeclaredGroups(std::vector<std::string> columns, const std::vector<std::vector<std::string>>& values)
      : columns_(std::move(columns)) {
    for (const std::vector<std::string>& texts : values) {
      Column& column = values_.emplace_back();
      for (const std::string& text : texts) {
        const auto [spelt, is_new] = column.by_key.emplace(label_key(text), column.exact.size());
        if (!is_new) spelt->second.reset();
        column.exact.emplace(text, column.exact.size());
      }
      size_ *= texts.size();
    }
  }

  const std::vector<std::string>& columns() const { return columns_; }

  // Of the row whose value in column i is text(i). Any that is not declared has the number after the last.
  // With `marks_empty`, one that has an empty value has the number after that.
  template <class Text>
  std::size_t number_of(Text text, bool marks_empty) const {
    std::size_t number = 0;
    for (std::size_t i = 0; i < values_.size(); ++i) {
      const std::optional<std::size_t> place = values_[i].place_of(trim(text(i)));
      for (std::size_t rest = i; !place && marks_empty && rest < values_.size(); ++rest) {
        if (trim(text(rest)).empty()) return size_ + 1;
      }
      if (!place) return size_;
      number = number * values_[i].exact.size() + *place;
    }
    return number;
  }

 private:
  struct Hash : std::hash<std::string_view> {
    using is_transparent = void;  // NOLINT(readability-identifier-naming): the standard's name
  };

  struct Column {
    // A value takes its exact text first, and otherwise a spelling that can mean only it.
    std::optional<std::size_t> place_of(std::string_view text) const {
      if (const auto found = exact.find(text); found != exact.end()) return found->second;
      const auto found = by_key.find(label_key(text));
      return found != by_key.end() ? found->second : std::nullopt;
    }

    std::unordered_map<std::string, std::size_t, Hash, std::equal_to<>> exact;
    std::unordered_map<std::string, std::optional<std::size_t>> by_key;
  };

  std::vector<std::string> columns_;
  std::vector<Column> values_;
  std::size_t size_ = 1;
};

}  // namespace dppsi
