// A party's spent epsilon, per data set, in SQLite.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "dppsi/options.hpp"
#include "host/random/random.hpp"

struct sqlite3;

namespace dppsi {

struct Cost {
  std::string role;
  std::optional<double> epsilon;  // none for an exact answer, which no budget can pay for
  double delta = 0;
};

class Ledger {
 public:
  // Creates the file if it is missing, and migrates an older one. Throws unless it can be written.
  explicit Ledger(Budget budget);

  // About whatever gives this run more to spend than earlier runs had.
  std::vector<std::string> warnings() const;

  // Throws a PrivacyError unless the budget has room for the cost, or `release` is already paid for.
  void require_room(const Cost& cost, const std::optional<Digest>& release = {}) const;

  // Checks and charges in one durable transaction, once for each release. Returns the total spent.
  double charge(const Cost& cost, const Digest& release, std::uint64_t peer_list_size);

  // Records the budget, which no run can then exceed.
  void open();

 private:
  std::int64_t spent() const;
  std::optional<std::int64_t> recorded_budget() const;
  std::int64_t budget() const;
  std::vector<std::string> datasets() const;
  void refuse_lookalike() const;

  Budget budget_;
  std::shared_ptr<sqlite3> database_;
};

}  // namespace dppsi
