// A first contact with a machine's engines. Every id here is made up, so the outcome can be shown to anyone.
#include <fmt/core.h>

#include <numeric>

#include "dppsi/dppsi.hpp"
#include "host/engine/cpu/known_answers.hpp"
#include "host/engine/gpu/gpu_engine.hpp"
#include "host/random/random.hpp"
#include "host/system/monitor.hpp"

namespace dppsi {
namespace {

std::vector<std::string> made_up_ids(std::size_t first, std::size_t count) {
  std::vector<std::string> ids(count);
  for (std::size_t i = 0; i < count; ++i) ids[i] = fmt::format("user{:07}@example.com", first + i);
  return ids;
}

std::string rate_of(double seconds_per_point) {
  return fmt::format("{:.4g} M/s", 1e-6 / seconds_per_point);
}

// Each operation's output for the same ids, and its time.
struct Operations {
  Operations(Engine& engine, const MessageBatch& ids, const Key& secret)
      : hashed(ids.size()), masked(ids.size()), tags(ids.size()) {
    const auto timed = [&](const char* name, const std::function<void()>& operation) {
      const Clock::time_point start = Clock::now();
      operation();
      rates += fmt::format("{}{} {}", rates.empty() ? "" : ", ", name,
                           rate_of(seconds_since(start) / static_cast<double>(ids.size())));
    };
    timed("ids", [&] { engine.mask_ids(secret.scalar(), ids, hashed.data()); });
    timed("points", [&] { engine.mask_points(secret.scalar(), hashed.data(), ids.size(), masked.data()); });
    timed("tags", [&] { engine.tag_points(secret.scalar(), hashed.data(), ids.size(), tags.data()); });
  }

  std::vector<curve::Point> hashed;
  std::vector<curve::Point> masked;
  std::vector<curve::Tag> tags;
  std::string rates;
};

void require_test(bool holds, const char* otherwise) {
  if (!holds) throw ResourceError(otherwise);
}

// The ids have every length up to three blocks of SHA-512.
std::string compare_with_cpu(Engine& engine, const Workers& workers) {
  MessageBatch ids;
  const Key secret = Key::random();
  for (std::size_t i = 0; i < 1500; ++i) ids.add(range_bytes(std::to_string(i) + std::string(i % 300, 'x')));
  const Operations own(engine, ids, secret);
  const std::string other = engine.name() == "portable" ? "auto" : "portable";
  const Operations expected(*choose_cpu_engine(other, workers), ids, secret);
  require_test(own.hashed == expected.hashed && own.masked == expected.masked && own.tags == expected.tags,
               "its answers differ");
  return fmt::format("{} ids, points and tags", ids.size());
}

std::string time_operations(Engine& engine) {
  MessageBatch ids;
  for (const std::string& id :
       made_up_ids(0, std::max<std::size_t>(engine.is_device() ? 2 * engine.capacity() : 0, 4096)))
    ids.add(range_bytes(id));
  return Operations(engine, ids, Key::random()).rates;
}

std::string time_run(const EngineOptions& engine, std::size_t size) {
  const RunOptions options{.exact = true, .engine = engine};
  Sender sender({.run = options});
  Receiver receiver({.run = options});
  sender.add(made_up_ids(0, size));
  receiver.add(made_up_ids(size / 2, size));
  const Clock::time_point start = Clock::now();
  const std::vector<std::uint64_t> rows = run_local(sender, receiver).receiver.rows;
  require_test(rows.size() == size / 2 && rows.back() + 1 == size / 2, "its result is wrong");
  return fmt::format("{} ids a side in {:.2f} s", size, seconds_since(start));
}

void test_engine(const EngineOptions& options, const std::string& prefix, std::vector<EngineTest>& tests) {
  const auto test = [&](const std::string& name, const std::function<std::string()>& step) {
    try {
      tests.push_back({prefix + name, true, step()});
    } catch (const std::exception& error) {
      tests.push_back({prefix + name, false, error.what()});
    }
  };
  const Workers workers(usable_threads(0));
  std::unique_ptr<Engine> engine;
  test("start", [&] {
    const Clock::time_point start = Clock::now();
    std::string ignored;
    engine = choose_engine(options, workers, ignored);
    return fmt::format("{:.3f} s, {}", seconds_since(start),
                       engine->is_device() ? "with the ladder by " + engine->ladders()[0]
                                           : fmt::format("on {} threads", workers.size()));
  });
  if (engine) {
    test("known answers", [&] {
      require_test(gives_known_answers(*engine), "its answers are wrong");
      return "";
    });
    test("agrees with the CPU", [&] { return compare_with_cpu(*engine, workers); });
    test("operations", [&] { return time_operations(*engine); });
    engine.reset();
  }
  // A kernel's time says something even of a device that fails the rest.
  for (const int device : options.devices) {
    test("kernels", [&] {
      gpu::Runtime& runtime = *gpu::system_runtime();
      std::string rates;
      for (const auto& [kernel, seconds] :
           gpu::on_device(runtime, device, [&] { return time_kernels(runtime, 3); }))
        rates += fmt::format("{}{} {}", rates.empty() ? "" : ", ", gpu::name_of(kernel), rate_of(seconds));
      return rates;
    });
  }
  test("a whole run", [&] {
    gpu::Runtime* runtime = gpu::system_runtime();
    const int multiprocessors =
        options.devices.empty() ? 1 : gpu::on_device(*runtime, options.devices[0], [&] {
          return runtime->describe().multiprocessors;
        });
    return time_run(options, multiprocessors * gpu::kPointsPerMultiprocessor);
  });
}

void test_gpus(std::vector<int> devices, std::vector<EngineTest>& tests) {
  try {
    const int count = gpu::system_runtime() != nullptr ? gpu::system_runtime()->device_count() : 0;
    if (devices.empty() || count == 0) {
      devices.resize(count);
      std::iota(devices.begin(), devices.end(), 0);
    }
    for (const int device : devices) test_engine({"cuda", {device}}, fmt::format("GPU {}: ", device), tests);
  } catch (const gpu::NoDevice&) {  // NOLINT(bugprone-empty-catch): there is nothing to test
  } catch (const Error& error) {
    tests.push_back({"driver", false, error.what()});
  }
}

}  // namespace

std::vector<EngineInfo> test_engines() {
  return test_engines({});
}

std::vector<EngineInfo> test_engines(const EngineOptions& only) {
  const bool is_named = only.name != "auto";
  std::vector<EngineInfo> engines = list_engines(only);
  for (EngineInfo& engine : engines) {
    if (engine.name == "cuda") {
      test_gpus(only.devices, engine.tests);
    } else if (cpu_kernels(engine.name) != nullptr) {
      test_engine({engine.name}, "", engine.tests);
    }
    if (is_named && !engine.available) engine.tests.push_back({"available", false, engine.detail});
  }
  return engines;
}

}  // namespace dppsi
