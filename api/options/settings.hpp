// One command's options, resolved. Each stage takes its own part of them.
#pragma once

#include <cmath>

#include "dppsi/dppsi.hpp"
#include "host/formats/endings.hpp"
#include "protocol/party/mode.hpp"

namespace dppsi::options {

// A bit each, so that an option can name its commands.
enum Command : std::uint32_t {
  kSend = 1 << 0,
  kReceive = 1 << 1,
  kLocal = 1 << 2,
  kPlan = 1 << 3,
  kCheck = 1 << 4,
  kKeygen = 1 << 5,
  kLedger = 1 << 6,
  kEngines = 1 << 7,
  kCombine = 1 << 8,
  kBuild = 1 << 9,
  kShow = 1 << 10,
  kServe = 1 << 11,
  kQuota = 1 << 12,
  kMatch = 1 << 13,
  kAsk = 1 << 14,
  kAnswer = 1 << 15,
  kFinish = 1 << 16,
  kReport = 1 << 17,
  kBatchEngine = 1 << 18,  // no command, but it has options by name in C
};
using Commands = std::uint32_t;

// In the order of their bits.
constexpr std::string_view kCommandNames[] = {
    "send",        "receive",     "local",     "plan",         "check",        "keygen",
    "ledger",      "engines",     "combine",   "index build",  "index show",   "index serve",
    "index quota", "index match", "index ask", "index answer", "index finish", "report"};

// The ways in.
enum Interface : std::uint8_t { kCommandLine = 1, kPython = 2, kC = 4 };

enum class Access : std::uint8_t { none, read, written, ledger };

struct NamedFile {
  std::string option;
  std::string path;
  Access access;
  Formats formats = kAnyFormat;
};

struct Settings {
  Command command = kSend;
  Mode mode;
  InputTable table;  // the receiver's in local
  InputTable sender_table;
  OutputTable output;
  NetworkOptions network;
  RunOptions run;
  People sender_people;  // in local

  // These five are without their `run`.
  SenderOptions sender;
  ReceiverOptions receiver;
  AnswerOptions owner;
  CombineOptions combine;
  PlanOptions plan;
  SeriesOptions series;

  std::optional<LedgerTerms> opening;
  std::optional<std::vector<std::string>> reports;  // to verify in a ledger
  bool seal = false;
  std::string sheet;
  std::string file;  // of keygen and ledger
  std::string index;
  std::string request_state;
  std::string request;
  std::string request_key;
  std::string response;
  std::string digest;  // that a receiver expects
  std::string config;
  std::string report;
  std::string estimates;
  std::string plot;
  std::string html;
  bool quiet = false;
  bool json = false;
  bool csv = false;
  bool test = false;

  // The pieces of settings that several options make together.
  struct Pieces {
    Response response;
    Budget budget{.epsilon = HUGE_VAL};
    Budget receiver_budget{.epsilon = HUGE_VAL};
    std::string job;
    LedgerTerms opening;
    std::vector<std::string> reports;
    Publication publication;
    struct Side {
      std::vector<std::string> by;
      std::vector<std::string> groups;
      std::vector<std::string> sums;
      Measure measure;
      std::vector<MeasuredSum> ranges;  // from --clamp and --levels in turn; one may name its column
      std::vector<std::string> or_ids;
      std::vector<std::string> or_id_types;
    } sender, receiver;
    std::vector<std::string> answers;
    bool any = false;
    bool all = false;
  } pieces;

  std::vector<NamedFile> files;
  std::vector<std::string> warnings;
  // More, of which one list holds once the input's kind is known.
  std::vector<std::string> warnings_if_typed;
  std::vector<std::string> warnings_if_text;

  template <class Stage>
  Stage with_run(Stage stage) const {
    stage.run = run;
    return stage;
  }
};

}  // namespace dppsi::options
