// A stand-in for the CUDA runtime's own functions, any call of which can fail. The linker sends the shipped
// code's calls here, and they act on a FakeRuntime.
#pragma once

#include <cuda_runtime_api.h>

#include <atomic>

#include "tests/cuda/fake_runtime.hpp"

namespace dppsi::test {

struct FakeCalls {
  explicit FakeCalls(int devices);
  FakeCalls(const FakeCalls&) = delete;
  FakeCalls& operator=(const FakeCalls&) = delete;
  ~FakeCalls();

  FakeRuntime runtime;
  int driver_version = CUDART_VERSION;
  cudaError_t count_status = cudaSuccess;
  bool real_thrust = false;  // runs Thrust's own host code, on a device that is lost just then

  std::atomic<int> calls = 0;
  std::atomic<int> failing_call = -1;
  bool sticky = false;  // every later call fails too, as when a device is lost
  cudaError_t failure = cudaErrorLaunchFailure;
};

}  // namespace dppsi::test
