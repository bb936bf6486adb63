// Keeps a result that has been paid for, when it cannot be written where it should go.
#pragma once

#include <functional>
#include <string>

#include "dppsi/error.hpp"

namespace dppsi {

// Calls write(folder) with a new private folder, in one place after another until it succeeds. Returns that
// folder, or nothing.
std::string keep_somewhere(const std::string& temp_dir, const std::function<void(const std::string&)>& write);

// Whether that is a failure to read or write, or a stop: nothing is wrong with the result itself.
inline bool spares_the_result(const Error& error) {
  return error.status() == Status::file || error.status() == Status::resource ||
         error.status() == Status::cancelled;
}

// Throws such an error again, with more to say.
[[noreturn]] void throw_with(const Error& error, const std::string& more);

}  // namespace dppsi
