// What a run tells each party. Reports hold no id and no secret.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "dppsi/files.hpp"

namespace dppsi {

struct Guarantees {
  std::optional<double> sender_epsilon;  // none in an exact run
  Response response;
  double receiver_epsilon = 0;
  double receiver_delta = 0;
  std::uint64_t decoys = 0;  // the public range; the number that the receiver used is secret
  bool count_only = false;
  double size_epsilon = 0;  // what this party's own `pad_auto` costs
  double size_delta = 0;
  bool is_table = false;  // then the sender's epsilon has a delta of 1e-12, and covers the list's length too
  std::string unit = {};  // whom this party's guarantee is for, such as "each user_id"
};

// For an auditor. A field that is not known is empty.
struct Evidence {
  std::string started;  // UTC, ISO 8601
  std::string finished;
  std::string version;
  std::string run;           // the same in both parties' reports and ledgers
  std::string peer;          // the name in its certificate, or a fingerprint of the key
  std::string input_digest;  // SHA-256 of the input file; of several, that of their digests, a line each
  std::string job;
  std::string ledger_hash = {};  // of this run's last charge
};

// What a measured table counted. A field that does not apply, or that this party does not know, is empty.
struct Counted {
  std::string start;  // of the period, in UTC
  std::string end;    // its first instant after
  std::string window;
  std::string tick;
  std::string sender_credit;
  std::string receiver_credit;
  std::vector<std::string> keys;  // this party's columns

  bool operator==(const Counted&) const = default;
};

struct Report {
  std::string engine;
  std::string engine_note;  // why "auto" did not choose the GPU
  unsigned threads = 0;
  std::uint64_t ids = 0;  // distinct and valid
  RowCounts counts;
  std::uint64_t list_size = 0;
  std::uint64_t peer_list_size = 0;
  std::uint64_t bytes_sent = 0;  // protocol bytes: no TLS, acknowledgements or heartbeats
  std::uint64_t bytes_received = 0;
  std::uint64_t bytes_spilled = 0;
  bool resumed = false;
  std::uint64_t reconnections = 0;
  std::map<std::string, double> seconds;  // per stage, and "total"
  Guarantees privacy;
  std::vector<std::string> warnings;
  unsigned connections = 0;               // the most that the link had at once
  std::string index_digest;               // of the index that was built or matched
  std::string protocol;                   // dh, ot, vole or index
  std::vector<std::string> ladders = {};  // the one that each GPU found faster: doubles or multiplies
  Evidence evidence = {};
  std::optional<Counted> counted = {};
};

// The table that a sender sent, with its noise and the receiver's decoys. Its columns have no names.
struct SentTable {
  struct Row {
    std::optional<std::string> group;
    std::optional<double> level;  // the amount that its ids were rounded to
    std::uint64_t length = 0;     // of its part of the list
    std::vector<std::int64_t> cells;
  };
  std::vector<Row> rows;
  std::vector<std::int64_t> sizes = {};  // of the groups, with noise, if the lengths do not give them
};

struct SenderReport : Report {
  std::uint64_t matches_seen = 0;  // dh alone: sampled matches plus the receiver's secret number of decoys
  std::optional<double> budget_spent;  // on the data set, this run included
  std::optional<SentTable> table;      // in place of `matches_seen`
};

// An unbiased estimate and its 95% interval. It can fall outside the possible range.
struct Estimate {
  double value = 0;
  double low = 0;
  double high = 0;
};

struct PublishedSum {
  double value = 0;
  double epsilon = 0;
  double noise = 0;  // the added noise is within this 95% of the time
};

struct SumEstimate : Estimate {
  std::string plain;  // the exact decimal sum over the result's rows, which is biased
  std::uint64_t empty_cells = 0;
  std::optional<PublishedSum> published;
};

struct GroupEstimate {
  std::vector<std::string> key;  // a text for each `by` column
  std::uint64_t ids = 0;         // distinct, with a row in the group
  Estimate overlap;
  std::map<std::string, SumEstimate> sums;  // of the group's own rows
};

// The people whom exactly these matches' senders have.
struct RegionEstimate : Estimate {
  std::vector<std::string> matches;
};

struct CellFigures {
  Estimate overlap;
  std::map<std::string, Estimate> sums;
  std::map<std::string, Estimate> sender_sums;
  // Where there is no receiver's group. The ratios are not unbiased. Their value is NaN where the data gives
  // none, and a lift's `high` may be infinite.
  std::optional<Estimate> size;
  std::optional<Estimate> conversion_rate;
  std::optional<Estimate> lift;  // the rate over the baseline's, less 1
  // In place of those two where the receiver's credit is linear, and so splits a buyer among their purchases.
  std::optional<Estimate> credited_rate;
  std::optional<Estimate> credited_lift;
  // With a baseline. An incremental figure is what these people gave, less what they would have given at the
  // baseline's rate.
  std::map<std::string, Estimate> sum_lifts;
  std::optional<Estimate> incremental_overlap;
  std::map<std::string, Estimate> incremental_sums;
  // In a series with a table of spend: the first sum over what was spent.
  std::optional<Estimate> return_on_spend;
  std::optional<Estimate> incremental_return;
};

// An entry of a measured table. Without a group, it is a margin over all of that party's groups.
struct Cell : CellFigures {
  std::optional<std::string> sender_group;
  std::optional<std::string> receiver_group;
  CellFigures shareable;  // the sender may be shown these alone
};

// The noisy counts of a measured table, and how they were made. Its figures all follow from these, and so do
// exact totals over several runs.
struct TableCounts {
  struct Noise {
    double epsilon = 0;       // its chances fall by this for each step from the middle
    std::uint64_t range = 0;  // 0 for no limit
    double copies = 0;
  };

