// Sorts on one GPU, in buffers that are allocated once, and checks each order on the host.
#pragma once

#include <memory>
#include <mutex>
#include <span>

#include "cuda/runtime.hpp"

namespace dppsi::gpu {

class DeviceSorter {
 public:
  DeviceSorter(Runtime& runtime, int device);
  ~DeviceSorter();

  // As SortBackend::permute. Returns false, with nothing changed, if the device is in another sort or has no
  // room for this one. A failure leaves the keys as they were, too.
  bool try_permute(std::span<std::uint32_t> keys, std::span<std::uint32_t> order);

 private:
  struct Buffers;
  void sort(std::span<const std::uint32_t> keys);

  Runtime& runtime_;
  int device_;
  std::mutex mutex_;
  std::unique_ptr<Buffers> buffers_;
  std::size_t too_many_ = ~std::size_t{0};
};

}  // namespace dppsi::gpu
