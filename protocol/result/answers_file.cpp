#include "protocol/result/answers_file.hpp"

#include <fcntl.h>

namespace dppsi {
namespace {

// The struct is the layout.
struct AnswersHead {
  Stamp stamp;
  Digest source;
  Digest ids;
  std::uint64_t rows;
  std::uint64_t rows_with_ids;
  Design design;
  std::uint32_t text_bytes;
  std::uint32_t id_columns;
  std::uint32_t nulls;
  Edition edition;
  std::uint8_t hashes;
  std::uint8_t keeps_placeholders;
  std::uint8_t has_no_header;

  bool is_possible() const {
    const auto [p_x, q] = design.response;
    return q >= 0 && q < p_x && p_x <= 1 && design.sample_rate > 0 && design.sample_rate <= 1 &&
           edition <= kEdition && id_columns <= 64 && nulls <= text_bytes / 4;
  }
};

static_assert(sizeof(AnswersHead) == 136);

// In the order in which they are stored.
std::vector<std::string*> texts_of(AnswersInfo& info) {
  std::vector texts = {&info.source.protocol, &info.rules.type,     &info.rules.region,  &info.rules.platform,
                       &info.table.delimiter, &info.table.encoding, &info.table.decimal, &info.table.quotes};
  for (std::string& column : info.table.id_columns) texts.push_back(&column);
  for (std::string& null : info.rules.nulls) texts.push_back(&null);
  return texts;
}

Bytes start_of_answers(AnswersInfo info) {
  Bytes bytes(sizeof(AnswersHead));
  for (const std::string* text : texts_of(info)) ByteWriter(bytes).text(*text);
  store(bytes.data(),
        AnswersHead{stamp_of(FileKind::answers), info.source.name, info.ids, info.rows, info.rows_with_ids,
                    info.source.design, static_cast<std::uint32_t>(bytes.size() - sizeof(AnswersHead)),
                    static_cast<std::uint32_t>(info.table.id_columns.size()),
                    static_cast<std::uint32_t>(info.rules.nulls.size()), info.edition,
                    static_cast<std::uint8_t>(info.rules.hash),
                    static_cast<std::uint8_t>(info.rules.keep_placeholders),
                    static_cast<std::uint8_t>(info.table.no_header)});
  return bytes;
}

// None if the texts do not fit the head.
std::optional<AnswersInfo> info_from(const AnswersHead& head, ByteSpan texts) {
  AnswersInfo info{
      {"", head.source, head.design},
      head.rows,
      head.rows_with_ids,
      head.ids,
      {.hash = head.hashes != 0,
       .nulls = std::vector<std::string>(head.nulls),
       .keep_placeholders = head.keeps_placeholders != 0},
      head.edition,
      {.id_columns = std::vector<std::string>(head.id_columns), .no_header = head.has_no_header != 0}};
  try {
    ByteReader rest(texts);
    for (std::string* text : texts_of(info)) *text = rest.text();
    return rest.empty() ? std::optional(info) : std::nullopt;
  } catch (const ByteReader::CutShort&) {
    return std::nullopt;
  }
}

}  // namespace

Digest write_answers(const AnswersInfo& info, Outcome& outcome, std::uint64_t bound,
                     const std::function<void(ByteSpan)>& sink) {
  constexpr std::uint64_t kRowsAtOnce = 1 << 18;
  Checksum hash;
  Bytes bytes = start_of_answers(info);
  std::uint64_t written = 0;
  unsigned byte = 0;
  for (std::uint64_t first = 0; first < bound; first += kRowsAtOnce) {
    const std::uint64_t count = std::min(kRowsAtOnce, bound - first);
    const Bytes yes = outcome.rows.bits(first, count);
    const Bytes asked = outcome.asked->bits(first, count);
    const Bytes unasked = outcome.unasked->bits(first, count);
    for (std::uint64_t i = 0; i < count; ++i) {
      const unsigned answer = static_cast<unsigned>(bit_at(asked, i)) + static_cast<unsigned>(bit_at(yes, i));
      if ((answer | static_cast<unsigned>(bit_at(unasked, i))) == 0) continue;
      byte |= answer << (written % 4 * 2);
      if (++written % 4 == 0) bytes.push_back(std::exchange(byte, 0));
    }
    hash.add(bytes);
    sink(std::exchange(bytes, {}));
  }
  if (written != info.rows_with_ids)
    throw ResourceError("the answers have the wrong number: memory or a spill file is damaged");
  if (written % 4 != 0) bytes.push_back(byte);
  const Digest checksum = hash.add(bytes).finish();
  append(bytes, checksum);
  sink(bytes);
  return checksum;
}

AnswersFile::AnswersFile(Answers answers)
    : name_(answers.file.empty() ? "'" + answers.name + "'" : answers.file),
      bytes_(std::move(answers.bytes)) {
  if (answers.file.empty() == bytes_.empty())
    throw UsageError("the answers " + name_ + " need either a file or bytes");
  if (bytes_.empty()) file_ = File(answers.file, O_RDONLY | O_NONBLOCK);
  const std::uint64_t size = file_ ? file_.size() : bytes_.size();
  check_stamp(bytes_at(0, std::min<std::uint64_t>(size, sizeof(Stamp))), FileKind::answers, name_);
  const auto head = load<AnswersHead>(bytes_at(0, sizeof(AnswersHead)).data());
  answers_at_ = sizeof head + head.text_bytes;
  const std::uint64_t end = answers_at_ + divide_up(std::min(head.rows_with_ids, kNoRow), 4);
  if (size < end + sizeof(Digest)) throw_cut_short(FileKind::answers, name_);
  require_checksum(end);
  const std::optional<AnswersInfo> info = size == end + sizeof(Digest) && head.is_possible()
                                              ? info_from(head, bytes_at(sizeof head, head.text_bytes))
                                              : std::nullopt;
  if (!info) throw_damaged(FileKind::answers, name_);
  info_ = *info;
  try {
    const Normaliser checks_the_rules(info_.rules);
  } catch (const UsageError& error) {
    throw FileError(name_ + " has id options that this dppsi cannot follow: " + error.what());
  }
}

void AnswersFile::require_checksum(std::uint64_t end) const {
  Checksum hash;
  for (std::uint64_t at = 0; at < end; at += kMiB) hash.add(bytes_at(at, std::min(kMiB, end - at)));
  if (!std::ranges::equal(hash.finish(), bytes_at(end, sizeof(Digest))))
    throw_damaged(FileKind::answers, name_);
}

Bytes AnswersFile::bytes_at(std::uint64_t offset, std::size_t size) const {
  Bytes bytes(size);
  if (file_ ? file_.read_at(offset, bytes) != size : offset + size > bytes_.size())
    throw_cut_short(FileKind::answers, name_);
  if (!file_) std::ranges::copy(range_bytes(bytes_).subspan(offset, size), bytes.begin());
  return bytes;
}

std::vector<RowAnswer> AnswersFile::read(std::uint64_t first, std::size_t count) const {
  const Bytes bytes = bytes_at(answers_at_ + first / 4, divide_up(first % 4 + count, 4));
  std::vector<RowAnswer> answers(count);
  for (std::size_t i = 0, at = first % 4; i < count; ++i, ++at)
    answers[i] = static_cast<RowAnswer>((bytes[at / 4] >> (at % 4 * 2)) & 3);
  if (std::ranges::count(answers, RowAnswer{3}) > 0) throw_damaged(FileKind::answers, name_);
  return answers;
}

}  // namespace dppsi
