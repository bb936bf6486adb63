// What the parties of a measured table see, taken from the wire.
#pragma once

#include <set>

#include "protocol/dh/messages.hpp"
#include "tests/support/audit.hpp"
#include "tests/support/runs.hpp"

namespace dppsi::test {

class Tapped final : public Channel {
 public:
  explicit Tapped(std::unique_ptr<Channel> inner) : inner_(std::move(inner)) {}

  void send(std::span<const std::byte> bytes) override {
    append(sent_, range_bytes(bytes));
    inner_->send(bytes);
  }
  std::size_t receive(std::span<std::byte> buffer) override { return inner_->receive(buffer); }
  void close() noexcept override { inner_->close(); }

  // The payloads of that kind, from that message on, end to end.
  Bytes payloads(Kind kind, std::uint64_t first = 0) const {
    Bytes all;
    for (std::size_t at = sizeof(Preamble) + sizeof(Hello); at < sent_.size();) {
      const auto header = load<FrameHeader>(&sent_[at]);
      if (header.kind == kind && header.number >= first)
        append(all, ByteSpan(sent_).subspan(at + sizeof header, header.size));
      at += sizeof header + header.size;
    }
    return all;
  }

 private:
  std::unique_ptr<Channel> inner_;
  Bytes sent_;
};

struct SeenTable : Seeded {
  void add_matches(std::span<const std::int64_t> seen, std::size_t signs,
                   std::span<std::int64_t> noise) override {
    matches.assign(seen.begin(), seen.end());
    Seeded::add_matches(seen, signs, noise);
  }

  std::vector<std::int64_t> matches;
};

// What a party sees, as named numbers.
using MeasuredView = std::map<std::string, double>;

// The least epsilon that thresholds on those numbers show two worlds to need.
inline double epsilon_between(const std::function<MeasuredView(int world)>& draw, int runs, double delta) {
  std::map<std::string, std::vector<double>> seen[2];
  for (const int world : {0, 1}) {
    for (int repeat = 0; repeat < runs; ++repeat) {
      for (const auto& [name, value] : draw(world)) seen[world][name].push_back(value);
    }
    for (auto& [name, values] : seen[world]) std::ranges::sort(values);
  }
  Events events[2];
  for (const auto& [name, values] : seen[0]) {
    std::set limits(values.begin(), values.end());
    limits.insert(seen[1][name].begin(), seen[1][name].end());
    for (const double limit : limits) {
      for (const int world : {0, 1}) {
        const auto below =
            static_cast<int>(std::ranges::upper_bound(seen[world][name], limit) - seen[world][name].begin());
        events[world][name + " <= " + std::to_string(limit)] = below;
        events[world][name + " > " + std::to_string(limit)] = runs - below;
      }
    }
  }
  return least_epsilon(events, runs, delta);
}

}  // namespace dppsi::test
