// The C ABI: handles round a job and a batch engine.
#include <fmt/core.h>

#include <algorithm>
#include <atomic>
#include <mutex>

#include "api/job/job.hpp"
#include "api/options/given.hpp"
#include "dppsi/dppsi.h"
#include "host/random/random.hpp"

namespace dppsi {

// The options of a handle, and its last error.
struct CHandle {
  void set(const char* name, const char* value) {
    if (name == nullptr || value == nullptr) throw UsageError("an option's name and value cannot be NULL");
    const options::Option* option = unstarted().find(name);
    if (option == nullptr) throw UsageError(fmt::format("unknown option '{}'", name));
    given->add(*option, {value});
  }

  options::Given& unstarted() {
    if (!given) throw UsageError("this handle has been used already; make a new one");
    return *given;
  }

  options::Settings start() {
    const options::Given taken = unstarted();
    given.reset();
    return taken.resolve();
  }

  std::optional<options::Given> given;
  dppsi_status lasting = DPPSI_OK;
  std::string error;
};

namespace {

enum class Failure { passes, lasts };

template <class Action>
dppsi_status guarded_call(CHandle* handle, Failure failure, Action action) noexcept {
  if (handle == nullptr) return DPPSI_RESOURCE;
  if (handle->lasting != DPPSI_OK) return handle->lasting;
  dppsi_status status = DPPSI_RESOURCE;
  handle->error.clear();
  try {
    try {
      action();
      return DPPSI_OK;
    } catch (...) {
      const Error error = job::current_error();
      status = static_cast<dppsi_status>(error.status());
      handle->error = options::with_keywords(error.what());
    }
  } catch (...) {
    handle->error = "out of memory";  // short enough to need none
  }
  if (failure == Failure::lasts && handle->given) handle->lasting = status;
  return status;
}

void require_pointers(std::size_t count, std::initializer_list<const void*> pointers) {
  for (const void* pointer : pointers) {
    if (count > 0 && pointer == nullptr) throw UsageError("an argument is NULL");
  }
}

}  // namespace
}  // namespace dppsi

struct dppsi_job : dppsi::CHandle {
  // Returns the option's own name.
  std::string_view attach(const char* name, const void* stream,
                          std::initializer_list<std::string_view> names) {
    dppsi::require_pointers(1, {name, stream});
    const dppsi::options::Option* option = unstarted().find(name);
    if (option == nullptr || std::ranges::count(names, option->name) == 0 || inputs.contains(option->name) ||
        outputs.contains(option->name))
      throw dppsi::UsageError(fmt::format("this job takes no stream named '{}', or has it already", name));
    given->attach(option->name);
    return option->name;
  }

  void run() {
    dppsi::options::Settings settings = start();
    for (auto& [name, stream] : inputs)
      (name == "sender" ? settings.sender_table : settings.table).stream = stream.get();
    settings.output.stream = outputs["output"];
    settings.run.stop = stop.get_token();
    settings.owner.should_reload = [this] { return wants_reload.exchange(false); };
    settings.run.on_progress = [this](const dppsi::Progress& step) {
      const std::lock_guard lock(calling);
      if (progress.first != nullptr)
        progress.first(progress.second, std::string(step.stage).c_str(), step.done, step.total);
    };
    settings.run.on_warning = [this](const std::string& text) {
      const std::lock_guard lock(calling);
      if (warning.first != nullptr)
        warning.first(warning.second, dppsi::options::with_keywords(text).c_str());
    };
    dppsi::job::run(settings, {.on_outcome = [&](const dppsi::job::Outcome& outcome) {
                      report = dppsi::job::to_json(outcome);
                      ArrowArrayStream* stream = outputs["estimates"];
                      if (stream == nullptr) return;
                      const std::optional<dppsi::Series> series = dppsi::job::series_in(outcome, settings);
                      series ? estimates_stream(*series, stream)
                             : estimates_stream(*dppsi::job::estimates_in(outcome), stream);
                    }});
  }

  std::map<std::string_view, dppsi::OwnedStream> inputs;
  std::map<std::string_view, ArrowArrayStream*> outputs;
  std::mutex calling;
  std::pair<dppsi_progress_callback, void*> progress;
  std::pair<dppsi_warning_callback, void*> warning;
  std::stop_source stop;
  std::atomic<bool> wants_reload = false;
  std::string report;
};

struct dppsi_engine : dppsi::CHandle {
  dppsi::BatchEngine& started() {
    if (batch) return *batch;
    const dppsi::EngineOptions options = unstarted().resolve().run.engine;
    secret ? batch.emplace(secret->bytes(), options) : batch.emplace(options);
    given.reset();
    name = batch->name();
    return *batch;
  }

  std::optional<dppsi::Key> secret;
  std::optional<dppsi::BatchEngine> batch;
  std::string name;
};

