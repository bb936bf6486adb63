// The oblivious PRF of `vole`, as the numbered steps of docs/design/vole.md.
#include "protocol/ot/oprf.hpp"

#include <sodium.h>

#include "protocol/ot/extension/steps.hpp"
#include "protocol/ot/store.hpp"
#include "protocol/ot/vole/correlations.hpp"
#include "protocol/ot/vole/tokens.hpp"

namespace dppsi::ot::vole {
namespace {

const Kernels& kernels_of(const Side& side) {
  return kernels_for(side.resources.options.engine.name);
}

// What both ends have.
struct End {
  End(Side& side, const Hashes& hashes, Role role)
      : side(side),
        resources(side.resources),
        hashes(hashes),
        kernels(kernels_of(side)),
        shape(role == Role::sender ? side.peer_size : side.party.declared),
        rounds(rounds_for(shape)),
        transfers(role, resources.storage) {}

  void begin_stage() { resources.monitor.begin("correlate", 2 * rounds.size()); }

  void start_rounds(const Digest& matrix_seed) {
    correlations.emplace(Correlations::Means{kernels, resources.workers, resources.storage,
                                             [this] { resources.monitor.advance(1); }},
                         rounds, transfers, hashes.salt(), matrix_seed);
  }

  // Makes the pairs of those shards, with zeros for the decoder to read past them.
  void make_columns(std::uint64_t first_shard, std::size_t shards, Element* elements) {
    const std::size_t count = shards * shape.columns;
    columns.resize(count + kMostLanes);
    std::fill_n(&columns[count], kMostLanes, Pair{});
    correlations->columns(first_shard * shape.columns, std::span(columns).first(count), elements);
  }

  // The columns in each message of u, for that many shards in a row.
  std::vector<std::pair<std::size_t, std::size_t>> store_messages(std::size_t shards) const {
    std::vector<std::pair<std::size_t, std::size_t>> messages;
    for (std::size_t shard = 0; shard < shards; ++shard) {
      for (std::size_t first = 0; first < shape.columns; first += kColumnsPerMessage)
        messages.emplace_back(shard * shape.columns + first,
                              std::min(kColumnsPerMessage, shape.columns - first));
    }
    return messages;
  }

  Side& side;
  Resources& resources;
  const Hashes& hashes;
  const Kernels& kernels;
  const StoreShape shape;
  const std::vector<Round> rounds;
  Transfers transfers;
  std::optional<Correlations> correlations;
  Shares columns;
};

class SilentSender final : public SendersOprf, End {
 public:
  SilentSender(Side& own, const Hashes& salted)
      : End(own, salted, Role::sender),
        extension_(side, hashes.salt(), batches_for(rounds)),
        delta_{load<Pair>(extension_.choices.bits.words)},
        tokens_(kernels, hashes, shape, &delta_) {}

  void prepare() override {
    Link& link = side.link();
    begin_stage();

    // 1. Transfers. No tree may leave before their check has passed.
    extension_.finish_base_transfers();
    const auto matrix_seed = side.receive<Digest>(kMatrixMessage);
    for (std::uint64_t batch = 0; batch < extension_.shape.shards; ++batch)
      transfers.add(extension_.receive(batch, 1)[0], {}, extension_.shape.columns, resources.workers);
    extension_.check();

    // 2. Trees.
    start_rounds(matrix_seed);
    for (const Round& round : rounds) {
      const Bytes trees = correlations->plant(delta_, side.secret("roots"));
      const std::size_t most = kTreesPerMessage * round.tree_bytes();
      link.wait_for_room();
      for (std::size_t at = 0; at < trees.size(); at += most)
        link.send(kTreesMessage, ByteSpan(trees).subspan(at, std::min(most, trees.size() - at)));
    }
    transfers.clear();

    // 3. The check.
    link.send(kDigestMessage, correlations->weigh_as_sender(side.receive<Weights>(kWeightsMessage), delta_));
    link.spares.keep_for(kColumnsPerMessage * sizeof(Element));
  }

  // 4. The store: Q = b + u * delta.
  void receive(std::uint64_t first_shard, std::size_t shards) override {
    make_columns(first_shard, shards, nullptr);
    const auto places = store_messages(shards);
    std::vector<Bytes> messages;
    messages.reserve(places.size());
    for (const auto& [first, count] : places)
      messages.push_back(side.receive(kStoreMessage, count * sizeof(Element)));
    side.link().acknowledge();
    resources.workers.for_each(places.size(), [&](std::size_t i) {
      kernels.add_multiples(delta_, view_as<Element>(messages[i]).data(), places[i].second,
                            &columns[places[i].first]);
      side.link().spares.give(std::move(messages[i]));
    });
  }

  // 5. Tokens.
  void make_tokens(std::size_t which, std::span<Entry> entries) const override {
    tokens_.make(&columns[which * shape.columns], entries);
  }

  void await_last_word() override {
    side.link().spares.clear();
    side.receive(kReadyMessage, 0);
  }

