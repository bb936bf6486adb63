#include "protocol/ot/roles.hpp"
#include "protocol/ot/transfer.hpp"

namespace dppsi::ot {
namespace {

class Receiver final : public ReceiverRole {
 public:
  // The sender learns nothing, so only a published sum costs anything. The hello has a delta only because
  // earlier releases would refuse it before they could be told to upgrade.
  Receiver(const ReceiverOptions& options, Seams seams)
      : estimator_(options),
        payment_(options.budget, options.run, *seams.team,
                 {"receiver", estimator_.published_epsilon(), 0, estimator_.published_epsilon()}),
        side_(options.run, std::move(seams), {.role = Role::receiver, .delta = kOkvsDelta},
              format_of(options)),
        okvs_(side_.resources.storage) {}

  Party& party() override { return side_.party; }

  ReceiverReport run(Source& source, Channel& channel, const Deliver& deliver) override {
    ReceiverReport report;
    SentStore store;
    side_.run(channel, source, [&] { store = take_steps(source, report); });

    // The connection is closed by now, so the sender cannot see how long this takes, or whether it fails.
    if (!store.solved) {
      throw PeerError(
          "an id could not be stored under the sender's salt. That is all but impossible by chance, so the "
          "sender may have searched for that salt; it has not been told");
    }
    LastStage{.source = {side_.resources.options.protocol, name_of_run(party()), {shape_.values.rates(), 1}},
              .noise = [&](std::size_t sum) { return party().seed.derive("publication", sum); },
              .release = side_.release(),
              .peer_size = side_.peer_size}
        .run(party(), look_up_all(store.tokens), {{party().declared}, 0, 1}, estimator_, payment_, deliver,
             report);
    side_.fill_report(shape_.values, report);
    return report;
  }

 private:
  SentStore take_steps(Source& source, ReceiverReport& report) {
    Resources& resources = side_.resources;
    Link& link = side_.link();

    // Swap sizes, and take the salt.
    const Opening sender = side_.open(source, payment_, {});
    if (!sender.values.is_possible() || (sender.values.epsilon == 0) != resources.options.exact)
      throw_violation("a table's settings that are out of range");
    shape_ = okvs_shape(sender.declared, sender.values, kSharding);
    make_room_for_okvs();

    // While the first messages are on their way, the ids are hashed and put in order.
    const Hashes hashes(sender.salt);
    auto oprf = side_.oprf.start_receiver(side_, hashes);
    resources.monitor.begin("hash", party().declared);
    party().list.hash_ids_with(hashes.of_ids());
    Entries entries(party());
    oprf->prepare();

    // Solve for the store, send it masked, and make the tokens.
    SentStore store = send_store(side_, entries, *oprf);

    // The sender pays once it has the last word, so whatever could stop the result comes first.
    const auto [kind, payload] = oprf->last_word();
    oprf.reset();
    source.verify();
    make_room_for_okvs();
    payment_.pay(side_.release(), side_.peer_size);
    resources.monitor.delay_stop(2);
    link.send(kind, payload);

    // Take the whole OKVS, and hang up.
    receive_okvs();
    resources.monitor.delay_stop(HUGE_VAL);
    link.wait_for_goodbye();
    side_.meeting.hang_up(report);
    return store;
  }

  void make_room_for_okvs() {
    side_.resources.storage.reserve(
        shape_.shards * shape_.shard_bytes() + party().declared / 8,
        "the table of a sender that declares " + std::to_string(shape_.size) + " ids");
  }

  void receive_okvs() {
    Monitor& monitor = side_.resources.monitor;
    const std::uint64_t size = shape_.shards * shape_.shard_bytes();
    monitor.begin("table", size);
    key_ = side_.receive<Block128>(kKeyMessage);
    while (okvs_.bytes() < size) {
      monitor.advance(okvs_.bytes() > 0 ? kOkvsBytesPerMessage : 0);
      okvs_.append(side_.receive(kOkvsMessage, std::min(kOkvsBytesPerMessage, size - okvs_.bytes())), 1);
    }
  }

  // A bit for each place of the list.
  Tape look_up_all(std::vector<Tape>& tokens) {
    Resources& resources = side_.resources;
    const std::uint64_t size = party().declared;
    resources.monitor.begin("lookup", size);
    Marks yeses(resources.sorting, size);
    resources.workers.for_each(tokens.size(), [&](std::size_t shard) {
      OkvsLookup lookup(shape_, key_, okvs_);
      Bytes bytes;
      for (std::size_t chunk = 0; chunk < tokens[shard].chunks(); ++chunk) {
        const ByteSpan read = tokens[shard].read(chunk, bytes);
        const std::span entries(reinterpret_cast<const Entry*>(read.data()), read.size() / sizeof(Entry));
        std::vector<std::uint64_t> found = lookup.values_of(entries);
        std::size_t count = 0;
        for (std::size_t i = 0; i < entries.size(); ++i) {
          const bool yes = found[i] < shape_.values.yes_values;
          found[count] = entries[i].number;
          count += static_cast<std::size_t>(yes && entries[i].number != Entry::kNoId);
        }
        yeses.add(std::span(found).first(count));
      }
      tokens[shard].clear();
      resources.monitor.advance(divide_up(size, tokens.size()));
    });
    Tape bits(resources.storage);
    for (std::uint64_t first = 0; first < size; first += kBitsPerChunk)
      bits.append(yeses.bits(first, std::min(kBitsPerChunk, size - first)), 1);
    return bits;
  }

  const Estimator estimator_;
  Payment payment_;
  Side side_;
  OkvsShape shape_;
  Block128 key_{};
  Tape okvs_;
};

}  // namespace

std::unique_ptr<ReceiverRole> make_receiver(const ReceiverOptions& options, Seams seams) {
  return std::make_unique<Receiver>(options, std::move(seams));
}

}  // namespace dppsi::ot
