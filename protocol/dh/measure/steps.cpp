#include "protocol/dh/measure/steps.hpp"

#include <fmt/core.h>

#include "protocol/dh/answering.hpp"
#include "protocol/dh/joining.hpp"
#include "protocol/dh/measure/class_list.hpp"
#include "protocol/dh/measure/declaration.hpp"
#include "protocol/dh/sorting.hpp"
#include "protocol/privacy/cells.hpp"
#include "protocol/privacy/count.hpp"
#include "protocol/result/estimator.hpp"

namespace dppsi {
namespace {

using Lengths = std::vector<std::uint64_t>;

// What a report takes for an entry, in memory and as text.
constexpr std::uint64_t kBytesPerEntry = 3000;

// A party that asked for a plain count takes part in its peer's table, if its options allow.
void join_peers_table(Side& side, double sample_rate) {
  side.party.mode.release = Mode::Release::table;
  Requests requests = requests_of(side.resources.options);
  if (sample_rate != 1) requests.push_back({Feature::sampling, "--sample-rate"});
  if (const Request* request = side.party.mode.refused(requests))
    throw PrivacyError(fmt::format("the {}'s {} cannot go with its peer's table",
                                   name_of(side.session.terms.role), request->option));
  side.end_head_start();
}

// Nothing is kept until the state is bound, which waits for both parties' consent. So a refusal leaves none
// behind.
class Opening {
 public:
  // A peer that has not upgraded would take a declaration for a faulty message, so its modes come first.
  explicit Opening(Side& side) : session_(side.session), team_(side.resources.team) {
    session_.as_leader([this](Link& link) {
      if (session_.is_greeted()) link.wait_for_extras();
    });
  }

  void send(ByteSpan bytes) {
    session_.as_leader([&](Link& link) {
      for (std::size_t at = 0; at < bytes.size(); at += kMostPayload)
        link.send(kSizeMessage, bytes.subspan(at, std::min(kMostPayload, bytes.size() - at)));
    });
  }

  Bytes receive() {
    session_.as_leader([this](Link& link) { unkept_.push_back(link.receive(kSizeMessage)); });
    return team_.broadcast(team_.leads() ? unkept_.back().payload : Bytes());
  }

  // Returns their sum too.
  std::pair<Lengths, std::uint64_t> receive_lengths(std::size_t classes, std::uint64_t least) {
    Lengths lengths;
    while (lengths.size() < classes) {
      Bytes part = receive();
      check_payload_size(part, std::min(kMostPayload, (classes - lengths.size()) * sizeof(std::uint64_t)));
      std::ranges::copy(view_as<std::uint64_t>(part), std::back_inserter(lengths));
    }
    const std::uint64_t sum = std::reduce(lengths.begin(), lengths.end());
    if (std::ranges::min(lengths) < least || std::max(sum, std::ranges::max(lengths)) > kMostLabelledIds)
      throw_violation("a class's length that is out of range");
    return {std::move(lengths), sum};
  }

  void bind_and_keep() {
    session_.bind();
    session_.as_leader([this](Link& link) {
      for (const Message& message : std::exchange(unkept_, {})) link.keep(message, message.payload);
      link.acknowledge();
    });
  }

