// The settings of a run. They are checked when a Sender or a Receiver is constructed.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <stop_token>
#include <string>
#include <string_view>
#include <vector>

namespace dppsi {

// The chances that the sender answers "yes" for an id that it has (p_x) and one that it lacks (q).
struct Response {
  double p_x = 0;
  double q = 0;
};

struct SenderPrivacy {
  double epsilon = 3;
  std::optional<Response> response = {};  // takes the place of epsilon
};

struct ReceiverPrivacy {
  double sample_rate = 0.9;
  double epsilon = 0.1;
  double delta = 1e-12;
  // For a count alone. Without it the rate is 1, unless `sample_rate` has been changed from its default.
  std::optional<double> count_sample_rate = {};
};

// How a value becomes an id. Both parties must arrive at the same kind.
struct IdRules {
  std::string type = "auto";            // auto, email, phone, integer, uuid, iban, sha256 or raw
  std::string region = {};              // for phone numbers without a country code, such as "GB"
  bool hash = false;                    // apply SHA-256 after normalising
  std::string platform = {};            // google, uid2 or meta: normalise and hash as it does
  std::vector<std::string> nulls = {};  // more texts that stand for no value
  bool keep_placeholders = false;       // take NULL, #N/A and their like as ids
};

struct EngineOptions {
  std::string name = "auto";      // auto, cuda, ifma, avx512, avx2 or portable
  std::vector<int> devices = {};  // CUDA devices; empty for all
  unsigned threads = 0;           // 0 for all permitted cores
};

struct Progress {
  std::string_view stage;  // a key of the report's `seconds`
  std::uint64_t done = 0;
  std::uint64_t total = 0;  // 0 when it is not known
};

// For a measured table over people and their events. The texts are as the flags of those names take them.
struct People {
  struct OrId {
    std::string column;
    std::string type = "auto";

    bool operator==(const OrId&) const = default;
  };

  std::string person = {};        // the column that says whose a row is; without it, a person is an id
  std::vector<OrId> or_ids = {};  // up to two further keys, which need `person`
  std::string time = {};          // a column
  std::string time_zone = {};     // for times that have none
  std::string date_order = {};    // dmy or mdy
  std::string period = {};        // such as 2026-W10, or 2026-03-02/2026-03-09
  std::string window = {};        // the sender's, such as 7d; a receiver that gives these two insists on them
  std::string tick = {};
  std::string credit = {};  // most, last, first or linear

  bool operator==(const People&) const = default;
};

struct RunOptions {
  bool exact = false;  // classic PSI, with no privacy for the sender; both parties must set it
  IdRules ids = {};
  EngineOptions engine = {};
  std::optional<std::uint64_t> pad_to = {};         // declare this many ids
  std::optional<std::uint64_t> max_peer_size = {};  // refuse a peer that declares more
  std::uint64_t memory_limit = 0;                   // bytes, from 64 MiB; 0 for 3/4 of the machine's
  std::string temp_dir = {};                        // for spill files; empty for $TMPDIR or /tmp
  std::string state_dir = {};                       // keeps what a resumed run needs
  double timeout_seconds = 120;                     // the longest silence from the peer
  // The callbacks are called one at a time, from any of the run's threads. What they throw ends the run.
  std::function<void(const Progress&)> on_progress = {};
  std::function<void(const std::string&)> on_warning = {};
  std::stop_token stop = {};
  // Leaves a finished run's state for erase_state(), to be called once the report is safe. Until then, the
  // same run gives the same result again, with no peer and no further cost.
  bool keep_state = false;
  bool count_only = false;  // one noisy number in place of the list; both parties must set it
  // "dh" for the paper's run, "ot" for the one on oblivious transfer, or "vole" for the one on silent VOLE.
  // Both parties must set the same.
  std::string protocol = "dh";
  // In place of `pad_to`: declare a secret random number of ids more, which costs an epsilon of 0.1.
  bool pad_auto = false;
  // The report's `input_digest` takes a further pass over the files, on a thread of its own.
  bool digest_input = true;
  People people = {};
};

struct Budget {
  std::string ledger;  // an SQLite file, made when it is missing
  double epsilon =
      0;  // the most that all runs on the data set may spend together; infinity for what open_budget() set
  std::string dataset = "default";
  std::string job = {};  // recorded with the charge; another run under that name and data set is refused
};

// One of a receiver's further sums in a measured table. The fields are as in a Measure.
struct MeasuredSum {
  std::string column;
  double low = 0;
  double high = 0;
  unsigned steps = 4;
  std::vector<double> levels = {};
};

// One party's side of a measured table, which needs `count_only`. Each of its people gets one group, and one
// level of each sum.
struct Measure {
  std::vector<std::string> by = {};
  // For each of those columns, its declared values. The groups are their product, and then "(other)".
  std::vector<std::vector<std::string>> groups = {};
  std::optional<std::string> sum = {};  // an id's total in this column is clamped to [low, high]
  double low = 0;
  double high = 0;
  unsigned steps = 4;  // and rounded, without bias, to one of this many equal steps
  // These three are for a receiver alone.
  std::vector<double> levels = {};  // rising; in place of the range and its steps
  std::vector<MeasuredSum> more_sums = {};
  unsigned count_rows = 0;  // adds the sum "rows": each person's number of rows, up to this many
};

struct SenderOptions {
  SenderPrivacy privacy = {};
  std::optional<Budget> budget = {};
  RunOptions run = {};
  std::optional<Measure> measure = {};
  std::uint64_t max_peer_classes = 4096;  // in a table: the receiver's groups times its levels
};

// Asks for a version of each sum that is safe to publish. Each id's amount is clamped to [low, high].
struct Publication {
  double low = 0;
  double high = 0;
  double epsilon = 0;
};

struct ReceiverOptions {
  ReceiverPrivacy privacy = {};
  std::vector<std::string> sums = {};  // the names of the payload columns
  std::optional<Publication> publication = {};
  RunOptions run = {};
  std::optional<Budget> budget = {};  // charged the receiver's epsilon, and that of each published sum
  std::vector<std::string> by = {};   // the names of the columns whose values make a group
  // Keep each row's answer for a Combiner: in this file, or as the same bytes in memory, or both.
  std::string answers_file = {};
  std::function<void(std::string)> on_answers = {};
  // In place of `sums` and `by`. A receiver without it still gets a table if the sender has one.
  std::optional<Measure> measure = {};
  std::string baseline = {};  // the sender's group that the others' lift is measured against
};

}  // namespace dppsi
