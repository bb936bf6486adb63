// Whose request gets an index server's engine next.
#include "protocol/index/serve/turns.hpp"

#include <gtest/gtest.h>

#include <thread>

namespace dppsi::test {
namespace {

TEST(EngineTurns, GoRoundThePartnersAndSkipWhoeverLeft) {
  Turns turns;
  std::string order;
  std::vector<std::jthread> threads;
  {
    const Turns::Turn first(turns, "a", {});
    for (const char partner : std::string("aaaxbbc")) {
      threads.emplace_back([&, partner](const std::stop_token& stop) {
        try {
          const Turns::Turn turn(turns, {partner}, stop);
          order += partner;
        } catch (const Cancelled&) {
          EXPECT_EQ(partner, 'x');
        }
      });
      while (turns.waiting() < threads.size()) std::this_thread::yield();
    }
    threads[3] = {};
  }
  for (std::jthread& thread : threads) {
    if (thread.joinable()) thread.join();
  }
  EXPECT_EQ(order, "bcabaa");
}

}  // namespace
}  // namespace dppsi::test
