#include "api/job/job.hpp"

#include <fcntl.h>
#include <fmt/core.h>

#include <algorithm>
#include <filesystem>
#include <thread>

#include "api/job/uploads.hpp"
#include "host/system/machine.hpp"
#include "host/system/monitor.hpp"
#include "host/system/signals.hpp"

namespace dppsi::job {
namespace {

using options::Access;
using options::NamedFile;

class Job {
 public:
  Job(options::Settings settings, const Platform& platform)
      : settings_(std::move(settings)), platform_(platform) {
    settings_.run.keep_state = true;
    check_files(settings_.files);
    before_meeting([this] { open_files(); });
    for (const NamedFile& file : settings_.files) require_format(file.option, file.path, file.formats);
  }

  Outcome run() {
    Outcome outcome = work();
    pipes_.clear();
    if (!platform_.leads) return outcome;
    std::visit([this](auto& value) { add_warnings(value); }, outcome);
    attempt([&] { tables_->write_rows(); });
    if (page_ || !settings_.estimates.empty()) attempt([&] { write_figures(outcome); });
    if (platform_.on_outcome) attempt([&] { platform_.on_outcome(outcome); });
    if (report_) attempt([&] { write_report(outcome); });
    attempt([&] { uploads_->send(); });
    if (failure_) throw Error(*failure_);
    // Last of all, so that whatever failed before can be done again at no cost.
    if (settings_.command != options::kReceive) Sender::erase_state(settings_.run.state_dir);
    if (settings_.command != options::kSend) Receiver::erase_state(settings_.run.state_dir);
    return outcome;
  }

 private:
  void write_figures(const Outcome& outcome) {
    const auto write = [&]<class Value>(const Value& value) {
      if constexpr (requires { tables_->write_estimates(&value); })
        attempt([&] { tables_->write_estimates(&value); });
      if (page_) page_->write_whole(to_html(value));
    };
    if (const std::optional<Series> series = series_in(outcome, settings_)) return write(*series);
    if (const ReceiverReport* report = estimates_in(outcome)) return write(*report);
    if (const auto* sent = std::get_if<SenderReport>(&outcome)) return write(*sent);
    if (const auto* ledger = std::get_if<LedgerSummary>(&outcome)) write(*ledger);
  }

  void write_report(const Outcome& outcome) {
    const TextSink write = [this](std::string_view text) { report_->write(text); };
    if (const auto* both = std::get_if<LocalResult>(&outcome)) {
      write_json(both->sender, both->receiver.report, write);
    } else if (const auto* report = std::get_if<ReceiverReport>(&outcome)) {
      write_json(*report, write);
    } else {
      write(to_json(outcome));
    }
    report_->commit();
  }

  // A caller that fails before its run begins would leave a listener waiting for the whole timeout.
  void before_meeting(const std::function<void()>& step) const {
    try {
      step();
    } catch (const Error& error) {
      const bool calls = (settings_.command & (options::kSend | options::kReceive)) != 0 &&
                         !settings_.network.connect.empty();
      if (calls && platform_.leads && error.status() != Status::cancelled) call_off(settings_.network, error);
      throw;
    }
  }

  // Opening a named pipe would wait for its reader without end. It is held open here until the work is done.
  void wait_for_reader(const std::string& path) {
    if (std::error_code ignored; !std::filesystem::is_fifo(path, ignored)) return;
    for (const Clock::time_point start = Clock::now();;
         std::this_thread::sleep_for(std::chrono::milliseconds(20))) {
      File pipe(open(path.c_str(), O_WRONLY | O_NONBLOCK | O_CLOEXEC), path);
      if (pipe || errno != ENXIO) return pipes_.push_back(std::move(pipe));
      if (settings_.run.stop.stop_requested()) throw Cancelled();
      if (seconds_since(start) > settings_.run.timeout_seconds)
        throw FileError(fmt::format(
            "nothing opened the pipe {} to read it within {:g} s; start its reader, or raise --timeout", path,
            settings_.run.timeout_seconds));
    }
  }

  void open_files() {
    for (const NamedFile& file : settings_.files) {
      if (file.access == Access::written && platform_.leads) wait_for_reader(file.path);
    }
    uploads_.emplace(settings_, platform_.formats);
    open_tables();
    for (const std::string& warning : settings_.warnings) warn(warning);
    tables_.emplace(settings_, platform_.formats, platform_.leads);
    if (platform_.leads && !settings_.report.empty())
      report_.emplace(settings_.report, "report.json", settings_.run.temp_dir);
    if (platform_.leads && !settings_.html.empty())
      page_.emplace(settings_.html, "result.html", settings_.run.temp_dir);
  }

