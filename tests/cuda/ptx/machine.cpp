#include "tests/cuda/ptx/machine.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

namespace dppsi::ptx {
namespace {

constexpr std::uint64_t kMostSteps = 5000000;

std::uint64_t cut(std::uint64_t value, int bits) {
  return bits >= 64 ? value : value & ((std::uint64_t{1} << bits) - 1);
}

__int128 widen(std::uint64_t value, int bits, bool is_signed) {
  value = cut(value, bits);
  return is_signed && (value >> (bits - 1)) != 0 ? static_cast<__int128>(value) - (__int128{1} << bits)
                                                 : value;
}

std::uint64_t lookup_bits(const std::uint64_t* in) {
  std::uint64_t out = 0;
  for (int row = 0; row < 8; ++row) {
    if (((in[3] >> row) & 1) == 0) continue;
    out |= ((row & 4) != 0 ? in[0] : ~in[0]) & ((row & 2) != 0 ? in[1] : ~in[1]) &
           ((row & 1) != 0 ? in[2] : ~in[2]);
  }
  return out;
}

std::uint64_t permute_bytes(const std::uint64_t* in) {
  const std::uint64_t bytes = cut(in[0], 32) | (in[1] << 32);
  std::uint64_t out = 0;
  for (int i = 0; i < 4; ++i) {
    const std::uint64_t selector = (in[2] >> (4 * i)) & 15;
    const std::uint64_t byte = (bytes >> (8 * (selector & 7))) & 255;
    out |= (selector < 8 ? byte : (byte >> 7) * 255) << (8 * i);
  }
  return out;
}

// A plain product is unknown on purpose: ptxas may fuse one with a sum, which would then round otherwise.
double of_doubles(Op op, const std::uint64_t* in) {
  const auto at = [in](int i) { return std::bit_cast<double>(in[i]); };
  switch (op) {
    case Op::add:
      return at(0) + at(1);
    case Op::sub:
      return at(0) - at(1);
    case Op::neg:
      return -at(0);
    case Op::fma:
      return std::fma(at(0), at(1), at(2));
    default:
      throw Fault("unknown opcode");
  }
}

std::uint64_t logic(const Instruction& code, const std::uint64_t* in) {
  const __int128 a = widen(in[0], code.bits, code.is_signed);
  const __int128 b = widen(in[1], code.bits, code.is_signed);
  const auto shift = static_cast<int>(std::min<std::uint64_t>(cut(in[1], 32), code.bits));
  const std::uint64_t pair = cut(in[0], 32) | (in[1] << 32);
  switch (code.op) {
    case Op::cvt:
      return widen(static_cast<std::uint64_t>(widen(in[0], code.source_bits, code.source_signed)), code.bits,
                   code.is_signed);
    case Op::neg:
      return -a;
    case Op::min:
      return std::min(a, b);
    case Op::max:
      return std::max(a, b);
    case Op::div:
    case Op::rem:
      if (b == 0) throw Fault("division by zero");
      return code.op == Op::div ? a / b : a % b;
    case Op::bit_and:
      return in[0] & in[1];
    case Op::bit_or:
      return in[0] | in[1];
    case Op::bit_xor:
      return in[0] ^ in[1];
    case Op::bit_not:
      return ~in[0];
    case Op::lop3:
      return lookup_bits(in);
    case Op::shl:
      return static_cast<Uint128>(a) << shift;
    case Op::shr:
      return a >> shift;
    case Op::shf:
      return code.left ? (pair << (in[2] & 31)) >> 32 : pair >> (in[2] & 31);
    case Op::prmt:
      return permute_bytes(in);
    case Op::bfe:
      return widen(static_cast<std::uint64_t>(a >> shift), static_cast<int>(in[2] & 255), code.is_signed);
    case Op::bfi: {
      const std::uint64_t field = cut(~std::uint64_t{0}, static_cast<int>(in[3] & 255)) << (in[2] & 255);
      return (in[1] & ~field) | ((in[0] << (in[2] & 255)) & field);
    }
    case Op::setp:
      return (code.accepts >> (static_cast<int>(a >= b) + static_cast<int>(a > b))) & 1;
    default:
      throw Fault("unknown opcode");
  }
}

}  // namespace

std::uint64_t Machine::add_region(Space space, std::uint64_t address, std::size_t size, ByteSpan content) {
  Region& region =
      regions_[address] = {space, Bytes(size), std::vector<std::uint64_t>(size, content.empty() ? 0 : 1)};
  std::ranges::copy(content, region.bytes.begin());
  return address;
}

std::uint8_t* Machine::access(Space space, std::uint64_t address, std::size_t size, bool writes) {
  auto found = regions_.upper_bound(address);
  if (found == regions_.begin()) throw Fault("an access out of bounds");
  Region& region = (--found)->second;
  const std::uint64_t offset = address - found->first;
  if (region.space != space || offset + size > region.bytes.size()) throw Fault("an access out of bounds");
  for (std::uint64_t& writer : std::span(region.writers).subspan(offset, size)) {
    if (!writes && writer == 0) throw Fault("a read of undefined memory");
    if (thread_ != 0 && writer >= first_thread_ && writer != thread_) throw Fault("a race between threads");
    if (writes) writer = thread_;
  }
  return &region.bytes[offset];
}

std::uint64_t Machine::defined(int slot) const {
  if (defined_[slot] == 0) throw Fault("a use of an undefined register");
  return values_[slot];
}

void Machine::launch(const Kernel& kernel, std::uint32_t blocks, std::uint32_t threads, ByteSpan argument) {
  add_region(Space::param, kParamBase, argument.size(), argument);
  add_region(Space::global, kConstantsBase, kernel.globals.size(), kernel.globals);
  carries_seen_.resize(kernel.code.size());
  values_.assign(kernel.slot_bits.size(), 0);
  std::vector<std::uint8_t> preset(values_.size());
  for (const auto& [slot, value] : kernel.constants) {
    values_[slot] = value;
    preset[slot] = 1;
  }
  preset[kernel.thread_slot] = preset[kernel.block_slot] = 1;

  trace_ = 0;
  first_thread_ = threads_run_ + 1;
  for (std::uint32_t index = 0; index < blocks * threads; ++index) {
    thread_ = ++threads_run_;
    add_region(Space::local, kLocalBase, kernel.local_bytes, {});
    defined_ = preset;
    values_[kernel.thread_slot] = index % threads;
    values_[kernel.block_slot] = index / threads;
    carry_ = -1;
    run_thread(kernel);
  }
}

void Machine::run_thread(const Kernel& kernel) {
  std::size_t index = 0;
  try {
    for (std::uint64_t steps = 0; steps < kMostSteps; ++steps) {
      const Instruction& code = kernel.code.at(index);
      const bool runs = code.guard < 0 || (defined(code.guard) != 0) != code.guard_negated;
      if (runs) record(index);
      if (runs && code.op == Op::ret) return;
      if (runs && code.op == Op::bra) {
        index = code.offset;
        continue;
      }
      if (runs && (code.op == Op::load || code.op == Op::store)) {
        move_memory(code);
      } else if (runs) {
        compute(code, index);
      }
      for (const int target : code.targets) values_[target] = cut(values_[target], kernel.slot_bits[target]);
      ++index;
    }
    throw Fault("a thread that does not end");
  } catch (const Fault& fault) {
    throw Fault(fault.what() + (", at " + kernel.code[index].text));
  }
}

void Machine::move_memory(const Instruction& code) {
  const bool stores = code.op == Op::store;
  const std::size_t width = code.bits / 8;
  const std::size_t count = stores ? code.sources.size() - 1 : code.targets.size();
  const std::uint64_t address = defined(code.sources[0]) + code.offset;
  record(address);
  if (address % (width * count) != 0) throw Fault("a misaligned access");
  std::uint8_t* memory = access(code.space, address, width * count, stores);
  for (std::size_t i = 0; i < count; ++i, memory += width) {
    std::uint64_t value = stores ? defined(code.sources[1 + i]) : 0;
    if (stores) {
      std::memcpy(memory, &value, width);
    } else {
      std::memcpy(&value, memory, width);
      values_[code.targets[i]] = widen(value, code.bits, code.is_signed);
      defined_[code.targets[i]] = 1;
    }
  }
}

// The compiler copies registers that it has not set, so being undefined spreads, and is a fault only when
// it reaches an address, a branch or memory.
void Machine::compute(const Instruction& code, std::size_t index) {
  std::uint64_t in[4] = {};
  std::uint8_t known = 1;
  for (std::size_t i = 0; i < code.sources.size(); ++i) {
    in[i] = values_[code.sources[i]];
    known &= defined_[code.sources[i]];
  }
  std::uint64_t result = 0;
  if (code.op == Op::mov) {
    const int width = code.bits / static_cast<int>(code.sources.size());
    for (std::size_t i = 0; i < code.sources.size(); ++i) result |= cut(in[i], width) << (i * width);
  } else if (code.op == Op::selp) {
    const int chosen = defined(code.sources[2]) != 0 ? 0 : 1;
    result = in[chosen];
    known = defined_[code.sources[chosen]];
  } else if (code.is_double) {
    result = std::bit_cast<std::uint64_t>(of_doubles(code.op, in));
  } else if (code.op == Op::add || code.op == Op::sub || code.op == Op::mul || code.op == Op::mad) {
    result = arithmetic(code, in, index);
  } else {
    result = logic(code, in);
  }
  for (std::size_t i = 0; i < code.targets.size(); ++i) {
    values_[code.targets[i]] = result >> (i * code.bits / code.targets.size());
    defined_[code.targets[i]] = known;
  }
}

std::uint64_t Machine::arithmetic(const Instruction& code, const std::uint64_t* in, std::size_t index) {
  std::uint64_t first = in[0];
  std::uint64_t second = in[1];
  if (code.op == Op::mul || code.op == Op::mad) {
    const Uint128 product = static_cast<Uint128>(widen(in[0], code.bits, code.is_signed)) *
                            static_cast<Uint128>(widen(in[1], code.bits, code.is_signed));
    first = static_cast<std::uint64_t>(code.part == Part::high ? product >> code.bits : product);
    second = in[2];
  }
  if (code.reads_carry && carry_ < 0) throw Fault("a use of an undefined carry");
  const unsigned carry = code.reads_carry ? carry_ : 0;
  if (code.reads_carry) carries_seen_[index] |= 1U << carry;
  const int bits = code.part == Part::wide ? 2 * code.bits : code.bits;
  const Uint128 a = cut(first, bits);
  const Uint128 b = Uint128{cut(second, bits)} + carry;
  const Uint128 total = code.op == Op::sub ? a - b : a + b;
  // A chain's flag is not to be relied on after its last instruction.
  if (code.writes_carry || code.reads_carry)
    carry_ = code.writes_carry ? static_cast<int>((total >> bits) != 0) : -1;
  return static_cast<std::uint64_t>(total);
}

}  // namespace dppsi::ptx
