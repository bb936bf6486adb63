// The one list of options. The command line, config files, Python's keywords, the C ABI, the man page and
// the completions all come from it.
#pragma once

#include <variant>

#include "api/options/settings.hpp"
#include "protocol/party/mode.hpp"
#include "protocol/privacy/ranges.hpp"

namespace dppsi::options {

// Where a value goes. The type says how its text is read, and a fresh Settings has its default there.
struct MemorySize {
  std::uint64_t* bytes;
};
struct PadTo {
  RunOptions* run;
};
struct Bounds {
  double* low;
  double* high;
};
struct Clamps {
  std::vector<MeasuredSum>* ranges;
};
struct Levels : Clamps {};
using Target = std::variant<bool*, double*, std::optional<double>*, unsigned*, std::uint64_t*,
                            std::optional<std::uint64_t>*, std::string*, std::vector<std::string>*,
                            std::vector<int>*, MemorySize, PadTo, Bounds, Clamps, Levels>;

// What other options, or the input, make of a job.
enum Condition : std::uint32_t {
  kExact = 1 << 0,
  kNoSums = 1 << 3,
  kNoTextOutput = 1 << 4,
  kCpuEngine = 1 << 5,
  kTls = 1 << 6,
  kDigestIds = 1 << 7,
  kFreeForReceiver = 1 << 8,
  kTypedInput = 1 << 9,
  kTextInput = 1 << 10,
  kRows = 1 << 11,  // not a count
  kNoSenderSum = 1 << 12,
  kListening = 1 << 13,
  kFreeForJob = 1 << 14,
};
using Conditions = std::uint32_t;

// An empty value is most often a variable that was not set.
enum class IfEmpty : std::uint8_t { refuse, warn, accept };

struct Traits {
  std::optional<Range> range = {};
  std::string_view choices = {};  // between blanks
  bool is_needed = false;
  Commands by_place = 0;        // in which the command line takes it with no flag
  std::string_view needs = {};  // these two name another option
  std::string_view replaces = {};
  Conditions idle = 0;   // under which it has no effect, and gets a warning
  Feature feature = {};  // that it asks of the mode, which may refuse it
  IfEmpty if_empty = IfEmpty::refuse;
  Access access = Access::none;
  Formats formats = kAnyFormat;  // that a written file can have
  std::uint8_t interfaces = kCommandLine | kPython | kC;
};

struct Option : Traits {
  std::string_view name;
  std::string_view value;  // such as FILE; empty for a switch
  Target (*target)(Settings&);
  Commands commands;
  std::string_view help;
  std::string_view group;

  // bool, float, int, str, list[str] and so on, as Python has it.
  std::string_view type() const;
  bool is_list() const { return type().starts_with("list"); }

  // Whether its place among the others matters: each --sum takes the next --clamp or --levels.
  bool is_in_turn() const { return type() == "list[bounds]" || type() == "list[levels]"; }

  // With its choices and its default.
  std::string full_help() const;
};

// A name stands in several rows where it means different things to different commands.
const std::vector<Option>& all_options();

// Takes underscores for hyphens too. Null if there is none.
const Option* find_option(std::string_view name, Commands commands, std::uint8_t interfaces);

// Throws a UsageError.
Command command_named(std::string_view name);

std::string_view name_of(Command command);

// A message with its flags as keywords: --id-type email becomes id_type="email".
std::string with_keywords(std::string_view given);

}  // namespace dppsi::options
