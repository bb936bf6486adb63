// What a party needs to continue a run; docs/design/dh.md describes the files.
//
// Everything that a party sends follows from its seed, its input and what it has received. So the state
// is the seed, a journal of what was received, and the sender's answer.
#pragma once

#include <optional>
#include <string>

#include "host/ids/edition.hpp"
#include "host/random/random.hpp"
#include "host/sort/storage.hpp"
#include "protocol/dh/messages.hpp"
#include "protocol/link/journal.hpp"

namespace dppsi {

// The fields of the state file. They are its layout, between a preamble and a checksum.
struct Record {
  std::array<std::uint8_t, 32> seed{};
  Digest fingerprint{};  // of the input and the settings; zero until the parties have agreed
  Digest answer{};       // of the stored answer; zero until there is one
  RunId peer_run{};
  Terms peer_terms;
  std::uint64_t round_size = 0;
  std::uint64_t peer_finished = 0;  // the party can finish alone
  // From version 2 on.
  RunId run{};
  std::uint64_t edition =
      static_cast<std::uint64_t>(Edition::of_1_4);  // in version 2, 1 for release 1.0 and else 0
};

// With an empty folder name it stores nothing, and behaves as a state that is always new.
class State final : public Journal {
 public:
  // `fresh_seed` is used unless the folder's run has met its peer. Until then the seed is not even stored: a
  // copy of the folder could otherwise give one seed to many runs.
  State(const std::string& folder, Role role, const Key& fresh_seed);
  State(const State&) = delete;
  State& operator=(const State&) = delete;
  ~State() override;

  bool durable() const { return static_cast<bool>(record_file_); }
  bool resumed() const { return resumed_; }
  const Record& record() const { return record_; }

  // Refuses a resumed run whose input or settings have changed.
  void require_same(const Digest& fingerprint) const;

  // Ties the seed to this input and peer. Comes before anything derived from an id is sent.
  void bind(const Digest& fingerprint, const Hello& peer, std::uint64_t round_size);

  // The entry of a points message holds its points' tags. Entries are nothing unless the state is durable.
  std::optional<TermsBytes> earlier_peer() const override {
    return resumed_ ? std::optional(std::bit_cast<TermsBytes>(record_.peer_terms)) : std::nullopt;
  }
  std::uint64_t journal_count() const override { return journal_count_; }
  std::uint64_t journal_answers() const { return journal_answers_; }
  const Bytes& peer_opening() const { return peer_opening_; }  // the journal's first message, if it has one
  std::optional<Message> replay() override;
  void seal(Kind kind, std::uint64_t number, ByteSpan payload, Bytes& entries) const override;
  void keep(ByteSpan entries) override;
  void sync() const override;

  void store_answer(const Tape& answer);
  bool load_answer(Tape& answer) const;
  void mark_peer_finished();

  // Overwrites the seed, and removes the files.
  void erase();
  static void erase(const std::string& folder, Role role);

 private:
  State() = default;
  void open(const std::string& folder, Role role);
  void save() const;
  std::optional<Message> read_entry(std::uint64_t& offset, std::uint64_t number) const;
  std::array<std::uint8_t, 16> checksum(const FrameHeader& header, ByteSpan payload) const;

  std::string stem_;
  File record_file_;
  File journal_;
  Record record_;
  Bytes peer_opening_;
  bool resumed_ = false;
  std::uint64_t journal_count_ = 0;
  std::uint64_t journal_answers_ = 0;
  std::uint64_t journal_end_ = 0;
  std::uint64_t replayed_ = 0;
  std::uint64_t replay_offset_ = 0;
};

// A digest of a tape's content.
Digest digest_of(const Tape& tape);

}  // namespace dppsi
