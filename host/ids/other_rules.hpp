// How many of a sample's ids another rule would change. A peer that writes those ids the other way loses
// them, and the noise hides such a loss. This only warns: it changes no id, and nothing of it goes on the
// wire.
#pragma once

#include <array>
#include <vector>

#include "host/ids/normaliser.hpp"

namespace dppsi {

// Of a fixed size, so that ranks can add theirs up.
class OtherRules {
 public:
  enum Other : std::uint8_t {
    kInteger,
    kUuid,
    kPhone,
    kSha256,
    kIban,
    kCapitals,
    kGoogle,
    kLower,
    kUpper,
    kBareAddress,
    kRegion,
    kOthers
  };

  void add(std::size_t column, std::string_view value, Normaliser& normaliser);
  OtherRules& operator+=(const OtherRules& other);

  // A rule that changes some of the ids may cost those. One that changes all would cost the whole overlap,
  // which shows by itself, so that is only a guess.
  struct Findings {
    std::vector<std::string> warnings;
    std::vector<std::string> guesses;
  };
  Findings findings(const IdRules& rules) const;

 private:
  struct Column {
    std::uint64_t ids = 0;
    std::array<std::uint64_t, kOthers> valid{};
    std::array<std::uint64_t, kOthers> changed{};
  };

  std::array<Column, 8> columns_{};
};

}  // namespace dppsi
