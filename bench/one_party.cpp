// One party's work by itself, against a peer that costs next to nothing.
#include <ctime>

#include "bench/null_engine.hpp"
#include "bench/run.hpp"
#include "host/system/machine.hpp"

namespace dppsi::bench {
namespace {

// With the same keys in every run, a party's points are the same, and its peer's can be replayed.
class FixedKeys final : public Mechanism {
 public:
  Key fresh_key() override { return key_.derive("key", count_++); }
  void rewind() { count_ = 0; }

 private:
  Key key_ = Key::random();
  std::uint64_t count_ = 0;
};

struct Recording {
  std::vector<curve::Point> points;
  std::vector<curve::Tag> tags;
};

// Computes only what the recording does not have yet.
class ReplayEngine final : public Engine {
 public:
  ReplayEngine(std::unique_ptr<Engine> real, Recording& recording)
      : real_(std::move(real)), recording_(recording) {}

  std::string name() const override { return real_->name(); }
  std::size_t batch_size() const override { return real_->batch_size(); }

  void mask_ids(const curve::Scalar& secret, const MessageBatch& ids, curve::Point* out) override {
    replay(recording_.points, points_used_, std::span(out, ids.size()),
           [&] { real_->mask_ids(secret, ids, out); });
  }
  void mask_points(const curve::Scalar& secret, std::span<const curve::Point> points,
                   curve::Point* out) override {
    real_->mask_points(secret, points, out);
  }
  void tag_points(const curve::Scalar& secret, std::span<const curve::Point> points,
                  curve::Tag* out) override {
    replay(recording_.tags, tags_used_, std::span(out, points.size()),
           [&] { real_->tag_points(secret, points, out); });
  }

 private:
  template <class T, class Compute>
  static void replay(std::vector<T>& recorded, std::size_t& used, std::span<T> out, Compute compute) {
    if (used == recorded.size()) {
      compute();
      recorded.insert(recorded.end(), out.begin(), out.end());
    }
    std::ranges::copy(std::span(recorded).subspan(used, out.size()), out.begin());
    used += out.size();
  }

  std::unique_ptr<Engine> real_;
  Recording& recording_;
  std::size_t points_used_ = 0;
  std::size_t tags_used_ = 0;
};

}  // namespace

std::vector<Row> run_scaling(const Settings& settings) {
  const std::uint64_t size = std::uint64_t{1} << settings.log2_sizes[0];
  const Customers customers{size, size, size * 7 / 10};
  const std::string engine = settings.engines.empty() ? "auto" : settings.engines[0];
  const std::shared_ptr<FixedKeys> keys[2] = {std::make_shared<FixedKeys>(), std::make_shared<FixedKeys>()};
  Recording recording;
  const auto make_replay = [&](const Workers& workers) {
    std::string ignored;
    return std::make_unique<ReplayEngine>(choose_engine({engine}, workers, ignored), recording);
  };
  const auto run = [&](unsigned threads) {
    for (const auto& each : keys) each->rewind();
    return run_in_process(customers, {.options = {.engine = {engine, {}, threads}}}, {.mechanism = keys[0]},
                          {.mechanism = keys[1], .make_engine = make_replay});
  };

  const unsigned threads = settings.threads[0] == 0 ? permitted_cores() : settings.threads[0];
  Row row = {{"ids", static_cast<double>(size)},
             {"engine", run(threads).engine},
             {"threads", static_cast<double>(threads)}};
  Samples samples;
  for (unsigned repeat = 0; repeat < settings.repeats; ++repeat) {
    const double alone = run(1).seconds;
    const std::clock_t before = std::clock();
    const double together = run(threads).seconds;
    const double cpu_seconds = static_cast<double>(std::clock() - before) / CLOCKS_PER_SEC;
    samples.add("one_thread_seconds", alone);
    samples.add("seconds", together);
    samples.add("speed_up", alone / together);
    // These two tell threads that wait from cores that are slower together than alone.
    samples.add("busy_cores", cpu_seconds / together);
    samples.add("libsodium_speed_up", libsodium_rate(threads, 4096) / libsodium_rate(1, 4096));
  }
  samples.append_to(row);
  return {row};
}

std::vector<Row> run_stand_in(const NetworkOptions& network, std::uint64_t size) {
  const auto channel = network_channel(network);
  Receiver receiver = detail::Access::receiver({.run = {.engine = {.threads = 1}, .pad_to = size}},
                                               {.make_engine = NullEngine::make});
  const ReceiverReport report = receiver.run(*channel).report;
  return {{{"ids", static_cast<double>(size)},
           {"engine", report.engine},
           {"peer_list_size", static_cast<double>(report.peer_list_size)},
           {"seconds", report.seconds.at("total")}}};
}

}  // namespace dppsi::bench
