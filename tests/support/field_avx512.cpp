#include "tests/support/field_fma.hpp"

void dppsi::test::run_avx512_case(const FieldInputs& in, FieldOutputs& out) {
  run_field_case<curve::FmaField<curve::fma51::Avx512>>(in, out);
}
