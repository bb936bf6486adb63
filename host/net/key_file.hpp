// A pre-shared key on disk: "dppsi-key-v1", a space, and 64 hexadecimal digits.
#pragma once

#include <string>

#include "host/random/random.hpp"

namespace dppsi {

Key read_key_file(const std::string& path);

// Such as key:0123456789abcdef. It is a keyed hash under all 256 bits, so it is of no help in guessing them.
std::string fingerprint_of_key(const Key& key);

}  // namespace dppsi
