#include <algorithm>
#include <atomic>

#include "host/engine/engine.hpp"
#include "host/engine/suite.hpp"

namespace dppsi {
namespace {

using curve::kSlicePoints;

// Whole vectors in every engine, and enough to keep the cost of an inversion small.
constexpr std::size_t kLeastSlice = 16;

class CpuEngine final : public Engine {
 public:
  CpuEngine(std::string name, const curve::CpuKernels& kernels, const Workers& workers)
      : name_(std::move(name)), kernels_(kernels), workers_(workers) {}

  std::string name() const override { return name_; }

  std::size_t batch_size() const override { return std::size_t{64} * kSlicePoints * workers_.size(); }

  void mask_ids(const curve::Scalar& secret, const MessageBatch& ids, curve::Point* out) override {
    share_out(ids.size(), [&](std::size_t first, std::size_t count) {
      kernels_.mask_ids(&secret, suite_, ids.from(first), count, out + first);
    });
  }

  void mask_points(const curve::Scalar& secret, std::span<const curve::Point> points,
                   curve::Point* out) override {
    share_out(points.size(), [&](std::size_t first, std::size_t count) {
      kernels_.mask_points(secret, &points[first], count, out + first);
    });
  }

  void tag_points(const curve::Scalar& secret, std::span<const curve::Point> points,
                  curve::Tag* out) override {
    share_out(points.size(), [&](std::size_t first, std::size_t count) {
      kernels_.tag_points(secret, &points[first], count, out + first);
    });
  }

 private:
  // Slices shrink towards the end, so that the threads finish together even if their speeds differ.
  void share_out(std::size_t total, const std::function<void(std::size_t, std::size_t)>& task) const {
    const std::size_t threads = std::min<std::size_t>(workers_.size(), divide_up(total, kLeastSlice));
    std::atomic<std::size_t> next = 0;
    workers_.for_each(threads, [&](std::size_t) {
      for (std::size_t first = next; first < total;) {
        const std::size_t left = total - first;
        const std::size_t wanted =
            threads == 1 ? left : divide_up(left, 2 * threads * kLeastSlice) * kLeastSlice;
        const std::size_t count = std::min({wanted, left, std::size_t{kSlicePoints}});
        if (!next.compare_exchange_weak(first, first + count)) continue;
        task(first, count);
        first = next;
      }
    });
  }

  std::string name_;
  const curve::CpuKernels& kernels_;
  const Workers& workers_;
  curve::Suite suite_ = curve::make_suite(curve::kProtocolDomain);
};

}  // namespace

const curve::CpuKernels* cpu_kernels(const std::string& name) {
#ifdef __x86_64__
  if (name == "ifma" && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512ifma")) {
    return &curve::kIfmaKernels;
  }
  if (name == "avx2" && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    return &curve::kAvx2Kernels;
#endif
  return name == "portable" ? &curve::kPortableKernels : nullptr;
}

std::unique_ptr<Engine> make_cpu_engine(std::string name, const curve::CpuKernels& kernels,
                                        const Workers& workers) {
  return std::make_unique<CpuEngine>(std::move(name), kernels, workers);
}

}  // namespace dppsi
