#include "protocol/index/serve/responder.hpp"

#include <fcntl.h>
#include <fmt/core.h>

namespace dppsi {

namespace {

StoredSecret secret_after_checks(const AnswerOptions& options, std::vector<std::string> files) {
  files.insert(files.end(), {options.secret, options.partners, quota_path(options)});
  for (const std::string& file : files) refuse_overwrite(options.log, file);
  return read_sealed<StoredSecret>(File(options.secret, O_RDONLY), FileKind::secret);
}

}  // namespace

Responder::Responder(const AnswerOptions& options, const std::vector<std::string>& other_files)
    : Responder(options, secret_after_checks(options, other_files)) {}

Responder::Responder(const AnswerOptions& options, StoredSecret stored)
    : resources(options.run, {}),
      quota(options, stored.index),
      log(options.log, [this](const std::string& text) { warn(text); }),
      index_(stored.index),
      secret_(stored.scalar) {
  wipe(stored.scalar);
  resources.expect(0);
  for (const std::string& warning : quota.warnings()) resources.monitor.warn(warning);
}

void Responder::admit(const Partner& partner, std::uint64_t ids) {
  const std::uint64_t most = resources.options.max_peer_size.value_or(kMostOkvsIds);
  if (ids > most)
    throw PrivacyError(fmt::format("a request of {} ids is over the --max-peer-size of {}", ids, most));
  quota.require_possible(partner, ids);
}

PointFile Responder::respond(const Partner& partner, PointFile request, const std::string& name,
                             const std::stop_token& stop,
                             const std::function<void(std::uint64_t)>& after_turn) {
  const std::uint64_t count = request.head.count;
  admit(partner, count);
  require_engine();
  if (quota.charge(partner, request.checksum, count, stop)) {
    log.write({.name = "query",
               .partner = partner.name,
               .unit = "ids",
               .amount = count,
               .run = name_of_run(request.checksum)});
  } else {
    log.write_some({"repeat", partner.name, "repeated_ids", count});
  }
  PointFile response{{stamp_of(FileKind::response), index_, request.checksum, count},
                     Tape(resources.storage)};
  resources.expect(count);
  const std::uint64_t slice = resources.engine->capacity();
  for (std::uint64_t first = 0; first < count; first += slice) {
    const std::uint64_t size = std::min(slice, count - first);
    {
      const Turns::Turn turn(turns_, partner.name, stop);
      resources.monitor.check();
      points_.resize(size);
      request.copy(first, points_);
      for (std::uint64_t at = 0; at < size; at += PointFile::kChunkPoints)
        request.points.discard((first + at) / PointFile::kChunkPoints);
      try {
        resources.engine->mask_points(secret_.scalar(), points_.data(), size, points_.data());
      } catch (const ResourceError&) {
        const std::lock_guard lock(failing_);
        engine_failure_ = std::current_exception();
        throw;
      }
      if (std::ranges::count(points_, curve::Point{}) > 0)
        throw PeerError(name + " has a point of low order");
      response.points.append(range_bytes(points_), sizeof(curve::Point));
    }
    after_turn(size);
  }
  ++requests_;
  queries_ += count;
  return response;
}

bool Responder::note_refusal(const std::string& partner, const Error& error, const std::string& address) {
  ++refused_;
  return log.write_some({.name = "refused", .partner = partner, .reason = error.what(), .address = address});
}

void Responder::warn(const std::string& text) {
  const std::lock_guard lock(warning_);
  if (resources.options.on_warning) resources.options.on_warning(text);
}

void Responder::require_engine() {
  const std::lock_guard lock(failing_);
  if (engine_failure_) std::rethrow_exception(engine_failure_);
}

AnswerReport Responder::report() {
  const std::optional<QuotaReport> use = quota.report();
  Evidence evidence;
  resources.fill_evidence(evidence);
  return {hex_of(index_),
          resources.engine->name(),
          requests_,
          refused_,
          queries_,
          use ? std::optional(use->total.used) : std::nullopt,
          seconds_since(start_),
          resources.monitor.warnings(),
          evidence};
}

}  // namespace dppsi