 private:
  SendersExtension extension_;
  const Wiped<Pair> delta_;
  const TokenMaker tokens_;
};

class SilentReceiver final : public ReceiversOprf, End {
 public:
  // 1. Transfers. The first batches cross the link while the ids are hashed.
  SilentReceiver(Side& own, const Hashes& salted)
      : End(own, salted, Role::receiver),
        extension_(side, hashes.salt(), batches_for(rounds)),
        tokens_(kernels, hashes, shape) {
    side.link().send(kMatrixMessage, side.drawn<Digest>("matrices"));
    for (std::uint64_t batch = 0; batch < std::min(kEarlyBatches, extension_.shape.shards); ++batch)
      send_batch(batch);
  }

  void prepare() override {
    Link& link = side.link();
    begin_stage();
    for (std::uint64_t batch = kEarlyBatches; batch < extension_.shape.shards; ++batch) {
      link.wait_for_room();
      send_batch(batch);
    }
    link.send(kSumsMessage,
              extension_.prove([&](std::uint64_t batch, auto bits) { draw_bits(batch, bits); }));

    // 2. Trees.
    start_rounds(side.drawn<Digest>("matrices"));
    for (const Round& round : rounds) {
      Bytes trees;
      trees.reserve(round.trees * round.tree_bytes());
      for (std::uint64_t first = 0; first < round.trees; first += kTreesPerMessage)
        append(trees, side.receive(kTreesMessage,
                                   std::min(kTreesPerMessage, round.trees - first) * round.tree_bytes()));
      correlations->open(trees);
    }
    transfers.clear();

    // 3. The check. Its seed leaves only now that the last tree is here, and no u leaves unless it passes.
    Weights weights{side.drawn<Digest>("weights"), {}};
    const Digest expected = correlations->weigh_as_receiver(weights);
    link.send(kWeightsMessage, value_bytes(weights));
    if (crypto_verify_32(expected.data(), side.receive<Digest>(kDigestMessage).data()) != 0) {
      throw PrivacyError(
          "the sender's trees fail the consistency check, so it is faulty or cheats. Nothing was paid, and "
          "nothing about an id was sent");
    }
    link.spares.keep_for(kColumnsPerMessage * sizeof(Element));
  }

  // 4. The store: u = P + a.
  bool send(std::uint64_t first_shard, std::span<const PositionRange> position_ranges) override {
    while (stores_.size() < position_ranges.size()) stores_.emplace_back(shape, UINT64_MAX);
    elements_.resize(position_ranges.size() * shape.columns);
    make_columns(first_shard, position_ranges.size(), elements_.data());
    Link& link = side.link();
    link.wait_for_room();
    const auto messages = store_messages(1);
    const std::uint64_t number = link.set_aside(position_ranges.size() * messages.size());
    std::atomic<bool> solved = true;
    resources.workers.for_each(position_ranges.size(), [&](std::size_t i) {
      std::vector<Element> store(shape.columns);
      resources.seams.mechanism->draw_columns(side.party.seed.derive("free", first_shard + i),
                                              writable_bytes(store));
      if (!stores_[i].solve(hashes, position_ranges[i].entries, store.data())) solved = false;
      for (std::size_t column = 0; column < store.size(); ++column)
        store[column] ^= elements_[i * shape.columns + column];
      for (std::uint64_t next = number + i * messages.size(); const auto& [first, count] : messages)
        link.send_as(next++, kStoreMessage, range_bytes(std::span(store).subspan(first, count)));
    });
    return solved;
  }

  // 5. Tokens.
  void make_tokens(std::size_t which, std::span<Entry> entries) const override {
    tokens_.make(&columns[which * shape.columns], entries);
  }

  LastWord last_word() override {
    side.link().spares.clear();
    return {kReadyMessage, {}};
  }

 private:
  static constexpr std::uint64_t kEarlyBatches = 4;

  // The last of them hide the others in the extension's check.
  void draw_bits(std::uint64_t batch, std::span<std::uint8_t> zeros) const {
    resources.seams.mechanism->draw_columns(side.party.seed.derive("bits", batch), zeros);
  }

  void send_batch(std::uint64_t batch) {
    const std::size_t size = extension_.shape.plane_bytes();
    Bytes bits(size);
    draw_bits(batch, bits);
    Unfilled<std::uint8_t> copies(extension_.shape.code.planes * size);
    Planes planes{{}, size};
    for (std::size_t plane = 0; plane < extension_.shape.code.planes; ++plane)
      std::ranges::copy(bits, planes.starts[plane] = &copies[plane * size]);
    batch == 0 ? extension_.finish_base_transfers(&planes) : extension_.send(batch, {&planes, 1});
    transfers.add(planes, bits, extension_.shape.columns, resources.workers);
  }

  ReceiversExtension extension_;
  const TokenMaker tokens_;
  std::vector<Store<Element>> stores_;
  Unfilled<Element> elements_;  // each column's a
};

}  // namespace
}  // namespace dppsi::ot::vole

namespace dppsi::ot {

const Oprf& vole_oprf() {
  static constexpr Oprf kOprf{vole::kReadyMessage,
                              [](const Side& side) { return vole::kernels_of(side).name; },
                              [](Side& side, const Hashes& hashes) -> std::unique_ptr<SendersOprf> {
                                return std::make_unique<vole::SilentSender>(side, hashes);
                              },
                              [](Side& side, const Hashes& hashes) -> std::unique_ptr<ReceiversOprf> {
                                return std::make_unique<vole::SilentReceiver>(side, hashes);
                              },
                              vole::traffic_bytes};
  return kOprf;
}

}  // namespace dppsi::ot
