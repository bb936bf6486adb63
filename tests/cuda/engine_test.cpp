// Whole engines: each one that this machine can run, and the real CUDA pipeline on a stand-in runtime.
#include <gmock/gmock.h>

#include "host/engine/gpu/gpu_engine.hpp"
#include "host/engine/gpu/sort_race.hpp"
#include "host/engine/suite.hpp"
#include "tests/cuda/fake_runtime.hpp"
#include "tests/support/oracle.hpp"

namespace dppsi::test {
namespace {

using curve::Point;
using testing::HasSubstr;
using testing::ThrowsMessage;

const curve::Scalar kSecret{{0x11111111, 0x22222222, 3, 4, 5, 6, 7, 0x88888888}};

// The oracles are slow, so a large batch is checked at 64 places and at its end.
bool gives_right_answers(Engine& engine, std::size_t count, std::size_t id_size = 20) {
  Generator generator(count);
  const std::vector<Point> points = mixed_points(generator, count);
  MessageBatch ids;
  for (std::size_t i = 0; i < count; ++i) ids.add(random_bytes(generator, id_size + i % 7));
  std::vector<Point> masked(count);
  std::vector<Point> hashed(count);
  std::vector<curve::Tag> tags(count);
  engine.mask_points(kSecret, points.data(), count, masked.data());
  engine.mask_ids(kSecret, ids, hashed.data());
  engine.tag_points(kSecret, points.data(), count, tags.data());
  for (std::size_t i = 0; i < count; ++i) {
    if (tags[i] != tag_of(masked[i]) || hashed[i] == Point{}) return false;
    if (i % (count / 64 + 1) != 0 && i + 1 != count) continue;
    const ByteSpan id = ByteSpan(ids.bytes).subspan(ids.offsets[i], ids.offsets[i + 1] - ids.offsets[i]);
    if (masked[i] != x25519(kSecret, points[i]) ||
        hashed[i] != x25519(kSecret, hash_to_curve(id, curve::kProtocolDomain)))
      return false;
  }
  return true;
}

void expect_sorts(const SortBackend& backend, std::size_t count = 300000) {
  Generator generator(1);
  std::vector<std::uint32_t> keys(count);
  for (std::uint32_t& key : keys) key = static_cast<std::uint32_t>(generator());
  const std::vector<std::uint32_t> before = keys;
  std::vector<std::uint32_t> order(keys.size());
  backend.permute(keys, order);
  ASSERT_TRUE(std::ranges::is_sorted(keys));
  for (std::uint32_t i = 0; i < keys.size(); ++i) ASSERT_EQ(keys[i], before[order[i]]);
}

void expect_masks_on_device(gpu::Runtime& runtime, Engine& engine, std::size_t count) {
  Generator generator(2);
  const std::vector<Point> points = mixed_points(generator, count);
  const std::size_t bytes = count * sizeof(Point);
  gpu::Stream stream = runtime.create_stream(gpu::Priority::usual);
  void* device = runtime.allocate(gpu::Memory::device, bytes);
  auto* out = static_cast<Point*>(runtime.allocate(gpu::Memory::pinned, bytes));
  runtime.copy(stream, device, points.data(), bytes);
  engine.mask_points_on_device(kSecret, device, device, count, stream);
  runtime.copy(stream, out, device, bytes);
  runtime.wait(stream);
  for (std::size_t i = 0; i < count; i += 37) ASSERT_EQ(out[i], x25519(kSecret, points[i])) << i;
  runtime.release(gpu::Memory::pinned, out);
  runtime.release(gpu::Memory::device, device);
  runtime.destroy_stream(stream);
}

class RealEngine : public testing::TestWithParam<std::string> {
 protected:
  void SetUp() override {
    std::string ignored;
    // A filter such as */cuda asks for that engine, and must not pass without it.
    const bool is_asked_for = GTEST_FLAG_GET(filter).find("*/" + GetParam()) != std::string::npos;
    if (!is_asked_for && GetParam() != "cuda" && cpu_kernels(GetParam()) == nullptr)
      GTEST_SKIP() << "this CPU lacks the instructions";
    // A GPU or a driver that is there and fails is no reason to skip.
    try {
      engine_ = choose_engine({GetParam()}, workers_, ignored);
    } catch (const gpu::NoDevice& error) {
      ASSERT_FALSE(is_asked_for) << error.what();
      GTEST_SKIP() << error.what();
    }
    ASSERT_THAT(engine_->warnings, testing::IsEmpty());
  }

