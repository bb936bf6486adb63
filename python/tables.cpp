#include "python/tables.hpp"

#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "host/arrow/stream_reader.hpp"

namespace dppsi::python {
namespace {

class Reader final : public TableReader {
 public:
  Reader(nb::handle source, Caller& caller, std::shared_ptr<RowStore> store)
      : table(source), caller_(caller), store_(std::move(store)) {}

  std::vector<std::string> columns() override { return attribute<std::vector<std::string>>("columns"); }
  std::vector<std::string> fields() override { return attribute<std::vector<std::string>>("fields"); }
  std::uint64_t bytes() override { return attribute<std::uint64_t>("size"); }

  // Python's batches may differ in their types, so each is a stream of its own. Its columns are the wanted
  // ones in their order, as text but for those that are kept.
  void read(const Wanted& asked, const std::function<void(const Cells&)>& take) override {
    const std::vector<std::string> kept = store_ ? asked.kept : std::vector<std::string>();
    caller_.ask([&] {
      table.attr("start")(asked.ids, asked.amounts, asked.texts, asked.id_types, kept, asked.ends_with_extra);
    });
    for (;;) {
      OwnedStream stream;
      std::uint64_t bytes = 0;
      caller_.ask([&] {
        const nb::object batch = table.attr("next_batch")();
        if (batch.is_none()) return;
        stream = OwnedStream(static_cast<ArrowArrayStream*>(nb::cast<nb::capsule>(batch[0]).data()));
        bytes = nb::cast<std::uint64_t>(batch[1]);
      });
      if (!stream) return;
      StreamReader batch(std::move(stream));
      batch.keep_in(store_);
      const std::vector<std::string> names = batch.columns();
      auto next = [at = names.begin()](const std::vector<std::string>& some) mutable {
        at += std::ssize(some);
        return std::vector(at - std::ssize(some), at);
      };
      batch.read({next(asked.ids), next(asked.amounts), next(asked.texts), {}, next(kept)}, [&](Cells cells) {
        cells.bytes = std::exchange(bytes, 0);
        take(cells);
      });
    }
  }

  const nb::handle table;

 private:
  template <class T>
  T attribute(const char* name) {
    T value{};
    caller_.ask([&] { value = nb::cast<T>(table.attr(name)); });
    return value;
  }

  Caller& caller_;
  std::shared_ptr<RowStore> store_;
};

}  // namespace

std::shared_ptr<TableReader> reader_of(nb::handle table, Caller& caller, std::shared_ptr<RowStore> store) {
  return std::make_shared<Reader>(table, caller, std::move(store));
}

nb::capsule capsule_of(OwnedStream stream) {
  static_assert(std::is_standard_layout_v<OwnedStream>, "so its address is that of its struct");
  return {new OwnedStream(std::move(stream)), "arrow_array_stream",
          [](void* held) noexcept { delete static_cast<OwnedStream*>(held); }};
}

nb::tuple cell_texts(const nb::capsule& column, const std::string& use) {
  StreamReader reader(OwnedStream(static_cast<ArrowArrayStream*>(column.data())));
  TableReader::Wanted wanted{.id_types = {use}};
  (use == "amount" ? wanted.amounts : use == "text" ? wanted.texts : wanted.ids) = reader.columns();
  std::string texts;
  std::vector<std::uint64_t> offsets = {0};
  reader.read(wanted, [&](const TableReader::Cells& cells) {
    for (const auto& some : {cells.ids, cells.amounts, cells.texts}) {
      for (const std::string_view cell : some) offsets.push_back((texts += cell).size());
    }
  });
  return nb::make_tuple(nb::bytes(offsets.data(), range_bytes(offsets).size()),
                        nb::bytes(texts.data(), texts.size()));
}

nb::handle table_behind(TableReader& reader) {
  return static_cast<Reader&>(reader).table;
}

}  // namespace dppsi::python
