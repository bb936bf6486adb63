#include "python/formats.hpp"

#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <algorithm>

#include "host/formats/folder.hpp"
#include "host/sort/storage.hpp"
#include "python/tables.hpp"

namespace dppsi::python {
namespace {

using Ask = std::function<void(const std::function<void()>&)>;

// A file's name need not be UTF-8.
nb::object as_path(const std::string& path) {
  return nb::steal(PyUnicode_DecodeFSDefaultAndSize(path.data(), std::ssize(path)));
}

std::string from_path(nb::handle path) {
  const auto bytes = nb::steal<nb::bytes>(PyUnicode_EncodeFSDefault(path.ptr()));
  if (!bytes.is_valid()) throw nb::python_error();
  return {bytes.c_str(), bytes.size()};
}

nb::list as_paths(const std::vector<std::string>& paths) {
  nb::list list;
  for (const std::string& path : paths) list.append(as_path(path));
  return list;
}

std::vector<std::string> from_paths(nb::handle paths) {
  std::vector<std::string> all;
  for (const nb::handle path : paths) all.push_back(from_path(path));
  return all;
}

// A dppsi.formats.files.Files, which keeps its open streams by number, so that nothing here owns a Python
// object.
class PackageFiles final : public FileSystem {
 public:
  PackageFiles(nb::handle files, Ask ask) : files_(files), ask_(std::move(ask)) {}

  std::optional<Entry> find(const std::string& path) override {
    std::optional<std::pair<bool, std::uint64_t>> found;
    ask_([&] { found = nb::cast<decltype(found)>(files_.attr("find")(as_path(path))); });
    return found ? std::optional(Entry{found->first, found->second}) : std::nullopt;
  }

  std::vector<std::string> names_in(const std::string& folder) override {
    std::vector<std::string> names;
    ask_([&] { names = from_paths(files_.attr("names_in")(as_path(folder))); });
    return names;
  }

  Read open(const std::string& path) override {
    std::size_t stream = 0;
    ask_([&] { stream = nb::cast<std::size_t>(files_.attr("start_reading")(as_path(path))); });
    return [this, stream](std::span<char> buffer) {
      std::size_t count = 0;
      ask_([&] {
        const auto bytes = nb::cast<nb::bytes>(files_.attr("read")(stream, buffer.size()));
        count = std::string_view(bytes.c_str(), bytes.size()).copy(buffer.data(), buffer.size());
      });
      return count;
    };
  }

 private:
  nb::handle files_;
  Ask ask_;
};

class PackageFormats final : public job::MoreFormats {
 public:
  PackageFormats(nb::object formats, Caller& caller, std::stop_token stop, std::shared_ptr<RowStore> kept)
      : formats_(std::move(formats)), caller_(caller), stop_(std::move(stop)), kept_(std::move(kept)) {}

  std::string locate(const std::string& url) override {
    std::string name;
    caller_.ask([&] { name = from_path(formats_.attr("locate")(as_path(url))); });
    return name;
  }

  std::vector<std::string> open(InputTable& table, const options::Settings& settings,
                                bool gives_rows) override {
    std::vector<std::string> names = table.id_columns;
    for (const auto* more : {&std::as_const(table.keep), &settings.receiver.sums, &settings.receiver.by,
                             &settings.pieces.receiver.sums, &settings.pieces.receiver.by,
                             &settings.pieces.sender.sums, &settings.pieces.sender.by})
      names.insert(names.end(), more->begin(), more->end());
    for (const People* people : {&settings.run.people, &settings.sender_people}) {
      for (const std::string& name : {people->person, people->time}) {
        if (!name.empty()) names.push_back(name);
      }
      std::ranges::transform(people->or_ids, std::back_inserter(names), &People::OrId::column);
    }
    std::vector<std::string> warnings;
    caller_.ask([&] {
      using namespace nb::literals;
      const nb::object opened = formats_.attr("open")(
          as_paths(table.paths), "names"_a = as_paths(names), "sheet"_a = as_path(settings.sheet),
          "decimal"_a = table.decimal, "is_text"_a = !table.delimiter.empty(), "gives_rows"_a = gives_rows,
          "output"_a = as_path(gives_rows ? settings.output.path : ""),
          "temp_dir"_a = as_path(settings.run.temp_dir), "memory_limit"_a = settings.run.memory_limit);
      warnings = from_paths(opened.attr("warnings"));
      if (const nb::object reader = opened.attr("table"); !reader.is_none())
        table.reader = reader_of(reader, caller_, gives_rows ? kept_ : nullptr);
      if (const nb::object files = opened.attr("files"); !files.is_none())
        table.files = std::make_shared<PackageFiles>(
            files, [this](const std::function<void()>& errand) { caller_.ask(errand); });
      if (!nb::cast<bool>(opened.attr("is_converted"))) return;
      has_opened_a_workbook_ = true;
      std::tie(table.delimiter, table.quotes, table.encoding) = std::tuple(",", "double", "utf-8");
    });
    return warnings;
  }

