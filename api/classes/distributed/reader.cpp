// The first step of a distributed build or match.
#include "api/classes/distributed/common.hpp"
#include "host/rows/memory_source.hpp"

namespace dppsi::distributed {

Bytes Briefing::of(const Party& party) {
  return copy_of(value_bytes(Briefing{.seed = load<Digest>(party.seed.bytes().data()),
                                      .edition = party.normaliser.rules().edition}));
}

Briefing Briefing::take(ByteReader& brief) {
  const auto briefing = brief.value<Briefing>();
  if (briefing.version != Briefing().version)
    throw UsageError("the driver and its tasks have different releases of dppsi; install the same on all");
  return briefing;
}

void ReadElsewhere::declare(Party& party, std::span<const std::string> readings,
                            const std::vector<std::string>& sums, const List::Census& census,
                            bool has_declared_mark) const {
  party.reading = Reading(sums.size());
  for (const std::string& note : readings) {
    ByteReader rest(note);
    party.reading.add_saved(rest);
  }
  party.reading.complete({.sums = sums}, has_declared_mark, party.resources.team, party.resources.monitor);
  party.reading.require_some_id(party.resources.options.ids);
  party.census = census;
  party.declare(*this);
}

RunOptions without_engine(RunOptions options) {
  options.engine = {"portable", {}, options.engine.threads};
  return options;
}

RunOptions for_a_task(RunOptions options) {
  options.pad_to.reset();
  options.pad_auto = false;
  return options;
}

struct Reader::Impl {
  Impl(const Briefing& briefing, const ReceiverOptions& options, const std::string& decimal,
       std::size_t id_columns)
      : resources({.ids = options.run.ids, .engine = {"portable", {}, 1}}, {}),
        key(Key(briefing.seed).derive("buckets")),
        format{options.sums.size()},
        source(Normaliser(options.run.ids, briefing.edition), {.sums = options.sums}, resources.sorting,
               resources.monitor) {
    source.use_columns(id_columns, decimal);
  }

  // Calls visit(key, number, message) for each row that has an id.
  template <class Visit>
  void read(const TableReader::Cells& cells, Visit visit) {
    source.add(cells, [&, first = source.rows()](std::span<std::uint8_t> rows) {
      resources.seams.mechanism->assign_keys(key, format, rows);
      format.layout().for_each(rows, [&](ByteSpan row) {
        visit(row.first(sizeof(curve::Tag)), RowFormat::number(row) - first, format.message(row));
      });
    });
  }

  Resources resources;
  const Key key;
  const RowFormat format;
  MemorySource source;
  std::vector<std::string> pieces;
  std::size_t bytes = 0;
};

Reader::Reader(std::string_view brief, const ReceiverOptions& options, std::size_t id_columns,
               const std::string& decimal) {
  ByteReader rest(brief);
  impl_ = std::make_unique<Impl>(Briefing::take(rest), options, decimal, id_columns);
}

Reader::~Reader() = default;

std::string Reader::keys_of(const TableReader::Cells& cells) {
  std::string keys(cells.ids.size() / impl_->source.id_parts() * sizeof(curve::Tag), 0);
  impl_->read(cells, [&](ByteSpan key, std::uint64_t row, ByteSpan /*message*/) {
    std::ranges::copy(key, &keys[row * key.size()]);
  });
  return keys;
}

// A piece has each id after its length in two bytes.
std::size_t Reader::gather(const TableReader::Cells& cells, std::uint32_t parts) {
  impl_->pieces.resize(parts);
  impl_->read(cells, [&](ByteSpan key, std::uint64_t /*row*/, ByteSpan message) {
    const std::string_view id = as_text(message.subspan(1));
    ByteWriter(impl_->pieces[load<std::uint16_t>(key.data()) % kBuckets % parts]).text<std::uint16_t>(id);
    impl_->bytes += 2 + id.size();
  });
  return impl_->bytes;
}

void Reader::flush(const PieceSink& sink) {
  for (std::size_t part = 0; part < impl_->pieces.size(); ++part) {
    if (!impl_->pieces[part].empty()) sink(part, std::exchange(impl_->pieces[part], {}));
  }
  impl_->bytes = 0;
}

std::string Reader::note() const {
  Bytes note;
  impl_->source.so_far().save(note);
  return std::string(as_text(note));
}

}  // namespace dppsi::distributed
