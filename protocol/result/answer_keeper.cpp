#include "protocol/result/answer_keeper.hpp"

#include <fcntl.h>
#include <fmt/core.h>

#include <filesystem>

#include "host/system/rescue.hpp"

namespace dppsi {

AnswerKeeper::AnswerKeeper(Party& party, const ReceiverOptions& options)
    : party_(party), path_(options.answers_file), on_answers_(options.on_answers) {
  if (path_ == "-") throw UsageError("--answers needs the name of a file");
  party.keep_every_row();
  if (!path_.empty() && party.resources.team.leads()) file_.emplace(path_, AtomicFile::Kind::answers);
}

Digest AnswerKeeper::write(Outcome& outcome, AtomicFile& file) const {
  return write_answers(info_, outcome, party_.reading.number_bound,
                       [&](ByteSpan bytes) { file.write(as_text(bytes)); });
}

void AnswerKeeper::keep(Outcome& outcome, const InputTable& table, const TableSummary& found) {
  info_ = {outcome.source,
           party_.reading.rows.all,
           outcome.ids.ids,
           outcome.ids.digest(),
           party_.resources.options.ids,
           party_.normaliser.rules().edition,
           table};
  if (table.id_columns.empty()) info_.table.id_columns = found.id_columns;
  if (!table.reader && !found.columns.empty()) info_.table.no_header = found.header_line == 0;
  if (on_answers_) {
    std::string all;
    write_answers(info_, outcome, party_.reading.number_bound,
                  [&](ByteSpan bytes) { all += as_text(bytes); });
    on_answers_(std::move(all));
  }
  if (!file_) return;
  const Digest checksum = write(outcome, *file_);
  const File turn = lock_folder_of(path_);
  set_earlier_aside(checksum);
  file_->commit();
}

// Other answers under this name have cost epsilon too.
void AnswerKeeper::set_earlier_aside(const Digest& checksum) const {
  std::error_code error;
  const std::string real = std::filesystem::canonical(path_, error);
  if (error || !std::filesystem::is_regular_file(real, error)) return;
  const File file(real, O_RDONLY);
  std::array<char, 8> magic{};
  Digest earlier{};
  file.read_at(0, writable_bytes(magic));
  if (magic != stamp_of(FileKind::answers).magic || file.size() < sizeof earlier) return;
  file.read_at(file.size() - sizeof earlier, earlier);
  if (earlier == checksum) return;
  const std::string aside = real + "." + hex_of(earlier, 4);
  if (!name_is_taken(aside)) rename_to_new(real, aside);
  party_.resources.monitor.warn(fmt::format("{} held other answers, which are now in {}", path_, aside));
}

std::string AnswerKeeper::rescue(Outcome& outcome) {
  file_.reset();
  return keep_somewhere(party_.resources.options.temp_dir, [&](const std::string& folder) {
    AtomicFile file(folder + "/match.answers", AtomicFile::Kind::answers);
    write(outcome, file);
    file.commit();
  });
}

}  // namespace dppsi
