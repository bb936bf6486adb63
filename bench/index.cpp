// The index: its size, its build, a later match, and how often a row depends on others.
#include <filesystem>
#include <random>

#include "bench/child.hpp"
#include "bench/null_engine.hpp"
#include "bench/run.hpp"
#include "protocol/index/index_file.hpp"

namespace dppsi::bench {
namespace {

class IndexTrial {
 public:
  IndexTrial(const Settings& settings, const Workspace& workspace)
      : workspace_(workspace),
        epsilon_(settings.epsilons[0]),
        options_{.engine = {settings.engines.empty() ? "auto" : settings.engines[0], {}, settings.threads[0]},
                 .memory_limit = settings.memory_limit,
                 .temp_dir = settings.temp_dir} {
    if (!has_curve()) seams_.make_engine = make_null_engine;
    if (settings.pad_log2 > 0) pad_to_ = std::uint64_t{1} << settings.pad_log2;
  }

  bool has_curve() const { return options_.engine.name != "none"; }
  double declared() const { return static_cast<double>(pad_to_.value_or(workspace_.customers.sender_size)); }

  // From ids in memory, at most 2^20 of them, and scaled to them all.
  double mask_alone() const {
    return std::stod(Child(workspace_.path("out"),
                           [this] {
                             Resources resources(options_, seams_);
                             MessageBatch ids;
                             const std::uint64_t size = workspace_.customers.sender_size;
                             for (std::uint64_t i = 0; i < std::min(size, kIndexShardIds); ++i)
                               ids.add(range_bytes('\0' + customer_id(i)));
                             std::vector<curve::Point> points(ids.size());
                             const Clock::time_point start = Clock::now();
                             resources.engine->mask_ids(Key::random().scalar(), ids, points.data());
                             return std::to_string(seconds_since(start) * static_cast<double>(size) /
                                                   static_cast<double>(ids.size()));
                           })
                         .wait()
                         .text);
  }

  double build(Samples& samples) const {
    for (const char* name : {"index", "secret", "copy"}) std::filesystem::remove(workspace_.path(name));
    const Clock::time_point start = Clock::now();
    const Child::Outcome outcome =
        Child(workspace_.path("out"), [this] {
          SenderOptions options{.privacy = {epsilon_}, .run = options_};
          options.run.pad_to = pad_to_;
          IndexBuilder builder =
              detail::Access::builder(workspace_.path("index"), workspace_.path("secret"), options, seams_);
          builder.use_table({{workspace_.path("sender.csv")}, {"email"}});
          return std::to_string(builder.run().seconds.at("solve"));
        }).wait();
    const double seconds = seconds_since(start);
    samples.add("bytes_per_id",
                static_cast<double>(std::filesystem::file_size(workspace_.path("index"))) / declared());
    samples.add("build_seconds", seconds);
    samples.add("solve_seconds", std::stod(outcome.text));
    samples.add("build_peak_mib", outcome.peak_bytes / kMiB);
    return seconds;
  }

  // Two processes over TLS, from file to file. The first match downloads the index, and the second is timed.
  double match(Samples& samples) const {
    const std::string address = free_address();
    const Child server(workspace_.path("server"), [&] {
      return to_json(serve_index(workspace_.path("index"),
                                 {.listen = address, .key_file = workspace_.path("key")},
                                 {.secret = workspace_.path("secret"), .run = options_}));
    });
    double seconds = 0;
    for (const char* name : {"first_match_seconds", "match_seconds"}) {
      const Clock::time_point start = Clock::now();
      Child(workspace_.path("out"), [&] {
        IndexMatcher matcher = IndexMatcher::online({.connect = address, .key_file = workspace_.path("key")},
                                                    workspace_.path("copy"), {.run = options_});
        matcher.use_table({{workspace_.path("receiver.csv")}, {"email"}}, {workspace_.path("result.csv")});
        return to_json(matcher.run().report);
      }).wait();
      samples.add(name, seconds = seconds_since(start));
    }
    RunCost cost;
    score_result(workspace_, epsilon_, true, cost);
    samples.add("precision", cost.precision);
    samples.add("recall", cost.recall);
    return seconds;
  }

  // As `dppsi local` does it.
  double local() const {
    const Clock::time_point start = Clock::now();
    Child(workspace_.path("out"), [this] {
      Sender sender({.privacy = {epsilon_}, .run = options_});
      Receiver receiver({.run = options_});
      sender.use_table({{workspace_.path("sender.csv")}, {"email"}});
      receiver.use_table({{workspace_.path("receiver.csv")}, {"email"}}, {workspace_.path("result.csv")});
      return to_json(run_local(sender, receiver).sender);
    }).wait();
    const double seconds = seconds_since(start);
    RunCost cost;
    score_result(workspace_, epsilon_, false, cost);
    return seconds;
  }

