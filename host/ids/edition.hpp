// The releases that changed how a file or a value becomes ids, and what each changed. A stored state finishes
// under the edition that it began with. The numbers are on the wire, and in a run's state.
#pragma once

#include <cstdint>

namespace dppsi {

enum class Edition : std::uint8_t { of_1_0 = 0, of_1_1 = 1, of_1_2 = 2, of_1_4 = 3 };

// The last that changed ids. A later one is only ever in a state.
constexpr Edition kEdition = Edition::of_1_2;

// A rule holds in the edition that brought it, and in all later ones.
struct Rule {
  Edition since;
  bool holds;

  constexpr explicit operator bool() const { return holds; }
};

// The one place that compares editions. Readers ask for a rule by its name.
struct ReadingRules {
  Edition edition = kEdition;

  constexpr Rule since(Edition first) const { return {first, edition >= first}; }

  // Values
  Rule skips_placeholders = since(Edition::of_1_1);
  Rule unwraps_values = since(Edition::of_1_1);
  Rule keeps_digests = since(Edition::of_1_1);  // does not hash them again
  Rule reads_phone_floats = since(Edition::of_1_1);
  Rule refuses_mixed_currencies = since(Edition::of_1_1);
  Rule needs_a_valid_id = since(Edition::of_1_1);
  Rule drops_invisible_marks = since(Edition::of_1_2);
  Rule decodes_python_bytes = since(Edition::of_1_2);
  Rule skips_masked_values = since(Edition::of_1_2);
  Rule spares_placeholder_lookalikes = since(Edition::of_1_2);  // such as the surname Null in a compound id
  Rule restores_lost_plus = since(Edition::of_1_2);

  // Tables
  Rule cleans_labels = since(Edition::of_1_4);  // and an empty one never outvotes a group

  // Text files
  Rule refuses_east_asian_bytes = since(Edition::of_1_1);  // that would pass for Windows-1252
  Rule refuses_json = since(Edition::of_1_1);
  Rule tries_control_separators = since(Edition::of_1_1);
  Rule checks_quotes = since(Edition::of_1_1);
  Rule checks_shifted_cells = since(Edition::of_1_1);
  Rule skips_comments = since(Edition::of_1_1);
  Rule reads_clamped_amounts_alone = since(Edition::of_1_1);
  Rule reads_backslash_escapes = since(Edition::of_1_2);
  Rule numbers_named_columns = since(Edition::of_1_2);

  // Folders
  Rule reads_partitions = since(Edition::of_1_2);
  Rule lends_first_header = since(Edition::of_1_2);  // to later parts that have none
  Rule checks_parts = since(Edition::of_1_2);        // against manifests, table logs and each other
};

}  // namespace dppsi