  Measure sender;
  Measure receiver;
  unsigned keys = 1;
  bool sender_picks = false;  // at random, by the credit `linear`
  bool receiver_picks = false;
  bool groups_have_rates = true;
  Noise cell_noise;
  Noise decoy_noise;  // in a shareable count
  Noise size_noise;
  std::vector<double> sizes;  // of the sender's groups
  // For each of the sender's classes, and then each of the receiver's.
  std::vector<std::int64_t> shareable;
  // These two are private. The second has, for each of the receiver's classes, its people who had a choice.
  std::vector<std::int64_t> own;
  std::vector<std::int64_t> choosers;
};

struct Estimates {
  Estimate overlap;
  std::optional<double> precision;  // the share of the result that is true; none for an empty result
  double recall = 0;
  std::map<std::string, SumEstimate> sums;
  // Of a count alone. The sender may be shown this one; `overlap` would tell it the number of decoys.
  std::optional<Estimate> shareable_overlap;
  std::vector<std::string> by;
  std::vector<GroupEstimate> groups;    // in the order of their keys
  std::vector<RegionEstimate> regions;  // of combined matches: each subset of them but the empty one
  // Of a measured table, by the sender's group and then the receiver's. A margin follows its groups.
  std::vector<Cell> cells;
  std::vector<std::string> sender_by;
  std::string baseline;
  std::optional<Cell> exposed;  // all the sender's groups but the baseline
  std::vector<Cell> margins;    // for each value of each of several columns of the sender's, as "brand / *"
  std::optional<TableCounts> table_counts;
};

struct CombinedMatch {
  std::string name;
  std::string protocol;
  std::string source;  // an index's digest, or a random name of the run
  std::vector<std::string> id_columns;
  Response response;
  double sample_rate = 0;
};

struct ReceiverReport : Report {
  double sample_rate = 0;
  std::uint64_t result_ids = 0;
  std::uint64_t result_rows = 0;
  std::uint64_t formulas_escaped = 0;
  Estimates estimates;
  std::optional<double> budget_spent;  // on the data set, this run included
  bool awaits_response = false;        // only a request was written, so there is no result yet
  // From a Combiner, whose counts of ids are counts of people.
  std::string rule;  // any or all
  std::vector<CombinedMatch> matches;
  std::uint64_t probes = 0;   // the points that check an index server's secret
  bool binds_secret = false;  // of the index; without that, no response can be checked
};

DPPSI_API std::string to_json(const SenderReport& report);
DPPSI_API std::string to_json(const ReceiverReport& report);
DPPSI_API std::string to_json(const SenderReport& sender, const ReceiverReport& receiver);

// The same text, piece by piece, for a report whose groups are large.
using TextSink = std::function<void(std::string_view)>;
DPPSI_API void write_json(const ReceiverReport& report, const TextSink& sink);
DPPSI_API void write_json(const SenderReport& sender, const ReceiverReport& receiver, const TextSink& sink);

// One page that needs no other file, and has no script.
DPPSI_API std::string to_html(const SenderReport& report);
DPPSI_API std::string to_html(const ReceiverReport& report);

// A row for each cell or each group, or one for the total if there are no `by` columns.
DPPSI_API std::string estimates_csv(const ReceiverReport& report);
DPPSI_API void write_estimates(const ReceiverReport& report, char delimiter, const TextSink& sink);
DPPSI_API void estimates_stream(const ReceiverReport& report,
                                ArrowArrayStream* out);  // the caller releases it

}  // namespace dppsi
