// The processes that together act as one party. By default there is one.
#pragma once

#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "host/system/bytes.hpp"

namespace dppsi {

// Every rank must make the same calls in the same order. Callers keep each call's data to a few MiB.
class Team {
 public:
  virtual ~Team() = default;

  virtual unsigned rank() const { return 0; }
  virtual unsigned size() const { return 1; }

  // All to all: outgoing[r] goes to rank r, and element r of the result comes from rank r.
  virtual std::vector<Bytes> exchange(std::vector<Bytes> outgoing) { return outgoing; }

  // Letters go between two ranks at their own pace, in order. Any thread may post one, and no call waits.
  // They move only while the team's own thread fetches.
  struct Letter {
    unsigned rank;
    Bytes bytes;
  };
  virtual void post(Letter&& /*letter*/) {}
  virtual std::optional<Letter> fetch() { return std::nullopt; }
  virtual bool letters_on_their_way() { return false; }

  // Throws if another rank has failed. May be called at any time, from any thread.
  virtual void poll() {}

  // The leader, rank 0, holds the connection, the ledger, the resume state and the output.
  bool leads() const { return rank() == 0; }

  // Each rank gets its element of the leader's `shares`.
  Bytes scatter(std::vector<Bytes> shares) {
    shares.resize(size());
    return std::move(exchange(std::move(shares))[0]);
  }

  Bytes broadcast(ByteSpan bytes) {
    return scatter(std::vector<Bytes>(leads() ? size() : 0, copy_of(bytes)));
  }

  // The leader gets all ranks' bytes, joined in rank order.
  Bytes gather(Bytes own) {
    std::vector<Bytes> outgoing(size());
    outgoing[0] = std::move(own);
    std::vector<Bytes> parts = exchange(std::move(outgoing));
    for (unsigned r = 1; r < size(); ++r) append(parts[0], parts[r]);
    return std::move(parts[0]);
  }

  template <class T>
  T from_leader(const T& value) {
    return load<T>(broadcast(value_bytes(value)).data());
  }

  template <class T>
  std::vector<T> from_each(const T& value) {
    std::vector<T> values;
    for (const Bytes& part : exchange(std::vector<Bytes>(size(), copy_of(value_bytes(value))))) {
      values.push_back(load<T>(part.data()));
    }
    return values;
  }

  template <class T>
  T sum(const T& value) {
    T total{};
    for (const T& part : from_each(value)) total += part;
    return total;
  }

  bool any(bool value) { return sum<std::uint64_t>(value ? 1 : 0) > 0; }
};

}  // namespace dppsi