  Workers workers_{2};
  std::unique_ptr<Engine> engine_;
};

TEST_P(RealEngine, MatchesTheOracles) {
  for (const std::size_t count : {0, 1, 129, 700})
    EXPECT_TRUE(gives_right_answers(*engine_, count, count % 100)) << count;
  if (GetParam() != "cuda") return;
  EXPECT_TRUE(gives_right_answers(*engine_, 2 * engine_->capacity() + 1));
  expect_masks_on_device(*gpu::system_runtime(), *engine_, 5000);
}

TEST_P(RealEngine, Sorts) {
  expect_sorts(engine_->sort_backend());
  // The partitions of 2^27 and 2^32 ids, on a real card.
  if (engine_->batch_size() < 4 * gpu::kPointsPerMultiprocessor || GetParam() != "cuda") return;
  for (const int log2 : {19, 24}) expect_sorts(engine_->sort_backend(), (std::size_t{1} << log2) + 77);
}

TEST_P(RealEngine, IsOfferedThroughThePublicClass) {
  const auto secret = load<std::array<std::uint8_t, 32>>(&kSecret);
  BatchEngine batch(secret, {GetParam()});
  std::vector<dppsi::Point> points(2);
  const std::string_view ids[] = {"", "alice"};
  batch.mask_ids(ids, points);
  batch.mask_points(points, points);
  EXPECT_EQ(load<Point>(&points[1]),
            x25519(kSecret, x25519(kSecret, hash_to_curve(range_bytes(ids[1]), curve::kProtocolDomain))));
  EXPECT_THROW(batch.mask_points(points, std::span(points).first(1)), UsageError);
}

INSTANTIATE_TEST_SUITE_P(Engines, RealEngine, testing::Values("cuda", "ifma", "avx512", "avx2", "portable"),
                         [](const auto& each) { return each.param; });

TEST(Pipeline, RotatesItsLanesOverTwoDevicesAndLeavesNothingBehind) {
  FakeRuntime runtime(2);
  runtime.use_device(1);
  {
    const auto engine = make_gpu_engine(&runtime, {});
    for (auto& device : runtime.devices) device.launches = 0;
    for (const std::size_t count : {0, 1, 300, 6 * 1024 + 500})
      EXPECT_TRUE(gives_right_answers(*engine, count)) << count;
    EXPECT_TRUE(gives_right_answers(*engine, 100, 15000)) << "ids that overflow a lane's buffer";
    EXPECT_FALSE(runtime.holds(value_bytes(kSecret)));
  }
  EXPECT_GT(runtime.devices[0].launches, 0);
  EXPECT_GT(runtime.devices[1].launches, 0);
  EXPECT_GE(runtime.most_busy_streams, 2);
  EXPECT_TRUE(runtime.freed_only_zeros());
  EXPECT_EQ(runtime.current_device(), 1);
  EXPECT_TRUE(runtime.is_clean());
}

TEST(Pipeline, StandInExposesAMissingWait) {
  FakeRuntime runtime(1);
  const auto engine = make_gpu_engine(&runtime, {});
  runtime.waits_to_ignore = 1;
  EXPECT_THAT([&] { gives_right_answers(*engine, 300); },
              ThrowsMessage<ResourceError>(HasSubstr("differs from the CPU's")));
}

TEST(Pipeline, UsesOnlyTheNamedDevices) {
  FakeRuntime runtime(3);
  EXPECT_TRUE(gives_right_answers(*make_gpu_engine(&runtime, {2}), 200));
  expect_sorts(make_gpu_engine(&runtime, {2})->sort_backend());
  EXPECT_FALSE(runtime.devices[0].has_context || runtime.devices[1].has_context);
  EXPECT_THAT([&] { make_gpu_engine(&runtime, {3}); },
              ThrowsMessage<ResourceError>(HasSubstr("there is no GPU 3")));
}

TEST(Pipeline, ShrinksItsBatchesWhenMemoryRunsOut) {
  FakeRuntime runtime(1);
  runtime.devices[0].multiprocessors = 4;
  const std::size_t roomy = make_gpu_engine(&runtime, {})->batch_size();
  EXPECT_LT(make_gpu_engine(&runtime, {}, kMiB)->batch_size(), roomy) << "the limit on pinned memory";
  runtime.devices[0] = {.memory = 4 * kMiB, .claimed_free = 64 * kMiB, .multiprocessors = 4};
  {
    const auto engine = make_gpu_engine(&runtime, {});
    EXPECT_LT(engine->batch_size(), roomy);
    EXPECT_TRUE(gives_right_answers(*engine, 1000));
  }
  runtime.devices[0].memory = 2 * kMiB;
  EXPECT_THAT([&] { make_gpu_engine(&runtime, {}); },
              ThrowsMessage<ResourceError>(HasSubstr("out of memory")));
  EXPECT_TRUE(runtime.is_clean());
}

TEST(Pipeline, NamesADeviceThatIsLostMidRunAndWipesTheOthers) {
  FakeRuntime runtime(2);
  auto engine = make_gpu_engine(&runtime, {});
  runtime.devices[1].lost_after_launches = runtime.devices[1].launches + 3;
  EXPECT_THAT([&] { gives_right_answers(*engine, 5000); },
              ThrowsMessage<ResourceError>(HasSubstr("GPU 1 failed")));
  EXPECT_FALSE(runtime.holds(value_bytes(kSecret)));
  engine.reset();
  EXPECT_TRUE(runtime.is_clean());
}

TEST(Pipeline, QueuesWorkOnTheCallersStream) {
  FakeRuntime runtime(1);
  expect_masks_on_device(runtime, *make_gpu_engine(&runtime, {}), 3 * 1024 + 10);
  EXPECT_FALSE(runtime.holds(value_bytes(kSecret)));
  EXPECT_TRUE(runtime.is_clean());
}

TEST(Pipeline, SortsOnTheDeviceWhenItFitsAndOtherwiseOnTheHost) {
  FakeRuntime runtime(1);
  const auto engine = make_gpu_engine(&runtime, {});
  runtime.devices[0].sorts = 0;
  expect_sorts(engine->sort_backend());
  runtime.devices[0].memory = 20 * kMiB;
  expect_sorts(engine->sort_backend(), 900000);
  EXPECT_EQ(runtime.devices[0].sorts, 1);
}

TEST(Pipeline, StopsSortingOnADeviceThatIsSlowerThanTheHost) {
  for (const auto& [seconds, on_device] : {std::pair(0, 7), {1, 2}}) {
    FakeRuntime runtime(1);
    const auto engine = make_gpu_engine(&runtime, {});
    runtime.devices[0].sorts = 0;
    runtime.sort_seconds = seconds;
    for (int i = 0; i < 8; ++i) expect_sorts(engine->sort_backend(), 20000);
    EXPECT_EQ(runtime.devices[0].sorts, on_device);
  }
}

// The time of a thousand sorts, where the host takes 1 for each.
double time_of_sorts(SortRace& race, const SortRace::Sort& sort, double on_device) {
  double total = 0;
  for (int i = 0; i < 1000; ++i) {
    const bool goes = race.goes_to_device(sort);
    race.record(sort, goes, goes ? on_device : 1);
    total += goes ? on_device : 1;
  }
  return total;
}

TEST(SortRace, CostsLittleMoreThanTheFasterPlaceWhicheverThatIs) {
  for (const double on_device : {0.05, 0.5, 0.95, 1.05, 2.0, 8.0}) {
    SortRace race;
    EXPECT_LT(time_of_sorts(race, {1 << 19, true}, on_device), 1060 * std::min(on_device, 1.0)) << on_device;
  }
}

TEST(SortRace, JudgesEachSizeAndLoadByItselfAndRecoversFromABadTiming) {
  SortRace race;
  time_of_sorts(race, {1 << 19, true}, 4);
  EXPECT_LT(time_of_sorts(race, {1 << 19, false}, 0.25), 265);
  EXPECT_LT(time_of_sorts(race, {1 << 22, true}, 0.25), 265);
  EXPECT_LT(time_of_sorts(race, {1 << 19, true}, 0.25), 400);
  EXPECT_FALSE(race.goes_to_device({1000, false}));
}

TEST(Pipeline, ASortThatIsWrongOrLosesItsDeviceIsAnError) {
  for (const auto fault : {&FakeRuntime::Device::missorts, &FakeRuntime::Device::lost_in_sort}) {
    FakeRuntime runtime(1);
    auto engine = make_gpu_engine(&runtime, {});
    runtime.devices[0].*fault = true;
    EXPECT_THAT([&] { expect_sorts(engine->sort_backend()); },
                ThrowsMessage<ResourceError>(HasSubstr("GPU 0 failed")));
    engine.reset();
    EXPECT_TRUE(runtime.is_clean());
  }
}

TEST(Pipeline, CatchesADeviceThatGoesWrongAfterItsSelfTest) {
  FakeRuntime runtime(1);
  const auto engine = make_gpu_engine(&runtime, {});
  runtime.devices[0].miscalculates = true;
  EXPECT_THAT([&] { gives_right_answers(*engine, 300); },
              ThrowsMessage<ResourceError>(HasSubstr("GPU 0 failed")));
}

TEST(Pipeline, EachDeviceKeepsTheLadderThatIsFasterOnIt) {
  FakeRuntime runtime(2);
  runtime.devices[1].faster_ladder = gpu::Kernel::ladder_multiplies;
  const auto engine = make_gpu_engine(&runtime, {});
  EXPECT_TRUE(gives_right_answers(*engine, 3000));
  EXPECT_THAT(engine->ladders(), testing::ElementsAre("doubles", "multiplies"));
  for (const auto& device : runtime.devices) EXPECT_EQ(device.last_ladder, device.faster_ladder);
}

TEST(Pipeline, UnderAutoGoesOnWithoutEachDeviceThatFailsAndSaysSoOnce) {
  const Workers workers(2);
  FakeRuntime runtime(3);
  std::string reason;
  const auto engine = choose_engine({}, workers, &runtime, reason);
  std::vector<std::string> losses;
  engine->on_loss = [&](const std::string& text) { losses.push_back(text); };
  runtime.devices[0].missorts = true;
  expect_sorts(engine->sort_backend());
  runtime.devices[1].miscalculates = true;
  EXPECT_TRUE(gives_right_answers(*engine, 4000));
  EXPECT_EQ(engine->name(), "cuda");
  runtime.devices[2].lost_after_launches = runtime.devices[2].launches + 3;
  EXPECT_TRUE(gives_right_answers(*engine, 4000));
  EXPECT_NE(engine->name(), "cuda");
  EXPECT_THAT(losses, testing::ElementsAre(HasSubstr("GPU 0 failed"), HasSubstr("GPU 1 failed"),
                                           HasSubstr("on the CPU")));
}

TEST(Choice, PassesOverACpuEngineThatIsWrongInOneLane) {
  const auto find = [](const std::string& name) -> const curve::CpuKernels* {
    static const curve::CpuKernels kWrong = {
        [](const curve::Scalar* secret, const curve::Suite& suite, auto... arguments) {
          curve::kPortableKernels.mask_ids(secret, suite, arguments...);
        },
        [](const curve::Scalar& secret, const Point* points, std::uint32_t count, Point* out) {
          curve::kPortableKernels.mask_points(secret, points, count, out);
          out[count - 1].words[2] ^= 1;
        },
        [](const curve::Scalar& secret, auto... arguments) {
          curve::kPortableKernels.tag_points(secret, arguments...);
        },
        8};
    return name == "ifma" ? &kWrong : &curve::kPortableKernels;
  };
  const Workers workers(1);
  const auto engine = choose_cpu_engine("auto", workers, find);
  EXPECT_EQ(engine->name(), "avx512");
  EXPECT_THAT(engine->warnings,
              testing::ElementsAre(HasSubstr("ifma engine cannot run: it gives wrong answers")));
  EXPECT_THROW(choose_cpu_engine("ifma", workers, find), ResourceError);
}

TEST(Choice, FallsBackWithTheReasonUnlessCudaWasAskedFor) {
  const Workers workers(1);
  FakeRuntime runtime(2);
  std::string reason;
  EXPECT_EQ(choose_engine({}, workers, &runtime, reason)->name(), "cuda");
  const auto expect_refused = [&](const char* cause) {
    EXPECT_NE(choose_engine({}, workers, &runtime, reason)->name(), "cuda");
    EXPECT_THAT(reason, HasSubstr(cause));
    EXPECT_THAT([&] { choose_engine({"cuda"}, workers, &runtime, reason); },
                ThrowsMessage<ResourceError>(HasSubstr(cause)));
  };
  // This one is wrong only in a full launch.
  runtime.devices[1].miscalculates = true;
  runtime.devices[1].miscalculates_from = 1024;
  {
    const auto engine = choose_engine({}, workers, &runtime, reason);
    EXPECT_EQ(engine->name(), "cuda");
    EXPECT_THAT(engine->warnings, testing::ElementsAre(HasSubstr("GPU 1 failed its self-test")));
    EXPECT_TRUE(gives_right_answers(*engine, 3000));
  }
  runtime.devices[0].miscalculates = true;
  expect_refused("GPU 1 failed its self-test");
  runtime.has_driver = false;
  expect_refused("driver is too old");
}

}  // namespace
}  // namespace dppsi::test
