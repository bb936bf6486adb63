#include "tests/support/field_fma.hpp"

void dppsi::test::run_avx2_case(const FieldInputs& in, FieldOutputs& out) {
  run_field_case<curve::FmaField<curve::fma51::Avx2>>(in, out);
}
