// Finds the separator, the header and the wanted columns in lines that have no comments before them.
#pragma once

#include "host/formats/layout.hpp"

namespace dppsi {

struct HeaderSearch {
  const InputTable& table;
  const PayloadColumns& payload;
  const std::string& name;
  const PartSetting& setting;

  Layout detect(std::string_view head, std::uint64_t first_line = 1) const;

  // The line on which the wanted names first stand, or 0.
  std::uint64_t line_of_names(std::string_view head, std::uint64_t first_line = 1) const;
};

}  // namespace dppsi
