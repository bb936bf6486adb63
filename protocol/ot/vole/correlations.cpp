#include "protocol/ot/vole/correlations.hpp"

namespace dppsi::ot::vole {
namespace {

constexpr std::size_t kLeavesPerTask = 2048;

}  // namespace

// Those of a few whole trees.
struct Correlations::Leaves {
  std::uint64_t first;
  std::size_t count;
  alignas(64) Pair pairs[kLeavesPerTask];
  alignas(64) Element elements[kLeavesPerTask];
};

Correlations::Correlations(Means means, std::span<const Round> rounds, const Transfers& transfers,
                           const Digest& salt, const Digest& matrix_seed)
    : means_(std::move(means)),
      rounds_(rounds),
      transfers_(transfers),
      width_(transfers.width),
      salt_(salt),
      matrix_seed_(matrix_seed),
      tree_hasher_(labelled_hasher("dppsi-vole1-tree", salt)),
      pad_hasher_(labelled_hasher("dppsi-vole1-pad", salt)),
      masks_(transfers.packed(kPacked, means_.workers)),
      fed_(masks_.begin() + static_cast<std::ptrdiff_t>(width_ * kMasks), masks_.end()) {
  masks_.resize(width_ * kMasks);
}

Digest Correlations::keys_of(std::uint64_t tree) const {
  return tree_hasher_(value_bytes(std::array<std::uint64_t, 2>{loaded_, tree}));
}

Pair Correlations::pad_of(std::uint64_t transfer, const Pair& pair) const {
  return load<Pair>(pad_hasher_(value_bytes(std::array{transfer, pair[0], pair[1]})).data());
}

Block128 Correlations::key_of_round(std::string_view label, const Digest& seed) const {
  return load<Block128>(labelled_hasher(label, seed)(value_bytes(std::uint64_t{loaded_})).data());
}

// Calls task(tree, its transfers) side by side.
void Correlations::for_trees(const std::function<void(std::size_t, const Pair*)>& task) {
  const unsigned levels = round().levels;
  means_.workers.for_slices(round().trees, 32, [&](std::size_t first, std::size_t count) {
    const Shares shares = transfers_.read(round().first_transfer + first * levels, count * levels);
    for (std::size_t i = 0; i < count; ++i) task(first + i, &shares[i * levels * width_]);
  });
}

void Correlations::start_round() {
  loaded_ = kept_.size();
  inputs_.swap(fed_);
  trees_.assign(round().trees, Tree{});
}

void Correlations::finish_round() {
  Tape& tape = kept_.emplace_back(means_.storage);
  tape.append(range_bytes(std::span(inputs_).first(width_ * round().secrets)), 1);
  tape.append(range_bytes(trees_), 1);
  tape.settle();
  const std::size_t count = round().feeds;
  Unfilled<Element> elements((width_ - 1) * count);
  fed_.resize(width_ * count);
  outputs(0, std::span(fed_).first(count), width_ > 1 ? elements.data() : nullptr);
  for (std::size_t i = elements.size(); i-- > 0;) {
    fed_[2 * i] = fed_[i];
    fed_[2 * i + 1] = {elements[i], 0};
  }
  means_.after_round();
}

void Correlations::load_round(std::size_t index) {
  if (std::exchange(loaded_, index) == index) return;
  inputs_.resize(width_ * round().secrets);
  trees_.resize(round().trees);
  kept_[index].copy(0, writable_bytes(inputs_));
  kept_[index].copy(range_bytes(inputs_).size(), writable_bytes(trees_));
}

Bytes Correlations::plant(const Pair& delta, const Key& roots) {
  start_round();
  Shares drawn(round().trees, Pair{});
  roots.apply_stream(loaded_, writable_bytes(drawn));
  Bytes messages(round().trees * round().tree_bytes());
  const std::size_t levels = round().levels;
  for_trees([&](std::size_t tree, const Pair* transfers) {
    alignas(64) Pair leaves[1U << kMostLevels];
    Pair sums[2 * kMostLevels + 1];
    trees_[tree].root = drawn[tree];
    means_.kernels.grow(keys_of(tree), round().levels, trees_[tree], leaves, sums);
    sums[2 * levels] = inputs_[round().secrets + tree] ^ sums[2 * levels - 2] ^ sums[2 * levels - 1];
    for (std::size_t level = 0; level < levels; ++level) {
      const std::uint64_t number = round().first_transfer + tree * levels + level;
      sums[2 * level] = sums[2 * level] ^ pad_of(number, transfers[level]);
      sums[2 * level + 1] = sums[2 * level + 1] ^ pad_of(number, transfers[level] ^ delta);
    }
    std::memcpy(&messages[tree * round().tree_bytes()], sums, round().tree_bytes());
  });
  finish_round();
  return messages;
}

// A transfer's bit says which side's sum it opens, so the hidden path takes the other.
void Correlations::open(ByteSpan messages) {
  start_round();
  const std::size_t levels = round().levels;
  for_trees([&](std::size_t number, const Pair* transfers) {
    const auto sent = [&](std::size_t i) {
      return load<Pair>(&messages[number * round().tree_bytes() + i * sizeof(Pair)]);
    };
    Tree& tree = trees_[number];
    for (std::size_t level = 0; level < levels; ++level) {
      const std::uint64_t bit = transfers[2 * level + 1][0];
      const Pair both = sent(2 * level) ^ sent(2 * level + 1);
      tree.sums[level] = sent(2 * level) ^ Pair { both[0] & (0 - bit), both[1] & (0 - bit) } ^
                         pad_of(round().first_transfer + number * levels + level, transfers[2 * level]);
      tree.place |= (bit ^ 1) << level;
    }
    const Pair* input = &inputs_[2 * (round().secrets + number)];
    tree.sums[levels] = sent(2 * levels) ^ input[0];
    tree.noise = input[1][0];
  });
  finish_round();
}

// Grows the trees that have those leaves of the loaded round, a few at a time.
void Correlations::for_leaves(std::uint64_t first, std::uint64_t count,
                              const std::function<void(Leaves&)>& task) const {
  const unsigned levels = round().levels;
  const std::uint64_t first_tree = first >> levels;
  const std::uint64_t trees = divide_up(first + count, std::uint64_t{1} << levels) - first_tree;
  means_.workers.for_slices(trees, kLeavesPerTask >> levels, [&](std::size_t start, std::size_t size) {
    Leaves leaves;  // NOLINT(cppcoreguidelines-pro-type-member-init)
    leaves.first = (first_tree + start) << levels;
    leaves.count = size << levels;
    for (std::size_t i = 0; i < size; ++i) {
      const std::uint64_t tree = first_tree + start + i;
      Pair sums[2 * kMostLevels];
      if (width_ == 1) {
        means_.kernels.grow(keys_of(tree), levels, trees_[tree], &leaves.pairs[i << levels], sums);
      } else {
        means_.kernels.grow_punctured(keys_of(tree), levels, trees_[tree], &leaves.pairs[i << levels],
                                      &leaves.elements[i << levels]);
      }
    }
    task(leaves);
  });
}

void Correlations::outputs(std::uint64_t first, std::span<Pair> pairs, Element* elements) const {
  const Block128 key = key_of_round("dppsi-vole1-matrix", matrix_seed_);
  for_leaves(first, pairs.size(), [&](Leaves& leaves) {
    means_.kernels.mix(key, leaves.first, leaves.count, {inputs_.data(), round().secrets}, leaves.pairs,
                       elements != nullptr ? leaves.elements : nullptr);
    const std::uint64_t from = std::max(first, leaves.first);
    const std::size_t count = std::min(first + pairs.size(), leaves.first + leaves.count) - from;
    std::copy_n(&leaves.pairs[from - leaves.first], count, &pairs[from - first]);
    if (elements != nullptr)
      std::copy_n(&leaves.elements[from - leaves.first], count, elements + (from - first));
  });
}

void Correlations::columns(std::uint64_t first, std::span<Pair> pairs, Element* elements) {
  for (std::size_t done = 0; done < pairs.size();) {
    const std::uint64_t column = first + done;
    load_round(std::ranges::upper_bound(rounds_, column, {}, &Round::end_column) - rounds_.begin());
    const std::size_t count = std::min(pairs.size() - done, round().end_column() - column);
    outputs(round().feeds + column - round().first_column, pairs.subspan(done, count),
            elements != nullptr ? elements + done : nullptr);
    done += count;
  }
}

// The masks' pairs, plus every leaf of every round times its weights. The receiver adds its noise likewise.
Correlations::Sums Correlations::weigh(const Digest& seed, Pair& of_noise) {
  Sums sums = {masks_[0], masks_[width_]};
  std::mutex mutex;
  for (std::size_t index = 0; index < rounds_.size(); ++index) {
    load_round(index);
    const Block128 key = key_of_round("dppsi-vole1-weights", seed);
    for_leaves(0, round().outputs(), [&](const Leaves& leaves) {
      const Sums part = means_.kernels.weigh(key, leaves.first, leaves.count, leaves.pairs);
      Pair noise{};
      for (std::uint64_t leaf = leaves.first; width_ > 1 && leaf < leaves.first + leaves.count;
           leaf += std::uint64_t{1} << round().levels) {
        const Tree& tree = trees_[leaf >> round().levels];
        const Pair alone[kMostLanes] = {{tree.noise, 0}};
        const Sums weighed = means_.kernels.weigh(key, leaf | tree.place, kMostLanes, alone);
        noise = noise ^ Pair { weighed[0][0], weighed[1][0] };
      }
      const std::lock_guard lock(mutex);
      sums = {sums[0] ^ part[0], sums[1] ^ part[1]};
      of_noise = of_noise ^ noise;
    });
    means_.after_round();
  }
  return sums;
}

// All four elements go into one hash: with a hash of each half, the receiver could search each half of delta.
Digest Correlations::digest_of(const Sums& sums) const {
  return labelled_hasher("dppsi-vole1-check", salt_)(value_bytes(sums));
}

Digest Correlations::weigh_as_receiver(Weights& weights) {
  weights.of_noise = {masks_[1][0], masks_[3][0]};
  return digest_of(weigh(weights.seed, weights.of_noise));
}

Digest Correlations::weigh_as_sender(const Weights& weights, const Pair& delta) {
  Pair none{};
  Sums sums = weigh(weights.seed, none);
  means_.kernels.add_multiples(delta, weights.of_noise.data(), kMasks, sums.data());
  return digest_of(sums);
}

}  // namespace dppsi::ot::vole
