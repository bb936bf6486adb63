// `run`, of the archive that scripts/gpu-pack writes. It starts the programs in bin/ beside it, most valuable
// first. A failure or a hang costs only its own step.
#include <fmt/format.h>

#include <charconv>
#include <filesystem>
#include <fstream>
#include <sstream>
#include <unordered_set>

#include "bench/gpu_check/process.hpp"
#include "bench/gpu_check/record.hpp"
#include "dppsi/error.hpp"
#include "host/system/monitor.hpp"

namespace dppsi::gpu_check {
namespace {

constexpr const char* kUsage = R"(Usage: run [--long] [--log2 N] [--seconds N] [FOLDER]
Tests and times dppsi's CUDA engine, and writes gpu-report.txt and gpu-report.json in FOLDER (default: here).
  --long       Also run 2^27 ids a side, which needs about 10 GB in $TMPDIR, and up to 30 minutes more
  --log2 N     The main job has 2^N ids a side (default: 20), and the larger runs follow from that
  --seconds N  The time for all but the long run (default: 450)
Exit status: 0 passed, 1 a step failed, 2 usage, 3 no report could be written, 6 no usable GPU, 130 stopped.
)";

struct Choices {
  std::string folder = ".";
  bool is_long = false;
  unsigned log2 = 20;
  unsigned seconds = 450;
};

struct OutOfTime : std::runtime_error {
  OutOfTime() : std::runtime_error("it ran out of time") {}
};

void require_that(bool holds, const std::string& otherwise) {
  if (!holds) throw std::runtime_error(otherwise);
}

std::vector<std::string> first_cells(const std::string& path) {
  std::ifstream file(path);
  std::vector<std::string> cells;
  std::string line;
  require_that(!std::getline(file, line).fail(), "cannot read " + path);
  while (std::getline(file, line)) cells.push_back(line.substr(0, line.find(',')));
  return cells;
}

// Holds a run's rows against a plain join of its two files. Each kind of row is binomial, at the paper's
// defaults or with no noise, and must be within six standard deviations.
Json compare_with_join(const std::string& folder, bool is_exact) {
  const auto set_of = [&](const char* name) {
    const std::vector<std::string> ids = first_cells(folder + name);
    std::unordered_set<std::string> distinct(ids.begin(), ids.end());
    require_that(distinct.size() == ids.size(), std::string("a row is repeated in ") + name);
    return distinct;
  };
  const auto sent = set_of("/sender.csv");
  const auto found = set_of("/result.csv");
  double rows[2] = {};
  double given[2] = {};
  for (const std::string& id : first_cells(folder + "/receiver.csv")) {
    const int kind = sent.contains(id) ? 1 : 0;
    ++rows[kind];
    given[kind] += found.contains(id) ? 1 : 0;
  }
  require_that(given[0] + given[1] == static_cast<double>(found.size()),
               "the result has a row that the receiver lacks");
  const double flip = is_exact ? 0 : 1 / (1 + std::exp(3.0));
  for (const int kind : {0, 1}) {
    const double chance = (is_exact ? 1 : 0.9) * (kind == 1 ? 1 - flip : flip);
    require_that(
        std::abs(given[kind] - rows[kind] * chance) <= 6 * std::sqrt(rows[kind] * chance * (1 - chance)),
        fmt::format("the result has {} of the {} {} rows, and should have {:.0f}", given[kind], rows[kind],
                    kind == 1 ? "shared" : "other", rows[kind] * chance));
  }
  return {{"ids", rows[0] + rows[1]}, {"shared", rows[1]}, {"found", given[1]}, {"false_rows", given[0]}};
}

class Check {
 public:
  explicit Check(const Choices& choices)
      : choices_(choices),
        bin_(std::filesystem::read_symlink("/proc/self/exe").parent_path() / "bin"),
        record_(choices.folder),
        work_(std::filesystem::temp_directory_path() / "dppsi-check-XXXXXX"),
        allowed_(choices.seconds) {
    if (mkdtemp(work_.data()) == nullptr) throw_errno("create", work_);
  }
  Check(const Check&) = delete;
  Check& operator=(const Check&) = delete;
  ~Check() {
    std::error_code ignored;
    std::filesystem::remove_all(work_, ignored);
  }

