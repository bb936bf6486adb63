#include "protocol/party/mode.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "protocol/privacy/ranges.hpp"
#include "protocol/privacy/value_rule.hpp"

namespace dppsi {
namespace {

constexpr const char* kRouteNames[] = {"dh", "ot", "vole", "index"};

enum ModeTrait : unsigned { kGivesRows = 1, kGivesCounts = 2, kIsTable = 4, kOnOt = 8, kOnIndex = 16 };

struct Refusal {
  Feature feature;
  ModeTrait trait;
  const char* why;
};

constexpr const char* kTablesOwnWay = "it samples nothing, and pads and adds noise in its own way";

// All that a mode refuses.
constexpr Refusal kRefusals[] = {
    {Feature::state, kOnOt, "its masks must never serve twice, so a restarted party starts afresh"},
    {Feature::count, kOnOt, "its table answers for each id; a count alone needs dh"},
    {Feature::ranks, kOnOt, "each party is one process; use dppsi itself"},
    {Feature::gpu, kOnOt, "it has no curve work for a GPU to do"},
    {Feature::large_padding, kOnOt, "a set can have no more ids"},
    {Feature::decoys, kOnOt,
     "the sender is sent nothing but the list's length, so there is no sampling and there are no decoys"},
    {Feature::state, kOnIndex, "it needs no state folder"},
    {Feature::other_protocol, kOnIndex, "it has its own"},
    {Feature::count, kOnIndex, "it answers for each id"},
    {Feature::large_padding, kOnIndex, "a set can have no more ids"},
    {Feature::measure, kGivesRows, "only a count can be a table"},
    {Feature::rows, kGivesCounts, "that gives counts, and no rows"},
    {Feature::response_rates, kGivesCounts, "a count takes --epsilon"},
    {Feature::exact, kIsTable, kTablesOwnWay},
    {Feature::padding, kIsTable, kTablesOwnWay},
    {Feature::sampling, kIsTable, kTablesOwnWay},
};

const Refusal* refusal_of(const Mode& mode, Feature feature) {
  const unsigned traits = (mode.gives_rows() ? kGivesRows : kGivesCounts) |
                          (mode.is_table() ? kIsTable : 0U) |
                          (mode.route == Mode::Route::index ? kOnIndex
                           : mode.has_decoys()              ? 0U
                                                            : kOnOt);
  const Refusal* found = std::ranges::find_if(
      kRefusals, [&](const Refusal& each) { return each.feature == feature && (each.trait & traits) != 0; });
  return found != std::end(kRefusals) ? found : nullptr;
}

Requests those_made(std::initializer_list<std::tuple<bool, Feature, const char*>> all,
                    Requests requests = {}) {
  for (const auto& [is_made, feature, option] : all) {
    if (is_made) requests.push_back({feature, option});
  }
  return requests;
}

// The public struct cannot tell a default from a value that was not set, so only a change counts as given.
bool sets_sample_rate(const ReceiverPrivacy& privacy) {
  return privacy.count_sample_rate || privacy.sample_rate != ReceiverPrivacy().sample_rate;
}

bool has_keys_or_window(const People& people) {
  return !people.or_ids.empty() || !people.window.empty() || !people.tick.empty();
}

}  // namespace

Requests requests_of(const RunOptions& options) {
  return those_made(
      {{!options.state_dir.empty(), Feature::state, "--state"},
       {options.protocol != "dh", Feature::other_protocol, "--protocol"},
       {options.count_only, Feature::count, "--count-only"},
       {options.engine.name == "cuda" || !options.engine.devices.empty(), Feature::gpu,
        "--engine cuda or --devices"},
       {options.people != People(), Feature::measure, "--person, --time or --credit"},
       {options.exact, Feature::exact, "--exact"},
       {options.pad_to || options.pad_auto, Feature::padding, "--pad-to"},
       {options.pad_to.value_or(0) > kMostOkvsIds, Feature::large_padding, "--pad-to above 2^34"}});
}

Mode Mode::of(const RunOptions& options, bool measures) {
  const auto* const name = std::find(kRouteNames, kRouteNames + 3, options.protocol);
  if (name == kRouteNames + 3)
    throw UsageError(fmt::format("unknown --protocol '{}': use dh, ot or vole", options.protocol));
  return {static_cast<Route>(name - kRouteNames), !options.count_only                      ? Release::rows
                                                  : measures || options.people != People() ? Release::table
                                                                                           : Release::count};
}

Mode Mode::of(const SenderOptions& options, unsigned ranks) {
  Mode mode = of(options.run, options.measure.has_value());
  mode.attributes = has_keys_or_window(options.run.people) ||
                    !(options.run.people.credit.empty() || options.run.people.credit == "most");
  mode.require(those_made({{ranks > 1, Feature::ranks, "MPI"},
                           {options.measure.has_value(), Feature::measure, "a measured table"},
                           {options.privacy.response.has_value(), Feature::response_rates, "--p-x and --q"}},
                          requests_of(options.run)));
  return mode;
}

Mode Mode::of(const ReceiverOptions& options, unsigned ranks) {
  const ReceiverPrivacy& privacy = options.privacy;
  const bool measures = options.measure || !options.baseline.empty();
  const bool sets_decoys =
      privacy.epsilon != ReceiverPrivacy().epsilon || privacy.delta != ReceiverPrivacy().delta;
  Mode mode = of(options.run, measures);
  mode.attributes = has_keys_or_window(options.run.people);
  mode.require(those_made(
      {{ranks > 1, Feature::ranks, "MPI"},
       {sets_decoys || sets_sample_rate(privacy), Feature::decoys,
        "--sample-rate, --receiver-epsilon or --delta"},
       {privacy.count_sample_rate || (sets_sample_rate(privacy) && privacy.sample_rate != 1),
        Feature::sampling, "--sample-rate"},
       {measures, Feature::measure, "a measured table"},
       {!options.sums.empty() || !options.by.empty(), Feature::rows, "--sum or --by outside a Measure"},
       {!options.answers_file.empty() || options.on_answers, Feature::rows, "--answers"}},
      requests_of(options.run)));
  return mode;
}

Mode Mode::of_index(const RunOptions& options) {
  const Mode mode{Route::index};
  mode.require(requests_of(options));
  return mode;
}

const char* name_of(Mode::Release release) {
  return release == Mode::Release::rows ? "rows" : release == Mode::Release::count ? "count" : "table";
}

const char* Mode::route_name() const {
  return kRouteNames[static_cast<int>(route)];
}

double Mode::sample_rate(const ReceiverPrivacy& privacy) const {
  const double rate = gives_rows()                ? privacy.sample_rate
                      : sets_sample_rate(privacy) ? privacy.count_sample_rate.value_or(privacy.sample_rate)
                                                  : 1;
  kSampleRates.require("sample-rate", rate);
  return rate;
}

const Request* Mode::refused(const Requests& requests) const {
  const auto found = std::ranges::find_if(
      requests, [this](const Request& each) { return refusal_of(*this, each.feature) != nullptr; });
  return found != requests.end() ? &*found : nullptr;
}

void Mode::require(const Requests& requests) const {
  const Request* request = refused(requests);
  if (request == nullptr) return;
  const auto [feature, trait, why] = *refusal_of(*this, request->feature);
  const std::string when = trait == kGivesRows     ? "without --count-only"
                           : trait == kGivesCounts ? "with --count-only"
                           : trait == kIsTable     ? "with a table"
                           : trait == kOnIndex     ? "with an index"
                                                   : fmt::format("with --protocol {}", route_name());
  throw UsageError(fmt::format("{} cannot go {}: {}", request->option, when, why));
}

}  // namespace dppsi
