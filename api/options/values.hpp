// Option values as people type them. Each throws a UsageError that names the flag.
#pragma once

#include <cstdint>
#include <string>
#include <utility>
#include <vector>

namespace dppsi::options {

// true, yes, on or 1, and their opposites.
bool parse_switch(const std::string& text, const std::string& flag);

double parse_number(const std::string& text, const std::string& flag);

// Without blanks round them, and without those that are empty.
std::vector<std::string> split_at_commas(const std::string& text);

// 1000000, 1,000,000, 1e6 or 2^20.
std::uint64_t parse_count(const std::string& text, const std::string& flag);

// 512M, 2G or 1.5GiB, in powers of 1024; at least 128M.
std::uint64_t parse_memory(const std::string& text, const std::string& flag);

// LOW:HIGH
std::pair<double, double> parse_range(const std::string& text, const std::string& flag);

}  // namespace dppsi::options
