#include "cuda/runtime.hpp"

namespace dppsi::gpu {

Runtime* system_runtime() {
  return nullptr;
}

}  // namespace dppsi::gpu
