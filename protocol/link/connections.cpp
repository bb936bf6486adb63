#include "protocol/link/connections.hpp"

#include <algorithm>
#include <utility>

#include "host/net/network_channel.hpp"

namespace dppsi {
namespace {

using namespace std::chrono_literals;

constexpr const char* kLinkThreadName = "dppsi-link";

// Something between the parties may let just one connection through.
constexpr double kJoiningSeconds = 15;

}  // namespace

void ChannelReader::read(std::span<std::uint8_t> out) {
  while (!out.empty()) {
    if (ready_.empty() && out.size() >= kDirectBytes) {
      out = out.subspan(receive(out));
      continue;
    }
    if (ready_.empty()) ready_ = ByteSpan(buffer_).first(receive(buffer_));
    const std::size_t count = std::min(out.size(), ready_.size());
    std::memcpy(out.data(), ready_.data(), count);
    out = out.subspan(count);
    ready_ = ready_.subspan(count);
  }
}

void ChannelReader::discard_all() {
  for (;;) receive(buffer_);
}

std::size_t ChannelReader::receive(std::span<std::uint8_t> out) {
  std::size_t count = 0;
  try {
    count = channel_.receive(std::as_writable_bytes(out));
  } catch (...) {
    throw ConnectionLost();
  }
  if (count == 0) throw ConnectionLost();
  last_heard_ = Clock::now();
  return std::min(count, out.size());
}

Connections::Connections(Channel& channel, Monitor& monitor)
    : channel_(channel), network_(NetworkChannel::of(channel)), monitor_(monitor) {}

Connections::~Connections() {
  // Repeated, since another attempt may be just about to start.
  do {
    channel_.close();
  } while (connector_.valid() && connector_.wait_for(10ms) != std::future_status::ready);
}

void Connections::start(User user) {
  user_ = std::move(user);
  connector_ = std::async(std::launch::async, [this] { keep_connecting(); });
}

std::optional<unsigned> Connections::wanted() const {
  return network_ != nullptr ? std::optional(network_->connections_wanted()) : std::nullopt;
}

void Connections::widen(unsigned count, const Join& greeting, const Join& expected) {
  const Lock lock(mutex_);
  while (lines_.size() < count)
    further_.emplace_back(
        [=, this, &line = lines_.emplace_back()] { serve_further(line, greeting, expected); });
}

std::size_t Connections::count() const {
  const Lock lock(mutex_);
  return lines_.size();
}

unsigned Connections::most_at_once() const {
  const Lock lock(mutex_);
  return most_at_once_;
}

bool Connections::any_is_silent(double seconds) const {
  const Lock lock(mutex_);
  return std::ranges::any_of(
      lines_, [&](const Line& line) { return line.open && seconds_since(line.last_heard) >= seconds; });
}

bool Connections::is_plain() const {
  return network_ != nullptr && network_->is_plain();
}

std::string Connections::why_unmet() const {
  if (const Lock lock(mutex_); !last_refusal_.empty()) return last_refusal_;
  return network_ != nullptr ? network_->why_unconnected() : "check the channel, or raise --timeout";
}

void Connections::keep_connecting() {
  pthread_setname_np(pthread_self(), kLinkThreadName);
  try {
    while (user_.wants_connection()) {
      const bool connected = channel_.connect();
      for (const std::string& reason :
           network_ != nullptr ? network_->take_refusals() : std::vector<std::string>()) {
        const std::string text = "a caller was turned away: " + reason;
        monitor_.warn(text);
        const Lock lock(mutex_);
        last_refusal_ = text;
      }
      if (connected) serve_first();
      if (connected && !channel_.reconnects()) break;
      // A proxy whose far end is down accepts and hangs up at once, and must not be hammered.
      if (user_.wants_connection()) std::this_thread::sleep_for(connected ? 50ms : 5ms);
    }
  } catch (...) {
    user_.failed(std::current_exception());
  }
  user_.ended();
}

void Connections::serve_first() {
  Lock lock(mutex_);
  Line& first = lines_.emplace_back();
  first.channel = &channel_;
  dropped_ = false;
  lock.unlock();
  user_.connected();
  ChannelReader reader(channel_, first.last_heard);
  serve(first, reader);
  further_.clear();
  lock.lock();
  lines_.clear();
}

// A connection that does not join costs the run nothing: it has carried no message.
void Connections::serve_further(Line& line, const Join& greeting, const Join& expected) {
  const auto use = [&](Channel* channel) {
    const Lock lock(mutex_);
    line.channel = channel;
    return !dropped_;
  };
  for (const auto start = Clock::now(); !dropped_ && seconds_since(start) < kJoiningSeconds;
       std::this_thread::sleep_for(10ms)) {
    std::unique_ptr<Channel> channel;
    try {
      channel = network_->another(dropped_);
      if (!channel || !use(channel.get())) throw ConnectionLost();
      ChannelReader reader(*channel, line.last_heard);
      if (!network_->listens()) channel->send(std::as_bytes(value_bytes(greeting)));
      const auto heard = reader.read<Join>();
      if (!std::ranges::equal(value_bytes(heard), value_bytes(expected))) throw ConnectionLost();
      if (network_->listens()) channel->send(std::as_bytes(value_bytes(greeting)));
      serve(line, reader);
    } catch (...) {  // NOLINT(bugprone-empty-catch)
    }
    use(nullptr);
  }
}

void Connections::serve(Line& line, ChannelReader& reader) {
  const bool is_first = line.channel == &channel_;
  std::jthread writer;
  try {
    {
      const Lock lock(mutex_);
      line.open = true;
      most_at_once_ = std::max<unsigned>(most_at_once_, std::ranges::count(lines_, true, &Line::open));
    }
    writer = std::jthread([&] {
      try {
        user_.write(*line.channel, is_first);
      } catch (...) {  // NOLINT(bugprone-empty-catch)
        // The reader sees the same loss, after whatever the peer last sent.
      }
    });
    user_.read(reader, is_first);
  } catch (const ConnectionLost&) {  // NOLINT(bugprone-empty-catch)
    // Whether that ends the run is for the party's thread to say, when it next needs the peer.
  } catch (...) {
    user_.failed(std::current_exception());
  }
  // The peer's last words may still be on their way, on the first connection.
  if (Lock lock(mutex_); !is_first) dropping_.wait_for(lock, 200ms, [this] { return dropped_.load(); });
  drop_all();
}

void Connections::drop_all() {
  channel_.close();
  {
    const Lock lock(mutex_);
    for (Line& line : lines_) {
      if (line.channel != nullptr && line.channel != &channel_) line.channel->close();
      line.open = false;
    }
    dropped_ = true;
    dropping_.notify_all();
  }
  user_.dropped();
}

}  // namespace dppsi