  void open_tables() {
    const auto is_typed = [this](InputTable& table) {
      const bool gives_rows = &table == &settings_.table &&
                              (!settings_.output.path.empty() || settings_.output.stream != nullptr);
      if (platform_.formats != nullptr && !table.paths.empty())
        std::ranges::move(platform_.formats->open(table, settings_, gives_rows),
                          std::back_inserter(settings_.warnings));
      return table.reader || table.stream != nullptr;
    };
    const bool has_text = settings_.command == options::kLocal && !is_typed(settings_.sender_table);
    const std::vector<std::string> none;
    for (const std::string& text : !is_typed(settings_.table) ? settings_.warnings_if_text
                                   : has_text                 ? none
                                                              : settings_.warnings_if_typed)
      settings_.warnings.push_back(text);
    if (!settings_.sheet.empty() &&
        (platform_.formats == nullptr || !platform_.formats->has_opened_a_workbook()))
      settings_.warnings.emplace_back("--sheet has no effect without a workbook");
  }

  Outcome work() {
    const options::Settings& s = settings_;
    switch (s.command) {
      case options::kSend: {
        const auto channel = open_channel();
        return fed(platform_.make_sender(s.with_run(s.sender)), s.table).run(*channel);
      }
      case options::kReceive: {
        const auto channel = open_channel();
        return receiving(platform_.make_receiver(s.with_run(s.receiver))).run(*channel, on_rows());
      }
      case options::kLocal:
        return local();
      case options::kCombine:
        return receiving(Combiner(s.with_run(s.combine))).run(on_rows());
      case options::kPlan:
        return plan(s.plan);
      case options::kCheck:
        return check_table(s.table, s.run, s.receiver.sums, s.receiver.by);
      case options::kKeygen:
        generate_key(s.file);
        return NewKey();
      case options::kLedger:
        for (const std::string& warning :
             s.opening ? open_terms(s.file, *s.opening) : std::vector<std::string>())
          warn(warning);
        if (s.seal) seal_ledger(s.file);
        for (const std::string& warning :
             s.reports ? verify_ledger(s.file, *s.reports) : std::vector<std::string>())
          warn(warning);
        return summarise_ledger(s.file);
      case options::kBuild:
        return fed(platform_.make_builder(s.index, s.owner.secret, s.with_run(s.sender)), s.table).run();
      case options::kShow:
        return read_index(s.index);
      case options::kServe:
        return serve_index(s.index, s.network, s.with_run(s.owner));
      case options::kQuota:
        return read_quota(s.with_run(s.owner));
      case options::kAnswer:
        return answer_request(s.request, s.response, s.with_run(s.owner));
      case options::kMatch:
        return match(IndexMatcher::online(s.network, s.index, s.with_run(s.receiver)));
      case options::kAsk:
        return match(IndexMatcher::asking(s.index, s.request_state, s.request, s.with_run(s.receiver)));
      case options::kFinish:
        return match(IndexMatcher::finishing(s.index, s.request_state, s.response, s.with_run(s.receiver)));
      case options::kReport: {
        Series series = series_of(s.series);
        for (const std::string& warning : series.warnings) warn(warning);
        return series;
      }
      case options::kEngines:
      case options::kBatchEngine:
        break;
    }
    return s.test ? test_engines(s.run.engine) : list_engines();
  }

  // The parties share the process's memory, and the receiver shows the progress.
  LocalResult local() {
    RunOptions run = settings_.run;
    run.memory_limit =
        (run.memory_limit != 0 ? run.memory_limit : std::max(default_memory_limit(), 128 * kMiB)) / 2;
    const auto of_party = [&](auto options, const char* party) {
      options.run = run;
      options.run.on_warning = [this, party](const std::string& text) { warn(party + text); };
      return options;
    };
    Receiver receiver = receiving(platform_.make_receiver(of_party(settings_.receiver, "receiver: ")));
    run.on_progress = {};
    run.people = settings_.sender_people;
    Sender sender =
        fed(platform_.make_sender(of_party(settings_.sender, "sender: ")), settings_.sender_table);
    return run_local(sender, receiver, on_rows());
  }

  ReceiverReport match(IndexMatcher matcher) {
    if (!settings_.digest.empty()) matcher.expect_digest(settings_.digest);
    if (!settings_.request_key.empty()) matcher.authenticate(settings_.request_key);
    return receiving(std::move(matcher)).run(on_rows());
  }

