// What kind of run this is, and so what it releases and what it allows. The public options say that in
// several fields, and only this file reads them.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "dppsi/options.hpp"

namespace dppsi {

// What an option asks of a run.
enum class Feature {
  none,
  rows,  // an answer for each id: an output, kept answers, and estimates from those
  count,
  measure,  // declared groups, clamped sums, people and times
  other_protocol,
  state,
  ranks,
  gpu,
  exact,
  padding,
  large_padding,
  sampling,
  decoys,
  response_rates,
};

struct Request {
  Feature feature;
  std::string option;  // as a message names it
};
using Requests = std::vector<Request>;

struct Mode {
  enum class Route { dh, ot, vole, index };
  enum class Release { rows, count, table };

  // Throws a UsageError for an unknown protocol. With `measures`, a count is a table.
  static Mode of(const RunOptions& options, bool measures = false);

  // These also throw a UsageError for any option that the mode refuses.
  static Mode of(const SenderOptions& options, unsigned ranks);
  static Mode of(const ReceiverOptions& options, unsigned ranks);
  static Mode of_index(const RunOptions& options);

  bool gives_rows() const { return release == Release::rows; }
  bool is_table() const { return release == Release::table; }
  bool has_decoys() const { return route == Route::dh; }  // the other routes answer with an OKVS
  const char* route_name() const;

  // The share of the receiver's ids that take part, where there is noise.
  double sample_rate(const ReceiverPrivacy& privacy) const;

  // The first that it refuses, or null.
  const Request* refused(const Requests& requests) const;

  // Throws a UsageError that gives the reason.
  void require(const Requests& requests) const;

  Route route = Route::dh;
  Release release = Release::rows;
  bool attributes =
      false;  // a table with several keys, a window or a sender's credit, whose wire is version 2
};

const char* name_of(Mode::Release release);

Requests requests_of(const RunOptions& options);

}  // namespace dppsi
