// An engine with no curve, and so no secrecy at all: masking is an exclusive or. It commutes, so runs still
// give right results, and what remains to be timed or tested is the host's work. The product never uses it.
#pragma once

#include "host/engine/engine.hpp"

namespace dppsi::bench {

class NullEngine final : public Engine {
 public:
  static std::unique_ptr<Engine> make(const Workers& workers) {
    return std::make_unique<NullEngine>(workers);
  }
  explicit NullEngine(const Workers& workers) : workers_(workers) {}

  std::string name() const override { return "none"; }
  std::size_t batch_size() const override { return std::size_t{1} << 17; }

  void mask_ids(const curve::Scalar& secret, const MessageBatch& ids, curve::Point* out) override {
    each(ids.size(), [&](std::size_t i) {
      out[i] = masked(secret,
                      hash(ByteSpan(ids.bytes).subspan(ids.offsets[i], ids.offsets[i + 1] - ids.offsets[i])));
    });
  }

  void mask_points(const curve::Scalar& secret, std::span<const curve::Point> points,
                   curve::Point* out) override {
    each(points.size(), [&](std::size_t i) { out[i] = masked(secret, points[i]); });
  }

  void tag_points(const curve::Scalar& secret, std::span<const curve::Point> points,
                  curve::Tag* out) override {
    each(points.size(), [&](std::size_t i) { out[i] = load<curve::Tag>(masked(secret, points[i]).words); });
  }

 private:
  template <class Task>
  void each(std::size_t count, Task task) const {
    workers_.for_slices(count, 16384, [&](std::size_t first, std::size_t size) {
      for (std::size_t i = first; i < first + size; ++i) task(i);
    });
  }

  static curve::Point masked(const curve::Scalar& secret, const curve::Point& point) {
    const auto bits = load<curve::Tag>(secret.words);
    return {{point.words[0] ^ bits.high, point.words[1] ^ bits.low}};
  }

  static curve::Point hash(ByteSpan id) {
    constexpr Uint128 kMultiplier = (Uint128{0x2360ed051fc65da4} << 64) | 0x4385df649fccf645;
    Uint128 state = id.size();
    const auto absorb = [&](std::uint64_t word) {
      state = (state ^ word) * kMultiplier;
      state ^= state >> 64;
    };
    for (std::size_t at = 0; at + 8 < id.size(); at += 8) absorb(load<std::uint64_t>(&id[at]));
    if (id.size() >= 8) absorb(load<std::uint64_t>(&id[id.size() - 8]));
    for (std::size_t at = 0; id.size() < 8 && at < id.size(); ++at) absorb(id[at]);
    absorb(1);
    return {{static_cast<std::uint64_t>(state >> 64), static_cast<std::uint64_t>(state)}};
  }

  const Workers& workers_;
};

}  // namespace dppsi::bench
