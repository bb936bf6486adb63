// A pre-shared key on disk: "dppsi-key-v1", a space, and 64 hexadecimal digits.
#pragma once

#include <string>

#include "host/random/random.hpp"

namespace dppsi {

Key read_key_file(const std::string& path);

}  // namespace dppsi
