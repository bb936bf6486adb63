// Matching by files, for parties who cannot open a port.
#include <fcntl.h>
#include <fmt/core.h>

#include <filesystem>

#include "host/net/key_file.hpp"
#include "host/system/rescue.hpp"
#include "protocol/index/match/routes.hpp"

namespace dppsi {
namespace {

AskState read_ask_state(const std::string& path) {
  return read_sealed<AskState>(File(path, O_RDONLY), FileKind::state);
}

class FileRoute : public Route {
 public:
  FileRoute(std::string index, std::string state, std::string points)
      : index_(std::move(index)), state_(std::move(state)), points_(std::move(points)) {
    if (index_.empty() || points_.empty() || state_.empty() || state_ == "-")
      throw UsageError("matching by files needs an index, a state file, and a request or a response");
    if (std::error_code ignored; std::filesystem::is_directory(state_, ignored))
      state_ = std::filesystem::path(state_) / "index.state";
  }
  FileRoute(const FileRoute&) = delete;
  FileRoute& operator=(const FileRoute&) = delete;
  ~FileRoute() override { wipe(stored_.seed); }

  Key seed() const override { return Key(stored_.seed); }
  Edition edition() const override { return stored_.edition == 0 ? Edition::of_1_1 : Edition::of_1_2; }
  std::vector<std::string> files() const override { return {index_, state_, points_}; }

 protected:
  void store_state(AtomicFile::Kind how) const {
    write_secret(state_, how, FileKind::state, value_bytes(stored_));
  }

  std::string index_;
  std::string state_;
  std::string points_;
  AskState stored_;
};

// Asking again before the finish writes the very same request, which the sender does not count twice.
class AskingRoute final : public FileRoute {
 public:
  AskingRoute(const std::string& index, const std::string& state, const std::string& request)
      : FileRoute(index, state, request), existed_(name_is_taken(state_)) {
    refuse_overwrite(points_, index_);
    refuse_overwrite(points_, state_);
    if (existed_) stored_ = read_ask_state(state_);
    repeats_ = existed_ && stored_.stage == AskState::kAsked;
    if (!repeats_) stored_ = {.seed = load<Digest>(Key::random().bytes().data())};
    file_.emplace(points_);
  }

  bool gives_result() const override { return false; }
  void authenticate(const Key& key) override { key_ = key; }
  std::vector<std::string> written() const override { return {state_, points_}; }

  ReceiverReport run(Matcher& matcher, Source& source, const Deliver& /*deliver*/) override {
    const IndexFile index(index_, matcher.resources.workers);
    matcher.prepare(source);
    matcher.accept(index.head());
    if (repeats_ && (stored_.fingerprint != matcher.fingerprint() || stored_.index != index.head().digest)) {
      throw PrivacyError(fmt::format(
          "{} awaits the response for another list or index, and one state serves one list. Name another "
          "--state, or remove it to give that request up",
          state_));
    }
    if (repeats_ && matcher.probes() > stored_.probes) {
      throw PrivacyError(
          fmt::format("{} awaits the response to a request that was made without --expect-digest. Name "
                      "another --state, or remove it to give that request up",
                      state_));
    }
    if (repeats_) matcher.use_probes(stored_.probes > 0);
    PointFile request = matcher.request();
    request.head.index = index.head().digest;
    if (key_) request.head.request = request.authenticator(*key_);
    request.checksum = request.write([](ByteSpan) {});
    matcher.resources.evidence.run = name_of_run(request.checksum);
    if (key_) matcher.resources.evidence.peer = fingerprint_of_key(*key_);
    // The state comes first, since a response is of no use without it.
    stored_ = {request.head.index,     stored_.seed,     matcher.fingerprint(), request.checksum,
               matcher.party.declared, AskState::kAsked, stored_.edition,       matcher.probes()};
    store_state(existed_ ? AtomicFile::Kind::state : AtomicFile::Kind::new_secret);
    request.write(*file_);
    file_->commit();

    ReceiverReport report;
    report.awaits_response = true;
    report.resumed = repeats_;
    report.bytes_sent = point_file_bytes(request.head.count);
    matcher.fill_report(index.head(), report);
    return report;
  }

