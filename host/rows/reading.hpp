// What a source has read, and what a user should be told about it.
#pragma once

#include <array>
#include <string>
#include <vector>

#include "dppsi/files.hpp"
#include "host/formats/blocks.hpp"
#include "host/ids/other_rules.hpp"
#include "host/ids/shapes.hpp"
#include "host/rows/payload.hpp"
#include "host/system/byte_codec.hpp"
#include "host/system/monitor.hpp"

namespace dppsi {

struct RowFacts {
  std::uint64_t all = 0;
  std::array<std::uint64_t, kSkips> skipped{};
  std::uint64_t placeholder_amounts = 0;
  std::uint64_t other_ruined = 0;  // that were kept, or are invalid for the type
  // Ids, by the first edition that makes them as this one does.
  std::array<std::uint64_t, static_cast<std::size_t>(kEdition) + 1> by_edition{};
  std::uint64_t rehashed = 0;  // digests that were hashed again
  // In a sample of the rows.
  std::uint64_t looked_at = 0;
  std::uint64_t digests = 0;
  std::uint64_t lost_plus = 0;
  Shapes shapes;
  OtherRules other_rules;
  Currencies currency_column;
  EventFacts events;

  std::uint64_t count(Skip cause) const { return skipped[static_cast<std::size_t>(cause)]; }
  std::uint64_t kept() const;
  RowFacts& operator+=(const RowFacts& other);
};

struct ColumnFacts {
  std::uint64_t empty_cells = 0;
  std::uint64_t decimal_points = 0;
  std::uint64_t doubtful_points = 0;  // as in 1.200
  double magnitude = 0;
  Currencies currencies;

  ColumnFacts& operator+=(const ColumnFacts& other);
};

struct Reading {
  explicit Reading(std::size_t sums = 0) : columns(sums) {}

  // Adds the counts of another part of the same input, or of all other ranks.
  Reading& operator+=(const Reading& other);
  void add_up(Team& team);

  // The counts as bytes, for another process of the same program to add to its own.
  void save(Bytes& out) const;
  void add_saved(ByteReader& in);

  // Numbers the groups, and throws a FileError for a column that cannot be summed. All ranks call it
  // together.
  void complete(const Payload& payload, bool has_declared_mark, Team& team, Monitor& monitor);

  // Throws a FileError if there are values, and none gives an id.
  void require_some_id(const IdRules& rules) const;

  RowCounts counts(std::uint64_t distinct_ids) const;
  std::vector<std::string> warnings(const IdRules& rules) const;

  // What the ids only look like. These are for `check`, and for a run that finds no overlap.
  std::vector<std::string> guesses(const IdRules& rules) const;

  // For a peer or an index, named by `other`, that follows that edition's rules.
  std::optional<std::string> warning_of(Edition edition, const std::string& other) const;

  // Whether the id with the most rows has so many that it probably stands for no value.
  bool is_crowded(std::uint64_t most_rows, std::uint64_t distinct_ids) const;

  // A row's number with the gaps between parts closed.
  std::uint64_t dense_number(std::uint64_t row) const {
    return part_starts.empty()
               ? row
               : part_starts[row >> kLineBits] + (row & ((std::uint64_t{1} << kLineBits) - 1));
  }

  RowFacts rows;
  std::vector<ColumnFacts> columns;
  std::shared_ptr<const Groups> groups;
  std::shared_ptr<const DeclaredGroups> declared;
  std::shared_ptr<const EventRules> events;
  std::vector<std::string> skipped_files;
  std::uint64_t checksum = 0;
  std::vector<std::uint64_t> part_starts;
  std::uint64_t number_bound = 0;  // above every dense number
};

}  // namespace dppsi
