// dppsi._core: options come in as text, tables as Arrow streams, and reports go back as JSON.
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include <algorithm>

#include "api/options/given.hpp"
#include "cli/commands.hpp"
#include "cli/progress.hpp"
#include "host/formats/display.hpp"
#include "host/system/machine.hpp"
#include "python/distributed.hpp"
#include "python/formats.hpp"
#include "python/tables.hpp"

namespace dppsi::python {
namespace {

std::string text_of(const nb::bytes& bytes) {
  return {bytes.c_str(), bytes.size()};
}

// A table or a stream may be as large as memory itself, so a party on it takes just what its threads need. A
// GPU needs more to be kept busy, and gets the usual default.
std::uint64_t streaming_limit(const RunOptions& run) {
  if (Mode::of(run).route != Mode::Route::dh) return (72 + 80 * std::uint64_t{permitted_cores()}) << 20;
  const bool may_use_gpu = run.engine.name == "auto" || run.engine.name == "cuda";
  return may_use_gpu && offers_gpu() ? 0 : (72 + 8 * std::uint64_t{permitted_cores()}) << 20;
}

// One call from Python, and afterwards what it found.
class Call {
 public:
  using Tables = std::map<std::string, nb::handle>;

  Call(const std::string& command, const Values& values, const std::vector<std::string>& tables)
      : settings_(settings_of(command, values, tables)) {}

  // Of the options alone, so they can be issued before anything is spent.
  nb::list warnings() const {
    nb::list all;
    for (const std::string& text : settings_.warnings) all.append(as_str(text));
    return all;
  }

  void keep_answers() {
    settings_.receiver.on_answers = [this](std::string bytes) { answers_ = std::move(bytes); };
  }

  void add_match(const std::string& name, const nb::bytes& file, const nb::bytes& answers) {
    settings_.combine.answers.push_back({name, text_of(file), text_of(answers)});
  }

  std::string run(const Tables& tables, const nb::callable& watch, const nb::callable& should_reload,
                  const nb::object& package_formats) {
    Caller caller(watch);
    options::Settings settings = std::exchange(settings_, {});
    RunOptions& run = settings.run;
    caller.watch_over(run);
    for (const auto& [name, table] : tables) {
      if (run.memory_limit == 0 && nb::cast<bool>(table.attr("streams")))
        run.memory_limit = streaming_limit(run);
    }
    const bool gives_rows = options::find_option("keep", settings.command, options::kPython) != nullptr &&
                            settings.mode.gives_rows();
    if (gives_rows) kept_ = std::make_shared<RowStore>(run);
    for (const auto& [name, table] : tables)
      (name == "sender" ? settings.sender_table : settings.table).reader =
          reader_of(table, caller, name == "sender" ? nullptr : kept_);
    // Python's limit is for each party.
    if (settings.command == options::kLocal)
      run.memory_limit = 2 * std::min(run.memory_limit, UINT64_MAX / 2);
    settings.owner.should_reload = [&] {
      bool answer = false;
      caller.ask([&] { answer = nb::cast<bool>(should_reload()); });
      return answer;
    };
    if (gives_rows && !settings.table.paths.empty()) settings.output.stream = file_rows_.get();
    const auto formats = formats_of(package_formats, caller, run.stop, kept_);
    std::string report;
    caller.run([&] {
      outcome_ = job::run(std::move(settings),
                          {.formats = formats.get(), .on_rows = [this](auto rows) { mask_->add(rows); }});
      report = job::to_json(outcome_);
    });
    return report;
  }

  nb::bytes mask() const { return nb::bytes(mask_->bits.data(), mask_->bits.size()); }
  nb::bytes take_answers() {
    const std::string answers = std::exchange(answers_, {});
    return nb::bytes(answers.data(), answers.size());
  }

  // A stream for each run of batches that had the same types.
  std::vector<nb::capsule> rows() {
    std::vector<nb::capsule> streams;
    if (file_rows_) streams.push_back(capsule_of(std::exchange(file_rows_, {})));
    for (std::size_t part = 0; kept_ && part < kept_->parts(); ++part)
      streams.push_back(capsule_of(kept_->stream(part, mask_)));
    return streams;
  }

  void drop_rows() { kept_.reset(); }

  nb::capsule estimates() const {
    OwnedStream stream;
    estimates_stream(*job::estimates_in(outcome_), stream.get());
    return capsule_of(std::move(stream));
  }

 private:
  options::Settings settings_;
  job::Outcome outcome_;
  std::shared_ptr<RowStore> kept_;
  std::shared_ptr<RowMask> mask_ = std::make_shared<RowMask>();
  OwnedStream file_rows_;  // of a text file
  std::string answers_;
};

// None if the command has no such keyword.
std::optional<std::string_view> type_of(const std::string& command, const std::string& keyword) {
  const options::Option* option =
      options::find_option(keyword, options::command_named(command), options::kPython);
  return option != nullptr ? std::optional(option->type()) : std::nullopt;
}

// It takes over the process's signals, as the command does.
int run_command(const std::vector<nb::bytes>& words) {
  std::vector<const char*> argv;
  argv.reserve(words.size());
  for (const nb::bytes& word : words) argv.push_back(word.c_str());
  const std::stop_token stop = cli::handle_signals();
  const nb::object nobody = nb::none();
  Caller caller(nobody);
  const auto formats = formats_of(nb::module_::import_("dppsi.formats").attr("Formats")(), caller, stop);
  const cli::Program program{.platform = {.formats = formats.get()}};
  cli::Ending ending;
  caller.run([&] { ending = cli::run_program(static_cast<int>(argv.size()), argv.data(), program, stop); });
  return cli::conclude(program, ending);
}

void translate(const std::exception_ptr& thrown, void* /*unused*/) {
  try {
    std::rethrow_exception(thrown);
  } catch (const Error& error) {
    const nb::object type =
        nb::module_::import_("dppsi._errors").attr("BY_STATUS")[nb::int_(static_cast<int>(error.status()))];
    PyErr_SetObject(type.ptr(), as_str(error.what()).ptr());
  }
}

}  // namespace
}  // namespace dppsi::python

NB_MODULE(_core, module) {  // NOLINT(performance-unnecessary-value-param): the macro's own signature
  using namespace dppsi::python;
  nb::register_exception_translator(translate);
  // A result may be held until the interpreter ends.
  nb::set_leak_warnings(false);
  nb::class_<Call>(module, "Call")
      .def(nb::init<const std::string&, const Values&, const std::vector<std::string>&>())
      .def("warnings", &Call::warnings)
      .def("keep_answers", &Call::keep_answers)
      .def("add_match", &Call::add_match)
      .def("run", &Call::run)
      .def("mask", &Call::mask)
      .def("take_answers", &Call::take_answers)
      .def("rows", &Call::rows)
      .def("drop_rows", &Call::drop_rows)
      .def("estimates", &Call::estimates);
  module.def("type_of", type_of).def("run_command", run_command).def("cell_texts", cell_texts);
  module.def("with_keywords",
             [](std::string_view text) { return dppsi::printable(dppsi::options::with_keywords(text)); });
  module.def("stage_label", dppsi::cli::stage_label);
  module.def("is_before_payment", is_before_payment);
  bind_format_helpers(module);
  bind_distributed(module);
  module.attr("version") = DPPSI_VERSION;
}
