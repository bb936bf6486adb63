#include "protocol/dh/measure/steps.hpp"

#include <fmt/core.h>

#include <cmath>
#include <future>
#include <ranges>

#include "protocol/dh/answering.hpp"
#include "protocol/dh/joining.hpp"
#include "protocol/dh/measure/class_list.hpp"
#include "protocol/dh/measure/declaration.hpp"
#include "protocol/dh/sorting.hpp"
#include "protocol/privacy/count.hpp"
#include "protocol/privacy/entries.hpp"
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
  std::vector<std::atomic<std::int64_t>> counts(design.sender_classes * design.receiver_lists());
  const auto count = [&](std::span<const std::uint64_t> matches) {
    for (const std::uint64_t match : matches) {
      const std::uint64_t place = match & ((std::uint64_t{1} << kLabelShift) - 1);
      counts[(match >> kLabelShift) * design.receiver_lists() + peer_classes.class_at(place)].fetch_add(
          1, std::memory_order_relaxed);
    }
  };
  join_tags(side.session, resources.sorting, resources.monitor, tags, count, design.sender_classes);
  std::vector<std::int64_t> cells(counts.begin(), counts.end());
  add_up(resources.team, cells);
  return cells;
}

// The answer has the cells, and then any sizes.
SentTable sent_table(const TableDesign& design, const Classes& classes, const Lengths& lengths,
                     std::span<const std::int64_t> answer) {
  SentTable table{.sizes = {answer.begin() + static_cast<std::ptrdiff_t>(design.cells()), answer.end()}};
  for (std::size_t i = 0; i < classes.size(); ++i) {
    const auto row = answer.subspan(i * design.receiver_classes, design.receiver_classes);
    table.rows.push_back(
        {classes.has_groups() ? std::optional(classes.name_of(i / classes.levels())) : std::nullopt,
         classes.measure().sum ? std::optional(classes.scales()[0].levels()[i % classes.levels()])
                               : std::nullopt,
         lengths[i],
         {row.begin(), row.end()}});
  }
  return table;
}

std::vector<bool> groups_named(const TableCounts& blank, const std::string& name) {
  const std::vector<TableView::Group> groups = view_of(blank, true).sender_groups;
  if (const Baseline baseline(groups, name); baseline.is_found || name.empty()) return baseline.has;
  std::string known;
  for (const TableView::Group& group : groups | std::views::take(20))
    known += (known.empty() ? "'" : ", '") + group.name + "'";
  throw UsageError(
      fmt::format("--baseline '{}' is not one of the sender's groups, nor a value of just one of its "
                  "columns. The groups are: {}",
                  name, known.empty() ? "none" : known));
}

// The limit counts people. It allows the entries that they can have, and the likely padding, never the most
// possible, since the peer has a say in how much that is.
class PeerLimit {
 public:
  PeerLimit(const RunOptions& options, const TableDesign& design, Role peer)
      : most_(options.max_peer_size),
        padding_(peer == Role::sender ? design.senders_padding() : design.receivers_padding()),
        each_(static_cast<double>(design.terms.most_records() * (peer == Role::sender
                                                                     ? design.terms.most_nodes()
                                                                     : design.terms.depth() + 1))) {
    if (most_ && 8 * padding_.deviation > each_ * static_cast<double>(std::max(kDecoyAllowance, *most_ / 10)))
      throw PrivacyError(
          fmt::format("the {}'s padding could hide {:.0f} people, so --max-peer-size {} cannot be kept; that "
                      "needs fewer groups or levels, a higher epsilon, or a higher limit",
                      name_of(peer), 8 * padding_.deviation / each_, *most_));
  }

  void admit(std::uint64_t entries) const {
    const double people = (static_cast<double>(entries) - padding_.mean - 8 * padding_.deviation) / each_;
    if (most_ && people > static_cast<double>(*most_))
      throw PrivacyError(fmt::format("a list of at least {:.0f} people is over the --max-peer-size of {}",
                                     std::ceil(people), *most_));
  }

