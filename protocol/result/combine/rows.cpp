#include "protocol/result/combine/rows.hpp"

#include <fmt/format.h>

namespace dppsi {

void CombinedRows::add(ByteSpan rows) {
  constexpr std::uint64_t kMixer = 0x9e3779b97f4a7c15;
  constexpr std::uint64_t kMostMerged = 4096;
  const PersonFormat person = format();
  RowRange range{.first_row = RowFormat::number(rows)};
  Unfilled<std::uint8_t> records(rows.size());
  row_format_.layout().for_each(rows, [&](ByteSpan row) {
    std::uint8_t* record = &records[range.records++ * person.size()];
    curve::Tag all{};
    for (std::size_t key = 0; key < person.keys; ++key) {
      const auto hash = load<curve::Tag>(&row_format_.message(row)[1 + key * sizeof(curve::Tag)]);
      all = {all.high * kMixer + hash.high, all.low * kMixer + hash.low};
      store(record + person.hash_at(key), hash.high);
      if (hash.high != 0) range.chains[key].add(hash.high);
    }
    store(record, all);
    store(record + sizeof all, range.last_row = RowFormat::number(row));
    std::ranges::copy(row_format_.amounts(row), record + person.amount_at(0));
  });

  const std::lock_guard lock(mutex_);
  range.first_record = records_.bytes() / person.size();
  records_.append(std::span(records).first(range.records * person.size()), person.size());
  if (row_ranges_.empty() || row_ranges_.back().last_row + 1 != range.first_row ||
      row_ranges_.back().records + range.records > kMostMerged)
    return row_ranges_.push_back(range);
  RowRange& last = row_ranges_.back();
  last.last_row = range.last_row;
  last.records += range.records;
  for (std::size_t key = 0; key < person.keys; ++key) last.chains[key].append(range.chains[key]);
}

void CombinedRows::require_same_input(const Reading& reading, const std::string& input) {
  std::ranges::sort(row_ranges_, {}, &RowRange::first_row);
  std::array<IdChain, kMostMatches> chains{};
  for (RowRange& range : row_ranges_) {
    for (std::size_t key = 0; key < format().keys; ++key) {
      range.ids_before[key] = chains[key].ids;
      chains[key].append(range.chains[key]);
    }
  }
  for (const Match& match : matches_.all()) {
    const AnswersInfo& info = match.answers.info();
    const IdChain& chain = chains[match.key];
    if (info.rows == reading.rows.all && info.rows_with_ids == chain.ids && info.ids == chain.digest())
      continue;
    throw FileError(
        fmt::format("{} holds answers for another input: {}. Answers need the same ids in the same rows",
                    match.answers.name(),
                    info.rows != reading.rows.all
                        ? fmt::format("that had {} rows, and {} has {}", info.rows, input, reading.rows.all)
                        : fmt::format("{} has other ids in '{}', or has them in another order", input,
                                      fmt::join(matches_.keys()[match.key].columns, "', '"))));
  }
}

Bytes CombinedRows::records_of(const RowRange& range) const {
  const std::size_t size = format().size();
  const std::size_t per_chunk = kChunkBytes / size;
  Bytes records;
  records.reserve(range.records * size);
  Bytes scratch;
  for (std::uint64_t at = range.first_record, end = at + range.records; at < end;) {
    const std::size_t count = std::min<std::uint64_t>(end - at, per_chunk - at % per_chunk);
    append(records, records_.read(at / per_chunk, scratch).subspan(at % per_chunk * size, count * size));
    at += count;
  }
  return records;
}

Pattern CombinedRows::pattern_of(const std::uint8_t* record, NextAnswers& next) const {
  const std::span<const Match> matches = matches_.all();
  const auto hash_in = [&, hashes = record + format().hash_at(0)](std::size_t match) {
    return load<std::uint64_t>(hashes + 8 * matches[match].key);
  };
  Pattern pattern;
  for (std::size_t match = 0; match < matches.size(); ++match) {
    if (hash_in(match) == 0) continue;
    unsigned code = Pattern::kNotAsked + static_cast<unsigned>(*next[match]++);
    for (unsigned others = same_source_[match]; others != 0 && code < Pattern::kRepeats;
         others &= others - 1) {
      if (hash_in(std::countr_zero(others)) == hash_in(match))
        code = Pattern::kRepeats + std::countr_zero(others);
    }
    pattern.set(match, code);
  }
  return pattern;
}

void CombinedRows::answer(const Combination& combination, const Reading& reading, Monitor& monitor,
                          Marks& selected, Sorter& people) {
  const std::vector<Match>& matches = matches_.all();
  for (std::size_t match = 0; match < matches.size(); ++match) {
    for (std::size_t other = 0; other < match; ++other) {
      if (matches[other].answers.info().source.name == matches[match].answers.info().source.name)
        same_source_[match] |= 1U << other;
    }
  }
  const PersonFormat person = format();
  context_.workers.for_each(row_ranges_.size(), [&](std::size_t index) {
    const RowRange& range = row_ranges_[index];
    std::array<std::vector<RowAnswer>, kMostMatches> answers;
    NextAnswers next{};
    for (std::size_t match = 0; match < matches.size(); ++match) {
      const std::size_t key = matches[match].key;
      answers[match] = matches[match].answers.read(range.ids_before[key], range.chains[key].ids);
      next[match] = answers[match].data();
    }
    Bytes records = records_of(range);
    Unfilled<std::uint64_t> marked(range.records);
    std::size_t count = 0;
    for (std::size_t at = 0; at < records.size(); at += person.size()) {
      std::uint8_t* record = &records[at];
      const Pattern pattern = pattern_of(record, next);
      auto key = load<curve::Tag>(record);
      marked[count] = reading.dense_number(load<std::uint64_t>(record + sizeof key));
      count += static_cast<std::size_t>(combination.selects(pattern));
      key.low = key.low >> PersonFormat::kGroupBits << PersonFormat::kGroupBits;
      if (reading.groups)
        key.low |= reading.groups->number_of(load<Amount>(record + person.amount_at(row_format_.sums)));
      store(record, key);
      store(record + sizeof key, pattern);
    }
    selected.add(std::span(marked).first(count));
    people.add(records);
    monitor.advance(range.records);
  });
  records_.clear();
}

}  // namespace dppsi
