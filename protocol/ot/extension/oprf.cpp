// The oblivious PRF of `ot`, as the numbered steps of docs/design/ot.md (Pinkas, Rosulek, Trieu and Yanai,
// Eurocrypt 2020).
#include "protocol/ot/oprf.hpp"

#include "protocol/ot/extension/coded_store.hpp"
#include "protocol/ot/extension/steps.hpp"

namespace dppsi::ot {
namespace {

const Kernels& kernels_of(const Side& side) {
  return kernels_for(side.resources.engine->name());
}

class ExtendingSender final : public SendersOprf {
 public:
  ExtendingSender(Side& side, const Hashes& hashes)
      : side_(side),
        extension_(side, hashes.salt(), planes_of(StoreShape(side.peer_size))),
        tokens_{kernels_of(side), hashes, StoreShape(side.peer_size), &extension_.choices.words} {}

  // 1. The base transfers.
  void prepare() override { extension_.finish_base_transfers(); }

  // 3. The extension.
  void receive(std::uint64_t first_shard, std::size_t shards) override {
    planes_ = extension_.receive(first_shard, shards);
  }

  // 4. Tokens.
  void make_tokens(std::size_t which, std::span<Entry> entries) const override {
    tokens_.make(planes_[which], entries);
  }

  // 6. The check.
  void await_last_word() override {
    side_.resources.monitor.begin("check");
    extension_.check();
  }

 private:
  Side& side_;
  SendersExtension extension_;
  const TokenMaker tokens_;
  std::span<const Planes> planes_;
};

class ExtendingReceiver final : public ReceiversOprf {
 public:
  ExtendingReceiver(Side& side, const Hashes& hashes)
      : side_(side),
        tokens_{kernels_of(side), hashes, StoreShape(side.party.declared)},
        extension_(side, hashes.salt(), planes_of(tokens_.shape)) {}

  // 1. The base transfers.
  void prepare() override { extension_.finish_base_transfers(); }

  // 2 and 3. The store, and its extension.
  bool send(std::uint64_t first_shard, std::span<const PositionRange> position_ranges) override {
    Resources& resources = side_.resources;
    while (stores_.size() < position_ranges.size())
      planes_.push_back(stores_.emplace_back(tokens_.shape).code_planes());
    while (own_planes_.size() < first_shard + position_ranges.size())
      own_planes_.emplace_back(resources.storage);
    std::atomic<bool> solved = true;
    resources.workers.for_each(position_ranges.size(), [&](std::size_t i) {
      CodedStore& store = stores_[i];
      if (!store.solve(tokens_.hashes, position_ranges[i].entries)) solved = false;
      store.encode(tokens_.kernels, *resources.seams.mechanism,
                   side_.party.seed.derive("hiding", first_shard + i));
      Tape& own = own_planes_[first_shard + i];
      for (std::size_t bit = 0; bit < kValueBits; ++bit) own.append(store.own_plane(bit), 1);
      own.settle();
    });
    side_.link().wait_for_room();
    extension_.send(first_shard, std::span(planes_).first(position_ranges.size()));
    return solved;
  }

  // 4. Tokens.
  void make_tokens(std::size_t which, std::span<Entry> entries) const override {
    tokens_.make(planes_[which], entries);
  }

  // 6. The check.
  LastWord last_word() override {
    stores_.clear();
    side_.resources.monitor.begin("check");
    Bytes proof = extension_.prove([&](std::uint64_t shard, auto out) { own_planes_[shard].copy(0, out); });
    own_planes_.clear();
    return {kSumsMessage, std::move(proof)};
  }

 private:
  Side& side_;
  const TokenMaker tokens_;
  ReceiversExtension extension_;
  std::deque<CodedStore> stores_;
  std::vector<Planes> planes_;
  std::vector<Tape> own_planes_;  // of each shard, for the check
};

}  // namespace

const Oprf& extension_oprf() {
  static constexpr Oprf kOprf{kOkvsMessage, [](const Side& side) { return kernels_of(side).name; },
                              [](Side& side, const Hashes& hashes) -> std::unique_ptr<SendersOprf> {
                                return std::make_unique<ExtendingSender>(side, hashes);
                              },
                              [](Side& side, const Hashes& hashes) -> std::unique_ptr<ReceiversOprf> {
                                return std::make_unique<ExtendingReceiver>(side, hashes);
                              },
                              [](const StoreShape& store) { return planes_of(store).traffic_bytes(); }};
  return kOprf;
}

}  // namespace dppsi::ot
