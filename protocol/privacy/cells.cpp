#include "protocol/privacy/cells.hpp"

#include <algorithm>
#include <cmath>

namespace dppsi {
namespace {

constexpr double kNormalQuantile = 1.959964;

Estimate within(double value, double error) {
  return {value, value - error, value + error};
}

// The variance of a normal noise with that interval, so that heavy tails count. A whole bound covers half a
// step more.
double variance_behind(const Estimate& count) {
  return std::pow((count.high - count.value + 0.5) / kNormalQuantile, 2);
}

// The rates r for which matches - r size is within its noise and the binomial's spread: Wilson's interval,
// with Fieller's terms for a noisy size.
Estimate rate_of(const CellFigures& figures) {
  constexpr double kZ2 = kNormalQuantile * kNormalQuantile;
  const double size = figures.size->value;
  if (size <= 0) return {NAN, 0, 1};
  const double matches = std::clamp(figures.overlap.value, 0.0, size);
  const double a = size * size + kZ2 * (size - variance_behind(*figures.size));
  if (a <= 0 || figures.size->low <= 0) return {matches / size, 0, 1};
  const double b = size * (matches + kZ2 / 2);
  const double root = std::sqrt(b * b - a * (matches * matches - kZ2 * variance_behind(figures.overlap)));
  return {matches / size, std::max(0.0, (b - root) / a), std::min(1.0, (b + root) / a)};
}

// Fieller's interval (JRSS B, 1954) for the ratio of two rates. It has no upper end where the baseline's rate
// cannot be told from zero.
Estimate lift_of(const CellFigures& group, const CellFigures& baseline) {
  const double top = group.conversion_rate->value;
  const double bottom = baseline.conversion_rate->value;
  const double value = bottom > 0 ? top / bottom - 1 : NAN;
  if (group.size->low <= 0 || baseline.size->low <= 0) return {value, -1, HUGE_VAL};
  const auto spread = [](const CellFigures& figures) {
    const double size = figures.size->value;
    const double rate =
        (figures.conversion_rate->value * size + 2) / (size + 4);  // so that none has no variance
    return std::pow(kNormalQuantile / size, 2) *
           (variance_behind(figures.overlap) + rate * rate * variance_behind(*figures.size) +
            size * rate * (1 - rate));
  };
  const double a = bottom * bottom - spread(baseline);
  const double b = top * bottom;
  const double c = top * top - spread(group);
  const double root = std::sqrt(std::max(0.0, b * b - a * c));
  return {value, (c > 0 ? c / (b + root) : 0) - 1, a > 0 ? (b + root) / a - 1 : HUGE_VAL};
}

struct CellTotals {
  double count = 0;
  double sum = 0;
  double sender_sum = 0;
};

// For each pair of groups, with a further row and column for the margins. Every figure and every interval
// comes from `counts` and public values alone.
std::vector<CellFigures> figures_of(const MeasuredTable& table, std::span<const std::int64_t> counts,
                                    bool is_shareable) {
  const auto& [design, sender, receiver, lengths, sent, baseline] = table;
  const std::size_t rows = sender.groups();
  const std::size_t columns = receiver.groups();
  std::vector<CellTotals> totals((rows + 1) * (columns + 1));
  std::vector<double> sizes(rows + 1);
  for (std::size_t i = 0; i < sender.size(); ++i) {
    for (const std::size_t row : {i / sender.levels(), rows}) {
      sizes[row] += static_cast<double>(lengths[i] - receiver.size() * design.decoys) -
                    static_cast<double>(design.fillers) / 2;
      for (std::size_t j = 0; j < receiver.size(); ++j) {
        const auto count = static_cast<double>(counts[i * receiver.size() + j]);
        for (const std::size_t column : {j / receiver.levels(), columns}) {
          CellTotals& total = totals[row * (columns + 1) + column];
          total.count += count;
          total.sum += count * receiver.value_of(j % receiver.levels());
          total.sender_sum += count * sender.value_of(i % sender.levels());
        }
      }
    }
  }
  TableErrors errors(design, is_shareable, sender, receiver);
  std::vector<CellFigures> all(totals.size());
  for (std::size_t at = 0; at < all.size(); ++at) {
    const std::size_t row = at / (columns + 1);
    const bool is_margin = at % (columns + 1) == columns;
    const std::size_t pairs = (row == rows ? rows : 1) * (is_margin ? columns : 1);
    CellFigures& figures = all[at];
    figures.overlap = within(totals[at].count, errors.of_count(pairs));
    if (const auto& name = receiver.measure().sum)
      figures.sums[*name] = within(totals[at].sum, errors.of_sum(pairs, receiver, figures.overlap.high));
    if (const auto& name = sender.measure().sum)
      figures.sender_sums[*name] =
          within(totals[at].sender_sum, errors.of_sum(pairs, sender, figures.overlap.high));
    if (!is_margin) continue;
    figures.size = within(sizes[row], errors.of_size(row == rows ? rows : 1));
    figures.conversion_rate = rate_of(figures);
  }
  for (std::size_t row = 0; baseline && row < rows; ++row) {
    CellFigures& margin = all[row * (columns + 1) + columns];
    if (row != *baseline) margin.lift = lift_of(margin, all[*baseline * (columns + 1) + columns]);
  }
  return all;
}

}  // namespace

void TableErrors::add_cells(NoiseSum& noise, std::size_t cells, double weight) const {
  noise.terms.push_back({design_.cell_epsilon(), 0, static_cast<double>(cells), weight});
  if (is_shareable_)
    noise.terms.push_back({design_.receiver_epsilon, design_.decoys, static_cast<double>(cells), weight});
}

double TableErrors::of_count(std::size_t pairs_of_groups) {
  const auto [known, is_new] = counts_.try_emplace(pairs_of_groups);
  NoiseSum noise;
  if (is_new) add_cells(noise, pairs_of_groups * sender_.levels() * receiver_.levels(), 1);
  return is_new ? known->second = noise.bound() : known->second;
}

// Rounding adds a variance of at most step^2 / 4 for each match. Their number is rounded up, to share the
// work.
double TableErrors::of_sum(std::size_t pairs_of_groups, const Classes& whose, double most_matches) {
  const double matches = std::exp2(std::ceil(16 * std::log2(std::max(most_matches, 1.0))) / 16);
  const auto [known, is_new] = sums_.try_emplace({pairs_of_groups, &whose, matches});
  if (!is_new) return known->second;
  NoiseSum noise{.normal_variance = matches * whose.step() * whose.step() / 4};
  const std::size_t cells = pairs_of_groups * (&whose == &sender_ ? receiver_ : sender_).levels();
  for (std::size_t level = 0; level < whose.levels(); ++level) add_cells(noise, cells, whose.value_of(level));
  return known->second = noise.bound();
}

double TableErrors::of_size(std::size_t sender_groups) {
  const auto [known, is_new] = sizes_.try_emplace(sender_groups);
  const NoiseSum noise{
      {{design_.length_epsilon(), design_.fillers, static_cast<double>(sender_groups * sender_.levels())}}};
  return is_new ? known->second = noise.bound() : known->second;
}

std::vector<Cell> MeasuredTable::cells(std::span<const std::int64_t> decoys) const {
  std::vector<std::int64_t> counts(sent.size());
  std::ranges::transform(sent, decoys, counts.begin(), std::minus());
  std::vector<CellFigures> own = figures_of(*this, counts, false);
  std::ranges::transform(sent, counts.begin(), [this](std::int64_t cell) {
    return cell - static_cast<std::int64_t>(design.decoys / 2);
  });
  std::vector<CellFigures> shareable = figures_of(*this, counts, true);

  // A party with no groups has only its margin.
  std::vector<Cell> all;
  for (std::size_t row = sender.has_groups() ? 0 : 1; row <= sender.groups(); ++row) {
    for (std::size_t column = receiver.has_groups() ? 0 : 1; column <= receiver.groups(); ++column) {
      const std::size_t at = row * (receiver.groups() + 1) + column;
      all.push_back({std::move(own[at]),
                     row < sender.groups() ? std::optional(sender.name_of(row)) : std::nullopt,
                     column < receiver.groups() ? std::optional(receiver.name_of(column)) : std::nullopt,
                     std::move(shareable[at])});
    }
  }
  return all;
}

}  // namespace dppsi
