// An index's build and a match, cut into steps for a framework such as Spark, which schedules them and moves
// their bytes.
//
// A driver object gives a brief to its tasks, and takes their notes. Briefs, pieces and notes are opaque, and
// hold secrets or ids. All processes must run the same release. A step can be repeated, but each note is
// given only once.
#pragma once

#include "dppsi/index.hpp"

namespace dppsi::distributed {

// Ids are dealt to this many buckets, by a secretly keyed hash. Of N parts, part i has the buckets i, i + N
// and so on.
constexpr std::uint32_t kBuckets = 4096;

using PieceSink = std::function<void(std::uint64_t place, std::string_view piece)>;
using PieceSource = std::function<std::optional<std::string>()>;  // none at the end

// The first step of both: normalises some rows, and deals them out.
class DPPSI_API Reader {
 public:
  Reader(std::string_view brief, const ReceiverOptions& options, std::size_t id_columns,
         const std::string& decimal = {});
  Reader(const Reader&) = delete;
  Reader& operator=(const Reader&) = delete;
  ~Reader();

  // For a match: 16 bytes for each row, which equal ids share, and zeros without an id. Their first two
  // bytes, as a little-endian number modulo kBuckets, are the bucket.
  std::string keys_of(const TableReader::Cells& cells);

  // For a build: keeps the ids, until flush() gives a piece for each of that many parts.
  std::size_t gather(const TableReader::Cells& cells,
                     std::uint32_t parts);  // returns the bytes that it holds
  void flush(const PieceSink& sink);

  std::string note() const;

 private:
  struct Impl;
  std::unique_ptr<Impl> impl_;
};

class DPPSI_API Build {
 public:
  // Refuses at once what IndexBuilder would.
  Build(const std::string& index, const std::string& secret, const SenderOptions& options,
        std::size_t id_columns);
  Build(const Build&) = delete;
  Build& operator=(const Build&) = delete;
  ~Build();

  std::string brief() const;

  // Takes the notes of the readers and of count(), and returns the number of shards to solve. That is 0 if an
  // earlier build stored them all. The brief then serves mask() and solve() too.
  std::uint64_t plan(std::span<const std::string> readings, std::span<const std::string> counts);

  // Refuses a second table for one shard: two would show their noise.
  void store(std::uint64_t shard, std::string_view table);

  // Pays, and gives the index its name.
  BuildReport finish();

  // The tasks. The first two take all of one part's pieces, and remove the duplicates. The last takes one
  // shard's.
  static std::string count(std::string_view brief, const RunOptions& options, const PieceSource& ids);
  static void mask(std::string_view brief, const RunOptions& options, const PieceSource& ids,
                   const PieceSink& shards);
  static std::string solve(std::string_view brief, const RunOptions& options, std::uint64_t shard,
                           const PieceSource& rows);

 private:
  struct Impl;
  std::unique_ptr<Impl> impl_;
};

class DPPSI_API Match {
 public:
  Match(const ReceiverOptions& options, std::size_t id_columns, const std::string& decimal = {});
  Match(const Match&) = delete;
  Match& operator=(const Match&) = delete;
  ~Match();

  std::string brief() const;

  // Takes the readers' notes, and each bucket's number of distinct ids. Pays for the size, and returns the
  // number of parts: at least so many, where the list is long enough. The brief then serves query() too.
  std::uint32_t plan(std::span<const std::string> readings, std::span<const std::uint64_t> ids,
                     std::uint32_t least_parts);

  // The task: matches all the rows of one part that have an id, and returns its note. The same part always
  // sends the very same request. After a PeerError it must not be tried again, since a cheating sender would
  // learn from that.
  struct Server {
    NetworkOptions network;
    std::string copy;    // of the index
    std::string digest;  // that is expected, if any
  };
  static std::string query(std::string_view brief, const ReceiverOptions& options, const Server& server,
                           std::uint32_t part, InputTable rows,
                           const std::function<void(std::span<const std::uint64_t>)>& on_rows);

  // That task in two, so that no part is looked up while another has yet to call: the server would see how
  // long a look-up takes, or that it failed. Run ask() for every part, and then give each its own response.
  static std::string ask(std::string_view brief, const ReceiverOptions& options, const Server& server,
                         std::uint32_t part, InputTable rows);
  static std::string look_up(std::string_view brief, const ReceiverOptions& options, const Server& server,
                             std::uint32_t part, InputTable rows, std::string response,
                             const std::function<void(std::span<const std::uint64_t>)>& on_rows);

  // A task to run before those. Throws a PrivacyError if the parts together would not fit the server's quota.
  static void require_room(std::string_view brief, const RunOptions& options, const Server& server);

  // Takes one note for each part.
  ReceiverReport finish(std::span<const std::string> notes);

 private:
  struct Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace dppsi::distributed
