#include "python/caller.hpp"

#include <future>
#include <utility>

#include "dppsi/error.hpp"

namespace dppsi::python {

nb::object as_str(std::string_view text) {
  return nb::bytes(text.data(), text.size()).attr("decode")("utf-8", "replace");
}

bool is_before_payment(std::string_view stage) {
  return stage.empty() || stage == "read" || stage == "shuffle" || stage == "connect";
}

void Caller::watch_over(RunOptions& run) {
  run.on_progress = [this](const Progress& progress) {
    const std::lock_guard lock(mutex_);
    progress_ = progress;
  };
  run.on_warning = [this](const std::string& text) {
    std::unique_lock lock(mutex_);
    warnings_.push_back(text);
    changed_.notify_one();
    const std::uint64_t number = ++warnings_given_;
    if (is_before_payment(progress_.stage))
      heard_.wait_for(lock, std::chrono::seconds(5), [&] { return warnings_heard_ >= number; });
  };
  run.stop = stop_.get_token();
}

void Caller::ask(const std::function<void()>& errand) {
  const auto task = std::make_shared<std::packaged_task<void()>>([&] { attempt(errand); });
  std::future<void> outcome = task->get_future();
  {
    const std::lock_guard lock(mutex_);
    errands_.emplace_back([task] { (*task)(); });
  }
  changed_.notify_one();
  outcome.get();
}

// One of the package's own errors goes on as the library's. Anything else ends the call.
void Caller::attempt(const std::function<void()>& action) {
  if (raised_) throw Cancelled();
  try {
    action();
  } catch (const nb::python_error& error) {
    if (error.matches(nb::module_::import_("dppsi._errors").attr("Error"))) {
      const nb::bytes text(nb::str(error.value()).attr("encode")("utf-8", "replace"));
      throw Error(static_cast<Status>(nb::cast<int>(error.value().attr("status"))), text.c_str());
    }
    raised_ = std::current_exception();
    stop_.request_stop();
    throw Cancelled();
  }
}

void Caller::look_on() {
  std::unique_lock lock(mutex_);
  const Progress progress = progress_;
  const std::vector<std::string> warnings = std::exchange(warnings_, {});
  lock.unlock();
  if (!raised_) tell(progress, warnings);
  lock.lock();
  warnings_heard_ += warnings.size();
  heard_.notify_all();
}

void Caller::tell(const Progress& progress, const std::vector<std::string>& warnings) {
  try {
    if (PyErr_CheckSignals() != 0) throw nb::python_error();
    nb::list texts;
    for (const std::string& text : warnings) texts.append(as_str(text));
    if (watch_.is_none() || !nb::bool_(watch_(as_str(progress.stage), progress.done, progress.total, texts)))
      return;
  } catch (const nb::python_error&) {
    raised_ = std::current_exception();
  }
  stop_.request_stop();
}

void Caller::run(const std::function<void()>& work) {
  std::future<void> outcome = std::async(std::launch::async, [&] {
    const std::unique_ptr<Caller, void (*)(Caller*)> ender(this, [](Caller* self) {
      const std::lock_guard lock(self->mutex_);
      self->done_ = true;
      self->changed_.notify_one();
    });
    work();
  });
  for (bool done = false; !done; look_on()) {
    std::deque<std::function<void()>> errands;
    {
      const nb::gil_scoped_release unlocked;
      std::unique_lock lock(mutex_);
      changed_.wait_for(lock, std::chrono::milliseconds(50),
                        [this] { return done_ || !errands_.empty() || !warnings_.empty(); });
      errands.swap(errands_);
      done = done_;
    }
    for (const std::function<void()>& errand : errands) errand();
  }
  if (raised_) std::rethrow_exception(raised_);
  outcome.get();
}

}  // namespace dppsi::python