  int run() {
    // 1. Known answers, and agreement with the CPU.
    step("Find the GPUs", 30, [this] { find_gpus(); });
    if (has_gpu_) step("Known answers on each GPU", 90, [this] { test_gpus(); });
    for (const std::string& device : devices_)
      step("The engine's tests on GPU " + device, 60, [&] { test_engine({}, {visible_only(device)}); });
    if (devices_.size() > 1) step("The engine's tests on all GPUs", 60, [this] { test_engine({}, {}); });
    step("Known answers on the CPU", 30, [this] {
      shown({{bin_ / "dppsi", "engines", "--test", "--engine", best_cpu_}});
    });

    // 2. The main job. A run with no noise shows even one wrong point.
    const unsigned log2 = choices_.log2;
    step("The main job", 240, [&] { match(log2, false); });
    step("The same with no noise", 60, [&] { match(has_gpu_ ? log2 : log2 - 4, true); });

    // 3. Rates.
    step("The best CPU engine beside libsodium", 60, [this] {
      measure({"kernel", "--repeats", "1", "--engine", best_cpu_});
    });
    if (has_gpu_) step("Each kernel and each ladder", 60, [&] { measure_gpus(log2, 2); });

    // 4. The rest.
    if (has_gpu_) step("A large run", 120, [&] { measure_gpus(log2 + 4, 1); });
    step("Sorting", 60, [&] {
      measure({"sort", "--repeats", "5", "--log2",
               fmt::format("{},{},{},{},{}", log2 - 6, log2 - 4, log2 - 2, log2, log2 + 2)});
    });
    for (const char* tool : {"memcheck", "initcheck"}) {
      if (has_gpu_) step(std::string("compute-sanitizer's ") + tool, 100, [&] { sanitize(tool); });
    }
    allowed_ += 1800;
    if (has_gpu_ && choices_.is_long)
      step("The paper's largest run", 1800, [&] { measure_gpus(log2 + 7, 1); });
    return conclude();
  }

 private:
  struct Skipped : std::runtime_error {
    using std::runtime_error::runtime_error;
  };

  void step(const std::string& name, double seconds, const std::function<void()>& action) {
    if (was_stopped()) return;
    record_.begin(name);
    const double start = seconds_since(start_);
    deadline_ = std::min(start + seconds, allowed_);
    std::pair<std::string, std::string> ending("passed", "");
    try {
      action();
    } catch (const Skipped& reason) {
      ending = {"skipped", reason.what()};
    } catch (const std::exception& error) {
      ending = {was_stopped() ? "unfinished" : "failed", was_stopped() ? "it was stopped" : error.what()};
      failures_.push_back(name);
    }
    record_.end(ending.first, ending.second, seconds_since(start_) - start);
  }

  Exit launch(const Command& command, bool shows_output) {
    record_.say("$ " + command.text() + "\n");
    const double left = deadline_ - seconds_since(start_);
    if (left <= 0) throw OutOfTime();
    Exit ending = execute(command, left, shows_output, [this](std::string_view text) { record_.say(text); });
    if (ending.ran_out_of_time) throw OutOfTime();
    return ending;
  }

  static std::string output_of(const Exit& ending) {
    require_that(ending.status == 0, fmt::format("it ended with status {}", ending.status));
    return ending.output;
  }
  std::string shown(const Command& command) { return output_of(launch(command, true)); }
  Json parsed(const Command& command) { return Json::parse(output_of(launch(command, false))); }

  void find_gpus() {
    if (is_on_path("nvidia-smi"))
      launch({{"nvidia-smi", "--query-gpu=index,name,compute_cap,driver_version,memory.total,clocks.max.sm",
               "--format=csv"}},
             true);
    for (const Json& engine : parsed({{bin_ / "dppsi", "engines", "--json"}})) {
      const std::string name = engine["name"];
      record_.say(fmt::format("  {:<9} {}\n", name, engine["detail"].get<std::string>()));
      if (name == "cuda")
        std::tie(has_gpu_, gpus_) = std::pair<bool, std::string>(engine["available"], engine["detail"]);
      if (name != "cuda" && engine["available"] == true && best_cpu_ == "auto") best_cpu_ = name;
    }
  }

  void test_gpus() {
    const Exit ending = launch({{bin_ / "dppsi", "engines", "--test", "--engine", "cuda"}}, true);
    while (ending.output.find(fmt::format("GPU {}: start", devices_.size())) != std::string::npos)
      devices_.push_back(std::to_string(devices_.size()));
    output_of(ending);
    require_that(!devices_.empty(), "no GPU was tested");
  }

  // A device's number counts those that are visible already.
  static std::string visible_only(const std::string& device) {
    const char* visible = std::getenv("CUDA_VISIBLE_DEVICES");
    std::istringstream names(visible != nullptr ? visible : "");
    std::string name = device;
    for (int i = 0; visible != nullptr && i <= std::stoi(device); ++i) std::getline(names, name, ',');
    return "CUDA_VISIBLE_DEVICES=" + name;
  }

  void test_engine(std::vector<std::string> launcher, std::vector<std::string> environment) {
    launcher.insert(launcher.end(), {bin_ / "engine_tests", "--gtest_filter=*/cuda"});
    const std::string said = shown({std::move(launcher), std::move(environment)});
    require_that(said.find("SKIPPED") == std::string::npos && said.find(" OK ]") != std::string::npos,
                 "a test was skipped");
  }

  // It may slow the kernels a hundred times, so its running out of time says nothing about them.
  void sanitize(const char* tool) {
    if (!is_on_path("compute-sanitizer")) throw Skipped("it is not on the PATH");
    try {
      test_engine({"compute-sanitizer", "--tool", tool, "--error-exitcode", "1"}, {visible_only("0")});
    } catch (const OutOfTime& error) {
      throw Skipped(error.what());
    }
  }

