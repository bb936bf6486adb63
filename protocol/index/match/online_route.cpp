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
  OnlineRoute(const NetworkOptions& network, std::string copy, const Key& seed)
      : copy_(std::move(copy)), seed_(seed) {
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
    const PointFile response = exchange(matcher, copy, report);
    // The connection is closed by now, so the sender cannot see how long this takes, or whether it fails.
    matcher.finish(*index_, response, deliver, report);
    report.resumed = copy.resumed();
    report.connections = 1;
    matcher.fill_report(index_->head(), report);
    return report;
  }

 private:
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
  std::unique_ptr<Channel> channel_;
  std::optional<IndexHead> accepted_;
  const IndexFile* index_ = nullptr;
};

}  // namespace

std::unique_ptr<Route> online_route(const NetworkOptions& network, const std::string& copy, const Key& seed) {
  return std::make_unique<OnlineRoute>(network, copy, seed);
}

}  // namespace dppsi
