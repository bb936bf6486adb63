// A match whose list is dealt out to tasks. Each makes an ordinary request, and the driver adds their tallies
// up.
#include <numeric>
#include <random>

#include "protocol/api/distributed/common.hpp"
#include "protocol/api/input.hpp"
#include "protocol/index/match/routes.hpp"

namespace dppsi::distributed {
namespace {

// A task holds about 64 bytes for each entry.
constexpr std::uint64_t kMostEntriesPerPart = std::uint64_t{1} << 21;
constexpr std::uint64_t kLeastEntriesPerPart = 1024;

// The start of a task's note. Its tallies, warnings and groups follow.
struct PartOutcome {
  std::uint32_t part;
  IndexHead index;
  std::uint64_t result_rows, probes, bytes_sent, bytes_received, reconnections, warnings, groups;
};

struct GroupTotal {
  std::uint64_t ids = 0;
  Tally count;
  std::vector<Tally> sums;
};

void save_note_text(Bytes& note, std::string_view text) {
  append(note, value_bytes(text.size()));
  append(note, range_bytes(text));
}

std::string take_note_text(ByteSpan& note) {
  return std::string(as_text(take_bytes(note, take_value<std::size_t>(note))));
}

// The standard library's distributions take their bits from this.
struct RandomBits {
  using result_type = std::uint64_t;  // NOLINT(readability-identifier-naming): the standard's name
  static constexpr result_type min() { return 0; }
  static constexpr result_type max() { return UINT64_MAX; }
  result_type operator()() { return random.next(); }

  Random random;
};

// Fillers fall on the parts as ids do, so the parts' sizes depend on the declared size alone.
void deal_fillers(std::uint64_t fillers, const Key& key, std::vector<std::uint64_t>& sizes) {
  RandomBits bits{Random(key)};
  for (std::size_t part = 0; part < sizes.size(); ++part) {
    const std::size_t left = sizes.size() - part;
    const std::uint64_t share =
        left == 1 ? fillers
                  : std::binomial_distribution<std::uint64_t>(fillers, 1 / static_cast<double>(left))(bits);
    sizes[part] += share;
    fillers -= share;
  }
}

}  // namespace

struct Match::Impl {
  Impl(const ReceiverOptions& given, std::size_t id_columns, bool declares_mark)
      : options(given),
        estimator(options),
        resources(without_engine(options.run), {}),
        party(resources, Key::random(), {}),
        payment(options.budget, options.run, resources.team, {"receiver", estimator.published_epsilon()}),
        source(id_columns),
        has_declared_mark(declares_mark) {}

