// What a server does, counted and written as JSON lines; docs/guides/index.md lists the events.
#pragma once

#include <map>
#include <mutex>

#include "host/system/monitor.hpp"
#include "host/system/spool.hpp"

namespace dppsi {

// Nothing in it comes from a secret, or from the content of a request but its checksum.
struct LogEvent {
  std::string name;
  std::string partner = {};
  const char* unit = nullptr;  // the field that holds the amount
  std::uint64_t amount = 0;
  std::string reason = {};
  std::string address = {};
  std::string run = {};
};

// Thread-safe. A line that cannot be written is counted, and the server goes on.
class EventLog {
 public:
  // With no path it only counts.
  EventLog(std::string path, std::function<void(const std::string&)> warn);

  // After a failure, the file that was open stays in use.
  void reopen();

  void write(const LogEvent& event);

  // For what a caller can cause at no cost. Past an allowance, it is only counted, and false is returned.
  bool write_some(const LogEvent& event, bool of_a_stranger = false);

  // Writes how many lines were left out, where that is still untold.
  void tell_skipped();

  struct Count {
    std::uint64_t events = 0;
    std::uint64_t amount = 0;
  };
  // By event and partner. Strangers count as "stranger", and lines that were lost as "log_failed".
  using Counts = std::map<std::string, std::map<std::string, Count>>;
  Counts counts() const;

 private:
  struct Allowance {
    double lines;
    Clock::time_point since = Clock::now();
    std::uint64_t skipped = 0;
  };
  using Source = std::pair<std::string, std::string>;  // an event's kind, and its partner

  // Releases the lock first.
  void put(const std::string& lines, std::unique_lock<std::mutex>& lock);
  static std::string line_of_skipped(const Source& source, Allowance& allowance);

  const std::string path_;
  const std::function<void(const std::string&)> warn_;
  mutable std::mutex mutex_;
  std::shared_ptr<Spool> spool_;
  bool failing_ = false;
  Counts counts_;
  std::map<Source, Allowance> allowances_;
};

}  // namespace dppsi
