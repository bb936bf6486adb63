// Builds parties with their seams replaced. It is not installed, and the library does not export it.
#pragma once

#include "dppsi/index.hpp"
#include "protocol/party/resources.hpp"

namespace dppsi::detail {

struct Access {
  static Sender sender(SenderOptions options, Seams seams);
  static const RunOptions& options_of(Receiver& receiver);
  static Receiver receiver(const ReceiverOptions& options, Seams seams);
  static IndexBuilder builder(const std::string& index, const std::string& secret,
                              const SenderOptions& options, Seams seams);
};

}  // namespace dppsi::detail
