#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <iostream>

#include "api/options/values.hpp"
#include "bench/benchmarks.hpp"
#include "bench/customers.hpp"

namespace dppsi::bench {
namespace {

class Program {
 public:
  Program() {
    app_.require_subcommand(1);
    app_.footer(
        "Examples:\n  dppsi-bench kernel\n  dppsi-bench protocol --log2 16,18 --engine avx2,portable --json\n"
        "  dppsi-bench paper --max-log2 20\n  dppsi-bench generate --size 1e6 --overlap 0.7");
    add_timed("kernel", "Both batch operations of every engine, on one core", run_kernel);

    CLI::App* protocol =
        add_runs("protocol", "Whole runs between two processes over TLS, from files to file", run_protocol);
    add_sizes(protocol);
    protocol->add_option("--epsilon", settings_.epsilons, "Values of the sender's epsilon (default: 3)")
        ->delimiter(',');
    add_protocols(protocol);
    protocol->add_option("--receiver-log2", settings_.receiver_log2, "The receiver's size, if it differs")
        ->check(CLI::Range(0, 36));
    protocol->add_flag("--in-process", settings_.in_process,
                       "Run both parties through the library, from memory");
    CLI::App* table =
        add_runs("table", "A table of 10 campaigns, 5 categories and a sum, beside a plain count", run_table);
    add_sizes(table);
    table->remove_option(table->get_option("--connections"));
    CLI::App* attribute =
        add_runs("attribute", "A week's attribution over three campaigns, beside the engine's own rate",
                 run_attribute);
    attribute->remove_option(attribute->get_option("--connections"));
    attribute->add_option("--people", settings_.people, "The sender's (default: 1000000)");
    attribute->add_option("--buyers", settings_.buyers,
                          "The receiver's (default: a twentieth of those, or as many with no window)");
    attribute->add_option("--impressions", settings_.impressions,
                          "For each person (default: 10); 0 for no window or groups, beside a plain count");
    attribute->add_option("--keys", settings_.keys, "An email, or a phone too (default: 1)")
        ->check(CLI::Range(1, 2));
    add_runs("paper", "The paper's two tables, beside its published figures", run_paper)
        ->add_option("--max-log2", settings_.max_log2, "The largest size (default: 16)")
        ->check(CLI::Range(10, 27));
    CLI::App* host = add_runs("host", "The CPU time of all but the curve, and its critical path", run_host);
    add_sizes(host);
    add_protocols(host)->expected(1);
    host->get_option("--threads")->description("Threads per party (default: 1)");
    host->get_option("--connections")
        ->description("Between the parties (default: one for two threads, up to 8)");
    CLI::App* gpu =
        add_runs("gpu", "Each kernel's time on each GPU, and how busy whole runs keep them", run_gpu);
    add_sizes(gpu);
    gpu->remove_option(gpu->get_option("--engine"));
    gpu->add_flag("--model", settings_.on_model, "Use the model of gpu-model in place of real GPUs");
    CLI::App* sort =
        add_timed("sort", "One partition's sort on the host, and on each GPU, idle and busy", run_sort);
    sort->remove_option(sort->get_option("--engine"));
    sort->add_option("--log2", settings_.log2_sizes, "Numbers of keys, as powers of two (default: 16)")
        ->delimiter(',')
        ->check(CLI::Range(1, 28));
    CLI::App* model = add_runs("gpu-model", "How busy whole runs keep a model of a GPU", run_gpu_model);
    add_sizes(model);
    model->remove_option(model->get_option("--engine"));
    model->get_option("--threads")->description("Threads per party (default: 1)");
    model
        ->add_option("--rate", settings_.model.points_per_second,
                     "Each device's points a second (default: an A100 slowed 16 times)")
        ->check(CLI::Range(1e4, 1e12));
    model->add_option("--devices", settings_.model.devices, "Each party's devices (default: 1)")
        ->check(CLI::Range(1, 64));
    add_sizes(add_runs("scaling", "One party's time on one thread and on several, against a replayed peer",
                       run_scaling));
    CLI::App* index = add_runs("index", "An index's size and build, and a later match against it", run_index);
    add_sizes(index);
    index->remove_option(index->get_option("--connections"));
    index->add_option("--epsilon", settings_.epsilons, "The index's epsilon (default: 3)")->expected(1);
    index->add_option("--list-log2", settings_.list_log2, "The receiver's size (default: 14)")
        ->check(CLI::Range(0, 34));
    index->add_option("--pad-log2", settings_.pad_log2, "Pad the index to this size")
        ->check(CLI::Range(1, 34));
    CLI::App* serve =
        add_runs("serve", "An index server's queries a second, beside its engine's rate", run_serve);
    add_sizes(serve);
    for (const char* flag : {"--connections", "--overlap"}) serve->remove_option(serve->get_option(flag));
    serve->add_option("--partners", settings_.partners, "How many ask at once (default: 20)")
        ->check(CLI::Range(1, 32));
    serve->add_option("--list-log2", settings_.list_log2, "Each one's size (default: 14)")
        ->check(CLI::Range(0, 30));
    CLI::App* delta = add_timed("index-delta", "Fit an index's delta from narrower bands", run_index_delta);
    delta->remove_option(delta->get_option("--engine"));

    CLI::App* generate =
        add("generate", "Write two customer files with a known overlap", [this] { return write_files(); });
    generate->add_option("--size", size_, "Ids a side, such as 1e6 or 2^20 (default: 65536)");
    generate->add_option("--receiver-size", receiver_size_, "If it differs from the sender's");
    generate
        ->add_option("--overlap", overlap_,
                     "The shared ids: a share of the smaller set up to 1, or a count (default: 0.7)")
        ->check(CLI::Range(0.0, 1e12));
    generate->add_option("--sender", sender_path_, "The sender's file (default: sender.csv)");
    generate->add_option("--receiver", receiver_path_, "The receiver's file (default: receiver.csv)");

    CLI::App* stand_in =
        add("stand-in", "Be a receiver that does no curve work, to time a sender alone",
            [this] { return run_stand_in(network_, options::parse_count(size_, "--size")); });
    stand_in->add_option("--size", size_, "The set size to declare (default: 65536)");
    stand_in->add_option("--listen", network_.listen, "HOST:PORT")->required();
    stand_in->add_option("--key", network_.key_file, "A pre-shared key");
  }

