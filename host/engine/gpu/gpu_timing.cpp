#include <fmt/core.h>

#include "cuda/memory.hpp"
#include "host/engine/gpu/gpu_engine.hpp"
#include "host/engine/suite.hpp"

namespace dppsi {

// No kernel's time depends on its points.
std::map<gpu::Kernel, double> time_kernels(gpu::Runtime& runtime, unsigned launches) {
  const std::size_t count = runtime.describe().multiprocessors * gpu::kPointsPerMultiprocessor;
  const gpu::OwnedStream stream(runtime);
  const gpu::Buffer parameters(runtime, stream, gpu::Memory::device, sizeof(gpu::Parameters));
  const gpu::Buffer memory(runtime, stream, gpu::Memory::device, Batch::bytes_for(count));
  const gpu::Buffer slots(runtime, stream, gpu::Memory::device, count * gpu::kSlotBytes);
  const Batch batch(memory.as(), count);
  MessageBatch ids;
  for (std::size_t i = 0; i < count; ++i) ids.add(range_bytes(fmt::format("user{:07}@example.com", i)));
  const gpu::Parameters values{{{1, 2, 3, 4, 5, 6, 7, 8}}, curve::make_suite(curve::kProtocolDomain)};
  runtime.zero(stream, memory.as(), memory.size());
  runtime.copy(stream, parameters.as(), &values, sizeof values);
  runtime.copy(stream, batch.input, ids.bytes.data(), ids.bytes.size());
  runtime.copy(stream, batch.offsets, ids.offsets.data(), range_bytes(ids.offsets).size());
  const gpu::Job job{parameters.as<gpu::Parameters>(), batch.ids(), batch.points(), slots.as(), batch.output,
                     static_cast<std::uint32_t>(count)};

  std::map<gpu::Kernel, double> times;
  for (const gpu::Kernel kernel : gpu::kKernels) {
    runtime.launch(stream, kernel, job);
    runtime.wait(stream);
    const double start = runtime.now();
    for (unsigned i = 0; i < launches; ++i) runtime.launch(stream, kernel, job);
    runtime.wait(stream);
    times[kernel] = (runtime.now() - start) / launches / static_cast<double>(count);
  }
  return times;
}

}  // namespace dppsi
