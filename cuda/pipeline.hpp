// Feeds batches to the GPUs through rotating lanes. Each lane is a stream with its own pinned and device
// buffers, so that one lane's copies overlap another's kernels.
#pragma once

#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "cuda/runtime.hpp"

namespace dppsi::gpu {

// Every call but the last one synchronises, and wipes the secret from the devices before it returns.
class Pipeline {
 public:
  Pipeline(Runtime& runtime, const std::vector<int>& devices, const curve::Suite& suite);
  ~Pipeline();

  // The points that all lanes hold together.
  std::size_t capacity() const;

  // Ids have at most 1 MiB each.
  void mask_ids(const curve::Scalar& secret, curve::Messages ids, std::size_t count, curve::Point* out);
  void mask_points(const curve::Scalar& secret, std::span<const curve::Point> points, curve::Point* out);
  void tag_points(const curve::Scalar& secret, std::span<const curve::Point> points, curve::Tag* out);

  // On the current device's memory. Only queues its work, and the wiping, on the stream.
  void mask_points_on(Stream stream, const curve::Scalar& secret, const void* points, void* out,
                      std::size_t count);

 private:
  class Lane;

  // `submit` queues up to `most` items from `first` on a lane, and returns how many it took.
  using Submit = std::function<std::size_t(Lane& lane, std::size_t first, std::size_t most)>;
  void run(const curve::Scalar& secret, std::size_t count, const Submit& submit);

  Runtime& runtime_;
  std::vector<std::unique_ptr<Lane>> lanes_;  // neighbours are on different devices
};

}  // namespace dppsi::gpu
