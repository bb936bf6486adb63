// Runs the shipped IFMA machine code on a CPU that has AVX-512F alone. Each of the two missing instructions
// traps, and is applied to the registers that the kernel saved.
#include <cpuid.h>
#include <gtest/gtest.h>
#include <ucontext.h>

#include <array>
#include <csignal>
#include <utility>

#include "host/engine/cpu/known_answers.hpp"
#include "host/system/bytes.hpp"

namespace dppsi::test {
namespace {

using Zmm = std::array<std::uint64_t, 8>;

// The vector registers in a signal frame, which has the layout of XSAVE.
class SavedVectors {
 public:
  explicit SavedVectors(void* area) : area_(static_cast<std::uint8_t*>(area)) {
    // A component in its initial state is all zeros, and need not have been written.
    const auto present = load<std::uint64_t>(area_ + 512);
    for (const Component& each : components()) {
      if ((present >> each.number & 1) == 0) std::memset(area_ + each.offset, 0, 16 * each.bytes);
    }
    store<std::uint64_t>(area_ + 512, present | 0xc6);
  }

  Zmm get(unsigned number) const {
    Zmm value;
    each_piece(number, [&](std::uint8_t* saved, unsigned first, unsigned bytes) {
      std::memcpy(&value[first], saved, bytes);
    });
    return value;
  }

  void set(unsigned number, const Zmm& value) const {
    each_piece(number, [&](std::uint8_t* saved, unsigned first, unsigned bytes) {
      std::memcpy(saved, &value[first], bytes);
    });
  }

 private:
  struct Component {
    unsigned number;
    std::size_t offset;
    std::size_t bytes;  // of each of its 16 registers
    unsigned first_lane;
  };

  static const std::array<Component, 4>& components() {
    const auto offset = [](unsigned number) {
      unsigned words[4] = {};
      __get_cpuid_count(0xd, number, &words[0], &words[1], &words[2], &words[3]);
      return words[1];
    };
    static const std::array<Component, 4> all = {
        {{1, 160, 16, 0}, {2, offset(2), 16, 2}, {6, offset(6), 32, 4}, {7, offset(7), 64, 0}}};
    return all;
  }

  template <class Visit>
  void each_piece(unsigned number, Visit visit) const {
    for (const Component& each : components()) {
      if ((each.number == 7) == (number >= 16))
        visit(area_ + each.offset + number % 16 * each.bytes, each.first_lane, each.bytes);
    }
  }

  std::uint8_t* area_;
};

// Decodes a memory operand from its ModRM byte on, and leaves `next` after it.
Zmm memory_operand(const greg_t* saved, std::uint8_t p0, bool broadcast, const std::uint8_t*& next) {
  constexpr int kGeneral[16] = {REG_RAX, REG_RCX, REG_RDX, REG_RBX, REG_RSP, REG_RBP, REG_RSI, REG_RDI,
                                REG_R8,  REG_R9,  REG_R10, REG_R11, REG_R12, REG_R13, REG_R14, REG_R15};
  const unsigned mode = *next >> 6;
  unsigned base = *next++ & 7;
  const bool has_index_byte = base == 4;
  std::int64_t address = 0;
  if (has_index_byte) {
    const unsigned index = (*next >> 3 & 7) | ((p0 & 0x40) != 0 ? 0 : 8);
    if (index != 4) address = saved[kGeneral[index]] << (*next >> 6);
    base = *next++ & 7;
  }
  const bool has_base = mode != 0 || base != 5;
  if (has_base) address += saved[kGeneral[base | ((p0 & 0x20) != 0 ? 0 : 8)]];
  if (mode == 1) address += std::int64_t{load<std::int8_t>(next++)} * (broadcast ? 8 : 64);
  if (mode == 2 || !has_base) address += load<std::int32_t>(std::exchange(next, next + 4));
  if (!has_base && !has_index_byte) address += std::bit_cast<std::int64_t>(next);
  Zmm value;
  if (broadcast) value.fill(load<std::uint64_t>(std::bit_cast<const void*>(address)));
  return broadcast ? value : load<Zmm>(std::bit_cast<const void*>(address));
}

std::uint64_t traps = 0;
std::uint64_t trap_to_spoil = 0;

void on_trap(int /*signal*/, siginfo_t* /*info*/, void* frame) {
  mcontext_t& context = static_cast<ucontext_t*>(frame)->uc_mcontext;
  const auto* code = std::bit_cast<const std::uint8_t*>(context.gregs[REG_RIP]);
  const auto [p0, p1, p2, opcode, modrm] = load<std::array<std::uint8_t, 5>>(code + 1);
  // EVEX.512.66.0F38.W1 B4 or B5, with no mask.
  if (code[0] != 0x62 || (p0 & 15) != 2 || (p1 & 0x87) != 0x85 || (p2 & 0xe7) != 0x40 || (opcode | 1) != 0xb5)
    std::abort();
  const unsigned extension = ~p0;
  const unsigned target = (modrm >> 3 & 7) | (extension >> 4 & 8) | (extension & 16);
  const SavedVectors vectors(context.fpregs);
  const std::uint8_t* next = code + 5;
  const Zmm a = vectors.get((~p1 >> 3 & 15) | (~p2 << 1 & 16));
  const Zmm b = modrm >= 0xc0 ? vectors.get((*next++ & 7) | (extension >> 2 & 24))
                              : memory_operand(context.gregs, p0, (p2 & 16) != 0, next);
  Zmm sum = vectors.get(target);
  constexpr std::uint64_t kLow52 = (std::uint64_t{1} << 52) - 1;
  for (std::size_t lane = 0; lane < sum.size(); ++lane)
    sum[lane] += static_cast<std::uint64_t>((Uint128{a[lane] & kLow52} * (b[lane] & kLow52)) >>
                                            (opcode == 0xb5 ? 52 : 0)) &
                 kLow52;
  if (++traps == trap_to_spoil) ++sum[5];
  vectors.set(target, sum);
  context.gregs[REG_RIP] = std::bit_cast<greg_t>(next);
}

TEST(IfmaByTrapping, TheShippedCodeGivesKnownAnswers) {
  if (!__builtin_cpu_supports("avx512f") || __builtin_cpu_supports("avx512ifma"))
    GTEST_SKIP() << "this is for a CPU with AVX-512F and no IFMA";
  struct sigaction action {};
  action.sa_sigaction = on_trap;
  action.sa_flags = SA_SIGINFO;
  ASSERT_EQ(sigaction(SIGILL, &action, nullptr), 0);
  EXPECT_TRUE(gives_known_answers(curve::kIfmaKernels));
  EXPECT_GT(traps, 300000);
  trap_to_spoil = traps + traps / 2;
  EXPECT_FALSE(gives_known_answers(curve::kIfmaKernels)) << "one wrong product went unnoticed";
}

}  // namespace
}  // namespace dppsi::test
