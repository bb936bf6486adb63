// The batch operations under one secret scalar, and the choice of what runs them.
#pragma once

#include <future>
#include <list>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "cuda/batch.hpp"
#include "dppsi/engine.hpp"
#include "host/engine/cpu/cpu_kernels.hpp"
#include "host/sort/host_backend.hpp"
#include "host/system/bytes.hpp"
#include "host/system/unfilled.hpp"
#include "host/system/workers.hpp"

namespace dppsi {

struct MessageBatch {
  Unfilled<std::uint8_t> bytes;
  Unfilled<std::uint32_t> offsets = {0};

  std::size_t size() const { return offsets.size() - 1; }
  curve::Messages from(std::size_t first) const { return {bytes.data(), offsets.data() + first}; }

  void add(ByteSpan message) {
    bytes.insert(bytes.end(), message.begin(), message.end());
    offsets.push_back(static_cast<std::uint32_t>(bytes.size()));
  }
};

// Takes batches, and gives them back later. Thread-safe.
class Engine {
 public:
  // Returns its batch to the pool when the last copy goes, which must be before the engine does.
  using Lease = std::shared_ptr<Batch>;

  virtual ~Engine() = default;

  virtual std::string name() const = 0;

  // Whether the work is done beside the host's cores, not on them.
  virtual bool is_device() const { return false; }

  // The capacity of the smallest batch, and of all together. That many points keep the hardware busy.
  std::size_t batch_size() const { return batch_size_; }
  std::size_t capacity() const { return capacity_; }

  // Null when every batch is in use.
  Lease try_lease();

  // `done` is called once, on one of the engine's threads, and must be brief. The batch is not empty, and it
  // and the secret must last until then.
  virtual void submit(Batch& batch, const curve::Scalar& secret, Batch::Done done) = 0;
  std::future<void> submit(Batch& batch, const curve::Scalar& secret);

  // These use the whole pool, and return when their output is complete. No pointer need be aligned.
  void mask_ids(const curve::Scalar& secret, const MessageBatch& ids, void* out);
  void mask_points(const curve::Scalar& secret, const void* points, std::size_t count, void* out);
  void tag_points(const curve::Scalar& secret, const void* points, std::size_t count, void* out);

  // On device memory, queued on the caller's stream.
  virtual void mask_points_on_device(const curve::Scalar&, const void*, void*, std::size_t, void*) {
    throw UsageError("device pointers need the cuda engine, and this is the " + name() + " engine");
  }

  virtual const SortBackend& sort_backend() const { return host_sort_backend(); }

  // For each device that is in use, the ladder that it chose.
  virtual std::vector<std::string> ladders() const { return {}; }

  // About devices and engines that were left out.
  std::vector<std::string> warnings;

  // Hears once, on any thread, of each device that is lost while the engine goes on. Set it before the first
  // batch.
  std::function<void(const std::string&)> on_loss = [](const std::string&) {};

 protected:
  // Batches are leased in the order in which they were added or came back.
  void add_to_pool(const Batch& batch);

 private:
  void run_all(Operation operation, const curve::Scalar& secret, std::size_t count,
               const std::function<void(Batch&, std::size_t first)>& fill, void* out);
  void run_points(Operation operation, const curve::Scalar& secret, const void* points, std::size_t count,
                  void* out);

  std::mutex mutex_;
  std::list<Batch> free_;
  std::list<Batch> leased_;
  std::size_t batch_size_ = 0;
  std::size_t capacity_ = 0;
};

// The kernels of a CPU engine that this machine can run, or null.
const curve::CpuKernels* cpu_kernels(const std::string& name);
const curve::CpuKernels& fastest_cpu_kernels();

// Runs some of a batch's points on this thread.
void compute(const curve::CpuKernels& kernels, const curve::Scalar& secret, const Batch& batch,
             std::size_t first, std::size_t count);

// How a CPU engine cuts its work up. A slice is one thread's task.
struct CpuShape {
  std::size_t batch;
  std::size_t batches;
  std::size_t least_slice;
  std::size_t most_slice;
};

std::unique_ptr<Engine> make_cpu_engine(std::string name, const curve::CpuKernels& kernels,
                                        const Workers& workers, std::optional<CpuShape> shape = {});

// The fastest, or the one named, that `find` has and that gives known answers.
std::unique_ptr<Engine> choose_cpu_engine(const std::string& name, const Workers& workers,
                                          const curve::CpuKernels* (*find)(const std::string&) = cpu_kernels);

// As the public list_engines(), but only the engine and the devices that are named, if any are.
std::vector<EngineInfo> list_engines(const EngineOptions& only);

// When "auto" does not get a GPU, `fallback_reason` says why. All GPUs' batches keep within `pinned_bytes`.
std::unique_ptr<Engine> choose_engine(const EngineOptions& options, const Workers& workers,
                                      std::string& fallback_reason, std::size_t pinned_bytes = SIZE_MAX);

}  // namespace dppsi
