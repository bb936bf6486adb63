#include "cli/arguments.hpp"

#include <fmt/core.h>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <cmath>

#include "cli/config.hpp"
#include "cli/values.hpp"

namespace dppsi::cli {
namespace {

constexpr const char* kStatuses =
    "Exit status: 0 done, 2 usage, 3 input or output file, 4 peer or network,\n"
    "5 refused for privacy, 6 memory, disk or device, 130 interrupted.";

// One subcommand's options. Requirements are checked only after the config file has had its say.
class Command {
 public:
  Command(CLI::App& app, const std::string& name, const std::string& summary, const std::string& examples)
      : app_(app.add_subcommand(name, summary)) {
    app_->footer("Examples:\n" + examples);
  }

  Command& group(std::string name) {
    group_ = std::move(name);
    return *this;
  }

  template <class T>
  CLI::Option* value(const std::string& flag, const char* type, T& target, const std::string& help) {
    return app_->add_option(flag, target, help)->type_name(type)->group(group_);
  }

  CLI::Option* parsed(const std::string& flag, const char* type,
                      const std::function<void(const std::string&)>& use, const std::string& help) {
    return app_->add_option_function<std::string>(flag, use, help)->type_name(type)->group(group_);
  }

  template <class T>
  void count(const std::string& flag, T& target, const std::string& help) {
    parsed(
        flag, "N", [&target, flag](const std::string& text) { target = parse_count(text, flag); }, help);
  }

  void repeated(const std::string& flag, const char* type, std::vector<std::string>& target,
                const std::string& help) {
    value(flag, type, target, help)->allow_extra_args(false);
  }

  void flag(const std::string& name, bool& target, const std::string& help) {
    app_->add_flag(name, target, help)->group(group_);
  }

 private:
  CLI::App* app_;
  std::string group_ = "Options";
};

class Parser {
 public:
  Parser(const std::string& program, bool parties_only)
      : app_("Private set intersection with differential privacy for both sides.", program) {
    app_.set_version_flag("--version", program + " " DPPSI_VERSION);
    app_.require_subcommand(0, 1);
    app_.get_formatter()->column_width(32);
    add_parties(parties_only ? "mpirun -np 4 " + program : program);
    if (!parties_only) add_tools();
    app_.footer(
        fmt::format("Examples:\n  dppsi keygen shared.key\n{}\n{}\n\nRun `{} COMMAND --help` for a command's "
                    "options.\n{}",
                    send_example(program), receive_example(program), program, kStatuses));
  }

  std::optional<Arguments> parse(int argc, const char* const* argv, bool prints) {
    try {
      app_.parse(argc, argv);
      if (app_.get_subcommands().empty()) throw UsageError("name a command\n\n" + app_.help());
      command_ = app_.get_subcommands().front();
      if (!parsed_.config.empty()) apply_config();
    } catch (const CLI::Success& request) {
      if (prints) app_.exit(request);
      return std::nullopt;
    } catch (const CLI::Error& error) {
      throw UsageError(fmt::format("{}; see --help", error.what()));
    }
    complete();
    return parsed_;
  }

 private:
  static std::string send_example(const std::string& program) {
    return "  " + program + " send --input audience.csv --id email --listen 0.0.0.0:7700 --key shared.key";
  }

  static std::string receive_example(const std::string& program) {
    return "  " + program +
           " receive --input crm.csv --id email --output matches.csv \\\n      --connect "
           "publisher.example:7700 --key shared.key --sum spend";
  }

  void add_parties(const std::string& program) {
    Command send(app_, "send", "Be the sender, which learns only a noisy count",
                 send_example(program) + " \\\n      --ledger spent.db --budget 9");
    send.group("Input").value("--input", "FILE", parsed_.table.paths,
                              "A table, its part files or their folder; - for standard input");
    add_table(send);
    add_network(send);
    add_sender_privacy(send);
    add_budget(send, budget_);
    add_run(send);

    Command receive(app_, "receive", "Be the receiver, which gets its rows that probably match",
                    receive_example(program));
    receive.group("Input").value("--input", "FILE", parsed_.table.paths,
                                 "A table, its part files or their folder; - for standard input");
    add_table(receive);
    add_output(receive);
    add_network(receive);
    add_receiver_privacy(receive);
    add_budget(receive, budget_);
    add_run(receive);
  }

