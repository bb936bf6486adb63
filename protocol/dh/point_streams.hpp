// A list of points as numbered messages. Ranks and batches finish in any order; the wire and the journal have
// one.
#pragma once

#include <map>

#include "protocol/dh/state.hpp"
#include "protocol/link/link.hpp"

namespace dppsi {

class PointWriter {
 public:
  PointWriter(Link& link, std::uint64_t size);

  // After a restart, the peer already has the places before this one.
  std::uint64_t first_needed() const { return first_needed_; }

  // Places from here on must wait until the peer has acknowledged more.
  std::uint64_t limit(const Link::Standing& standing) const;

  // Thread-safe. Each needed place is put once.
  void put(std::uint64_t place, std::span<const curve::Point> points);
  std::uint64_t done() const { return done_; }

 private:
  struct Partial {
    std::vector<curve::Point> points;
    std::size_t filled = 0;
  };

  std::uint64_t delivered(const Link::Standing& standing) const;

  Link& link_;
  const std::uint64_t size_;
  const std::uint64_t first_number_;
  const std::uint64_t first_needed_;
  std::atomic<std::uint64_t> done_;
  std::mutex mutex_;
  std::map<std::uint64_t, Partial> partials_;
};

// Consecutive places of the peer's list.
struct Share {
  std::uint64_t first = 0;
  std::uint64_t count = 0;
  std::vector<Bytes> parts = {};  // their points; or their tags, if replayed
  bool replayed = false;
};

class PointReader {
 public:
  PointReader(Link& link, const State& state, std::uint64_t size)
      : link_(link), state_(state), size_(size), first_number_(link.received()) {}

  // The points that take() has at once.
  std::uint64_t ready(const Link::Standing& standing) const;
  std::uint64_t taken() const { return taken_; }

  // Whole messages, all ready.
  Share take(std::uint64_t count);

  // Thread-safe. For each share that was not replayed. Only a durable run needs the tags.
  void finish(std::uint64_t first, std::uint64_t count, std::span<const curve::Tag> tags);

  // Journals the finished shares that are next in order, and returns how many places are done with.
  std::uint64_t keep();

 private:
  struct Finished {
    std::uint64_t count;
    Bytes entries = {};
  };

  Link& link_;
  const State& state_;
  const std::uint64_t size_;
  const std::uint64_t first_number_;
  std::uint64_t taken_ = 0;
  std::uint64_t kept_ = 0;
  std::mutex mutex_;
  std::map<std::uint64_t, Finished> finished_;
};

}  // namespace dppsi
