// The rows of a table, in one file or several parts, shared among a team's ranks.
#pragma once

#include <deque>

#include "host/formats/blocks.hpp"
#include "host/formats/input_file.hpp"
#include "host/rows/rows.hpp"

namespace dppsi {

class TableSource final : public Source {
 public:
  TableSource(InputTable table, Normaliser normaliser, Payload payload, const SortContext& context,
              Monitor& monitor, bool read_twice);

  std::uint16_t id_parts() const override {
    return std::max<std::size_t>(1, table_.id_columns.size() - payload_.more_ids.size());
  }
  std::uint64_t size_hint() const override { return size_hint_; }
  Reading read(const RowSink& sink) override;
  std::string place_of(std::uint64_t row) const override;
  void verify() const override;
  TableSummary summary() const override;

  // Before read(): the first header's names, found by the first of these sets of id columns that fits.
  std::vector<std::string> columns_around(const std::vector<std::vector<std::string>>& candidates);
  void use_keys(std::vector<IdKey> keys);

  // For a second pass, which must find the same text.
  std::size_t parts() const { return files_.size(); }
  BlockReader open(std::size_t part);
  // Whether all parts have the same columns and separator, and none lies in a partition.
  bool is_uniform() const { return is_uniform_; }
  std::uint64_t first_number(std::size_t part) const { return part_starts_[part]; }
  void require_checksum(std::size_t part, std::uint64_t checksum) const;
  const Workers& workers() const { return context_.workers; }

  // Blocks' checksums add up to their file's.
  static std::uint64_t checksum_of(const Block& block);

 private:
  // Ranks add these up, so a rank that does not know a field leaves it at zero.
  struct PartFacts {
    std::uint64_t lines = 0;
    std::uint64_t checksum = 0;
    std::uint64_t header = 0;     // a hash of the columns and the separator; 0 for an empty file
    std::uint64_t used = 0;       // a hash of the columns that the job uses
    std::uint64_t utf8_line = 0;  // these two are of the cells that the job uses
    std::uint64_t legacy_line = 0;
    bool is_legacy = false;  // in any cell

    PartFacts& operator+=(const PartFacts& other);
  };

  void read_part(std::size_t part, const RowSink& sink, Reading& total);
  void keep_examples(const BlockReader& reader, const Block& block, Normaliser normaliser);
  void combine(Reading& total);

  InputTable table_;
  Normaliser normaliser_;
  Payload payload_;
  SortContext context_;
  Monitor& monitor_;
  std::vector<std::string> warnings_;
  std::vector<std::string> skipped_files_;
  std::vector<Partition> partitions_;
  std::optional<Layout> lead_;
  std::size_t lead_part_ = 0;
  bool is_uniform_ = true;
  std::uint64_t size_hint_ = 0;
  std::deque<InputFile> files_;
  std::vector<PartFacts> facts_;
  std::vector<std::uint64_t> part_starts_;
  TableSummary summary_;
};

}  // namespace dppsi
