#include "tests/support/oracle.hpp"

#include <openssl/bn.h>
#include <sodium.h>

#include <memory>

namespace dppsi::test {
namespace {

// An integer modulo p.
class Number {
 public:
  explicit Number(std::uint64_t value = 0) : value_(BN_new(), BN_free) { BN_set_word(get(), value); }

  static Number from(ByteSpan bytes, bool big_endian) {
    Number number;
    (big_endian ? BN_bin2bn : BN_lebin2bn)(bytes.data(), static_cast<int>(bytes.size()), number.get());
    return number + Number();
  }

  curve::Point point() const {
    curve::Point out{};
    BN_bn2lebinpad(get(), reinterpret_cast<unsigned char*>(&out), sizeof out);
    return out;
  }

  Number operator+(const Number& other) const { return apply(BN_mod_add, other); }
  Number operator-(const Number& other) const { return apply(BN_mod_sub, other); }
  Number operator*(const Number& other) const { return apply(BN_mod_mul, other); }
  Number power(const Number& exponent) const { return apply(BN_mod_exp, exponent); }
  Number operator/(const Number& other) const { return *this * other.power(Number() - Number(2)); }

  bool is_odd() const { return BN_is_odd(get()) != 0; }

  // False if there is no square root.
  bool root(Number& out) const { return BN_mod_sqrt(out.get(), get(), prime(), context()) != nullptr; }

 private:
  static BN_CTX* context() {
    static const std::shared_ptr<BN_CTX> shared(BN_CTX_new(), BN_CTX_free);
    return shared.get();
  }

  static const BIGNUM* prime() {
    static const Number shared = [] {
      Number p;
      BN_set_bit(p.get(), 255);
      BN_sub_word(p.get(), 19);
      return p;
    }();
    return shared.get();
  }

  template <class Operation>
  Number apply(Operation operation, const Number& other) const {
    Number result;
    operation(result.get(), get(), other.get(), prime(), context());
    return result;
  }

  BIGNUM* get() const { return value_.get(); }

  std::shared_ptr<BIGNUM> value_;
};

constexpr std::uint64_t kA = 486662;

struct Affine {
  Number x;
  Number y;
};

Bytes sha512(ByteSpan input) {
  Bytes digest(crypto_hash_sha512_BYTES);
  crypto_hash_sha512(digest.data(), input.data(), input.size());
  return digest;
}

Bytes expand_to_96(ByteSpan message, std::string_view domain) {
  const auto hash_with_domain = [&](Bytes input, std::uint8_t counter) {
    input.push_back(counter);
    append(input, range_bytes(domain));
    input.push_back(static_cast<std::uint8_t>(domain.size()));
    return sha512(input);
  };
  Bytes start(128);
  append(start, message);
  start.insert(start.end(), {0, 96});
  const Bytes b0 = hash_with_domain(start, 0);
  Bytes out = hash_with_domain(b0, 1);
  Bytes mixed = b0;
  for (std::size_t i = 0; i < mixed.size(); ++i) mixed[i] ^= out[i];
  append(out, hash_with_domain(mixed, 2));
  return out;
}

// The textbook form of section 6.7.1, not the optimised one that the product follows.
Affine elligator(const Number& u) {
  const Number minus_a = Number() - Number(kA);
  const auto curve = [](const Number& x) { return ((x + Number(kA)) * x + Number(1)) * x; };
  Affine point{minus_a / (Number(1) + Number(2) * u * u), Number()};
  const bool first = curve(point.x).root(point.y);
  if (!first) {
    point.x = minus_a - point.x;
    curve(point.x).root(point.y);
  }
  if (point.y.is_odd() != first) point.y = Number() - point.y;
  return point;
}

Affine through(const Affine& p, const Affine& q, const Number& slope) {
  const Number x = slope * slope - Number(kA) - p.x - q.x;
  return {x, slope * (p.x - x) - p.y};
}

}  // namespace

Bytes random_bytes(Generator& generator, std::size_t size) {
  Bytes bytes(size);
  for (std::uint8_t& byte : bytes) byte = static_cast<std::uint8_t>(generator());
  return bytes;
}

curve::Scalar random_scalar(Generator& generator) {
  return load<curve::Scalar>(random_bytes(generator, 32).data());
}

curve::Point x25519(const curve::Scalar& secret, const curve::Point& point) {
  curve::Point out{};
  const bool masked =
      sodium_init() >= 0 && crypto_scalarmult(reinterpret_cast<std::uint8_t*>(&out),
                                              value_bytes(secret).data(), value_bytes(point).data()) == 0;
  return masked ? out : curve::Point{};
}

curve::Tag tag_of(const curve::Point& point) {
  if (point == curve::Point{}) return {};
  Bytes input = copy_of(range_bytes(std::string_view("DPPSItag")));
  append(input, value_bytes(point));
  const auto start = load<curve::Tag>(sha512(input).data());
  return {__builtin_bswap64(start.high), __builtin_bswap64(start.low)};
}

curve::Point hash_to_curve(ByteSpan message, std::string_view domain) {
  const Bytes uniform = expand_to_96(message, domain);
  const Affine p = elligator(Number::from(ByteSpan(uniform).first(48), true));
  const Affine q = elligator(Number::from(ByteSpan(uniform).subspan(48, 48), true));
  Affine sum = through(p, q, (q.y - p.y) / (q.x - p.x));
  for (int i = 0; i < 3; ++i)
    sum =
        through(sum, sum, (Number(3) * sum.x * sum.x + Number(2 * kA) * sum.x + Number(1)) / (sum.y + sum.y));
  return sum.x.point();
}

std::vector<curve::Point> awkward_points() {
  constexpr std::uint64_t kOnes = ~std::uint64_t{0};
  std::vector<curve::Point> points = {
      {{0}},
      {{1}},
      {{9}},
      {{0xaeb8413b7c7aebe0, 0x6ac49ff1fae35616, 0xfdb1329ceb8d09da, 0x00b8495f16056286}},
      {{0x248c50a3bc959c5f, 0x5bef839c55b1d0b1, 0x868e1c58c45c4404, 0x57119fd0dd4e22d8}}};
  for (const std::uint64_t below : {19, 18, 17, 9, 0})
    points.push_back({{kOnes - below, kOnes, kOnes, kOnes >> 1}});
  for (std::size_t i = 0, count = points.size(); i < count; ++i) {
    points.push_back(points[i]);
    points.back().words[3] |= std::uint64_t{1} << 63;
  }
  return points;
}

std::vector<curve::Point> mixed_points(Generator& generator, std::size_t count) {
  const std::vector<curve::Point> awkward = awkward_points();
  std::vector<curve::Point> points(count);
  for (std::size_t i = 0; i < count; ++i) {
    points[i] =
        i % 3 == 1 ? awkward[i / 3 % awkward.size()] : load<curve::Point>(random_bytes(generator, 32).data());
  }
  return points;
}

curve::Point value_of(const Limbs& limbs) {
  Number sum;
  for (const auto& [limb, shift] : limbs) {
    Bytes bytes(48);
    store(&bytes[shift / 8], Uint128{limb} << (shift % 8));
    sum = sum + Number::from(bytes, false);
  }
  return sum.point();
}

curve::Point modular(const curve::Point& a, char operation, const curve::Point& b) {
  const Number x = Number::from(value_bytes(a), false);
  const Number y = Number::from(value_bytes(b), false);
  if (operation == '*') return (x * y).point();
  return (operation == '+' ? x + y : x - y).point();
}

}  // namespace dppsi::test
