// The field, the trees, the mixing and the decoder, for any width of vector. An instruction set gives:
//
//   Vector               one or more lanes, each of two words
//   product<i, j>(a, b)  in each lane, the carry-less product of a's word i and b's word j
//   words<i>(a, b)       in each lane, a's word i and then b's
//   gather(at)           the pair at(0) in the first lane, and so on
//   Cipher               AES-128 on each lane
//
// Only the file that is compiled for those instructions may use them, so all of this is inlined or is its
// own.
#pragma once

#include "protocol/ot/vole/kernels.hpp"

namespace dppsi::ot::vole {

template <class Isa>
class Loops {
 public:
  static constexpr Kernels kernels(const char* name) {
    return {name, grow, grow_punctured, mix, weigh, add_multiples, decode};
  }

 private:
  using Vector = typename Isa::Vector;
  using Cipher = typename Isa::Cipher;

  static constexpr std::size_t kLanes = sizeof(Vector) / sizeof(Pair);

  static Vector get(const void* from) {
    Vector vector;
    std::memcpy(&vector, from, sizeof vector);
    return vector;
  }

  static void put(void* to, const Vector& vector) { std::memcpy(to, &vector, sizeof vector); }

  static Vector in_all_lanes(const Pair& pair) {
    return Isa::gather([&](std::size_t) { return &pair; });
  }

  // Each lane has its number in the words that the arguments are 1 for.
  static Vector lane_numbers(std::uint64_t first, std::uint64_t second) {
    Vector vector{};
    for (std::size_t i = 0; i < 2 * kLanes; ++i) vector[i] = i / 2 * (i % 2 == 0 ? first : second);
    return vector;
  }

  static Pair sum_of_lanes(const Vector& vector) {
    Pair sum{};
    for (std::size_t i = 0; i < 2 * kLanes; ++i) sum[i % 2] ^= vector[i];
    return sum;
  }

  static Pair sum_of(const Pair* pairs, std::size_t count) {
    Vector sum{};
    std::size_t i = 0;
    for (; i + kLanes <= count; i += kLanes) sum ^= get(pairs + i);
    Pair total = sum_of_lanes(sum);
    for (; i < count; ++i) total = total ^ pairs[i];
    return total;
  }

  // A sum of pairs times elements, which is reduced only at the end.
  struct Products {
    Vector first{};
    Vector second{};

    template <int kWord>
    void add(const Vector& pairs, const Vector& factors) {
      first ^= Isa::template product<0, kWord>(pairs, factors);
      second ^= Isa::template product<1, kWord>(pairs, factors);
    }

    // The bits that x^4 + x^3 + x + 1 shifts out of the high word are folded into it first.
    Vector reduced() const {
      Vector high = Isa::template words<1>(first, second);
      high ^= (high >> 60) ^ (high >> 61);
      return Isa::template words<0>(first, second) ^ high ^ (high << 1) ^ (high << 3) ^ (high << 4);
    }
  };

  // Touches all the pairs, so that the place does not show.
  static void add_at(void* pairs, std::size_t count, std::uint64_t place, const Pair& value) {
    const Vector values = in_all_lanes(value);
    Vector numbers = lane_numbers(1, 1);
    for (std::size_t i = 0; i < count; i += kLanes, numbers += kLanes) {
      void* const at = static_cast<std::uint8_t*>(pairs) + i * sizeof(Pair);
      put(at, get(at) ^ (values & -(((numbers ^ place) - 1) >> 63)));
    }
  }

  // Node i of `width` has the children i and i + width (Guo, Katz, Wang and Yu, S&P 2020, for the hash).
  template <class AfterLevel>
  static void grow_levels(const Digest& keys, unsigned levels, const Pair& root, Pair* nodes,
                          AfterLevel after) {
    constexpr std::size_t kAtOnce = 8;
    Cipher left(keys.data());
    Cipher right(keys.data() + sizeof(Block128));
    put(nodes, in_all_lanes(root));
    for (unsigned level = 0; level < levels; ++level) {
      const std::size_t width = std::size_t{1} << level;
      for (std::size_t first = 0; first < width; first += kAtOnce * kLanes) {
        const std::size_t count = width < kAtOnce * kLanes ? (width + kLanes - 1) / kLanes : kAtOnce;
        Vector children[2][kAtOnce];
        left.encrypt(nodes + first, children[0], count);
        right.encrypt(nodes + first, children[1], count);
        for (std::size_t i = 0; i < count; ++i) {
          Pair* const node = nodes + first + i * kLanes;
          const Vector parents = get(node);
          put(node, children[0][i] ^ parents);
          put(node + width, children[1][i] ^ parents);
        }
      }
      after(level, width, sum_of(nodes, width), sum_of(nodes + width, width));
    }
  }

