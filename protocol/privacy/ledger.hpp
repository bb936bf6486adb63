// The sender's spent epsilon, per data set, in SQLite.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "dppsi/options.hpp"
#include "host/random/random.hpp"

struct sqlite3;

namespace dppsi {

class Ledger {
 public:
  // Creates the file if it is missing.
  explicit Ledger(Budget budget);

  // Throws a PrivacyError unless the budget has room for `epsilon`, or `answer` is already paid for.
  void require_room(double epsilon, const std::optional<Digest>& answer = {}) const;

  // Checks and charges in one durable transaction, once for each answer. Returns the total spent.
  double charge(double epsilon, const Digest& answer, std::uint64_t peer_list_size);

 private:
  std::int64_t spent() const;

  Budget budget_;
  std::shared_ptr<sqlite3> database_;
};

}  // namespace dppsi
