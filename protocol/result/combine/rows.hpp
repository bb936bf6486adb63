// The input's rows, kept until it is known which answers are whose.
#pragma once

#include "protocol/result/combine/matches.hpp"

namespace dppsi {

// A record is: a key, a word, the amounts as in a row, and 64 bits of the hash of each id, or zeros. The
// key's top 96 bits stand for the person. At first the word is the row's number. Then it is the person's
// pattern, and the key's lowest bits are the row's group.
struct PersonFormat {
  static constexpr int kGroupBits = 32;

  RowFormat row;
  std::size_t keys;

  std::size_t amount_at(std::size_t column) const { return sizeof(curve::Tag) + 8 + column * sizeof(Amount); }
  std::size_t hash_at(std::size_t key) const { return amount_at(0) + row.amount_bytes() + key * 8; }
  std::size_t size() const { return hash_at(keys); }
};

class CombinedRows {
 public:
  CombinedRows(const SortContext& context, const Matches& matches, RowFormat format)
      : context_(context), matches_(matches), row_format_(format), records_(context.storage) {}

  PersonFormat format() const { return {row_format_, matches_.keys().size()}; }

  // Thread-safe. Takes rows that were read with the matches' keys.
  void add(ByteSpan rows);

  // Throws a FileError unless every match had these ids, in this order.
  void require_same_input(const Reading& reading, const std::string& input);

  // Gives each row its answers, marks it if it is selected, and passes it on to be sorted by person.
  void answer(const Combination& combination, const Reading& reading, Monitor& monitor, Marks& selected,
              Sorter& people);

 private:
  struct RowRange {
    std::uint64_t first_row = 0;
    std::uint64_t last_row = 0;
    std::uint64_t first_record = 0;
    std::uint64_t records = 0;
    std::array<IdChain, kMostMatches> chains{};            // by key
    std::array<std::uint64_t, kMostMatches> ids_before{};  // likewise
  };

  using NextAnswers = std::array<const RowAnswer*, kMostMatches>;

  Bytes records_of(const RowRange& range) const;
  Pattern pattern_of(const std::uint8_t* record, NextAnswers& next) const;

  SortContext context_;
  const Matches& matches_;
  RowFormat row_format_;
  std::mutex mutex_;
  Tape records_;
  std::vector<RowRange> row_ranges_;
  std::array<unsigned, kMostMatches> same_source_{};  // for each match, a bit for each earlier one
};

}  // namespace dppsi
