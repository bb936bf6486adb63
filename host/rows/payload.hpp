// What a source reads beside the id.
#pragma once

#include <algorithm>

#include "host/ids/normaliser.hpp"
#include "host/rows/declared_groups.hpp"
#include "host/rows/events.hpp"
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

  std::shared_ptr<const EventRules> events = {};  // then a row's text is an Event
  std::vector<IdKey> more_ids = {};  // of an event; a row's values for these follow those of its id

  // The columns that are read as text: those of the group, and then any time.
  std::vector<std::string> texts() const {
    std::vector<std::string> columns = groups     ? groups->columns()
                                       : declared ? declared->columns()
                                                  : std::vector<std::string>();
    if (events && events->has_time()) columns.push_back(events->given.time);
    return columns;
  }

  // A table's id columns, with those of `more_ids`.
  std::vector<std::string> all_id_columns(std::vector<std::string> columns) const {
    if (columns.empty() && !more_ids.empty())
      throw UsageError("with --person, name the first key's column with --id");
    std::ranges::copy(columns_of(more_ids), std::back_inserter(columns));
    return columns;
  }

  void use_events(const EventRules& rules) {
    events = std::make_shared<EventRules>(rules);
    for (const std::string& column : rules.more_id_columns()) {
      const IdRules& first = events->keys[0];
      more_ids.push_back(
          {Normaliser(more_ids.size() + 1 < rules.keys.size()
                          ? rules.keys[more_ids.size() + 1]
                          : IdRules{.nulls = first.nulls, .keep_placeholders = first.keep_placeholders}),
           {column}});
    }
  }
};

}  // namespace dppsi
