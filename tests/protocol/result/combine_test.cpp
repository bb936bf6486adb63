// Combined estimates against the truth, in seeded simulation. The answers' heads and ids come from real
// matches; their coins are drawn here.
#include <gtest/gtest.h>

#include <random>
#include <set>

#include "dppsi/combine.hpp"
#include "protocol/party/sealed.hpp"
#include "tests/support/runs.hpp"

namespace dppsi::test {
namespace {

struct SimulatedMatch {
  int household;  // so many people share an id
  int source;     // matches with one source are of one index
  double epsilon;
  double sample_rate;
  int shift = 0;  // added to the ids of odd people, so that two columns agree for the rest
};

struct Scenario {
  const char* name;
  double held;     // the share of the ids that a sender has
  double missing;  // the share of the cells that are empty
  std::vector<SimulatedMatch> matches;
};

void PrintTo(const Scenario& scenario, std::ostream* out) {
  *out << scenario.name;
}

struct Score {
  void add(const Estimate& estimate, double truth) {
    ++trials;
    error += estimate.value - truth;
    square += (estimate.value - truth) * (estimate.value - truth);
    width += estimate.high - estimate.low;
    covered += estimate.low - 1e-6 <= truth && truth <= estimate.high + 1e-6 ? 1 : 0;
  }

  double trials = 0, error = 0, square = 0, width = 0, covered = 0;
};

class Combining : public testing::TestWithParam<Scenario> {
 protected:
  static constexpr int kPeople = 600;
  using Person = std::vector<int>;  // its ids, or -1

  Combining() {
    for (int number = 0; number < kPeople; ++number) {
      Person person;
      for (const SimulatedMatch& match : GetParam().matches)
        person.push_back(coin(GetParam().missing) ? -1 : number / match.household + number % 2 * match.shift);
      for (int copy = 0; copy <= number % 3 / 2; ++copy) {
        rows_.push_back(person);
        for (const int id : person) cells_.push_back(id < 0 ? "" : "id" + std::to_string(id));
        amounts_.push_back(std::to_string(1 + generator_() % 40));
        groups_.emplace_back(coin(0.3) ? "a" : "b");
      }
    }
    // Senders tend to have the same people.
    std::vector<double> fame(2 * kPeople);
    for (double& each : fame) each = std::uniform_real_distribution()(generator_);
    for (std::size_t match = 0; match < size(); ++match) {
      for (int id = 0; id < 2 * kPeople; ++id) {
        const SimulatedMatch& own = GetParam().matches[match];
        held_.try_emplace({own.source, id}, coin(0.7)
                                                ? fame[id * own.household % fame.size()] < GetParam().held
                                                : coin(GetParam().held));
      }
      blanks_.push_back(real_answers(match));
    }
  }

  static std::size_t size() { return GetParam().matches.size(); }
  bool coin(double chance) { return std::bernoulli_distribution(chance)(generator_); }

  std::string real_answers(std::size_t match) const {
    std::string bytes;
    Experiment experiment{{"nobody"}, {}};
    for (std::size_t at = match; at < cells_.size(); at += size())
      experiment.receiver_ids.push_back(cells_[at]);
    experiment.receiver.on_answers = [&](std::string kept) { bytes = std::move(kept); };
    experiment.run(std::make_shared<Seeded>());
    return bytes;
  }

  // The offsets are those of docs/design/combining.md.
  std::vector<Answers> drawn_answers() {
    std::map<std::pair<int, int>, unsigned> given;
    std::vector<Answers> all;
    for (std::size_t match = 0; match < size(); ++match) {
      const SimulatedMatch& own = GetParam().matches[match];
      const double q = 1 / (1 + std::exp(own.epsilon));
      Bytes bytes = copy_of(range_bytes(blanks_[match]));
      store(&bytes[16], digest_of(value_bytes(own.source)));
      store(&bytes[96], std::array{1 - q, q, own.sample_rate});
      bytes.resize(136 + load<std::uint32_t>(&bytes[120]));
      for (unsigned place = 0; const Person& person : rows_) {
        if (person[match] < 0) continue;
        const std::pair id(own.source, person[match]);
        const unsigned fresh = !coin(own.sample_rate) ? 0 : coin(held_.at(id) ? 1 - q : q) ? 2 : 1;
        if (place % 4 == 0) bytes.push_back(0);
        bytes.back() |= given.try_emplace(id, fresh).first->second << (place++ % 4 * 2);
      }
      append(bytes, Checksum().add(bytes).finish());
      all.push_back({"m" + std::to_string(match), "", std::string(as_text(bytes))});
    }
    return all;
  }

