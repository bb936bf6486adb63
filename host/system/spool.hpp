// Writes lines to a log or a terminal, from a thread of its own, so that a reader who stalls holds nobody up.
#pragma once

#include <memory>

#include "host/system/file.hpp"

namespace dppsi {

// Thread-safe.
class Spool {
 public:
  explicit Spool(File file);
  Spool(const Spool&) = delete;
  Spool& operator=(const Spool&) = delete;

  // Gives up on lines that are not taken within a second.
  ~Spool();

  struct Loss {
    std::uint64_t count = 0;
    std::string cause;
  };

  // Waits a moment for the text to be written, unless the file is behind already. Returns what has been lost
  // since the last call, to a failure or to a backlog of more than a MiB.
  Loss put(std::string text);

 private:
  struct Shared;
  std::shared_ptr<Shared> shared_;
};

}  // namespace dppsi
