#include "host/engine/gpu/gpu_checks.hpp"

#include <fmt/core.h>

#include <future>
#include <numeric>

#include "host/engine/engine.hpp"
#include "host/engine/suite.hpp"
#include "host/random/random.hpp"

namespace dppsi {
namespace {

// The self-test's inputs repeat with this period, so the CPU computes few. It is prime, so each value visits
// every place in a warp and in an inversion.
constexpr std::size_t kPeriod = 41;

// What the CPU makes of the batch's inputs at these places.
Bytes expected_at(const Batch& batch, std::span<const std::size_t> places, const curve::Scalar& secret,
                  const curve::CpuKernels& reference) {
  static const curve::Suite suite = curve::make_suite(curve::kProtocolDomain);
  std::vector<curve::Point> points(places.size());
  if (batch.operation == Operation::mask_ids) {
    MessageBatch ids;
    for (const std::size_t i : places)
      ids.add({batch.input + batch.offsets[i], batch.input + batch.offsets[i + 1]});
    reference.mask_ids(&secret, suite, ids.from(0), places.size(), points.data());
    return copy_of(range_bytes(points));
  }
  std::ranges::transform(places, points.begin(), [&](std::size_t i) { return batch.points()[i]; });
  Bytes out(places.size() * batch.output_size());
  if (batch.operation == Operation::tag_points) {
    reference.tag_points(secret, points.data(), places.size(), view_as<curve::Tag>(out).data());
  } else {
    reference.mask_points(secret, points.data(), places.size(), view_as<curve::Point>(out).data());
  }
  return out;
}

bool agrees(const Batch& batch, std::size_t place, const Bytes& expected, std::size_t index) {
  const std::size_t size = batch.output_size();
  return std::memcmp(reinterpret_cast<const std::uint8_t*>(batch.output) + place * size,
                     &expected[index * size], size) == 0;
}

// Ids of one to three SHA-512 blocks, or points with one of low order among them.
void fill_for_test(Batch& batch, Operation operation, std::size_t count, const Key& key) {
  std::vector<curve::Point> points(kPeriod);
  key.apply_stream(0, {reinterpret_cast<std::uint8_t*>(points.data()), kPeriod * sizeof(curve::Point)});
  MessageBatch ids;
  for (std::size_t i = 0; i < kPeriod; ++i) ids.add(range_bytes(points).subspan(i, i % 8 == 7 ? 7 * i : i));
  points[kPeriod / 2] = {{1}};
  for (batch.start(operation); batch.count < count;) {
    const std::size_t size = std::min(kPeriod, count - batch.count);
    operation == Operation::mask_ids ? batch.add(ids.from(0), size) : batch.add_points(points.data(), size);
  }
}

}  // namespace

void self_test(gpu::Pipeline& pipeline, gpu::DeviceSorter& sorter, const curve::CpuKernels& reference) {
  static_assert(gpu::Pipeline::kLanes == 3, "each lane gets one of the batches below");
  const Key key = Key::random();
  std::vector<Batch> batches = pipeline.batches();
  batches.erase(batches.begin() + gpu::Pipeline::kLanes, batches.end());
  // Full batches, and a ragged one whose last block and last inversion are short.
  fill_for_test(batches[0], Operation::mask_ids, batches[0].capacity, key);
  fill_for_test(batches[1], Operation::tag_points, batches[1].capacity, key);
  fill_for_test(batches[2], Operation::mask_points, 7 * kPeriod, key);
  std::vector<std::future<void>> outcomes;
  for (Batch& batch : batches) {
    const auto outcome = std::make_shared<std::promise<void>>();
    outcomes.push_back(outcome->get_future());
    pipeline.submit(batch, key.scalar(), [outcome](const std::exception_ptr& error) {
      error ? outcome->set_exception(error) : outcome->set_value();
    });
  }
  for (const std::future<void>& outcome : outcomes) outcome.wait();
  for (std::future<void>& outcome : outcomes) outcome.get();

  std::size_t places[kPeriod];
  std::iota(std::begin(places), std::end(places), 0);
  for (const Batch& batch : batches) {
    const Bytes expected = expected_at(batch, places, key.scalar(), reference);
    for (std::size_t i = 0; i < batch.count; ++i) {
      if (!agrees(batch, i, expected, i % kPeriod))
        throw ResourceError(
            fmt::format("GPU {} failed its self-test: its answers differ from the CPU's", pipeline.device()));
    }
  }

  // Enough keys for the sort's large-input kernels. The sorter checks its own result.
  std::vector<std::uint32_t> keys(std::size_t{1} << 15);
  std::vector<std::uint32_t> order(keys.size());
  key.apply_stream(1, {reinterpret_cast<std::uint8_t*>(keys.data()), keys.size() * sizeof keys[0]});
  sorter.try_permute(keys, order);
}

void spot_check(const Batch& batch, const curve::Scalar& secret, const curve::CpuKernels& reference,
                std::uint64_t turn, int device) {
  std::size_t places[4] = {batch.count - 1};
  for (std::size_t i = 1; i < std::size(places); ++i)
    places[i] = (Uint128{(3 * turn + i) * 0x9e3779b97f4a7c15} * batch.count) >> 64;
  const Bytes expected = expected_at(batch, places, secret, reference);
  for (std::size_t i = 0; i < std::size(places); ++i) {
    if (!agrees(batch, places[i], expected, i))
      throw ResourceError(
          fmt::format("GPU {} failed: it gave an answer that differs from the CPU's", device));
  }
}

}  // namespace dppsi