  void add_tools() {
    Command local(
        app_, "local", "Run both roles in this process, to try settings",
        "  dppsi local --sender audience.csv --receiver crm.csv --id email --output matches.csv --epsilon 2");
    local.group("Input").value("--sender", "FILE", parsed_.sender_table.paths, "The sender's table");
    local.value("--receiver", "FILE", parsed_.table.paths, "The receiver's table");
    local.repeated("--sender-id", "COLUMN", sender_ids_,
                   "The sender's id column, if its name is not that of --id");
    add_table(local);
    add_output(local);
    add_sender_privacy(local);
    add_receiver_privacy(local);
    add_budget(local, budget_);
    add_budget(local, receiver_budget_, "receiver-");
    add_run(local);

    Command plan(app_, "plan", "Show what a run would reveal, deliver and cost",
                 "  dppsi plan --sender-size 5e6 --receiver-size 1e6 --overlap 1e5\n"
                 "  dppsi plan --sender-size 5e6 --receiver-size 1e6 --overlap 1e5 --target-precision 0.9 "
                 "--plot plan.svg");
    plan.count("--sender-size", parsed_.plan.sender_size, "The sender's distinct ids");
    plan.count("--receiver-size", parsed_.plan.receiver_size, "The receiver's distinct ids");
    plan.count("--overlap", parsed_.plan.overlap, "How many ids you assume that they share");
    plan.value("--target-precision", "P", target_precision_,
               "Find the least epsilon that reaches this precision");
    plan.value("--plot", "FILE.svg", parsed_.plot, "Draw precision and recall against epsilon");
    add_json(plan);
    add_config(plan);
    add_sender_privacy(plan);
    add_receiver_privacy(plan);
    add_exact_and_padding(plan);

    Command check(app_, "check", "Show how a file would be read; needs no peer",
                  "  dppsi check crm.csv --id phone --id-type phone --region GB");
    check.value("FILE,--input", "FILE", parsed_.table.paths,
                "A table, its part files or their folder; - for standard input");
    check.repeated("--sum", "COLUMN", parsed_.receiver.sums, "Check this column's numbers too");
    add_json(check);
    add_table(check);
    add_resources(check);

    Command keygen(app_, "keygen", "Make a pre-shared key to hand to the peer", "  dppsi keygen shared.key");
    keygen.value("FILE", "FILE", parsed_.file, "The new key's file, made with mode 0600")->required();

    Command ledger(app_, "ledger", "List the runs charged to a privacy ledger, or record a budget in it",
                   "  dppsi ledger spent.db\n  dppsi ledger spent.db --open crm --budget 9");
    ledger.value("FILE", "FILE", parsed_.file, "The ledger")->required();
    ledger.value("--open", "DATASET", budget_.dataset,
                 "Record this data set's budget, so that no run can raise it");
    ledger.value("--budget", "E", budget_.epsilon, "With --open: the most that all its runs may spend");
    add_json(ledger);

    Command engines(app_, "engines", "Show what this machine can run, and why not the rest",
                    "  dppsi engines");
    add_json(engines);
  }

  void add_json(Command& command) { command.flag("--json", parsed_.json, "Print JSON"); }

  void add_config(Command& command) {
    command.value("--config", "FILE", parsed_.config,
                  "Options as `name = value` lines; the command line wins");
  }

  void add_table(Command& command) {
    InputTable& table = parsed_.table;
    command.group("Input").repeated("--id", "COLUMN", table.id_columns,
                                    "The id column; repeat it for a compound key");
    command.value("--id-type", "TYPE", parsed_.run.ids.type,
                  "auto (the default), email, phone, integer, sha256 or raw");
    command.value("--region", "CODE", parsed_.run.ids.region,
                  "The country of phone numbers without a +, such as GB; or intl");
    command.flag("--hash-ids", parsed_.run.ids.hash, "Apply SHA-256, to match a peer with --id-type sha256");
    command.value("--platform", "NAME", parsed_.run.ids.platform,
                  "Normalise and hash as google, uid2 or meta does");
    command.repeated("--null", "TEXT", parsed_.run.ids.nulls,
                     "Another text that stands for no value; repeatable");
    command.flag("--keep-placeholders", parsed_.run.ids.keep_placeholders,
                 "Take NULL, #N/A and their like as ids");
    command.value("--quotes", "STYLE", table.quotes, "How a quote is escaped: double, backslash or none");
    command.value("--delimiter", "CHAR", table.delimiter,
                  "A character, or comma, semicolon, tab, pipe, 0x01 or none");
    command.value("--encoding", "NAME", table.encoding, "Such as utf-8, utf-16le or windows-1252");
    command.flag("--no-header", table.no_header, "The first row is data; columns are numbered from 1");
    command.value("--decimal", "MARK", table.decimal, "point or comma, for --sum columns");
  }

