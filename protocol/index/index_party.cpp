#include "protocol/index/index_party.hpp"

namespace dppsi {

IndexIds id_rules_of(const Party& party, const Source& source) {
  return {.kind = party.normaliser.kind(),
          .origin = party.normaliser.origin(),
          .custom = static_cast<std::uint8_t>(party.normaliser.custom()),
          .flags = IndexIds::flags_of(party.normaliser.rules().edition),
          .rules = kIdRulesVersion,
          .parts = source.id_parts()};
}

// The flags are left out, so that release 1.1 can finish a request whose ids it makes alike.
Digest fingerprint_of(const Party& party, const IndexIds& all_rules) {
  IndexIds rules = all_rules;
  rules.flags = 0;
  const std::uint64_t facts[] = {party.census.ids_hash, party.census.ids, party.declared,
                                 load<std::uint64_t>(&rules)};
  return digest_of(value_bytes(facts));
}

void fill_index_report(Party& party, const IndexHead& index, Report& report) {
  const IndexInfo info = info_of(index);
  report.protocol = "index";
  report.list_size = party.declared;
  report.privacy = {info.epsilon, info.response};
  report.index_digest = info.digest;
  party.fill_report(report);
}

}  // namespace dppsi
