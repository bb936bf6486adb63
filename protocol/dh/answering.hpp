// The sender's answer. The order matters: it is stored, then paid for, then sent. A resumed run only replays
// it, because two noisy answers, or one set of coins on two lists, would give true matches away.
#pragma once

#include "host/sort/marks.hpp"
#include "protocol/dh/session.hpp"
#include "protocol/party/payment.hpp"
#include "protocol/privacy/mechanism.hpp"

namespace dppsi {

// Calls draw(answer) unless an answer is stored, and returns the one that was delivered. Only the leader does
// anything.
Tape send_answer(Session& session, Resources& resources, Payment& payment,
                 const std::function<void(Tape&)>& draw);

// One noisy bit for each of that many places.
void draw_bits(Resources& resources, const ResponseRule& rule, Marks& matches, std::uint64_t size,
               Tape& bits);

std::uint64_t count_marks(Marks& marks, std::uint64_t size);

// The receiver's end. Every rank gets all the bits.
Tape receive_answer(Session& session, const SortContext& context, Monitor& monitor, std::uint64_t size);

}  // namespace dppsi
