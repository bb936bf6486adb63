#include "bench/gpu_check/process.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <poll.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <cstring>
#include <filesystem>
#include <sstream>

#include "host/system/file.hpp"
#include "host/system/monitor.hpp"

namespace dppsi::gpu_check {
namespace {

volatile std::sig_atomic_t stop_signal = 0;

struct Pipe {
  Pipe() {
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0) throw_errno("create", "a pipe");
    out = File(ends[0], "a pipe");
    in = File(ends[1], "a pipe");
  }

  File out;
  File in;
};

// This process has one thread, so its child may allocate.
[[noreturn]] void become(Command command, const Pipe& output, const Pipe& errors) {
  setpgid(0, 0);
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  dup2(output.in.descriptor(), STDOUT_FILENO);
  dup2(errors.in.descriptor(), STDERR_FILENO);
  for (std::string& setting : command.environment) putenv(setting.data());
  std::vector<char*> words(command.words.size() + 1);
  std::ranges::transform(command.words, words.begin(), [](std::string& word) { return word.data(); });
  execvp(words[0], words.data());
  fmt::print(stderr, "cannot start {}: {}\n", words[0], std::strerror(errno));
  _exit(127);
}

}  // namespace

std::string Command::text() const {
  std::vector<std::string> all = environment;
  for (const std::string& word : words)
    all.push_back(word.starts_with('/') ? word.substr(word.rfind('/') + 1) : word);
  return fmt::format("{}", fmt::join(all, " "));
}

Exit execute(const Command& command, double seconds, bool shows_output,
             const std::function<void(std::string_view)>& on_text) {
  Pipe output;
  Pipe errors;
  const pid_t child = fork();
  if (child < 0) throw_errno("start", command.words[0]);
  if (child == 0) become(command, output, errors);
  setpgid(child, child);
  output.in = File();
  errors.in = File();

  Exit ending{.status = 128 + SIGKILL};
  pollfd streams[] = {{output.out.descriptor(), POLLIN}, {errors.out.descriptor(), POLLIN}};
  for (const Clock::time_point start = Clock::now(); !was_stopped();) {
    ending.ran_out_of_time = seconds_since(start) > seconds;
    if (ending.ran_out_of_time) break;
    const bool is_silent = streams[0].fd < 0 && streams[1].fd < 0;
    if (int status = 0; is_silent && waitpid(child, &status, WNOHANG) == child) {
      ending.status = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
      return ending;
    }
    if (poll(streams, 2, is_silent ? 2 : 100) <= 0) continue;
    for (pollfd& stream : streams) {
      if (stream.revents == 0) continue;
      char buffer[4096];
      const std::string_view text(buffer, std::max<ssize_t>(read(stream.fd, buffer, sizeof buffer), 0));
      if (text.empty()) stream.fd = -1;
      if (&stream == streams) ending.output += text;
      if (&stream != streams || shows_output) on_text(text);
    }
  }
  // A process that is stuck in the driver may never end, so it gets a second.
  kill(-child, SIGKILL);
  for (int turn = 0; turn < 100 && waitpid(child, nullptr, WNOHANG) == 0; ++turn) poll(nullptr, 0, 10);
  return ending;
}

void catch_stop_signals() {
  for (const int number : {SIGINT, SIGTERM, SIGHUP}) {
    if (std::signal(number, [](int) { stop_signal = 1; }) == SIG_IGN)
      static_cast<void>(std::signal(number, SIG_IGN));
  }
  static_cast<void>(std::signal(SIGPIPE, [](int) {}));
}

bool was_stopped() {
  return stop_signal != 0;
}

bool is_on_path(const std::string& program) {
  const char* path = std::getenv("PATH");
  std::istringstream folders(path != nullptr ? path : "");
  for (std::string folder; std::getline(folders, folder, ':');) {
    if (access((std::filesystem::path(folder) / program).c_str(), X_OK) == 0) return true;
  }
  return false;
}

}  // namespace dppsi::gpu_check
