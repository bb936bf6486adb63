// Answers a request that came as a file.
#include <fmt/core.h>
#include <sodium.h>

#include "host/system/protected_files.hpp"
#include "protocol/index/serve/responder.hpp"
#include "protocol/party/input_digest.hpp"

namespace dppsi {
namespace {

void authenticate(const PointFile& points, const std::string& name, const Partner& partner,
                  Monitor& monitor) {
  if (!partner.key || points.head.request == Digest{}) {
    monitor.warn(fmt::format("{} is charged to '{}', but anyone could have written it; {}", name,
                             partner.name,
                             partner.key ? "a request that is asked with --key shows who did"
                                         : "only a partner with a key can show that it did"));
  } else if (sodium_memcmp(points.authenticator(*partner.key).data(), points.head.request.data(),
                           sizeof(Digest)) != 0) {
    throw PeerError(fmt::format("{} was not written with the key of partner '{}'", name, partner.name));
  }
}

void answer_file(Responder& responder, const Partner& partner, const std::string& request,
                 AtomicFile& response, const std::string& secret) {
  Monitor& monitor = responder.resources.monitor;
  PointFile points = PointFile::read(request, FileKind::request, responder.resources.storage);
  if (points.head.index != responder.index()) {
    throw FileError(fmt::format("{} is a request for another index, {}, and {} is the secret of index {}",
                                request, short_name(points.head.index), secret,
                                short_name(responder.index())));
  }
  if (!partner.name.empty()) authenticate(points, request, partner, monitor);
  responder.resources.evidence.run = name_of_run(points.checksum);
  responder.resources.evidence.peer = partner.name;
  monitor.begin("mask", points.head.count);
  responder
      .respond(partner, std::move(points), request, responder.resources.options.stop,
               [&](std::uint64_t count) { monitor.advance(count); })
      .write(response);
  response.commit();
}

}  // namespace

AnswerReport answer_request(const std::string& request, const std::string& response,
                            const AnswerOptions& options) {
  if (options.partners.empty() != options.partner.empty())
    throw UsageError("--partners and --partner go together");
  if (!options.metrics.empty()) throw UsageError("--metrics is for a server");
  for (const std::string& other : {request, options.secret, options.partners, quota_path(options)})
    refuse_overwrite(response, other);
  refuse_protected(response);
  const std::vector<Partner> partners =
      options.partners.empty() ? std::vector<Partner>(1) : read_partners(options.partners);
  Responder responder(options, {request, response});
  // Made first, so that a bad path costs no quota.
  AtomicFile file(response);
  InputDigest digest({request});
  try {
    const Partner* partner = find_partner(partners, options.partner);
    if (partner == nullptr)
      throw PeerError(fmt::format("{} does not list a partner '{}'", options.partners, options.partner));
    if (!options.partners.empty()) responder.quota.list(partners);
    answer_file(responder, *partner, request, file, options.secret);
  } catch (const Error& error) {
    if (error.status() != Status::cancelled) responder.note_refusal(options.partner, error);
    throw;
  }
  AnswerReport report = responder.report();
  report.evidence.input_digest = digest.finish();
  return report;
}

}  // namespace dppsi
