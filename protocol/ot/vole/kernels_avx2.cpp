// The kernels on 256 bits, with VAES and VPCLMULQDQ.
#include "protocol/ot/vole/x86_aes.hpp"

namespace dppsi::ot::vole {
namespace {

struct Vaes256 {
  using Vector = std::uint64_t __attribute__((vector_size(32)));
  using Cipher = X86Aes<Vaes256>;

  static Vector round(Vector a, Vector key) { return Vector(_mm256_aesenc_epi128(__m256i(a), __m256i(key))); }
  static Vector last_round(Vector a, Vector key) {
    return Vector(_mm256_aesenclast_epi128(__m256i(a), __m256i(key)));
  }

  template <int kFirst, int kSecond>
  static Vector product(Vector a, Vector b) {
    return Vector(_mm256_clmulepi64_epi128(__m256i(a), __m256i(b), kFirst + 16 * kSecond));
  }

  template <int kWord>
  static Vector words(Vector a, Vector b) {
    return Vector(kWord == 0 ? _mm256_unpacklo_epi64(__m256i(a), __m256i(b))
                             : _mm256_unpackhi_epi64(__m256i(a), __m256i(b)));
  }

  template <class At>
  static Vector gather(At at) {
    return Vector(_mm256_set_m128i(lane_from(at(1)), lane_from(at(0))));
  }
};

}  // namespace

constinit const Kernels kAvx2 = Loops<Vaes256>::kernels("avx2");

}  // namespace dppsi::ot::vole
