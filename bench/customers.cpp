#include "bench/customers.hpp"

#include <fmt/compile.h>

#include "dppsi/error.hpp"
#include "host/system/file.hpp"

namespace dppsi::bench {
namespace {

// A bijection on 40 bits.
std::uint64_t scramble(std::uint64_t number) {
  constexpr std::uint64_t kMask = (std::uint64_t{1} << 40) - 1;
  number = (number * 0x9e3779b97f + 0x5851f42d4c) & kMask;
  return ((number ^ (number >> 21)) * 0xd6e8feb867) & kMask;
}

std::uint64_t shared_before(const Customers& customers, std::uint64_t row) {
  return static_cast<std::uint64_t>(Uint128{row} * customers.overlap / customers.receiver_size);
}

}  // namespace

std::string customer_id(std::uint64_t number) {
  std::string id = "user0000000000@example.com";
  std::uint64_t bits = scramble(number);
  for (std::size_t i = 4; i < 14; ++i, bits >>= 4) id[i] = "0123456789abcdef"[bits & 15];
  return id;
}

bool Customers::is_shared(std::uint64_t receiver_row) const {
  return shared_before(*this, receiver_row + 1) > shared_before(*this, receiver_row);
}

std::string Customers::receiver_id(std::uint64_t receiver_row) const {
  return customer_id(is_shared(receiver_row) ? shared_before(*this, receiver_row)
                                             : sender_size + receiver_row);
}

double Customers::write(const std::string& sender_path, const std::string& receiver_path) const {
  if (overlap > std::min(sender_size, receiver_size))
    throw UsageError("the overlap cannot be larger than either set");
  refuse_overwrite(receiver_path, sender_path);
  write_lines(sender_path, "email\n", sender_size, [this](std::string& text, std::uint64_t row) {
    (text += customer_id(sender_size - 1 - row)) += '\n';
  });
  std::uint64_t shared_cents = 0;
  write_lines(
      receiver_path, "email,spend,shared\n", receiver_size, [&](std::string& text, std::uint64_t row) {
        const std::uint64_t cents = (scramble(row) >> 8) % 20000;
        const bool shared = is_shared(row);
        shared_cents += shared ? cents : 0;
        char rest[16];
        (text += receiver_id(row))
            .append(rest,
                    fmt::format_to(rest, FMT_COMPILE(",{}.{:02},{:d}\n"), cents / 100, cents % 100, shared));
      });
  return static_cast<double>(shared_cents) / 100;
}

}  // namespace dppsi::bench
