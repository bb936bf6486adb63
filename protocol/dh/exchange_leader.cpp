// The exchange on the rank that has the link.
#include <deque>

#include "protocol/dh/dealing.hpp"
#include "protocol/dh/exchange.hpp"
#include "protocol/party/masker.hpp"

namespace dppsi {
namespace {

class Leader {
 public:
  Leader(const Exchange& exchange, Link& link, PointWriter& writer)
      : exchange_(exchange),
        team_(exchange.context.team),
        link_(link),
        own_size_(exchange.session.own_sizes.list),
        peer_size_(exchange.session.peer_sizes.list),
        writer_(writer),
        reader_(link, exchange.session.state, peer_size_),
        loop_(exchange.context.workers),
        conveyor_(loop_, exchange.context.workers, exchange.engine, masking_secret(exchange.session.seed)),
        masker_(loop_, conveyor_, exchange.context, exchange.list, exchange.places, writer.first_needed(),
                [this](std::uint64_t place, auto points) { writer_.put(place, points); }),
        tagger_(
            conveyor_, exchange.peer_tags,
            [this](std::uint64_t first, auto tags) { reader_.finish(first, tags.size(), tags); },
            &link.spares) {
    link.wake_with([this] { loop_.wake(); });
  }

  Leader(const Leader&) = delete;
  Leader& operator=(const Leader&) = delete;
  ~Leader() { link_.wake_with({}); }

  void run() {
    loop_.run([this] { return step() ? std::optional(patience_of(team_)) : std::nullopt; });
  }

 private:
  struct Want {
    unsigned rank;
    std::uint64_t most;
  };

  // Returns whether there is more to do.
  bool step() {
    read_letters();
    const std::uint64_t sent = writer_.done();
    const std::uint64_t kept = reader_.keep();
    exchange_.monitor.advance(sent + kept - std::exchange(reported_, sent + kept));
    standing_ = link_.standing();
    const std::uint64_t limit = writer_.limit(standing_);
    deal_to_ranks();
    fill_engine(limit);
    const bool all_done = sent == own_size_ && kept == peer_size_ && masker_.finished();
    if (all_done) return dismiss_team();
    tell_team(limit);
    const bool lacks_room = sent < own_size_ && sent >= limit;
    await_peer(lacks_room);
    return true;
  }

  void fill_engine(std::uint64_t limit) {
    do {
      masker_.sort_ahead();
    } while (conveyor_.next() != nullptr && start_batch(limit));
  }

  // The list that is behind goes first, and the other gets the batch if that one cannot use it.
  bool start_batch(std::uint64_t limit) {
    if (exchange_.is_behind(masker_.share_started(), reader_.taken()))
      return masker_.start(limit) || start_tagging();
    return start_tagging() || masker_.start(limit);
  }

  // Half a window at most, so that the peer can send the next share meanwhile.
  std::uint64_t whole_share(std::uint64_t most) const {
    return std::min(
        {most, standing_.window / 2 / kPointsFrameBytes * kPointsPerMessage, peer_size_ - reader_.taken()});
  }

  Share take(std::uint64_t count) {
    Share share = reader_.take(count);
    standing_ = link_.standing();
    return share;
  }

  // The peer's points to take for a batch of `most`. A part of a share is worth it only if the engine would
  // otherwise be idle, or if it comes from the journal.
  std::uint64_t worth_taking(std::uint64_t most) const {
    const std::uint64_t whole = whole_share(most);
    const std::uint64_t ready = std::min(reader_.ready(standing_), whole);
    return ready == whole || conveyor_.hungry() || standing_.replays ? ready : 0;
  }

  bool start_tagging() {
    const std::uint64_t count = worth_taking(conveyor_.next()->capacity);
    if (count > 0) tagger_.start(take(count));
    return count > 0;
  }

