// The kernels on 512 bits, with VAES and VPCLMULQDQ.
#include "protocol/ot/vole/x86_aes.hpp"

namespace dppsi::ot::vole {
namespace {

struct Vaes512 {
  using Vector = std::uint64_t __attribute__((vector_size(64)));
  using Cipher = X86Aes<Vaes512>;

  static Vector round(Vector a, Vector key) { return Vector(_mm512_aesenc_epi128(__m512i(a), __m512i(key))); }
  static Vector last_round(Vector a, Vector key) {
    return Vector(_mm512_aesenclast_epi128(__m512i(a), __m512i(key)));
  }

  template <int kFirst, int kSecond>
  static Vector product(Vector a, Vector b) {
    return Vector(_mm512_clmulepi64_epi128(__m512i(a), __m512i(b), kFirst + 16 * kSecond));
  }

  template <int kWord>
  static Vector words(Vector a, Vector b) {
    return Vector(kWord == 0 ? _mm512_maskz_unpacklo_epi64(0xff, __m512i(a), __m512i(b))
                             : _mm512_maskz_unpackhi_epi64(0xff, __m512i(a), __m512i(b)));
  }

  template <class At>
  static Vector gather(At at) {
    __m512i lanes = _mm512_maskz_broadcast_i32x4(0xffff, lane_from(at(0)));
    lanes = _mm512_mask_broadcast_i32x4(lanes, 0x00f0, lane_from(at(1)));
    lanes = _mm512_mask_broadcast_i32x4(lanes, 0x0f00, lane_from(at(2)));
    return Vector(_mm512_mask_broadcast_i32x4(lanes, 0xf000, lane_from(at(3))));
  }
};

}  // namespace

constinit const Kernels kAvx512 = Loops<Vaes512>::kernels("avx512");

}  // namespace dppsi::ot::vole
