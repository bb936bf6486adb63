// The package's formats, as a job uses them; dppsi/formats has a module for each.
#pragma once

#include "api/job/formats.hpp"
#include "python/caller.hpp"

namespace dppsi::python {

// It is made and destroyed with the GIL. `formats` is a dppsi.formats.Formats, and `kept` takes the rows of a
// table that gives some.
std::unique_ptr<job::MoreFormats> formats_of(nb::object formats, Caller& caller, std::stop_token stop,
                                             std::shared_ptr<RowStore> kept = {});

// What those modules call: parts_of() and Spill.
void bind_format_helpers(nb::module_& module);

}  // namespace dppsi::python