  static void grow(const Digest& keys, unsigned levels, const Tree& tree, Pair* leaves, Pair* sums) {
    grow_levels(keys, levels, tree.root, leaves, [&](std::size_t level, std::size_t, Pair left, Pair right) {
      sums[2 * level] = left;
      sums[2 * level + 1] = right;
    });
  }

  // The hidden path grows from a wrong root. At each level, its sibling is corrected by what that side's sum
  // is off by, and in the end so is the hidden leaf.
  static void grow_punctured(const Digest& keys, unsigned levels, const Tree& tree, Pair* leaves,
                             Element* elements) {
    grow_levels(keys, levels, {}, leaves, [&](unsigned level, std::size_t width, Pair left, Pair right) {
      const std::uint64_t goes_right = 0 - ((tree.place >> level) & 1);
      const Pair other = {right[0] ^ ((left[0] ^ right[0]) & goes_right),
                          right[1] ^ ((left[1] ^ right[1]) & goes_right)};
      add_at(leaves, 2 * width, (tree.place & (2 * width - 1)) ^ width, other ^ tree.sums[level]);
    });
    const std::size_t count = std::size_t{1} << levels;
    add_at(leaves, count, tree.place, sum_of(leaves, count) ^ tree.sums[levels]);
    const std::uint64_t is_odd = 0 - (tree.place & 1);
    std::memset(elements, 0, count * sizeof(Element));
    add_at(elements, count / 2, tree.place / 2, {tree.noise & ~is_odd, tree.noise & is_odd});
  }

  // A row is ten blocks of the cipher: 16 factors, and then 16 places. Each lane has a row of its own.
  static constexpr std::size_t kRowBlocks = 10;

  template <bool kHasElements>
  static void mix_rows(const Vector* row, const Secrets& secrets, Pair* pairs, Element* elements) {
    constexpr std::size_t kStride = kHasElements ? 2 : 1;
    Products of_pairs;
    Products of_elements;
    const auto add = [&]<int kWord>(std::size_t entry) {
      const Pair* chosen[kLanes];
#pragma GCC unroll 4
      for (std::size_t lane = 0; lane < kLanes; ++lane) {
        std::uint16_t place = 0;
        std::memcpy(&place, reinterpret_cast<const char*>(row + 8 + entry / 8) + 16 * lane + 2 * (entry % 8),
                    2);
        chosen[lane] = secrets.pairs + kStride * place;
      }
      const Vector& factors = row[entry / 2];
      of_pairs.template add<kWord>(Isa::gather([&](std::size_t lane) { return chosen[lane]; }), factors);
      if (kHasElements) {
        of_elements.first ^= Isa::template product<0, kWord>(
            Isa::gather([&](std::size_t lane) { return chosen[lane] + 1; }), factors);
      }
    };
#pragma GCC unroll 8
    for (std::size_t entry = 0; entry < 16; entry += 2) {
      add.template operator()<0>(entry);
      add.template operator()<1>(entry + 1);
    }
    put(pairs, get(pairs) ^ of_pairs.reduced());
    if (!kHasElements) return;
    const Vector sums = of_elements.reduced();
    for (std::size_t lane = 0; lane < kLanes; ++lane) elements[lane] ^= sums[2 * lane];
  }

