// The device field's operations by themselves, for the PTX interpreter.
#include "cuda/field_device.cuh"

using dppsi::curve::DeviceField;
using dppsi::curve::Fold;

struct FieldJob {
  const void* cases;
  void* results;
};

template <class Field>
DPPSI_INLINE void field_operations(const FieldJob& job) {
  struct Case {
    typename Field::Factor a, b;
    typename Field::Product c, d;
  };
  struct Result {
    typename Field::Product mul, square, carried;
    typename Field::Factor add, sub, scale_add;
    std::uint64_t canonical[4];
    typename Field::Factor square_in_place;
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

extern "C" __global__ void field_of_ladder_shifts(FieldJob job) {
  field_operations<DeviceField<Fold::shifts>>(job);
}

extern "C" __global__ void field_of_ladder_multiplies(FieldJob job) {
  field_operations<DeviceField<Fold::multiplies>>(job);
}
