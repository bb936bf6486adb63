// The audit of a noisy table, for each protocol that makes one. The observer knows every id's row.
#pragma once

#include <gtest/gtest.h>

#include "tests/support/audit.hpp"
#include "tests/support/runs.hpp"

namespace dppsi::test {

struct ZeroFreeColumns : Seeded {
  void draw_columns(const Key&, std::span<std::uint8_t>) override {}
};

struct OkvsView {
  std::vector<std::uint64_t> words;
  std::uint64_t value = 0;  // of id 0
};

// Makes a table of the ids from `first_id` to 2, with a declared size of 3.
using MakeOkvs = OkvsView (*)(Mechanism&, const ValueRule&, const Digest& salt, int first_id);

class OkvsAudit : public testing::TestWithParam<MakeOkvs> {};

}  // namespace dppsi::test