  void add_output(Command& command) {
    command.group("Output").value("--output", "FILE", parsed_.output.path,
                                  "The matching rows; - for standard output");
    command.flag("--verbatim", parsed_.output.verbatim,
                 "Put no apostrophe before cells that look like formulas");
    command.repeated("--sum", "COLUMN", parsed_.receiver.sums,
                     "Estimate this column's sum over the overlap; repeatable");
    command.parsed(
        "--clamp", "LOW:HIGH",
        [this](const std::string& text) {
          std::tie(publication_.low, publication_.high) = parse_range(text, "--clamp");
        },
        "Each id's range, for a sum that is safe to publish");
    command.value("--sum-epsilon", "E", publication_.epsilon, "The privacy cost of each published sum");
  }

  void add_network(Command& command) {
    NetworkOptions& network = parsed_.network;
    command.group("Network").value("--listen", "HOST:PORT", network.listen, "Wait for the peer here");
    command.value("--connect", "HOST:PORT", network.connect, "Call the peer, until it answers");
    command.value("--key", "FILE", network.key_file, "TLS 1.3 with a key from `dppsi keygen`");
    command.value("--cert", "FILE", network.cert_file, "TLS 1.3 with certificates: this party's, in PEM");
    command.value("--cert-key", "FILE", network.cert_key_file, "The certificate's private key");
    command.value("--ca", "FILE", network.ca_file, "The authority that signed the peer's certificate");
    command.value("--peer-name", "NAME", network.peer_name,
                  "The name in the peer's certificate (default: --connect's host)");
    command.flag("--insecure", network.insecure, "Allow plain TCP beyond loopback");
    command
        .value("--connections", "N", network.connections,
               "Spread the link over this many (default: what the peer asks, or 1)")
        ->check(CLI::Range(1, 64));
    command.value("--timeout", "SECONDS", parsed_.run.timeout_seconds,
                  "The longest silence from the peer (default: 120)");
  }

  void add_sender_privacy(Command& command) {
    command.group("Privacy").value("--epsilon", "E", parsed_.sender_privacy.epsilon,
                                   "The sender's privacy; lower is stronger (default: 3)");
    command.value("--p-x", "P", response_.p_x, "In place of --epsilon: the chance of yes for a match");
    command.value("--q", "Q", response_.q, "With --p-x: the chance of yes for a non-match");
  }

  void add_receiver_privacy(Command& command) {
    ReceiverPrivacy& privacy = parsed_.receiver.privacy;
    command.group("Privacy").value("--sample-rate", "P", privacy.sample_rate,
                                   "The share of the receiver's ids that take part (default: 0.9)");
    command.value("--receiver-epsilon", "E", privacy.epsilon, "The receiver's privacy (default: 0.1)");
    command.value("--delta", "D", privacy.delta,
                  "The chance that the receiver's guarantee fails (default: 1e-12)");
  }

  static void add_budget(Command& command, Budget& budget, const std::string& whose = "") {
    command.value("--" + whose + "ledger", "FILE", budget.ledger,
                  "Record the epsilon spent in this SQLite file");
    command.value("--" + whose + "budget", "E", budget.epsilon,
                  "Refuse a run that would take the total past this (default: as opened)");
    command.value("--" + whose + "dataset", "NAME", budget.dataset,
                  "The data set to charge (default: default)");
  }

  std::optional<Budget> chosen(Budget budget, const std::string& whose = "") const {
    for (const char* name : {"budget", "dataset"}) {
      if (given("--" + whose + name) && !given("--" + whose + "ledger"))
        throw UsageError(fmt::format("--{0}{1} and --{0}ledger go together", whose, name));
    }
    if (!given("--" + whose + "ledger")) return std::nullopt;
    if (!given("--" + whose + "budget")) budget.epsilon = HUGE_VAL;
    return budget;
  }

  void add_exact_and_padding(Command& command) {
    command.group("Privacy").flag("--exact", parsed_.run.exact,
                                  "Classic PSI, with no noise; both parties must pass it");
    command.count("--pad-to", parsed_.run.pad_to, "Declare this many ids, to hide the set's true size");
  }

  void add_run(Command& command) {
    add_exact_and_padding(command);
    command.count("--max-peer-size", parsed_.run.max_peer_size,
                  "Refuse a peer that declares more ids, or adds over 1,000 decoys to them");
    add_resources(command);
    command.value("--engine", "NAME", parsed_.run.engine.name,
                  "auto (the default), cuda, ifma, avx512, avx2 or portable");
    command.value("--devices", "N,N", parsed_.run.engine.devices, "The GPUs to use (default: all)")
        ->delimiter(',');
    command.value("--state", "DIR", parsed_.run.state_dir, "Keep what is needed to continue a broken run");
    command.value("--report", "FILE", parsed_.report, "Write a JSON report; - for standard output");
  }

