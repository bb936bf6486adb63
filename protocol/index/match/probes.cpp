#include "protocol/index/match/probes.hpp"

#include <fmt/core.h>
#include <sodium.h>

#include <set>

namespace dppsi {

Probes::Probes(const Key& seed, std::uint64_t entries) : seed_(seed) {
  Random random(seed.derive("places of probes"));
  std::set<std::uint64_t> places;
  while (places.size() < kProbes) places.insert(scale_down(random.next(), entries + kProbes));
  places_.assign(places.begin(), places.end());
}

std::uint64_t Probes::stretch(std::uint64_t place) const {
  const auto next = std::ranges::lower_bound(places_, place);
  return next == places_.end() ? UINT64_MAX : *next - place;
}

void Probes::append(std::span<const curve::Point> points, Tape& request) const {
  for (;;) {
    const std::uint64_t place = request.bytes() / sizeof(curve::Point);
    if (stretch(place) == 0) {
      request.append(times_generator(scalar_at(place)), sizeof(curve::Point));
      continue;
    }
    if (points.empty()) return;
    const std::size_t count = std::min<std::uint64_t>(points.size(), stretch(place));
    request.append(range_bytes(points.first(count)), sizeof(curve::Point));
    points = points.subspan(count);
  }
}

void Probes::copy(const PointFile& response, std::uint64_t first, std::span<curve::Point> out) const {
  std::uint64_t place = first;
  for (const std::uint64_t probe : places_) place += probe <= place ? 1 : 0;
  while (!out.empty()) {
    const std::size_t count = std::min<std::uint64_t>(out.size(), stretch(place));
    if (count > 0) response.copy(place, out.first(count));
    out = out.subspan(count);
    place += count + 1;
  }
}

// The message does not say which failed, or how many, since it may be passed on to the sender.
void Probes::check(const PointFile& response, const IndexHead& index) const {
  bool all_right = true;
  for (const std::uint64_t place : places_) {
    curve::Point given;
    response.copy(place, {&given, 1});
    Digest expected{};
    all_right &=
        crypto_scalarmult(expected.data(), scalar_at(place).bytes().data(), index.salt.data()) == 0 &&
        std::ranges::equal(expected, value_bytes(given));
  }
  if (!all_right) {
    throw PeerError(
        fmt::format("the response was not made with the secret of index {}, so there is no result: its "
                    "sender is faulty or cheats",
                    short_name(index.digest)));
  }
}

}  // namespace dppsi
