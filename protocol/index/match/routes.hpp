// The ways in which a receiver's request reaches the sender, and the response comes back.
#pragma once

#include "protocol/index/match/matcher.hpp"

namespace dppsi {

class Route {
 public:
  virtual ~Route() = default;

  virtual Key seed() const = 0;
  virtual Edition edition() const { return kEdition; }
  virtual bool gives_result() const { return true; }

  virtual void authenticate(const Key& /*key*/) {
    throw UsageError("only a request file is authenticated in this way");
  }

  // Those that it reads or writes, and those that it may write.
  virtual std::vector<std::string> files() const = 0;
  virtual std::vector<std::string> written() const = 0;

  virtual ReceiverReport run(Matcher& matcher, Source& source, const Deliver& deliver) = 0;
};

// A match in two halves, between which other parts of its list can be asked about. The first fills `kept`
// with the response, and gives no result. The second calls the server only if it lacks the index.
struct MatchHalf {
  bool is_first;
  std::string kept = {};
};

std::unique_ptr<Route> online_route(const NetworkOptions& network, const std::string& copy,
                                    const Key& seed = Key::random(), MatchHalf* half = nullptr);

// Throws a PrivacyError if the server says that so many ids would not fit its quota.
void ask_for_room(const NetworkOptions& network, Resources& resources, std::uint64_t ids);

std::unique_ptr<Route> asking_route(const std::string& index, const std::string& state,
                                    const std::string& request);
std::unique_ptr<Route> finishing_route(const std::string& index, const std::string& state,
                                       const std::string& response);

struct AskState {
  // After either, another list may take the file's name. Once pinned, `request` is the checksum of the one
  // response that the state may check.
  enum Stage : std::uint32_t { kAsked, kFinished, kPinned };

  Digest index{};
  Digest seed{};
  Digest fingerprint{};  // of the list
  Digest request{};
  std::uint64_t declared = 0;
  Stage stage = kAsked;
  std::uint16_t edition = static_cast<std::uint16_t>(kEdition);  // 0 from release 1.1
  std::uint16_t probes = 0;  // in the request, beside the declared entries
};

}  // namespace dppsi
