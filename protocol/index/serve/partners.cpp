#include "protocol/index/serve/partners.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <filesystem>

#include "dppsi/error.hpp"
#include "host/formats/settings_file.hpp"
#include "host/net/key_file.hpp"

namespace dppsi {
namespace {

class PartnersFile {
 public:
  explicit PartnersFile(std::string path) : path_(std::move(path)) {}

  std::vector<Partner> read() const {
    std::vector<Partner> partners;
    const toml::table all = parse();
    for (const auto& [name, node] : all) {
      const Partner partner = partner_from(std::string(name.str()), node);
      for (const Partner& other : partners) {
        if (other.has_the_proof_of(partner))
          refuse(node, fmt::format("'{}' and '{}' have the same {}", other.name, partner.name,
                                   partner.key ? "key" : "name"));
      }
      partners.push_back(partner);
    }
    return partners;
  }

  Revocation revocation_of(const std::vector<Partner>& earlier) const {
    Revocation revocation;
    const toml::table all = parse();
    for (Partner partner : earlier) {
      const toml::node* entry = all.get(partner.name);
      try {
        const Partner now = entry != nullptr ? partner_from(partner.name, *entry) : partner;
        if (entry == nullptr || !now.has_the_proof_of(partner)) {
          revocation.reasons[partner.name] =
              entry == nullptr ? "it is no longer listed" : "its key or name has changed";
          continue;
        }
        if (now.max_queries)
          partner.max_queries = std::min(*now.max_queries, partner.max_queries.value_or(UINT64_MAX));
      } catch (const Error&) {  // NOLINT(bugprone-empty-catch): a faulty entry changes nothing, and read()
                                // reports it
      }
      revocation.left.push_back(partner);
    }
    return revocation;
  }

 private:
  // The parser's own words may quote the file, which by mistake may be a key.
  toml::table parse() const {
    try {
      return parse_toml(read_settings_file(path_), path_);
    } catch (const toml::parse_error& error) {
      const bool repeats = error.description().find("redefine") != std::string_view::npos;
      throw UsageError(fmt::format(
          "{}, line {}, column {}: {}", path_, error.source().begin.line, error.source().begin.column,
          repeats ? "a partner or a setting appears twice" : "this is not TOML in UTF-8; text needs quotes"));
    }
  }

  [[noreturn]] void refuse(const toml::node& node, const std::string& problem) const {
    throw UsageError(fmt::format("{}, line {}: {}", path_, node.source().begin.line, problem));
  }

  Partner partner_from(const std::string& name, const toml::node& entry) const {
    if (name.empty() || std::ranges::any_of(name, [](unsigned char c) { return c < ' ' || c == 127; }))
      refuse(entry, "a partner's name cannot be empty, or hold a control character");
    if (!entry.is_table()) refuse(entry, "each partner needs a table of its own, which starts with [NAME]");
    Partner partner{{name}};
    for (const auto& [field, node] : *entry.as_table()) {
      if (field == "key") {
        partner.key = read_key_file(key_path(node));
      } else if (field == "name") {
        partner.certificate_name = certificate_name(node);
      } else if ((field == "max-queries" || field == "max_queries") && !partner.max_queries) {
        partner.max_queries = count(node);
      } else {
        refuse(node, fmt::format("'{}' can have key, name and max-queries, and not '{}'{}", name, field.str(),
                                 node.is_table() ? "; a partner's name with a dot needs quotes" : ""));
      }
    }
    if (partner.key.has_value() != partner.certificate_name.empty())
      refuse(entry, fmt::format("'{}' needs either a key or a name, and not both", name));
    return partner;
  }

  // From the file's folder, wherever the server was started.
  std::string key_path(const toml::node& node) const {
    const std::string path = node.value_or(std::string());
    if (path.empty() || path.find("dppsi-key-v") != std::string::npos ||
        (path.size() == 64 && path.find_first_not_of("0123456789abcdef") == std::string::npos))
      refuse(node, "key takes the name of a file from `dppsi keygen`");
    return std::filesystem::path(path_).parent_path() / path;
  }

  // To OpenSSL, a leading dot stands for any name in the domain.
  std::string certificate_name(const toml::node& node) const {
    std::string name = node.value_or(std::string());
    if (name.ends_with('.')) name.pop_back();
    if (name.empty() || name.starts_with('.') ||
        name.find_first_of(std::string_view("*\0", 2)) != std::string::npos)
      refuse(node, "name takes one whole name from the partner's certificate");
    for (char& c : name) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
    return name;
  }

  std::uint64_t count(const toml::node& node) const {
    if (const auto* number = node.as_integer(); number != nullptr && number->get() >= 0) return number->get();
    const double real = node.is_floating_point() ? node.as_floating_point()->get() : -1;
    if (!(real >= 0 && real < 0x1p63 && real == std::floor(real)))
      refuse(node, "max-queries takes a whole number, such as 1500 or 1e7");
    return static_cast<std::uint64_t>(real);
  }

  const std::string path_;
};

}  // namespace

std::vector<Partner> read_partners(const std::string& path) {
  return PartnersFile(path).read();
}

Revocation revocation_by(const std::string& path, const std::vector<Partner>& earlier) {
  return PartnersFile(path).revocation_of(earlier);
}

const Partner* find_partner(const std::vector<Partner>& partners, const std::string& name) {
  const auto found = std::ranges::find(partners, name, &Partner::name);
  return found == partners.end() ? nullptr : &*found;
}

}  // namespace dppsi
