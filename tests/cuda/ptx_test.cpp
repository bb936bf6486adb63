// The PTX that nvcc emits for the shipped kernels, interpreted.
#include <gtest/gtest.h>

#include <fstream>
#include <sstream>

#include "cuda/job.hpp"
#include "host/engine/suite.hpp"
#include "tests/cuda/ptx/machine.hpp"
#include "tests/support/oracle.hpp"

namespace dppsi::test {
namespace {

using curve::Point;
using gpu::Kernel;

std::string read_text(const char* path) {
  std::stringstream text;
  text << std::ifstream(path).rdbuf();
  return text.str();
}

ptx::Kernel shipped(Kernel kernel) {
  return ptx::parse_kernel(read_text(DPPSI_KERNELS_PTX), std::string("dppsi_") + gpu::name_of(kernel));
}

// Buffers have their exact sizes, so a thread past the end of a partial block would fault.
class Device {
 public:
  Device(const curve::Scalar& secret, std::uint32_t count) {
    job.parameters =
        machine.upload(std::vector<gpu::Parameters>{{secret, curve::make_suite(curve::kProtocolDomain)}});
    job.slots = machine.allocate(count * gpu::kSlotBytes);
    job.count = count;
  }

  void launch(Kernel kind, const ptx::Kernel& kernel) {
    machine.launch(kernel, gpu::blocks_for(kind, job.count), gpu::kBlockThreads, value_bytes(job));
  }

  template <class Output>
  std::vector<Output> finish(Kernel kind) {
    job.output = machine.allocate(job.count * sizeof(Output));
    launch(kind, shipped(kind));
    return machine.download<Output>(job.output, job.count);
  }

