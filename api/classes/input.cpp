#include "api/classes/input.hpp"

#include <fmt/format.h>

#include "host/formats/display.hpp"
#include "host/system/rescue.hpp"

namespace dppsi {
namespace {

constexpr const char* kOneInput = "a party takes either batches of ids or one table";

void deliver_rows(Marks& marks, std::uint64_t row_count, const OnRows& on_rows) {
  constexpr std::uint64_t kRowsPerBatch = std::uint64_t{1} << 16;
  for (std::uint64_t first = 0; first < row_count; first += kRowsPerBatch) {
    const std::uint64_t count = std::min(kRowsPerBatch, row_count - first);
    const Bytes bits = marks.bits(first, count);
    std::vector<std::uint64_t> rows;
    for (std::uint64_t i = 0; i < count; ++i) {
      if (bit_at(bits, i)) rows.push_back(first + i);
    }
    if (!rows.empty()) on_rows(rows);
  }
}

// Returns what to add to the error, if the report is not in that folder after all.
std::string keep_report(const ReceiverReport& report, const std::string& folder,
                        const std::string& temp_dir) {
  const auto write = [&](const std::string& place) {
    AtomicFile file(place + "/report.json");
    write_json(report, [&](std::string_view text) { file.write(text); });
    file.commit();
  };
  try {
    write(folder);
    return {};
  } catch (const Error& error) {
    const std::string other = keep_somewhere(temp_dir, write);
    return fmt::format("; but {}, so the report is {}", error.what(), other.empty() ? "lost" : "in " + other);
  }
}

Payload payload_of(const ReceiverOptions& columns, const Key& seed, const Resources& resources) {
  Payload payload{.sums = columns.sums, .amounts_alone = columns.publication.has_value()};
  if (!columns.by.empty())
    payload.groups = std::make_shared<Groups>(columns.by, seed.derive("groups"), resources.memory.group_bytes,
                                              columns.sums.size());
  return payload;
}

Payload payload_of(const Classes& classes, const ReadingRules& rules) {
  const Measure& measure = classes.measure();
  Payload payload{.amounts_alone = true};
  payload.sums = classes.sum_columns();
  if (classes.has_groups())
    payload.declared =
        std::make_shared<DeclaredGroups>(measure.by, measure.groups, rules.cleans_labels.holds);
  return payload;
}

Payload with_events(Payload payload, const Party* party) {
  if (party != nullptr && party->events.is_used()) payload.use_events(party->events);
  return payload;
}

}  // namespace

Input::Input(Resources& resources, const Normaliser& normaliser, const Key& seed,
             const ReceiverOptions& columns, RowSink sink, const Classes* classes, const Party* party)
    : resources_(resources),
      normaliser_(normaliser),
      payload_(with_events(
          classes != nullptr ? payload_of(*classes, party->rules) : payload_of(columns, seed, resources_),
          party)),
      sink_(std::move(sink)),
      batches_(normaliser_, payload_, resources_.sorting, resources_.monitor) {}

Input::Input(Party& party, const ReceiverOptions& options, const Classes* classes)
    : Input(
          party.resources, party.normaliser, party.seed, options,
          [&party](std::span<std::uint8_t> rows) { party.add(rows); }, classes, &party) {
  mode_ = party.mode;
  if (options.answers_file.empty() && !options.on_answers) return;
  refuse_overwrite(options.answers_file, options.budget.value_or(Budget()).ledger);
  keeper_.emplace(party, options);
}

void Input::combine(Matches& matches) {
  matches_ = &matches;
  batches_.use_keys(matches.keys());
}

void Input::require_no_table() const {
  if (table_ || batches_.reader() != nullptr) throw UsageError(kOneInput);
}

void Input::add(const TableReader::Cells& cells) {
  require_no_table();
  batches_.add(cells, sink_);
}

void Input::open_table(InputTable table, bool read_twice) {
  require_no_table();
  if (batches_.rows() > 0) throw UsageError(kOneInput);
  if (table.stream != nullptr)
    table.reader = stream_ =
        std::make_shared<StreamReader>(OwnedStream(std::exchange(table.stream, nullptr)));
  for (const std::string& path : table.paths) refuse_overwrite(keeper_ ? keeper_->path() : "", path);
  if (resources_.options.digest_input && resources_.team.leads() && !table.paths.empty())
    digest_.emplace(table.paths);
  if (matches_ != nullptr) return open_for_matches(std::move(table));
  given_ = table;
  if (table.reader) return batches_.use_reader(table);
  table_.emplace(std::move(table), normaliser_, payload_, resources_.sorting, resources_.monitor, read_twice);
}

// The header is looked at first, to see which columns the matches stand for.
void Input::open_for_matches(InputTable table) {
  lost_table_ = true;
  if (table.reader) {
    matches_->choose_keys(table.reader->columns(), table.id_columns, resources_.monitor);
    table.id_columns = columns_of(matches_->keys());
    batches_.use_keys(matches_->keys());
    batches_.use_reader(table);
  } else {
    matches_->complete_format(table);
    table_.emplace(table, normaliser_, payload_, resources_.sorting, resources_.monitor, true);
    resources_.monitor.begin("read");
    matches_->choose_keys(table_->columns_around(matches_->candidates(table.id_columns)), table.id_columns,
                          resources_.monitor);
    table_->use_keys(matches_->keys());
  }
  lost_table_ = false;
}

void Input::use_table(InputTable table) {
  open_table(std::move(table), false);
}

void Input::use_table(InputTable table, const OutputTable& output) {
  const bool has_output = !output.path.empty() || output.on_cells || output.stream != nullptr;
  const bool reads_files = !table.reader && table.stream == nullptr;
  if (has_output) mode_.require({{Feature::rows, "--output"}});
  if (!has_output && mode_.gives_rows() && reads_files && !output.figures_only && !keeper_ &&
      matches_ == nullptr)
    throw UsageError("matching a table needs an output");
  if (!has_output) return use_table(std::move(table));
  if (keeper_) refuse_overwrite(output.path, keeper_->path());
  require_format("output", output.path, kCsv | kTsv);
  if ((!reads_files && output.on_cells) || (table.reader && output.stream != nullptr))
    throw UsageError("a table with a reader gives the numbers of its rows, not their cells");
  for (const std::string& path : table.paths) refuse_overwrite(output.path, path);
  open_table(std::move(table), true);
  lost_table_ = true;
  if (resources_.team.leads()) open_output(output);
  lost_table_ = false;
}

void Input::open_output(OutputTable output) {
  verbatim_ = output.verbatim;
  output_stream_ = output.stream;
  on_numbers_ = output.on_numbers;
  if (stream_ || output_stream_ != nullptr) kept_ = std::make_shared<RowStore>(resources_.options);
  if (stream_) stream_->keep_in(kept_);
  if (table_ && output_stream_ != nullptr) {
    output.on_cells = [this](const std::vector<std::string>& columns, std::span<const std::string> cells) {
      // Only raw ids need not be UTF-8.
      const bool is_raw = normaliser_.type() == IdType::raw;
      const auto as_utf8 = [](const std::string& text) {
        return find_invalid_utf8(text) == std::string::npos ? text : printable(text);
      };
      std::vector<ArrowType> types;
      types.reserve(columns.size());
      for (const std::string& name : columns) types.emplace_back(is_raw ? "z" : "u", as_utf8(name));
      kept_->use_columns(std::move(types));
      for (; !cells.empty(); cells = cells.subspan(columns.size())) {
        kept_->add_row([&](Bytes& saved) {
          for (const std::string& cell : cells.first(columns.size()))
            save_text(is_raw ? cell : as_utf8(cell), saved);
        });
      }
    };
  }
  if (table_) {
    writer_.emplace(*table_, output);
  } else if (output_stream_ == nullptr) {
    if (stream_) stream_->require_text(batches_.wanted().kept);
    readers_output_.emplace(output.path);
  }
}

Source& Input::source() {
  if (lost_table_) throw UsageError("this party's table or output could not be opened, so it cannot run");
  return table_ ? static_cast<Source&>(*table_) : batches_;
}

void Input::deliver(Marks& rows, const OnRows& on_rows, ReceiverReport& report) {
  resources_.monitor.delay_stop(0);
  resources_.monitor.begin("write", source().size_hint());
  if (on_numbers_) deliver_rows(rows, rows.limit(), on_numbers_);
  std::shared_ptr<RowMask> mask;
  if (writer_) {
    report.formulas_escaped = writer_->write(rows);
  } else if (readers_output_) {
    report.formulas_escaped = write_rows(*batches_.reader(), batches_.rows(), rows, *readers_output_,
                                         verbatim_, resources_.monitor);
  } else if (output_stream_ != nullptr) {
    mask = std::make_shared<RowMask>();
    deliver_rows(rows, batches_.rows(), [&](std::span<const std::uint64_t> some) { mask->add(some); });
  } else {
    deliver_rows(rows, batches_.rows(), on_rows);
  }
  if (output_stream_ != nullptr) kept_->stream(0, mask).move_to(output_stream_);
}

// The rows' numbers need little room, and no input. Returns the folder, or nothing.
std::string Input::rescue(Marks& rows) {
  writer_.reset();
  readers_output_.reset();
  const std::string& temp_dir = resources_.options.temp_dir;
  const std::string kept = keep_somewhere(temp_dir, [&](const std::string& folder) {
    const std::string path = folder + "/matches.csv";
    if (stream_ && !kept_) throw FileError("a stream can be read only once");
    if (table_) {
      TableWriter(*table_, {path, verbatim_}).write(rows);
    } else {
      TextFile file(path);
      write_rows(*batches_.reader(), batches_.rows(), rows, file, verbatim_, resources_.monitor);
    }
  });
  return !kept.empty() ? kept : keep_somewhere(temp_dir, [&](const std::string& folder) {
    AtomicFile file(folder + (table_ ? "/line-numbers.txt" : "/row-numbers.txt"));
    deliver_rows(rows, rows.limit(), [&](std::span<const std::uint64_t> numbers) {
      file.write(fmt::format("{}\n", fmt::join(numbers, "\n")));
    });
    file.commit();
  });
}

ReceiverReport Input::run(const OnRows& on_rows,
                          const std::function<ReceiverReport(Source&, const Deliver&)>& match) {
  std::optional<Error> failure;
  std::vector<std::string> folders;
  // One file's failure must not cost the other. A state holds the answer already.
  const auto attempt = [&](const auto& write, const auto& write_elsewhere, const char* what) {
    try {
      try {
        write();
      } catch (const std::bad_alloc&) {
        throw ResourceError("out of memory");
      }
    } catch (const Error& error) {
      const std::string folder =
          resources_.options.state_dir.empty() && spares_the_result(error) ? write_elsewhere() : "";
      if (folder.empty() && !failure) throw;
      const std::string before = failure ? failure->what() + std::string("; ") : "";
      failure = Error(error.status(), before + error.what() + (folder.empty() ? "" : what + folder));
      if (!folder.empty()) folders.push_back(folder);
    }
  };
  ReceiverReport report = match(source(), [&](Outcome& outcome, ReceiverReport& so_far) {
    if (keeper_) {
      attempt([&] { keeper_->keep(outcome, given_, source().summary()); },
              [&] { return keeper_->rescue(outcome); }, ". The answers and their report are kept in ");
    }
    attempt([&] { deliver(outcome.rows, on_rows, so_far); },
            [&] { return table_ || batches_.reader() != nullptr ? rescue(outcome.rows) : ""; },
            ". The result and its report are kept in ");
  });
  report.evidence.input_digest = digest();
  if (!failure) return report;
  std::string more;
  for (const std::string& folder : folders) more += keep_report(report, folder, resources_.options.temp_dir);
  throw_with(*failure, more);
}

}  // namespace dppsi
