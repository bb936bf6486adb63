// Groups that were declared, and so do not depend on the data.
#pragma once

#include <mutex>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "host/ids/unicode.hpp"

namespace dppsi {

class DeclaredGroups {
  struct Hash : std::hash<std::string_view> {
    using is_transparent = void;  // NOLINT(readability-identifier-naming): the standard's name
  };
  template <class Value>
  using ByText = std::unordered_map<std::string, Value, Hash, std::equal_to<>>;

 public:
  // `values` has each column's. The groups are their product, with the last column's changing fastest.
  DeclaredGroups(std::vector<std::string> columns, const std::vector<std::vector<std::string>>& values,
                 bool cleans_labels);

  const std::vector<std::string>& columns() const { return names_; }

  // About the commonest values that were not declared. `keys` are the columns that hold ids.
  std::vector<std::string> hints(const std::vector<std::string>& keys) const;

  // Finds rows' groups on one thread.
  class Finder {
   public:
    explicit Finder(const DeclaredGroups& groups) : groups_(groups), inexact_(groups.columns_.size()) {}

    // Of the row whose value in column i is text(i). Any that is not declared has the number after the last.
    // Where labels are cleaned, one that has an empty value has the number after that.
    template <class Text>
    std::size_t number_of(Text text) {
      std::size_t number = 0;
      std::size_t past_the_end = 0;
      for (std::size_t i = 0; i < inexact_.size(); ++i) {
        const std::string_view value = trim(text(i));
        const ByText<std::size_t>& exact = groups_.columns_[i].exact;
        const auto found = exact.find(value);
        const std::optional<std::size_t> place = found != exact.end() ? found->second
                                                 : value.empty()      ? std::nullopt
                                                                      : place_of(i, value);
        if (!place)
          past_the_end = std::max<std::size_t>(past_the_end, value.empty() && groups_.cleans_labels_ ? 2 : 1);
        number = number * exact.size() + place.value_or(0);
      }
      return past_the_end == 0 ? number : groups_.size_ + past_the_end - 1;
    }

    // Adds what it has seen to the hints.
    void flush();

   private:
    struct Seen {
      std::optional<std::size_t> place;
      std::uint64_t rows = 0;
    };
    std::optional<std::size_t> place_of(std::size_t column, std::string_view value);

    const DeclaredGroups& groups_;
    std::vector<ByText<Seen>> inexact_;
  };

 private:
  struct Column {
    std::vector<std::string> values;
    ByText<std::size_t> exact = {};
    ByText<std::optional<std::size_t>> by_key = {};  // these two have none for a spelling of several
    ByText<std::optional<std::size_t>> by_loose_label = {};
    mutable ByText<std::uint64_t> strays = {};
  };

  std::vector<std::string> names_;
  std::vector<Column> columns_;
  bool cleans_labels_;
  std::size_t size_ = 1;
  mutable std::mutex mutex_;
};

}  // namespace dppsi
