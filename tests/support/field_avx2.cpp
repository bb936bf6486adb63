#include "host/engine/field_avx2.hpp"

#include "tests/support/field_cases.hpp"

namespace dppsi::test {

template <>
struct LimbForm<curve::Avx2Field> {
  using F = curve::Avx2Field;

  static F::Real factor(std::int64_t limb) { return F::Real{} + static_cast<double>(limb); }
  static F::Word product(std::int64_t limb) { return curve::splat<F::Word>(limb + F::kBias); }
  static std::int64_t value(F::Real limb) { return static_cast<std::int64_t>(limb[3]); }
  static std::int64_t value(F::Word limb) { return static_cast<std::int64_t>(limb[3] - F::kBias); }
};

void run_avx2_case(const FieldInputs& in, FieldOutputs& out) {
  run_field_case<curve::Avx2Field>(in, out);
}

}  // namespace dppsi::test
