// A match whose list is dealt out to tasks. Each makes an ordinary request, and the driver adds their tallies
// up.
#include <numeric>
#include <random>

#include "api/classes/distributed/common.hpp"
#include "api/classes/input.hpp"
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

// The request follows from the part's seed, its size and its set of ids, in whatever order those come.
std::string match_part(std::string_view brief, const ReceiverOptions& options, const Match::Server& server,
                       std::uint32_t part, InputTable rows, const OnRows& on_rows, MatchHalf* half) {
  ByteReader rest(brief);
  const Key seed = Key(Briefing::take(rest).seed).derive("part", part);
  rest.bytes(part * sizeof(std::uint64_t));
  ReceiverOptions own = options;
  own.budget.reset();
  own.run = for_a_task(own.run);
  own.run.pad_to = rest.value<std::uint64_t>();
  // The driver has warned of the rows already. Warnings from "connect" on are about the index and the engine.
  std::vector<std::string> warnings;
  own.run.on_progress = [&, has_connected = false](const Progress& progress) mutable {
    if (progress.stage == "connect" && !std::exchange(has_connected, true)) warnings.clear();
  };
  own.run.on_warning = [&](const std::string& text) { warnings.push_back(text); };

  const std::unique_ptr<Route> route = online_route(server.network, server.copy, seed, half);
  Matcher matcher(own, seed, kEdition);
  if (!server.digest.empty()) matcher.expect_digest(server.digest);
  Input input(matcher.party, own);
  input.use_table(std::move(rows));
  AnswerSummary summary;
  Bytes groups;
  matcher.hand_tallies_to([&](const AnswerSummary& made) {
    summary = {made.tallies, made.result_rows, made.groups};
    for (std::size_t number = 0; number < made.groups; ++number) {
      const GroupTally group = made.group(number);
      for (const std::string& value : group.key) ByteWriter(groups).text(value);
      ByteWriter(groups).value(group.ids).value(group.count).bytes(range_bytes(group.sums));
    }
  });
  const ReceiverReport report = route->run(
      matcher, input.source(),
      [&](Outcome& outcome, ReceiverReport& so_far) { input.deliver(outcome.rows, on_rows, so_far); });

  Bytes note = copy_of(
      value_bytes(PartOutcome{part, matcher.index(), summary.result_rows, report.probes, report.bytes_sent,
                              report.bytes_received, report.reconnections, warnings.size(), summary.groups}));
  append(note, range_bytes(summary.tallies));
  for (const std::string& text : {report.engine, report.evidence.peer, report.evidence.run})
    ByteWriter(note).text(text);
  for (const std::string& text : warnings) ByteWriter(note).text(text);
  append(note, groups);
  return std::string(as_text(note));
}

}  // namespace

struct Match::Impl {
  Impl(const ReceiverOptions& given, std::size_t id_columns, bool declares_mark)
      : options(given),
        estimator(options),
        resources(without_engine(options.run), {}),
        party(resources, Key::random(), {.mode = Mode::of_index(options.run)}),
        payment(options.budget, options.run, resources.team,
                {"receiver", estimator.published_epsilon(), 0, estimator.published_epsilon()}),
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

std::string Match::query(std::string_view brief, const ReceiverOptions& options, const Server& server,
                         std::uint32_t part, InputTable rows, const OnRows& on_rows) {
  return match_part(brief, options, server, part, std::move(rows), on_rows, nullptr);
}

std::string Match::ask(std::string_view brief, const ReceiverOptions& options, const Server& server,
                       std::uint32_t part, InputTable rows) {
  MatchHalf half{.is_first = true};
  match_part(brief, options, server, part, std::move(rows), {}, &half);
  return std::move(half.kept);
}

std::string Match::look_up(std::string_view brief, const ReceiverOptions& options, const Server& server,
                           std::uint32_t part, InputTable rows, std::string response, const OnRows& on_rows) {
  MatchHalf half{false, std::move(response)};
  return match_part(brief, options, server, part, std::move(rows), on_rows, &half);
}

void Match::require_room(std::string_view brief, const RunOptions& options, const Server& server) {
  ByteReader rest(brief);
  Briefing::take(rest);
  std::uint64_t total = 0;
  while (!rest.empty()) {
    const auto size = rest.value<std::uint64_t>();
    total += size + (server.digest.empty() ? 0 : Probes(Key(), size).size());
  }
  Resources resources(without_engine(for_a_task(options)), {});
  ask_for_room(server.network, resources, total);
}

ReceiverReport Match::finish(std::span<const std::string> notes) {
  const ReceiverOptions& options = impl_->options;
  Resources& resources = impl_->resources;
  ReceiverReport report;
  AnswerSummary summary{std::vector<Tally>(1 + options.sums.size())};
  std::map<std::vector<std::string>, GroupTally> groups;
  std::map<std::uint32_t, std::string> runs;
  std::optional<IndexHead> index;
  std::string engine;
  for (const std::string& note : notes) {
    ByteReader rest(note);
    const auto part = rest.value<PartOutcome>();
    if (index && !(*index == part.index))
      throw PeerError("the server changed its index during the match; match again");
    index = part.index;
    summary.result_rows += part.result_rows;
    report.probes += part.probes;
    report.bytes_sent += part.bytes_sent;
    report.bytes_received += part.bytes_received;
    report.reconnections += part.reconnections;
    for (Tally& tally : summary.tallies) tally += rest.value<Tally>();
    for (std::string* text : {&engine, &resources.evidence.peer, &runs[part.part]}) *text = rest.text();
    for (std::uint64_t i = 0; i < part.warnings; ++i) {
      if (const std::string text(rest.text()); std::ranges::count(resources.monitor.warnings(), text) == 0)
        resources.monitor.warn(text);
    }
    for (std::uint64_t i = 0; i < part.groups; ++i) {
      std::vector<std::string> key(options.by.size());
      for (std::string& value : key) value = rest.text();
      GroupTally& group = groups.try_emplace(key, GroupTally{key}).first->second;
      group.sums.resize(options.sums.size());
      group.ids += rest.value<std::uint64_t>();
      group.count += rest.value<Tally>();
      for (Tally& tally : group.sums) tally += rest.value<Tally>();
    }
  }
  if (!index || notes.size() != impl_->sizes.size() || runs.size() != notes.size())
    throw UsageError("a match takes one note for each part");

  summary.groups = groups.size();
  summary.group = [&](std::size_t) { return std::move(groups.extract(groups.begin()).mapped()); };
  // The server's log has a run for each part, and the first names them all.
  resources.evidence.run = runs.begin()->second;
  last_stage_of(*index).settle(impl_->party, summary, impl_->estimator, impl_->payment, report);
  fill_index_report(impl_->party, *index, report);
  report.engine = engine;
  report.engine_note.clear();
  report.peer_list_size = index->shape.size;
  report.binds_secret = index->binds_secret();
  report.connections = notes.size();
  return report;
}

}  // namespace dppsi::distributed
