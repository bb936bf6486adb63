// SipHash-2-4 of many messages, four at a time on vector instructions. It gives libsodium's bytes.
#pragma once

#include <array>

#include "host/random/random.hpp"

namespace dppsi {

// Messages wait until there are four with as many words. They and their outputs must last until finish().
class SipHasher {
 public:
  // Each hash has 8 bytes, as from Key::hash64, or 16, as from Key::hash128.
  SipHasher(const Key& key, std::size_t hash_bytes);

  void add(ByteSpan message, void* out) {
    const std::size_t words = message.size() / 8;
    if (words == 0 || words > kMostWords || four_ == nullptr) return hash_one({message, out});
    Group& group = groups_[words - 1];
    group.jobs[group.count++] = {message, out};
    if (group.count < group.jobs.size()) return;
    four_(key_, group.jobs.data(), wide_);
    group.count = 0;
  }

  void finish();

  struct Job {
    ByteSpan message;
    void* out;
  };

 private:
  static constexpr std::size_t kMostWords = 16;

  struct Group {
    std::array<Job, 4> jobs;
    std::size_t count = 0;
  };

  void hash_one(const Job& job) const;

  const Key& key_;
  bool wide_;
  void (*four_)(const Key&, const Job*, bool) = nullptr;
  std::array<Group, kMostWords> groups_{};
};

}  // namespace dppsi
