#include "protocol/index/match/matcher.hpp"

#include <fmt/core.h>
#include <sodium.h>

#include "protocol/party/terms.hpp"

namespace dppsi {
namespace {

Terms terms_of(const IndexIds& ids, Role role) {
  return {.role = role,
          .id_kind = ids.kind,
          .id_origin = ids.origin,
          .id_rules = ids.rules,
          .id_parts = ids.parts};
}

}  // namespace

Matcher::Matcher(const ReceiverOptions& options, const Key& seed, Edition edition)
    : resources(options.run, {}),
      party(resources, seed,
            {.mode = Mode::of_index(options.run),
             .format = format_of(options),
             .keeps_rows = true,
             .edition = edition}),
      estimator_(options),
      blinding_(blinding_from(seed)),
      entries_(resources.storage) {
  payment_.emplace(options.budget, options.run, resources.team,
                   Cost{"receiver", estimator_.published_epsilon(), 0, estimator_.published_epsilon()});
}

void Matcher::expect_digest(const std::string& hexadecimal) {
  Digest digest{};
  if (hexadecimal.size() != 2 * digest.size() ||
      sodium_hex2bin(digest.data(), digest.size(), hexadecimal.data(), hexadecimal.size(), nullptr, nullptr,
                     nullptr) != 0)
    throw UsageError("--expect-digest takes all 64 hexadecimal digits, as `dppsi index show` prints them");
  expected_ = digest;
}

void Matcher::prepare(Source& source) {
  payment_->begin(party, nullptr, {});
  party.read_and_count(source);
  rules_ = id_rules_of(party, source);
  party.list.add_fillers(party.declared - party.census.ids);
  party.list.add_decoys(0);
  for (Sorter::Scan scan = party.list.drain(); !scan.ended();) {
    resources.monitor.check();
    for (List::Piece& piece :
         scan.next([this](const SortedRun& run) { return party.list.make_piece(run); })) {
      party.list.record(piece);
      for (std::size_t i = 0; i < piece.ids.size(); ++i) {
        const std::uint16_t size = piece.ids.offsets[i + 1] - piece.ids.offsets[i];
        std::uint8_t* entry = entries_.reserve(2 + size).data();
        store(entry, size);
        copy_short(entry + 2, &piece.ids.bytes[piece.ids.offsets[i]], size);
        entries_.commit(2 + size);
      }
    }
  }
}

void Matcher::accept(const IndexHead& index) {
  index_ = index;
  const RunOptions& options = resources.options;
  if (expected_ && *expected_ != index.digest) {
    throw PeerError(fmt::format("this is another index, {}, and --expect-digest names {}",
                                hex_of(index.digest), hex_of(*expected_)));
  }
  if (!index.binds_secret() && index.ids.edition() != Edition::of_1_1)
    throw PeerError(
        "the index has today's id rules and does not bind its secret. No build makes such an index, so it "
        "has been altered");
  if (!index.binds_secret()) {
    resources.monitor.warn(
        "the index says that it was built before release 1.2, so its digest does not bind the secret that "
        "answers. "
        "--expect-digest compares the digest, and no more can be checked; ask its owner for a new index");
  }
  use_probes(expected_ && index.binds_secret());
  check_same_ids(terms_of(rules_, Role::receiver), terms_of(index.ids, Role::sender));
  if (options.exact && index.shape.values.epsilon != 0)
    throw PrivacyError("--exact was passed, and the index was not built with it");
  if (index.shape.size > options.max_peer_size.value_or(kMostOkvsIds)) {
    throw PrivacyError(fmt::format("an index of {} ids is over the --max-peer-size of {}", index.shape.size,
                                   *options.max_peer_size));
  }
  if (rules_.origin != 0 && index.ids.origin != 0 && rules_.custom != index.ids.custom)
    resources.monitor.warn(kOtherPlatform);
  if (const auto warning = party.reading.warning_of(index.ids.edition(), "the index's builder"))
    resources.monitor.warn(*warning);
}

void Matcher::for_each_batch(const std::function<void(std::uint64_t, const MessageBatch&)>& visit) const {
  party.resources.expect(2 * party.declared);
  const std::size_t most = std::max<std::size_t>(resources.engine->capacity(), 16384);
  std::uint64_t first = 0;
  MessageBatch batch;
  Bytes scratch;
  for (std::size_t chunk = 0; chunk < entries_.chunks(); ++chunk) {
    for (ByteSpan rest = entries_.read(chunk, scratch); !rest.empty();) {
      const std::size_t size = load<std::uint16_t>(rest.data());
      batch.add(rest.subspan(2, size));
      rest = rest.subspan(2 + size);
    }
    if (batch.size() < most && batch.bytes.size() < resources.memory.sort_window_bytes &&
        chunk + 1 < entries_.chunks())
      continue;
    visit(first, batch);
    first += std::exchange(batch, {}).size();
  }
}

PointFile Matcher::request() {
  payment_->pay_for_size();
  resources.monitor.begin("mask", party.declared);
  PointFile request{{.stamp = stamp_of(FileKind::request), .count = points()}, Tape(resources.storage)};
  probes_.append({}, request.points);
  for_each_batch([&](std::uint64_t, const MessageBatch& ids) {
    Unfilled<curve::Point> points(ids.size());
    resources.engine->mask_ids(blinding_.mask.scalar(), ids, points.data());
    probes_.append(points, request.points);
    resources.monitor.advance(ids.size());
  });
  return request;
}

// Fillers are checked exactly as ids are.
Tape Matcher::look_up_all(const IndexFile& index, const PointFile& response) {
  constexpr std::size_t kLookupsPerSlice = 512;
  const IndexHead& head = index.head();
  Tape bits(resources.storage);
  std::uint8_t byte = 0;
  for_each_batch([&](std::uint64_t first, const MessageBatch& ids) {
    Unfilled<curve::Point> points(ids.size());
    probes_.copy(response, first, points);
    resources.engine->mask_points(blinding_.unmask.scalar(), points.data(), points.size(), points.data());
    if (std::ranges::count(points, curve::Point{}) > 0)
      throw PeerError("the response has a point of low order");
    Bytes answers(ids.size());
    resources.workers.for_slices(ids.size(), kLookupsPerSlice, [&](std::size_t start, std::size_t count) {
      for (std::size_t i = start; i < start + count; ++i) {
        const ByteSpan id(&ids.bytes[ids.offsets[i]], ids.offsets[i + 1] - ids.offsets[i]);
        answers[i] = static_cast<std::uint8_t>(
            index.value_of(band_row(head.shape, head.salt, id, points[i])) < head.shape.values.yes_values);
      }
    });
    for (std::uint64_t place = first; place < first + ids.size(); ++place) {
      byte |= answers[place - first] << (place % 8);
      if (place % 8 == 7 || place + 1 == party.declared) bits.append(value_bytes(std::exchange(byte, 0)), 1);
    }
    resources.monitor.advance(ids.size());
  });
  index.require_unchanged();
  return bits;
}

void Matcher::finish(const IndexFile& index, const PointFile& response, const Deliver& deliver,
                     ReceiverReport& report) {
  resources.monitor.begin("unmask", party.declared);
  probes_.check(response, index.head());
  last_stage_of(index.head())
      .run(party, look_up_all(index, response), {{party.declared}, 0, 1}, estimator_, *payment_, deliver,
           report);
}

void Matcher::fill_report(const IndexHead& index, ReceiverReport& report) {
  fill_index_report(party, index, report);
  report.budget_spent = payment_->spent();
  report.peer_list_size = index.shape.size;
  report.probes = probes();
  report.binds_secret = index.binds_secret();
}

}  // namespace dppsi
