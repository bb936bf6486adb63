// Runs decoded PTX, one thread after another. It faults on an access that is out of bounds or misaligned,
// on a read of undefined memory, on a use of an undefined register or carry, and on a race between threads.
#pragma once

#include <map>
#include <vector>

#include "tests/cuda/ptx/program.hpp"

namespace dppsi::ptx {

class Machine {
 public:
  // The pointers are addresses in the interpreter's memory, for use in a kernel's argument.
  template <class T = void>
  T* allocate(std::size_t bytes) {
    return std::bit_cast<T*>(add_region(Space::global, next_address_ += std::uint64_t{1} << 32, bytes, {}));
  }

  template <class T>
  T* upload(const std::vector<T>& values) {
    return std::bit_cast<T*>(add_region(Space::global, next_address_ += std::uint64_t{1} << 32,
                                        values.size() * sizeof(T), range_bytes(values)));
  }

  template <class T>
  std::vector<T> download(const void* address, std::size_t count) {
    std::vector<T> values(count);
    thread_ = 0;
    std::memcpy(values.data(),
                access(Space::global, std::bit_cast<std::uint64_t>(address), count * sizeof(T), false),
                count * sizeof(T));
    return values;
  }

  void launch(const Kernel& kernel, std::uint32_t blocks, std::uint32_t threads, ByteSpan argument);

  // A hash of every instruction run, and every address touched, in the last launch.
  std::uint64_t trace() const { return trace_; }

  // For each instruction, bit c is set once it has read a carry of c. It adds up over launches of one kernel.
  const std::vector<unsigned>& carries_seen() const { return carries_seen_; }

 private:
  struct Region {
    Space space;
    Bytes bytes;
    std::vector<std::uint64_t> writers;  // for each byte, the thread that last wrote it; 0 while undefined
  };

  std::uint64_t add_region(Space space, std::uint64_t address, std::size_t size, ByteSpan content);
  std::uint8_t* access(Space space, std::uint64_t address, std::size_t size, bool writes);
  void run_thread(const Kernel& kernel);
  void move_memory(const Instruction& instruction);
  void compute(const Instruction& instruction, std::size_t index);
  std::uint64_t arithmetic(const Instruction& instruction, const std::uint64_t* in, std::size_t index);
  std::uint64_t defined(int slot) const;
  void record(std::uint64_t value) { trace_ = (trace_ ^ value) * 0x100000001b3; }

  std::map<std::uint64_t, Region> regions_;
  std::uint64_t next_address_ = 0;
  std::uint64_t thread_ = 0;  // numbered across launches, from 2; 1 is the host
  std::uint64_t threads_run_ = 1;
  std::uint64_t first_thread_ = 0;
  std::vector<std::uint64_t> values_;
  std::vector<std::uint8_t> defined_;
  int carry_ = -1;
  std::uint64_t trace_ = 0;
  std::vector<unsigned> carries_seen_;
};

}  // namespace dppsi::ptx
