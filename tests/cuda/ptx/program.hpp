// PTX text, decoded for the interpreter. Anything that it does not know is an error, never ignored.
#pragma once

#include <cstdint>
#include <map>
#include <stdexcept>
#include <string>
#include <vector>

#include "host/system/bytes.hpp"

namespace dppsi::ptx {

struct Fault : std::runtime_error {
  using runtime_error::runtime_error;
};

enum class Op {
  mov,
  cvt,
  add,
  sub,
  mul,
  mad,
  fma,
  neg,
  min,
  max,
  div,
  rem,
  bit_and,
  bit_or,
  bit_xor,
  bit_not,
  lop3,
  shl,
  shr,
  shf,
  prmt,
  bfe,
  bfi,
  setp,
  selp,
  load,
  store,
  bra,
  ret,
};

enum class Space { global, local, param };
enum class Part { low, high, wide };

// Each space has addresses of its own, so that a pointer used in the wrong one is out of bounds.
constexpr std::uint64_t kParamBase = 0x100000;
constexpr std::uint64_t kLocalBase = 0x200000;
constexpr std::uint64_t kConstantsBase = 0x300000;

struct Instruction {
  Op op = Op::ret;
  int bits = 0;
  bool is_signed = false;
  bool is_double = false;
  int source_bits = 0;  // of cvt
  bool source_signed = false;
  Part part = Part::low;
  bool reads_carry = false;
  bool writes_carry = false;
  bool left = false;     // of shf
  unsigned accepts = 0;  // of setp: bit 0 for less, 1 for equal, 2 for greater
  Space space = Space::global;
  std::int64_t offset = 0;  // of an address, or a branch's target
  int guard = -1;
  bool guard_negated = false;
  // Slots of registers and constants. A load's or a store's address is its first source.
  std::vector<int> targets;
  std::vector<int> sources;
  std::string text;
};

struct Kernel {
  std::vector<Instruction> code;
  std::vector<int> slot_bits;
  std::map<int, std::uint64_t> constants;
  int thread_slot = 0;
  int block_slot = 0;
  std::size_t local_bytes = 0;
  Bytes globals;  // the module's initialised arrays, at kConstantsBase
};

Kernel parse_kernel(const std::string& ptx, const std::string& name);

}  // namespace dppsi::ptx
