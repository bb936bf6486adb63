// dppsi._core: options come in as a dict, rows as Arrow streams, and reports go back as JSON.
#include <nanobind/nanobind.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <cmath>
#include <future>

#include "dppsi/dppsi.hpp"
#include "python/arrow_stream.hpp"

namespace dppsi::python {
namespace {

namespace nb = nanobind;

using Rows = std::vector<std::uint64_t>;

class Keywords {
 public:
  explicit Keywords(nb::dict values) : values_(std::move(values)) {}

  template <class T>
  bool read(const char* name, T& target) const {
    if (!values_.contains(name)) return false;
    if (!nb::try_cast(values_[name], target))
      throw nb::type_error((std::string("the option '") + name + "' has the wrong type or range").c_str());
    return true;
  }

  template <class A, class B>
  bool read_both(const char* first, A& a, const char* second, B& b) const {
    const bool given = read(first, a);
    if (given != read(second, b)) throw UsageError(std::string(first) + " and " + second + " go together");
    return given;
  }

  RunOptions run() const {
    RunOptions run{.stop = stop.get_token()};
    read("exact", run.exact);
    read("id_type", run.ids.type);
    read("region", run.ids.region);
    read("hash_ids", run.ids.hash);
    read("platform", run.ids.platform);
    read("null", run.ids.nulls);
    read("keep_placeholders", run.ids.keep_placeholders);
    read("engine", run.engine.name);
    read("devices", run.engine.devices);
    read("threads", run.engine.threads);
    read("pad_to", run.pad_to);
    read("max_peer_size", run.max_peer_size);
    read("memory_limit", run.memory_limit);
    read("temp_dir", run.temp_dir);
    read("state", run.state_dir);
    read("timeout", run.timeout_seconds);
    return run;
  }

  std::optional<Budget> budget(const std::string& whose) const {
    Budget budget{.epsilon = HUGE_VAL};
    const bool has_dataset = read((whose + "dataset").c_str(), budget.dataset);
    const bool has_epsilon = read((whose + "budget").c_str(), budget.epsilon);
    if (read((whose + "ledger").c_str(), budget.ledger)) return budget;
    if (has_dataset || has_epsilon) throw UsageError("a budget or a dataset and its ledger go together");
    return std::nullopt;
  }

  SenderOptions sender() const {
    SenderOptions options{.run = run()};
    const bool has_epsilon = read("epsilon", options.privacy.epsilon);
    if (Response response; read_both("p_x", response.p_x, "q", response.q))
      options.privacy.response = response;
    if (has_epsilon && options.privacy.response) throw UsageError("give epsilon, or p_x and q, not both");
    options.budget = budget("");
    return options;
  }

  ReceiverOptions receiver(const std::string& whose = "") const {
    ReceiverOptions options{.run = run(), .budget = budget(whose)};
    read("sample_rate", options.privacy.sample_rate);
    read("receiver_epsilon", options.privacy.epsilon);
    read("delta", options.privacy.delta);
    read("sums", options.sums);
    std::pair<double, double> clamp;
    if (double epsilon = 0; read_both("clamp", clamp, "sum_epsilon", epsilon))
      options.publication = {clamp.first, clamp.second, epsilon};
    return options;
  }

  NetworkOptions network() const {
    NetworkOptions options;
    read("listen", options.listen);
    read("connect", options.connect);
    for (const auto& [name, value] : {std::pair("key", &options.key_file),
                                      {"cert", &options.cert_file},
                                      {"cert_key", &options.cert_key_file},
                                      {"ca", &options.ca_file},
                                      {"peer_name", &options.peer_name}}) {
      if (read(name, *value) && value->empty()) throw UsageError(std::string(name) + " cannot be empty");
    }
    read("insecure", options.insecure);
    read("connections", options.connections);
    return options;
  }

  std::stop_source stop;

 private:
  nb::dict values_;
};

// Python runs its signal handlers only on its own thread, so the work goes to another, and this one watches.
template <class Work>
auto interruptibly(const Keywords& keywords, Work work) {
  auto outcome = std::async(std::launch::async, work);
  for (;;) {
    {
      const nb::gil_scoped_release unlocked;
      if (outcome.wait_for(std::chrono::milliseconds(50)) == std::future_status::ready) break;
    }
    if (PyErr_CheckSignals() == 0) continue;
    keywords.stop.request_stop();
    {
      const nb::gil_scoped_release unlocked;
      outcome.wait();
    }
    throw nb::python_error();
  }
  return outcome.get();
}

Sender fed_sender(const SenderOptions& options, void* stream) {
  Sender sender(options);
  read_arrow_stream(stream, [&](auto ids, auto) { sender.add(ids); });
  return sender;
}

Receiver fed_receiver(const ReceiverOptions& options, void* stream) {
  Receiver receiver(options);
  read_arrow_stream(stream, [&](auto ids, auto amounts) { receiver.add(ids, amounts); });
  return receiver;
}

std::string send(const nb::capsule& rows, const nb::dict& values) {
  const Keywords keywords(values);
  return interruptibly(keywords,
                       [stream = rows.data(), options = keywords.sender(), network = keywords.network()] {
                         const auto channel = network_channel(network);
                         return to_json(fed_sender(options, stream).run(*channel));
                       });
}

std::pair<Rows, std::string> receive(const nb::capsule& rows, const nb::dict& values) {
  const Keywords keywords(values);
  return interruptibly(keywords,
                       [stream = rows.data(), options = keywords.receiver(), network = keywords.network()] {
                         const auto channel = network_channel(network);
                         Result result = fed_receiver(options, stream).run(*channel);
                         return std::pair(std::move(result.rows), to_json(result.report));
                       });
}

std::pair<Rows, std::string> local(const nb::capsule& sender_rows, const nb::capsule& receiver_rows,
                                   const nb::dict& values) {
  const Keywords keywords(values);
  return interruptibly(keywords, [streams = std::pair(sender_rows.data(), receiver_rows.data()),
                                  sending = keywords.sender(), receiving = keywords.receiver("receiver_")] {
    Sender sender = fed_sender(sending, streams.first);
    Receiver receiver = fed_receiver(receiving, streams.second);
    LocalResult result = run_local(sender, receiver);
    return std::pair(std::move(result.receiver.rows), to_json(result.sender, result.receiver.report));
  });
}

std::string make_plan(std::uint64_t sender_size, std::uint64_t receiver_size, std::uint64_t overlap,
                      const nb::dict& values) {
  const Keywords keywords(values);
  const SenderOptions sender = keywords.sender();
  PlanOptions options{
      sender_size, receiver_size,    overlap, sender.privacy, keywords.receiver().privacy, sender.run.exact,
      {},          sender.run.pad_to};
  keywords.read("target_precision", options.target_precision);
  return to_json(plan(options));
}

void translate(const std::exception_ptr& thrown, void* /*unused*/) {
  try {
    std::rethrow_exception(thrown);
  } catch (const Error& error) {
    const nb::object type =
        nb::module_::import_("dppsi._errors").attr("BY_STATUS")[nb::int_(static_cast<int>(error.status()))];
    PyErr_SetObject(type.ptr(), nb::bytes(error.what()).attr("decode")("utf-8", "replace").ptr());
  }
}

}  // namespace
}  // namespace dppsi::python

NB_MODULE(_core, module) {  // NOLINT(performance-unnecessary-value-param): the macro's own signature
  using namespace dppsi::python;
  nanobind::register_exception_translator(translate);
  module.def("send", dppsi::python::send).def("receive", receive).def("local", local).def("plan", make_plan);
}
