#include "protocol/index/serve/log.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <filesystem>
#include <nlohmann/json.hpp>

#include "host/formats/display.hpp"
#include "host/system/machine.hpp"
#include "host/system/protected_files.hpp"

namespace dppsi {
namespace {

// So many lines at once, and then one more every so many seconds.
struct LineRate {
  double burst;
  double seconds;
};
constexpr LineRate kStrangersLines{20, 60};
constexpr LineRate kReceiversLines{100, 10};

std::string line_of(const LogEvent& event) {
  nlohmann::ordered_json json = {{"time", time_now()}, {"event", event.name}, {"partner", nullptr}};
  if (!event.partner.empty()) json["partner"] = event.partner;
  if (event.unit != nullptr) json[event.unit] = event.amount;
  if (!event.reason.empty()) json["reason"] = event.reason;
  if (!event.run.empty()) json["run"] = event.run;
  if (!event.address.empty()) json["address"] = event.address;
  return printable_json(json.dump(-1, ' ', false, nlohmann::ordered_json::error_handler_t::replace)) + "\n";
}

}  // namespace

EventLog::EventLog(std::string path, std::function<void(const std::string&)> warn)
    : path_(std::move(path)), warn_(std::move(warn)) {
  reopen();
}

void EventLog::reopen() {
  if (path_.empty()) return;
  if (path_ != "-") refuse_protected(path_);
  // A named pipe that is opened for writing alone waits for a reader.
  std::error_code ignored;
  const int access =
      std::filesystem::is_fifo(path_, ignored) && !path_.starts_with("/dev/") ? O_RDWR : O_WRONLY;
  auto spool =
      std::make_shared<Spool>(path_ == "-" ? File(fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0), "standard output")
                                           : File(path_, access | O_CREAT | O_APPEND, 0640));
  const std::lock_guard lock(mutex_);
  spool_.swap(spool);
}

void EventLog::put(const std::string& lines, std::unique_lock<std::mutex>& lock) {
  const std::shared_ptr<Spool> spool = spool_;
  lock.unlock();
  if (!spool || lines.empty()) return;
  const Spool::Loss loss = spool->put(lines);
  lock.lock();
  if (loss.count > 0) counts_["log_failed"][""].events += loss.count;
  const bool is_news = !std::exchange(failing_, loss.count > 0) && failing_;
  lock.unlock();
  if (is_news) warn_("the log is losing lines: " + loss.cause);
}

void EventLog::write(const LogEvent& event) {
  std::unique_lock lock(mutex_);
  Count& count = counts_[event.name][event.partner];
  count = {count.events + 1, count.amount + event.amount};
  put(line_of(event), lock);
}

bool EventLog::write_some(const LogEvent& event, bool of_a_stranger) {
  const LineRate rate = of_a_stranger ? kStrangersLines : kReceiversLines;
  const Source source(of_a_stranger ? "stranger" : event.name, event.partner);
  std::unique_lock lock(mutex_);
  ++counts_[source.first][source.second].events;
  Allowance& allowance = allowances_.try_emplace(source, Allowance{rate.burst}).first->second;
  allowance.lines =
      std::min(rate.burst,
               allowance.lines + seconds_since(std::exchange(allowance.since, Clock::now())) / rate.seconds);
  if (allowance.lines < 1) {
    ++allowance.skipped;
    return false;
  }
  --allowance.lines;
  std::string lines = line_of_skipped(source, allowance);
  put(lines += line_of(event), lock);
  return true;
}

std::string EventLog::line_of_skipped(const Source& source, Allowance& allowance) {
  if (allowance.skipped == 0) return {};
  return line_of({"skipped", source.second, "lines", std::exchange(allowance.skipped, 0),
                  "too many of the kind '" + source.first + "'"});
}

void EventLog::tell_skipped() {
  std::unique_lock lock(mutex_);
  std::string lines;
  for (auto& [source, allowance] : allowances_) lines += line_of_skipped(source, allowance);
  put(lines, lock);
}

EventLog::Counts EventLog::counts() const {
  const std::lock_guard lock(mutex_);
  return counts_;
}

}  // namespace dppsi
