#include "protocol/ot/roles.hpp"
#include "protocol/ot/transfer.hpp"

namespace dppsi::ot {
namespace {

class Sender final : public SenderRole {
 public:
  Sender(const SenderOptions& options, Seams seams)
      : values_(value_rule(options.privacy, options.run.exact, "--protocol " + options.run.protocol)),
        payment_(options.budget, options.run, *seams.team, {"sender", values_.finite_epsilon(), kOkvsDelta}),
        side_(options.run, std::move(seams),
              {.role = Role::sender,
               .epsilon = values_.epsilon,
               .p_x = values_.response().p_x,
               .q = values_.response().q},
              {}),
        hashes_(side_.drawn<Digest>("salt")) {
    side_.party.list.hash_ids_with(hashes_.of_ids());
  }

  Party& party() override { return side_.party; }

  SenderReport run(Source& source, Channel& channel) override {
    SenderReport report;
    side_.run(channel, source, [&] { take_steps(source, report); });
    side_.fill_report(values_, report);
    return report;
  }

 private:
  void take_steps(Source& source, SenderReport& report) {
    Resources& resources = side_.resources;

    // Swap sizes, and give the salt.
    side_.open(source, payment_, {.salt = hashes_.salt(), .values = values_});

    // While the first messages are on their way, the ids are put in order.
    const auto oprf = side_.oprf.start_sender(side_, hashes_);
    resources.monitor.begin("hash", party().declared);
    Entries entries(party());
    if (!entries.is_whole())
      throw ResourceError("the list has the wrong length: memory or a spill file is damaged");
    oprf->prepare();

    // Take the masked store, make the tokens, and solve for the OKVS.
    OkvsMaker okvs(okvs_shape(party().declared, values_, kSharding), side_.drawn<Block128>("table key"),
                   *resources.seams.mechanism, resources.storage);
    receive_store(side_, entries, *oprf, okvs);
    oprf->await_last_word();
    source.verify();

    // Pay, and only then release the OKVS.
    payment_.pay(side_.release(), side_.peer_size);
    report.budget_spent = payment_.spent();
    send_okvs(okvs);
    side_.link().say_goodbye();
    side_.meeting.hang_up(report);
  }

  void send_okvs(const OkvsMaker& made) {
    static_assert(kOkvsBytesPerMessage == kChunkBytes, "each chunk of the table is one message");
    Link& link = side_.link();
    const Tape& okvs = made.okvs();
    side_.resources.monitor.begin("table", okvs.bytes());
    link.send(kKeyMessage, value_bytes(made.key()));
    Bytes scratch;
    for (std::size_t chunk = 0; chunk < okvs.chunks(); ++chunk) {
      link.wait_for_room();
      link.send(kOkvsMessage, okvs.read(chunk, scratch));
      side_.resources.monitor.advance(kChunkBytes);
    }
    link.wait_until_delivered();
  }

  const ValueRule values_;
  Payment payment_;
  Side side_;
  const Hashes hashes_;
};

}  // namespace

std::unique_ptr<SenderRole> make_sender(const SenderOptions& options, Seams seams) {
  return std::make_unique<Sender>(options, std::move(seams));
}

}  // namespace dppsi::ot
