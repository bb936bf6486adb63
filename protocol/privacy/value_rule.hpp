// How a noisy OKVS's values follow from epsilon. See docs/design/index.md.
#pragma once

#include <cstdint>

#include "dppsi/options.hpp"

namespace dppsi {

constexpr std::uint64_t kMostOkvsIds = std::uint64_t{1} << 34;

// The chance that an id's row depends on the others. `dppsi-bench index-delta` fits it.
constexpr double kOkvsDelta = 0x1p-40;

// Values have `bits` bits, and the first `yes_values` of them mean yes. It is part of the file's layout.
struct ValueRule {
  std::uint64_t bits = 0;
  std::uint64_t yes_values = 0;
  std::uint64_t miss_threshold = 0;  // a member gets a no when a uniform word is below this
  double epsilon = 0;                // 0 for an exact index

  std::uint64_t mask() const { return ~std::uint64_t{0} >> (64 - bits); }
  Response response() const;
  // For estimates, in which an exact table's chance of a false yes, 2^-64, counts as none.
  Response rates() const { return epsilon > 0 ? response() : Response{1, 0}; }
  std::optional<double> finite_epsilon() const { return epsilon > 0 ? std::optional(epsilon) : std::nullopt; }

  // For one that was read from a file or a peer.
  bool is_possible() const;
};

bool fits_an_okvs(const SenderPrivacy& privacy);

// Throws a UsageError unless the options fit.
ValueRule value_rule(const SenderPrivacy& privacy, bool exact, const std::string& whose = "an index");

}  // namespace dppsi