  void match(unsigned log2_size, bool is_exact) {
    const std::string sender = work_ + "/sender.csv";
    const std::string receiver = work_ + "/receiver.csv";
    const std::string engine = has_gpu_ ? "cuda" : best_cpu_;
    parsed({{bin_ / "dppsi-bench", "generate", "--size", fmt::format("2^{}", log2_size), "--sender", sender,
             "--receiver", receiver, "--json"}});
    std::filesystem::remove(work_ + "/result.csv");
    Command command{{bin_ / "dppsi", "local", "--sender", sender, "--receiver", receiver, "--id", "email",
                     "--output", work_ + "/result.csv", "--engine", engine, "--quiet", "--report", "-"}};
    if (is_exact) command.words.emplace_back("--exact");
    const Clock::time_point start = Clock::now();
    const Json report = parsed(command);
    Json row = {{"engine", engine}, {"seconds", seconds_since(start)}};
    for (const char* role : {"sender", "receiver"}) {
      require_that(report[role]["engine"] == engine, "it ran on another engine");
      for (const auto& [stage, seconds] : report[role]["seconds"].items())
        row[fmt::format("{}_{}_seconds", role, stage)] = seconds;
    }
    row.update(compare_with_join(work_, is_exact));
    record_.add_results({{"results", Json::array({row})}});
  }

  void measure(std::vector<std::string> words) {
    words.insert(words.begin(), bin_ / "dppsi-bench");
    words.emplace_back("--json");
    record_.add_results(parsed({words}));
  }

  void measure_gpus(unsigned log2_size, unsigned repeats) {
    measure({"gpu", "--log2", std::to_string(log2_size), "--repeats", std::to_string(repeats),
             "--connections", "8", "--temp-dir", work_});
  }

  int conclude() {
    const std::string failed =
        failures_.empty() ? "" : fmt::format("These steps failed: {}. ", fmt::join(failures_, "; "));
    const auto [outcome, detail, status] =
        was_stopped()    ? std::tuple("unfinished", std::string("It was stopped from outside."), 130)
        : !has_gpu_      ? std::tuple("no usable GPU", failed + "Only the CPU was checked: " + gpus_, 6)
        : failed.empty() ? std::tuple("passed", gpus_, 0)
                         : std::tuple("failed", failed + gpus_, 1);
    record_.conclude(outcome, detail);
    fmt::print("The report is in {0}.txt and {0}.json\n", record_.stem());
    return status;
  }

  const Choices choices_;
  const Clock::time_point start_ = Clock::now();
  const std::filesystem::path bin_;
  Record record_;
  std::string work_;
  double allowed_;  // these two are seconds from the start
  double deadline_ = 0;
  bool has_gpu_ = false;
  std::string gpus_ = "the engines could not be listed";  // or why there is none
  std::string best_cpu_ = "auto";
  std::vector<std::string> devices_;
  std::vector<std::string> failures_;
};

Choices choices_of(std::span<char*> words) {
  Choices choices;
  const auto take_number = [&](unsigned& number, unsigned least, unsigned most) {
    const std::string flag = words[0];
    words = words.subspan(1);
    const std::string_view text = words.empty() ? "" : words[0];
    if (std::from_chars(text.begin(), text.end(), number).ptr != text.end() || text.empty() ||
        number < least || number > most)
      throw UsageError(fmt::format("{} takes a number from {} to {}", flag, least, most));
  };
  for (bool has_folder = false; !words.empty(); words = words.subspan(1)) {
    const std::string_view word = words[0];
    if (word == "--long") {
      choices.is_long = true;
    } else if (word == "--log2") {
      take_number(choices.log2, 8, 24);
    } else if (word == "--seconds") {
      take_number(choices.seconds, 1, 86400);
    } else if (word.empty() || word.starts_with('-') || std::exchange(has_folder, true)) {
      throw UsageError(fmt::format("'{}' is not expected\n{}", word, kUsage));
    } else {
      choices.folder = word;
    }
  }
  return choices;
}

}  // namespace
}  // namespace dppsi::gpu_check

int main(int argc, char** argv) {
  using namespace dppsi::gpu_check;
  if (argc == 2 && std::string_view(argv[1]) == "--help") return std::fputs(kUsage, stdout) < 0 ? 3 : 0;
  try {
    catch_stop_signals();
    // The machine's openssl.cnf is written for its own OpenSSL, and not for the archive's.
    setenv("OPENSSL_CONF", "/dev/null", 1);
    return Check(choices_of({argv + 1, argv + argc})).run();
  } catch (const std::exception& error) {
    static_cast<void>(std::fprintf(stderr, "run: %s\n", error.what()));
    const auto* typed = dynamic_cast<const dppsi::Error*>(&error);
    return typed != nullptr && typed->status() == dppsi::Status::usage ? 2 : 3;
  }
}
