// A channel of one's own, here on a Unix socket. A real one must also authenticate and encrypt.
#include <sys/socket.h>
#include <unistd.h>

#include <cerrno>
#include <dppsi/dppsi.hpp>
#include <future>
#include <iostream>
#include <system_error>

class SocketChannel final : public dppsi::Channel {
 public:
  explicit SocketChannel(int socket) : socket_(socket) {}
  ~SocketChannel() override { ::close(socket_); }

  void send(std::span<const std::byte> bytes) override {
    while (!bytes.empty())
      bytes =
          bytes.subspan(checked([&] { return ::send(socket_, bytes.data(), bytes.size(), MSG_NOSIGNAL); }));
  }

  std::size_t receive(std::span<std::byte> buffer) override {
    return checked([&] { return recv(socket_, buffer.data(), buffer.size(), 0); });
  }

  // Unlike closing the descriptor, this wakes a thread that is blocked on it.
  void close() noexcept override { shutdown(socket_, SHUT_RDWR); }

 private:
  template <class Call>
  static std::size_t checked(Call call) {
    for (;;) {
      if (const ssize_t count = call(); count >= 0) return count;
      if (errno != EINTR) throw std::system_error(errno, std::generic_category());
    }
  }

  int socket_;
};

int main() try {
  int sockets[2];
  if (socketpair(AF_UNIX, SOCK_STREAM, 0, sockets) != 0)
    throw std::system_error(errno, std::generic_category());
  SocketChannel left(sockets[0]);
  SocketChannel right(sockets[1]);

  // Exact, so that so small a result can be checked.
  dppsi::Sender sender({.run = {.exact = true}});
  dppsi::Receiver receiver({.run = {.exact = true}});
  sender.add(std::vector<std::string>{"ann@example.com", "bob@example.com"});
  receiver.add(std::vector<std::string>{"eve@example.com", "Bob@example.com"});

  auto sending = std::async(std::launch::async, [&] { return sender.run(left); });
  const dppsi::Result result = receiver.run(right);
  std::cout << result.rows.size() << " row matches, after " << sending.get().bytes_received
            << " bytes from the receiver\n";
  return result.rows == std::vector<std::uint64_t>{1} ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
