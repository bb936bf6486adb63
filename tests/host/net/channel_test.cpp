#include "dppsi/channel.hpp"

#include <gtest/gtest.h>
#include <unistd.h>

#include <atomic>
#include <filesystem>
#include <future>
#include <thread>
#include <vector>

#include "host/net/network_channel.hpp"

namespace dppsi::test {
namespace {

using namespace std::chrono_literals;

// The two ends of a TLS connection on a free loopback port.
std::pair<std::unique_ptr<Channel>, std::unique_ptr<Channel>> tls_pair() {
  const std::string key = testing::TempDir() + "dppsi-channel-" + std::to_string(getpid());
  generate_key(key);
  std::unique_ptr<Channel> listener;
  std::string address;
  for (int port = 20000 + getpid() % 10000; !listener; ++port) {
    address = "127.0.0.1:" + std::to_string(port);
    try {
      listener = network_channel({.listen = address, .key_file = key});
    } catch (const PeerError&) {
      if (port > 31000) throw;
    }
  }
  auto caller = network_channel({.connect = address, .key_file = key});
  std::filesystem::remove(key);
  auto calling = std::async(std::launch::async, [&] {
    while (!caller->connect()) {
    }
  });
  while (!listener->connect()) {
  }
  calling.get();
  return {std::move(listener), std::move(caller)};
}

TEST(TlsChannel, DeliversEverySendThatReturnedBeforeTheSocketFilled) {
  const auto ends = tls_pair();
  std::vector<std::byte> piece(40000);
  std::atomic<std::size_t> sent = 0;
  auto sending = std::async(std::launch::async, [&] {
    for (;; sent += piece.size()) ends.first->send(piece);
  });
  for (std::size_t seen = 0; sent == 0 || seen != sent; std::this_thread::sleep_for(100ms)) seen = sent;
  ends.first->close();
  EXPECT_THROW(sending.get(), PeerError);

  std::size_t received = 0;
  while (const std::size_t count = ends.second->receive(piece)) received += count;
  EXPECT_GE(received, sent);
}

TEST(TlsChannel, UpdatesItsKeysWhileBothEndsSendAndReceive) {
  const auto ends = tls_pair();
  const auto open = [](const Channel& end) {
    const std::atomic<bool> cancelled = false;
    std::unique_ptr<Connection> connection;
    while (!connection) connection = NetworkChannel::of(end)->open(cancelled);
    connection->records_per_key = 8;
    return connection;
  };
  auto calling = std::async(std::launch::async, [&] { return open(*ends.second); });
  const std::array connections = {open(*ends.first), calling.get()};
  std::vector<std::byte> bytes(8 << 20);
  for (std::size_t i = 0; i < bytes.size(); ++i) bytes[i] = static_cast<std::byte>(i % 251);
  std::vector<std::future<void>> tasks;
  for (const auto& connection : connections) {
    tasks.push_back(std::async(std::launch::async, [&] { connection->send(bytes); }));
    tasks.push_back(std::async(std::launch::async, [&] {
      std::vector<std::byte> received(bytes.size());
      for (std::span<std::byte> rest = received; !rest.empty();) {
        const std::size_t count = connection->receive(rest);
        ASSERT_GT(count, 0);
        rest = rest.subspan(count);
      }
      EXPECT_TRUE(received == bytes);
    }));
  }
  for (std::future<void>& task : tasks) task.get();
  EXPECT_EQ(connections[0]->key_updates(), 64);
}

}  // namespace
}  // namespace dppsi::test
