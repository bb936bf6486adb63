// Seeded runs of the real protocol, with the curve left out so that there can be thousands.
#pragma once

#include <string>
#include <vector>

#include "api/classes/access.hpp"
#include "bench/null_engine.hpp"
#include "protocol/party/terms.hpp"

namespace dppsi::test {

class Seeded : public Mechanism {
 public:
  Key fresh_key() override { return Key().derive(name, count_++); }

  std::string name;

 private:
  std::uint64_t count_ = 0;
};

inline std::vector<std::string> numbered_ids(std::uint64_t first, std::uint64_t count) {
  std::vector<std::string> ids;
  for (std::uint64_t i = first; i < first + count; ++i) ids.push_back("id" + std::to_string(i));
  return ids;
}

struct Experiment {
  std::vector<std::string> sender_ids;
  std::vector<std::string> receiver_ids;
  std::vector<std::string> amounts = {};
  SenderOptions sender = {};
  ReceiverOptions receiver = {};
  std::vector<std::string> groups = {};

  // Each call with the same mechanism draws new keys from its seed.
  LocalResult run(const std::shared_ptr<Seeded>& mechanism) const {
    Sender sending = detail::Access::sender(prepared(sender),
                                            {.mechanism = mechanism, .make_engine = bench::make_null_engine});
    Receiver receiving = detail::Access::receiver(
        prepared(receiver), {.mechanism = mechanism, .make_engine = bench::make_null_engine});
    sending.add(sender_ids);
    receiving.add(receiver_ids, amounts, groups);
    return run_local(sending, receiving);
  }

 private:
  template <class Options>
  static Options prepared(Options options) {
    options.run.engine.threads = 1;
    options.run.memory_limit = 1024 * kMiB;
    return options;
  }
};

}  // namespace dppsi::test
