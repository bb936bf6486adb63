// What nvcc declares by itself, so that clang-tidy can read the kernels without the toolkit's headers.
#pragma once

#include <cstddef>

#define __CUDACC__
#define __device__ __attribute__((host, device))
#define __global__ __attribute__((global))
#define __forceinline__ inline
#define __launch_bounds__(...) __attribute__((launch_bounds(__VA_ARGS__)))

struct ThreadIndex {
  unsigned x;
};

extern __attribute__((device)) const ThreadIndex blockIdx, threadIdx;
__attribute__((device)) void* memcpy(void* target, const void* source, std::size_t size);
__attribute__((host, device)) double __fma_rn(double a, double b, double c);
__attribute__((host, device)) long long __double_as_longlong(double value);
__attribute__((host, device)) double __longlong_as_double(long long value);
