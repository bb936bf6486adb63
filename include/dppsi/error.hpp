// Everything that the library throws. Each type has the exit status that the command line gives for it.
#pragma once

#include <stdexcept>
#include <string>

#define DPPSI_API __attribute__((visibility("default")))

namespace dppsi {

enum class Status { usage = 2, file = 3, peer = 4, privacy = 5, resource = 6, cancelled = 130 };

class DPPSI_API Error : public std::runtime_error {
 public:
  Error(Status status, const std::string& message) : std::runtime_error(message), status_(status) {}
  Status status() const noexcept { return status_; }

 private:
  Status status_;
};

// An option or a call is wrong.
struct DPPSI_API UsageError : Error {
  explicit UsageError(const std::string& message) : Error(Status::usage, message) {}
};

// An input cannot be read, or an output cannot be written.
struct DPPSI_API FileError : Error {
  explicit FileError(const std::string& message) : Error(Status::file, message) {}
};

// The network failed, or the peer disagreed, broke the protocol or stopped.
struct DPPSI_API PeerError : Error {
  explicit PeerError(const std::string& message) : Error(Status::peer, message) {}
};

// One of the parties refused the run to protect its people.
struct DPPSI_API PrivacyError : Error {
  explicit PrivacyError(const std::string& message) : Error(Status::privacy, message) {}
};

// Memory, disk space or a device gave out.
struct DPPSI_API ResourceError : Error {
  explicit ResourceError(const std::string& message) : Error(Status::resource, message) {}
};

// The run's stop token was triggered.
struct DPPSI_API Cancelled : Error {
  explicit Cancelled(const std::string& message = "cancelled") : Error(Status::cancelled, message) {}
};

}  // namespace dppsi
