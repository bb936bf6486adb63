// The batch operations under one secret scalar, and the choice of what runs them.
#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "cuda/curve/types.hpp"
#include "dppsi/engine.hpp"
#include "host/engine/cpu_kernels.hpp"
#include "host/sort/host_backend.hpp"
#include "host/system/bytes.hpp"
#include "host/system/workers.hpp"

namespace dppsi {

struct MessageBatch {
  Bytes bytes;
  std::vector<std::uint32_t> offsets = {0};

  std::size_t size() const { return offsets.size() - 1; }
  curve::Messages from(std::size_t first) const { return {bytes.data(), offsets.data() + first}; }

  void add(ByteSpan message) {
    append(bytes, message);
    offsets.push_back(static_cast<std::uint32_t>(bytes.size()));
  }
};

// Every call returns when its output is complete, unless it says otherwise.
class Engine {
 public:
  virtual ~Engine() = default;

  virtual std::string name() const = 0;

  // How many points a call needs to keep the hardware busy.
  virtual std::size_t batch_size() const = 0;

  virtual void mask_ids(const curve::Scalar& secret, const MessageBatch& ids, curve::Point* out) = 0;
  virtual void mask_points(const curve::Scalar& secret, std::span<const curve::Point> points,
                           curve::Point* out) = 0;

  // Masks each point and hashes it to a tag.
  virtual void tag_points(const curve::Scalar& secret, std::span<const curve::Point> points,
                          curve::Tag* out) = 0;

  // On device memory, queued on the caller's stream.
  virtual void mask_points_on_device(const curve::Scalar&, const void*, void*, std::size_t, void*) {
    throw UsageError("device pointers need the cuda engine, and this is the " + name() + " engine");
  }

  virtual const SortBackend& sort_backend() const { return host_sort_backend(); }
};

// The kernels of a CPU engine that this machine can run, or null.
const curve::CpuKernels* cpu_kernels(const std::string& name);

std::unique_ptr<Engine> make_cpu_engine(std::string name, const curve::CpuKernels& kernels,
                                        const Workers& workers);

// When "auto" does not get a GPU, `fallback_reason` says why.
std::unique_ptr<Engine> choose_engine(const EngineOptions& options, const Workers& workers,
                                      std::string& fallback_reason);

}  // namespace dppsi