 private:
  bool existed_;
  bool repeats_ = false;
  std::optional<AtomicFile> file_;
  std::optional<Key> key_;
};

class FinishingRoute final : public FileRoute {
 public:
  FinishingRoute(const std::string& index, const std::string& state, const std::string& response)
      : FileRoute(index, state, response) {
    stored_ = read_ask_state(state_);
  }

  std::vector<std::string> written() const override { return {state_}; }

  ReceiverReport run(Matcher& matcher, Source& source, const Deliver& deliver) override {
    Resources& resources = matcher.resources;
    const IndexFile index(index_, resources.workers);
    if (index.head().digest != stored_.index) {
      throw FileError(fmt::format("{} is index {}, and {} asked about another index, {}", index_,
                                  short_name(index.head().digest), state_, short_name(stored_.index)));
    }
    const PointFile response = PointFile::read(points_, FileKind::response, resources.storage);
    const bool is_pinned = stored_.stage == AskState::kPinned;
    if (is_pinned && response.checksum != stored_.request) {
      throw PrivacyError(fmt::format(
          "{} has checked another response than {}, and takes no second one: a sender that may try again can "
          "find the hidden points. Ask again, which makes a new request",
          state_, points_));
    }
    if (response.head.index != stored_.index || (!is_pinned && response.head.request != stored_.request) ||
        response.head.count != stored_.declared + stored_.probes)
      throw FileError(fmt::format("{} is the response to another request than that of {}", points_, state_));

    resources.evidence.run = name_of_run(response.head.request);
    if (!resources.options.pad_to) matcher.party.pad_as_before = stored_.declared;
    matcher.prepare(source);
    matcher.accept(index.head());
    if (matcher.fingerprint() != stored_.fingerprint) {
      throw FileError(
          fmt::format("the input has changed: its ids are not those that {} asked about. Finish with the "
                      "same input, id options and --pad-to",
                      state_));
    }
    if (matcher.probes() > stored_.probes)
      throw UsageError(
          fmt::format("{} asked without --expect-digest, so the response cannot be checked", state_));
    matcher.use_probes(stored_.probes > 0);
    if (matcher.points() != response.head.count) throw_damaged(FileKind::state, state_);
    ReceiverReport report;
    if (stored_.probes > 0 && !is_pinned) pin(response);
    matcher.finish(index, response, deliver, report);
    if (stored_.stage == AskState::kAsked) mark_finished(resources.monitor);
    report.bytes_sent = report.bytes_received = point_file_bytes(response.head.count);
    matcher.fill_report(index.head(), report);
    return report;
  }

 private:
  // Before the check, so that neither a failure nor a crash leaves room for another try.
  void pin(const PointFile& response) {
    stored_.stage = AskState::kPinned;
    stored_.request = response.checksum;
    try {
      store_state(AtomicFile::Kind::state);
    } catch (const Error& error) {
      throw_with(
          error,
          "; the state must record the response before it is checked, so move it to where it can be written");
    }
  }

  // The outcome is settled by now, so this must not change it.
  void mark_finished(Monitor& monitor) {
    try {
      stored_.stage = AskState::kFinished;
      store_state(AtomicFile::Kind::state);
    } catch (const Error& error) {
      monitor.warn(std::string(error.what()) + "; the next request needs another --state");
    }
  }
};

}  // namespace

std::unique_ptr<Route> asking_route(const std::string& index, const std::string& state,
                                    const std::string& request) {
  return std::make_unique<AskingRoute>(index, state, request);
}

std::unique_ptr<Route> finishing_route(const std::string& index, const std::string& state,
                                       const std::string& response) {
  return std::make_unique<FinishingRoute>(index, state, response);
}

}  // namespace dppsi
