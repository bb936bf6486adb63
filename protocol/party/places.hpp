// Where each rank's entries stand in the list on the wire. The ranks take turns, each adding the same number
// while it has any. Which rank has an entry, and where, depends only on the entry's secret random key, so the
// whole is one uniform shuffle. A list of several sections is that for each of them, one after another.
#pragma once

#include <algorithm>
#include <cstdint>
#include <numeric>
#include <vector>

namespace dppsi {

class Places {
 public:
  // `counts` has each rank's entries in the first section.
  Places(std::vector<std::uint64_t> counts, unsigned rank, std::uint64_t turn) : rank_(rank), turn_(turn) {
    add_section(std::move(counts));
  }

  void add_section(std::vector<std::uint64_t> counts) {
    const Section& added = sections_.emplace_back(Section{std::move(counts), own_, all_});
    own_ += added.counts[rank_];
    all_ += std::reduce(added.counts.begin(), added.counts.end());
  }

  std::uint64_t own() const { return own_; }

  std::uint64_t of(std::uint64_t entry) const {
    const auto& [counts, first_entry, first_place] = section_of(entry);
    const std::uint64_t earlier = (entry - first_entry) / turn_ * turn_;
    std::uint64_t place = first_place + entry - first_entry - earlier;
    for (unsigned other = 0; other < counts.size(); ++other)
      place += std::min(counts[other], earlier + (other < rank_ ? turn_ : 0));
    return place;
  }

  // How many of this rank's entries have consecutive places, from this one on.
  std::uint64_t consecutive(std::uint64_t entry) const {
    const auto& [counts, first_entry, first_place] = section_of(entry);
    return counts.size() == 1
               ? own_ - entry
               : std::min(first_entry + counts[rank_] - entry, turn_ - (entry - first_entry) % turn_);
  }

  std::uint64_t entries_before(std::uint64_t place) const {
    std::uint64_t low = 0;
    for (std::uint64_t high = own(); low < high;) {
      const std::uint64_t middle = (low + high) / 2;
      if (of(middle) < place) {
        low = middle + 1;
      } else {
        high = middle;
      }
    }
    return low;
  }

 private:
  struct Section {
    std::vector<std::uint64_t> counts;
    std::uint64_t first_entry;
    std::uint64_t first_place;
  };

  const Section& section_of(std::uint64_t entry) const {
    return *--std::ranges::upper_bound(sections_, entry, {}, &Section::first_entry);
  }

  std::vector<Section> sections_;
  unsigned rank_;
  std::uint64_t turn_;
  std::uint64_t own_ = 0;
  std::uint64_t all_ = 0;
};

}  // namespace dppsi
