// A whole party against a peer that is only a string of bytes.
#pragma once

#include "tests/fuzz/target.hpp"
#include "tests/support/runs.hpp"

namespace dppsi {

// Plays a recorded peer, and ignores what the party sends.
class Scripted final : public Channel {
 public:
  explicit Scripted(ByteSpan script) : script_(script) {}

  void send(std::span<const std::byte>) override {}

  std::size_t receive(std::span<std::byte> buffer) override {
    const std::size_t count = std::min(buffer.size(), script_.size());
    if (count > 0) std::memcpy(buffer.data(), script_.data(), count);
    script_ = script_.subspan(count);
    return count;
  }

  void close() noexcept override {}

 private:
  ByteSpan script_;
};

inline void add_frame(Bytes& script, Kind kind, std::uint64_t number, ByteSpan payload) {
  append(script, value_bytes(FrameHeader{kind, static_cast<std::uint32_t>(payload.size()), number}));
  append(script, payload);
}

// The byte that picks the role, and the peer's hello.
inline Bytes start_script(Role peer) {
  Bytes script(1, peer == Role::receiver ? 0 : 1);
  const Terms terms{peer, 0, 1, 0, kIdRulesVersion, 1, 1, 0.75, 0.25, 0.1, 2};
  append(script, value_bytes(Preamble()));
  append(script, value_bytes(Hello{.terms = std::bit_cast<TermsBytes>(terms),
                                   .run = {1},
                                   .window = kLeastWindow,
                                   .timeout_ms = 1000}));
  return script;
}

// An error is a fine end. Returns whether there was none.
inline bool play(Role role, Channel& channel, const char* protocol, const ReceiverPrivacy& privacy,
                 bool count_only = false) {
  const RunOptions options{.engine = {.threads = 1},
                           .max_peer_size = 5000,
                           .memory_limit = 256 * kMiB,
                           .count_only = count_only,
                           .protocol = protocol};
  const Seams seams{.mechanism = std::make_shared<test::Seeded>(), .make_engine = bench::make_null_engine};
  const auto run = [&](auto party) {
    party.add(test::numbered_ids(0, 2));
    party.run(channel);
  };
  try {
    if (role == Role::sender) run(detail::Access::sender({.run = options, .max_peer_classes = 8}, seams));
    if (role == Role::receiver) run(detail::Access::receiver({.privacy = privacy, .run = options}, seams));
  } catch (const Error&) {
    return false;
  }
  return true;
}

inline void play_script(ByteSpan input, const char* protocol, const ReceiverPrivacy& privacy,
                        bool count_only = false) {
  if (input.empty()) return;
  Scripted channel(input.subspan(1));
  play(input[0] % 2 == 0 ? Role::sender : Role::receiver, channel, protocol, privacy, count_only);
}

}  // namespace dppsi
