// The kernels on 128 bits, with AES-NI and PCLMULQDQ.
#include "protocol/ot/vole/x86_aes.hpp"

namespace dppsi::ot::vole {
namespace {

struct Aesni {
  using Vector = std::uint64_t __attribute__((vector_size(16)));
  using Cipher = X86Aes<Aesni>;

  static Vector round(Vector a, Vector key) { return Vector(_mm_aesenc_si128(__m128i(a), __m128i(key))); }
  static Vector last_round(Vector a, Vector key) {
    return Vector(_mm_aesenclast_si128(__m128i(a), __m128i(key)));
  }

  template <int kFirst, int kSecond>
  static Vector product(Vector a, Vector b) {
    return Vector(_mm_clmulepi64_si128(__m128i(a), __m128i(b), kFirst + 16 * kSecond));
  }

  template <int kWord>
  static Vector words(Vector a, Vector b) {
    return Vector(kWord == 0 ? _mm_unpacklo_epi64(__m128i(a), __m128i(b))
                             : _mm_unpackhi_epi64(__m128i(a), __m128i(b)));
  }

  template <class At>
  static Vector gather(At at) {
    return Vector(lane_from(at(0)));
  }
};

}  // namespace

constinit const Kernels kAesni = Loops<Aesni>::kernels("aesni");

}  // namespace dppsi::ot::vole
