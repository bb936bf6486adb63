#include "protocol/dh/measure/class_list.hpp"

namespace dppsi {
namespace {

SortContext with_team(const SortContext& context, Team& team) {
  return {context.storage, context.workers, context.backend, team, context.monitor, context.window_bytes};
}

}  // namespace

ClassList::ClassList(Party& party, const Listing& listing, std::vector<std::uint32_t> order)
    : party_(party),
      signs_(listing.role == Role::receiver ? listing.terms.signs() : 1),
      order_(std::move(order)),
      list_(with_team(party.resources.sorting, alone_), party.seed, kEntryFormat,
            *party.resources.seams.mechanism, false, false),
      own_counts_(order_.size() * signs_) {
  take_people(listing);
}

// A row's number becomes its list's place, for add(). In a team, it first goes to the rank that its key
// names.
void ClassList::take_people(const Listing& listing) {
  Resources& resources = party_.resources;
  std::optional<Sorter> dealt;
  if (resources.team.size() > 1) dealt.emplace(resources.sorting, kEntryFormat.layout());
  totals_ = list_people(party_, listing, [&](std::span<std::uint8_t> rows) {
    resources.seams.mechanism->assign_keys(party_.list.order_key(), kEntryFormat, rows);
    kEntryFormat.layout().for_each(rows, [this](std::span<std::uint8_t> row) {
      const std::uint64_t number = RowFormat::number(row);
      RowFormat::set_number(row, order_[number / 2] * signs_ + number % signs_);
    });
    dealt ? dealt->add(rows) : add(rows);
  });
  if (!dealt) return;
  dealt->share();
  for (Sorter::Scan scan = dealt->drain(); !scan.ended();) {
    scan.next([this](const SortedRun& run) {
      Bytes rows;
      run.for_each([&](const std::uint8_t* row) { append(rows, {row, kEntryFormat.layout().size_of(row)}); });
      return add(rows), 0;
    });
  }
}

// Each class has an equal range of keys, in which its entries keep their secret order.
void ClassList::add(std::span<std::uint8_t> rows) {
  const std::uint64_t width = UINT64_MAX / own_counts_.size();
  std::vector<std::uint32_t> counts(std::min(own_counts_.size(), rows.size() / 8));
  const bool counts_here = counts.size() == own_counts_.size();
  kEntryFormat.layout().for_each(rows, [&](std::span<std::uint8_t> row) {
    const std::uint64_t place = RowFormat::number(row);
    store(row.data(), place * width + scale_down(load<curve::Tag>(row.data()).high, width));
    counts_here ? ++counts[place] : ++own_counts_[place];
  });
  for (std::size_t place = 0; counts_here && place < counts.size(); ++place)
    own_counts_[place] += counts[place];
  list_.add_keyed(rows);
}

// Every rank makes them all, and keeps its own.
void ClassList::add_dummies(std::size_t place, Domain domain, ByteSpan prefix, std::uint64_t count,
                            const std::function<std::uint64_t(std::uint64_t)>& number) {
  constexpr std::uint64_t kAtOnce = 8192;
  const Resources& resources = party_.resources;
  Bytes id = copy_of(prefix);
  id.resize(prefix.size() + sizeof(std::uint64_t));
  const std::size_t size = kEntryFormat.row_size(id.size());
  for (std::uint64_t first = 0; first < count; first += kAtOnce) {
    resources.monitor.check();
    Bytes rows(std::min(kAtOnce, count - first) * size);
    for (std::size_t i = 0; i * size < rows.size(); ++i) {
      store(&id[prefix.size()], number(first + i));
      kEntryFormat.write_row(&rows[i * size], place, domain, as_text(id));
    }
    resources.seams.mechanism->assign_keys(party_.list.order_key(), kEntryFormat, rows);
    std::size_t kept = 0;
    for (std::size_t at = 0; at < rows.size(); at += size) {
      if (owner_of(partition_of(load<curve::Tag>(&rows[at])), resources.team) != resources.team.rank())
        continue;
      std::memmove(&rows[kept], &rows[at], size);
      kept += size;
    }
    add(std::span(rows).first(kept));
  }
}

void ClassList::pad(bool is_sender, std::size_t peer_classes, const CellCount& decoys,
                    const std::function<std::uint64_t(std::size_t)>& fillers) {
  Resources& resources = party_.resources;
  const Key secret = party_.seed.derive("fillers");
  resources.workers.for_each(own_counts_.size(), [&](std::size_t place) {
    for (std::size_t other = 0; other < peer_classes; ++other) {
      const std::array<std::uint32_t, 2> cell = {static_cast<std::uint32_t>(is_sender ? place : other),
                                                 static_cast<std::uint32_t>(is_sender ? other : place)};
      add_dummies(place, Domain::decoy, value_bytes(cell), decoys(place, other), std::identity());
    }
    add_dummies(place, Domain::filler, secret.bytes().first(16), fillers(place), [&](std::uint64_t filler) {
      return resources.seams.mechanism->filler_number(place, filler);
    });
  });
  const std::vector<std::uint64_t> own(own_counts_.begin(), own_counts_.end());
  counts_.resize(own.size());
  lengths_.resize(own.size());
  for (Bytes& ranks :
       resources.team.exchange(std::vector<Bytes>(resources.team.size(), copy_of(range_bytes(own))))) {
    for (std::size_t place = 0; place < own.size(); ++place)
      lengths_[place] += counts_[place].emplace_back(view_as<std::uint64_t>(ranks)[place]);
  }
}

Places ClassList::places(std::uint64_t turn) const {
  Places all(counts_[0], party_.resources.team.rank(), turn);
  for (std::size_t place = 1; place < counts_.size(); ++place) all.add_section(counts_[place]);
  return all;
}

}  // namespace dppsi