  bool has_opened_a_workbook() const override { return has_opened_a_workbook_; }

  void write(const std::string& name, OwnedStream stream, const TextSink& write) override {
    with_sink(write, [&](nb::handle sink) {
      formats_.attr("write_stream")(name, capsule_of(std::move(stream)), sink);
    });
  }

  void write(const std::string& name, TableReader& input, const RowMask& rows,
             const TextSink& write) override {
    with_sink(write, [&](nb::handle sink) {
      formats_.attr("write_rows")(name, table_behind(input), nb::bytes(rows.bits.data(), rows.bits.size()),
                                  sink);
    });
  }

  std::optional<std::string> try_upload(const std::string& url) override {
    std::optional<std::string> start;
    caller_.ask([&] {
      if (const auto bytes = nb::cast<std::optional<nb::bytes>>(formats_.attr("try_upload")(as_path(url))))
        start.emplace(bytes->c_str(), bytes->size());
    });
    return start;
  }

  void upload(const std::string& path, const std::string& url) override {
    caller_.ask([&] { formats_.attr("upload")(as_path(path), as_path(url)); });
  }

 private:
  // After a failure, the Python object may flush later than this call.
  void with_sink(const TextSink& write, const std::function<void(nb::handle)>& use) {
    const auto held = std::make_shared<TextSink>(write);
    caller_.ask([&] {
      use(nb::cpp_function([weak = std::weak_ptr(held), stop = stop_](const nb::bytes& bytes) {
        const auto target = weak.lock();
        if (target && stop.stop_requested()) throw Cancelled();
        if (target) (*target)({bytes.c_str(), bytes.size()});
      }));
    });
  }

  nb::object formats_;
  Caller& caller_;
  std::stop_token stop_;
  std::shared_ptr<RowStore> kept_;
  bool has_opened_a_workbook_ = false;
};

// Bytes that wait for a second pass, in the library's encrypted spill file.
struct Spill {
  explicit Spill(const nb::str& temp_dir) : storage(16 * kMiB, from_path(temp_dir)) {}

  Storage storage;
  Tape tape{storage};
};

}  // namespace

std::unique_ptr<job::MoreFormats> formats_of(nb::object formats, Caller& caller, std::stop_token stop,
                                             std::shared_ptr<RowStore> kept) {
  return std::make_unique<PackageFormats>(std::move(formats), caller, std::move(stop), std::move(kept));
}

void bind_format_helpers(nb::module_& module) {
  module.def("parts_of", [](const nb::list& paths, nb::handle files) {
    const auto direct = [](const std::function<void()>& errand) { errand(); };
    return as_paths(with_folders_opened(
                        {.paths = from_paths(paths), .files = std::make_shared<PackageFiles>(files, direct)})
                        .paths);
  });
  module.def("partition_of", [](const nb::str& part, const nb::list& paths) {
    nb::dict columns;
    for (const auto& [name, value] : partition_under(from_path(part), from_paths(paths)))
      columns[as_str(name)] = value.empty() ? nb::none() : as_str(value);
    return columns;
  });
  nb::class_<Spill>(module, "Spill")
      .def(nb::init<const nb::str&>())
      .def("append",
           [](Spill& spill, const nb::bytes& bytes) {
             spill.tape.append(range_bytes(std::string_view(bytes.c_str(), bytes.size())), 1);
           })
      .def("read", [](const Spill& spill, std::uint64_t offset, std::size_t size) {
        Bytes bytes(size);
        spill.tape.copy(offset, bytes);
        return nb::bytes(bytes.data(), bytes.size());
      });
}

}  // namespace dppsi::python
