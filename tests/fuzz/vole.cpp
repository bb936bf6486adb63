// Each message of the run on silent VOLE. Only an honest peer gets past the checks, so two whole parties run,
// and one message is changed on its way. An input is its kind, and then bytes to XOR into it, which also set
// its size.
#include <thread>

#include "protocol/ot/vole/rounds.hpp"
#include "tests/fuzz/scripted.hpp"

using namespace dppsi;

namespace {

class Tampering final : public Channel {
 public:
  Tampering(Channel& inner, ByteSpan input)
      : inner_(inner), kind_(Kind{input[0]}), change_(input.subspan(1)) {}

  void send(std::span<const std::byte> bytes) override {
    append(held_, range_bytes(bytes));
    while (held_.size() >= (is_greeted_ ? sizeof(FrameHeader) : kGreeting)) {
      const auto header = load<FrameHeader>(held_.data());
      const std::size_t size = is_greeted_ ? sizeof header + header.size : kGreeting;
      if (held_.size() < size) return;
      Bytes piece = copy_of(ByteSpan(held_).first(size));
      held_ = copy_of(ByteSpan(held_).subspan(size));
      if (std::exchange(is_greeted_, true) && header.kind == kind_ && kind_ < Kind::ack) {
        piece.resize(sizeof header + change_.size());
        store(piece.data(), FrameHeader{kind_, static_cast<std::uint32_t>(change_.size()), header.number});
        for (std::size_t i = 0; i < change_.size(); ++i) piece[sizeof header + i] ^= change_[i];
      }
      inner_.send(std::as_bytes(std::span(piece)));
    }
  }

  std::size_t receive(std::span<std::byte> buffer) override { return inner_.receive(buffer); }
  void close() noexcept override { inner_.close(); }

 private:
  static constexpr std::size_t kGreeting = sizeof(Preamble) + sizeof(Hello);

  Channel& inner_;
  const Kind kind_;
  const ByteSpan change_;
  Bytes held_;
  bool is_greeted_ = false;
};

bool succeeds_with(ByteSpan input) {
  const auto [one, other] = channel_pair();
  Tampering ends[] = {{*one, input}, {*other, input}};
  const std::jthread sending([&] { play(Role::sender, ends[0], "vole", {}); });
  return play(Role::receiver, ends[1], "vole", {});
}

}  // namespace

int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  if (size > 0) succeeds_with({data, size});
  return 0;
}

int fuzz_inputs() {
  return 90;
}

// Each changes nothing.
std::vector<Bytes> fuzz_seeds() {
  using namespace ot::vole;
  const ot::StoreShape store(2);
  const Round round = rounds_for(store)[0];
  std::vector<Bytes> seeds;
  for (const auto& [kind, size] :
       std::initializer_list<std::pair<Kind, std::size_t>>{{kMatrixMessage, sizeof(Digest)},
                                                           {kTreesMessage, round.trees * round.tree_bytes()},
                                                           {kWeightsMessage, sizeof(Weights)},
                                                           {kDigestMessage, sizeof(Digest)},
                                                           {kStoreMessage, 8 * store.columns},
                                                           {kReadyMessage, 0}}) {
    seeds.emplace_back(1 + size)[0] = static_cast<std::uint8_t>(kind);
    if (!succeeds_with(seeds.back())) throw std::logic_error("a seed does not fit the wire");
  }
  return seeds;
}
