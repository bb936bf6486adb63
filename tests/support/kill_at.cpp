// Preloaded into a program, it kills it just before call number DPPSI_KILL_AT of those that change files.
#include <dlfcn.h>
#include <sys/types.h>

#include <atomic>
#include <csignal>
#include <cstdlib>

namespace {

std::atomic<long> calls = 0;

template <class Result, class... Arguments>
Result counted(const char* name, Arguments... arguments) {
  static const char* const limit = std::getenv("DPPSI_KILL_AT");
  if (limit != nullptr && ++calls == std::strtol(limit, nullptr, 10)) static_cast<void>(std::raise(SIGKILL));
  return reinterpret_cast<Result (*)(Arguments...)>(dlsym(RTLD_NEXT, name))(arguments...);
}

}  // namespace

#pragma GCC visibility push(default)
extern "C" {
ssize_t counted_pwrite(int file, const void* bytes, size_t size, off_t at) asm("pwrite");
ssize_t counted_pwrite64(int file, const void* bytes, size_t size, off_t at) asm("pwrite64");
int counted_fdatasync(int file) asm("fdatasync");
int counted_fsync(int file) asm("fsync");
int counted_unlink(const char* path) asm("unlink");
}
#pragma GCC visibility pop

ssize_t counted_pwrite(int file, const void* bytes, size_t size, off_t at) {
  return counted<ssize_t>("pwrite", file, bytes, size, at);
}

ssize_t counted_pwrite64(int file, const void* bytes, size_t size, off_t at) {
  return counted<ssize_t>("pwrite64", file, bytes, size, at);
}

int counted_fdatasync(int file) {
  return counted<int>("fdatasync", file);
}

int counted_fsync(int file) {
  return counted<int>("fsync", file);
}

int counted_unlink(const char* path) {
  return counted<int>("unlink", path);
}
