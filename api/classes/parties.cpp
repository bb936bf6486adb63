// The public parties: they join a source of ids to a role.
#include <future>
#include <utility>

#include "api/classes/access.hpp"
#include "api/classes/input.hpp"
#include "protocol/dh/measure/declaration.hpp"
#include "protocol/dh/roles.hpp"
#include "protocol/ot/roles.hpp"

namespace dppsi {
namespace {

// A mistake in the options is found before any ledger is made.
std::unique_ptr<SenderRole> role_for(SenderOptions options, Seams seams) {
  const Mode mode = Mode::of(options, seams.team->size());
  if (const Classes classes(options.measure.value_or(Measure())); !classes.can_be_declared())
    throw UsageError(
        "a sender has at most one --sum, with --clamp; --levels and --count-rows are a receiver's");
  const EventRules checks_the_window(options.run, false);
  if (mode.route != Mode::Route::dh) return ot::make_sender(options, std::move(seams));
  return std::make_unique<DhSender>(mode, std::move(options), std::move(seams));
}

std::unique_ptr<ReceiverRole> role_for(const ReceiverOptions& options, Seams seams) {
  const Mode mode = Mode::of(options, seams.team->size());
  const Classes checks_the_declaration(options.measure.value_or(Measure()));
  if (options.run.people.credit == "most" && !options.run.people.window.empty())
    throw UsageError(kMostUnderWindow);
  if (mode.route != Mode::Route::dh) return ot::make_receiver(options, std::move(seams));
  return std::make_unique<DhReceiver>(mode, options, std::move(seams));
}

}  // namespace

struct Sender::Impl {
  Impl(SenderOptions options, Seams seams)
      : role(role_for(std::move(options), std::move(seams))), input(role->party(), {}, role->classes()) {}

  std::unique_ptr<SenderRole> role;
  Input input;
};

struct Receiver::Impl {
  Impl(const ReceiverOptions& options, Seams seams)
      : role(role_for(options, std::move(seams))), input(role->party(), options, role->classes()) {}

  std::unique_ptr<ReceiverRole> role;
  Input input;
};

Sender detail::Access::sender(SenderOptions options, Seams seams) {
  return Sender(std::make_unique<Sender::Impl>(std::move(options), std::move(seams)));
}

Receiver detail::Access::receiver(const ReceiverOptions& options, Seams seams) {
  return Receiver(std::make_unique<Receiver::Impl>(options, std::move(seams)));
}

const RunOptions& detail::Access::options_of(Receiver& receiver) {
  return alive(receiver.impl_)->role->party().resources.options;
}

Sender::Sender(SenderOptions options) : Sender(detail::Access::sender(std::move(options), {})) {}
Sender::Sender(std::unique_ptr<Impl> impl) : impl_(std::move(impl)) {}
Sender::Sender(Sender&&) noexcept = default;
Sender& Sender::operator=(Sender&&) noexcept = default;
Sender::~Sender() = default;

void Sender::add(std::span<const std::string_view> ids) {
  alive(impl_)->input.add({ids});
}

void Sender::add(std::span<const std::string> ids) {
  add(views_of(ids));
}

void Sender::add(std::span<const std::string_view> ids, std::span<const std::string_view> amounts,
                 std::span<const std::string_view> groups) {
  alive(impl_)->input.add({ids, amounts, groups});
}

void Sender::add(std::span<const std::string> ids, std::span<const std::string> amounts,
                 std::span<const std::string> groups) {
  add(views_of(ids), views_of(amounts), views_of(groups));
}

void Sender::use_table(InputTable input) {
  alive(impl_)->input.use_table(std::move(input));
}

SenderReport Sender::run(Channel& channel) {
  const std::unique_ptr<Impl> impl = std::move(alive(impl_));
  SenderReport report = impl->role->run(impl->input.source(), channel);
  report.evidence.input_digest = impl->input.digest();
  return report;
}

Receiver::Receiver(const ReceiverOptions& options) : Receiver(detail::Access::receiver(options, {})) {}
Receiver::Receiver(std::unique_ptr<Impl> impl) : impl_(std::move(impl)) {}
Receiver::Receiver(Receiver&&) noexcept = default;
Receiver& Receiver::operator=(Receiver&&) noexcept = default;
Receiver::~Receiver() = default;

void Receiver::add(std::span<const std::string_view> ids, std::span<const std::string_view> amounts) {
  alive(impl_)->input.add({ids, amounts});
}

void Receiver::add(std::span<const std::string_view> ids, std::span<const std::string_view> amounts,
                   std::span<const std::string_view> groups) {
  alive(impl_)->input.add({ids, amounts, groups});
}

void Receiver::add(std::span<const std::string> ids, std::span<const std::string> amounts,
                   std::span<const std::string> groups) {
  add(views_of(ids), views_of(amounts), views_of(groups));
}

void Receiver::add(std::span<const std::string> ids, std::span<const std::string> amounts) {
  add(views_of(ids), views_of(amounts));
}

void Receiver::use_table(InputTable input, const OutputTable& output) {
  alive(impl_)->input.use_table(std::move(input), output);
}

ReceiverReport Receiver::run(Channel& channel,
                             const std::function<void(std::span<const std::uint64_t>)>& on_rows) {
  const std::unique_ptr<Impl> impl = std::move(alive(impl_));
  return impl->input.run(on_rows, [&](Source& source, const Deliver& deliver) {
    return impl->role->run(source, channel, deliver);
  });
}

Result Receiver::run(Channel& channel) {
  return collect_rows([&](const OnRows& on_rows) { return run(channel, on_rows); });
}

void call_off(const NetworkOptions& options, const Error& error) noexcept {
  try {
    call_off_run(*network_channel(options), error.status(), reason_for_peer(error));
  } catch (...) {  // NOLINT(bugprone-empty-catch): the first error is the one to report
  }
}

void Sender::erase_state(const std::string& state_dir) {
  State::erase(state_dir, Role::sender);
}

void Receiver::erase_state(const std::string& state_dir) {
  State::erase(state_dir, Role::receiver);
}

LocalResult run_local(Sender& sender, Receiver& receiver) {
  LocalResult result;
  result.receiver = collect_rows([&](const OnRows& on_rows) {
    result = run_local(sender, receiver, on_rows);
    return std::move(result.receiver.report);
  });
  return result;
}

LocalResult run_local(Sender& sender, Receiver& receiver, const OnRows& on_rows) {
  const auto on_warning = detail::Access::options_of(receiver).on_warning;
  const auto channels = channel_pair();
  // A party that fails before it has a link must still release the other.
  const auto run = [](auto& party, Channel& channel, const auto&... more) {
    const std::unique_ptr<Channel, void (*)(Channel*)> closer(&channel, [](Channel* open) { open->close(); });
    return party.run(channel, more...);
  };
  std::future<SenderReport> sending =
      std::async(std::launch::async, [&] { return run(sender, *channels.first); });
  LocalResult result;
  try {
    result.receiver.report = run(receiver, *channels.second, on_rows);
  } catch (const Error& error) {
    if (error.status() == Status::peer || error.status() == Status::privacy) sending.get();
    throw;
  }
  result.sender = sending.get();
  if (result.receiver.report.estimates.overlap.low > 0) return result;
  for (const std::string& warning :
       compare_shapes(result.sender.counts.shapes, result.receiver.report.counts.shapes)) {
    result.receiver.report.warnings.push_back(warning);
    if (on_warning) on_warning(warning);
  }
  return result;
}

}  // namespace dppsi
