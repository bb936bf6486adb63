// The public parties: they join a source of ids to a role.
#include <future>
#include <utility>

#include "host/table/memory_source.hpp"
#include "host/table/table_source.hpp"
#include "host/table/writer.hpp"
#include "protocol/api/access.hpp"
#include "protocol/roles/roles.hpp"

namespace dppsi {
namespace {

// Where one party's ids come from: batches, or a table.
class Input {
 public:
  Input(Party& party, std::vector<std::string> sums)
      : party_(party),
        sums_(std::move(sums)),
        batches_(party.session.normaliser, sums_, party.resources.sorting) {}

  void add(std::span<const std::string_view> ids, std::span<const std::string_view> amounts) {
    if (table_) throw UsageError("a party takes either batches of ids or one table");
    batches_.add(ids, amounts, [this](std::span<std::uint8_t> rows) { party_.add(rows); });
  }

  TableSource& use_table(InputTable table, bool read_twice) {
    if (table_ || batches_.rows() > 0) throw UsageError("a party takes either batches of ids or one table");
    return table_.emplace(std::move(table), party_.session.normaliser, sums_, party_.resources.sorting,
                          party_.resources.monitor, read_twice);
  }

  Source& source() { return table_ ? static_cast<Source&>(*table_) : batches_; }
  std::uint64_t batch_rows() const { return batches_.rows(); }

 private:
  Party& party_;
  std::vector<std::string> sums_;
  MemorySource batches_;
  std::optional<TableSource> table_;
};

// Running takes the party's insides away, so its secret cannot be used twice.
template <class Impl>
std::unique_ptr<Impl>& alive(std::unique_ptr<Impl>& impl) {
  if (!impl) throw UsageError("this party has already run; make a new one, which has a new secret");
  return impl;
}

std::vector<std::string_view> views_of(std::span<const std::string> strings) {
  return {strings.begin(), strings.end()};
}

void deliver_rows(Marks& marks, std::uint64_t row_count,
                  const std::function<void(std::span<const std::uint64_t>)>& on_rows) {
  constexpr std::uint64_t kRowsPerBatch = std::uint64_t{1} << 16;
  for (std::uint64_t first = 0; first < row_count; first += kRowsPerBatch) {
    const std::uint64_t count = std::min(kRowsPerBatch, row_count - first);
    const Bytes bits = marks.bits(first, count);
    std::vector<std::uint64_t> rows;
    for (std::uint64_t i = 0; i < count; ++i) {
      if (bit_at(bits, i)) rows.push_back(first + i);
    }
    if (!rows.empty()) on_rows(rows);
  }
}

}  // namespace

struct Sender::Impl {
  Impl(SenderOptions options, Seams seams)
      : role(std::move(options), std::move(seams)), input(role.party(), {}) {}

  SenderRole role;
  Input input;
};

struct Receiver::Impl {
  Impl(const ReceiverOptions& options, Seams seams)
      : role(options, std::move(seams)), input(role.party(), options.sums) {}

  ReceiverRole role;
  Input input;
  std::optional<TableWriter> writer;
};

Sender detail::Access::sender(SenderOptions options, Seams seams) {
  return Sender(std::make_unique<Sender::Impl>(std::move(options), std::move(seams)));
}

Receiver detail::Access::receiver(const ReceiverOptions& options, Seams seams) {
  return Receiver(std::make_unique<Receiver::Impl>(options, std::move(seams)));
}

Sender::Sender(SenderOptions options) : Sender(detail::Access::sender(std::move(options), {})) {}
Sender::Sender(std::unique_ptr<Impl> impl) : impl_(std::move(impl)) {}
Sender::Sender(Sender&&) noexcept = default;
Sender& Sender::operator=(Sender&&) noexcept = default;
Sender::~Sender() = default;

void Sender::add(std::span<const std::string_view> ids) {
  alive(impl_)->input.add(ids, {});
}

void Sender::add(std::span<const std::string> ids) {
  add(views_of(ids));
}

void Sender::use_table(InputTable input) {
  alive(impl_)->input.use_table(std::move(input), false);
}

SenderReport Sender::run(Channel& channel) {
  const std::unique_ptr<Impl> impl = std::move(alive(impl_));
  return impl->role.run(impl->input.source(), channel);
}

Receiver::Receiver(const ReceiverOptions& options) : Receiver(detail::Access::receiver(options, {})) {}
Receiver::Receiver(std::unique_ptr<Impl> impl) : impl_(std::move(impl)) {}
Receiver::Receiver(Receiver&&) noexcept = default;
Receiver& Receiver::operator=(Receiver&&) noexcept = default;
Receiver::~Receiver() = default;

void Receiver::add(std::span<const std::string_view> ids, std::span<const std::string_view> amounts) {
  alive(impl_)->input.add(ids, amounts);
}

void Receiver::add(std::span<const std::string> ids, std::span<const std::string> amounts) {
  add(views_of(ids), views_of(amounts));
}

void Receiver::use_table(InputTable input, const OutputTable& output) {
  for (const std::string& path : input.paths) refuse_overwrite(output.path, path);
  TableSource& table = alive(impl_)->input.use_table(std::move(input), true);
  try {
    if (impl_->role.party().resources.team.leads()) impl_->writer.emplace(table, output);
  } catch (const Error&) {
    impl_.reset();
    throw;
  }
}

ReceiverReport Receiver::run(Channel& channel,
                             const std::function<void(std::span<const std::uint64_t>)>& on_rows) {
  const std::unique_ptr<Impl> impl = std::move(alive(impl_));
  return impl->role.run(impl->input.source(), channel, [&](Marks& rows, ReceiverReport& report) {
    impl->role.party().resources.monitor.begin("write", impl->input.source().size_hint());
    if (impl->writer) {
      report.formulas_escaped = impl->writer->write(rows);
    } else {
      deliver_rows(rows, impl->input.batch_rows(), on_rows);
    }
  });
}

Result Receiver::run(Channel& channel) {
  Result result;
  result.report = run(channel, [&](std::span<const std::uint64_t> rows) {
    result.rows.insert(result.rows.end(), rows.begin(), rows.end());
  });
  return result;
}

void Sender::erase_state(const std::string& state_dir) {
  State::erase(state_dir, Role::sender);
}

void Receiver::erase_state(const std::string& state_dir) {
  State::erase(state_dir, Role::receiver);
}

LocalResult run_local(Sender& sender, Receiver& receiver) {
  const auto channels = channel_pair();
  // A party that fails before it has a link must still release the other.
  const auto run = [](auto& party, Channel& channel) {
    const std::unique_ptr<Channel, void (*)(Channel*)> closer(&channel, [](Channel* open) { open->close(); });
    return party.run(channel);
  };
  std::future<SenderReport> sending =
      std::async(std::launch::async, [&] { return run(sender, *channels.first); });
  LocalResult result;
  try {
    result.receiver = run(receiver, *channels.second);
  } catch (const Error& error) {
    if (error.status() == Status::peer || error.status() == Status::privacy) sending.get();
    throw;
  }
  result.sender = sending.get();
  return result;
}

}  // namespace dppsi
