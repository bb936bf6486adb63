// The values of columns that make groups.
#pragma once

#include <string>
#include <string_view>

namespace dppsi {

// One text for all the spellings that libraries give a typed value: an instant with its zone, or a float.
std::string label_key(std::string_view label);

// One text for all that differ only in that, in case, Unicode form, blanks, a wrapper, URL escapes, or the
// zeros round a number.
std::string loose_label(std::string_view label);

// Whether a message must not show it.
bool may_be_id(std::string_view text);

}  // namespace dppsi
