// What two parties must agree on before a run, and the reasons why they may not. The structs are the wire
// layout.
#pragma once

#include <bit>

#include "protocol/link/messages.hpp"
#include "protocol/party/mode.hpp"

namespace dppsi {

enum class Role : std::uint8_t { sender = 1, receiver = 2 };

constexpr Preamble kIndexPreamble = {{'D', 'P', 'P', 'S', 'I', 'X'}, 1};

// What a party has decided. Each sets the parameters that protect it.
struct Terms {
  Role role = Role::sender;
  std::uint8_t exact = 0;
  std::uint8_t id_kind = 0;
  std::uint8_t id_origin = 0;  // for ids that this party hashed, their kind before; otherwise 0
  std::uint16_t id_rules = 0;
  std::uint16_t id_parts = 0;
  double epsilon = 0;
  double p_x = 0;  // the sender's
  double q = 0;
  double delta = 0;  // the receiver's
  std::uint64_t decoys = 0;

  bool operator==(const Terms&) const = default;
};

// Releases before 1.2 name none, and have only dh. A party with a measured table names that, so that an
// earlier release knows to upgrade; one that names dh and a count takes part in it.
enum class Protocol : std::uint8_t { unnamed = 0, dh = 1, ot = 2, vole = 3, table = 4, attribution = 5 };

inline bool names_a_table(Protocol protocol) {
  return protocol == Protocol::table || protocol == Protocol::attribution;
}

// The byte that names it in the extras.
Protocol protocol_of(const Mode& mode);

struct Modes {
  std::uint8_t id_edition = 0;  // an Edition
  std::uint8_t id_custom = 0;   // a Custom
  std::uint8_t count_only = 0;
  Protocol protocol = Protocol::unnamed;
};

inline Terms terms_of(const Hello& hello) {
  return std::bit_cast<Terms>(hello.terms);
}

// The way out of a run that cannot continue, and its price.
constexpr const char* kStartingAgain =
    "A new run needs both parties' --state folders emptied. That costs privacy: if this run got as far as "
    "its "
    "answer, both parties spend their epsilon a second time";

constexpr const char* kOtherPlatform =
    "the parties hash their ids as different platforms do, so matches will be missed; pass the same "
    "--platform";

// A party's own errors can name its files and people's rows, so the peer gets only their kind.
std::string reason_for_peer(const Error& error);

// Each of these throws the reason why the run cannot go on.
void check_preamble(const Preamble& preamble);
void check_same_ids(const Terms& a, const Terms& b);
void check_terms(const Terms& a, const Terms& b);
void check_modes(Role role, const Modes& own, const std::optional<Modes>& peer);

// `wish` is what the party with that role asked for.
[[noreturn]] void throw_upgrade(Role role, std::string_view wish, std::string_view release);

const char* name_of(Role role);

}  // namespace dppsi
