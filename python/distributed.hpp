// The library's distributed steps, for dppsi.spark.
#pragma once

#include "api/options/settings.hpp"
#include "python/caller.hpp"

namespace dppsi::python {

using Values = std::map<std::string, std::vector<nb::bytes>>;

// `tables` names the inputs that come as objects.
options::Settings settings_of(const std::string& command, const Values& values,
                              const std::vector<std::string>& tables);

void bind_distributed(nb::module_& module);

}  // namespace dppsi::python
