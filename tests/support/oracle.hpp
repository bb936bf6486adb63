// Independent answers: libsodium's X25519 and SHA-512, and RFC 9380 in OpenSSL's big numbers.
#pragma once

#include <random>
#include <string>
#include <string_view>
#include <vector>

#include "cuda/curve/types.hpp"
#include "host/system/bytes.hpp"

namespace dppsi::test {

using Generator = std::mt19937_64;

Bytes random_bytes(Generator& generator, std::size_t size);
curve::Scalar random_scalar(Generator& generator);

// Zero for a low-order point.
curve::Point x25519(const curve::Scalar& secret, const curve::Point& point);
curve::Tag tag_of(const curve::Point& point);
curve::Point hash_to_curve(ByteSpan message, std::string_view domain);

// Every low-order u-coordinate, their non-canonical forms, and other values round p and 2^255.
std::vector<curve::Point> awkward_points();

// Random points, with the awkward ones at every third place from the second.
std::vector<curve::Point> mixed_points(Generator& generator, std::size_t count);

// The canonical value of a sum of limbs, each shifted left by its own count of bits, and arithmetic on such.
using Limbs = std::vector<std::pair<std::uint64_t, int>>;
curve::Point value_of(const Limbs& limbs);
curve::Point modular(const curve::Point& a, char operation, const curve::Point& b);

}  // namespace dppsi::test
