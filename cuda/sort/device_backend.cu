#include "cuda/sort/device_backend.hpp"

#include <thrust/copy.h>
#include <thrust/device_vector.h>
#include <thrust/fill.h>
#include <thrust/system_error.h>

#include <algorithm>
#include <new>

#include "cuda/runtime.hpp"
#include "cuda/sort/algorithms.hpp"

namespace dppsi::gpu {
namespace {

// The secret permutation and the true matches pass through these, so they are wiped.
template <class T>
class Buffer {
 public:
  explicit Buffer(std::size_t count) : values_(count) {}
  explicit Buffer(std::span<const T> values) : values_(values.data(), values.data() + values.size()) {}
  Buffer(const Buffer&) = delete;
  Buffer& operator=(const Buffer&) = delete;
  ~Buffer() {
    best_effort([this] { thrust::fill(values_.begin(), values_.end(), T{}); });
  }

  T* data() { return thrust::raw_pointer_cast(values_.data()); }
  void copy_to(std::span<T> target) const { thrust::copy_n(values_.begin(), target.size(), target.data()); }

 private:
  thrust::device_vector<T> values_;
};

template <class Action>
void translate_errors(Action action) {
  try {
    action();
  } catch (const std::bad_alloc& error) {
    throw OutOfMemory(std::string("Thrust: ") + error.what());
  } catch (const thrust::system_error& error) {
    throw ResourceError(std::string("Thrust: ") + error.what());
  }
}

class DeviceBackend final : public SortBackend {
  void permute(std::span<std::uint32_t> keys, std::span<std::uint32_t> order) const override {
    translate_errors([&] {
      Buffer<std::uint32_t> device_keys(keys);
      Buffer<std::uint32_t> device_order(order.size());
      algorithms::permute(thrust::device, device_keys.data(), device_order.data(), keys.size());
      device_keys.copy_to(keys);
      device_order.copy_to(order);
    });
  }

  std::vector<std::uint32_t> join(std::span<const curve::Tag> own,
                                  std::span<const curve::Tag> other) const override {
    std::vector<std::uint32_t> places;
    translate_errors([&] {
      Buffer<curve::Tag> device_own(own);
      Buffer<curve::Tag> device_other(other);
      Buffer<std::uint32_t> device_places(std::min(own.size(), other.size()));
      places.resize(algorithms::join(thrust::device, device_own.data(), own.size(), device_other.data(),
                                     other.size(), device_places.data()));
      device_places.copy_to(places);
    });
    return places;
  }
};

}  // namespace

const SortBackend& device_sort_backend() {
  static const DeviceBackend backend;
  return backend;
}

}  // namespace dppsi::gpu