  template <class Party>
  Party fed(Party party, const InputTable& table) {
    before_meeting([&] { party.use_table(table); });
    return party;
  }

  template <class Party>
  Party receiving(Party party) {
    before_meeting([&] { party.use_table(settings_.table, tables_->output()); });
    return party;
  }

  std::function<void(std::span<const std::uint64_t>)> on_rows() {
    return [this](std::span<const std::uint64_t> rows) {
      tables_->add(rows);
      if (platform_.on_rows) platform_.on_rows(rows);
    };
  }

  std::unique_ptr<Channel> open_channel() const {
    return platform_.leads ? network_channel(settings_.network) : channel_pair().first;
  }

  void warn(const std::string& text) const {
    if (platform_.leads && settings_.run.on_warning) settings_.run.on_warning(text);
  }

  template <class Value>
  void add_warnings(Value& value) const {
    if constexpr (std::is_same_v<Value, LocalResult>) add_warnings(value.receiver.report);
    if constexpr (requires { value.warnings; })
      value.warnings.insert(value.warnings.begin(), settings_.warnings.begin(), settings_.warnings.end());
  }

  // One file's failure must not cost the others.
  void attempt(const std::function<void()>& writing) {
    try {
      writing();
    } catch (const std::exception&) {
      const Error error = current_error();
      failure_ =
          failure_ ? Error(failure_->status(), std::string(failure_->what()) + "; " + error.what()) : error;
    }
  }

  options::Settings settings_;
  const Platform& platform_;
  std::vector<File> pipes_;
  std::optional<Uploads> uploads_;
  std::optional<ResultTables> tables_;
  std::optional<ResultFile> report_;
  std::optional<ResultFile> page_;
  std::optional<Error> failure_;
};

}  // namespace

// No file that a job writes may be one that it reads, or another that it writes. Two parties may share a
// ledger.
void check_files(const std::vector<NamedFile>& files) {
  const auto count = [&](Access access, bool (*is_standard)(const std::string&)) {
    return std::ranges::count_if(
        files, [&](const NamedFile& file) { return file.access == access && is_standard(file.path); });
  };
  if (count(Access::read, [](const std::string& path) { return path == "-"; }) > 1)
    throw UsageError("standard input can be read only once");
  if (count(Access::written, is_standard_output) > 1)
    throw UsageError("two of --output, --report, --estimates and --html cannot both be standard output");
  for (const NamedFile& file : files) {
    for (const NamedFile& other : files) {
      const bool clashes = file.access == Access::ledger
                               ? other.access == Access::read
                               : file.access == Access::written && (other.access != Access::written ||
                                                                    (&other < &file && other.path != "-"));
      if (clashes) refuse_overwrite(file.path, other.path);
    }
  }
}

std::string to_json(const Outcome& outcome) {
  return std::visit(
      []<class Value>(const Value& value) -> std::string {
        if constexpr (std::is_same_v<Value, NewKey>) {
          return "{}\n";
        } else if constexpr (std::is_same_v<Value, LocalResult>) {
          return dppsi::to_json(value.sender, value.receiver.report);
        } else if constexpr (std::is_same_v<Value, LedgerSummary>) {
          return dppsi::to_json(value.entries);
        } else {
          return dppsi::to_json(value);
        }
      },
      outcome);
}

std::optional<Series> series_in(const Outcome& outcome, const options::Settings& settings) {
  if (const auto* series = std::get_if<Series>(&outcome)) return *series;
  const ReceiverReport* report = estimates_in(outcome);
  return report != nullptr && settings.series.shareable ? std::optional(series_of(*report, true))
                                                        : std::nullopt;
}

const ReceiverReport* estimates_in(const Outcome& outcome) {
  if (const auto* both = std::get_if<LocalResult>(&outcome)) return &both->receiver.report;
  const auto* report = std::get_if<ReceiverReport>(&outcome);
  return report != nullptr && !report->awaits_response ? report : nullptr;
}

Outcome run(options::Settings settings, const Platform& platform) {
  const QuietSignals quiet;
  return Job(std::move(settings), platform).run();
}

Error current_error() {
  try {
    throw;
  } catch (const Error& error) {
    return error;
  } catch (const std::bad_alloc&) {
    return {Status::resource, "out of memory"};
  } catch (const std::exception& error) {
    // Such as a thread that the system would not start.
    return {Status::resource, error.what()};
  } catch (...) {
    return {Status::resource, "an unknown exception"};
  }
}

}  // namespace dppsi::job
