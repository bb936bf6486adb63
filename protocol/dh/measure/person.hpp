// One person's rows, added up, and what they come to.
#pragma once

#include "host/rows/rows.hpp"
#include "protocol/dh/measure/credit.hpp"

namespace dppsi {

// The valid values that a person's rows have for one key.
class ValueVotes {
 public:
  void add(std::string_view value, std::uint32_t rows = 1);
  void add(const ValueVotes& more);
  void clear();

  // The one in most rows, and on a tie the least. Empty if there is none.
  std::string_view winner();

 private:
  struct Vote {
    std::uint64_t at : 48;
    std::uint64_t size : 16;
    std::uint32_t rows;
  };

  std::string_view text_of(const Vote& vote) const {
    return std::string_view(texts_).substr(vote.at, vote.size);
  }
  void merge_equal();

  std::string texts_;
  std::vector<Vote> votes_;
  std::size_t merge_at_ = 1024;
};

struct Person {
  void start(const curve::Tag& own_key);
  void add(const Person& more);
  void add_weight(std::uint16_t group, Amount weight);

  // The group of the largest weight. The earlier declared wins a tie, and (other) is last.
  std::uint16_t heaviest_group() const;

  curve::Tag key{};
  Bytes identity;
  std::uint64_t rows = 0;
  std::uint64_t other_rows = 0;
  std::vector<Amount> totals;
  std::vector<std::pair<std::uint16_t, Amount>>
      weights;                 // in order; a group's total, or with no amounts its rows
  std::vector<Touch> touches;  // only where a rule or a window needs them
  std::array<ValueVotes, kMostKeys> values;
};

}  // namespace dppsi
