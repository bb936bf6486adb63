// What a source reads beside the id.
#pragma once

#include "host/ids/normaliser.hpp"
#include "host/rows/declared_groups.hpp"
#include "host/rows/groups.hpp"

namespace dppsi {

// One of several ids that a row has, each from its own columns and under its own rules.
struct IdKey {
  Normaliser normaliser;
  std::vector<std::string> columns;
};

inline std::vector<std::string> columns_of(const std::vector<IdKey>& keys) {
  std::vector<std::string> all;
  for (const IdKey& key : keys) all.insert(all.end(), key.columns.begin(), key.columns.end());
  return all;
}

struct Payload {
  std::vector<std::string> sums = {};
  std::shared_ptr<Groups> groups = {};
  bool amounts_alone = false;  // no amount may decide how another is read
  // With these, a row is kept if it has any of them. In place of an id it has each one's hash, or zeros.
  std::vector<IdKey> keys = {};
  std::shared_ptr<const DeclaredGroups> declared =
      {};  // in place of `groups`: a row carries its group's number

  std::vector<std::string> by() const {
    return groups ? groups->columns() : declared ? declared->columns() : std::vector<std::string>();
  }
};

}  // namespace dppsi
