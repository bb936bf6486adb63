// Several runs' counts or tables as one answer: the trend, the total and the return on spend. It costs no
// privacy.
#pragma once

#include "dppsi/report.hpp"

namespace dppsi {

struct SeriesOptions {
  std::vector<std::string> reports = {};  // the receiver's JSON files, in any order
  std::string spend = {};      // a text table of the sender's group, an amount, and perhaps a period
  std::string decimal = {};    // of those amounts: point or comma
  bool shareable = false;      // leaves out all that the sender may not see
  bool fresh_holdout = false;  // each period's baseline was drawn anew, which narrows a total's lift
};

struct SeriesPart {
  std::string start;  // of the period, in UTC; without one, the day of the run
  std::string end;    // its first instant after, or empty
  std::string run;
  std::optional<double> epsilon;  // the sender's; of the total, the runs' added up
  double receiver_epsilon = 0;
  Estimates estimates;  // its cells, margins and exposed groups
};

struct Series {
  std::vector<SeriesPart> periods;  // in order of time
  SeriesPart total;                 // counts a person once in each period
  Counted counted;
  std::string unit;
  std::vector<std::string> peers;
  std::string main_sum;  // the first that was declared, which a return on spend is of
  bool shareable = false;
  bool fresh_holdout = false;
  std::string verdict;
  std::vector<std::string> notes;     // what the figures assume
  std::vector<std::string> cautions;  // those of the runs' warnings that bear on the figures
  std::vector<std::string> warnings;  // about putting these runs together
};

// Throws a FileError that names both of two reports that cannot be added.
DPPSI_API Series series_of(const SeriesOptions& options);
DPPSI_API Series series_of(const ReceiverReport& report, bool shareable);

DPPSI_API std::string to_json(const Series& series);
DPPSI_API std::string to_html(const Series& series);

// With several periods, each row starts with its period, which is empty for the total.
DPPSI_API void write_estimates(const Series& series, char delimiter, const TextSink& sink);
DPPSI_API void estimates_stream(const Series& series, ArrowArrayStream* out);

}  // namespace dppsi
