// Matching against a server.
#include <fmt/core.h>

#include <thread>

#include "host/net/network_channel.hpp"
#include "protocol/index/match/index_copy.hpp"
#include "protocol/index/match/routes.hpp"

namespace dppsi {
namespace {

class OnlineRoute final : public Route {
 public:
  OnlineRoute(const NetworkOptions& network, std::string copy, const Key& seed, MatchHalf* half)
      : copy_(std::move(copy)), seed_(seed), half_(half) {
    if (network.connect.empty()) throw UsageError("matching against a served index needs --connect");
    channel_ = network_channel(network);
  }

  Key seed() const override { return seed_; }
  std::vector<std::string> files() const override { return {copy_}; }
  std::vector<std::string> written() const override { return {copy_}; }

  ReceiverReport run(Matcher& matcher, Source& source, const Deliver& deliver) override {
    IndexCopy copy(copy_, matcher.resources);
    matcher.prepare(source);
    ReceiverReport report;
    const PointFile response = half_ != nullptr && !half_->is_first ? take_up(matcher, copy, report)
                                                                    : exchange(matcher, copy, report);
    if (half_ != nullptr && half_->is_first) {
      put_aside(response, matcher.resources.evidence, report);
      return report;
    }
    // The connection is closed by now, so the sender cannot see how long this takes, or whether it fails.
    matcher.finish(*index_, response, deliver, report);
    report.resumed = copy.resumed();
    report.connections = 1;
    matcher.fill_report(index_->head(), report);
    return report;
  }

  // A server from before 1.4 does not know the call, and its refusal says nothing.
  void ask_for_room(Resources& resources, std::uint64_t ids) {
    Conversation talk(call(resources, false), resources.monitor, resources.options.timeout_seconds);
    talk.swap_preambles();
    receive_head(talk);
    try {
      talk.send(value_bytes(Call{Call::Kind::room, ids}));
      talk.await_verdict();
    } catch (const PeerError&) {  // NOLINT(bugprone-empty-catch): each part is then admitted by itself
    }
  }

 private:
  void put_aside(const PointFile& response, const Evidence& evidence, const ReceiverReport& report) const {
    ByteWriter out(half_->kept);
    out.value(index_->head())
        .value(report.bytes_sent)
        .value(report.bytes_received)
        .value(report.reconnections)
        .text(evidence.peer)
        .text(evidence.run);
    response.write([&](ByteSpan bytes) { out.bytes(bytes); });
  }

  PointFile take_up(Matcher& matcher, IndexCopy& copy, ReceiverReport& report) {
    Resources& resources = matcher.resources;
    ByteReader rest(range_bytes(half_->kept));
    const auto head = rest.value<IndexHead>();
    for (std::uint64_t* count : {&report.bytes_sent, &report.bytes_received, &report.reconnections})
      *count = rest.value<std::uint64_t>();
    for (std::string* text : {&resources.evidence.peer, &resources.evidence.run}) *text = rest.text();
    resources.monitor.begin("connect");
    matcher.accept(head);
    if (index_ = copy.holding(head); index_ == nullptr) {
      Conversation talk(call(resources, false), resources.monitor, resources.options.timeout_seconds);
      talk.swap_preambles();
      if (receive_head(talk) != head)
        throw PeerError("the server changed its index during the match; match again");
      index_ = &copy.fetch(head, talk);
    }
    ByteSpan points = rest.bytes(point_file_bytes(matcher.points()));
    const auto source = [&](std::span<std::uint8_t> buffer) {
      const std::size_t count = std::min(buffer.size(), points.size());
      std::ranges::copy(points.first(count), buffer.begin());
      points = points.subspan(count);
      return count;
    };
    return PointFile::read(source, FileKind::response, "the response", resources.storage,
                           [](const PointHead&) {});
  }

