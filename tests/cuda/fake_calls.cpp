#include "tests/cuda/fake_calls.hpp"

#include <stdexcept>

namespace dppsi::test {
namespace {

FakeCalls* fake = nullptr;

template <class Action>
cudaError_t answer(Action action) {
  const int call = fake->calls++;
  if (call == fake->failing_call || (fake->sticky && fake->failing_call >= 0 && call > fake->failing_call))
    return fake->failure;
  try {
    action(fake->runtime);
  } catch (const gpu::OutOfMemory&) {
    return cudaErrorMemoryAllocation;
  } catch (const ResourceError&) {
    return cudaErrorLaunchFailure;
  }
  return cudaSuccess;
}

gpu::Kernel kernel_at(const void* address) {
  for (const auto kernel : gpu::kKernels) {
    if (gpu::kernel_address(kernel) == address) return kernel;
  }
  throw std::logic_error("a launch of an unknown kernel");
}

gpu::Stream& stream_of(cudaEvent_t event) {
  return *reinterpret_cast<gpu::Stream*>(event);
}

}  // namespace

FakeCalls::FakeCalls(int devices) : runtime(devices) {
  fake = this;
}

FakeCalls::~FakeCalls() {
  fake = nullptr;
}

// The build wraps each function that is named here. Those of CUDA 12's properties have a suffix.
// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,readability-identifier-naming)
extern "C" {

cudaError_t __wrap_cudaGetLastError() {
  return cudaSuccess;
}

const char* __wrap_cudaGetErrorString(cudaError_t status) {
  return status == cudaErrorMemoryAllocation ? "out of memory" : "unspecified launch failure";
}

cudaError_t __wrap_cudaDriverGetVersion(int* version) {
  return answer([&](auto&) { *version = fake->driver_version; });
}

cudaError_t __wrap_cudaGetDeviceCount(int* count) {
  return fake->count_status != cudaSuccess ? fake->count_status
                                           : answer([&](auto& gpu) { *count = gpu.device_count(); });
}

cudaError_t __wrap_cudaGetDevice(int* device) {
  return answer([&](auto& gpu) { *device = gpu.current_device(); });
}

cudaError_t __wrap_cudaSetDevice(int device) {
  return answer([&](auto& gpu) { gpu.use_device(device); });
}

cudaError_t __wrap_cudaGetDeviceProperties(cudaDeviceProp* properties, int /*device*/) {
  return answer([&](auto& gpu) { properties->multiProcessorCount = gpu.describe().multiprocessors; });
}

cudaError_t __wrap_cudaGetDeviceProperties_v2(cudaDeviceProp* properties, int device) {
  return __wrap_cudaGetDeviceProperties(properties, device);
}

cudaError_t __wrap_cudaDeviceGetAttribute(int* value, cudaDeviceAttr /*attribute*/, int /*device*/) {
  return answer([&](auto& gpu) { *value = gpu.describe().clock_khz; });
}

cudaError_t __wrap_cudaMemGetInfo(std::size_t* free, std::size_t* total) {
  return answer([&](auto& gpu) { *free = *total = gpu.describe().free_bytes; });
}

cudaError_t __wrap_cudaHostAlloc(void** memory, std::size_t bytes, unsigned /*flags*/) {
  return answer([&](auto& gpu) { *memory = gpu.allocate(gpu::Memory::pinned, bytes); });
}

cudaError_t __wrap_cudaMalloc(void** memory, std::size_t bytes) {
  return answer([&](auto& gpu) { *memory = gpu.allocate(gpu::Memory::device, bytes); });
}

cudaError_t __wrap_cudaFreeHost(void* memory) {
  return answer([&](auto& gpu) { gpu.release(gpu::Memory::pinned, memory); });
}

cudaError_t __wrap_cudaFree(void* memory) {
  return answer([&](auto& gpu) { gpu.release(gpu::Memory::device, memory); });
}

// As on a real device, a lower number is a higher priority.
cudaError_t __wrap_cudaDeviceGetStreamPriorityRange(int* least, int* greatest) {
  return answer([&](auto&) {
    *least = 0;
    *greatest = -5;
  });
}

cudaError_t __wrap_cudaStreamCreateWithPriority(void** stream, unsigned /*flags*/, int priority) {
  return answer([&](auto& gpu) {
    *stream = gpu.create_stream(priority < 0 ? gpu::Priority::high : gpu::Priority::usual);
  });
}

cudaError_t __wrap_cudaStreamDestroy(void* stream) {
  return answer([&](auto& gpu) { gpu.destroy_stream(stream); });
}

cudaError_t __wrap_cudaStreamSynchronize(void* stream) {
  return answer([&](auto& gpu) { gpu.wait(stream); });
}

cudaError_t __wrap_cudaMallocAsync(void** memory, std::size_t bytes, void* stream) {
  return answer([&](auto& gpu) { *memory = gpu.allocate_on(stream, bytes); });
}

cudaError_t __wrap_cudaFreeAsync(void* memory, void* stream) {
  return answer([&](auto& gpu) { gpu.release_on(stream, memory); });
}

cudaError_t __wrap_cudaMemcpyAsync(void* target, const void* source, std::size_t bytes,
                                   cudaMemcpyKind /*kind*/, void* stream) {
  return answer([&](auto& gpu) { gpu.copy(stream, target, source, bytes); });
}

cudaError_t __wrap_cudaMemsetAsync(void* target, int /*value*/, std::size_t bytes, void* stream) {
  return answer([&](auto& gpu) { gpu.zero(stream, target, bytes); });
}

cudaError_t __wrap_cudaLaunchKernel(const void* address, dim3 grid, dim3 block, void** arguments,
                                    std::size_t /*shared*/, void* stream) {
  const gpu::Job& job = *static_cast<gpu::Job*>(arguments[0]);
  if (grid.x != gpu::blocks_for(kernel_at(address), job.count) || block.x != gpu::kBlockThreads)
    return cudaErrorInvalidConfiguration;
  return answer([&](auto& gpu) { gpu.launch(stream, kernel_at(address), job); });
}

cudaError_t __wrap_cudaEventCreateWithFlags(void** event, unsigned /*flags*/) {
  thread_local gpu::Stream recorded = nullptr;
  return answer([&](auto&) { *event = static_cast<void*>(&recorded); });
}

cudaError_t __wrap_cudaEventRecord(cudaEvent_t event, void* stream) {
  return answer([&](auto&) { stream_of(event) = stream; });
}

cudaError_t __wrap_cudaEventSynchronize(cudaEvent_t event) {
  return answer([&](auto& gpu) { gpu.wait(stream_of(event)); });
}

cudaError_t __wrap_cudaEventDestroy(cudaEvent_t /*event*/) {
  return answer([](auto&) {});
}

// dppsi::gpu::thrust_sort, whose kernels cannot run here.
void __real__ZN5dppsi3gpu11thrust_sortEPvRKNS0_7SortJobE(void* stream, const gpu::SortJob& job);
void __wrap__ZN5dppsi3gpu11thrust_sortEPvRKNS0_7SortJobE(void* stream, const gpu::SortJob& job) {
  if (fake->real_thrust) {
    fake->sticky = true;
    fake->failing_call = fake->calls.load();
    return __real__ZN5dppsi3gpu11thrust_sortEPvRKNS0_7SortJobE(stream, job);
  }
  if (answer([&](auto& gpu) { gpu.sort(stream, job); }) != cudaSuccess) throw ResourceError("Thrust failed");
}
}
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,readability-identifier-naming)

}  // namespace dppsi::test
