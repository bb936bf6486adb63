#include "protocol/result/answer_reader.hpp"

#include <algorithm>
#include <array>
#include <utility>

namespace dppsi {
namespace {

// Walks the rows between two milestones, in list order.
class RowWalk {
 public:
  RowWalk(const AnswerReader& reader, Marks& marks, GroupTallies* groups, std::uint64_t first_row,
          std::uint64_t end_row)
      : reader_(reader),
        marks_(marks),
        row_size_(reader.list.kept_row_size()),
        amounts_(reader.list.format().sums),
        chunk_(first_row / (kChunkBytes / row_size_)),
        rows_left_(end_row - first_row) {
    if (groups != nullptr) groups_.emplace(*groups);
    summary_.tallies.resize(1 + amounts_.size());
    if (rows_left_ > 0)
      rest_ = reader.list.rows()
                  .read(chunk_, scratch_)
                  .subspan(first_row % (kChunkBytes / row_size_) * row_size_);
  }

  // Rows that share an id share its bit, and their amounts count as one value. The bit is unpredictable, so
  // nothing branches on it.
  void answer_entry(bool bit) {
    bool is_id = false;
    do {
      if (const std::uint64_t row = number() & ~List::kSameEntry; row != kNoRow) {
        is_id = true;
        if (groups_) groups_->add_row(rest_.data());
        marked_[marked_count_] = reader_.reading.dense_number(row);
        marked_count_ += static_cast<std::size_t>(bit);
        if (marked_count_ == marked_.size()) flush();
        for (std::size_t i = 0; i < amounts_.size(); ++i)
          amounts_[i] += load<Amount>(&rest_[8 + i * sizeof(Amount)]);
      }
    } while (next_row() && (number() & List::kSameEntry) != 0);
    if (!is_id) return;

    if (groups_) groups_->end_id(static_cast<GroupTallies::Answer>(bit));
    ++entries_;
    ones_ += static_cast<std::uint64_t>(bit);
    for (std::size_t i = 0; i < amounts_.size(); ++i) {
      const Amount amount = std::exchange(amounts_[i], 0);
      const double real = static_cast<double>(amount) * static_cast<double>(kAmountUnit);
      summary_.tallies[1 + i].add(bit, amount, real);
      if (reader_.publisher) summary_.tallies[1 + i].clamped[bit ? 1 : 0] += reader_.publisher->steps(real);
    }
  }

  AnswerSummary finish() {
    flush();
    if (groups_) groups_->flush();
    summary_.tallies[0] = tally_of_ones(entries_ - ones_, ones_);
    return std::move(summary_);
  }

 private:
  void flush() {
    summary_.result_rows += marked_count_;
    marks_.add(std::span(marked_).first(std::exchange(marked_count_, 0)));
  }

  std::uint64_t number() const { return load<std::uint64_t>(rest_.data()); }

  bool next_row() {
    if (--rows_left_ == 0) return false;
    rest_ = rest_.subspan(row_size_);
    if (rest_.empty()) rest_ = reader_.list.rows().read(++chunk_, scratch_);
    return true;
  }

  const AnswerReader& reader_;
  Marks& marks_;
  const std::size_t row_size_;
  std::vector<Amount> amounts_;
  std::size_t chunk_;
  std::uint64_t rows_left_;
  Bytes scratch_;
  ByteSpan rest_;
  std::array<std::uint64_t, 2048> marked_{};
  std::size_t marked_count_ = 0;
  std::uint64_t entries_ = 0;
  std::uint64_t ones_ = 0;
  AnswerSummary summary_;
  std::optional<GroupTallies::Walker> groups_;
};

// An id that was not sampled has no answer, but its total bounds what the estimate may have missed.
void add_unsampled(const List& list, GroupTallies* tallies, AnswerSummary& summary) {
  std::optional<GroupTallies::Walker> groups;
  if (tallies != nullptr) groups.emplace(*tallies);
  std::vector<Amount> totals(list.format().sums);
  const auto end_id = [&] {
    if (groups) groups->end_id(GroupTallies::Answer::unsampled);
    for (std::size_t i = 0; i < totals.size(); ++i) {
      double& largest = summary.tallies[1 + i].largest;
      largest = std::max(largest, std::abs(static_cast<double>(std::exchange(totals[i], 0)) *
                                           static_cast<double>(kAmountUnit)));
    }
  };
  Bytes scratch;
  for (std::size_t chunk = 0; chunk < list.unsampled_rows().chunks(); ++chunk) {
    const ByteSpan rows = list.unsampled_rows().read(chunk, scratch);
    for (std::size_t at = 0; at < rows.size(); at += list.kept_row_size()) {
      if ((load<std::uint64_t>(&rows[at]) & List::kSameEntry) == 0) end_id();
      if (groups) groups->add_row(&rows[at]);
      for (std::size_t i = 0; i < totals.size(); ++i)
        totals[i] += load<Amount>(&rows[at + 8 + i * sizeof(Amount)]);
    }
  }
  end_id();
  if (groups) groups->flush();
}

}  // namespace

AnswerSummary AnswerReader::read(const Tape& bits, Marks& rows) const {
  const std::vector<List::Milestone> milestones = list.milestones();
  AnswerSummary summary{std::vector<Tally>(1 + list.format().sums)};
  const auto groups =
      reading.groups ? std::make_shared<GroupTallies>(*reading.groups, list.format().sums) : nullptr;
  // Sums are added in list order, so that they round alike on any number of threads.
  constexpr std::size_t kRound = 256;
  for (std::size_t first = 0; first + 1 < milestones.size(); first += kRound) {
    std::vector<AnswerSummary> parts(std::min(kRound, milestones.size() - 1 - first));
    context.workers.for_each(parts.size(), [&](std::size_t i) {
      const List::Milestone& from = milestones[first + i];
      const List::Milestone& to = milestones[first + i + 1];
      RowWalk walk(*this, rows, groups.get(), from.row, to.row);
      Bytes scratch;
      for (std::uint64_t entry = from.entry; entry < to.entry;) {
        const std::uint64_t place = places.of(entry);
        const std::uint64_t offset = place % kBitsPerChunk;
        const std::uint64_t count =
            std::min({places.consecutive(entry), to.entry - entry, kBitsPerChunk - offset});
        const ByteSpan chunk = bits.read(place / kBitsPerChunk, scratch);
        for (std::uint64_t at = offset; at < offset + count; ++at) walk.answer_entry(bit_at(chunk, at));
        entry += count;
      }
      parts[i] = walk.finish();
      monitor.advance((to.entry - from.entry) * context.team.size());
    });
    for (const AnswerSummary& part : parts) {
      for (std::size_t i = 0; i < part.tallies.size(); ++i) summary.tallies[i] += part.tallies[i];
      summary.result_rows += part.result_rows;
    }
  }
  add_unsampled(list, groups.get(), summary);
  for (Tally& tally : summary.tallies) tally = context.team.sum(tally);
  summary.result_rows = context.team.sum(summary.result_rows);
  rows.gather();
  if (groups) groups->gather(context.team);
  summary.groups = groups && context.team.leads() ? reading.groups->size() : 0;
  summary.group = [groups, keys = reading.groups](std::size_t number) {
    const std::span<const Tally> sums = groups->sums(number);
    return GroupTally{
        keys->key_of(number), groups->ids(number), groups->count(number), {sums.begin(), sums.end()}};
  };
  return summary;
}

}  // namespace dppsi
