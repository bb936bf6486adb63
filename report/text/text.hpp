// Results in words and figures, for people.
#pragma once

#include <string>
#include <vector>

#include "dppsi/dppsi.hpp"
#include "host/formats/display.hpp"

namespace dppsi::summary {

std::string scaled(double value);  // 1.23 M
std::string duration(double seconds);

// Breaks long lines between words, since a terminal of that width would break them anywhere, in a number too.
std::string wrapped(std::string_view text, std::size_t width);

std::string describe(const SenderReport& report);
std::string describe(const ReceiverReport& report);
std::string describe(const IndexInfo& info);
std::string describe(const BuildReport& report);
std::string describe(const AnswerReport& report);
std::string describe(const QuotaReport& report);
std::string describe(const PlanOptions& options, const Plan& plan);
std::string describe(const TableSummary& summary);
std::string describe_machine();  // nothing in it tells whose it is
std::string describe(const std::vector<EngineInfo>& engines);
std::string describe(const LedgerSummary& summary);
std::string describe(const Series& series);

// The lines of a measured table.
std::string describe_cells(const Estimates& estimates);

// A line about ot after a slow run of dh on CPUs, and otherwise nothing.
std::string speed_advice(const Report& report);

// The regions, largest first, and at most that many.
std::vector<RegionEstimate> largest_regions(const Estimates& estimates, std::size_t most);

// Those regions of a combination, as bars.
std::string plot_svg(const ReceiverReport& report);

// Precision and recall against epsilon.
std::string plot_svg(const PlanOptions& options, const Plan& plan);

}  // namespace dppsi::summary