 private:
  std::optional<std::uint64_t> most_;
  TableDesign::Extra padding_;
  double each_;
};

// Nothing makes a group large, so only epsilon protects someone whom a receiver puts in a group of their own.
void warn_of_reach(const TableDesign& design, bool asked_for_a_count, Monitor& monitor) {
  if (asked_for_a_count && design.receiver_classes > 1)
    monitor.warn(
        fmt::format("the receiver asked for a table, so this --count-only answers {} noisy counts, and not "
                    "one. To refuse that, pass --max-peer-classes 1, or record --allow count in the ledger",
                    design.receiver_classes));
  if (design.epsilon > 1)
    monitor.warn(
        fmt::format("at --epsilon {:g}, a receiver that makes a group of one person can tell whether they "
                    "are on this list {:.0f}% of the time; tables are accurate at 1 or less",
                    design.epsilon, 100 / (1 + std::exp(-design.cell_epsilon()))));
}

Counted counted_by(const Party& party, const Attribution& terms) {
  const std::optional<Period>& period = party.events.period;
  return {period ? time_text(period->start) : "",
          period ? time_text(period->end) : "",
          terms.has_window() ? duration_text(terms.window) : "",
          terms.has_window() ? duration_text(terms.tick) : "",
          name_of(terms.credit),
          "",
          party.key_names()};
}

// No honest noise comes near these bounds.
void check_answer(std::span<const std::int64_t> answer, const TableDesign& design, std::uint64_t own_total) {
  for (std::size_t i = 0; i < answer.size(); ++i) {
    const bool is_cell = i < design.cells();
    const double slack = 200 / std::min(is_cell ? design.cell_epsilon() : design.size_epsilon(), 1.0);
    const auto most = static_cast<double>(is_cell ? own_total : kMostIds);
    const auto count = static_cast<double>(answer[i]);
    if (count < -slack - (is_cell && design.terms.signs() > 1 ? most : 0) || count > most + slack)
      throw_violation("a count that the list and the stated epsilon cannot give");
  }
}

// Puts the columns back in their declared order, and takes the decoys off. A shareable count has only their
// mean taken off, which is none where they have signs.
void take_answer(std::span<const std::int64_t> answer, const TableDesign& design,
                 std::span<const std::uint32_t> order, std::span<const std::int64_t> decoys,
                 const Lengths& peer_lengths, TableCounts& counts) {
  const bool has_signs = design.terms.signs() > 1;
  for (std::size_t cell = 0; cell < design.cells(); ++cell) {
    const std::size_t sent = cell - cell % order.size() + order[cell % order.size()];
    counts.own[cell] = answer[sent] - (has_signs ? decoys[2 * sent] - decoys[2 * sent + 1] : decoys[sent]);
    counts.shareable[cell] =
        answer[sent] - (has_signs ? 0 : static_cast<std::int64_t>(design.decoys.range / 2));
  }
  const double padding = design.senders_padding().mean / static_cast<double>(design.sender_classes);
  for (std::size_t i = 0; i < peer_lengths.size(); ++i) {
    const std::size_t group = i / (peer_lengths.size() / counts.sizes.size());
    counts.sizes[group] = design.sends_sizes()
                              ? static_cast<double>(answer[design.cells() + group])
                              : counts.sizes[group] + static_cast<double>(peer_lengths[i]) - padding;
  }
}

std::uint64_t answer_size(const Declaration& sender, const Classes& receiver) {
  return sender.classes.size() * receiver.size() + (sender.terms.is_needed() ? sender.classes.groups() : 0);
}

}  // namespace

std::uint64_t stored_cells(const Side& side) {
  const Bytes& opening = side.state.peer_opening();
  return opening.size() > sizeof(Sizes) ? answer_size(Declaration::decode(opening), side.classes) : 1;
}

