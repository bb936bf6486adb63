#include "python/distributed.hpp"

#include <nanobind/stl/map.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "api/options/given.hpp"
#include "host/arrow/stream_reader.hpp"
#include "python/tables.hpp"

namespace dppsi::python {
namespace {

std::string_view view_of(const nb::bytes& bytes) {
  return {bytes.c_str(), bytes.size()};
}

nb::bytes as_bytes(std::string_view text) {
  return nb::bytes(text.data(), text.size());
}

std::vector<std::string> notes_of(const std::vector<nb::bytes>& notes) {
  std::vector<std::string> all;
  all.reserve(notes.size());
  for (const nb::bytes& note : notes) all.emplace_back(view_of(note));
  return all;
}

// The steps call these two on the calling thread, which keeps the GIL.
distributed::PieceSource source_of(const nb::iterable& pieces) {
  return [next = nb::object(nb::module_::import_("builtins").attr("next")),
          rest = nb::iter(pieces)]() -> std::optional<std::string> {
    const nb::object piece = next(rest, nb::none());
    return piece.is_none() ? std::nullopt : std::optional(std::string(view_of(nb::cast<nb::bytes>(piece))));
  };
}

distributed::PieceSink sink_of(const nb::callable& take) {
  return [take](std::uint64_t place, std::string_view piece) { take(place, as_bytes(piece)); };
}

OwnedStream stream_in(const nb::capsule& capsule) {
  return OwnedStream(static_cast<ArrowArrayStream*>(capsule.data()));
}

// One command's options, and the object of whichever step they serve.
struct Steps {
  Steps(const std::string& command, const Values& values)
      : settings(settings_of(command, values, {"input"})) {
    settings.run.on_warning = [this](const std::string& text) { warnings.push_back(text); };
    warnings = settings.warnings;
  }

  std::size_t id_columns() const { return settings.table.id_columns.size(); }

  distributed::Match::Server server() const { return {settings.network, settings.index, settings.digest}; }

  InputTable table_of(OwnedStream& stream) const {
    InputTable rows = settings.table;
    rows.stream = stream.get();
    return rows;
  }

  // The stream's columns are text, and have the options' names.
  void read(const nb::capsule& stream, const std::function<void(const TableReader::Cells&)>& take) const {
    StreamReader(stream_in(stream)).read({settings.table.id_columns, settings.receiver.sums, {}}, take);
  }

  options::Settings settings;
  std::vector<std::string> warnings;
  std::optional<distributed::Reader> reader;
  std::optional<distributed::Build> build;
  std::optional<distributed::Match> match;
};

}  // namespace

options::Settings settings_of(const std::string& command, const Values& values,
                              const std::vector<std::string>& tables) {
  options::Given given(options::command_named(command), options::kPython);
  for (const auto& [name, items] : values)
    given.add(*options::find_option(name, options::command_named(command), options::kC), notes_of(items));
  for (const std::string& name : tables) given.attach(name);
  return given.resolve();
}

void bind_distributed(nb::module_& module) {
  using distributed::Build;
  using Notes = std::vector<nb::bytes>;
  module.attr("BUCKETS") = distributed::kBuckets;
  nb::class_<Steps>(module, "Steps")
      .def(nb::init<const std::string&, const Values&>())
      .def("take_warnings",
           [](Steps& s) {
             nb::list texts;
             for (const std::string& text : std::exchange(s.warnings, {})) texts.append(as_str(text));
             return texts;
           })
      .def("start_reading",
           [](Steps& s, const nb::bytes& brief) {
             s.reader.emplace(view_of(brief), s.settings.with_run(s.settings.receiver), s.id_columns(),
                              s.settings.table.decimal);
           })
      .def("keys_of",
           [](Steps& s, const nb::capsule& stream) {
             std::string keys;
             s.read(stream, [&](const TableReader::Cells& cells) { keys += s.reader->keys_of(cells); });
             return as_bytes(keys);
           })
      .def("gather",
           [](Steps& s, const nb::capsule& stream, std::uint32_t parts) {
             std::size_t held = 0;
             s.read(stream, [&](const TableReader::Cells& cells) { held = s.reader->gather(cells, parts); });
             return held;
           })
      .def("flush", [](Steps& s, const nb::callable& take) { s.reader->flush(sink_of(take)); })
      .def("reading", [](const Steps& s) { return as_bytes(s.reader->note()); })
      .def("start_driving",
           [](Steps& s) {
             const options::Settings& given = s.settings;
             if (given.command == options::kBuild) {
               s.build.emplace(given.index, given.owner.secret, given.with_run(given.sender), s.id_columns());
             } else {
               network_channel(given.network);
               s.match.emplace(given.with_run(given.receiver), s.id_columns(), given.table.decimal);
             }
           })
      .def("close", [](Steps& s) { s.build.reset(); })
      .def("brief", [](const Steps& s) { return as_bytes(s.build ? s.build->brief() : s.match->brief()); })
      .def("count",
           [](const Steps& s, const nb::bytes& brief, const nb::iterable& ids) {
             return as_bytes(Build::count(view_of(brief), s.settings.run, source_of(ids)));
           })
      .def("plan_build",
           [](Steps& s, const Notes& readings, const Notes& counts) {
             return s.build->plan(notes_of(readings), notes_of(counts));
           })
      .def("mask",
           [](const Steps& s, const nb::bytes& brief, const nb::iterable& ids, const nb::callable& take) {
             Build::mask(view_of(brief), s.settings.run, source_of(ids), sink_of(take));
           })
      .def("solve",
           [](const Steps& s, const nb::bytes& brief, std::uint64_t shard, const nb::iterable& rows) {
             return as_bytes(Build::solve(view_of(brief), s.settings.run, shard, source_of(rows)));
           })
      .def("store", [](Steps& s, std::uint64_t shard,
                       const nb::bytes& table) { s.build->store(shard, view_of(table)); })
      .def("finish_build", [](Steps& s) { return to_json(s.build->finish()); })
      .def("plan_match",
           [](Steps& s, const Notes& readings, const std::vector<std::uint64_t>& ids,
              std::uint32_t least_parts) { return s.match->plan(notes_of(readings), ids, least_parts); })
      .def("require_room",
           [](const Steps& s, const nb::bytes& brief) {
             distributed::Match::require_room(view_of(brief), s.settings.run, s.server());
           })
      .def("ask",
           [](const Steps& s, const nb::bytes& brief, std::uint32_t part, const nb::capsule& capsule) {
             OwnedStream stream = stream_in(capsule);
             return as_bytes(distributed::Match::ask(view_of(brief), s.settings.with_run(s.settings.receiver),
                                                     s.server(), part, s.table_of(stream)));
           })
      .def("look_up",
           [](const Steps& s, const nb::bytes& brief, std::uint32_t part, const nb::capsule& capsule,
              const nb::bytes& response) {
             OwnedStream stream = stream_in(capsule);
             RowMask mask;
             const std::string note = distributed::Match::look_up(
                 view_of(brief), s.settings.with_run(s.settings.receiver), s.server(), part,
                 s.table_of(stream), std::string(view_of(response)),
                 [&](std::span<const std::uint64_t> some) { mask.add(some); });
             return std::pair(as_bytes(note), as_bytes(as_text(mask.bits)));
           })
      .def("finish_match", [](Steps& s, const Notes& notes) {
        const ReceiverReport report = s.match->finish(notes_of(notes));
        OwnedStream estimates;
        estimates_stream(report, estimates.get());
        return std::pair(to_json(report), capsule_of(std::move(estimates)));
      });
}

}  // namespace dppsi::python
