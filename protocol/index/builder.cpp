#include "protocol/index/builder.hpp"

#include "protocol/index/shard_rows.hpp"

namespace dppsi {

Builder::Builder(const std::string& index, const std::string& secret, const SenderOptions& options,
                 Seams seams)
    : values_(value_rule(options.privacy, options.run.exact)),
      budget_(options.budget),
      pending_(seams.team->leads()
                   ? std::make_unique<PendingBuild>(index, secret, seams.mechanism->fresh_key())
                   : nullptr),
      set_(options.run, std::move(seams), pending_ ? pending_->seed() : Key(), {}, false) {
  if (!budget_ || !pending_) return;
  for (const std::string& path : {index, secret}) refuse_overwrite(path, budget_->ledger);
  ledger_.emplace(*budget_);
}

Cost Builder::cost() const {
  return {"index", values_.epsilon > 0 ? std::optional(values_.epsilon) : std::nullopt, kIndexDelta};
}

// A table that was built under a budget cannot be finished outside it.
Digest Builder::fingerprint() const {
  Bytes facts = copy_of(set_.fingerprint);
  append(facts, value_bytes(values_.epsilon));
  if (budget_) append(facts, range_bytes(budget_->dataset));
  return digest_of(facts);
}

BuildReport Builder::run(Source& source) {
  Team& team = set_.resources.team;
  BuildReport report;
  report.resumed = team.from_leader(pending_ && pending_->whole());

  // 0. Refuse at once a build that the budget cannot pay for.
  if (ledger_) {
    ledger_->require_room(cost(), report.resumed ? std::optional(pending_->whole()->digest) : std::nullopt);
    for (const std::string& warning : ledger_->warnings()) set_.resources.monitor.warn(warning);
  }

  // 1. Remove duplicates, since two rows for one id would depend on each other.
  set_.read(source);

  // 2. Mask the ids, and solve for a table that gives each its noisy value.
  if (!report.resumed) build_table();

  // 3. Pay, and only then give the index its name.
  IndexHead head;
  if (pending_) {
    pending_->require_same(fingerprint());
    head = *pending_->whole();
    report.budget_spent = pay();
    pending_->publish();
  }
  head = team.from_leader(head);
  report.index = info_of(head);
  set_.fill_report(head, report);
  return report;
}

void Builder::build_table() {
  const IndexHead head{stamp_of(FileKind::index), index_shape(set_.declared, values_), set_.rules,
                       load<Digest>(set_.seed.derive("salt").bytes().data())};
  ShardRows rows(set_.resources, head);
  rows.mask(set_.list, index_secret(set_.seed));
  rows.solve([&](std::uint64_t shard, ByteSpan table) { pending_->store_shard(head, shard, table); });
  if (pending_) pending_->complete(head, fingerprint());
}

// The digest names the charge, so a table is paid for once, however often its build is stopped.
std::optional<double> Builder::pay() {
  if (!ledger_) return std::nullopt;
  try {
    return ledger_->charge(cost(), pending_->whole()->digest, 0);
  } catch (const PrivacyError&) {
    pending_->discard();
    throw;
  }
}

}  // namespace dppsi
