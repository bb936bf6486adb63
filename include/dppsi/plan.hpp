// The privacy accountant: what a run would reveal, deliver and cost.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "dppsi/error.hpp"
#include "dppsi/ledger.hpp"
#include "dppsi/options.hpp"

namespace dppsi {

// One party's side of a measured table.
struct PlannedClasses {
  std::vector<std::uint64_t> groups = {};  // how many values each `by` column declares
  double low = 0;                          // these are equal where there is no sum
  double high = 0;
  unsigned steps = 4;
  std::vector<double> levels = {};  // these three are as in a Measure
  std::vector<MeasuredSum> more_sums = {};
  unsigned count_rows = 0;
};

struct PlanOptions {
  std::uint64_t sender_size = 0;
  std::uint64_t receiver_size = 0;
  std::uint64_t overlap = 0;  // assumed
  SenderPrivacy sender = {};
  ReceiverPrivacy receiver = {};
  bool exact = false;
  std::optional<double> target_precision = {};  // plan with the least epsilon that reaches it
  std::optional<std::uint64_t> pad_to = {};     // the size that both parties declare
  bool count_only = false;
  std::string protocol = "dh";
  bool pad_auto = false;               // sizes and traffic are then for the mean padding
  PlannedClasses sender_classes = {};  // with either, the plan is for a table
  PlannedClasses receiver_classes = {};
  std::uint64_t runs = 1;
  std::optional<double> budget = {};  // the sender's for all the runs; takes the place of its epsilon
  std::optional<double> budget_delta = {};
  std::string period = {};  // these three are as in People
  std::string window = {};
  std::string tick = {};
  unsigned keys = 1;
  unsigned impressions = 1;  // of each of the sender's people
  std::optional<double> baseline_share = {};
  std::optional<double> conversion_rate =
      {};  // the baseline's; by default, the overlap over the sender's size
  bool no_open_port = false;
};

struct Accuracy {
  std::optional<double> epsilon;    // the sender's; none in an exact run
  std::optional<double> precision;  // none when the result must be empty
  double recall = 0;
  double result_size = 0;
  double overlap_error = 0;  // half the width of the 95% interval
};

// The same match in a run of one protocol.
struct RunPlan : Accuracy {
  Response response;
  std::uint64_t traffic_bytes = 0;
};

// The same match against a reusable index.
struct IndexPlan : Accuracy {
  Response response;
  std::uint64_t bytes = 0;
  std::uint64_t traffic_bytes = 0;  // of each match, without the download
};

// Half the width of a 95% interval.
struct CellError {
  double own = 0;
  double shareable = 0;
};

// The least that would be told from zero four times in five. Infinite where none would be.
struct LeastLift {
  double one_run = 0;
  double all_runs = 0;
  double all_runs_fresh = 0;  // with a holdout that is drawn anew for each
};

// A cell is one pair of groups, with an even share of the overlap.
struct TablePlan {
  std::uint64_t sender_classes = 0;
  std::uint64_t receiver_classes = 0;
  std::uint64_t decoys = 0;  // in the sender's list
  double cell_overlap = 0;
  CellError cell;
  std::optional<CellError> sum;
  std::optional<CellError> sender_sum;
  double size_error = 0;      // of one of the sender's groups
  double sender_entries = 1;  // for each person
  double receiver_entries = 1;
  std::optional<LeastLift> least_lift = {};
};

struct ModePlan : Accuracy {
  std::string mode;  // dh, ot, vole, index, count-only or table
  std::uint64_t traffic_bytes = 0;
};

struct Plan : Accuracy {
  Response response;
  std::uint64_t decoys = 0;
  std::uint64_t sample_cap = 0;
  std::uint64_t sender_list_size = 0;
  std::uint64_t receiver_list_size = 0;
  std::uint64_t traffic_bytes = 0;  // both directions
  // What sampling alone would give the receiver at the assumed overlap; none where a bound does not apply.
  std::optional<double> paper_min_overlap;
  std::optional<double> paper_epsilon;
  std::optional<double> exact_sampling_epsilon;
  std::vector<Accuracy> by_epsilon;               // from 0.25 to 10 in steps of 0.25
  std::optional<IndexPlan> index;                 // none for settings that an index cannot have
  std::optional<double> shareable_overlap_error;  // of a count alone
  std::string protocol;                           // that the fields above describe
  std::optional<RunPlan> dh;
  std::optional<RunPlan> ot;    // none for settings that it cannot have
  std::optional<RunPlan> vole;  // likewise
  std::optional<TablePlan> table;
  std::vector<ModePlan> modes;        // all that these settings allow
  std::string recommended;            // one of those
  std::vector<std::string> commands;  // for that mode: in the order in which they are run
  std::string opening;                // the command that records the budget, if that has a delta
  double budget_spent = 0;            // by all the runs, as a ledger would show it
  std::vector<std::string> advice;
};

DPPSI_API Plan plan(const PlanOptions& options);
DPPSI_API std::string to_json(const Plan& plan);

}  // namespace dppsi
