// The sender's part in a match: it counts a request, and masks its points with the secret.
#pragma once

#include "protocol/index/index_file.hpp"
#include "protocol/index/point_file.hpp"
#include "protocol/index/serve/log.hpp"
#include "protocol/index/serve/quota.hpp"
#include "protocol/index/serve/turns.hpp"
#include "protocol/party/resources.hpp"

namespace dppsi {

// Thread-safe.
class Responder {
 public:
  // The log may be none of the `other_files`.
  Responder(const AnswerOptions& options, const std::vector<std::string>& other_files);

  const Digest& index() const { return index_; }

  // Whether the secret is the one behind the index's salt, if that is known.
  bool fits(const IndexHead& head) const {
    return !head.binds_secret() || head.salt == times_generator(secret_);
  }

  // Throws a PrivacyError for a request that is too long, whatever it holds.
  void admit(const Partner& partner, std::uint64_t ids);

  // `after_turn` is told how many points were masked, and may throw.
  PointFile respond(const Partner& partner, PointFile request, const std::string& name,
                    const std::stop_token& stop, const std::function<void(std::uint64_t)>& after_turn);

  // Returns whether the log had room for it.
  bool note_refusal(const std::string& partner, const Error& error, const std::string& address = {});

  // A server runs for months, so these are not kept for its report.
  void warn(const std::string& text);

  AnswerReport report();

  // Throws once the engine has failed, since it would fail every later request too.
  void require_engine();

  Resources resources;
  Quota quota;
  EventLog log;

 private:
  Responder(const AnswerOptions& options, StoredSecret stored);

  const Clock::time_point start_ = Clock::now();
  const Digest index_;
  const Key secret_;
  std::atomic<std::uint64_t> requests_ = 0;
  std::atomic<std::uint64_t> refused_ = 0;
  std::atomic<std::uint64_t> queries_ = 0;
  std::mutex warning_;
  std::mutex failing_;
  std::exception_ptr engine_failure_;
  Turns turns_;
  Unfilled<curve::Point> points_;  // of whichever request has its turn
};

}  // namespace dppsi
