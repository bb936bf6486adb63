// The index server as a service: what it tells systemd, and a console that cannot hold it up.
#pragma once

#include "api/options/settings.hpp"
#include "host/system/spool.hpp"

namespace dppsi::cli {

class ServiceConsole {
 public:
  // Sets the callbacks, which must not outlive it. `output_is_taken` moves what it says to standard error.
  ServiceConsole(options::Settings& settings, bool output_is_taken);

  void say(const std::string& text);

 private:
  Spool errors_;
  std::optional<Spool> output_;
  bool is_silent_;
};

}  // namespace dppsi::cli
