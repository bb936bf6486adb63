#include "protocol/index/build/builder.hpp"

#include "protocol/index/build/shard_rows.hpp"

namespace dppsi {

Builder::Builder(const std::string& index, const std::string& secret, const SenderOptions& options,
                 Seams seams)
    : values_(value_rule(options.privacy, options.run.exact)),
      pending_(seams.team->leads()
                   ? std::make_unique<PendingBuild>(index, secret, seams.mechanism->fresh_key())
                   : nullptr),
      resources_(options.run, std::move(seams)),
      party_(resources_, pending_ ? pending_->seed() : Key(),
             {.mode = Mode::of_index(options.run),
              .edition = pending_ && pending_->whole() ? pending_->whole()->ids.edition() : kEdition}) {
  for (const std::string& path : {index, secret})
    refuse_overwrite(path, options.budget.value_or(Budget()).ledger);
  payment_.emplace(options.budget, options.run, resources_.team,
                   Cost{"index", values_.finite_epsilon(), kOkvsDelta});
}

// An OKVS that was built under a budget cannot be finished outside it.
Digest Builder::fingerprint() const {
  Bytes facts = copy_of(fingerprint_of(party_, rules_));
  append(facts, value_bytes(values_.epsilon));
  append(facts, payment_->setting());
  if (resources_.options.pad_auto) append(facts, range_bytes(std::string_view("auto")));
  return digest_of(facts);
}

BuildReport Builder::run(Source& source) {
  // 0. Refuse at once a build that the budget cannot pay for.
  begin();

  // 1. Remove duplicates, since two rows for one id would depend on each other.
  party_.read_and_count(source);

  // 2. Mask the ids, and solve for an OKVS that gives each its noisy value.
  if (plan(source)) {
    ShardRows rows(resources_, head_);
    rows.mask(party_.list, index_secret(party_.seed));
    rows.solve([this](std::uint64_t shard, ByteSpan okvs) { store_shard(shard, okvs); });
  }

  // 3. Pay, and only then give the index its name.
  return finish();
}

void Builder::begin() {
  resumed_ = resources_.team.from_leader(pending_ && pending_->whole());
  payment_->begin(party_, nullptr, pending_ && resumed_ ? pending_->whole()->digest : Digest{});
}

std::optional<IndexHead> Builder::plan(const Source& source) {
  rules_ = id_rules_of(party_, source);
  if (resumed_) return std::nullopt;
  head_ = {stamp_of(FileKind::index), index_shape(party_.declared, values_), rules_,
           times_generator(index_secret(party_.seed))};
  head_.ids.flags |= IndexIds::kSaltBindsSecret;
  return head_;
}

BuildReport Builder::finish() {
  BuildReport report;
  report.resumed = resumed_;
  if (pending_) {
    if (!resumed_) pending_->complete(head_, fingerprint());
    pending_->require_same(fingerprint());
    head_ = *pending_->whole();
    resources_.evidence.run = name_of_run(head_.digest);
    pay();
    report.budget_spent = payment_->spent();
    pending_->publish();
  }
  head_ = resources_.team.from_leader(head_);
  report.index = info_of(head_);
  fill_index_report(party_, head_, report);
  return report;
}

// The digest names the charge, so an OKVS is paid for once, however often its build is stopped.
void Builder::pay() {
  try {
    payment_->pay(pending_->whole()->digest, 0);
  } catch (const PrivacyError&) {
    pending_->discard();
    throw;
  }
}

}  // namespace dppsi