  ptx::Machine machine;
  gpu::Job job{};
};

class PtxLadder : public testing::TestWithParam<Kernel> {};
INSTANTIATE_TEST_SUITE_P(Ptx, PtxLadder, testing::Values(Kernel::ladder_doubles, Kernel::ladder_multiplies),
                         [](const auto& each) { return gpu::name_of(each.param); });

TEST_P(PtxLadder, MatchesLibsodiumOverAFullAndAPartialBlock) {
  Generator generator(1);
  const curve::Scalar secret = random_scalar(generator);
  const std::vector<Point> points = mixed_points(generator, gpu::kBlockThreads + 3);
  Device device(secret, points.size());
  device.job.points = device.machine.upload(points);
  device.launch(GetParam(), shipped(GetParam()));
  const auto masked = device.finish<Point>(Kernel::to_points);
  const auto tags = device.finish<curve::Tag>(Kernel::to_tags);
  for (std::size_t i = 0; i < points.size(); ++i) {
    EXPECT_EQ(masked[i], x25519(secret, points[i])) << i;
    EXPECT_EQ(tags[i], tag_of(masked[i])) << i;
  }
}

TEST(Ptx, InversionCoversEverySlotOverSeveralBlocks) {
  Generator generator(2);
  for (const std::uint32_t count : {1U, 15U, 16U, 17U, gpu::kBlockThreads * gpu::kPointsPerInversion + 21}) {
    const std::vector<Point> slots = mixed_points(generator, std::size_t{3} * count);
    Device device({}, count);
    device.job.slots = device.machine.upload(slots);
    const auto affine = device.finish<Point>(Kernel::to_points);
    for (std::size_t i = 0; i < count; ++i) {
      const bool infinite = modular(slots[3 * i + 1], '+', {}) == Point{};
      ASSERT_EQ(infinite ? affine[i] : modular(affine[i], '*', slots[3 * i + 1]),
                infinite ? Point{} : modular(slots[3 * i], '+', {}))
          << i;
    }
  }
}

TEST(Ptx, IdsBecomeTheReferencePointsAcrossBlockBoundaries) {
  Generator generator(3);
  std::vector<std::uint32_t> offsets = {0};
  for (const std::uint32_t size :
       {0, 1, 7, 8, 27, 65, 66, 67, 68, 81, 82, 83, 127, 128, 129, 194, 195, 196, 700})
    offsets.push_back(offsets.back() + size);
  const Bytes bytes = random_bytes(generator, offsets.back());
  const curve::Scalar secret = random_scalar(generator);
  Device device(secret, offsets.size() - 1);
  device.job.ids = {device.machine.upload(bytes), device.machine.upload(offsets)};
  device.launch(Kernel::hash, shipped(Kernel::hash));
  const auto hashed = device.finish<Point>(Kernel::to_points);
  device.job.points = static_cast<Point*>(device.job.output);
  device.launch(Kernel::ladder_doubles, shipped(Kernel::ladder_doubles));
  const auto masked = device.finish<Point>(Kernel::to_points);
  for (std::size_t i = 0; i < hashed.size(); ++i) {
    EXPECT_EQ(hashed[i], hash_to_curve(ByteSpan(bytes).subspan(offsets[i], offsets[i + 1] - offsets[i]),
                                       curve::kProtocolDomain))
        << i;
    EXPECT_EQ(masked[i], x25519(secret, hashed[i])) << i;
  }
}

std::vector<std::uint64_t> traces(const curve::Scalar& secret, const ptx::Kernel& ladder) {
  Device device(secret, 2);
  device.job.points = device.machine.upload(std::vector<Point>{{{9}}, {{1}}});
  device.launch(Kernel::ladder_doubles, ladder);
  std::vector<std::uint64_t> seen = {device.machine.trace()};
  device.finish<Point>(Kernel::to_points);
  seen.push_back(device.machine.trace());
  device.finish<curve::Tag>(Kernel::to_tags);
  seen.push_back(device.machine.trace());
  return seen;
}

TEST_P(PtxLadder, BranchesAndAddressesDoNotDependOnTheScalar) {
  Generator generator(4);
  ptx::Kernel ladder = shipped(GetParam());
  const curve::Scalar ones{{~0U, ~0U, ~0U, ~0U, ~0U, ~0U, ~0U, ~0U}};
  const auto expected = traces({}, ladder);
  for (const curve::Scalar& secret : {ones, random_scalar(generator), random_scalar(generator)})
    EXPECT_EQ(traces(secret, ladder), expected);

  // A leak for the check to notice: one more instruction, which runs only when a selection's mask is set.
  const auto select = std::ranges::find(ladder.code, ptx::Op::lop3, &ptx::Instruction::op);
  const std::int64_t place = select - ladder.code.begin();
  ptx::Instruction leak = *select;
  leak.guard = leak.sources[0];
  ladder.code.insert(select, leak);
  for (ptx::Instruction& code : ladder.code)
    code.offset += code.op == ptx::Op::bra && code.offset > place ? 1 : 0;
  EXPECT_NE(traces({}, ladder), traces(ones, ladder));
}

// Operands whose limbs are drawn from the values that start and stop carries. ~2 times 0xaaaaaaab has a low
// half of all ones, and a large high half.
class FieldCases {
 public:
  explicit FieldCases(std::size_t count) {
    Generator generator(5);
    for (std::size_t i = 0; i < 4 * count; ++i) {
      const std::uint64_t kinds = 2 + i / 4 % 8;
      std::uint32_t limbs[8];
      for (std::uint32_t& limb : limbs) {
        const std::uint32_t choices[] = {~0U,
                                         ~0U,
                                         0,
                                         ~0U - static_cast<std::uint32_t>(generator() % 40),
                                         ~2U,
                                         0xaaaaaaab,
                                         1,
                                         1U << 31,
                                         static_cast<std::uint32_t>(generator())};
        limb = choices[generator() % kinds];
      }
      auto operand = load<Point>(limbs);
      // The last two of each four are products, up to their bound.
      if (i % 4 >= 2) operand.words[3] &= ~std::uint64_t{0} >> 1;
      if (i % 4 >= 2 && generator() % 4 == 0)
        operand = {{operand.words[0] & 0x1ffffff, 0, 0, std::uint64_t{1} << 63}};
      if (i % 4 == 2 && generator() % 8 == 0) operand = {{generator() % 40}};
      if (i / 4 % 5 == 0 && i % 4 < 2) operand = awkward_points()[generator() % 20];
      operands_.push_back(operand);
    }
    for (std::size_t i = 0; i < count; ++i) {
      const Point* in = &operands_[4 * i];
      const Point a = modular(in[0], '+', {});
      expected_.insert(expected_.end(),
                       {modular(a, '*', in[1]), modular(a, '*', a), a, modular(in[2], '+', in[3]),
                        modular(in[2], '-', in[3]), modular(modular(a, '*', {{486662}}), '+', in[2]), a,
                        modular(a, '*', a)});
    }
  }

  std::vector<Point> run(const ptx::Kernel& kernel, ptx::Machine& machine, std::size_t first,
                         std::size_t count) const {
    const std::vector<Point> operands(&operands_[4 * first], &operands_[4 * first] + 4 * count);
    const void* job[] = {machine.upload(operands), machine.allocate(8 * count * sizeof(Point))};
    machine.launch(kernel, count, 1, value_bytes(job));
    return machine.download<Point>(job[1], 8 * count);
  }

  bool all_right(const ptx::Kernel& kernel, ptx::Machine& machine) const {
    constexpr std::size_t kBatch = 50;
    for (std::size_t first = 0; first < operands_.size() / 4; first += kBatch) {
      const std::vector<Point> results = run(kernel, machine, first, kBatch);
      for (std::size_t i = 0; i < results.size(); ++i) {
        const Point& result = results[i];
        const bool bounded = (result.words[3] >> 63) == 0 || ((result.words[3] << 1) | result.words[2] |
                                                              result.words[1] | (result.words[0] >> 25)) == 0;
        if ((i % 8 == 6 ? result : modular(result, '+', {})) != expected_[8 * first + i] ||
            (i % 8 < 3 && !bounded))
          return false;
      }
    }
    return true;
  }

