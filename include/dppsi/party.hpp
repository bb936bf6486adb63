// The two parties. Give one its ids, then run it, once, over a channel to the other.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "dppsi/channel.hpp"
#include "dppsi/files.hpp"
#include "dppsi/options.hpp"
#include "dppsi/report.hpp"

namespace dppsi {

namespace detail {
struct Access;
}

// Learns a noisy count of the matches, and nothing about which ids they are.
class DPPSI_API Sender {
 public:
  explicit Sender(SenderOptions options = {});
  Sender(Sender&&) noexcept;
  Sender& operator=(Sender&&) noexcept;
  ~Sender();

  // Copies a batch of UTF-8 ids. Empty and invalid ones are counted and never match.
  void add(std::span<const std::string_view> ids);
  void add(std::span<const std::string> ids);

  // For a Measure: row by row, an amount for each sum, and a text for each name in its `by`. With People, a
  // row's ids are its id, its or-ids and any person, and any time is its last text. So for a Receiver too.
  void add(std::span<const std::string_view> ids, std::span<const std::string_view> amounts,
           std::span<const std::string_view> groups);
  void add(std::span<const std::string> ids, std::span<const std::string> amounts,
           std::span<const std::string> groups);

  // In place of add(): run() reads the table, while it connects.
  void use_table(InputTable input);

  SenderReport run(Channel& channel);

  // After a run with RunOptions::keep_state.
  static void erase_state(const std::string& state_dir);

 private:
  friend struct detail::Access;
  struct Impl;
  explicit Sender(std::unique_ptr<Impl> impl);
  std::unique_ptr<Impl> impl_;
};

struct Result {
  std::vector<std::uint64_t> rows;  // ascending, from 0 in the order added; empty if written to an output
  ReceiverReport report;
};

// Learns a noisy version of the overlap.
class DPPSI_API Receiver {
 public:
  explicit Receiver(const ReceiverOptions& options = {});
  Receiver(Receiver&&) noexcept;
  Receiver& operator=(Receiver&&) noexcept;
  ~Receiver();

  // Copies a batch of rows. `amounts` holds, row by row, one decimal number such as "-12.50" for each
  // name in the options' `sums`; an empty one counts as zero. A batch with a bad row adds nothing.
  void add(std::span<const std::string_view> ids, std::span<const std::string_view> amounts = {});
  void add(std::span<const std::string> ids, std::span<const std::string> amounts = {});

  // The same with, row by row, one text for each name in the options' `by`.
  void add(std::span<const std::string_view> ids, std::span<const std::string_view> amounts,
           std::span<const std::string_view> groups);
  void add(std::span<const std::string> ids, std::span<const std::string> amounts,
           std::span<const std::string> groups);

  // In place of add(): run() reads the table, and writes its matching rows to the output. A count has none,
  // and with kept answers it is optional.
  void use_table(InputTable input, const OutputTable& output);
  void use_table(InputTable input) { use_table(std::move(input), {}); }

  Result run(Channel& channel);

  // For results too large to hold: hands over the rows in ascending batches.
  ReceiverReport run(Channel& channel, const std::function<void(std::span<const std::uint64_t>)>& on_rows);

  // After a run with RunOptions::keep_state.
  static void erase_state(const std::string& state_dir);

 private:
  friend struct detail::Access;
  struct Impl;
  explicit Receiver(std::unique_ptr<Impl> impl);
  std::unique_ptr<Impl> impl_;
};

struct LocalResult {
  SenderReport sender;
  Result receiver;
};

// Runs both parties in this process. If one fails, its own error is thrown, not the other's echo of it.
DPPSI_API LocalResult run_local(Sender& sender, Receiver& receiver);
DPPSI_API LocalResult run_local(Sender& sender, Receiver& receiver,
                                const std::function<void(std::span<const std::uint64_t>)>& on_rows);

}  // namespace dppsi
