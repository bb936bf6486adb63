#include "host/rows/table_source.hpp"

#include <fmt/core.h>
#include <libdeflate.h>

#include <algorithm>

#include "host/formats/folder.hpp"
#include "host/rows/plain_ids.hpp"
#include "host/rows/row_parser.hpp"

namespace dppsi {
namespace {

std::uint64_t hash_of_header(const Layout& layout) {
  if (layout.columns.empty()) return 0;
  std::string text(1, layout.dialect.delimiter);
  for (const std::string& column : layout.columns) text += column + '\n';
  return load<std::uint64_t>(digest_of(range_bytes(text)).data()) | 1;
}

// Without names, only the same width shows that numbers mean the same columns.
std::uint64_t hash_of_used(const Layout& layout) {
  if (!layout.has_names()) return hash_of_header(layout);
  std::string text;
  for (const auto* columns : {&layout.id_columns, &layout.sum_columns, &layout.group_columns}) {
    for (const std::size_t column : *columns) text += name_key(layout.name_of(column)) + '\n';
  }
  return load<std::uint64_t>(digest_of(range_bytes(text)).data()) | 1;
}

template <class Action>
void naming_line(const BlockReader& reader, const TextRecord& record, Action action) {
  try {
    action();
  } catch (const BadRow& bad) {
    throw_at_line(reader.name(), record.line, bad.problem);
  }
}

// Out of line, so that the loop over plain rows stays small.
[[gnu::noinline]] void add_any_row(const BlockReader& reader, const TextRecord& record, std::uint64_t number,
                                   RowParser& parser, RowBuilder& builder) {
  naming_line(reader, record, [&] {
    const std::span<const std::string_view> values = parser.split(record);
    if (parser.was_footer()) builder.skip(Skip::total_or_footer);
    if (values.empty()) return;
    builder.add(
        number, values,
        [&](std::size_t i) {
          if (i == 0) builder.reading.rows.currency_column.add(parser.currency());
          return parser.amount(i);
        },
        [&](std::size_t i) { return parser.group(i); });
  });
}

[[gnu::flatten]] void add_rows(const BlockReader& reader, const Block& block, std::uint64_t part_bits,
                               const Normaliser& normaliser, RowParser& parser, RowBuilder& builder) {
  PlainIds plain(block.text, reader.layout(), normaliser);
  reader.for_each_record(block, [&](const TextRecord& record) {
    if (!builder.add_own_id(part_bits | record.line, plain.of(record)))
      add_any_row(reader, record, part_bits | record.line, parser, builder);
  });
}

}  // namespace

TableSource::PartFacts& TableSource::PartFacts::operator+=(const PartFacts& other) {
  lines = std::max(lines, other.lines);
  checksum += other.checksum;
  header |= other.header;
  used |= other.used;
  utf8_line = std::max(utf8_line, other.utf8_line);
  legacy_line = std::max(legacy_line, other.legacy_line);
  is_legacy = is_legacy || other.is_legacy;
  return *this;
}

TableSource::TableSource(InputTable table, Normaliser normaliser, Payload payload, const SortContext& context,
                         Monitor& monitor, bool read_twice)
    : table_(std::move(table)),
      normaliser_(std::move(normaliser)),
      payload_(std::move(payload)),
      context_(context),
      monitor_(monitor) {
  check_table_options(table_);
  table_.id_columns = payload_.all_id_columns(table_.id_columns);
  PartList list = with_folders_opened(table_, normaliser_.rules());
  for (const std::string& part : list.paths) {
    partitions_.push_back(normaliser_.rules().reads_partitions ? partition_under(part, table_.paths)
                                                               : Partition());
    is_uniform_ = is_uniform_ && partitions_.back().empty();
  }
  table_.paths = std::move(list.paths);
  warnings_ = std::move(list.warnings);
  skipped_files_ = std::move(list.skipped);
  facts_.resize(table_.paths.size());
  if (table_.paths.empty() || table_.paths.size() > kMostParts)
    throw UsageError(fmt::format("an input is from 1 to {} files", kMostParts));
  if (std::ranges::count(table_.paths, "-") > 1) throw UsageError("standard input can be read only once");
  for (const std::string& path : table_.paths) {
    if (files_.emplace_back(path, context.storage, monitor, read_twice, table_.files).is_pipe() &&
        context.team.size() > 1) {
      throw UsageError("several ranks cannot share " + files_.back().name() + "; give them a file");
    }
    size_hint_ += files_.back().size();
  }
}

void TableSource::verify() const {
  for (const InputFile& file : files_) file.verify();
}

BlockReader TableSource::open(std::size_t part) {
  Stream bytes = files_[part].open();
  BlockReader reader(std::move(bytes), files_[part].name(), table_,
                     {payload_.sums, payload_.texts(), payload_.amounts_alone},
                     normaliser_.type() == IdType::raw,
                     {normaliser_.rules(), partitions_[part], lead_ && part > lead_part_ ? &*lead_ : nullptr},
                     files_[part].take_ranges());
  if (!lead_ && !reader.layout().columns.empty()) {
    lead_ = reader.layout();
    lead_part_ = part;
  }
  return reader;
}

std::vector<std::string> TableSource::columns_around(
    const std::vector<std::vector<std::string>>& candidates) {
  for (std::exception_ptr failure; const std::vector<std::string>& candidate : candidates) {
    try {
      table_.id_columns = candidate;
      for (std::size_t part = 0; part < parts() && !lead_; ++part) open(part);
      break;
    } catch (const Error& error) {
      if (error.status() != Status::file && error.status() != Status::usage) throw;
      if (!failure) failure = std::current_exception();
      if (&candidate == &candidates.back()) std::rethrow_exception(failure);
    }
  }
  const Layout layout = std::exchange(lead_, {}).value_or(Layout());
  std::vector<std::string> columns = layout.columns;
  for (const auto& [name, value] : layout.partition) columns.push_back(name);
  return columns;
}

void TableSource::use_keys(std::vector<IdKey> keys) {
  table_.id_columns = columns_of(keys);
  payload_.keys = std::move(keys);
}

std::uint64_t TableSource::checksum_of(const Block& block) {
  return (libdeflate_crc32(0, block.text.data(), block.text.size()) + (block.text.size() << 32)) *
         (2 * block.index + 1);
}

void TableSource::require_checksum(std::size_t part, std::uint64_t checksum) const {
  files_[part].verify();
  if (checksum != facts_[part].checksum) files_[part].throw_changed();
}

Reading TableSource::read(const RowSink& sink) {
  for (const std::string& warning : warnings_) monitor_.warn(warning);
  // Every rank needs the first header, whichever parts it reads.
  for (std::size_t part = 0; part + 1 < parts() && !lead_ && context_.team.size() > 1; ++part) open(part);
  Reading total(payload_.sums.size());
  for (std::size_t part = 0; part < parts(); ++part) read_part(part, sink, total);
  verify();
  combine(total);
  total.skipped_files = skipped_files_;
  total.complete(payload_, !table_.decimal.empty(), context_.team, monitor_);
  return total;
}

// Ranks take whole parts in turn while there are enough to go round, and share the blocks of the rest.
void TableSource::read_part(std::size_t part, const RowSink& sink, Reading& total) {
  const Team& team = context_.team;
  const bool whole = part < parts() / team.size() * team.size();
  if (whole && part % team.size() != team.rank()) return;

  BlockReader reader = open(part);
  PartFacts& facts = facts_[part];
  const Layout& layout = reader.layout();
  Normaliser normaliser = normaliser_;
  std::vector<std::string> id_names;
  id_names.reserve(layout.id_columns.size());
  for (const std::size_t column : layout.id_columns) id_names.push_back(layout.name_of(column));
  Payload payload = payload_;
  for (auto key = payload.more_ids.rbegin(); key != payload.more_ids.rend() && !id_names.empty();
       ++key, id_names.pop_back()) {
    if (layout.has_names()) key->normaliser.know_header({id_names.back()});
  }
  if (layout.has_names()) normaliser.know_header(id_names);
  for (auto names = id_names.begin(); IdKey & key : payload.keys) {
    const auto first = std::exchange(names, names + std::ssize(key.columns) * (layout.has_names() ? 1 : 0));
    if (layout.has_names()) key.normaliser.know_header({first, names});
  }
  if (part == lead_part_) {
    for (const std::string& warning : layout.warnings) monitor_.warn(warning);
  }
  const bool is_small = !files_[part].is_pipe() && size_hint_ <= 512 * kKiB;
  std::mutex mutex;
  reader.for_each_block(context_.workers, [&](Block& block) {
    if (!whole && block.index % team.size() != team.rank()) return;
    PartFacts seen{.checksum = checksum_of(block)};
    const BlockEncoding encoding = reader.decode(block);
    seen.is_legacy = encoding == BlockEncoding::windows1252;
    if (part == 0 && block.index == 0) keep_examples(reader, block, normaliser);

    RowParser parser(reader, normaliser, encoding != BlockEncoding::ascii);
    RowBuilder builder(normaliser, payload, sink,
                       block.index == 0 ? part == lead_part_ || is_small : is_small && block.index < 4);
    add_rows(reader, block, std::uint64_t{part} << kLineBits, normaliser, parser, builder);
    builder.flush();
    if (parser.saw_wide_cell()) (seen.is_legacy ? seen.legacy_line : seen.utf8_line) = block.first_line;
    const std::lock_guard lock(mutex);
    total += builder.reading;
    facts += seen;
  });
  if (*reader.text().may_be_cut)
    monitor_.warn(
        reader.name() +
        " has several compressed frames and ends inside a line, so it may be cut short between two of them");
  facts.lines = reader.end_line();
  facts.header = hash_of_header(layout);
  facts.used = hash_of_used(layout);

  if (part > 0) return;
  summary_.compression = reader.text().compression;
  summary_.encoding = reader.text().encoding;
  summary_.delimiter = delimiter_name(layout.dialect);
  summary_.header_line = layout.header_line;
  summary_.columns = layout.columns;
  summary_.id_columns = id_names;
}

void TableSource::keep_examples(const BlockReader& reader, const Block& block, Normaliser normaliser) {
  RowParser parser(reader, normaliser);
  RecordCursor cursor(block.text, reader.layout().dialect, block.first_line);
  TextRecord record;
  for (std::size_t rows = 0; rows < kExampleRows && cursor.next(record); ++rows)
    naming_line(reader, record, [&] {
      const std::span<const std::string_view> values = parser.split(record);
      keep_example(values.first(values.empty() ? 0 : values.size() - payload_.more_ids.size()), normaliser,
                   summary_);
    });
}

void TableSource::combine(Reading& total) {
  Team& team = context_.team;
  std::optional<std::size_t> first;
  bool has_warned = false;
  for (std::size_t part = 0; part < parts(); ++part) {
    const PartFacts& facts = facts_[part] = team.sum(facts_[part]);
    const std::string& name = files_[part].name();
    part_starts_.push_back(part == 0 ? 0 : part_starts_.back() + facts_[part - 1].lines);
    total.checksum += (facts.checksum + facts.header) * (2 * part + 1);
    if (facts.utf8_line > 0 && facts.legacy_line > 0) {
      throw FileError(
          fmt::format("{} has UTF-8 after line {}, and another encoding after line {}; repair the file, or "
                      "name its encoding with --encoding",
                      name, facts.utf8_line, facts.legacy_line));
    }
    if (facts.is_legacy)
      monitor_.warn(name + " is not UTF-8, and was read as Windows-1252; if that is wrong, pass " +
                    kEncodingAdvice);
    if (facts.header == 0) continue;
    if (!first) first = part;
    if (facts.header == facts_[*first].header) continue;
    const std::string difference =
        fmt::format("{} has other columns, or another separator, than {}", name, files_[*first].name());
    if (facts.used != facts_[*first].used) throw FileError(difference);
    if (!std::exchange(has_warned, true))
      monitor_.warn(difference + ". They are read as one table, by the columns' names");
    is_uniform_ = false;
  }
  // A failed export leaves an empty file, and a run on it would spend privacy for nothing.
  if (!first && !table_.no_header)
    throw FileError(files_[0].name() +
                    " is empty: it has no header. If an empty set is meant, pass --no-header");

  total.part_starts = part_starts_;
  total.number_bound = part_starts_.back() + facts_.back().lines;
  total.add_up(team);
}

std::string TableSource::place_of(std::uint64_t row) const {
  return fmt::format("{}, line {}", files_[row >> kLineBits].name(),
                     row & ((std::uint64_t{1} << kLineBits) - 1));
}

TableSummary TableSource::summary() const {
  TableSummary summary = summary_;
  if (summary.encoding.empty()) summary.encoding = facts_[0].is_legacy ? "Windows-1252" : "UTF-8";
  return summary;
}

}  // namespace dppsi