 private:
  Session& session_;
  Team& team_;
  std::vector<Message> unkept_;
};

std::uint64_t total_of(const ClassList& list) {
  const std::uint64_t total = std::reduce(list.lengths().begin(), list.lengths().end());
  if (total > kMostLabelledIds) throw UsageError("in a table, a list can have at most 2^36 entries");
  return total;
}

std::vector<std::uint32_t> in_turn(std::size_t classes) {
  std::vector<std::uint32_t> order(classes);
  std::iota(order.begin(), order.end(), 0);
  return order;
}

std::vector<std::int64_t> cells_of(const Tape& answer) {
  std::vector<std::int64_t> cells(answer.bytes() / sizeof(std::int64_t));
  answer.copy(0, writable_bytes(cells));
  return cells;
}

// The leader gets the whole team's.
std::vector<std::int64_t> count_matches(Side& side, Sorter& tags, const TableDesign& design,
                                        const Lengths& peer_lengths) {
  Resources& resources = side.resources;
  const ClassPlaces peer_classes(peer_lengths);
  std::vector<std::atomic<std::int64_t>> counts(design.cells());
  const auto count = [&](std::span<const std::uint64_t> matches) {
    for (const std::uint64_t match : matches) {
      const std::uint64_t place = match & ((std::uint64_t{1} << kLabelShift) - 1);
      counts[(match >> kLabelShift) * design.receiver_classes + peer_classes.class_at(place)].fetch_add(
          1, std::memory_order_relaxed);
    }
  };
  join_tags(side.session, resources.sorting, resources.monitor, tags, count, design.sender_classes);
  std::vector<std::int64_t> cells(counts.begin(), counts.end());
  constexpr std::size_t kAtOnce = 1 << 14;
  for (std::size_t first = 0; resources.team.size() > 1 && first < cells.size(); first += kAtOnce) {
    const auto part = std::span(cells).subspan(first, std::min(kAtOnce, cells.size() - first));
    Bytes all = resources.team.gather(copy_of(range_bytes(part)));
    for (std::size_t i = part.size(); i < view_as<std::int64_t>(all).size(); ++i)
      part[i % part.size()] += view_as<std::int64_t>(all)[i];
  }
  return cells;
}

SentTable sent_table(const Classes& classes, const Lengths& lengths, std::span<const std::int64_t> cells) {
  SentTable table;
  const std::size_t width = cells.size() / classes.size();
  for (std::size_t i = 0; i < classes.size(); ++i) {
    const auto row = cells.subspan(i * width, width);
    table.rows.push_back(
        {classes.has_groups() ? std::optional(classes.name_of(i / classes.levels())) : std::nullopt,
         classes.measure().sum ? std::optional(classes.value_of(i % classes.levels())) : std::nullopt,
         lengths[i],
         {row.begin(), row.end()}});
  }
  return table;
}

std::optional<std::size_t> group_named(const Classes& classes, const std::string& name) {
  for (std::size_t group = 0; classes.has_groups() && group < classes.groups(); ++group) {
    if (classes.name_of(group) == name) return group;
  }
  if (name.empty()) return std::nullopt;
  std::string known;
  for (std::size_t group = 0; classes.has_groups() && group < std::min<std::size_t>(classes.groups(), 20);
       ++group)
    known += (group == 0 ? "'" : ", '") + classes.name_of(group) + "'";
  throw UsageError(fmt::format("--baseline '{}' is not one of the sender's groups, which are: {}", name,
                               known.empty() ? "none" : known));
}

}  // namespace

std::uint64_t stored_cells(const Side& side) {
  const Bytes& opening = side.state.peer_opening();
  return opening.size() >= sizeof(Declaration)
             ? load<Declaration>(opening.data()).classes * side.classes.size()
             : 1;
}

void send_table(Side& side, Source& source, Payment& payment, std::uint64_t max_peer_classes,
                SenderReport& report) {
  Session& session = side.session;
  Resources& resources = side.resources;
  Mechanism& mechanism = *resources.seams.mechanism;
  const Terms receiver = session.peer_terms();
  join_peers_table(side, 1);
  payment.split_off_size(kLengthsShare, kLengthsDelta);

  // 0. Declare the classes. The receiver answers with its number of them, if it agrees.
  Opening opening(side);
  const Bytes declaration = encode_declaration(side.classes);
  if (declaration.size() > kMostPayload)
    throw UsageError("the names of the sender's --groups take more than the limit of 128 KiB");
  opening.send(declaration);
  const std::uint64_t peer_classes = head_of_declaration(opening.receive(), Role::sender).classes;
  const TableDesign design(side.classes.size(), peer_classes, session.terms.epsilon, receiver.epsilon,
                           receiver.decoys);
  if (peer_classes > max_peer_classes)
    throw PrivacyError(fmt::format("the receiver's {} classes are over the --max-peer-classes of {}",
                                   peer_classes, max_peer_classes));

  // 1. Each class has its ids, all the decoys of its cells, and fillers.
  resources.monitor.begin("shuffle");
  ClassList list(side.party, side.classes, in_turn(side.classes.size()));
  list.pad(
      true, peer_classes, [&](std::size_t, std::size_t) { return design.decoys; },
      [&](std::size_t place) {
        Random random(session.seed.derive("class padding", place));
        return mechanism.class_padding(random, design.length_epsilon(), design.fillers);
      });

  // 3. Store the seed, pay, and only then send the lengths.
  resources.monitor.begin("connect");
  const std::uint64_t total = side.party.declared = total_of(list);
  session.prepare(total);
  opening.bind_and_keep();
  payment.pay_for_size();
  opening.send(range_bytes(list.lengths()));
  const auto [peer_lengths, peer_total] = opening.receive_lengths(peer_classes, 0);
  session.admit_peer_size(peer_total - std::min(peer_total, (design.cells() + peer_classes) *
                                                                std::min(design.decoys, kDecoyAllowance)));
  opening.bind_and_keep();
  session.use_sizes({total, total}, {peer_total, peer_total});

  // 5. Mask, join, and count the matches in each cell. Those counts never leave without their noise.
  resources.monitor.begin("mask", total + peer_total);
  Sorter tags(resources.sorting, {sizeof(PlacedTag)});
  side.exchange(list.list(), list.places(session.turn()), {tags});
  std::vector<std::int64_t> cells = count_matches(side, tags, design, peer_lengths);
  source.verify();
  const Tape sent = send_answer(session, resources, payment, [&](Tape& answer) {
    mechanism.add_cell_noise(mechanism.fresh_key(), design.cell_epsilon(), cells);
    answer.append(range_bytes(cells), 1);
  });
  if (resources.team.leads()) report.table = sent_table(side.classes, list.lengths(), cells_of(sent));
}

void receive_table(Side& side, Source& source, Payment& payment, double sample_rate,
                   const std::string& baseline, ReceiverReport& report) {
  Session& session = side.session;
  Resources& resources = side.resources;
  Mechanism& mechanism = *resources.seams.mechanism;
  const Classes& own = side.classes;
  join_peers_table(side, sample_rate);

  // 0. Take the sender's classes, and say only how many there are here.
  Opening opening(side);
  const Classes sender = decode_declaration(opening.receive());
  const TableDesign design(sender.size(), own.size(), session.peer_terms().epsilon, session.terms.epsilon,
                           session.terms.decoys);
  const std::optional<std::size_t> baseline_group = group_named(sender, baseline);
  if ((sender.groups() + 1) * (own.groups() + 1) * kBytesPerEntry > resources.memory.group_bytes)
    throw UsageError(
        "the two parties' --groups give more cells than fit in memory; declare fewer, or raise "
        "--memory-limit");
  opening.send(value_bytes(Declaration{.classes = own.size()}));

  // 2. In a secret order, each class has its ids, some of the decoys of its cells, and fillers.
  resources.monitor.begin("shuffle");
  std::vector<std::uint32_t> order = in_turn(own.size());
  Random shuffling(session.seed.derive("order of classes"));
  for (std::size_t i = order.size(); i > 1; --i) std::swap(order[i - 1], order[uniform_below(shuffling, i)]);
  std::vector<std::int64_t> decoys(design.cells());
  ClassList list(side.party, own, order);
  list.pad(
      false, sender.size(),
      [&](std::size_t place, std::size_t other) {
        const std::size_t cell = other * own.size() + place;
        Random random(session.seed.derive("decoys of a cell", cell));
        return decoys[cell] = static_cast<std::int64_t>(
                   mechanism.decoy_count(random, design.receiver_epsilon, design.decoys));
      },
      [&](std::size_t place) {
        Random random(session.seed.derive("class padding", place));
        return mechanism.class_padding(random, design.receiver_epsilon, design.decoys);
      });

  // 3. The sender's lengths are its consent. Store the seed, pay, and only then send these.
  resources.monitor.begin("connect");
  const std::uint64_t total = side.party.declared = total_of(list);
  const auto [peer_lengths, peer_total] = opening.receive_lengths(sender.size(), own.size() * design.decoys);
  session.admit_peer_size(
      peer_total - std::min(peer_total, design.cells() * design.decoys + sender.size() * design.fillers));
  session.prepare(total);
  source.verify();
  opening.bind_and_keep();
  payment.pay(session.charge_id({}), peer_total);
  opening.send(range_bytes(list.lengths()));
  session.use_sizes({total, total}, {peer_total, peer_total});

  // 4. Mask the sender's points, and send their tags sorted, each with its class.
  resources.monitor.begin("mask", total + peer_total);
  const ClassPlaces peer_classes(peer_lengths);
  Sorter tags(resources.sorting, {sizeof(curve::Tag)});
  side.exchange(list.list(), list.places(session.turn()), {tags, &peer_classes});
  send_sorted_tags(session, resources.sorting, resources.monitor, tags, sender.size());

  // 6. Put the columns back in their declared order, and take the decoys off.
  std::vector<std::int64_t> sent =
      cells_of(receive_answer(session, resources.sorting, resources.monitor, kCountBits * design.cells()));
  session.see_sender_off();
  // No honest noise comes near this.
  const double slack = 200 / std::min(design.cell_epsilon(), 1.0);
  if (static_cast<double>(std::ranges::min(sent)) < -slack ||
      static_cast<double>(std::ranges::max(sent)) > static_cast<double>(total) + slack)
    throw_violation("a count that the list and the stated epsilon cannot give");
  for (std::vector<std::int64_t>* table : {&sent, &decoys}) {
    const std::vector<std::int64_t> listed = *table;
    for (std::size_t cell = 0; cell < listed.size(); ++cell)
      (*table)[cell] = listed[cell - cell % own.size() + order[cell % own.size()]];
  }
  Estimates& estimates = report.estimates;
  estimates.cells = MeasuredTable{design, sender, own, peer_lengths, sent, baseline_group}.cells(decoys);
  estimates.overlap = estimates.cells.back().overlap;
  estimates.shareable_overlap = estimates.cells.back().shareable.overlap;
  estimates.by = own.measure().by;
  estimates.sender_by = sender.measure().by;
  estimates.baseline = baseline;
  report.sample_rate = 1;
  report.budget_spent = payment.spent();
  warn_of_no_overlap(estimates.overlap, resources.monitor);
}

}  // namespace dppsi
