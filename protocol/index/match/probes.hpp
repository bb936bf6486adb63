// Points r G at secret places in a request. Only a server that uses the scalar a behind the index's salt, a
// G, can give r (a G) for them, and it cannot tell them from the others.
#pragma once

#include "protocol/index/index_file.hpp"
#include "protocol/index/point_file.hpp"

namespace dppsi {

constexpr std::uint16_t kProbes = 64;

class Probes {
 public:
  Probes() = default;

  // For a list of so many entries. The same seed gives the same probes.
  Probes(const Key& seed, std::uint64_t entries);

  std::uint16_t size() const { return places_.size(); }

  // Adds the list's next points to a request, with the probes that belong among or just after them.
  void append(std::span<const curve::Point> points, Tape& request) const;

  // The points for the list's entries from `first` on.
  void copy(const PointFile& response, std::uint64_t first, std::span<curve::Point> out) const;

  void check(const PointFile& response, const IndexHead& index) const;

 private:
  Key scalar_at(std::uint64_t place) const { return seed_.derive("probe", place); }

  // How many places from this one on hold entries.
  std::uint64_t stretch(std::uint64_t place) const;

  Key seed_;
  std::vector<std::uint64_t> places_;  // in order
};

}  // namespace dppsi
