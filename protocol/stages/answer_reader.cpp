#include "protocol/stages/answer_reader.hpp"

#include <algorithm>
#include <array>
#include <utility>

namespace dppsi {
namespace {

// Walks the rows behind this rank's entries, in list order.
class RowWalk {
 public:
  RowWalk(Party& party, const std::optional<Publisher>& publisher, Marks& marks)
      : tape_(party.list.rows()),
        reading_(party.reading),
        publisher_(publisher),
        marks_(marks),
        amounts_(party.list.format().sums) {
    summary_.tallies.resize(1 + amounts_.size());
    next_chunk();
  }

  // Rows that share an id share its bit, and their amounts count as one value. The bit is unpredictable, so
  // nothing branches on it.
  void answer_entry(bool bit) {
    if (number() == kNoRow) return next_row();
    ++entries_;
    ones_ += static_cast<std::uint64_t>(bit);
    do {
      marked_[marked_count_] = reading_.dense_number(number() & ~List::kSameEntry);
      marked_count_ += static_cast<std::size_t>(bit);
      if (marked_count_ == marked_.size()) flush();
      for (std::size_t i = 0; i < amounts_.size(); ++i)
        amounts_[i] += load<Amount>(&rest_[8 + i * sizeof(Amount)]);
      next_row();
    } while (!rest_.empty() && (number() & List::kSameEntry) != 0);

    for (std::size_t i = 0; i < amounts_.size(); ++i) {
      const Amount amount = std::exchange(amounts_[i], 0);
      const double real = static_cast<double>(amount) * static_cast<double>(kAmountUnit);
      summary_.tallies[1 + i].add(bit, amount, real);
      if (publisher_) summary_.tallies[1 + i].clamped[bit ? 1 : 0] += publisher_->steps(real);
    }
  }

  AnswerSummary finish() {
    flush();
    const std::uint64_t zeros = entries_ - ones_;
    summary_.tallies[0] = {{zeros, ones_}, {static_cast<double>(zeros), static_cast<double>(ones_)}};
    return std::move(summary_);
  }

 private:
  void flush() {
    summary_.result_rows += marked_count_;
    marks_.add(std::span(marked_).first(std::exchange(marked_count_, 0)));
  }

  std::uint64_t number() const { return load<std::uint64_t>(rest_.data()); }

  void next_row() {
    rest_ = rest_.subspan(8 + amounts_.size() * sizeof(Amount));
    if (rest_.empty()) next_chunk();
  }

  void next_chunk() {
    if (chunk_ > 0) tape_.discard(chunk_ - 1);
    if (chunk_ < tape_.chunks()) rest_ = tape_.read(chunk_++, scratch_);
  }

  Tape& tape_;
  const Reading& reading_;
  const std::optional<Publisher>& publisher_;
  Marks& marks_;
  std::vector<Amount> amounts_;
  std::size_t chunk_ = 0;
  Bytes scratch_;
  ByteSpan rest_;
  std::array<std::uint64_t, 512> marked_{};
  std::size_t marked_count_ = 0;
  std::uint64_t entries_ = 0;
  std::uint64_t ones_ = 0;
  AnswerSummary summary_;
};

}  // namespace

AnswerSummary read_answer(Party& receiver, const std::vector<Stretch>& stretches,
                          const std::optional<Publisher>& publisher, Marks& rows) {
  const std::uint64_t size = receiver.own_sizes.list;
  receiver.monitor.begin("answer", size);
  RowWalk walk(receiver, publisher, rows);
  auto stretch = stretches.begin();
  for (std::uint64_t first = 0; first < size; first += kBitsPerMessage) {
    const std::uint64_t end = std::min(first + kBitsPerMessage, size);
    Bytes bits;
    receiver.as_leader([&](Link& link) {
      Message message = link.receive(Kind::answer);
      check_payload_size(message.payload, divide_up(end - first, 8));
      link.keep(message, message.payload);
      if (end == size) {
        link.acknowledge();
        // The sender is free to go, and nothing that it does now can cost the result.
        receiver.monitor.watch({});
      }
      bits = std::move(message.payload);
    });
    bits = receiver.team.broadcast(bits);

    for (; stretch != stretches.end() && stretch->first < end; ++stretch) {
      const std::uint64_t stretch_end = stretch->first + stretch->count;
      for (std::uint64_t place = std::max(stretch->first, first); place < std::min(stretch_end, end);
           ++place) {
        walk.answer_entry(bit_at(bits, place - first));
      }
      if (stretch_end > end) break;
    }
    receiver.monitor.advance(end - first);
  }

  AnswerSummary summary = walk.finish();
  for (Tally& tally : summary.tallies) tally = receiver.team.sum(tally);
  summary.result_rows = receiver.team.sum(summary.result_rows);
  rows.gather();
  return summary;
}

}  // namespace dppsi
