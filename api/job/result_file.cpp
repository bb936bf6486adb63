#include "api/job/result_file.hpp"

#include "host/system/rescue.hpp"

namespace dppsi::job {

void ResultFile::attempt(const std::function<void(AtomicFile&)>& step) {
  try {
    step(*file_);
  } catch (const Error& error) {
    if (failure_) throw_with(*failure_, "");
    kept_in_ = keep_somewhere(temp_dir_, [&](const std::string& folder) {
      auto other = std::make_unique<AtomicFile>(folder + "/" + name_);
      file_->read_back(written_, [&](std::string_view text) { other->write(text); });
      step(*other);
      file_ = std::move(other);
    });
    if (kept_in_.empty()) throw;
    failure_ = error;
  }
}

void ResultFile::write_bytes(std::string_view bytes) {
  if (!bytes.empty()) attempt([&](AtomicFile& file) { file.write(bytes); });
  written_ += bytes.size();
}

void ResultFile::write(std::string_view text) {
  write_bytes(packer_.pack(text));
}

void ResultFile::commit() {
  write_bytes(packer_.pack({}, true));
  attempt([](AtomicFile& file) { file.commit(); });
  if (failure_) throw_with(*failure_, ". Its content is kept in " + kept_in_ + "/" + name_);
}

}  // namespace dppsi::job