namespace dppsi {
namespace {

template <class Handle, class Setup>
Handle* new_handle(Setup setup) noexcept {
  try {
    auto* handle = new Handle;
    handle->lasting = guarded_call(handle, Failure::lasts, [&] { setup(*handle); });
    return handle;
  } catch (const std::bad_alloc&) {
    return nullptr;
  }
}

}  // namespace

}  // namespace dppsi

using namespace dppsi;

int dppsi_abi_version() {
  return DPPSI_ABI_VERSION;
}

const char* dppsi_version() {
  return DPPSI_VERSION;
}

dppsi_job* dppsi_job_create(const char* command) {
  return new_handle<dppsi_job>([&](dppsi_job& job) {
    job.given.emplace(options::command_named(command != nullptr ? command : ""), options::kC);
  });
}

void dppsi_job_destroy(dppsi_job* job) {
  delete job;
}

dppsi_status dppsi_job_set(dppsi_job* job, const char* name, const char* value) {
  return guarded_call(job, Failure::lasts, [&] { job->set(name, value); });
}

dppsi_status dppsi_job_input(dppsi_job* job, const char* name, ArrowArrayStream* stream) {
  OwnedStream taken = stream != nullptr ? OwnedStream(stream) : OwnedStream();
  return guarded_call(job, Failure::lasts, [&] {
    job->inputs[job->attach(name, stream, {"input", "sender", "receiver"})] = std::move(taken);
  });
}

dppsi_status dppsi_job_output(dppsi_job* job, const char* name, ArrowArrayStream* stream) {
  if (stream != nullptr) *stream = {};
  return guarded_call(job, Failure::lasts, [&] {
    job->outputs[job->attach(name, stream, {"output", "estimates"})] = stream;
  });
}

void dppsi_job_on_progress(dppsi_job* job, dppsi_progress_callback callback, void* context) {
  if (job != nullptr) job->progress = {callback, context};
}

void dppsi_job_on_warning(dppsi_job* job, dppsi_warning_callback callback, void* context) {
  if (job != nullptr) job->warning = {callback, context};
}

dppsi_status dppsi_job_run(dppsi_job* job) {
  return guarded_call(job, Failure::passes, [&] { job->run(); });
}

void dppsi_job_cancel(dppsi_job* job) {
  if (job != nullptr) job->stop.request_stop();
}

void dppsi_job_reload(dppsi_job* job) {
  if (job != nullptr) job->wants_reload = true;
}

const char* dppsi_job_report(const dppsi_job* job) {
  return job == nullptr || job->report.empty() ? nullptr : job->report.c_str();
}

const char* dppsi_job_error(const dppsi_job* job) {
  return job == nullptr ? "out of memory" : job->error.c_str();
}

dppsi_engine* dppsi_engine_create(const uint8_t* secret) {
  return new_handle<dppsi_engine>([&](dppsi_engine& engine) {
    engine.given.emplace(options::kBatchEngine, options::kC);
    if (secret != nullptr) engine.secret.emplace(std::span<const std::uint8_t, 32>(secret, 32));
  });
}

void dppsi_engine_destroy(dppsi_engine* engine) {
  delete engine;
}

dppsi_status dppsi_engine_set(dppsi_engine* engine, const char* name, const char* value) {
  return guarded_call(engine, Failure::lasts, [&] { engine->set(name, value); });
}

dppsi_status dppsi_engine_mask_ids(dppsi_engine* engine, const char* bytes, const int64_t* offsets,
                                   size_t count, uint8_t* out) {
  return guarded_call(engine, Failure::passes, [&] {
    require_pointers(count, {bytes, offsets, out});
    std::vector<std::string_view> ids(count);
    for (std::size_t i = 0; i < count; ++i) {
      if (offsets[i] < 0 || offsets[i + 1] < offsets[i])
        throw UsageError("the offsets must ascend from 0 or more");
      ids[i] = {bytes + offsets[i], bytes + offsets[i + 1]};
    }
    engine->started().mask_ids(ids, {reinterpret_cast<Point*>(out), count});
  });
}

dppsi_status dppsi_engine_mask_points(dppsi_engine* engine, const uint8_t* points, size_t count,
                                      uint8_t* out) {
  return guarded_call(engine, Failure::passes, [&] {
    require_pointers(count, {points, out});
    engine->started().mask_points({reinterpret_cast<const Point*>(points), count},
                                  {reinterpret_cast<Point*>(out), count});
  });
}

dppsi_status dppsi_engine_mask_points_on_device(dppsi_engine* engine, const void* points, size_t count,
                                                void* out, void* cuda_stream) {
  return guarded_call(engine, Failure::passes, [&] {
    require_pointers(count, {points, out});
    engine->started().mask_points_on_device(points, out, count, cuda_stream);
  });
}

const char* dppsi_engine_name(dppsi_engine* engine) {
  return guarded_call(engine, Failure::passes, [&] { engine->started(); }) == DPPSI_OK ? engine->name.c_str()
                                                                                       : nullptr;
}

const char* dppsi_engine_error(const dppsi_engine* engine) {
  return engine == nullptr ? "out of memory" : engine->error.c_str();
}
