#include "protocol/party/terms.hpp"

#include <fmt/core.h>

#include "host/ids/normaliser.hpp"
#include "protocol/privacy/accountant.hpp"

namespace dppsi {
namespace {

std::string describe_ids(const Terms& terms) {
  const std::string kind =
      terms.id_origin == 0 ? fmt::format("--id-type {}", id_type_name(terms.id_kind))
                           : fmt::format("--id-type {} --hash-ids (sha256)", id_type_name(terms.id_origin));
  return fmt::format("the {} has {}, {} id column{}, rules version {}", name_of(terms.role), kind,
                     terms.id_parts, terms.id_parts == 1 ? "" : "s", terms.id_rules);
}

const char* name_of(Protocol protocol) {
  return protocol == Protocol::ot ? "ot" : protocol == Protocol::vole ? "vole" : "dh";
}

// Written so that a NaN fails.
bool in_range(const Terms& terms) {
  if (terms.exact > 1 || !(terms.epsilon >= 0 && terms.epsilon <= 1e4)) return false;
  if (terms.role == Role::sender) return terms.q >= 0 && terms.p_x - terms.q >= 1e-9 && terms.p_x <= 1;
  return terms.role == Role::receiver && terms.delta > 0 && terms.delta < 1 && terms.decoys <= kMostDecoys;
}

}  // namespace

const char* name_of(Role role) {
  return role == Role::sender ? "sender" : "receiver";
}

Protocol protocol_of(const Mode& mode) {
  return mode.attributes   ? Protocol::attribution
         : mode.is_table() ? Protocol::table
                           : static_cast<Protocol>(1 + static_cast<int>(mode.route));
}

std::string reason_for_peer(const Error& error) {
  switch (error.status()) {
    case Status::peer:
    case Status::privacy:
      return error.what();
    case Status::usage:
      return "its options do not fit its data";
    case Status::file:
      return "it could not read or write one of its files";
    case Status::resource:
      return "it ran out of memory or disk space, or lost a device or a rank";
    case Status::cancelled:
      break;
  }
  return "it was cancelled";
}

void check_preamble(const Preamble& preamble) {
  if ((preamble.magic[0] == 21 || preamble.magic[0] == 22) && preamble.magic[1] == 3) {
    throw PeerError("the peer uses TLS; both parties need --key, or both need certificates");
  }
  if (preamble.magic == kIndexPreamble.magic)
    throw PeerError("the peer runs `dppsi index`: index serve goes with index match, and send with receive");
  if (preamble.magic != Preamble().magic)
    throw PeerError("the peer is not dppsi: it opened with other bytes");
  if (preamble.version != kWireVersion) {
    throw PeerError(fmt::format("the peer speaks protocol version {}, and this dppsi speaks version {}",
                                preamble.version, kWireVersion));
  }
}

void check_same_ids(const Terms& a, const Terms& b) {
  const bool origins_differ = a.id_origin != 0 && b.id_origin != 0 && a.id_origin != b.id_origin;
  if (a.id_kind != b.id_kind || origins_differ || a.id_rules != b.id_rules || a.id_parts != b.id_parts) {
    throw PeerError(
        fmt::format("the parties disagree on what an id is: {}; {}", describe_ids(a), describe_ids(b)));
  }
}

void check_terms(const Terms& a, const Terms& b) {
  if (!in_range(b)) throw_violation("a hello with settings out of range");
  if (a.role == b.role)
    throw PeerError(
        fmt::format("both parties are {}s; one must send and the other receive", name_of(a.role)));
  if (a.exact != b.exact) {
    throw PrivacyError(fmt::format("only the {} asked for --exact; both parties must pass it",
                                   name_of(a.exact != 0 ? a.role : b.role)));
  }
  check_same_ids(a, b);
}

void throw_upgrade(Role role, std::string_view wish, std::string_view release) {
  throw PrivacyError(fmt::format("the {} asked for {}, which needs the {} to upgrade to dppsi {} or later",
                                 name_of(role), wish,
                                 name_of(role == Role::sender ? Role::receiver : Role::sender), release));
}

void check_modes(Role role, const Modes& own, const std::optional<Modes>& peer) {
  const char* other = name_of(role == Role::sender ? Role::receiver : Role::sender);
  const auto run_of = [](Protocol protocol) { return names_a_table(protocol) ? Protocol::dh : protocol; };
  const Protocol theirs = run_of(peer ? peer->protocol : Protocol::unnamed);
  if (own.protocol == Protocol::ot && theirs == Protocol::unnamed)
    throw_upgrade(role, "--protocol ot", "1.2");
  if (own.protocol == Protocol::vole && theirs == Protocol::unnamed)
    throw_upgrade(role, "--protocol vole", "1.3");
  if (own.protocol == Protocol::table && theirs == Protocol::unnamed) throw_upgrade(role, "a table", "1.3");
  if (own.protocol == Protocol::attribution && theirs == Protocol::unnamed)
    throw_upgrade(role, "--or-id, --window or --credit", "1.4");
  if (theirs > Protocol::vole)
    throw PrivacyError(
        fmt::format("the {} asked for a --protocol that needs the {} to upgrade", other, name_of(role)));
  if (theirs != Protocol::unnamed && theirs != run_of(own.protocol)) {
    const bool is_own = run_of(own.protocol) > theirs;
    // Release 1.2 names its protocol too, so nothing shows whether the peer has vole.
    const std::string advice =
        own.protocol == Protocol::vole
            ? fmt::format(". That needs the {} to upgrade, if its dppsi is older than 1.3", other)
            : "";
    throw PrivacyError(fmt::format("only the {} asked for --protocol {}; both parties must pass it{}",
                                   is_own ? name_of(role) : other, name_of(is_own ? own.protocol : theirs),
                                   advice));
  }
  if (!peer && own.count_only != 0) throw_upgrade(role, "--count-only", "1.1");
  if (peer && peer->count_only != own.count_only) {
    throw PrivacyError(fmt::format("only the {} asked for --count-only; both parties must pass it",
                                   own.count_only != 0 ? name_of(role) : other));
  }
}

}  // namespace dppsi
