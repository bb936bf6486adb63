#include "protocol/ot/side.hpp"

#include <fmt/core.h>

namespace dppsi::ot {
namespace {

// A shard's entries, store and planes, and its messages on their way.
constexpr std::uint64_t kBytesPerShard = 20 * kMiB;

// Enough for 300 MB/s over a round trip of 100 ms.
constexpr std::uint64_t kRunAhead = 32 * kMiB;

// The GPU's driver is never loaded.
Seams on_the_cpu(Seams seams, const std::string& engine) {
  seams.make_engine = [engine](const Workers& workers) { return choose_cpu_engine(engine, workers); };
  return seams;
}

}  // namespace

Side::Side(const RunOptions& options, Seams seams, const Terms& terms, RowFormat format)
    : resources(options, on_the_cpu(std::move(seams), options.engine.name)),
      party(resources, resources.seams.mechanism->fresh_key(),
            {.mode = Mode::of(options), .format = format, .keeps_rows = terms.role == Role::receiver}),
      meeting(party, terms),
      oprf(oprf_of(protocol_of(party.mode))) {}

void Side::run(Channel& channel, const Source& source, const std::function<void()>& steps) {
  meeting.open(
      channel, source.id_parts(),
      {.run = drawn<RunId>("run id"), .window = static_cast<std::uint32_t>(resources.memory.link_window)},
      {oprf.last_kind, kRunAhead, "start both parties again"}, nothing_kept_, [](Role) -> std::string {
        return "one party was restarted during the run, which --protocol ot or vole cannot continue; start "
               "both again";
      });
  meeting.watch_link();
  meeting.attend(steps);
}

Opening Side::open(Source& source, Payment& payment, Opening own) {
  payment.begin(party, &meeting, release());
  party.read(source);
  meeting.require_some_id(party.reading);
  party.count(source);
  if (party.declared > kMostOkvsIds)
    throw UsageError(
        fmt::format("with --protocol {}, a set can have at most 2^34 ids", resources.options.protocol));
  party.list.add_fillers(party.declared - party.census.ids);

  resources.monitor.begin("connect");
  Link& link = meeting.link();
  meeting.peer = link.wait_for_hello();
  // A peer that has not upgraded would take the opening for a message of the paper's run.
  link.wait_for_extras();
  payment.admit();
  payment.pay_for_size();
  own.declared = party.declared;
  link.send(kOpeningMessage, value_bytes(own));
  const Message message = link.receive(kOpeningMessage);
  if (message.payload.size() >= sizeof kVersion && load<std::uint64_t>(message.payload.data()) != kVersion) {
    throw PeerError(
        fmt::format("the peer speaks version {} of the {} protocol, and this dppsi speaks version {}",
                    load<std::uint64_t>(message.payload.data()), resources.options.protocol, kVersion));
  }
  check_payload_size(message.payload, sizeof(Opening));
  link.keep(message, {});
  const auto peer = load<Opening>(message.payload.data());
  if (peer.declared > kMostOkvsIds) throw_violation("a declared size that is too large");
  meeting.admit_peer_size(peer_size = peer.declared);
  meeting.compare_id_rules(party.reading);
  return peer;
}

Bytes Side::receive(Kind kind, std::size_t size) {
  Message message = meeting.link().receive(kind);
  check_payload_size(message.payload, size);
  meeting.link().keep(message, {});
  return std::move(message.payload);
}

std::size_t Side::width(std::uint64_t shards) const {
  return std::clamp<std::uint64_t>(resources.memory.solving_bytes / kBytesPerShard, 1,
                                   std::min<std::uint64_t>(resources.workers.size(), shards));
}

void Side::fill_report(const ValueRule& values, Report& report) {
  report.privacy = {values.finite_epsilon(), values.response()};
  party.fill_report(report);
  report.protocol = resources.options.protocol;
  report.engine = oprf.kernels_name(*this);
  report.list_size = party.declared;
  report.peer_list_size = peer_size;
}

}  // namespace dppsi::ot