  void deal_to_ranks() {
    for (; !wants_.empty() && !standing_.replays; wants_.pop_front()) {
      const std::uint64_t count = worth_taking(wants_.front().most);
      if (count == 0) break;
      // Packed here, since the workers may be deep in batches while that rank waits.
      Share share = take(count);
      Bytes load;
      load.reserve(count * sizeof(curve::Point) + sizeof(Note));
      for (Bytes& part : share.parts) {
        append(load, part);
        link_.spares.give(std::move(part));
      }
      Note{Note::Kind::share, share.first, count}.post(team_, wants_.front().rank, std::move(load));
    }
  }

  void read_letters() {
    while (std::optional<Team::Letter> letter = team_.fetch()) {
      const Note note = Note::open(*letter);
      if (note.kind == Note::Kind::want) wants_.push_back({letter->rank, note.count});
      if (note.kind == Note::Kind::bye) ++byes_;
      if (note.kind == Note::Kind::points) writer_.put(note.first, view_as<curve::Point>(letter->bytes));
      if (note.kind != Note::Kind::tagged) continue;
      if (letter->bytes.empty()) {
        reader_.finish(note.first, note.count, {});
      } else {
        loop_.work(
            [this, note, tags = std::move(letter->bytes)]() mutable {
              reader_.finish(note.first, note.count, view_as<curve::Tag>(tags));
            },
            [] {});
      }
    }
  }

  void tell_team(std::uint64_t limit) {
    const std::pair news(limit, reader_.taken());
    if (std::exchange(told_, news) == news) return;
    for (unsigned rank = 1; rank < team_.size(); ++rank)
      Note{Note::Kind::news, news.first, news.second}.post(team_, rank);
  }

  // Returns whether a rank has yet to leave.
  bool dismiss_team() {
    if (!std::exchange(dismissed_, true)) {
      for (unsigned rank = 1; rank < team_.size(); ++rank) Note{Note::Kind::end}.post(team_, rank);
    }
    return byes_ + 1 < team_.size() || team_.letters_on_their_way();
  }

  // The link's troubles count only once the party has nothing else to do: a journal may hold all that it
  // needs.
  void await_peer(bool lacks_room) {
    const bool expects_points = reader_.taken() < peer_size_;
    std::uint64_t enough = UINT64_MAX;
    if (expects_points && (conveyor_.next() != nullptr || !wants_.empty()))
      enough = conveyor_.hungry() ? 1 : divide_up(whole_share(conveyor_.batch_size()), kPointsPerMessage);
    link_.wake_at(std::max(enough, standing_.ready + 1));
    const bool lacks_points = expects_points && standing_.ready == 0;
    const bool is_stalled = conveyor_.idle() && (lacks_room || lacks_points);
    if (!is_stalled) return;
    // The peer may be waiting for this acknowledgement in turn.
    link_.acknowledge();
    link_.check_peer_is_alive(standing_);
  }

  const Exchange& exchange_;
  Team& team_;
  Link& link_;
  const std::uint64_t own_size_;
  const std::uint64_t peer_size_;
  PointWriter& writer_;
  PointReader reader_;
  EventLoop loop_;
  Conveyor conveyor_;
  Masker masker_;
  Tagger tagger_;
  Link::Standing standing_{};
  std::uint64_t reported_ = 0;
  std::deque<Want> wants_;
  std::pair<std::uint64_t, std::uint64_t> told_;
  bool dismissed_ = false;
  unsigned byes_ = 0;
};

}  // namespace

void Exchange::run() const {
  std::optional<PointWriter> writer;
  session.as_leader([&](Link& link) { writer.emplace(link, session.own_sizes.list); });
  const std::uint64_t first_place = context.team.from_leader(writer ? writer->first_needed() : 0);
  const bool durable = context.team.from_leader(session.state.durable());
  session.as_leader([&](Link& link) {
    Leader(*this, link, *writer).run();
    link.spares.clear();
  });
  if (!writer) follow(first_place, durable);
  peer_tags.sorter.share();
}

}  // namespace dppsi
