// Work in a process of its own, so that its CPU time and memory are its alone.
#pragma once

#include <sys/types.h>

#include <functional>
#include <string>

namespace dppsi::bench {

class Child {
 public:
  // The caller must not have started threads or CUDA. What `work` returns passes through the file.
  Child(std::string path, const std::function<std::string()>& work);
  Child(const Child&) = delete;
  Child& operator=(const Child&) = delete;
  ~Child();

  struct Outcome {
    std::string text;
    double cpu_seconds = 0;
    double peak_bytes = 0;
  };

  // Throws if the work did.
  Outcome wait();

 private:
  std::string path_;
  pid_t id_;
};

// On loopback, with nothing listening.
std::string free_address();

}  // namespace dppsi::bench
