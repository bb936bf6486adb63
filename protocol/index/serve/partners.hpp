// The partners file; docs/guides/index.md describes it.
#pragma once

#include <map>

#include "host/net/guests.hpp"

namespace dppsi {

// The one with no name stands for any receiver of a server that has no partners.
struct Partner : Guest {
  std::optional<std::uint64_t> max_queries = {};
};

// Reads their keys too. Throws an error that names the file, and the line or the partner.
std::vector<Partner> read_partners(const std::string& path);

// What a new file takes away from the earlier partners.
struct Revocation {
  std::vector<Partner> left;                   // each with the lower of its two limits
  std::map<std::string, std::string> reasons;  // by the names of the others
};

// The file need only be TOML, whatever else is wrong with it.
Revocation revocation_by(const std::string& path, const std::vector<Partner>& earlier);

// Null if there is none.
const Partner* find_partner(const std::vector<Partner>& partners, const std::string& name);

}  // namespace dppsi
