// One party's work by itself, against a peer that costs next to nothing.
#include <ctime>
#include <unordered_map>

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

// The results of a party's batches, by a hash of each input, since batches are cut anew in every run. The
// first run fills it, on one thread.
std::unordered_map<std::uint64_t, curve::Point> recording;

template <class Output, class KeyOf, class Compute>
void replay(std::uint32_t count, Output* out, KeyOf key_of, Compute compute) {
  if (!recording.contains(key_of(0))) {
    compute();
    for (std::uint32_t i = 0; i < count; ++i) store(&recording[key_of(i)], out[i]);
  }
  for (std::uint32_t i = 0; i < count; ++i) out[i] = load<Output>(&recording.at(key_of(i)));
}

constexpr curve::CpuKernels kReplayKernels = {
    [](const curve::Scalar* secret, const curve::Suite& suite, curve::Messages ids, std::uint32_t count,
       curve::Point* out) {
      replay(
          count, out,
          [&](std::uint32_t i) {
            return null::hash({ids.bytes + ids.offsets[i], ids.bytes + ids.offsets[i + 1]}).words[0];
          },
          [&] { fastest_cpu_kernels().mask_ids(secret, suite, ids, count, out); });
    },
    nullptr,
    [](const curve::Scalar& secret, const curve::Point* points, std::uint32_t count, curve::Tag* out) {
      replay(
          count, out, [&](std::uint32_t i) { return points[i].words[0]; },
          [&] { fastest_cpu_kernels().tag_points(secret, points, count, out); });
    }};

}  // namespace

std::vector<Row> run_scaling(const Settings& settings) {
  const std::uint64_t size = std::uint64_t{1} << settings.log2_sizes[0];
  const Customers customers{size, size, size * 7 / 10};
  const std::string engine = settings.engines.empty() ? "auto" : settings.engines[0];
  const std::shared_ptr<FixedKeys> keys[2] = {std::make_shared<FixedKeys>(), std::make_shared<FixedKeys>()};
  const Seams replayed{
      .mechanism = keys[1],
      .make_engine =
          [](const Workers& workers) { return make_cpu_engine("replay", kReplayKernels, workers); },
      .workers = std::make_shared<Workers>(1)};
  const auto run = [&](unsigned threads) {
    for (const auto& each : keys) each->rewind();
    return run_in_process(customers, {.options = {.engine = {engine, {}, threads}}}, {.mechanism = keys[0]},
                          replayed);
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
                                               {.make_engine = make_null_engine});
  const ReceiverReport report = receiver.run(*channel).report;
  return {{{"ids", static_cast<double>(size)},
           {"engine", report.engine},
           {"peer_list_size", static_cast<double>(report.peer_list_size)},
           {"seconds", report.seconds.at("total")}}};
}

}  // namespace dppsi::bench
