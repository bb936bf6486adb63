// Whole jobs on the shipped CUDA host code, whose device is lost at each call in turn.
#include <gmock/gmock.h>

#include <filesystem>
#include <set>

#include "bench/null_engine.hpp"
#include "host/engine/gpu/gpu_engine.hpp"
#include "tests/cuda/fake_calls.hpp"
#include "tests/support/runs.hpp"

namespace dppsi::test {
namespace {

// Runs the job once for each call that it makes after it has called `started`. It returns its warnings.
void lose_device_at_each_call(
    const std::function<std::vector<std::string>(FakeCalls&, const std::function<void()>&)>& job,
    int stride = 1) {
  for (int call = 0, losses = 0;; call += stride) {
    FakeCalls fake(1);
    fake.sticky = true;
    const std::vector<std::string> warnings = job(fake, [&] { fake.failing_call = fake.calls + call; });
    ASSERT_LE(warnings.size(), 1) << call;
    losses += static_cast<int>(warnings.size());
    if (fake.calls > fake.failing_call) continue;
    EXPECT_GE(losses, 2);
    return;
  }
}

// The engine that "auto" makes, with the curve left out.
Seams forgiving(FakeCalls& fake, const std::function<void()>& started) {
  fake.runtime.kernels = &bench::kNullKernels;
  return {.make_engine = [=](const Workers& workers) {
    auto engine = make_gpu_engine(gpu::system_runtime(), {}, SIZE_MAX, &bench::kNullKernels, &workers);
    started();
    return engine;
  }};
}

class LostGpu : public testing::Test {
 protected:
  void SetUp() override { std::filesystem::create_directory(folder_); }
  void TearDown() override { std::filesystem::remove_all(folder_); }

  // Serves until the server fails, or one list has been matched. Returns its warnings.
  std::vector<std::string> serve_one_list(const std::string& engine, const std::function<void()>& started,
                                          std::size_t size) const {
    std::vector<std::string> warnings;
    std::stop_source stop;
    std::future<std::size_t> matching;
    for (int port = 21000 + getpid() % 9000;; ++port) {
      const std::string address = "127.0.0.1:" + std::to_string(port);
      AnswerOptions options{folder_ + "/k"};
      options.run = {.engine = {engine, {}, 1}, .stop = stop.get_token()};
      options.run.on_warning = [&](const std::string& text) { warnings.push_back(text); };
      options.on_serving = [&](const IndexInfo&) {
        started();
        matching = std::async(std::launch::async, [&] {
          IndexMatcher matcher = IndexMatcher::online({.connect = address}, "",
                                                      {.run = {.engine = {cpu_}, .timeout_seconds = 1}});
          matcher.add(numbered_ids(0, size));
          const std::size_t rows = matcher.run().rows.size();
          stop.request_stop();
          return rows;
        });
      };
      try {
        serve_index(folder_ + "/i", {.listen = address}, options);
      } catch (const PeerError&) {
        continue;  // the port is taken
      }
      EXPECT_EQ(matching.get(), 10);
      return warnings;
    }
  }

  void build() const {
    IndexBuilder builder(folder_ + "/i", folder_ + "/k", {.run = {.exact = true, .engine = {cpu_}}});
    builder.add(numbered_ids(0, 10));
    builder.run();
  }

  const std::string folder_ = testing::TempDir() + "dppsi-faults-" + std::to_string(getpid());
  const std::string cpu_ = choose_cpu_engine("auto", Workers(1))->name();
};

TEST_F(LostGpu, ARunGoesOn) {
  lose_device_at_each_call([](FakeCalls& fake, const auto& started) {
    Sender sender = detail::Access::sender({.run = {.exact = true}}, forgiving(fake, started));
    Receiver receiver = detail::Access::receiver(
        {.run = {.exact = true}},
        {.make_engine = [](const Workers& workers) { return bench::make_null_engine(workers); }});
    sender.add(numbered_ids(0, 1200));
    receiver.add(numbered_ids(1100, 200));
    const LocalResult result = run_local(sender, receiver);
    EXPECT_EQ(result.receiver.rows.size(), 100);
    return result.sender.warnings;
  });
}

TEST_F(LostGpu, ABuildGoesOn) {
  std::set<std::string> digests;
  lose_device_at_each_call([&](FakeCalls& fake, const auto& started) {
    Seams seams = forgiving(fake, started);
    seams.mechanism = std::make_shared<Seeded>();
    for (const char* name : {"/i", "/k"}) std::filesystem::remove(folder_ + name);
    IndexBuilder builder =
        detail::Access::builder(folder_ + "/i", folder_ + "/k", {.run = {.exact = true}}, seams);
    builder.add(numbered_ids(0, 1200));
    const BuildReport report = builder.run();
    digests.insert(report.index.digest);
    return report.warnings;
  });
  EXPECT_EQ(digests.size(), 1);
}

TEST_F(LostGpu, TheBatchEngineGoesOn) {
  const std::array<std::uint8_t, 32> secret{7};
  const std::vector<dppsi::Point> points(50, dppsi::Point{9});
  std::vector<dppsi::Point> expected(points.size());
  BatchEngine(secret, {cpu_}).mask_points(points, expected);
  lose_device_at_each_call([&](FakeCalls&, const auto& started) {
    BatchEngine engine(secret);
    started();
    std::vector<dppsi::Point> masked = points;
    engine.mask_points(masked, masked);
    EXPECT_TRUE(masked == expected);
    return engine.warnings();
  });
}

// Under "auto" the device starts with the request, so the calls of its start fail in turn too.
TEST_F(LostGpu, TheServerGoesOn) {
  build();
  lose_device_at_each_call(
      [&](FakeCalls&, const auto& started) { return serve_one_list("auto", started, 1 << 15); }, 130);
}

TEST_F(LostGpu, UnderCudaTheServerEnds) {
  build();
  for (int call = 0; call < 8; ++call) {
    FakeCalls fake(1);
    fake.sticky = true;
    EXPECT_THAT(
        [&] {
          serve_one_list(
              "cuda", [&] { fake.failing_call = fake.calls + call; }, 20);
        },
        testing::ThrowsMessage<ResourceError>(testing::HasSubstr("GPU 0 failed")));
  }
}

TEST(EngineTests, CarryOnAfterADeviceThatFails) {
  FakeCalls fake(2);
  fake.runtime.devices[0].miscalculates = true;
  for (const EngineInfo& engine : test_engines()) {
    EXPECT_EQ(engine.tests.empty(), !engine.available);
    for (const EngineTest& test : engine.tests)
      EXPECT_EQ(test.passed, !test.name.starts_with("GPU 0") || test.name.ends_with("kernels"))
          << test.name << test.detail;
  }
}

}  // namespace
}  // namespace dppsi::test
