#include "cli/progress.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>

#include "host/formats/display.hpp"
#include "report/text/text.hpp"

namespace dppsi::cli {
namespace {

using summary::duration;
using summary::scaled;

struct StageWords {
  std::string_view stage;
  const char* label;
  const char* unit;
};

constexpr StageWords kStages[] = {
    {"read", "reading", "B"},
    {"shuffle", "shuffling", ""},
    {"connect", "waiting for the peer", ""},
    {"mask", "masking", " points"},
    {"sort", "sending tags", " tags"},
    {"join", "joining", " tags"},
    {"answer", "answering", " bits"},
    {"solve", "solving", " shards"},
    {"download", "downloading the index", "B"},
    {"query", "waiting for the response", ""},
    {"unmask", "unmasking", " points"},
    {"hash", "hashing", " ids"},
    {"correlate", "making correlations", " steps"},
    {"transfer", "transferring", " ids"},
    {"check", "checking the transfer", ""},
    {"table", "passing the table", "B"},
    {"lookup", "looking up", " ids"},
    {"people", "counting people", " rows"},
    {"intervals", "finding the intervals", " answers"},
    {"write", "writing", "B"},
};

std::string progress_line(const Progress& progress, double seconds) {
  const StageWords& words = *std::ranges::find(kStages, progress.stage, &StageWords::stage);
  if (progress.done == 0 || seconds <= 0) return words.label;
  const auto done = static_cast<double>(progress.done);
  const auto total = static_cast<double>(progress.total);
  const std::string rate = scaled(done / seconds) + words.unit + "/s";
  if (done > total) return fmt::format("{}: {}{}, {}", words.label, scaled(done), words.unit, rate);
  return fmt::format("{}: {:.0f}%, {}, {} left", words.label, 100 * done / total, rate,
                     duration((total - done) * seconds / done));
}

// A closed standard error is no reason to lose a run.
void put(const std::string& text) {
  static_cast<void>(std::fputs(text.c_str(), stderr));
}

}  // namespace

std::string stage_label(std::string_view stage) {
  const StageWords* words = std::ranges::find(kStages, stage, &StageWords::stage);
  return words != std::end(kStages) ? words->label : "";
}

ProgressPrinter::ProgressPrinter(bool quiet)
    : quiet_(quiet), terminal_(!quiet && isatty(STDERR_FILENO) != 0) {}

void ProgressPrinter::show(const Progress& progress) {
  using namespace std::chrono_literals;
  if (quiet_) return;
  const std::lock_guard lock(mutex_);
  const Clock::time_point now = Clock::now();
  if (progress.stage != stage_) {
    stage_ = progress.stage;
    stage_start_ = now;
  } else if (now - last_shown_ <
             (terminal_ ? 100ms : std::clamp<Clock::duration>((now - stage_start_) / 10, 1s, 60s))) {
    return;
  }
  last_shown_ = now;
  const std::string line = progress_line(progress, std::chrono::duration<double>(now - stage_start_).count());
  put(terminal_ ? "\r" + line + "\033[K" : line + "\n");
}

void ProgressPrinter::warn(const std::string& text) {
  const std::lock_guard lock(mutex_);
  clear();
  put("warning: " + visible(without_secrets(text)) + "\n");
}

void ProgressPrinter::clear() const {
  if (terminal_) put("\r\033[K");
}

}  // namespace dppsi::cli
