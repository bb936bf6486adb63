// Everything that a peer can send in a measured table, against a whole party. The first byte picks the role.
#include "protocol/dh/measure/declaration.hpp"
#include "protocol/dh/tag_code.hpp"
#include "tests/fuzz/scripted.hpp"

using namespace dppsi;

int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  // Millions of decoys are allowed, and would only make the fuzzer slow.
  constexpr std::size_t kHello = 1 + sizeof(Preamble);
  const std::uint64_t decoys = size >= kHello + sizeof(Terms) ? load<Terms>(data + kHello).decoys : 0;
  if (decoys > 5000 && decoys <= kMostDecoys) return 0;
  play_script({data, size}, "dh", {1, 5, 0.1}, true);
  return 0;
}

// The sender's is a whole, valid conversation, and the receiver's is valid up to its tags.
std::vector<Bytes> fuzz_seeds() {
  std::vector<Bytes> seeds;
  for (const auto& [peer, credit] : {std::pair(Role::receiver, Credit::most),
                                     {Role::sender, Credit::most},
                                     {Role::sender, Credit::last}}) {
    Bytes& script = seeds.emplace_back(start_script(peer));
    add_frame(script, Kind::ack, 0,
              value_bytes(Extras{.modes = std::bit_cast<ModesBytes>(Modes{2, 0, 1, Protocol::table})}));
    add_frame(script, kSizeMessage, 0,
              Declaration{Classes({{"g"}, {{"x"}}, "n", 0, 9, 1}), {1, credit}}.encode());
    const std::uint64_t lengths[4] = {2, 2, 2, 2};
    add_frame(script, kSizeMessage, 1, value_bytes(lengths));
    const curve::Point points[8] = {{{1}}, {{2}}, {{3}}, {{4}}, {{5}}, {{6}}, {{7}}, {{8}}};
    add_frame(script, kPointsMessage, 2, value_bytes(points));
    const curve::Tag tags[2] = {{1ULL << 50, 0}, {1ULL << 60, 0}};
    add_frame(script, peer == Role::receiver ? kTagsMessage : kAnswerMessage, 3,
              peer == Role::receiver ? TagCode(256, 8, 1).encode(tags) : copy_of(value_bytes(lengths)));
  }
  return seeds;
}
