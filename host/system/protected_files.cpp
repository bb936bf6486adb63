#include "host/system/protected_files.hpp"

#include <fcntl.h>
#include <fmt/core.h>

#include <filesystem>

#include "dppsi/error.hpp"
#include "host/system/file.hpp"

namespace dppsi {
namespace {

using namespace std::string_view_literals;

struct Sign {
  std::size_t offset;
  std::string_view bytes;
  std::string_view kind;
};

// The databases are known by SQLite's application id, and a journal by the header of its first entry.
constexpr Sign kProtectedSigns[] = {{0, "DPPSIIDX", "index"},
                                    {0, "DPPSISEC", "index secret"},
                                    {0, "DPPSIBLD", "unfinished build"},
                                    {0, "DPPSIANS", kAnswersKind},
                                    {0, "DPPSIASK", kStateKind},
                                    {0, "DPSTAT", kStateKind},
                                    {0, "\1\0\0\0\x10\0\0\0\0\0\0\0\0\0\0\0"sv, kStateKind},
                                    {68, "DPSI", "ledger"},
                                    {68, "DPSQ", "quota file"}};

// Nothing for a pipe, a device or a missing file.
std::string start_of(const std::string& path) {
  if (std::error_code ignored;
      !std::filesystem::is_regular_file(path, ignored) || std::filesystem::is_empty(path, ignored))
    return {};
  const File file(open(path.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC), path);
  if (!file) throw_errno("see whether it is safe to replace", path);
  std::string start(16 * kKiB, 0);
  start.resize(file.read_at(0, writable_bytes(start)));
  return start;
}

// A key may have gained a mark or white space on its way, and a PEM key may follow its certificate.
bool holds_key(std::string_view start) {
  const std::size_t pem = start.find(" PRIVATE KEY-----");
  return start.substr(std::min(start.find_first_not_of("\xef\xbb\xbf \t\r\n"), start.size()))
             .starts_with("dppsi-key-v") ||
         (pem != std::string_view::npos &&
          start.substr(start.rfind('\n', pem) + 1).starts_with("-----BEGIN"));
}

std::string_view kind_of(const std::string& path) {
  const std::string start = start_of(path);
  if (start.empty()) return {};
  for (const auto& [offset, bytes, kind] : kProtectedSigns) {
    const bool may_be = offset == 0 || (start.starts_with("SQLite format 3") && start.size() > offset);
    if (may_be && start.compare(offset, bytes.size(), bytes) == 0) return kind;
  }
  if (holds_key(start)) return "key";
  // These two are bare bits, and are known by their places.
  std::error_code ignored;
  std::filesystem::path real = std::filesystem::canonical(path, ignored);
  if (real.extension() == ".dppsi-pending") return "unfinished build";
  if (real.filename() == "sender.answer" && start_of(real.replace_extension(".state")).starts_with("DPSTAT"))
    return kStateKind;
  return {};
}

}  // namespace

void refuse_protected(const std::string& path, std::string_view own_kind) {
  if (const std::string_view kind = kind_of(path); !kind.empty() && kind != own_kind)
    throw FileError(fmt::format("{} is a dppsi {}, which is never replaced", path, kind));
}

}  // namespace dppsi