  // A connection that is lost is made again, until it has got no further for the timeout.
  PointFile exchange(Matcher& matcher, IndexCopy& copy, ReceiverReport& report) {
    Clock::time_point stuck_since;
    Resources& resources = matcher.resources;
    std::optional<PointFile> request;
    for (int fruitless = 0;; ++report.reconnections) {
      Conversation talk(call(resources, report.reconnections > 0), resources.monitor,
                        resources.options.timeout_seconds);
      const std::uint64_t before = copy.downloaded();
      const auto count_traffic = [&] {
        report.bytes_sent += talk.sent();
        report.bytes_received += talk.received();
      };
      try {
        PointFile response = converse(talk, matcher, copy, request);
        count_traffic();
        return response;
      } catch (const LostConnection&) {
        count_traffic();
        if (copy.downloaded() > before) fruitless = 0;
        if (fruitless++ == 0) stuck_since = Clock::now();
        if (seconds_since(stuck_since) >= resources.options.timeout_seconds)
          throw PeerError("the connection was cut again and again" + advice());
        std::this_thread::sleep_for(std::chrono::milliseconds(10 << std::min(fruitless, 6)));
      }
    }
  }

  PointFile converse(Conversation& talk, Matcher& matcher, IndexCopy& copy,
                     std::optional<PointFile>& request) {
    Resources& resources = matcher.resources;
    talk.swap_preambles();
    const IndexHead head = receive_head(talk);
    if (accepted_ != head) matcher.accept(head);
    accepted_ = head;
    index_ = &copy.fetch(head, talk);
    if (!request) request.emplace(matcher.request());
    request->head.index = head.digest;

    resources.storage.reserve(point_file_bytes(request->head.count), "the response");
    resources.monitor.begin("query");
    talk.send(value_bytes(Call{Call::Kind::query, request->head.count}));
    talk.await_verdict();
    const Digest checksum = talk.send_points(*request);
    resources.evidence.run = name_of_run(checksum);
    talk.await_verdict();
    return talk.receive_points(FileKind::response, {{}, head.digest, checksum, request->head.count},
                               resources.storage);
  }

  static IndexHead receive_head(Conversation& talk) {
    Bytes bytes(sizeof(IndexHead));
    talk.receive(bytes);
    try {
      return parse_index_head(bytes, "what the peer serves");
    } catch (const FileError& error) {
      throw PeerError(error.what());
    }
  }

  std::unique_ptr<Connection> call(Resources& resources, bool again) const {
    const double patience = resources.options.timeout_seconds;
    resources.monitor.begin("connect");
    std::atomic<bool> stopped = false;
    const std::stop_callback stopper(resources.options.stop, [&] { stopped = true; });
    for (const Clock::time_point start = Clock::now(); seconds_since(start) < patience;
         resources.monitor.check()) {
      std::unique_ptr<Connection> connection = NetworkChannel::of(*channel_)->open(stopped);
      if (connection && !connection->refusal().empty()) throw PeerError(connection->refusal());
      if (connection) resources.evidence.peer = connection->peer();
      if (connection) return connection;
    }
    throw PeerError(
        again ? fmt::format("the connection to the peer was lost, and did not come back in {:g} s{}",
                            patience, advice())
              : fmt::format("timed out after {:g} s with no connection to the peer; {}", patience,
                            NetworkChannel::of(*channel_)->why_unconnected()));
  }

  std::string advice() const {
    return copy_.empty() ? "" : "; run the same command again, and a download resumes";
  }

  const std::string copy_;
  const Key seed_;
  MatchHalf* half_;
  std::unique_ptr<Channel> channel_;
  std::optional<IndexHead> accepted_;
  const IndexFile* index_ = nullptr;
};

}  // namespace

std::unique_ptr<Route> online_route(const NetworkOptions& network, const std::string& copy, const Key& seed,
                                    MatchHalf* half) {
  return std::make_unique<OnlineRoute>(network, copy, seed, half);
}

void ask_for_room(const NetworkOptions& network, Resources& resources, std::uint64_t ids) {
  OnlineRoute(network, "", Key(), nullptr).ask_for_room(resources, ids);
}

}  // namespace dppsi