void send_table(Side& side, Source& source, Payment& payment, std::uint64_t max_peer_classes,
                SenderReport& report) {
  Session& session = side.session;
  Resources& resources = side.resources;
  Mechanism& mechanism = *resources.seams.mechanism;
  const Terms receiver = session.peer_terms();
  const bool asked_for_a_count = !side.party.mode.is_table();
  join_peers_table(side, 1);
  payment.split_off_size(kLengthsShare, kLengthsDelta);
  payment.admit();

  // 0. Declare the classes. The receiver answers with its number of them, if it agrees.
  Opening opening(side);
  const Declaration declaration = Declaration::of_sender(side.classes, side.party.events);
  const Attribution& terms = declaration.terms;
  const Bytes declared = declaration.encode();
  if (declared.size() > kMostPayload)
    throw UsageError("the names of the sender's --groups take more than the limit of 128 KiB");
  opening.send(declared);
  const Consent consent = Consent::decode(opening.receive(), declaration);
  const TableDesign design(side.classes.size(), consent.classes, session.terms.epsilon,
                           {1, receiver.epsilon, receiver.delta}, terms,
                           terms.is_needed() ? consent.decoys : receiver.decoys);
  if (consent.classes > max_peer_classes)
    throw PrivacyError(fmt::format("the receiver's {} classes are over the --max-peer-classes of {}",
                                   consent.classes, max_peer_classes));
  payment.admit(consent.classes);
  const PeerLimit limit(resources.options, design, Role::receiver);
  warn_of_reach(design, asked_for_a_count, resources.monitor);

  // 1. Each class has its people's entries, all the decoys of its cells, and fillers. The noise is drawn
  // meanwhile, since the sampler's time shows its size, and would stand out once the tags have come.
  resources.monitor.begin("shuffle");
  std::vector<std::int64_t> noisy;
  std::future<void> drawing = std::async(std::launch::async, [&, key = mechanism.fresh_key()] {
    if (!resources.team.leads()) return;
    noisy = mechanism.draw_cell_noise(key, design.cell_epsilon(), design.cells());
    if (design.sends_sizes())
      std::ranges::copy(
          mechanism.draw_cell_noise(key.derive("sizes"), design.size_epsilon(), side.classes.groups()),
          std::back_inserter(noisy));
  });
  ClassList list(side.party, {side.classes, terms, terms.credit, Role::sender, consent.baseline},
                 in_turn(side.classes.size()));
  list.pad(
      true, design.receiver_lists(), [&](std::size_t, std::size_t) { return design.decoys.range; },
      [&](std::size_t place) {
        Random random(session.seed.derive("class padding", place));
        return mechanism.class_padding(random, design.sender_fillers.epsilon, design.sender_fillers.range);
      });
  drawing.get();

  // 3. Store the seed, pay, and only then send the lengths.
  resources.monitor.begin("connect");
  const std::uint64_t total = side.party.declared = total_of(list);
  session.prepare(total);
  opening.bind_and_keep();
  payment.pay_for_size();
  opening.send(range_bytes(list.lengths()));
  const auto [peer_lengths, peer_total] = opening.receive_lengths(design.receiver_lists(), 0);
  limit.admit(peer_total);
  opening.bind_and_keep();
  session.use_sizes({total, total}, {peer_total, peer_total});

  // 5. Mask, join, and count the matches in each cell. Those counts never leave without their noise.
  resources.monitor.begin("mask", total + peer_total);
  Sorter tags(resources.sorting, {sizeof(PlacedTag)});
  side.exchange(list.list(), list.places(session.turn()), {tags});
  const std::vector<std::int64_t> matches = count_matches(side, tags, design, peer_lengths);
  source.verify();
  const Tape sent = send_answer(session, resources, payment, [&](Tape& answer) {
    mechanism.add_matches(matches, terms.signs(), noisy);
    for (std::size_t i = design.cells(); i < noisy.size(); ++i)
      noisy[i] += list.totals().sizes[i - design.cells()];
    answer.append(range_bytes(noisy), 1);
  });
  if (resources.team.leads()) report.table = sent_table(design, side.classes, list.lengths(), cells_of(sent));
  report.counted = counted_by(side.party, terms);
  side.session.declared_decoys = design.decoys.range;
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
  const Declaration declaration = Declaration::decode(opening.receive());
  const auto& [sender, terms, or_ids] = declaration;
  const Credit credit = declaration.agree(side.party.events, resources.monitor);
  const TableDesign design(sender.size(), own.size(), session.peer_terms().epsilon,
                           {1, session.terms.epsilon, session.terms.delta}, terms);
  payment.admit(sender.size());
  const PeerLimit limit(resources.options, design, Role::sender);
  // Each entry has its groups' names, in the report and in each form of it, where an escape takes 6 bytes.
  const std::uint64_t names =
      sender.name_bytes() * (own.groups() + 1) + own.name_bytes() * (sender.groups() + 1);
  if ((sender.groups() + 1) * (own.groups() + 1) * kBytesPerEntry + 8 * names > resources.memory.group_bytes)
    throw UsageError(
        "the two parties' --groups give more cells than fit in memory; declare fewer, or shorter names, or "
        "raise "
        "--memory-limit");
  TableCounts counts = blank_counts(design, sender, own);
  opening.send(Consent{own.size(), design.decoys.range, groups_named(counts, baseline)}.encode(declaration));
  if (terms.has_window() && credit != Credit::linear && !own.sum_columns().empty())
    resources.monitor.warn(
        fmt::format("--credit {} puts a person's whole sums at the time of one purchase, so it can credit "
                    "purchases from before the impression; linear does not",
                    name_of(credit)));

  // 2. In a secret order, each class has its ids, some of the decoys of its cells, and fillers.
  resources.monitor.begin("shuffle");
  std::vector<std::uint32_t> order = in_turn(own.size());
  Random shuffling(session.seed.derive("order of classes"));
  for (std::size_t i = order.size(); i > 1; --i) std::swap(order[i - 1], order[uniform_below(shuffling, i)]);
  std::vector<std::int64_t> decoys(design.sender_classes * design.receiver_lists());
  ClassList list(side.party, {own, terms, credit, Role::receiver}, order);
  list.pad(
      false, sender.size(),
      [&](std::size_t place, std::size_t other) {
        const std::size_t cell = other * design.receiver_lists() + place;
        Random random(session.seed.derive("decoys of a cell", cell));
        return decoys[cell] = static_cast<std::int64_t>(
                   mechanism.decoy_count(random, design.decoys.epsilon, design.decoys.range));
      },
      [&](std::size_t place) {
        Random random(session.seed.derive("class padding", place));
        return mechanism.class_padding(random, design.receiver_fillers.epsilon,
                                       design.receiver_fillers.range);
      });

  // 3. The sender's lengths are its consent. Store the seed, pay, and only then send these.
  resources.monitor.begin("connect");
  const std::uint64_t total = side.party.declared = total_of(list);
  const auto [peer_lengths, peer_total] =
      opening.receive_lengths(sender.size(), design.receiver_lists() * design.decoys.range);
  limit.admit(peer_total);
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

  // 6. Take the decoys off, and estimate.
  const std::vector<std::int64_t> answer = cells_of(receive_answer(
      session, resources.sorting, resources.monitor, kCountBits * answer_size(declaration, own)));
  session.see_sender_off();
  check_answer(answer, design, total);
  take_answer(answer, design, order, decoys, peer_lengths, counts);
  counts.receiver_picks = credit == Credit::linear;
  if (counts.receiver_picks) counts.choosers = list.totals().choosers;
  Estimates& estimates = report.estimates;
  estimates.table_counts = std::move(counts);
  estimates.baseline = baseline;
  estimate_table(estimates);
  report.counted = counted_by(side.party, terms);
  report.counted->receiver_credit = name_of(credit);
  side.session.declared_decoys = design.decoys.range;
  report.sample_rate = 1;
  report.budget_spent = payment.spent();
  warn_of_no_overlap(estimates.overlap, resources.monitor);
}

}  // namespace dppsi
