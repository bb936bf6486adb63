// One's own set, read into a list, as every protocol needs it. All ranks make each call together.
#pragma once

#include "protocol/party/id_order.hpp"
#include "protocol/party/list.hpp"
#include "protocol/party/mode.hpp"
#include "protocol/party/resources.hpp"

namespace dppsi {

class Party {
 public:
  struct Setup {
    Mode mode = {};
    bool is_receiver = false;
    RowFormat format = {};
    bool keeps_rows = false;    // which of them stand behind each entry
    bool fingerprints = false;  // of the rows
    Edition edition = kEdition;
  };

  // The leader's seed is the team's.
  Party(Resources& machine, const Key& leaders_seed, const Setup& setup);

  // Notes all that is needed to keep each row's answer. Comes before the first row.
  void keep_every_row() {
    order.emplace();
    list.keep_unsampled_rows();
  }

  // Thread-safe.
  void add(std::span<std::uint8_t> rows);

  // Reading has two steps. The second counts the distinct ids, warns of whatever would make the result wrong,
  // and settles the declared size.
  void read(Source& source);
  void count(const Source& source);

  // The part of count() that follows from the reading and the census, for those that were made elsewhere.
  void declare(const Source& source);

  // Both, and between them a refusal of an input with no valid id.
  void read_and_count(Source& source);

  // The names of its keys, and of whom its guarantee is for.
  std::vector<std::string> key_names() const;
  std::string unit() const;

  bool is_padded() const { return resources.options.pad_to || resources.options.pad_auto || mode.is_table(); }

  void fill_report(Report& report);

  Resources& resources;
  Mode mode;  // a count becomes a table if the peer has one
  const EventRules events;
  const ReadingRules rules;
  const Normaliser normaliser;  // of the first key
  const Key seed;
  List list;
  RowSink on_rows;                  // sees rows once they are in the list
  std::uint64_t pad_as_before = 0;  // the least size to declare

  std::optional<IdOrder> order;
  Reading reading;
  List::Census census;
  std::uint64_t declared = 0;  // the set size that the other side is told: the true one, or --pad-to

 private:
  std::vector<std::string> id_columns_;
  std::uint64_t auto_padding_ = 0;  // from the seed, and so the same in a resumed run
};

}  // namespace dppsi
