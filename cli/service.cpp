#include "cli/service.hpp"

#include <fcntl.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <cstddef>

#include "host/formats/display.hpp"

namespace dppsi::cli {
namespace {

// The protocol of sd_notify(3): one datagram to the socket that the variable names.
void notify_systemd(const std::string& state) {
  const char* const name = secure_getenv("NOTIFY_SOCKET");
  sockaddr_un address{.sun_family = AF_UNIX};
  if (name == nullptr) return;
  const std::size_t size = std::string_view(name).copy(address.sun_path, sizeof address.sun_path);
  if (name[0] == '@') address.sun_path[0] = 0;
  const File socket(::socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0), name);
  sendto(socket.descriptor(), state.data(), state.size(), MSG_DONTWAIT | MSG_NOSIGNAL,
         reinterpret_cast<const sockaddr*>(&address), offsetof(sockaddr_un, sun_path) + size);
}

// That protocol cannot fail a reload, so the unit's own command waits for this file.
void record_reload(const std::string& outcome) {
  const char* const folder = secure_getenv("RUNTIME_DIRECTORY");
  if (folder == nullptr) return;
  AtomicFile file(folder + std::string("/reload"));
  file.write(outcome + "\n");
  file.commit();
}

}  // namespace

ServiceConsole::ServiceConsole(options::Settings& settings, bool output_is_taken)
    : errors_(File(fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, 0), "standard error")),
      is_silent_(output_is_taken && settings.quiet) {
  if (!output_is_taken) output_.emplace(File(fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0), "standard output"));
  settings.run.on_progress = {};
  settings.run.on_warning = [this](const std::string& text) {
    errors_.put("warning: " + visible(text) + "\n");
  };
  settings.owner.on_serving = [this, address = settings.network.listen](const IndexInfo& index) {
    say("Serving index " + index.digest + ", listening on " + address + "\n");
    notify_systemd("READY=1");
  };
  settings.owner.on_reload = [warn = settings.run.on_warning](const std::string& failure) {
    notify_systemd("READY=1\nSTATUS=" +
                   (failure.empty() ? "" : "the last reload failed: " + visible(failure)));
    try {
      record_reload(failure.empty() ? "reloaded" : visible(failure));
    } catch (const Error& error) {
      warn(error.what());
    }
  };
}

void ServiceConsole::say(const std::string& text) {
  if (!is_silent_ && (!output_ || output_->put(printable(text)).count > 0)) errors_.put(printable(text));
}

}  // namespace dppsi::cli
