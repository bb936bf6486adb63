// The public classes of the index: they join a source of ids to a build, or to a route to the sender.
#include "api/classes/access.hpp"
#include "api/classes/input.hpp"
#include "host/net/key_file.hpp"
#include "protocol/index/build/builder.hpp"
#include "protocol/index/match/routes.hpp"

namespace dppsi {

constexpr const char* kNoTable = "a measured table is for a run: an index answers for each id";

IndexInfo read_index(const std::string& path) {
  const Workers workers(usable_threads(0));
  return info_of(IndexFile(path, workers).head());
}

struct IndexBuilder::Impl {
  Impl(const std::string& index, const std::string& secret, const SenderOptions& options, Seams seams)
      : builder(index, secret, options, std::move(seams)), input(builder.party(), {}) {
    if (options.measure) throw UsageError(kNoTable);
  }

  Builder builder;
  Input input;
};

IndexBuilder detail::Access::builder(const std::string& index, const std::string& secret,
                                     const SenderOptions& options, Seams seams) {
  return IndexBuilder(std::make_unique<IndexBuilder::Impl>(index, secret, options, std::move(seams)));
}

IndexBuilder::IndexBuilder(const std::string& index, const std::string& secret, const SenderOptions& options)
    : IndexBuilder(detail::Access::builder(index, secret, options, {})) {}
IndexBuilder::IndexBuilder(std::unique_ptr<Impl> impl) : impl_(std::move(impl)) {}
IndexBuilder::IndexBuilder(IndexBuilder&&) noexcept = default;
IndexBuilder& IndexBuilder::operator=(IndexBuilder&&) noexcept = default;
IndexBuilder::~IndexBuilder() = default;

void IndexBuilder::add(std::span<const std::string_view> ids) {
  alive(impl_)->input.add({ids});
}

void IndexBuilder::add(std::span<const std::string> ids) {
  add(views_of(ids));
}

void IndexBuilder::use_table(InputTable input) {
  alive(impl_)->input.use_table(std::move(input));
}

BuildReport IndexBuilder::run() {
  const std::unique_ptr<Impl> impl = std::move(alive(impl_));
  BuildReport report = impl->builder.run(impl->input.source());
  report.evidence.input_digest = impl->input.digest();
  return report;
}

struct IndexMatcher::Impl {
  Impl(std::unique_ptr<Route> chosen, const ReceiverOptions& options)
      : route(std::move(chosen)),
        matcher(options, route->seed(), route->edition()),
        input(matcher.party, options) {
    if (options.measure || !options.baseline.empty()) throw UsageError(kNoTable);
    for (const std::string& path : route->files()) refuse_overwrite(options.answers_file, path);
  }

  std::unique_ptr<Route> route;
  Matcher matcher;
  Input input;
};

IndexMatcher IndexMatcher::online(const NetworkOptions& network, const std::string& copy,
                                  const ReceiverOptions& options) {
  return IndexMatcher(std::make_unique<Impl>(online_route(network, copy), options));
}

IndexMatcher IndexMatcher::asking(const std::string& index, const std::string& state,
                                  const std::string& request, const ReceiverOptions& options) {
  return IndexMatcher(std::make_unique<Impl>(asking_route(index, state, request), options));
}

IndexMatcher IndexMatcher::finishing(const std::string& index, const std::string& state,
                                     const std::string& response, const ReceiverOptions& options) {
  return IndexMatcher(std::make_unique<Impl>(finishing_route(index, state, response), options));
}

IndexMatcher::IndexMatcher(std::unique_ptr<Impl> impl) : impl_(std::move(impl)) {}
IndexMatcher::IndexMatcher(IndexMatcher&&) noexcept = default;
IndexMatcher& IndexMatcher::operator=(IndexMatcher&&) noexcept = default;
IndexMatcher::~IndexMatcher() = default;

void IndexMatcher::add(std::span<const std::string_view> ids, std::span<const std::string_view> amounts) {
  alive(impl_)->input.add({ids, amounts});
}

void IndexMatcher::add(std::span<const std::string_view> ids, std::span<const std::string_view> amounts,
                       std::span<const std::string_view> groups) {
  alive(impl_)->input.add({ids, amounts, groups});
}

void IndexMatcher::add(std::span<const std::string> ids, std::span<const std::string> amounts,
                       std::span<const std::string> groups) {
  add(views_of(ids), views_of(amounts), views_of(groups));
}

void IndexMatcher::add(std::span<const std::string> ids, std::span<const std::string> amounts) {
  add(views_of(ids), views_of(amounts));
}

void IndexMatcher::expect_digest(const std::string& hexadecimal) {
  alive(impl_)->matcher.expect_digest(hexadecimal);
}

void IndexMatcher::authenticate(const std::string& key_file) {
  alive(impl_)->route->authenticate(read_key_file(key_file));
}

void IndexMatcher::use_table(InputTable input, const OutputTable& output) {
  const Route& route = *alive(impl_)->route;
  for (const std::string& written : route.written()) {
    for (const std::string& path : input.paths) refuse_overwrite(written, path);
  }
  if (!route.gives_result()) return impl_->input.use_table(std::move(input));
  for (const std::string& path : route.files()) refuse_overwrite(output.path, path);
  impl_->input.use_table(std::move(input), output);
}

ReceiverReport IndexMatcher::run(const OnRows& on_rows) {
  const std::unique_ptr<Impl> impl = std::move(alive(impl_));
  return impl->input.run(on_rows, [&](Source& source, const Deliver& deliver) {
    return impl->route->run(impl->matcher, source, deliver);
  });
}

Result IndexMatcher::run() {
  return collect_rows([&](const OnRows& on_rows) { return run(on_rows); });
}

}  // namespace dppsi
