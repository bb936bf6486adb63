#include "cli/commands.hpp"

#include <fmt/core.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <csignal>
#include <cstdio>
#include <thread>

#include "api/job/result_file.hpp"
#include "cli/arguments.hpp"
#include "cli/progress.hpp"
#include "cli/service.hpp"
#include "host/formats/display.hpp"
#include "report/text/text.hpp"

namespace dppsi::cli {
namespace {

using namespace summary;

std::atomic<int> stopping_signal = 0;
std::atomic<bool> hangup_reloads = false;
std::atomic<bool> hung_up = false;

// These spend nothing, and write whole or not at all, so a signal ends them at once, whatever they wait for.
constexpr options::Commands kEndAtOnce = options::kLedger | options::kQuota | options::kShow |
                                         options::kPlan | options::kEngines | options::kReport;

std::string why_stopped(const Error& error, const options::Settings& settings) {
  std::string cause = error.what();
  if (stopping_signal != SIGINT && cause.starts_with(Cancelled().what())) {
    cause.replace(
        0, std::string_view(Cancelled().what()).size(),
        stopping_signal == SIGHUP
            ? "the run was stopped by SIGHUP, as when its terminal closes; under nohup it would go on"
            : "the run was stopped from outside, by SIGTERM, as from a scheduler, a shutdown or an MPI "
              "launcher that lost a rank");
  }
  if (!settings.run.state_dir.empty())
    return cause + ". To resume it, run the same command again, with the same --state";
  if (settings.command == options::kBuild)
    return cause +
           ". Run the same command again: it finishes a table that was stored whole, or starts afresh, and "
           "pays once";
  if ((settings.command & (options::kSend | options::kReceive | options::kLocal)) == 0) return cause;
  if (settings.mode.refused({{Feature::state, ""}}) != nullptr)
    return cause + ". A new run spends epsilon again if this one had answered";
  return cause +
         ". Without --state it cannot be resumed; a new run spends epsilon again if this one had answered";
}

// What a command shows: progress, warnings, a summary and a plot.
class Console {
 public:
  explicit Console(const options::Settings& settings)
      : settings_(settings),
        progress_(settings.quiet),
        output_is_taken_(std::ranges::any_of(settings.files, [](const options::NamedFile& file) {
          return file.access == options::Access::written && is_standard_output(file.path);
        })) {}

  void run(job::Platform platform, const std::stop_token& stop) {
    options::Settings settings = settings_;
    settings.run.stop = stop;
    settings.run.on_warning = [this](const std::string& text) { progress_.warn(text); };
    settings.run.on_progress = [this](const Progress& step) { progress_.show(step); };
    if (settings.command == options::kServe) {
      hangup_reloads = true;
      settings.owner.should_reload = [] { return hung_up.exchange(false); };
      service_.emplace(settings, output_is_taken_);
    }
    const std::stop_callback ender(stop, [this] {
      if ((settings_.command & kEndAtOnce) != 0)
        _exit(conclude({}, {static_cast<int>(Status::cancelled), Cancelled().what()}));
    });
    job::check_files(settings.files);
    if (!settings.plot.empty()) plot_.emplace(settings.plot, "plot.svg", settings.run.temp_dir);
    platform.on_outcome = [this](const job::Outcome& outcome) {
      progress_.clear();
      std::visit([&](const auto& value) { show(value, outcome); }, outcome);
    };
    job::run(std::move(settings), platform);
  }

