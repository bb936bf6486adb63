// The public Combiner: it joins a source of rows to their answers, and makes the report.
#include "dppsi/combine.hpp"

#include "api/classes/input.hpp"
#include "protocol/result/combine/tallies.hpp"

namespace dppsi {
namespace {

RunOptions without_engine(RunOptions options) {
  options.engine.name = "portable";
  return options;
}

Estimate overlap_of(const Combination& combination, const Figure& count) {
  return combination.estimate(static_cast<double>(count.plain) + count.correction, count.variance,
                              count.largest);
}

// `figures` start with the count.
std::map<std::string, SumEstimate> sums_of(const Combination& combination,
                                           const std::vector<std::string>& names, const Figure* figures) {
  std::map<std::string, SumEstimate> sums;
  for (const std::string& name : names) {
    const Figure& sum = *++figures;
    const auto value =
        static_cast<double>(static_cast<long double>(sum.plain) * kAmountUnit + sum.correction);
    sums[name] = {combination.estimate(value, sum.variance, sum.largest), format_amount(sum.plain)};
  }
  return sums;
}

}  // namespace

struct Combiner::Impl {
  explicit Impl(CombineOptions given)
      : options(std::move(given)),
        resources(without_engine(options.run), {}),
        matches(std::move(options.answers)),
        combination(matches.designs(), options.rule == CombineOptions::Rule::all),
        normaliser(matches.shared_normaliser()),
        rows(resources.sorting, matches, {options.sums.size(), !options.by.empty()}),
        input(resources, normaliser, Key::random(), {.sums = options.sums, .by = options.by},
              [this](std::span<std::uint8_t> read) { rows.add(read); }) {
    check_sums(options.sums);
    input.combine(matches);
  }

  ReceiverReport run(const OnRows& on_rows) {
    Monitor& monitor = resources.monitor;
    Source& source = input.source();
    monitor.begin("read", source.size_hint());
    const Reading reading = source.read(input.sink());
    rows.require_same_input(reading, input_name);
    for (const std::string& warning : reading.warnings({})) monitor.warn(warning);

    monitor.begin("lookup", reading.rows.kept());
    Marks selected(resources.sorting, reading.number_bound);
    Sorter people(resources.sorting, {rows.format().size()});
    rows.answer(combination, reading, monitor, selected, people);
    ReceiverReport report = report_of(
        tally_people(resources.sorting, monitor, matches, combination, rows.format(), reading, people),
        reading);
    input.deliver(selected, on_rows, report);
    resources.evidence.run = name_of_run(load<Digest>(Key::random().bytes().data()));
    report.evidence.input_digest = input.digest();
    resources.fill_report(report);
    return report;
  }

  ReceiverReport report_of(const CombinedTallies& tallies, const Reading& reading) {
    const Figure& count = tallies.totals[0];
    ReceiverReport report;
    report.protocol = "combine";
    report.rule = options.rule == CombineOptions::Rule::all ? "all" : "any";
    report.matches = matches.report();
    report.ids = count.people;
    report.counts = reading.counts(count.people);
    report.result_ids = static_cast<std::uint64_t>(count.plain);
    report.result_rows = tallies.selected_rows;

    Estimates& estimates = report.estimates;
    estimates.overlap = overlap_of(combination, count);
    if (count.plain > 0)
      estimates.precision = std::clamp(tallies.hits / static_cast<double>(count.plain), 0.0, 1.0);
    estimates.recall = combination.recall(tallies.hits, estimates.overlap.value);
    warn_of_weak_result(estimates, resources.monitor);
    estimates.sums = sums_of(combination, options.sums, &count);
    for (std::size_t i = 0; i < options.sums.size(); ++i) {
      estimates.sums[options.sums[i]].empty_cells = reading.columns[i].empty_cells;
      if (combination.rests_on_few(tallies.totals[1 + i].variance, tallies.totals[1 + i].largest))
        warn_of_few_amounts(options.sums[i], resources.monitor);
    }
    for (std::size_t region = 1; region < combination.regions(); ++region) {
      estimates.regions.push_back(
          {combination.estimate(tallies.regions[region], tallies.region_variances[region], count.largest),
           {}});
      for (std::size_t match = 0; match < combination.matches(); ++match) {
        if (((region >> match) & 1) != 0)
          estimates.regions.back().matches.push_back(report.matches[match].name);
      }
    }
    estimates.by = options.by;
    estimates.groups.reserve(tallies.groups.size() / tallies.totals.size());
    for (std::size_t at = 0; at < tallies.groups.size(); at += tallies.totals.size()) {
      const Figure& group = tallies.groups[at];
      estimates.groups.push_back({reading.groups->key_of(estimates.groups.size()), group.people,
                                  overlap_of(combination, group),
                                  sums_of(combination, options.sums, &group)});
    }
    return report;
  }

  CombineOptions options;
  Resources resources;
  Matches matches;
  const Combination combination;
  const Normaliser normaliser;
  CombinedRows rows;
  Input input;
  std::string input_name = "this one";
};

Combiner::Combiner(CombineOptions options) : impl_(std::make_unique<Impl>(std::move(options))) {}
Combiner::Combiner(Combiner&&) noexcept = default;
Combiner& Combiner::operator=(Combiner&&) noexcept = default;
Combiner::~Combiner() = default;

void Combiner::add(std::span<const std::string_view> ids, std::span<const std::string_view> amounts,
                   std::span<const std::string_view> groups) {
  alive(impl_)->input.add({ids, amounts, groups});
}

void Combiner::add(std::span<const std::string> ids, std::span<const std::string> amounts,
                   std::span<const std::string> groups) {
  add(views_of(ids), views_of(amounts), views_of(groups));
}

void Combiner::use_table(InputTable input, const OutputTable& output) {
  if (alive(impl_) && !input.paths.empty() && input.paths[0] != "-") impl_->input_name = input.paths[0];
  impl_->input.use_table(std::move(input), output);
}

ReceiverReport Combiner::run(const OnRows& on_rows) {
  const std::unique_ptr<Impl> impl = std::move(alive(impl_));
  return impl->run(on_rows);
}

Result Combiner::run() {
  return collect_rows([&](const OnRows& on_rows) { return run(on_rows); });
}

}  // namespace dppsi