  void add_resources(Command& command) {
    command.group("Running").parsed(
        "--threads", "N",
        [this](const std::string& text) {
          parsed_.run.engine.threads =
              static_cast<unsigned>(std::min<std::uint64_t>(parse_count(text, "--threads"), 65536));
        },
        "Default: all permitted cores");
    command.parsed(
        "--memory-limit", "SIZE",
        [this](const std::string& text) { parsed_.run.memory_limit = parse_memory(text, "--memory-limit"); },
        "Spill to disk past this, such as 512M (default: 3/4 of memory)");
    command.value("--temp-dir", "DIR", parsed_.run.temp_dir, "For spill files (default: $TMPDIR or /tmp)");
    command.flag("--quiet", parsed_.quiet, "Show no progress");
    add_config(command);
  }

  // A [section] is for the command of that name, and wins over the lines above it.
  void apply_config() {
    std::vector<Setting> settings = read_config(parsed_.config);
    std::ranges::stable_partition(settings, [](const Setting& setting) { return !setting.section.empty(); });
    for (const Setting& setting : settings) {
      const std::string flag = "--" + setting.name;
      const auto knows_it = [&](const CLI::App* command) {
        return (setting.section.empty() || setting.section == command->get_name()) &&
               command->get_option_no_throw(flag) != nullptr;
      };
      if (std::as_const(app_).get_subcommands(knows_it).empty()) {
        throw UsageError(fmt::format("{}: unknown option '{}{}{}'", parsed_.config, setting.section,
                                     setting.section.empty() ? "" : ".", setting.name));
      }
      if (!knows_it(command_) || given(flag) || setting.values.empty()) continue;
      CLI::Option* option = command_->get_option(flag);
      option->add_result(setting.values);
      option->run_callback();
    }
  }

  bool given(const std::string& flag) const {
    const CLI::Option* option = command_->get_option_no_throw(flag);
    return option != nullptr && option->count() > 0;
  }

  bool given_together(const std::string& first, const std::string& second) const {
    if (given(first) != given(second)) throw UsageError(fmt::format("{} and {} go together", first, second));
    return given(first);
  }

  void complete() {
    parsed_.command = command_->get_name();
    for (const char* flag :
         {"--input", "--sender", "--receiver", "--output", "--sender-size", "--receiver-size", "--overlap"}) {
      if (command_->get_option_no_throw(flag) != nullptr && !given(flag)) {
        throw UsageError(fmt::format("{} needs {}; see --help", parsed_.command,
                                     parsed_.command == "check" ? "a file" : flag));
      }
    }
    if (given("--output") && parsed_.output.path.empty()) throw UsageError("--output needs a file's name");
    if (given_together("--p-x", "--q")) parsed_.sender_privacy.response = response_;
    if (parsed_.command != "ledger") {
      (parsed_.command == "receive" ? parsed_.receiver.budget : parsed_.budget) = chosen(budget_);
    } else if (given_together("--open", "--budget")) {
      parsed_.budget = {parsed_.file, budget_.epsilon, budget_.dataset};
    }
    if (parsed_.command == "local") parsed_.receiver.budget = chosen(receiver_budget_, "receiver-");
    // An unset shell variable must not switch a check off.
    for (const char* flag : {"--peer-name", "--key", "--cert", "--cert-key", "--ca"}) {
      if (given(flag) && command_->get_option(flag)->as<std::string>().empty())
        throw UsageError(std::string(flag) + " cannot be empty");
    }
    if (given_together("--clamp", "--sum-epsilon")) parsed_.receiver.publication = publication_;
    if (given("--target-precision")) parsed_.plan.target_precision = target_precision_;
    for (const char* flag : {"--p-x", "--target-precision"}) {
      if (given(flag) && given("--epsilon"))
        throw UsageError(fmt::format("give --epsilon or {}, not both", flag));
    }

    const std::vector<std::string> sender_paths = parsed_.sender_table.paths;
    parsed_.sender_table = parsed_.table;
    parsed_.sender_table.paths = sender_paths;
    if (!sender_ids_.empty()) parsed_.sender_table.id_columns = sender_ids_;
  }

  CLI::App app_;
  CLI::App* command_ = nullptr;
  Arguments parsed_;
  Response response_;
  Budget budget_;
  Budget receiver_budget_;
  Publication publication_;
  double target_precision_ = 0;
  std::vector<std::string> sender_ids_;
};

}  // namespace

std::optional<Arguments> parse_arguments(int argc, const char* const* argv, const std::string& program,
                                         bool parties_only, bool prints) {
  return Parser(program, parties_only).parse(argc, argv, prints);
}

}  // namespace dppsi::cli
