#include "protocol/dh/answering.hpp"

#include <algorithm>

namespace dppsi {

static_assert(kBitsPerMessage == kChunkBytes * 8, "each chunk of the answer is one message");

std::uint64_t count_marks(Marks& marks, std::uint64_t size) {
  std::uint64_t count = 0;
  for (std::uint64_t first = 0; first < size; first += kBitsPerMessage) {
    for (const std::uint8_t byte : marks.bits(first, std::min(kBitsPerMessage, size - first)))
      count += std::popcount(byte);
  }
  return count;
}

Tape send_answer(Session& session, Resources& resources, Payment& payment,
                 const std::function<void(Tape&)>& draw) {
  const std::uint64_t size = session.peer_sizes.list;
  resources.monitor.begin("answer", size);
  Tape answer(resources.storage);
  session.as_leader([&](Link& link) {
    link.acknowledge();
    if (!session.state.load_answer(answer)) {
      draw(answer);
      session.state.store_answer(answer);
    }
    payment.pay(session.charge_id(digest_of(answer)), size);

    Bytes scratch;
    for (std::size_t chunk = 0; chunk < answer.chunks(); ++chunk) {
      link.wait_for_room();
      link.send(kAnswerMessage, answer.read(chunk, scratch));
    }
    link.wait_until_delivered();
  });
  return answer;
}

// The coins come from a key that is never stored.
void draw_bits(Resources& resources, const ResponseRule& rule, Marks& matches, std::uint64_t size,
               Tape& bits) {
  Mechanism& mechanism = *resources.seams.mechanism;
  const SortContext& context = resources.sorting;
  const Key coins = mechanism.fresh_key();
  const std::uint64_t round = kBitsPerMessage * context.workers.size();
  for (std::uint64_t first = 0; first < size; first += round) {
    const std::uint64_t count = std::min(round, size - first);
    Bytes part = matches.bits(first, count);
    context.workers.for_slices(count, kBitsPerMessage / 8, [&](std::size_t start, std::size_t length) {
      mechanism.randomise(coins.derive("answer", first + start), rule, std::span(part).subspan(start / 8),
                          length);
    });
    bits.append(part, 1);
    resources.monitor.advance(count);
  }
}

Tape receive_answer(Session& session, const SortContext& context, Monitor& monitor, std::uint64_t size) {
  monitor.begin("answer", size);
  Tape bits(context.storage);
  for (std::uint64_t first = 0; first < size; first += kBitsPerMessage) {
    const std::uint64_t end = std::min(first + kBitsPerMessage, size);
    Bytes part;
    session.as_leader([&](Link& link) {
      Message message = link.receive(kAnswerMessage);
      check_payload_size(message.payload, divide_up(end - first, 8));
      link.keep(message, message.payload);
      if (end == size) {
        link.acknowledge();
        // The sender is free to go, and nothing that it does now can cost the result.
        monitor.watch({});
      }
      part = std::move(message.payload);
    });
    bits.append(context.team.broadcast(part), 1);
  }
  return bits;
}

}  // namespace dppsi
