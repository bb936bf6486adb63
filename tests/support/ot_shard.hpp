// One shard's steps 2 to 6 of the run on oblivious transfer, with seeds that are simply dealt.
#pragma once

#include <algorithm>

#include "protocol/ot/extension/check.hpp"
#include "protocol/ot/extension/coded_store.hpp"

namespace dppsi::test {

inline std::vector<ot::Entry> entries_of(const ot::Hashes& hashes, std::uint64_t first, std::uint64_t count) {
  std::vector<ot::Entry> entries;
  entries.reserve(count);
  for (std::uint64_t id = first; id < first + count; ++id) {
    entries.push_back(load<ot::Entry>(hashes.of_ids()(value_bytes(id)).data()));
    entries.back().number = id;
  }
  std::ranges::sort(entries, {}, &ot::Entry::position);
  return entries;
}

struct OtShard {
  OtShard(std::size_t size, const Key& key) : shape(size), store(shape), choices(key.derive("choices")) {
    key.apply_stream(0, writable_bytes(pairs));
    for (std::size_t plane = 0; plane < ot::kPlanes; ++plane)
      chosen[plane] = pairs[choices.bits.bit(plane)][plane];
  }

  // The receiver's part. Its store must be encoded.
  void mask() {
    for (std::size_t i = 0; i < messages.size(); ++i)
      ot::mask_planes(pairs, 0, i, store.code_planes(), messages[i]);
  }

  // The sender's part, which gives Q.
  ot::Planes unmask() {
    ot::Planes planes{{}, planes_of(shape).plane_bytes()};
    for (std::size_t plane = 0; plane < ot::kPlanes; ++plane)
      planes.starts[plane] =
          &messages[plane / ot::kPlanesPerMessage][plane % ot::kPlanesPerMessage * planes.bytes];
    for (std::size_t i = 0; i < messages.size(); ++i) ot::unmask_planes(chosen, choices, 0, i, planes);
    return planes;
  }

  ot::StoreShape shape;
  ot::CodedStore store;
  ot::Choices choices;
  ot::SeedPairs pairs{};
  ot::Seeds chosen{};
  std::array<Bytes, ot::kPlanes / ot::kPlanesPerMessage> messages;
};

}  // namespace dppsi::test
