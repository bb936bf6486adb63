#include "host/rows/memory_source.hpp"

#include <fmt/format.h>

#include "host/formats/layout.hpp"
#include "host/ids/unicode.hpp"

namespace dppsi {
namespace {

constexpr std::size_t kRowsPerSlice = 8192;

}  // namespace

void MemorySource::add(const TableReader::Cells& cells, const RowSink& sink) {
  const std::size_t size = cells.ids.size() / id_parts_;
  const std::size_t sums = payload_.sums.size();
  const std::size_t used = payload_.texts().size();
  const std::size_t by = used + (wanted_.ends_with_extra && cells.texts.size() != size * used ? 1 : 0);
  if (cells.ids.size() % id_parts_ != 0) throw UsageError(fmt::format("each id needs {} values", id_parts_));
  if (cells.amounts.size() != size * sums)
    throw UsageError(fmt::format("{} ids with {} sums need {} amounts, not {}", size, sums, size * sums,
                                 cells.amounts.size()));
  if (cells.texts.size() != size * by)
    throw UsageError(fmt::format("{} ids by {} columns need {} group values, not {}", size, by, size * by,
                                 cells.texts.size()));
  require_whole();
  const auto amount = [&](std::size_t row, std::size_t column) {
    return read_amount(cells.amounts[row * sums + column], decimal_mark_, payload_.sums[column], normaliser_);
  };
  const auto naming_row = [this](std::size_t row, const auto& action) {
    try {
      action();
    } catch (const BadRow& bad) {
      throw FileError(place_of(rows() + row) + ": " + bad.problem);
    }
  };
  // Bad rows are found first, so that a refused batch leaves nothing behind.
  context_.workers.for_slices(size, kRowsPerSlice, [&](std::size_t first, std::size_t count) {
    const EventRules* events =
        payload_.events && payload_.events->has_time() ? payload_.events.get() : nullptr;
    TimeReader times = events != nullptr ? events->times : TimeReader();
    for (std::size_t row = first; row < first + count; ++row) {
      naming_row(row, [&] {
        if (events != nullptr) {
          const auto time =
              read_time(cells.texts[row * by + used - 1], times, events->given.time, normaliser_);
          if (!time || *time < events->in_use.start || *time >= events->in_use.end) return;
        }
        for (const std::string_view& part : cells.ids.subspan(row * id_parts_, id_parts_))
          require_short_id({&part, 1});
        for (std::size_t column = 0; column < sums; ++column) amount(row, column);
      });
    }
  });

  incomplete_ = true;
  std::mutex mutex;
  Reading added(sums);
  context_.workers.for_slices(size, kRowsPerSlice, [&](std::size_t first, std::size_t count) {
    monitor_.check();
    RowBuilder builder(normaliser_, payload_, sink, rows() + first < kRowsPerSlice);
    for (std::size_t row = first; row < first + count; ++row) {
      naming_row(row, [&] {
        builder.add(
            rows() + row, cells.ids.subspan(row * id_parts_, id_parts_),
            [&](std::size_t column) {
              if (column == 0 && by > used)
                builder.reading.rows.currency_column.add(
                    read_currency(cells.texts[row * by + used], normaliser_));
              return amount(row, column);
            },
            [&](std::size_t column) { return cells.texts[row * by + column]; });
      });
    }
    builder.flush();
    const std::lock_guard lock(mutex);
    added += builder.reading;
  });
  reading_ += added;
  incomplete_ = false;
}

void MemorySource::use_columns(std::size_t id_parts, const std::string& decimal) {
  id_parts_ = id_parts;
  if (parse_decimal(decimal) == ',') decimal_mark_ = ',';
  has_declared_mark_ = !decimal.empty();
}

void MemorySource::use_reader(const InputTable& table) {
  check_table_options(table);
  const std::vector<std::string> columns = table.reader->columns();
  std::vector<std::string> all = columns;
  std::ranges::move(table.reader->fields(), std::back_inserter(all));
  const std::string name = table.paths.empty() ? "the table" : table.paths[0];
  const auto listed = [&] {
    return fmt::format("'{}'",
                       fmt::join(std::span(all).first(std::min<std::size_t>(all.size(), 20)), "', '"));
  };
  const auto found = [&](std::vector<std::string> names) {
    for (std::string& wanted : names) {
      std::vector<std::size_t> places = find_columns(columns, wanted);
      if (const std::size_t number = column_numbered(wanted).value_or(SIZE_MAX);
          places.empty() && number < columns.size())
        places = find_columns(columns, columns[number]);
      if (places.empty()) places = find_columns(all, wanted);
      if (places.empty())
        throw FileError(fmt::format("{} has no column '{}'; its columns are {}", name, wanted, listed()));
      if (places.size() > 1)
        throw FileError(
            fmt::format("{} has {} columns named '{}'; rename all but one", name, places.size(), wanted));
      wanted = all[places[0]];
    }
    return names;
  };
  wanted_ = {found(payload_.all_id_columns(table.id_columns)), found(payload_.sums), found(payload_.texts())};
  if (wanted_.ids.empty()) {
    std::ranges::copy_if(columns, std::back_inserter(wanted_.ids), [&](const std::string& column) {
      return std::ranges::count(wanted_.amounts, column) + std::ranges::count(wanted_.texts, column) == 0;
    });
    if (wanted_.ids.size() != 1)
      throw UsageError(fmt::format("{} has {} columns, so name the id's with --id; its columns are {}", name,
                                   columns.size(), listed()));
  }
  if (const std::optional<std::size_t> currencies = currency_column_in(all);
      currencies && !wanted_.amounts.empty()) {
    wanted_.texts.push_back(all[*currencies]);
    wanted_.ends_with_extra = true;
  }
  use_columns(wanted_.ids.size(), table.decimal);
  for (const std::vector<std::string>& names : {wanted_.ids, found(table.keep)}) {
    std::ranges::copy_if(names, std::back_inserter(wanted_.kept), [this](const std::string& each) {
      return std::ranges::count(wanted_.kept, each) == 0;
    });
  }
  const std::vector<std::string> first(wanted_.ids.begin(), wanted_.ids.begin() + id_parts());
  std::vector<IdKey> keys = payload_.keys.empty() ? std::vector<IdKey>{{normaliser_, first}} : payload_.keys;
  keys.insert(keys.end(), payload_.more_ids.begin(), payload_.more_ids.end());
  for (const IdKey& key : keys) {
    wanted_.id_types.insert(wanted_.id_types.end(), key.columns.size(),
                            std::string(id_type_name(static_cast<std::uint8_t>(key.normaliser.type()))));
  }
  summary_ = {.compression = "none",
              .encoding = "UTF-8",
              .delimiter = "none",
              .columns = columns,
              .id_columns = first};
  reader_ = table.reader;
  if (table.paths.size() == 1) place_prefix_ = name + ", ";
  PartList list = with_folders_opened(table);
  for (const std::string& warning : list.warnings) monitor_.warn(warning);
  reading_.skipped_files = std::move(list.skipped);
}

void MemorySource::require_whole() const {
  if (incomplete_) throw UsageError("a batch failed part of the way through, so this party cannot go on");
}

Reading MemorySource::read(const RowSink& sink) {
  const auto take = [&](const TableReader::Cells& cells) {
    for (std::size_t row = 0; rows() + row < kExampleRows && row < cells.ids.size() / id_parts_; ++row)
      keep_example(cells.ids.subspan(row * id_parts_, id_parts()), normaliser_, summary_);
    add(cells, sink);
    monitor_.advance(cells.bytes);
  };
  if (reader_) reader_->read(wanted_, take);
  require_whole();
  reading_.complete(payload_, has_declared_mark_, context_.team, monitor_);
  reading_.number_bound = rows();
  return reading_;
}

}  // namespace dppsi