 private:
  const Workspace& workspace_;
  double epsilon_;
  RunOptions options_;
  Seams seams_;
  std::optional<std::uint64_t> pad_to_;
};

// How many of a full shard's rows, with bands of that many random bits, lie in the span of all the others.
// Those are the rows in some dependency. Elimination finds a basis of the dependencies, and a pass backwards
// forms 64 random sums of them, which miss such a row with chance 2^-64.
double rows_in_span(unsigned width, std::mt19937_64& random) {
  struct Band {
    std::uint64_t start;
    std::uint64_t bits;
  };
  struct Pivot {
    std::uint64_t bits = 0;
    std::size_t row = 0;
  };
  const std::uint64_t starts = index_shape(kIndexShardIds, {}).columns - kBandBits + 1;
  std::vector<Band> bands(kIndexShardIds);
  std::vector<Pivot> pivots(starts + 64);
  // Calls use(row) for each earlier row that this one is reduced by. Returns whether nothing is left of it.
  const auto reduce = [&](std::size_t row, const auto& use) {
    for (auto [start, bits] = bands[row]; bits != 0;) {
      start += std::countr_zero(bits);
      bits >>= std::countr_zero(bits);
      Pivot& pivot = pivots[start];
      if (pivot.bits == 0) pivot = {bits, row};
      if (pivot.row == row) return false;
      bits ^= pivot.bits;
      use(pivot.row);
    }
    return true;
  };
  std::vector<std::uint64_t> sums(bands.size());
  for (std::size_t row = 0; row < bands.size(); ++row) {
    bands[row] = {random() % starts, random() >> (64 - width)};
    if (reduce(row, [](std::size_t) {})) sums[row] = random();
  }
  for (std::size_t row = bands.size(); row-- > 0;) {
    if (sums[row] != 0) reduce(row, [&](std::size_t earlier) { sums[earlier] ^= sums[row]; });
  }
  return static_cast<double>(bands.size() - std::ranges::count(sums, 0));
}

}  // namespace

std::vector<Row> run_index(const Settings& settings) {
  constexpr unsigned kMostLocalLog2 = 22;
  std::vector<Row> rows;
  for (const unsigned log2_size : settings.log2_sizes) {
    const std::uint64_t list = std::uint64_t{1} << std::min(settings.list_log2, log2_size);
    const Workspace workspace(settings.temp_dir,
                              {std::uint64_t{1} << log2_size, list,
                               static_cast<std::uint64_t>(settings.overlaps[0] * static_cast<double>(list))});
    const IndexTrial trial(settings, workspace);
    Samples samples;
    for (unsigned repeat = 0; repeat < settings.repeats; ++repeat) {
      const double masking = trial.mask_alone();
      const double building = trial.build(samples);
      samples.add("mask_seconds", masking);
      samples.add("build_over_mask", building / masking);
      if (!trial.has_curve()) continue;
      const double matching = trial.match(samples);
      if (log2_size > kMostLocalLog2 || settings.pad_log2 > 0) continue;
      const double local = trial.local();
      samples.add("local_seconds", local);
      samples.add("local_over_match", local / matching);
    }
    samples.append_to(
        rows.emplace_back(Row{{"ids", static_cast<double>(workspace.customers.sender_size)},
                              {"engine", settings.engines.empty() ? "auto" : settings.engines[0]},
                              {"declared_ids", trial.declared()},
                              {"list_ids", static_cast<double>(list)},
                              {"epsilon", settings.epsilons[0]}}));
  }
  return rows;
}

// The rate falls exponentially with the width, so a straight line is fitted to its logarithm.
std::vector<Row> run_index_delta(const Settings& settings) {
  std::mt19937_64 random(1);
  std::vector<Row> rows;
  double count = 0;
  double sums[4] = {};
  for (unsigned width = 16; width <= 56; width += 8) {
    double dependent = 0;
    const unsigned shards = settings.repeats * (width > 32 ? width - 32 : 1);
    for (unsigned shard = 0; shard < shards; ++shard) dependent += rows_in_span(width, random);
    const double rate = std::log2(dependent / shards / kIndexShardIds);
    rows.push_back({{"band_bits", static_cast<double>(width)},
                    {"rows", static_cast<double>(shards * kIndexShardIds)},
                    {"rows_in_span", dependent},
                    {"log2_rate", rate},
                    {"kind", "measured"}});
    if (dependent < 30) continue;
    ++count;
    sums[0] += width;
    sums[1] += rate;
    sums[2] += width * rate;
    sums[3] += width * width;
  }
  const double slope = (count * sums[2] - sums[0] * sums[1]) / (count * sums[3] - sums[0] * sums[0]);
  const double fitted = sums[1] / count + slope * (kBandBits - sums[0] / count);
  require(fitted < std::log2(kOkvsDelta), "the band is too narrow for the stated delta");
  rows.push_back({{"band_bits", static_cast<double>(kBandBits)},
                  {"rows", 0.0},
                  {"rows_in_span", 0.0},
                  {"log2_rate", fitted},
                  {"kind", "fitted"}});
  return rows;
}

}  // namespace dppsi::bench
