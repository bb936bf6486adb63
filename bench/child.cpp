#include "bench/child.hpp"

#include <netinet/in.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <fstream>
#include <iterator>
#include <utility>

#include "dppsi/error.hpp"
#include "host/system/file.hpp"

namespace dppsi::bench {

Child::Child(std::string path, const std::function<std::string()>& work)
    : path_(std::move(path)), id_(fork()) {
  if (id_ < 0) throw_errno("start", "a party");
  if (id_ > 0) return;
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  std::ofstream out(path_);
  try {
    out << work() << std::flush;
  } catch (const std::exception& error) {
    out << error.what() << std::flush;
    _exit(1);
  }
  _exit(0);
}

Child::~Child() {
  if (id_ == 0) return;
  kill(id_, SIGKILL);
  waitpid(id_, nullptr, 0);
}

Child::Outcome Child::wait() {
  int status = 0;
  rusage usage{};
  if (wait4(std::exchange(id_, 0), &status, 0, &usage) < 0 || !WIFEXITED(status))
    throw ResourceError("a party was killed");
  std::ifstream in(path_);
  Outcome outcome{.text = {std::istreambuf_iterator<char>(in), {}},
                  .peak_bytes = static_cast<double>(usage.ru_maxrss) * 1024};
  if (status != 0) throw ResourceError("a party failed: " + outcome.text);
  for (const timeval& time : {usage.ru_utime, usage.ru_stime})
    outcome.cpu_seconds += static_cast<double>(time.tv_sec) + static_cast<double>(time.tv_usec) * 1e-6;
  return outcome;
}

std::string free_address() {
  const File probe(socket(AF_INET, SOCK_STREAM, 0), "a socket");
  sockaddr_in address{.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
  socklen_t size = sizeof address;
  auto* generic = reinterpret_cast<sockaddr*>(&address);
  if (bind(probe.descriptor(), generic, size) != 0 || getsockname(probe.descriptor(), generic, &size) != 0)
    throw_errno("bind", "a port");
  return "127.0.0.1:" + std::to_string(ntohs(address.sin_port));
}

}  // namespace dppsi::bench
