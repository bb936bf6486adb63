// Both parties' halves of silent VOLE, with transfers that are simply dealt.
#pragma once

#include "protocol/ot/vole/correlations.hpp"

namespace dppsi::test {

namespace vole = ot::vole;

struct VolePair {
  // The receiver's bits are those of its key, so that a test can mark them.
  VolePair(std::uint64_t columns, const vole::Kernels& senders, const vole::Kernels& receivers,
           const Key& key, const Key& receivers_key, const vole::Pair& secret)
      : delta(secret), roots(key.derive("roots")), rounds(vole::rounds_for(columns)) {
    const ot::PlaneShape shape = vole::batches_for(rounds);
    const std::size_t size = shape.plane_bytes();
    for (std::uint64_t batch = 0; batch < shape.shards; ++batch) {
      Bytes bits(size);
      Bytes matrix(128 * size);
      receivers_key.apply_stream(batch, bits);
      key.apply_stream(batch, matrix);
      ot::Planes planes{{}, size};
      for (std::size_t plane = 0; plane < 128; ++plane) planes.starts[plane] = &matrix[plane * size];
      of_sender.add(planes, {}, shape.columns, workers);
      for (std::size_t plane = 0; plane < 128; ++plane) {
        const std::uint64_t mask = 0 - ((delta[plane / 64] >> (plane % 64)) & 1);
        for (std::size_t at = 0; at < size; at += 8) {
          std::uint8_t* const word = planes.starts[plane] + at;
          store(word, load<std::uint64_t>(word) ^ (load<std::uint64_t>(&bits[at]) & mask));
        }
      }
      of_receiver.add(planes, bits, shape.columns, workers);
    }
    sender.emplace(vole::Correlations::Means{senders, workers, storage}, rounds, of_sender, Digest{1},
                   Digest{2});
    receiver.emplace(vole::Correlations::Means{receivers, workers, storage}, rounds, of_receiver, Digest{1},
                     Digest{2});
  }

  // Steps 2 and 3. Returns both digests.
  std::array<Digest, 2> run(const std::function<void(std::size_t round, Bytes& trees)>& spoil = {}) {
    for (std::size_t round = 0; round < rounds.size(); ++round) {
      Bytes trees = sender->plant(delta, roots);
      if (spoil) spoil(round, trees);
      receiver->open(trees);
    }
    const Digest expected = receiver->weigh_as_receiver(weights);
    return {expected, sender->weigh_as_sender(weights, delta)};
  }

  const vole::Pair delta;
  const Key roots;
  const std::vector<vole::Round> rounds;
  const Workers workers{1};
  Storage storage{256 * kMiB, ""};
  vole::Transfers of_sender{Role::sender, storage};
  vole::Transfers of_receiver{Role::receiver, storage};
  std::optional<vole::Correlations> sender;
  std::optional<vole::Correlations> receiver;
  vole::Weights weights{{3}, {}};
};

}  // namespace dppsi::test
