// A run's dealings with its ledger: the terms that it must keep to, and its charges.
#pragma once

#include <span>

#include "dppsi/error.hpp"
#include "dppsi/options.hpp"
#include "protocol/privacy/ledger/accounts.hpp"

namespace dppsi {

struct Cost {
  std::string role;
  std::optional<double> epsilon;  // none for an exact answer, which no budget can pay for
  double delta = 0;
  double unshared = 0;  // the part of the epsilon that is for published sums, and not for the peer
};

// A cost, and the name of the release that it pays for, once.
struct Charge {
  Cost cost;
  Digest release{};
  std::string released;  // in a word
  std::uint64_t peer_list_size = 0;
  bool true_size = false;
};

// The run that charges are for, as far as it is known.
struct ChargedRun {
  std::vector<Digest> releases;  // all that it may have paid for already, before a restart too
  std::string run = {};
  std::string peer = {};
  std::string unit = {};
  std::vector<std::string> kinds = {};  // rows, count or table: any that it may yet turn out to be
  std::uint64_t peer_classes = 0;
  // What the peer proved. None where there is no peer, or it has yet to prove anything.
  std::optional<std::vector<std::string>> credentials = {};
};

// The peer is told which term it was, and nothing of the totals or of other partners.
struct OutsideTerms : PrivacyError {
  OutsideTerms(const std::string& message, std::string term)
      : PrivacyError(message), for_peer(std::move(term)) {}

  std::string for_peer;  // to follow "the sender's "
};

class Ledger {
 public:
  // Creates the file if it is missing, and migrates an older one. Throws unless it can be written. A run that
  // `is_free` needs no budget.
  Ledger(Budget budget, const std::stop_token& stop, bool is_free);

  // About whatever gives this run more to spend than earlier runs had.
  std::vector<std::string> warnings() const;
  std::optional<std::string> warning_of_unit(const std::string& unit) const;

  // Throws a PrivacyError unless the terms allow the run, and the budgets have room for the charges that are
  // not paid for yet. Returns the data set's delta with them.
  double require_room(std::span<const Charge> charges, const ChargedRun& run);

  struct Receipt {
    double spent;  // by the data set, in this period
    std::string hash;
  };

  // Checks and charges in one durable transaction.
  Receipt charge(std::span<const Charge> charges, const ChargedRun& run);

  // A receiver has its answer, so its job may not run again.
  void finish(const ChargedRun& run);

  // A charge that was made ahead covers the first figure that is drawn under it. Returns whether that is this
  // one.
  bool covers(const Digest& release, const Digest& figure);

 private:
  struct Verdict {
    std::vector<ChargeRow> due;
    Spending rule;  // the data set's, with those
  };

  Verdict judge(std::span<const Charge> charges, const ChargedRun& run) const;
  const TermsRow* admit(const ChargedRun& run) const;
  Spending with_charges(const TermsRow& terms, std::span<const ChargeRow> due) const;
  TermsRow own_terms() const;
  void refuse_repeated_job(const ChargedRun& run) const;

  Budget budget_;
  std::optional<Book> book_;
};

}  // namespace dppsi