  [[gnu::flatten]] static void mix(const Block128& key, std::uint64_t first, std::size_t count,
                                   const Secrets& secrets, Pair* pairs, Element* elements) {
    constexpr std::size_t kAtOnce = 32;
    Cipher cipher(key.data());
    const std::uint64_t places = (secrets.count - 1) * 0x0001000100010001;
    Vector rows[kAtOnce / kLanes * kRowBlocks];
    for (std::size_t done = 0; done < count; done += kAtOnce) {
      const std::size_t groups = (count - done < kAtOnce ? count - done : kAtOnce) / kLanes;
      for (std::size_t group = 0; group < groups; ++group) {
        const Vector counters = lane_numbers(1, 0) + in_all_lanes({first + done + group * kLanes, 0});
#pragma GCC unroll 10
        for (std::size_t block = 0; block < kRowBlocks; ++block)
          rows[group * kRowBlocks + block] = counters | in_all_lanes({0, block});
      }
      cipher.encrypt(rows, rows, groups * kRowBlocks);
      for (std::size_t group = 0; group < groups; ++group) {
        rows[group * kRowBlocks + 8] &= places;
        rows[group * kRowBlocks + 9] &= places;
      }
      for (std::size_t group = 0; group < groups; ++group) {
        const std::size_t i = done + group * kLanes;
        if (elements == nullptr) {
          mix_rows<false>(&rows[group * kRowBlocks], secrets, pairs + i, nullptr);
        } else {
          mix_rows<true>(&rows[group * kRowBlocks], secrets, pairs + i, elements + i);
        }
      }
    }
  }

  static std::array<Pair, 2> weigh(const Block128& key, std::uint64_t first, std::size_t count,
                                   const Pair* pairs) {
    constexpr std::size_t kAtOnce = 32;
    Cipher cipher(key.data());
    Vector counters = lane_numbers(1, 0) + in_all_lanes({first, 0});
    Products sums[2];
    for (std::size_t left = count / kLanes; left > 0;) {
      const std::size_t now = left < kAtOnce ? left : kAtOnce;
      Vector weights[kAtOnce];
      for (std::size_t i = 0; i < now; ++i, counters += in_all_lanes({kLanes, 0})) weights[i] = counters;
      cipher.encrypt(weights, weights, now);
      for (std::size_t i = 0; i < now; ++i, pairs += kLanes) {
        sums[0].template add<0>(get(pairs), weights[i]);
        sums[1].template add<1>(get(pairs), weights[i]);
      }
      left -= now;
    }
    return {sum_of_lanes(sums[0].reduced()), sum_of_lanes(sums[1].reduced())};
  }

  static void add_multiples(const Pair& factor, const Element* elements, std::size_t count, Pair* pairs) {
    const auto multiples = [factors = in_all_lanes(factor)](const Element* from, std::size_t lanes) {
      Vector spread{};
      for (std::size_t lane = 0; lane < lanes; ++lane) spread[2 * lane] = from[lane];
      Products products;
      products.template add<0>(factors, spread);
      return products.reduced();
    };
    std::size_t i = 0;
    for (; i + kLanes <= count; i += kLanes) put(pairs + i, get(pairs + i) ^ multiples(elements + i, kLanes));
    for (; i < count; ++i) pairs[i] = pairs[i] ^ sum_of_lanes(multiples(elements + i, 1));
  }

  // The 16 XORs of four columns.
  static void tabulate(const Pair* columns, Wide128* okvs) {
    Vector parts[16 / kLanes] = {};
#pragma GCC unroll 4
    for (unsigned bit = 0; bit < 4; ++bit) {
      const Vector column = in_all_lanes(columns[bit]);
      const std::size_t gap = (1U << bit) / kLanes;
      if (gap == 0) parts[0] ^= column & -((lane_numbers(1, 1) >> bit) & 1);
#pragma GCC unroll 8
      for (std::size_t i = 0; i < gap; ++i) parts[gap + i] = parts[i] ^ column;
    }
    std::memcpy(okvs, parts, sizeof parts);
  }

  // The OKVSs of a window of columns fit the first cache, and serve all the rows whose bands lie in it.
  [[gnu::flatten]] static void decode(const Pair* columns, const Row* rows, const std::uint32_t* starts,
                                      std::size_t count, Pair* out) {
    constexpr std::size_t kReach = kBandBits / 4 + 1;
    constexpr std::size_t kWindow = 2 * kReach;
    alignas(64) Wide128 tables[16 * kWindow];
    for (std::size_t i = 0, first = 0, end = 0; i < count; ++i) {
      const std::size_t group = starts[i] / 4;
      if (group > end || group + kReach > first + kWindow) first = end = group;
      for (; end < group + kReach; ++end) tabulate(columns + 4 * end, tables + 16 * (end - first));
      const Wide128 sum = sum_selected(tables + 16 * (group - first), rows[i].band, starts[i] % 4);
      std::memcpy(out + i, &sum, sizeof sum);
    }
  }
};

}  // namespace dppsi::ot::vole