 private:
  std::vector<Point> operands_;
  std::vector<Point> expected_;
};

// The field of doubles has no carry chains, and the CPU's tests take its source to its bounds.
TEST(Ptx, FieldIsRightWhenEveryCarryIsForcedAndWrongWithoutAnyOne) {
  const FieldCases cases(4000);
  ptx::Kernel kernel = ptx::parse_kernel(read_text(DPPSI_FIELD_PTX), "field_operations");
  ptx::Machine machine;
  ASSERT_TRUE(cases.all_right(kernel, machine));

  std::size_t links = 0;
  std::vector<std::string> unforced;
  for (std::size_t i = 0; i < kernel.code.size(); ++i) {
    ptx::Instruction& code = kernel.code[i];
    // The last instruction of a chain only reports a carry, and some chains cannot have one.
    if (!code.reads_carry || !code.writes_carry) continue;
    ++links;
    if (machine.carries_seen()[i] != 3) {
      unforced.push_back(code.text);
      continue;
    }
    code.reads_carry = false;
    ptx::Machine broken;
    EXPECT_FALSE(cases.all_right(kernel, broken)) << "unnoticed without the carry into " << code.text;
    code.reads_carry = true;
  }
  EXPECT_GT(links, 250);
  // Four follow an addition to zero, and two would take a square's cross terms past 2^480.
  EXPECT_EQ(unforced.size(), 6) << testing::PrintToString(unforced);
}

TEST_P(PtxLadder, IsWrongWithOneInstructionChanged) {
  std::string text = read_text(DPPSI_KERNELS_PTX);
  const std::string name = std::string("dppsi_") + gpu::name_of(GetParam());
  const std::size_t loop = text.find("lop3", text.find(".entry " + name));
  if (GetParam() == Kernel::ladder_doubles) {
    text.replace(text.find("sub.f64", loop), 3, "add");
  } else {
    text.replace(text.find("madc.hi.cc", loop), 4, "mad");
  }
  Generator generator(6);
  const curve::Scalar secret = random_scalar(generator);
  Device device(secret, 1);
  device.job.points = device.machine.upload(std::vector<Point>{{{9}}});
  device.launch(Kernel::ladder_doubles, ptx::parse_kernel(text, name));
  EXPECT_NE(device.finish<Point>(Kernel::to_points)[0], x25519(secret, {{9}}));
}

TEST(Ptx, InterpreterRefusesWhatItCannotVouchFor) {
  const auto fault = [](const std::string& body) -> std::string {
    try {
      ptx::Machine machine;
      const void* buffer = machine.allocate(8);
      const std::string start =
          ".entry k(.param .u64 k_param_0) { .reg .b32 %r<3>; .reg .b64 %rd<2>; ld.param.u64 %rd1, "
          "[k_param_0];";
      machine.launch(ptx::parse_kernel(start + body + " ret; }", "k"), 1, 2, value_bytes(buffer));
      return "";
    } catch (const ptx::Fault& error) {
      return error.what();
    }
  };
  EXPECT_EQ(fault("add.u32 %r1, 1, 2;"), "");
  EXPECT_TRUE(fault("popc.b32 %r1, 3;").starts_with("unknown opcode"));
  EXPECT_TRUE(fault("add.sat.s32 %r1, 1, 2;").starts_with("unknown opcode"));
  EXPECT_TRUE(fault("mul.f64 %rd1, %rd1, %rd1;").starts_with("unknown opcode"));
  EXPECT_TRUE(fault("fma.rz.f64 %rd1, %rd1, %rd1, %rd1;").starts_with("unknown opcode"));
  EXPECT_TRUE(fault("st.global.u32 [%rd1+8], 1;").starts_with("an access out of bounds"));
  EXPECT_TRUE(fault("st.global.u32 [%rd1+2], 1;").starts_with("a misaligned access"));
  EXPECT_TRUE(fault("ld.global.u32 %r1, [%rd1];").starts_with("a read of undefined memory"));
  EXPECT_TRUE(
      fault("add.u32 %r1, %r2, 1; st.global.u32 [%rd1], %r1;").starts_with("a use of an undefined register"));
  EXPECT_TRUE(fault("addc.u32 %r1, 1, 1;").starts_with("a use of an undefined carry"));
  EXPECT_TRUE(fault("st.global.u32 [%rd1], 1;").starts_with("a race"));
}

}  // namespace
}  // namespace dppsi::test
