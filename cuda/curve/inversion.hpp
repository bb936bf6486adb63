// Exponentiation modulo p = 2^255 - 19, and one inversion shared by a batch of points.
#pragma once

#include "cuda/curve/field.hpp"

namespace dppsi::curve {

// N independent values. A chain of squarings is bound by latency, and two chains hide each other's.
template <class F, int N>
struct Several {
  Factor<F> at[N];
};

// value^(2^count) * other
template <class F, int N>
DPPSI_ROUTINE Several<F, N> shift_in(Several<F, N> value, int count, const Several<F, N>& other) {
  DPPSI_NO_UNROLL
  for (int step = 0; step < count; ++step) {
    DPPSI_UNROLL
    for (int i = 0; i < N; ++i) F::square_in_place(value.at[i]);
  }
  DPPSI_UNROLL
  for (int i = 0; i < N; ++i) value.at[i] = times<F>(value.at[i], other.at[i]);
  return value;
}

// x^((p - 5) / 8) = x^(2^252 - 3). The value is x^(2^ones - 1) until the last step, and `ones` goes through
// 1, 2, 4, 5, 10, 20, 40, 50, 100, 200 and 250. As a loop, the chain has one copy of the multiplication.
template <class F, int N>
DPPSI_ROUTINE Several<F, N> power_p58(const Several<F, N>& x) {
  Several<F, N> value = x;
  Several<F, N> saved = x;
  DPPSI_NO_UNROLL
  for (int ones = 1, count = 0; ones < 252; ones += count) {
    Several<F, N> other = value;
    count = ones;
    if (ones == 10 || ones == 50) saved = value;
    if (ones == 4 || ones == 40 || ones == 200) {
      other = saved;
      count = ones >> 2;
    }
    if (ones == 250) {
      other = x;
      count = 2;
    }
    value = shift_in(value, count, other);
  }
  return value;
}

// x^(p - 2), as p - 2 = 8 * (2^252 - 3) + 3.
template <class F>
DPPSI_ROUTINE Factor<F> invert(const Factor<F>& x) {
  const Several<F, 1> base{{x}};
  return shift_in(power_p58(base), 3, shift_in(base, 1, base)).at[0];
}

// Room for one point while its batch is inverted.
template <class F>
struct Slot {
  Projective<F> point;
  Factor<F> prefix;
};

// Calls finish(i, x / z) for the slots i = 0, stride, ... (count - 1) * stride, last first. A point with
// z = 0 becomes 0 / 1: it gives zero, as in X25519, and does not spoil its neighbours.
template <class F, class Finish>
DPPSI_INLINE void normalise(Slot<F>* slots, std::uint32_t count, std::uint32_t stride, Finish finish) {
  Factor<F> running = constant<F>(1);
  DPPSI_NO_UNROLL
  for (std::uint32_t i = 0; i < count; ++i) {
    Slot<F>& slot = slots[std::uint64_t{i} * stride];
    const Word<F> infinite = is_zero<F>(slot.point.z);
    slot.point.x = F::select(infinite, constant<F>(0), slot.point.x);
    slot.point.z = F::select(infinite, constant<F>(1), slot.point.z);
    slot.prefix = running;
    running = times<F>(running, slot.point.z);
  }
  running = invert<F>(running);
  DPPSI_NO_UNROLL
  for (std::uint32_t left = count; left > 0; --left) {
    const std::uint32_t i = left - 1;
    const Slot<F>& slot = slots[std::uint64_t{i} * stride];
    const Factor<F> u = times<F>(slot.point.x, times<F>(running, slot.prefix));
    running = times<F>(running, slot.point.z);
    finish(i * stride, u);
  }
}

}  // namespace dppsi::curve
