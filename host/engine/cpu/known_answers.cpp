#include "host/engine/cpu/known_answers.hpp"

#include <algorithm>

#include "host/engine/suite.hpp"

namespace dppsi {

namespace {

// The ids are the letters from "a", and the secret is the bytes from 1. These are the starts of the tags of
// the ids masked three times, as tests/support/wire.py computes them.
constexpr std::uint64_t kKnownTags[8] = {0xe97a6eca32408b3f, 0xf71d442e3df7a251, 0x1836ee8b88240e7e,
                                         0xfe0cd76e46c5e623, 0x832c9b0876f81d37, 0x6771c81ed0ce5aac,
                                         0x955f63c2591da08f, 0x07f92d8a1d0dcd82};
constexpr curve::Scalar kKnownSecret{
    {0x04030201, 0x08070605, 0x0c0b0a09, 0x100f0e0d, 0x14131211, 0x18171615, 0x1c1b1a19, 0x201f1e1d}};
constexpr std::uint8_t kKnownIds[] = "abcdefgh";
constexpr std::uint32_t kKnownOffsets[] = {0, 1, 2, 3, 4, 5, 6, 7, 8};

bool are_known(const curve::Tag* tags, std::size_t count) {
  return std::equal(tags, tags + count, kKnownTags,
                    [](const curve::Tag& tag, std::uint64_t known) { return tag.high == known; });
}

}  // namespace

bool gives_known_answers(const curve::CpuKernels& kernels) {
  curve::Point once[8] = {};
  curve::Point twice[8] = {};
  curve::Tag tags[8] = {};
  kernels.mask_ids(&kKnownSecret, curve::make_suite(curve::kProtocolDomain), {kKnownIds, kKnownOffsets},
                   kernels.lanes, once);
  kernels.mask_points(kKnownSecret, once, kernels.lanes, twice);
  kernels.tag_points(kKnownSecret, twice, kernels.lanes, tags);
  return are_known(tags, kernels.lanes);
}

bool gives_known_answers(Engine& engine) {
  MessageBatch ids;
  for (std::size_t i = 0; i < 8; ++i) ids.add({kKnownIds + i, 1});
  curve::Point points[8] = {};
  curve::Tag tags[8] = {};
  engine.mask_ids(kKnownSecret, ids, points);
  engine.mask_points(kKnownSecret, points, 8, points);
  engine.tag_points(kKnownSecret, points, 8, tags);
  return are_known(tags, 8);
}

}  // namespace dppsi
