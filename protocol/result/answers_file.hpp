// A match's answers, in a file or in memory; docs/design/combining.md has the format.
#pragma once

#include "dppsi/combine.hpp"
#include "protocol/party/sealed.hpp"
#include "protocol/result/outcome.hpp"

namespace dppsi {

// Each row with an id has one of these, in two bits.
enum class RowAnswer : std::uint8_t { not_asked = 0, no = 1, yes = 2 };

struct AnswersInfo {
  AnswerSource source;
  std::uint64_t rows = 0;
  std::uint64_t rows_with_ids = 0;
  Digest ids{};
  IdRules rules;
  Edition edition = kEdition;
  InputTable table;  // its id columns and its format
};

// Returns the checksum. All the rows' numbers are below `bound`.
Digest write_answers(const AnswersInfo& info, Outcome& outcome, std::uint64_t bound,
                     const std::function<void(ByteSpan)>& sink);

// Thread-safe.
class AnswersFile {
 public:
  // Checks all of it.
  explicit AnswersFile(Answers answers);

  const AnswersInfo& info() const { return info_; }
  const std::string& name() const { return name_; }  // for errors

  std::vector<RowAnswer> read(std::uint64_t first, std::size_t count) const;

 private:
  Bytes bytes_at(std::uint64_t offset, std::size_t size) const;
  void require_checksum(std::uint64_t end) const;

  std::string name_;
  File file_;
  std::string bytes_;
  AnswersInfo info_;
  std::uint64_t answers_at_ = 0;
};

}  // namespace dppsi
