#include "protocol/party/input_digest.hpp"

#include <fcntl.h>

#include <filesystem>

#include "host/formats/folder.hpp"
#include "protocol/party/sealed.hpp"

namespace dppsi {
namespace {

std::string digest_of_parts(const std::vector<std::string>& paths, const std::stop_token& stop) {
  const std::vector<std::string> parts = with_folders_opened({paths}).paths;
  std::string lines;
  Bytes buffer(128 * kKiB);
  for (const std::string& part : parts) {
    if (part == "-" || !std::filesystem::is_regular_file(part)) return {};
    const File file(part, O_RDONLY);
    Checksum hash;
    for (std::uint64_t offset = 0; const std::size_t count = file.read_at(offset, buffer); offset += count) {
      if (stop.stop_requested()) return {};
      hash.add(ByteSpan(buffer).first(count));
    }
    lines += hex_of(hash.finish()) + "\n";
  }
  return parts.size() > 1 ? hex_of(Checksum().add(range_bytes(lines)).finish())
                          : lines.substr(0, 2 * sizeof(Digest));
}

}  // namespace

// Whatever is wrong with the input is for the run itself to say.
InputDigest::InputDigest(const std::vector<std::string>& paths)
    : digest_(std::async(std::launch::async, [paths, stop = stop_.get_token()] {
        try {
          return digest_of_parts(paths, stop);
        } catch (const std::exception&) {
          return std::string();
        }
      })) {}

}  // namespace dppsi
