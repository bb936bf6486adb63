// What the steps of a distributed build and match share.
#pragma once

#include "dppsi/distributed.hpp"
#include "protocol/party/party.hpp"

namespace dppsi::distributed {

// Every brief starts with this.
struct Briefing {
  std::array<char, 16> version{DPPSI_VERSION};
  Digest seed{};
  Edition edition = kEdition;

  static Bytes of(const Party& party);

  // Throws a UsageError for that of another release.
  static Briefing take(ByteReader& brief);
};

// In place of the source that the tasks have read.
class ReadElsewhere final : public Source {
 public:
  explicit ReadElsewhere(std::size_t id_columns) : id_columns_(id_columns) {}

  // Gives the party the readers' notes and this census, and has it declare its size.
  void declare(Party& party, std::span<const std::string> readings, const std::vector<std::string>& sums,
               const List::Census& census, bool has_declared_mark) const;

  std::uint16_t id_parts() const override { return id_columns_; }
  Reading read(const RowSink& /*sink*/) override { return Reading(); }
  std::string place_of(std::uint64_t /*row*/) const override { return "an unknown row"; }

 private:
  std::uint16_t id_columns_;
};

// For a step that masks nothing, on a machine that may have no GPU.
RunOptions without_engine(RunOptions options);

// A task pays for nothing, pads nothing and keeps no answers.
RunOptions for_a_task(RunOptions options);

}  // namespace dppsi::distributed
