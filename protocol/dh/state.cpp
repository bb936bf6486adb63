#include "protocol/dh/state.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sodium.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cstddef>
#include <filesystem>

#include "host/system/protected_files.hpp"

namespace dppsi {
namespace {

constexpr Preamble kStatePreamble{{'D', 'P', 'S', 'T', 'A', 'T'}, 3};
constexpr std::size_t kBodySize = sizeof(Preamble) + sizeof(Record);

// It fits one disk sector, so it is rewritten in place, and no copy of the seed is left behind.
using RecordBytes = std::array<std::uint8_t, kBodySize + sizeof(Digest)>;
static_assert(sizeof(RecordBytes) == 240);
constexpr std::size_t kBodySizeOfVersion1 = sizeof(Preamble) + offsetof(Record, run);

FileError damaged(const std::string& path) {
  return FileError(fmt::format("{} is damaged, so the run cannot continue. {}", path, kStartingAgain));
}

RunId run_id_of(const Key& seed) {
  return load<RunId>(seed.derive("run id").bytes().data());
}

Record decode_record(ByteSpan bytes, const std::string& path) {
  if (bytes.size() < sizeof(Preamble) + sizeof(Digest)) throw damaged(path);
  const ByteSpan body = bytes.first(bytes.size() - sizeof(Digest));
  const auto preamble = load<Preamble>(body.data());
  if (preamble.magic != kStatePreamble.magic) throw damaged(path);
  if (preamble.version < 1 || preamble.version > kStatePreamble.version) {
    throw FileError(fmt::format("{} has format version {}, and this dppsi reads versions 1 to 3", path,
                                preamble.version));
  }
  if (body.size() != (preamble.version == 1 ? kBodySizeOfVersion1 : kBodySize) ||
      digest_of(body) != load<Digest>(&bytes[body.size()]))
    throw damaged(path);
  std::array<std::uint8_t, sizeof(Record)> fields{};
  std::ranges::copy(body.subspan(sizeof preamble), fields.begin());
  auto record = load<Record>(fields.data());
  wipe(fields);
  if (preamble.version == 1) record.run = run_id_of(Key(record.seed));
  if (preamble.version < 3)
    record.edition = static_cast<std::uint64_t>(
        preamble.version == 1 || record.edition != 0 ? Edition::of_1_0 : Edition::of_1_1);
  if (record.fingerprint == Digest{}) record.edition = Record().edition;
  if (record.edition > Record().edition)
    throw FileError(path + " was begun by a later dppsi, with other rules for ids");
  return record;
}

}  // namespace

Digest digest_of(const Tape& tape) {
  crypto_generichash_state hash;
  Digest digest;
  crypto_generichash_init(&hash, nullptr, 0, digest.size());
  Bytes scratch;
  for (std::size_t chunk = 0; chunk < tape.chunks(); ++chunk) {
    const ByteSpan bytes = tape.read(chunk, scratch);
    crypto_generichash_update(&hash, bytes.data(), bytes.size());
  }
  crypto_generichash_final(&hash, digest.data(), digest.size());
  return digest;
}

void State::open(const std::string& folder, Role role) {
  stem_ = folder + (role == Role::sender ? "/sender" : "/receiver");
  for (const char* ending : {".state", ".journal", ".answer"}) refuse_protected(stem_ + ending, kStateKind);
  record_file_ = File(stem_ + ".state", O_RDWR | O_CREAT);
  if (flock(record_file_.descriptor(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
    throw FileError("another dppsi is using the state in " + folder);
  }
}

State::State(const std::string& folder, Role role, const Key& fresh_seed) {
  std::ranges::copy(fresh_seed.bytes(), record_.seed.begin());
  record_.run = run_id_of(fresh_seed);
  if (folder.empty()) return;
  std::error_code ignored;
  if (std::filesystem::create_directories(folder, ignored)) chmod(folder.c_str(), 0700);
  open(folder, role);

  Bytes stored(4 * kKiB);
  stored.resize(record_file_.read_at(0, stored));
  // A file that is empty or all zeros was being created or erased.
  if (std::ranges::any_of(stored, [](std::uint8_t byte) { return byte != 0; }))
    record_ = decode_record(stored, record_file_.name());
  wipe(stored);
  resumed_ = record_.fingerprint != Digest{};
  if (!resumed_) std::ranges::copy(fresh_seed.bytes(), record_.seed.begin());
  save();

  journal_ = File(stem_ + ".journal", O_RDWR | O_CREAT);
  // The first bad entry ends the journal: it was torn by a crash, and the peer sends it again.
  while (resumed_) {
    const std::optional<Message> entry = read_entry(journal_end_, journal_count_);
    if (!entry) break;
    if (journal_count_++ == 0) peer_opening_ = entry->payload;
    if (entry->kind == kAnswerMessage) ++journal_answers_;
  }
  journal_.truncate(journal_end_);
  journal_.sync();
  sync_folder_of(stem_);
}

State::~State() {
  wipe(record_.seed);
}

void State::save() const {
  if (!durable()) return;
  RecordBytes bytes;
  store(bytes.data(), kStatePreamble);
  store(&bytes[sizeof(Preamble)], record_);
  if (record_.fingerprint == Digest{}) wipe(std::span(bytes).subspan(sizeof(Preamble), record_.seed.size()));
  store(&bytes[kBodySize], digest_of(ByteSpan(bytes).first(kBodySize)));
  record_file_.write_at(0, bytes);
  wipe(bytes);
  record_file_.sync();
}

void State::require_same(const Digest& fingerprint) const {
  if (resumed_ && fingerprint != record_.fingerprint) {
    throw PrivacyError(fmt::format(
        "the input or the settings have changed since the run in --state began. Restore them to continue. {}",
        kStartingAgain));
  }
}

void State::bind(const Digest& fingerprint, const Hello& peer, std::uint64_t round_size) {
  if (resumed_) return;
  record_.fingerprint = fingerprint;
  record_.peer_run = peer.run;
  record_.peer_terms = terms_of(peer);
  record_.round_size = round_size;
  save();
}

// Keyed, so that an entry from another run's journal does not pass.
std::array<std::uint8_t, 16> State::checksum(const FrameHeader& header, ByteSpan payload) const {
  crypto_generichash_state hash;
  std::array<std::uint8_t, 16> sum;
  crypto_generichash_init(&hash, Key(record_.seed).derive("journal").bytes().data(), 32, sum.size());
  crypto_generichash_update(&hash, value_bytes(header).data(), sizeof header);
  crypto_generichash_update(&hash, payload.data(), payload.size());
  crypto_generichash_final(&hash, sum.data(), sum.size());
  return sum;
}

std::optional<Message> State::read_entry(std::uint64_t& offset, std::uint64_t number) const {
  std::array<std::uint8_t, sizeof(FrameHeader) + 16> start;
  if (journal_.read_at(offset, start) != start.size()) return std::nullopt;
  const auto header = load<FrameHeader>(start.data());
  if (header.number != number || header.size > kMostPayload) return std::nullopt;
  Message message{header.kind, number, Bytes(header.size), true};
  if (journal_.read_at(offset + start.size(), message.payload) != header.size ||
      !std::ranges::equal(checksum(header, message.payload), ByteSpan(start).last(16))) {
    return std::nullopt;
  }
  offset += start.size() + header.size;
  return message;
}

std::optional<Message> State::replay() {
  if (replayed_ == journal_count_) return std::nullopt;
  std::optional<Message> message = read_entry(replay_offset_, replayed_++);
  if (!message) throw damaged(journal_.name());
  return message;
}

void State::seal(Kind kind, std::uint64_t number, ByteSpan payload, Bytes& entries) const {
  if (!durable()) return;
  const FrameHeader header{kind, static_cast<std::uint32_t>(payload.size()), number};
  append(entries, value_bytes(header));
  append(entries, checksum(header, payload));
  append(entries, payload);
}

void State::keep(ByteSpan entries) {
  journal_.write_at(journal_end_, entries);
  journal_end_ += entries.size();
}

void State::sync() const {
  if (durable()) journal_.sync();
}

void State::store_answer(const Tape& answer) {
  if (!durable()) return;
  const File file(stem_ + ".answer", O_WRONLY | O_CREAT | O_TRUNC);
  Bytes scratch;
  for (std::size_t chunk = 0; chunk < answer.chunks(); ++chunk) file.write(answer.read(chunk, scratch));
  file.sync();
  sync_folder_of(stem_);
  record_.answer = digest_of(answer);
  save();
}

bool State::load_answer(Tape& answer) const {
  if (record_.answer == Digest{}) return false;
  const File file(stem_ + ".answer", O_RDONLY);
  Bytes chunk(kChunkBytes);
  while (const std::size_t size = file.read_at(answer.bytes(), chunk))
    answer.append(ByteSpan(chunk).first(size), 1);
  if (digest_of(answer) != record_.answer) throw damaged(file.name());
  return true;
}

void State::mark_peer_finished() {
  record_.peer_finished = 1;
  save();
}

void State::erase(const std::string& folder, Role role) {
  if (folder.empty()) return;
  State state;
  state.open(folder, role);
  state.erase();
}

void State::erase() {
  if (!durable()) return;
  record_file_.write_at(0, RecordBytes{});
  record_file_.sync();
  for (const char* ending : {".answer", ".journal", ".state"}) unlink((stem_ + ending).c_str());
  sync_folder_of(stem_);
  record_file_ = {};
  journal_ = {};
}

}  // namespace dppsi
