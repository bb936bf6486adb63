// The files that nothing may replace, known by their content: each cost epsilon, counts it, or holds a
// secret.
#pragma once

#include <string>
#include <string_view>

namespace dppsi {

// Throws a FileError if that is one of them, unless it is the `own_kind` of whoever writes it.
void refuse_protected(const std::string& path, std::string_view own_kind = {});

constexpr std::string_view kStateKind = "state";
constexpr std::string_view kAnswersKind = "answers file";

}  // namespace dppsi
