#include "host/engine/field_avx2.hpp"

#include "tests/support/field_cases.hpp"

void dppsi::test::run_avx2_case(const FieldInputs& in, FieldOutputs& out) {
  run_field_case<curve::Avx2Field>(in, out);
}