  int run(int argc, char** argv) {
    try {
      app_.parse(argc, argv);
    } catch (const CLI::ParseError& error) {
      return app_.exit(error) == 0 ? 0 : 2;
    }
    return 0;
  }

 private:
  using Benchmark = std::vector<Row> (*)(const Settings&);

  CLI::App* add(const std::string& name, const std::string& summary,
                const std::function<std::vector<Row>()>& action) {
    CLI::App* command = app_.add_subcommand(name, summary);
    command->add_flag("--json", json_, "Print JSON");
    return command->callback([this, name, action] { print_results(name, action(), json_); });
  }

  CLI::App* add_timed(const std::string& name, const std::string& summary, Benchmark benchmark) {
    CLI::App* command = add(name, summary, [this, benchmark] {
      if (!memory_limit_.empty())
        settings_.memory_limit = options::parse_memory(memory_limit_, "--memory-limit");
      return benchmark(settings_);
    });
    command->add_option("--repeats", settings_.repeats, "Measurements of each case (default: 3)")
        ->check(CLI::Range(1, 10000));
    command->add_option("--engine", settings_.engines, "Engines; in whole runs, `none` leaves the curve out")
        ->delimiter(',');
    return command;
  }

  CLI::App* add_runs(const std::string& name, const std::string& summary, Benchmark benchmark) {
    CLI::App* command = add_timed(name, summary, benchmark);
    command->add_option("--threads", settings_.threads, "Threads per party (default: all cores)")
        ->delimiter(',');
    command->add_option("--connections", settings_.connections, "Between the parties (default: 1)")
        ->check(CLI::Range(1, 64));
    command->add_option("--memory-limit", memory_limit_, "Each party's, such as 2G");
    command->add_option("--temp-dir", settings_.temp_dir, "For the generated files and for spilling");
    return command;
  }

  CLI::Option* add_protocols(CLI::App* command) {
    return command->add_option("--protocol", settings_.protocols, "dh, ot or vole (default: dh)")
        ->delimiter(',')
        ->check(CLI::IsMember({"dh", "ot", "vole"}));
  }

  void add_sizes(CLI::App* command) {
    command->add_option("--log2", settings_.log2_sizes, "Sizes, as powers of two (default: 16)")
        ->delimiter(',')
        ->check(CLI::Range(0, 36));
    command->add_option("--overlap", settings_.overlaps, "Shares of the ids that are shared (default: 0.7)")
        ->delimiter(',')
        ->check(CLI::Range(0.0, 1.0));
  }

  std::vector<Row> write_files() const {
    const std::uint64_t size = options::parse_count(size_, "--size");
    const std::uint64_t receiver_size =
        receiver_size_.empty() ? size : options::parse_count(receiver_size_, "--receiver-size");
    const auto overlap = static_cast<std::uint64_t>(
        overlap_ > 1 ? overlap_ : overlap_ * static_cast<double>(std::min(size, receiver_size)) + 0.25);
    const double sum = Customers{size, receiver_size, overlap}.write(sender_path_, receiver_path_);
    return {{{"sender", sender_path_},
             {"receiver", receiver_path_},
             {"sender_ids", static_cast<double>(size)},
             {"receiver_ids", static_cast<double>(receiver_size)},
             {"overlap", static_cast<double>(overlap)},
             {"shared_spend", sum}}};
  }

  CLI::App app_{"Benchmarks for dppsi. Each checks the results that it times.", "dppsi-bench"};
  Settings settings_;
  bool json_ = false;
  std::string memory_limit_;
  std::string size_ = "65536";
  std::string receiver_size_;
  double overlap_ = 0.7;
  std::string sender_path_ = "sender.csv";
  std::string receiver_path_ = "receiver.csv";
  NetworkOptions network_;
};

}  // namespace
}  // namespace dppsi::bench

int main(int argc, char** argv) {
  try {
    return dppsi::bench::Program().run(argc, argv);
  } catch (const std::exception& error) {
    std::cerr << "dppsi-bench: " << error.what() << '\n';
    const auto* typed = dynamic_cast<const dppsi::Error*>(&error);
    return typed != nullptr ? static_cast<int>(typed->status()) : 1;
  }
}
