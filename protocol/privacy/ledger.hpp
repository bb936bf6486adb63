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

// A cost, and the name of the release that it pays for, once.
struct Charge {
  Cost cost;
  Digest release{};
  std::uint64_t peer_list_size = 0;
  bool true_size = false;
};

// The run that charges are for.
struct ChargedRun {
  std::vector<Digest> releases;  // all that it may have paid for already, before a restart too
  std::string run;
  std::string peer;
};

// Rounded up, as a ledger records it.
double as_charged(double epsilon);

class Ledger {
 public:
  // Creates the file if it is missing, and migrates an older one. Throws unless it can be written.
  explicit Ledger(Budget budget, const std::stop_token& stop = {});

  // About whatever gives this run more to spend than earlier runs had.
  std::vector<std::string> warnings() const;

  // Throws a PrivacyError unless the budget has room for those that are not paid for yet. Returns the data
  // set's delta with them.
  double require_room(std::span<const Charge> charges, const ChargedRun& charged_run) const;

  // Checks and charges in one durable transaction. Returns the total spent.
  double charge(std::span<const Charge> charges, const ChargedRun& charged_run);

  // A charge that was made ahead covers the first figure that is drawn under it. Returns whether that is this
  // one.
  bool covers(const Digest& release, const Digest& figure);

  // Records the budget, which no run can then exceed.
  void open();

 private:
  bool is_paid(const Digest& release) const;
  std::int64_t spent() const;
  std::optional<std::int64_t> recorded_budget() const;
  std::int64_t budget() const;
  std::vector<std::string> datasets() const;
  void refuse_lookalike() const;
  void refuse_repeated_job(const ChargedRun& charged_run) const;

  Budget budget_;
  std::shared_ptr<sqlite3> database_;
};

}  // namespace dppsi
