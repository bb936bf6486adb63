// Every random choice that privacy rests on. The product uses this class as it is. Tests derive from it,
// to fix the seed and to show that the privacy audit catches a broken choice; no public call reaches it.
#pragma once

#include <span>

#include "host/random/noise.hpp"
#include "host/random/siphash.hpp"
#include "host/rows/rows.hpp"
#include "protocol/privacy/accountant.hpp"
#include "protocol/privacy/attribution.hpp"
#include "protocol/privacy/value_rule.hpp"

namespace dppsi {

class Mechanism {
 public:
  virtual ~Mechanism() = default;

  virtual Key fresh_key() { return Key::random(); }

  virtual std::uint64_t decoy_count(Random& random, double epsilon, std::uint64_t range) {
    return draw_decoy_count(random, epsilon, range);
  }

  virtual std::uint64_t padding_count(Random& random) {
    return draw_decoy_count(random, kAutoPadding.epsilon, decoy_range(kAutoPadding));
  }

  virtual std::uint64_t filler_count(std::uint64_t list_size, std::uint64_t entries) {
    return list_size - entries;
  }

  // Gives each row its place in the shuffle. Equal ids get equal keys, and so end up side by side.
  virtual void assign_keys(const Key& key, const RowFormat& format, std::span<std::uint8_t> rows) {
    SipHasher hasher(key, sizeof(curve::Tag));
    format.layout().for_each(
        rows, [&, format](std::span<std::uint8_t> row) { hasher.add(format.identity(row), row.data()); });
    hasher.finish();
  }

  // Turns `count` bits of truth into answers. Neither a branch nor the coins drawn depend on the truth.
  virtual void randomise(const Key& key, const ResponseRule& rule, std::span<std::uint8_t> bits,
                         std::uint64_t count) {
    Random random(key);
    for (std::uint64_t i = 0; i < count; ++i) {
      const std::uint64_t match = 0 - std::uint64_t{(bits[i / 8] >> (i % 8)) & 1U};
      const std::uint64_t threshold = (match & rule.flip_match) | (~match & rule.flip_other);
      bits[i / 8] ^= static_cast<unsigned>(random.next() < threshold) << (i % 8);
    }
  }

  virtual std::int64_t count_noise(Random& random, double epsilon) {
    return static_cast<std::int64_t>(discrete_laplace(random, epsilon, 1));
  }

  // In a table: how many fillers a class gets, and the number that names one of them. A name that two classes
  // share would show as a repeat.
  virtual std::uint64_t class_padding(Random& random, double epsilon, std::uint64_t range) {
    return draw_decoy_count(random, epsilon, range);
  }
  virtual std::uint64_t filler_number(std::uint64_t place, std::uint64_t filler) {
    return place << 32 | filler;
  }

  // Each cell has a stream of its own.
  std::vector<std::int64_t> draw_cell_noise(const Key& key, double epsilon, std::size_t cells) {
    std::vector<std::int64_t> noise(cells);
    for (std::size_t i = 0; i < cells; ++i) {
      Random random(key.derive("cell", i));
      noise[i] = count_noise(random, epsilon);
    }
    return noise;
  }

  // Takes each cell's matches that subtract from those that add, and only then are they joined to its noise.
  virtual void add_matches(std::span<const std::int64_t> matches, std::size_t signs,
                           std::span<std::int64_t> noise) {
    for (std::size_t i = 0; i < matches.size(); ++i)
      noise[i / signs] += i % signs == 0 ? matches[i] : -matches[i];
  }

  // A value that several people have chosen is used for none. Giving it to one would let a person move two.
  virtual bool keeps_shared_value(std::size_t /*holder*/) { return false; }

  // A person's nodes are listed as they are. Two that were equal would show as a repeat.
  virtual void review_nodes(std::vector<Node>& /*nodes*/) {}

  // The values of that many members of an index. Both a yes and a no are drawn, so that neither a branch nor
  // the draws depend on the coin.
  virtual void draw_values(Random& random, const ValueRule& rule, std::span<std::uint64_t> values) {
    const std::uint64_t no_values = std::max<std::uint64_t>(rule.mask() - rule.yes_values + 1, 1);
    for (std::uint64_t& value : values) {
      const std::uint64_t misses = 0 - static_cast<std::uint64_t>(random.next() < rule.miss_threshold);
      const std::uint64_t yes = uniform_below(random, rule.yes_values);
      const std::uint64_t no = rule.yes_values + uniform_below(random, no_values);
      value = (misses & no) | (~misses & yes);
    }
  }

  // A table of zeros becomes the one that solving starts from. Its free columns stay as they are.
  virtual void draw_columns(const Key& key, std::span<std::uint8_t> table) { key.apply_stream(0, table); }
};

}  // namespace dppsi
