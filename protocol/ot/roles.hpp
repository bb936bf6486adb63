// The two sides of a run on a store, `ot` or `vole`. docs/design/ot.md has its steps.
#pragma once

#include "protocol/result/roles.hpp"

namespace dppsi::ot {

std::unique_ptr<SenderRole> make_sender(const SenderOptions& options, Seams seams);
std::unique_ptr<ReceiverRole> make_receiver(const ReceiverOptions& options, Seams seams);

}  // namespace dppsi::ot
