// Made-up customer lists with a known overlap.
#pragma once

#include <cstdint>
#include <string>

#include "host/system/file.hpp"

namespace dppsi::bench {

// A distinct email address of 26 characters for each number below 2^40.
std::string customer_id(std::uint64_t number);

struct Customers {
  std::uint64_t sender_size;
  std::uint64_t receiver_size;
  std::uint64_t overlap;

  // The sender has customers 0 to sender_size - 1. The shared ones are spread evenly over the receiver's
  // rows.
  bool is_shared(std::uint64_t receiver_row) const;
  std::string receiver_id(std::uint64_t receiver_row) const;

  // The sender's file has the column `email`; the receiver's has `email,spend,shared`, where `shared` is the
  // truth, 1 or 0. Returns the sum of `spend` over the overlap.
  double write(const std::string& sender_path, const std::string& receiver_path) const;
};

// After `text`, whatever line(text, row) adds for each row.
template <class Line>
void write_lines(const std::string& path, std::string text, std::uint64_t count, Line line) {
  AtomicFile file(path);
  for (std::uint64_t row = 0; row < count; ++row) {
    line(text, row);
    if (text.size() < kMiB) continue;
    file.write(text);
    text.clear();
  }
  file.write(text);
  file.commit();
}

}  // namespace dppsi::bench
