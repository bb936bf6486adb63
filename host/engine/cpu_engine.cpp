#include "host/engine/engine.hpp"
#include "host/engine/suite.hpp"

namespace dppsi {
namespace {

using curve::kSlicePoints;

class CpuEngine final : public Engine {
 public:
  CpuEngine(std::string name, const curve::CpuKernels& kernels, const Workers& workers)
      : name_(std::move(name)), kernels_(kernels), workers_(workers) {}

  std::string name() const override { return name_; }

  // With 64 slices each, threads spend under 1% of a call waiting for the last one.
  std::size_t batch_size() const override { return std::size_t{64} * kSlicePoints * workers_.size(); }

  void mask_ids(const curve::Scalar& secret, const MessageBatch& ids, curve::Point* out) override {
    workers_.for_slices(ids.size(), kSlicePoints, [&](std::size_t first, std::size_t count) {
      kernels_.mask_ids(&secret, suite_, ids.from(first), count, out + first);
    });
  }

  void mask_points(const curve::Scalar& secret, std::span<const curve::Point> points,
                   curve::Point* out) override {
    workers_.for_slices(points.size(), kSlicePoints, [&](std::size_t first, std::size_t count) {
      kernels_.mask_points(secret, &points[first], count, out + first);
    });
  }

  void tag_points(const curve::Scalar& secret, std::span<const curve::Point> points,
                  curve::Tag* out) override {
    workers_.for_slices(points.size(), kSlicePoints, [&](std::size_t first, std::size_t count) {
      kernels_.tag_points(secret, &points[first], count, out + first);
    });
  }

 private:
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
