// The curve arithmetic by itself: many points under one secret scalar.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "dppsi/error.hpp"
#include "dppsi/options.hpp"

namespace dppsi {

using Point = std::array<std::uint8_t, 32>;  // a u-coordinate, as in X25519

struct EngineTest {
  std::string name;
  bool passed = false;
  std::string detail;  // what it measured, or why it failed
};

struct EngineInfo {
  std::string name;
  bool available = false;
  std::string detail;  // what it would run on, or why it cannot run
  std::vector<EngineTest> tests = {};
};

// Every engine, fastest first.
DPPSI_API std::vector<EngineInfo> list_engines();

// The same, with tests and times of each that is usable, and of each GPU. A failure does not stop the others.
DPPSI_API std::vector<EngineInfo> test_engines();

// That engine alone, on those devices. One that cannot run has a failed test that says why.
DPPSI_API std::vector<EngineInfo> test_engines(const EngineOptions& only);
DPPSI_API std::string to_json(const std::vector<EngineInfo>& engines);

// All engines give the same bytes. Use one object from one thread at a time.
class DPPSI_API BatchEngine {
 public:
  // With a fresh random secret, or with the given X25519 secret.
  explicit BatchEngine(const EngineOptions& options = {});
  explicit BatchEngine(std::span<const std::uint8_t, 32> secret, const EngineOptions& options = {});
  BatchEngine(BatchEngine&&) noexcept;
  BatchEngine& operator=(BatchEngine&&) noexcept;
  ~BatchEngine();

  std::string name() const;

  // About GPUs that were left out, or lost. With the engine "auto", their work is done elsewhere.
  std::vector<std::string> warnings() const;

  // out[i] = X25519(secret, hash_to_curve(ids[i])). The ids are taken as they are, up to 1 MiB each.
  void mask_ids(std::span<const std::string_view> ids, std::span<Point> out);

  // out[i] = X25519(secret, points[i]), which is zero for a low-order point. `out` may be `points`.
  void mask_points(std::span<const Point> points, std::span<Point> out);

  // The same on the current CUDA device's memory, aligned to 8 bytes, for the cuda engine only.
  // Queues the work on `stream`, a cudaStream_t, and does not synchronise.
  void mask_points_on_device(const void* points, void* out, std::size_t count, void* stream);

 private:
  struct Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace dppsi
