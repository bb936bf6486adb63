// How the fields that compute in floating point store a limb.
#pragma once

#include "host/engine/cpu/fma_vectors.hpp"
#include "tests/support/field_cases.hpp"

namespace dppsi::test {

template <class V>
struct LimbForm<curve::FmaField<V>> {
  using F = curve::FmaField<V>;

  static auto factor(std::int64_t limb, int /*index*/) {
    return typename F::Real{} + static_cast<double>(limb);
  }
  static auto product(std::int64_t limb) { return curve::splat<typename F::Word>(limb + F::kBias); }
  static std::int64_t of_factor(typename F::Real limb, int /*index*/) {
    return static_cast<std::int64_t>(limb[F::kLanes - 1]);
  }
  static std::int64_t of_product(typename F::Word limb) {
    return static_cast<std::int64_t>(limb[F::kLanes - 1] - F::kBias);
  }
};

}  // namespace dppsi::test
