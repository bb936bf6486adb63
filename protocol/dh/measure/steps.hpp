// The two sides of a measured table, as the numbered steps of docs/design/measure.md. Each begins once the
// parties have greeted, and all ranks call it together.
#pragma once

#include "protocol/dh/side.hpp"

namespace dppsi {

void send_table(Side& side, Source& source, Payment& payment, std::uint64_t max_peer_classes,
                SenderReport& report);
void receive_table(Side& side, Source& source, Payment& payment, double sample_rate,
                   const std::string& baseline, ReceiverReport& report);

// How many counts the receiver's stored run ends with: 1 unless it is a table.
std::uint64_t stored_cells(const Side& side);

}  // namespace dppsi
