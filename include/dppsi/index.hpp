// A reusable index: the sender pays epsilon once, and any number of lists are matched against it.
#pragma once

#include "dppsi/party.hpp"

namespace dppsi {

// What an index says of itself. All of it is public.
struct IndexInfo {
  std::string digest;  // in hexadecimal; it names the index
  std::uint32_t version = 0;
  std::uint64_t size = 0;  // the declared number of ids
  std::uint64_t bytes = 0;
  std::optional<double> epsilon;  // none for an exact index
  double delta = 0;
  Response response;
  std::uint32_t value_bits = 0;
  std::uint64_t yes_values = 0;
  std::uint64_t shards = 0;
  std::uint64_t columns = 0;  // of each shard
  std::string id_type;
  bool hash_ids = false;
  std::uint32_t id_columns = 0;
  bool binds_secret = false;  // so that a receiver can check a response against the digest
};

// Checks the whole file.
DPPSI_API IndexInfo read_index(const std::string& path);
DPPSI_API std::string to_json(const IndexInfo& info);

struct BuildReport : Report {
  IndexInfo index;
  std::optional<double> budget_spent;  // on the data set, this build included
};

DPPSI_API std::string to_json(const BuildReport& report);

// Builds an index and its secret. Neither file may exist. After a crash, the same build finishes a table that
// was stored whole, and otherwise starts afresh.
class DPPSI_API IndexBuilder {
 public:
  IndexBuilder(const std::string& index, const std::string& secret, const SenderOptions& options = {});
  IndexBuilder(IndexBuilder&&) noexcept;
  IndexBuilder& operator=(IndexBuilder&&) noexcept;
  ~IndexBuilder();

  // As a Sender's.
  void add(std::span<const std::string_view> ids);
  void add(std::span<const std::string> ids);
  void use_table(InputTable input);

  BuildReport run();

 private:
  friend struct detail::Access;
  struct Impl;
  explicit IndexBuilder(std::unique_ptr<Impl> impl);
  std::unique_ptr<Impl> impl_;
};

struct AnswerOptions {
  std::string secret;
  std::optional<std::uint64_t> max_queries = {};  // the most ids ever tested under the secret; it is stored
  std::string quota = {};                         // the file that counts them; empty for SECRET.quota
  RunOptions run = {};                            // `max_peer_size` limits each request
  std::function<void(const IndexInfo&)> on_serving = {};  // called once receivers can call
  std::string partners = {};  // a TOML file of the only receivers, with their keys or names and their quotas
  std::string partner = {};   // which of them sent a request file
  std::string log = {};       // a file to append events to, as JSON lines
  std::string metrics = {};   // HOST:PORT, at which a server offers /metrics and /health
  std::function<bool()> should_reload =
      {};  // a server asks often; true reads its files again, as SIGHUP does
  std::function<void(const std::string& failure)> on_reload = {};  // after each; empty if it succeeded
};

struct AnswerReport {
  std::string index_digest;
  std::string engine;
  std::uint64_t requests = 0;
  std::uint64_t refused = 0;
  std::uint64_t queries = 0;                  // the ids in those requests
  std::optional<std::uint64_t> queries_used;  // under the secret, by all processes
  double seconds = 0;
  std::vector<std::string> warnings;
  Evidence evidence = {};  // the last four fields are for a request file
};

DPPSI_API std::string to_json(const AnswerReport& report);

struct QuotaUse {
  std::uint64_t used = 0;
  std::optional<std::uint64_t> max_queries;
  std::optional<std::uint64_t> left;  // for a partner, within what is left of the total
  bool listed = true;                 // false for a partner that was removed
};

struct QuotaReport {
  std::string index_digest;
  QuotaUse total;
  std::map<std::string, QuotaUse> partners;
};

// Uses `secret`, `quota` and `partners`, and changes nothing. Without `partners`, the last list in use
// counts.
DPPSI_API QuotaReport read_quota(const AnswerOptions& options);
DPPSI_API std::string to_json(const QuotaReport& report);

// Turns a request file into a response file.
DPPSI_API AnswerReport answer_request(const std::string& request, const std::string& response,
                                      const AnswerOptions& options);

// Hands out the index and answers requests, until the options' stop token is triggered. A receiver's failure
// goes to `on_warning`. Progress reaches the stage "serve" once receivers can call.
DPPSI_API AnswerReport serve_index(const std::string& index, const NetworkOptions& network,
                                   const AnswerOptions& options);

// Matches one list against an index. The receiver's privacy options are not used: the sender is sent nothing
// but the list's length. A budget is charged for published sums alone.
class DPPSI_API IndexMatcher {
 public:
  // Over the network. The index is downloaded to `copy` when that is missing or stale, or to a temporary
  // file.
  static IndexMatcher online(const NetworkOptions& network, const std::string& copy = {},
                             const ReceiverOptions& options = {});

  // By files, in two steps that take the same ids. The first writes a request and a secret state, and its
  // result has no rows and no estimates.
  static IndexMatcher asking(const std::string& index, const std::string& state, const std::string& request,
                             const ReceiverOptions& options = {});
  static IndexMatcher finishing(const std::string& index, const std::string& state,
                                const std::string& response, const ReceiverOptions& options = {});

  IndexMatcher(IndexMatcher&&) noexcept;
  IndexMatcher& operator=(IndexMatcher&&) noexcept;
  ~IndexMatcher();

  // Refuses any other index. It also hides probes in the request, and refuses a response that fails them.
  // finishing() needs no call: the state remembers.
  void expect_digest(const std::string& hexadecimal);

  // For asking(): lets the sender check that the request is from the partner that has this key.
  void authenticate(const std::string& key_file);

  // As a Receiver's.
  void add(std::span<const std::string_view> ids, std::span<const std::string_view> amounts = {});
  void add(std::span<const std::string> ids, std::span<const std::string> amounts = {});
  void add(std::span<const std::string_view> ids, std::span<const std::string_view> amounts,
           std::span<const std::string_view> groups);
  void add(std::span<const std::string> ids, std::span<const std::string> amounts,
           std::span<const std::string> groups);
  void use_table(InputTable input, const OutputTable& output = {});
  Result run();
  ReceiverReport run(const std::function<void(std::span<const std::uint64_t>)>& on_rows);

 private:
  struct Impl;
  explicit IndexMatcher(std::unique_ptr<Impl> impl);
  std::unique_ptr<Impl> impl_;
};

}  // namespace dppsi
