// A receiver's copy of an index. It is always the whole one: asking for a part would tell of an id.
#pragma once

#include "protocol/index/conversation.hpp"
#include "protocol/index/index_file.hpp"
#include "protocol/party/resources.hpp"

namespace dppsi {

class IndexCopy {
 public:
  // With no path, it is a temporary file. Refuses a path that holds anything but an index.
  IndexCopy(std::string path, Resources& resources);

  // The index with that head, downloaded unless it is here. A download that was cut goes on where it ended.
  const IndexFile& fetch(const IndexHead& head, Conversation& talk);

  // Null unless it is that one already.
  const IndexFile* holding(const IndexHead& head) const {
    return index_ && index_->head() == head ? &*index_ : nullptr;
  }

  // Whether a part was left by an earlier process.
  bool resumed() const { return resumed_; }
  std::uint64_t downloaded() const { return downloaded_; }

 private:
  void open_stored(bool warns);
  void claim_part();
  bool download(const IndexHead& head, Conversation& talk);

  const std::string path_;
  Resources& resources_;
  std::optional<IndexFile> index_;
  File part_;
  bool resumed_ = false;
  std::uint64_t downloaded_ = 0;
};

}  // namespace dppsi
