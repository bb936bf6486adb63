// What an index adds to a party: its limits, the record of its id rules, and its part of the report. An
// index is a Diffie-Hellman OPRF, with randomised response stored in an OKVS; see docs/design/index.md.
#pragma once

#include "protocol/index/index_file.hpp"
#include "protocol/party/party.hpp"

namespace dppsi {

IndexIds id_rules_of(const Party& party, const Source& source);

// Of the distinct ids, the rules and the declared size, under the party's seed.
Digest fingerprint_of(const Party& party, const IndexIds& rules);

void fill_index_report(Party& party, const IndexHead& index, Report& report);

}  // namespace dppsi
