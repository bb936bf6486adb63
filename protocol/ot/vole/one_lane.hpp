// What an instruction set needs, but for its product, where a vector is one pair and AES is OpenSSL's.
#pragma once

#include "protocol/ot/vole/loops.hpp"

namespace dppsi::ot::vole {

struct OneLane {
  using Vector = Wide128;

  class Cipher {
   public:
    explicit Cipher(const void* key) { aes_.set_key(load<Block128>(key)); }

    void encrypt(const void* in, Vector* out, std::size_t count) {
      aes_.encrypt({static_cast<const std::uint8_t*>(in), count * sizeof(Vector)}, out);
    }

   private:
    Aes aes_{Aes::Mode::blocks};
  };

  template <int kWord>
  static Vector words(Vector a, Vector b) {
    return Vector{a[kWord], b[kWord]};
  }

  template <class At>
  static Vector gather(At at) {
    return load<Vector>(at(0));
  }
};

}  // namespace dppsi::ot::vole
