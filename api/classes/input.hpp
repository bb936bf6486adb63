// Where one party's ids come from, batches or a table, and where its result goes.
#pragma once

#include "dppsi/party.hpp"
#include "host/arrow/stream_reader.hpp"
#include "host/rows/marked_rows.hpp"
#include "host/rows/memory_source.hpp"
#include "host/rows/table_source.hpp"
#include "protocol/party/input_digest.hpp"
#include "protocol/party/resources.hpp"
#include "protocol/privacy/classes.hpp"
#include "protocol/result/answer_keeper.hpp"
#include "protocol/result/combine/matches.hpp"
#include "protocol/result/last_stage.hpp"

namespace dppsi {

using OnRows = std::function<void(std::span<const std::uint64_t>)>;

class Input {
 public:
  Input(Party& party, const ReceiverOptions& options, const Classes* classes = nullptr);

  // For a Combiner, which has no party. It then names the matches whose ids are read.
  Input(Resources& resources, const Normaliser& normaliser, const Key& seed, const ReceiverOptions& columns,
        RowSink sink, const Classes* classes = nullptr, const Party* party = nullptr);
  void combine(Matches& matches);
  const RowSink& sink() const { return sink_; }

  void add(const TableReader::Cells& cells);
  void use_table(InputTable table);
  void use_table(InputTable table, const OutputTable& output);

  Source& source();

  // For the report, once the input has been read.
  std::string digest() { return digest_ ? digest_->finish() : ""; }

  // Calls match(source, deliver). That keeps the answers, and delivers the rows. A result that cannot be
  // written is kept elsewhere, with its report, and the error says where.
  ReceiverReport run(const OnRows& on_rows,
                     const std::function<ReceiverReport(Source&, const Deliver&)>& match);

  // Writes the table's matching rows, or gives the numbers of the batches'.
  void deliver(Marks& rows, const OnRows& on_rows, ReceiverReport& report);

 private:
  std::string rescue(Marks& rows);
  void require_no_table() const;
  void open_table(InputTable table, bool read_twice);
  void open_for_matches(InputTable table);
  void open_output(OutputTable output);

  Resources& resources_;
  const Normaliser& normaliser_;
  Mode mode_;
  Payload payload_;
  RowSink sink_;
  MemorySource batches_;
  std::optional<TableSource> table_;
  std::optional<TableWriter> writer_;
  std::optional<TextFile> readers_output_;
  std::shared_ptr<StreamReader> stream_;
  std::shared_ptr<RowStore> kept_;
  ArrowArrayStream* output_stream_ = nullptr;
  OnRows on_numbers_;
  InputTable given_;
  std::optional<InputDigest> digest_;
  std::optional<AnswerKeeper> keeper_;
  Matches* matches_ = nullptr;
  bool verbatim_ = false;
  bool lost_table_ = false;
};

// Running takes a party's insides away, so its secret cannot be used twice.
template <class Impl>
std::unique_ptr<Impl>& alive(std::unique_ptr<Impl>& impl) {
  if (!impl) throw UsageError("this party has already run; make a new one, which has a new secret");
  return impl;
}

inline std::vector<std::string_view> views_of(std::span<const std::string> strings) {
  return {strings.begin(), strings.end()};
}

// Gathers the rows that run(on_rows) hands over.
template <class Run>
Result collect_rows(Run run) {
  Result result;
  result.report = run([&](std::span<const std::uint64_t> rows) {
    result.rows.insert(result.rows.end(), rows.begin(), rows.end());
  });
  return result;
}

}  // namespace dppsi
