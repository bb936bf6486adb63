// Builds parties with their seams replaced. It is not installed, and the library does not export it.
#pragma once

#include "dppsi/party.hpp"
#include "protocol/stages/resources.hpp"

namespace dppsi::detail {

struct Access {
  static Sender sender(SenderOptions options, Seams seams);
  static Receiver receiver(const ReceiverOptions& options, Seams seams);
};

}  // namespace dppsi::detail
