#include "host/net/key_file.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sodium.h>
#include <unistd.h>

#include <fstream>

#include "dppsi/channel.hpp"
#include "host/system/file.hpp"

namespace dppsi {
namespace {

constexpr std::string_view kFamily = "dppsi-key-";
constexpr std::string_view kPrefix = "dppsi-key-v1 ";
constexpr std::size_t kDigits = 64;

}  // namespace

void generate_key(const std::string& path) {
  if (access(path.c_str(), F_OK) == 0) throw FileError(path + " exists, and a key is never overwritten");
  std::array<std::uint8_t, kPrefix.size() + kDigits + 1> line{};
  std::memcpy(line.data(), kPrefix.data(), kPrefix.size());
  sodium_bin2hex(reinterpret_cast<char*>(&line[kPrefix.size()]), kDigits + 1, Key::random().bytes().data(),
                 kDigits / 2);
  line.back() = '\n';
  const File file(path, O_WRONLY | O_CREAT | O_EXCL);
  try {
    file.write(line);
    file.sync();
  } catch (const Error&) {
    unlink(path.c_str());
    throw;
  }
  wipe(line);
}

// A key that has been through an editor or a mail client may have gained a byte-order mark or white space.
std::string fingerprint_of_key(const Key& key) {
  return fmt::format("key:{:016x}", load<std::uint64_t>(key.derive("fingerprint").bytes().data()));
}

Key read_key_file(const std::string& path) {
  std::ifstream file(path, std::ios::binary);
  if (!file) throw_errno("open", path);
  std::array<std::uint8_t, 256> content{};
  file.read(reinterpret_cast<char*>(content.data()), content.size());
  std::string_view text = as_text(content).substr(0, file.gcount());
  text.remove_prefix(std::min(text.find(kFamily), text.size()));
  if (!text.empty() && !text.starts_with(kPrefix))
    throw FileError(path + " is a key from a newer dppsi, or is damaged");

  text.remove_prefix(std::min(kPrefix.size(), text.size()));
  std::array<std::uint8_t, kDigits / 2> bytes{};
  std::size_t size = 0;
  const bool whole =
      sodium_hex2bin(bytes.data(), bytes.size(), text.data(), text.size(), " \t\r\n", &size, nullptr) == 0 &&
      size == bytes.size();
  Key key(bytes);
  wipe(bytes);
  wipe(content);
  if (!whole) throw FileError(path + " is not a whole dppsi key; make one with `dppsi keygen`");
  return key;
}

}  // namespace dppsi
