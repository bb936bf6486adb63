// The integer field's operations by themselves, for the PTX interpreter.
#include "cuda/field_device.cuh"

using Field = dppsi::curve::DeviceField;

struct FieldJob {
  const void* cases;
  void* results;
};

extern "C" __global__ void field_operations(FieldJob job) {
  struct Case {
    Field::Factor a, b;
    Field::Product c, d;
  };
  struct Result {
    Field::Product mul, square, carried;
    Field::Factor add, sub, scale_add;
    std::uint64_t canonical[4];
    Field::Factor square_in_place;
  };
  const Case in = static_cast<const Case*>(job.cases)[blockIdx.x];
  Result& out = static_cast<Result*>(job.results)[blockIdx.x];
  Field::mul(out.mul, in.a, in.b);
  Field::square(out.square, in.a);
  out.carried = Field::product(in.a);
  out.add = Field::add(in.c, in.d);
  out.sub = Field::sub(in.c, in.d);
  out.scale_add = Field::scale_add(in.a, 486662, in.c);
  Field::to_words(in.a, out.canonical);
  out.square_in_place = in.a;
  Field::square_in_place(out.square_in_place);
}