  const ReceiverOptions options;
  const Estimator estimator;
  Resources resources;
  Party party;
  Payment payment;
  const ReadElsewhere source;
  const bool has_declared_mark;
  std::vector<std::uint64_t> sizes;  // that each part declares
};

Match::Match(const ReceiverOptions& options, std::size_t id_columns, const std::string& decimal) {
  check_index_options(options.run);
  if (!options.answers_file.empty() || options.on_answers)
    throw UsageError("a distributed match cannot keep its --answers");
  impl_ = std::make_unique<Impl>(options, id_columns, !decimal.empty());
  impl_->payment.begin(impl_->party, nullptr, {});
  impl_->resources.monitor.begin("read");
}

Match::~Match() = default;

std::string Match::brief() const {
  Bytes brief = Briefing::of(impl_->party);
  append(brief, range_bytes(impl_->sizes));
  return std::string(as_text(brief));
}

std::uint32_t Match::plan(std::span<const std::string> readings, std::span<const std::uint64_t> ids,
                          std::uint32_t least_parts) {
  Party& party = impl_->party;
  if (ids.size() != kBuckets || !impl_->sizes.empty())
    throw UsageError("a match is planned once, with a count for each bucket");
  impl_->source.declare(party, readings, impl_->options.sums, {.ids = std::reduce(ids.begin(), ids.end())},
                        impl_->has_declared_mark);
  const std::uint64_t wanted =
      std::max(divide_up(party.declared, kMostEntriesPerPart),
               std::min<std::uint64_t>(least_parts, party.declared / kLeastEntriesPerPart));
  impl_->sizes.resize(std::bit_ceil(std::clamp<std::uint64_t>(wanted, 1, kBuckets)));
  for (std::size_t bucket = 0; bucket < ids.size(); ++bucket)
    impl_->sizes[bucket % impl_->sizes.size()] += ids[bucket];
  deal_fillers(party.declared - party.census.ids, party.seed.derive("fillers of parts"), impl_->sizes);
  impl_->payment.pay_for_size();
  impl_->resources.monitor.begin("query");
  return impl_->sizes.size();
}

// The request follows from the part's seed, its size and its set of ids, in whatever order those come.
std::string Match::query(std::string_view brief, const ReceiverOptions& options, const Server& server,
                         std::uint32_t part, InputTable rows, const OnRows& on_rows) {
  ByteSpan rest = range_bytes(brief);
  const Key seed = Key(Briefing::take(rest).seed).derive("part", part);
  take_bytes(rest, part * sizeof(std::uint64_t));
  ReceiverOptions own = options;
  own.budget.reset();
  own.run = for_a_task(own.run);
  own.run.pad_to = take_value<std::uint64_t>(rest);
  // The driver has warned of the rows already. Warnings from "connect" on are about the index and the engine.
  std::vector<std::string> warnings;
  own.run.on_progress = [&, has_connected = false](const Progress& progress) mutable {
    if (progress.stage == "connect" && !std::exchange(has_connected, true)) warnings.clear();
  };
  own.run.on_warning = [&](const std::string& text) { warnings.push_back(text); };

  const std::unique_ptr<Route> route = online_route(server.network, server.copy, seed);
  Matcher matcher(own, seed, kEdition);
  if (!server.digest.empty()) matcher.expect_digest(server.digest);
  Input input(matcher.party, own);
  input.use_table(std::move(rows));
  AnswerSummary summary;
  Bytes groups;
  matcher.hand_tallies_to([&](const AnswerSummary& made) {
    summary = {made.tallies, made.result_rows};
    for (std::size_t number = 0; made.groups && number < matcher.party.reading.groups->size(); ++number) {
      for (const std::string& value : matcher.party.reading.groups->key_of(number))
        save_note_text(groups, value);
      append(groups, value_bytes(made.groups->ids(number)));
      append(groups, value_bytes(made.groups->count(number)));
      append(groups, range_bytes(made.groups->sums(number)));
    }
  });
  const ReceiverReport report = route->run(
      matcher, input.source(),
      [&](Outcome& outcome, ReceiverReport& so_far) { input.deliver(outcome.rows, on_rows, so_far); });

  const std::shared_ptr<const Groups>& keys = matcher.party.reading.groups;
  Bytes note = copy_of(value_bytes(PartOutcome{part, matcher.index(), summary.result_rows, report.probes,
                                               report.bytes_sent, report.bytes_received, report.reconnections,
                                               warnings.size(), keys ? keys->size() : 0}));
  append(note, range_bytes(summary.tallies));
  for (const std::string& text : {report.engine, report.evidence.peer, report.evidence.run})
    save_note_text(note, text);
  for (const std::string& text : warnings) save_note_text(note, text);
  append(note, groups);
  return std::string(as_text(note));
}

ReceiverReport Match::finish(std::span<const std::string> notes) {
  const ReceiverOptions& options = impl_->options;
  Resources& resources = impl_->resources;
  ReceiverReport report;
  AnswerSummary summary{std::vector<Tally>(1 + options.sums.size())};
  std::map<std::vector<std::string>, GroupTotal> groups;
  std::map<std::uint32_t, std::string> runs;
  std::optional<IndexHead> index;
  std::string engine;
  for (const std::string& note : notes) {
    ByteSpan rest = range_bytes(note);
    const auto part = take_value<PartOutcome>(rest);
    if (index && !(*index == part.index))
      throw PeerError("the server changed its index during the match; match again");
    index = part.index;
    summary.result_rows += part.result_rows;
    report.probes += part.probes;
    report.bytes_sent += part.bytes_sent;
    report.bytes_received += part.bytes_received;
    report.reconnections += part.reconnections;
    for (Tally& tally : summary.tallies) tally += take_value<Tally>(rest);
    for (std::string* text : {&engine, &resources.evidence.peer, &runs[part.part]})
      *text = take_note_text(rest);
    for (std::uint64_t i = 0; i < part.warnings; ++i) {
      if (const std::string text = take_note_text(rest);
          std::ranges::count(resources.monitor.warnings(), text) == 0)
        resources.monitor.warn(text);
    }
    for (std::uint64_t i = 0; i < part.groups; ++i) {
      std::vector<std::string> key(options.by.size());
      for (std::string& value : key) value = take_note_text(rest);
      GroupTotal& group = groups[key];
      group.sums.resize(options.sums.size());
      group.ids += take_value<std::uint64_t>(rest);
      group.count += take_value<Tally>(rest);
      for (Tally& tally : group.sums) tally += take_value<Tally>(rest);
    }
  }
  if (!index || notes.size() != impl_->sizes.size() || runs.size() != notes.size())
    throw UsageError("a match takes one note for each part");

  const Design design{index->shape.values.rates(), 1};
  const Key noise = Key::random();
  impl_->estimator.estimate(
      summary, design, impl_->party.reading,
      [&](std::size_t sum) { return noise.derive("publication", sum); }, resources.monitor, report);
  report.estimates.by = options.by;
  for (const auto& [key, group] : groups)
    impl_->estimator.add_group(key, group.count, group.sums, group.ids, design, report.estimates);
  // The server's log has a run for each part, and the first names them all.
  resources.evidence.run = runs.begin()->second;
  impl_->payment.pay(release_of(noise.derive("charge")), index->shape.size);
  fill_index_report(impl_->party, *index, report);
  report.engine = engine;
  report.engine_note.clear();
  report.budget_spent = impl_->payment.spent();
  report.peer_list_size = index->shape.size;
  report.binds_secret = index->binds_secret();
  report.connections = notes.size();
  return report;
}

}  // namespace dppsi::distributed