 private:
  template <class Value>
  void show(const Value& value, const job::Outcome& outcome) {
    if constexpr (std::is_same_v<Value, LocalResult>) {
      say(describe(value.sender) + describe(value.receiver.report) + speed_advice(value.sender));
    } else if constexpr (std::is_base_of_v<Report, Value>) {
      say(describe(value) + speed_advice(value));
      if constexpr (std::is_same_v<Value, ReceiverReport>) draw(value);
    } else if constexpr (std::is_same_v<Value, AnswerReport>) {
      say(describe(value));
    } else if constexpr (std::is_same_v<Value, job::NewKey>) {
      print("Wrote " + settings_.file + ". Hand a copy to the peer over a channel that you both trust.\n");
    } else if constexpr (std::is_same_v<Value, Plan>) {
      draw(settings_.plan, value);
      if (!output_is_taken_) print(settings_.json ? job::to_json(outcome) : describe(settings_.plan, value));
    } else if constexpr (std::is_same_v<Value, std::vector<EngineInfo>>) {
      print(settings_.json ? job::to_json(outcome)
                           : (settings_.test ? describe_machine() : "") + describe(value));
      for (const EngineInfo& engine : value) {
        if (const auto test = std::ranges::find(engine.tests, false, &EngineTest::passed);
            test != engine.tests.end())
          throw ResourceError(
              fmt::format("the {} engine failed the test '{}': {}", engine.name, test->name, test->detail));
      }
    } else if constexpr (std::is_same_v<Value, LedgerSummary>) {
      if (output_is_taken_) return;
      print(settings_.json      ? job::to_json(outcome)
            : settings_.csv     ? to_csv(value.entries)
            : settings_.reports ? fmt::format("The chain of {} rows is whole, and has the charges of the {} "
                                              "reports given. Its last hash is {}.\n",
                                              value.entries.size() + value.changes.size(),
                                              settings_.reports->size(), value.hash)
                                : describe(value));
    } else if (!std::is_same_v<Value, Series> || !output_is_taken_) {
      print(settings_.json ? job::to_json(outcome) : describe(value));
    }
  }

  void draw(const auto&... what) {
    if (plot_) plot_->write_whole(plot_svg(what...));
  }

  static void print(const std::string& text) { AtomicFile("-").write(printable(text)); }

  static std::string fitted(const std::string& text, int descriptor) {
    winsize window{};
    return ioctl(descriptor, TIOCGWINSZ, &window) == 0 && window.ws_col > 0 ? wrapped(text, window.ws_col)
                                                                            : text;
  }

  void say(const std::string& text) {
    if (service_) return service_->say(text);
    const std::string summary = fitted(printable(text), output_is_taken_ ? STDERR_FILENO : STDOUT_FILENO);
    if (output_is_taken_ && settings_.quiet) return;
    // The summary may be all that there is of a count.
    if (output_is_taken_ || std::fputs(summary.c_str(), stdout) < 0 || std::fflush(stdout) != 0)
      static_cast<void>(std::fputs(summary.c_str(), stderr));
  }

  const options::Settings& settings_;
  ProgressPrinter progress_;
  const bool output_is_taken_;
  std::optional<job::ResultFile> plot_;
  std::optional<ServiceConsole> service_;
};

}  // namespace

std::stop_token handle_signals() {
  // A closed pipe and a file-size limit become errors with a message.
  for (const int number : {SIGPIPE, SIGXFSZ}) static_cast<void>(std::signal(number, SIG_IGN));
  sigset_t signals;
  sigemptyset(&signals);
  for (const int number : {SIGINT, SIGTERM, SIGHUP}) sigaddset(&signals, number);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  const bool is_under_nohup = std::signal(SIGHUP, SIG_DFL) == SIG_IGN;
  const std::stop_source source;
  std::thread([signals, source, is_under_nohup] {
    for (int number = 0; sigwait(&signals, &number) == 0;) {
      hung_up = hung_up || number == SIGHUP;
      // A terminal and its shell may each send a hang-up.
      if (number == SIGHUP && (hangup_reloads || is_under_nohup || source.stop_requested())) continue;
      if (source.stop_requested()) _exit(static_cast<int>(Status::cancelled));
      stopping_signal = number;
      source.request_stop();
    }
  }).detach();
  return source.get_token();
}

Ending run_program(int argc, const char* const* argv, const Program& program, const std::stop_token& stop) {
  const bool leads = program.platform.leads;
  std::optional<options::Settings> settings;
  try {
    settings = parse_arguments(argc, argv, program.name, program.commands, leads);
    if (settings) Console(*settings).run(program.platform, stop);
    return {};
  } catch (...) {
    const Error error = job::current_error();
    const bool stopped = error.status() == Status::cancelled && settings && leads;
    return {static_cast<int>(error.status()), stopped ? why_stopped(error, *settings) : error.what()};
  }
}

int conclude(const Program& program, const Ending& ending) {
  if (ending.status != 0)
    static_cast<void>(std::fputs(
        (program.name + ": " + printable(without_secrets(ending.message)) + "\n").c_str(), stderr));
  return ending.status;
}

}  // namespace dppsi::cli
