// Two channels joined by a pair of queues.
#include <algorithm>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <set>
#include <vector>

#include "dppsi/channel.hpp"
#include "host/net/network_channel.hpp"

namespace dppsi {
namespace {

constexpr std::size_t kMostPieces = 16;

struct Shared {
  std::mutex mutex;
  std::condition_variable changed;
  std::deque<std::vector<std::byte>> queues[2];
  bool closed = false;
};

// A user's channel may have been compiled without type information, so these are known by their addresses.
struct OpenEnds {
  std::mutex mutex;
  std::set<const Channel*> all;
};

OpenEnds& open_ends() {
  static auto* const ends = new OpenEnds();  // a channel may outlive main()
  return *ends;
}

class MemoryChannel final : public Channel {
 public:
  MemoryChannel(std::shared_ptr<Shared> shared, int side) : shared_(std::move(shared)), side_(side) {
    const std::lock_guard lock(open_ends().mutex);
    open_ends().all.insert(this);
  }

  ~MemoryChannel() override {
    MemoryChannel::close();
    const std::lock_guard lock(open_ends().mutex);
    open_ends().all.erase(this);
  }

  void send(std::span<const std::byte> bytes) override {
    if (bytes.empty()) return;
    std::vector<std::byte> piece(bytes.begin(), bytes.end());
    auto& queue = shared_->queues[1 - side_];
    std::unique_lock lock(shared_->mutex);
    shared_->changed.wait(lock, [&] { return shared_->closed || queue.size() < kMostPieces; });
    if (shared_->closed) throw PeerError("the channel is closed");
    queue.push_back(std::move(piece));
    shared_->changed.notify_all();
  }

  std::size_t receive(std::span<std::byte> buffer) override {
    auto& queue = shared_->queues[side_];
    std::unique_lock lock(shared_->mutex);
    shared_->changed.wait(lock, [&] { return shared_->closed || !queue.empty(); });
    if (queue.empty()) return 0;
    const std::size_t count = std::min(buffer.size(), queue.front().size() - taken_);
    std::copy_n(queue.front().data() + taken_, count, buffer.data());
    taken_ += count;
    if (taken_ == queue.front().size()) {
      taken_ = 0;
      queue.pop_front();
      if (queue.size() + 1 == kMostPieces) shared_->changed.notify_all();
    }
    return count;
  }

  void close() noexcept override {
    const std::lock_guard lock(shared_->mutex);
    shared_->closed = true;
    shared_->changed.notify_all();
  }

 private:
  std::shared_ptr<Shared> shared_;
  int side_;
  std::size_t taken_ = 0;
};

}  // namespace

bool is_in_process(const Channel& channel) {
  const std::lock_guard lock(open_ends().mutex);
  return open_ends().all.contains(&channel);
}

std::pair<std::unique_ptr<Channel>, std::unique_ptr<Channel>> channel_pair() {
  const auto shared = std::make_shared<Shared>();
  return {std::make_unique<MemoryChannel>(shared, 0), std::make_unique<MemoryChannel>(shared, 1)};
}

}  // namespace dppsi
