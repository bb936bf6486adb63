// What answers and the files of an index share: a stamp with their kind and version first, and SHA-256 for a
// checksum.
#pragma once

#include <functional>
#include <memory>
#include <string>

#include "dppsi/error.hpp"
#include "host/random/random.hpp"
#include "host/system/file.hpp"

struct evp_md_ctx_st;

namespace dppsi {

enum class FileKind { index, secret, request, response, state, unfinished_build, answers };

constexpr std::uint64_t kSealedVersion = 1;

struct Stamp {
  std::array<char, 8> magic{};
  std::uint64_t version = 0;

  bool operator==(const Stamp&) const = default;
};

Stamp stamp_of(FileKind kind);

// What was read is not what it should be. Unlike a failure to read it, that may be a peer's fault.
struct BadContent : FileError {
  using FileError::FileError;
};

// These throw a BadContent that names the file. `start` is as much of its start as there is.
void check_stamp(ByteSpan start, FileKind kind, const std::string& name);
[[noreturn]] void throw_cut_short(FileKind kind, const std::string& name);
[[noreturn]] void throw_damaged(FileKind kind, const std::string& name);

// Enough of a digest to tell indexes apart in a message, or all of it.
std::string hex_of(const Digest& digest, std::size_t bytes = sizeof(Digest));
std::string short_name(const Digest& digest);

// In reports, ledgers and logs: from both hellos of a run, a request's checksum, or a new index's digest.
inline std::string name_of_run(const Digest& digest) {
  return hex_of(digest, 16);
}

class Checksum {
 public:
  Checksum();
  Checksum& add(ByteSpan bytes);
  Digest finish();

 private:
  std::shared_ptr<evp_md_ctx_st> context_;
};

// A small file that holds one struct between its stamp and its checksum.
Bytes seal(FileKind kind, ByteSpan body);
Bytes unseal(const File& file, FileKind kind, std::size_t size);

template <class Body>
Body read_sealed(const File& file, FileKind kind) {
  Bytes bytes = unseal(file, kind, sizeof(Body));
  const auto body = load<Body>(bytes.data());
  wipe(bytes);
  return body;
}

void write_secret(const std::string& path, AtomicFile::Kind how, FileKind kind, ByteSpan body);

}  // namespace dppsi
