// The tallies of each group. An id has one answer, and counts in every group that it has a row in.
#pragma once

#include <unordered_map>

#include "protocol/party/list.hpp"
#include "protocol/privacy/estimates.hpp"

namespace dppsi {

class GroupTallies {
 public:
  enum class Answer : std::uint8_t { no, yes, unsampled };

  GroupTallies(const Groups& groups, std::size_t sums);

  // Takes ids' rows on one thread, and passes them on in batches.
  class Walker {
   public:
    explicit Walker(GroupTallies& tallies) : tallies_(tallies) {}

    // As the list keeps it.
    void add_row(const std::uint8_t* row);
    void end_id(Answer answer);
    void flush();

   private:
    struct Share {
      std::uint32_t group;
      Answer answer = Answer::no;
    };

    std::size_t share_of(std::uint32_t group);

    GroupTallies& tallies_;
    std::vector<Share> shares_;    // one for each id and group
    std::vector<Amount> amounts_;  // of each share
    std::size_t first_of_id_ = 0;
    std::unordered_map<std::uint32_t, std::size_t> later_of_id_;
  };

  // The leader ends up with the whole team's.
  void gather(Team& team);

  std::uint64_t ids(std::size_t group) const {
    return counts_[3 * group] + counts_[3 * group + 1] + counts_[3 * group + 2];
  }
  Tally count(std::size_t group) const { return tally_of_ones(counts_[3 * group], counts_[3 * group + 1]); }

  // Their `largest` covers the unsampled ids too.
  std::span<const Tally> sums(std::size_t group) const {
    return std::span(tallies_).subspan(group * sums_, sums_);
  }

 private:
  const Groups& groups_;
  const std::size_t sums_;
  std::mutex mutex_;
  std::vector<std::uint64_t> counts_;  // by group, then answer
  std::vector<Tally> tallies_;
};

}  // namespace dppsi