  unsigned region_of(const Person& person) const {
    unsigned region = 0;
    for (std::size_t match = 0; match < size(); ++match) {
      if (person[match] >= 0 && held_.at({GetParam().matches[match].source, person[match]}))
        region |= 1U << match;
    }
    return region;
  }

  void score(const Result& result, bool needs_all) {
    const auto meets = [&](const Person& person) {
      return needs_all ? region_of(person) + 1 == 1U << size() : region_of(person) != 0;
    };
    std::map<unsigned, std::set<Person>> regions;
    std::set<Person> overlap, group, selected;
    double sum = 0, group_sum = 0;
    for (std::size_t row = 0; row < rows_.size(); ++row) {
      regions[region_of(rows_[row])].insert(rows_[row]);
      if (!meets(rows_[row])) continue;
      overlap.insert(rows_[row]);
      sum += std::stod(amounts_[row]);
      if (groups_[row] != "a") continue;
      group.insert(rows_[row]);
      group_sum += std::stod(amounts_[row]);
    }
    for (const std::uint64_t row : result.rows) selected.insert(rows_[row]);
    const Estimates& estimates = result.report.estimates;
    const std::string rule = needs_all ? "all: " : "any: ";
    scores_[rule + "overlap"].add(estimates.overlap, overlap.size());
    scores_[rule + "sum"].add(estimates.sums.at("spend"), sum);
    scores_[rule + "group"].add(estimates.groups.at(0).overlap, group.size());
    scores_[rule + "group's sum"].add(estimates.groups.at(0).sums.at("spend"), group_sum);
    for (unsigned region = 1; region < 1U << size(); ++region)
      scores_["region " + std::to_string(region)].add(estimates.regions.at(region - 1),
                                                      regions[region].size());
    if (overlap.size() < 60) return;
    const double hits = std::ranges::count_if(selected, meets);
    shares_[rule + "precision"].add({estimates.precision.value_or(0)}, hits / selected.size());
    shares_[rule + "recall"].add({estimates.recall}, hits / overlap.size());
  }

  std::mt19937_64 generator_{1};
  std::vector<Person> rows_;
  std::vector<std::string> cells_, amounts_, groups_, blanks_;
  std::map<std::pair<int, int>, bool> held_;
  std::map<std::string, Score> scores_, shares_;
};

TEST_P(Combining, IsUnbiasedAndCovered) {
  for (int trial = 0; trial < 600; ++trial) {
    const bool needs_all = trial % 2 == 1;
    Combiner combiner({drawn_answers(),
                       needs_all ? CombineOptions::Rule::all : CombineOptions::Rule::any,
                       {"spend"},
                       {"shop"},
                       {.engine = {.threads = 1}, .memory_limit = 1024 * kMiB}});
    combiner.add(cells_, amounts_, groups_);
    score(combiner.run(), needs_all);
  }
  for (const auto& [name, score] : scores_) {
    const double deviation = std::sqrt(score.square / score.trials);
    EXPECT_LE(std::abs(score.error / score.trials), 4 * deviation / std::sqrt(score.trials) + 1e-6) << name;
    EXPECT_GE(score.covered / score.trials, 0.93) << name;
    // Width alone must not be what covers.
    if (name.ends_with("overlap")) {
      EXPECT_LE(score.width / score.trials, 2 * 4 * deviation + 10) << name;
    }
  }
  for (const auto& [name, score] : shares_) EXPECT_NEAR(score.error / score.trials, 0, 0.02) << name;
}

INSTANTIATE_TEST_SUITE_P(
    Scenarios, Combining,
    testing::Values(Scenario{"Households", 0.4, 0, {{1, 0, 3, 1}, {5, 1, 2, 1}}},
                    Scenario{"MissingIds", 0.4, 0.3, {{1, 0, 3, 1}, {2, 1, 3, 0.9}}},
                    Scenario{"SmallOverlaps", 0.005, 0.1, {{1, 0, 3, 1}, {1, 1, 3, 0.9}, {2, 2, 6, 1}}},
                    Scenario{"Sampling", 0.5, 0, {{1, 0, 3, 0.5}, {1, 1, 1.5, 0.9}, {1, 2, 4, 0.7}}},
                    Scenario{"OneIndexTwoColumns", 0.4, 0.1, {{1, 0, 2, 1}, {1, 0, 2, 1, 2}}}),
    testing::PrintToStringParamName());

}  // namespace
}  // namespace dppsi::test
