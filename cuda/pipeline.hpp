// One GPU's pipeline. Its feeder thread starts batches on rotating lanes, each a stream with its own device
// buffers, so that one lane's copies overlap another's kernels. The batches themselves are pinned.
#pragma once

#include <condition_variable>
#include <deque>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "cuda/batch.hpp"
#include "cuda/runtime.hpp"

namespace dppsi::gpu {

class Pipeline {
 public:
  static constexpr std::size_t kLanes = 3;

  // One for each lane, one to fill, and one to empty.
  static constexpr std::size_t kBatches = kLanes + 2;

  Pipeline(Runtime& runtime, int device, const curve::Suite& suite, std::size_t pinned_bytes);
  ~Pipeline();

  // Finishes its orders, and frees its buffers.
  void close();

  int device() const { return device_; }
  Kernel ladder() const { return ladder_; }  // the faster one here
  std::size_t capacity() const { return capacity_; }
  std::vector<Batch> batches() const;

  // Takes a pinned batch of at most its capacity. By the time of `done`, the secret is wiped from the device.
  void submit(Batch& batch, const curve::Scalar& secret, Batch::Done done);

  // On the memory of this device, which is current. Only queues its work, and the wiping, on the stream.
  void mask_points_on(Stream stream, const curve::Scalar& secret, const void* points, void* out,
                      std::size_t count);

 private:
  class Lane;
  struct Buffers;
  struct Order {
    Batch* batch;
    const curve::Scalar* secret;
    Batch::Done done;
  };

  void feed();
  void attempt(const std::function<void()>& action);

  Runtime& runtime_;
  int device_;
  std::size_t capacity_ = 0;
  Kernel ladder_ = Kernel::ladder_multiplies;
  std::unique_ptr<Buffers> buffers_;
  std::exception_ptr failure_;  // the feeder's; once set, every batch fails with it
  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<Order> orders_;
  bool closing_ = false;
  std::thread feeder_;
};

}  // namespace dppsi::gpu
