#include "protocol/privacy/cells.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace dppsi {
namespace {

class TotalsReader {
 public:
  TotalsReader(const TableCounts& table, bool is_shareable)
      : sender(table.sender),
        receiver(table.receiver),
        table_(table),
        counts_(is_shareable ? table.shareable : table.own),
        is_shareable_(is_shareable) {
    if (counts_.size() != sender.size() * receiver.size() || table.sizes.size() != sender.groups() ||
        (!is_shareable && table.receiver_picks && table.choosers.size() != receiver.size()))
      throw UsageError("a table's counts do not fit its groups and levels");
  }

  Totals operator()(std::size_t sender_group, std::size_t receiver_group) const {
    const Span rows = span_of(sender, sender_group);
    const Span columns = span_of(receiver, receiver_group);
    std::vector<Level> theirs(sender.levels());
    std::vector<Level> ours(receiver.levels());
    for (std::size_t i = rows.first; i < rows.second; ++i) {
      for (std::size_t j = columns.first; j < columns.second; ++j) {
        const Level cell = level_of(counts_[i * receiver.size() + j], j);
        theirs[i % theirs.size()] += cell;
        ours[j % ours.size()] += cell;
      }
    }
    const Level all =
        std::reduce(ours.begin(), ours.end(), Level(), [](Level a, const Level& b) { return a += b; });
    Totals totals{noisy({all}, {1}, 1)};
    const double margin = error_of(totals.count.noise);
    for (const auto& [classes, levels, sums] :
         {std::tie(receiver, ours, totals.sums), std::tie(sender, theirs, totals.sender_sums)}) {
      for (std::size_t scale = 0; scale < classes.scales().size(); ++scale)
        sums[classes.scales()[scale].name()] = sum_of(classes, scale, levels, margin);
    }
    for (std::size_t group = rows.first / sender.levels(); group < rows.second / sender.levels(); ++group)
      totals.size += {table_.sizes[group],
                      {{{table_.size_noise.epsilon, table_.size_noise.range, table_.size_noise.copies}}}};
    return totals;
  }

  const Classes sender;
  const Classes receiver;

 private:
  using Span = std::pair<std::size_t, std::size_t>;

  struct Level {
    Level& operator+=(const Level& more) {
      return *this = {cells + more.cells, count + more.count, picked + more.picked,
                      may_pick || more.may_pick};
    }

    double cells = 0;
    double count = 0;
    double picked = 0;  // the most of those whom a random choice put here
    bool may_pick = false;
  };

  static Span span_of(const Classes& classes, std::size_t group) {
    return !classes.has_groups() || group == classes.groups()
               ? Span(0, classes.size())
               : Span(group * classes.levels(), (group + 1) * classes.levels());
  }

  // A receiver knows how many of its people had a choice, and may use that in private.
  Level level_of(std::int64_t count, std::size_t column) const {
    const bool knows = table_.receiver_picks && !table_.sender_picks && !is_shareable_;
    const std::int64_t most = knows ? table_.choosers[column] : INT64_MAX;
    const bool may_pick = knows ? had_choice_ : table_.sender_picks || table_.receiver_picks;
    return {1, static_cast<double>(count),
            may_pick ? static_cast<double>(std::clamp<std::int64_t>(count, 0, most)) : 0, may_pick};
  }

  Noisy noisy(const std::vector<Level>& levels, const std::vector<double>& values, double top) const {
    const double keys = table_.keys;
    Noisy figure{.picking = levels[0].may_pick ? 4 * keys * keys * top * top : 0, .top = top};
    for (std::size_t i = 0; i < levels.size(); ++i) {
      figure.value += levels[i].count * values[i];
      figure.squares += levels[i].count * values[i] * values[i];
      figure.picking += keys * levels[i].picked * values[i] * values[i];
      figure.noise.terms.push_back({table_.cell_noise.epsilon, 0, levels[i].cells, values[i]});
      if (const TableCounts::Noise& decoys = table_.decoy_noise; is_shareable_)
        figure.noise.terms.push_back(
            {decoys.epsilon, decoys.range, levels[i].cells * decoys.copies, values[i]});
    }
    return figure;
  }

  // `margin` is how many more matches there may be than were counted. A person's one rounding may be in as
  // many matches as there are keys.
  Noisy sum_of(const Classes& classes, std::size_t index, const std::vector<Level>& of_classes,
               double margin) const {
    const Scale& scale = classes.scales()[index];
    std::vector<Level> levels(scale.levels().size());
    for (std::size_t i = 0; i < of_classes.size(); ++i) levels[classes.level_in(index, i)] += of_classes[i];
    Noisy sum = noisy(levels, scale.levels(), scale.top());
    const double widest = std::pow(std::ranges::max(scale.radii()), 2);
    double rounding = margin * widest;
    for (std::size_t i = 0; i < levels.size(); ++i)
      rounding += levels[i].count * std::pow(scale.radii()[i], 2);
    sum.noise.normal_variance = table_.keys * std::max(rounding, widest);
    return sum;
  }

  const TableCounts& table_;
  const std::vector<std::int64_t>& counts_;
  const bool is_shareable_;
  const bool had_choice_ = std::ranges::any_of(table_.choosers, std::identity());
};

}  // namespace

Noisy& Noisy::operator+=(const Noisy& other) {
  value += other.value;
  noise += other.noise;
  picking += other.picking;
  squares += other.squares;
  top = std::max(top, other.top);
  return *this;
}

Totals& Totals::operator+=(const Totals& other) {
  count += other.count;
  for (const auto& [name, sum] : other.sums) sums[name] += sum;
  for (const auto& [name, sum] : other.sender_sums) sender_sums[name] += sum;
  size += other.size;
  return *this;
}

TableView view_of(const TableCounts& counts, bool is_shareable) {
  TotalsReader reader(counts, is_shareable);
  TableView view{.groups_have_rates = counts.groups_have_rates, .is_credited = counts.receiver_picks};
  const Classes& sender = reader.sender;
  for (std::size_t group = 0; sender.has_groups() && group < sender.groups(); ++group)
    view.sender_groups.push_back({sender.name_of(group), group + 1 < sender.groups()
                                                             ? sender.key_of(group)
                                                             : std::vector<std::string>()});
  for (std::size_t group = 0; reader.receiver.has_groups() && group < reader.receiver.groups(); ++group)
    view.receiver_groups.push_back(reader.receiver.name_of(group));
  view.at = std::move(reader);
  return view;
}

TableCounts blank_counts(const TableDesign& design, const Classes& sender, const Classes& receiver) {
  const Attribution& terms = design.terms;
  return {.sender = sender.measure(),
          .receiver = receiver.measure(),
          .keys = terms.keys,
          .sender_picks = terms.credit == Credit::linear,
          .groups_have_rates = terms.credit == Credit::most,
          .cell_noise = {design.cell_epsilon(), 0, 1},
          .decoy_noise = {design.decoys.epsilon, design.decoys.range, static_cast<double>(terms.signs())},
          .size_noise = design.sends_sizes()
                            ? TableCounts::Noise{design.size_epsilon(), 0, 1}
                            : TableCounts::Noise{design.sender_fillers.epsilon, design.sender_fillers.range,
                                                 static_cast<double>(sender.levels())},
          .sizes = std::vector<double>(sender.groups()),
          .shareable = std::vector<std::int64_t>(design.cells()),
          .own = std::vector<std::int64_t>(design.cells())};
}

}  // namespace dppsi
