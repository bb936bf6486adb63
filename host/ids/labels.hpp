// The values of columns that make groups.
#pragma once

#include <string>
#include <string_view>

namespace dppsi {

// One text for all the spellings that libraries give a typed value: an instant with its zone, or a float.
std::string label_key(std::string_view label);

}  // namespace dppsi
