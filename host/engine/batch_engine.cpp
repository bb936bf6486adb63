// The public face of an engine.
#include <algorithm>

#include "host/engine/engine.hpp"
#include "host/random/random.hpp"

namespace dppsi {

struct BatchEngine::Impl {
  Impl(const Key& key, const EngineOptions& options) : secret(key), workers(usable_threads(options.threads)) {
    std::string fallback_reason;
    engine = choose_engine(options, workers, fallback_reason);
    warnings = engine->warnings;
    engine->on_loss = [this](const std::string& text) {
      const std::lock_guard lock(mutex);
      warnings.push_back(text);
    };
  }

  Key secret;
  Workers workers;
  std::mutex mutex;
  std::vector<std::string> warnings;
  std::unique_ptr<Engine> engine;
};

namespace {

void require_same_size(std::size_t inputs, std::size_t outputs) {
  if (inputs != outputs) throw UsageError("the output must have one point for each input");
}

}  // namespace

BatchEngine::BatchEngine(const EngineOptions& options)
    : impl_(std::make_unique<Impl>(Key::random(), options)) {}

BatchEngine::BatchEngine(std::span<const std::uint8_t, 32> secret, const EngineOptions& options)
    : impl_(std::make_unique<Impl>(Key(secret), options)) {}

BatchEngine::BatchEngine(BatchEngine&&) noexcept = default;
BatchEngine& BatchEngine::operator=(BatchEngine&&) noexcept = default;
BatchEngine::~BatchEngine() = default;

std::string BatchEngine::name() const {
  return impl_->engine->name();
}

std::vector<std::string> BatchEngine::warnings() const {
  const std::lock_guard lock(impl_->mutex);
  return impl_->warnings;
}

void BatchEngine::mask_ids(std::span<const std::string_view> ids, std::span<Point> out) {
  require_same_size(ids.size(), out.size());
  if (std::ranges::any_of(ids, [](std::string_view id) { return id.size() > kMiB; })) {
    throw UsageError("an id is longer than 1 MiB");
  }
  for (std::size_t first = 0; first < ids.size();) {
    MessageBatch batch;
    const std::size_t most = std::min(16 * impl_->engine->capacity(), ids.size() - first);
    while (batch.size() < most && batch.bytes.size() < 256 * kMiB)
      batch.add(range_bytes(ids[first + batch.size()]));
    impl_->engine->mask_ids(impl_->secret.scalar(), batch, &out[first]);
    first += batch.size();
  }
}

void BatchEngine::mask_points(std::span<const Point> points, std::span<Point> out) {
  require_same_size(points.size(), out.size());
  impl_->engine->mask_points(impl_->secret.scalar(), points.data(), points.size(), out.data());
}

void BatchEngine::mask_points_on_device(const void* points, void* out, std::size_t count, void* stream) {
  impl_->engine->mask_points_on_device(impl_->secret.scalar(), points, out, count, stream);
}

}  // namespace dppsi
