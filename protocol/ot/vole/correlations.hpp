// One party's half of silent subfield VOLE (Weng, Yang, Katz and Wang, S&P 2021), with the batched check of
// Ferret (Yang, Weng, Lan, Zhang and Wang, CCS 2020). It keeps each round's inputs and what its trees grow
// from, and makes the outputs when they are needed.
#pragma once

#include "host/system/workers.hpp"
#include "protocol/ot/vole/rounds.hpp"
#include "protocol/ot/vole/transfers.hpp"

namespace dppsi::ot::vole {

class Correlations {
 public:
  struct Means {
    const Kernels& kernels;
    const Workers& workers;
    Storage& storage;
    std::function<void()> after_round = [] {};
  };

  // The salt is the sender's, so the receiver never chooses a tree's keys. The matrices' seed is the
  // receiver's.
  Correlations(Means means, std::span<const Round> rounds, const Transfers& transfers, const Digest& salt,
               const Digest& matrix_seed);

  // The next round. The sender gives its trees' messages in a row, and the receiver takes them.
  Bytes plant(const Pair& delta, const Key& roots);
  void open(ByteSpan messages);

  // The check. The receiver fills the weights' sums in; both then have the digest that must be the same.
  Digest weigh_as_receiver(Weights& weights);
  Digest weigh_as_sender(const Weights& weights, const Pair& delta);

  // Those of the store's columns from `first` on. The sender has no elements.
  void columns(std::uint64_t first, std::span<Pair> pairs, Element* elements);

 private:
  struct Leaves;
  using Sums = std::array<Pair, kMasks>;

  const Round& round() const { return rounds_[loaded_]; }
  Digest keys_of(std::uint64_t tree) const;
  Pair pad_of(std::uint64_t transfer, const Pair& pair) const;
  Block128 key_of_round(std::string_view label, const Digest& seed) const;
  void for_trees(const std::function<void(std::size_t, const Pair*)>& task);
  void start_round();
  void finish_round();
  void load_round(std::size_t index);
  void for_leaves(std::uint64_t first, std::uint64_t count, const std::function<void(Leaves&)>& task) const;
  void outputs(std::uint64_t first, std::span<Pair> pairs, Element* elements) const;
  Sums weigh(const Digest& seed, Pair& of_noise);
  Digest digest_of(const Sums& sums) const;

  const Means means_;
  const std::span<const Round> rounds_;
  const Transfers& transfers_;
  const std::size_t width_;
  const Digest salt_;
  const Digest matrix_seed_;
  const ShortHasher tree_hasher_;
  const ShortHasher pad_hasher_;
  Shares masks_;
  Shares fed_;              // the next round's inputs
  std::vector<Tape> kept_;  // for each round, its secrets and then its trees
  std::size_t loaded_ = 0;
  Shares inputs_;  // these two are the loaded round's
  Unfilled<Tree> trees_;
};

}  // namespace dppsi::ot::vole
