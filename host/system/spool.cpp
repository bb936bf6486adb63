#include "host/system/spool.hpp"

#include <unistd.h>

#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>
#include <utility>

#include "dppsi/error.hpp"

namespace dppsi {

// The thread may outlive its spool, in a write that never returns.
struct Spool::Shared {
  void write_all() {
    for (std::unique_lock lock(mutex);; changed.notify_all()) {
      changed.wait(lock, [this] { return is_closed || !waiting.empty(); });
      if (waiting.empty()) return;
      const std::string& text = waiting.front();
      lock.unlock();
      std::string failure = write(text);
      lock.lock();
      if (!failure.empty()) loss = {loss.count + 1, std::move(failure)};
      bytes -= text.size();
      waiting.pop_front();
      ++written;
      is_behind = is_behind && !waiting.empty();
    }
  }

  std::string write(const std::string& text) const {
    const off_t size = lseek(file.descriptor(), 0, SEEK_END);
    try {
      file.write(range_bytes(text));
      return {};
    } catch (const std::exception& error) {
      // Half a line would spoil the next one too.
      if (size >= 0) std::ignore = ftruncate(file.descriptor(), size);
      return error.what();
    }
  }

  File file;
  std::mutex mutex;
  std::condition_variable changed;
  std::deque<std::string> waiting;
  std::uint64_t bytes = 0;
  std::uint64_t written = 0;
  bool is_behind = false;
  bool is_closed = false;
  Loss loss;
};

Spool::Spool(File file) : shared_(std::make_shared<Shared>()) {
  shared_->file = std::move(file);
  std::thread([shared = shared_] { shared->write_all(); }).detach();
}

Spool::~Spool() {
  std::unique_lock lock(shared_->mutex);
  shared_->is_closed = true;
  shared_->changed.notify_all();
  shared_->changed.wait_for(lock, std::chrono::seconds(1), [this] { return shared_->waiting.empty(); });
}

Spool::Loss Spool::put(std::string text) {
  Shared& shared = *shared_;
  std::unique_lock lock(shared.mutex);
  if (shared.bytes > kMiB) {
    shared.loss = {shared.loss.count + 1, "nothing reads " + shared.file.name()};
  } else {
    shared.bytes += text.size();
    shared.waiting.push_back(std::move(text));
    shared.changed.notify_all();
    const std::uint64_t number = shared.written + shared.waiting.size();
    shared.is_behind = !shared.changed.wait_for(lock, std::chrono::milliseconds(shared.is_behind ? 0 : 500),
                                                [&] { return shared.written >= number; });
  }
  return std::exchange(shared.loss, {});
}

}  // namespace dppsi
