#include "protocol/dh/answering.hpp"
#include "protocol/dh/measure/steps.hpp"
#include "protocol/dh/roles.hpp"
#include "protocol/dh/sorting.hpp"
#include "protocol/privacy/count.hpp"

namespace dppsi {
namespace {

// The publication is among them, since its noise comes from the seed and must not serve two figures.
Bytes private_settings(const Mode& mode, const ReceiverOptions& options, const Payment& payment) {
  Bytes settings;
  settings.reserve(64);
  append(settings, value_bytes(mode.sample_rate(options.privacy)));
  append(settings, value_bytes(options.publication.value_or(Publication())));
  for (const std::string& name : options.sums) append(settings, range_bytes(name + '\n'));
  for (const std::string& name : options.by) append(settings, range_bytes(name + '\t'));
  append(settings, payment.setting());
  return settings;
}

std::optional<Measure> measure_of(const ReceiverOptions& options) {
  return options.baseline.empty() ? options.measure : options.measure.value_or(Measure());
}

}  // namespace

DhReceiver::DhReceiver(const Mode& mode, const ReceiverOptions& options, Seams seams)
    : estimator_(options),
      baseline_(options.baseline),
      sample_rate_(options.run.exact ? 1 : mode.sample_rate(options.privacy)),
      epsilon_(options.privacy.epsilon),
      decoy_range_(decoy_range(options.privacy)),
      payment_(options.budget, options.run, *seams.team,
               {"receiver", epsilon_ + estimator_.published_epsilon(), options.privacy.delta,
                estimator_.published_epsilon()}),
      side_(mode, options.run, std::move(seams),
            {.role = Role::receiver,
             .epsilon = epsilon_,
             .delta = options.privacy.delta,
             .decoys = decoy_range_},
            format_of(options), private_settings(mode, options, payment_), measure_of(options)) {
  party().list.sample_at(sample_rate_);
}

ReceiverReport DhReceiver::run(Source& source, Channel& channel, const Deliver& deliver) {
  Session& session = side_.session;
  ReceiverReport report;
  session.run(channel, source.id_parts(), [&] {
    // 0. Refuse at once a run that the budget cannot pay for.
    payment_.begin(party(), &session, session.charge_id({}));

    // 2. Remove duplicates, sample, add decoys and fillers, and shuffle.
    const Dummies dummies = sample(source);
    session.greet(party().mode.gives_rows() ? dummies.list_size : kCountBits * stored_cells(side_));
    if (session.is_table()) {
      receive_table(side_, source, payment_, sample_rate_, baseline_, report);
    } else {
      match(source, dummies, deliver, report);
    }
    if (!party().mode.gives_rows()) payment_.finish();
    side_.fill_report(report);
    session.finish();
  });
  return report;
}

void DhReceiver::match(Source& source, const Dummies& dummies, const Deliver& deliver,
                       ReceiverReport& report) {
  Session& session = side_.session;
  Monitor& monitor = side_.resources.monitor;
  const SortContext& context = side_.resources.sorting;
  const bool counts = !party().mode.gives_rows();
  const Terms sender = session.peer_terms();
  if (counts) payment_.warn_of_true_size();
  party().list.add_fillers(dummies.fillers);
  session.agree({party().declared, dummies.list_size}, payment_);

  // Send H(y)^b. Meanwhile mask the sender's points, and then send their tags sorted.
  Sorter tags(context, {sizeof(curve::Tag)});
  const Places places = side_.add_decoys(dummies.decoys);
  side_.exchange(party().list, places, {tags});
  source.verify();
  // Without the tags, the sender can count nothing.
  payment_.pay(session.charge_id({}), session.peer_sizes.list);
  send_sorted_tags(session, context, monitor, tags);

  // 4. The ids whose bit is 1 are the result. A count has the decoys taken off.
  const Tape answer = receive_answer(session, context, monitor, counts ? kCountBits : dummies.list_size);
  monitor.delay_stop(HUGE_VAL);
  session.see_sender_off();
  if (counts) {
    read_count(answer, sender, dummies.decoys, report);
  } else {
    // Restored states could bring a second answer. Its sums get other noise, and so are paid for again.
    const Digest digest = digest_of(answer);
    LastStage{
        .source = {"dh", name_of_run(party()), {{sender.p_x, sender.q}, sample_rate_}},
        .noise =
            [&](std::size_t sum) { return session.seed.derive("publication", sum).derive(as_text(digest)); },
        .release = session.charge_id({}),
        .peer_size = session.peer_sizes.list,
        .figure = session.charge_id(digest)}
        .run(party(), answer, places, estimator_, payment_, deliver, report);
  }
}

// The shareable estimate follows from the answer and public values alone, so the sender could compute it.
void DhReceiver::read_count(const Tape& answer, const Terms& sender, std::uint64_t decoys,
                            ReceiverReport& report) {
  Bytes scratch;
  const auto count = load<std::int64_t>(answer.read(0, scratch).data());
  const std::optional<double> epsilon = sender.exact != 0 ? std::nullopt : std::optional(sender.epsilon);
  // No honest noise comes near this.
  const double slack = 200 / std::max(epsilon.value_or(1000), kLeastEpsilon);
  if (epsilon.value_or(1) < kLeastEpsilon || static_cast<double>(count) < -slack ||
      static_cast<double>(count) > static_cast<double>(side_.session.own_sizes.list) + slack)
    throw_violation("a count that the list and the stated epsilon cannot give");
  report.budget_spent = payment_.spent();
  report.sample_rate = sample_rate_;
  report.estimates.overlap =
      estimate_from_count(count - static_cast<std::int64_t>(decoys), sample_rate_, CountNoise(epsilon));
  warn_of_no_overlap(report.estimates.overlap, side_.resources.monitor);
  report.estimates.shareable_overlap =
      estimate_from_count(count - static_cast<std::int64_t>(decoy_range_ / 2), sample_rate_,
                          CountNoise(epsilon, epsilon_, decoy_range_));
}

// The list's length depends on public values only.
DhReceiver::Dummies DhReceiver::sample(Source& source) {
  Mechanism& mechanism = *side_.resources.seams.mechanism;
  side_.read(source);
  std::uint64_t sampled = party().census.sampled;
  const std::uint64_t cap = sample_cap(party().declared, sample_rate_);
  while (sampled > cap) sampled = party().list.sample_again().sampled;

  Random random(side_.session.seed.derive("decoys"));
  const std::uint64_t decoys = mechanism.decoy_count(random, epsilon_, decoy_range_);
  const std::uint64_t fillers = mechanism.filler_count(cap + decoy_range_, sampled + decoys);
  return {decoys, fillers, sampled + decoys + fillers};
}

}  // namespace dppsi
