// What --help and the man page say of each command. Their options are in api/options.
#pragma once

#include <string_view>

namespace dppsi::cli {

struct CommandText {
  std::string_view name;  // empty for the program
  const char* summary;
  const char* examples;
};

// A group comes before the commands in it.
constexpr CommandText kCommandTexts[] = {
    {"", "Private set intersection with differential privacy for both sides.", R"(
  dppsi keygen shared.key
  dppsi send --input audience.csv --id email --listen 0.0.0.0:7700 --key shared.key
  dppsi receive --input crm.csv --id email --output matches.csv \
      --connect publisher.example:7700 --key shared.key --sum spend

Run `dppsi COMMAND --help` for a command's options.
Exit status: 0 done, 2 usage, 3 input or output file, 4 peer or network,
5 refused for privacy, 6 memory, disk or device, 130 interrupted.)"},
    {"send", "Be the sender, which learns only noisy counts", R"(
  dppsi send --input audience.csv --id email --listen 0.0.0.0:7700 --key shared.key \
      --ledger spent.db --budget 9
  dppsi send --count-only --input exposures.csv --id email --by campaign --groups spring,autumn,holdout \
      --epsilon 0.2 --listen 0.0.0.0:7700 --key shared.key)"},
    {"receive", "Be the receiver, which gets its rows that probably match", R"(
  dppsi receive --input crm.csv --id email --output matches.csv \
      --connect publisher.example:7700 --key shared.key --sum spend
  dppsi receive --count-only --input orders.csv --id email --by category --groups @categories.txt \
      --sum spend --clamp 0:200 --baseline holdout --estimates table.csv --html result.html \
      --connect publisher.example:7700 --key shared.key)"},
    {"local", "Run both roles in this process, to try settings", R"(
  dppsi local --sender audience.csv --receiver crm.csv --id email --output matches.csv --epsilon 2)"},
    {"plan", "Show what a run would reveal, deliver and cost", R"(
  dppsi plan --sender-size 5e6 --receiver-size 1e6 --overlap 1e5
  dppsi plan --sender-size 5e6 --receiver-size 1e6 --overlap 1e5 --target-precision 0.9 --plot plan.svg
  dppsi plan --sender-size 5e6 --receiver-size 1e6 --overlap 1e5 --sender-groups 3 --groups 5 --clamp 0:200 \
      --runs 52 --budget 10
  dppsi plan --sender-size 5e6 --receiver-size 1e5 --period 2026-W10 --window 7d --keys 2 --impressions 10 \
      --sender-groups 3 --baseline-share 0.1 --conversion-rate 0.004 --runs 52 --budget 10 --budget-delta 1e-6)"},
    {"report", "Add up several runs' reports: the trend, the total and the return on spend", R"(
  dppsi report week*.json --spend spend.csv --html q1.html --estimates q1.csv
  dppsi report week*.json --shareable --html for-the-publisher.html)"},
    {"check", "Show how a file would be read; needs no peer", R"(
  dppsi check crm.csv --id phone --id-type phone --region GB)"},
    {"keygen", "Make a pre-shared key to hand to the peer", "\n  dppsi keygen shared.key"},
    {"ledger", "Show what a privacy ledger has been charged, record terms in it, or verify it", R"(
  dppsi ledger spent.db
  dppsi ledger spent.db --open audience --budget 10 --budget-delta 1e-6 --per year
  dppsi ledger spent.db --open audience --partner acme --key acme.key --budget 4 --allow table,count
  dppsi ledger spent.db --seal
  dppsi ledger spent.db --verify week*.json
  dppsi ledger spent.db --html audit.html)"},
    {"engines", "Show what this machine can run, and why not the rest",
     "\n  dppsi engines\n  dppsi engines --test --engine cuda"},
    {"combine", "Join the answers of several matches of one input; needs no peer", R"(
  dppsi combine --input crm.csv --answers email=a.answers --answers phone=b.answers --any \
      --output matches.csv)"},
    {"index", "Pay epsilon once for an index, and match any number of lists against it", R"(
  dppsi index build --input audience.csv --id email --index audience.index --secret audience.secret
  dppsi index serve --index audience.index --secret audience.secret --listen 0.0.0.0:7700 --key shared.key
  dppsi index match --input crm.csv --id email --output matches.csv \
      --connect publisher.example:7700 --key shared.key --index audience.copy)"},
    {"index build", "Make an index and its secret", R"(
  dppsi index build --input audience.csv --id email --index audience.index \
      --secret audience.secret --ledger spent.db --budget 9

An index takes an --epsilon from 0.01 to 20.)"},
    {"index show", "Check an index, and show its digest and settings", "\n  dppsi index show audience.index"},
    {"index serve", "Hand out an index and answer its receivers, until stopped", R"(
  dppsi index serve --index audience.index --secret audience.secret \
      --listen 0.0.0.0:7700 --key shared.key --max-queries 1e7
  dppsi index serve --index audience.index --secret audience.secret --listen 0.0.0.0:7700 \
      --partners partners.toml --log serve.log --metrics 127.0.0.1:9770

SIGHUP reads the partners, keys and certificates again, and reopens the log.)"},
    {"index quota", "Show the queries that each partner has used and has left",
     "\n  dppsi index quota --secret audience.secret"},
    {"index match", "Get the rows that probably match a served index", R"(
  dppsi index match --input crm.csv --id email --output matches.csv \
      --connect publisher.example:7700 --key shared.key --index audience.copy)"},
    {"index ask", "Write a request, to send to the index's owner as a file", R"(
  dppsi index ask --input crm.csv --id email --index audience.index --state crm.state --request crm.request)"},
    {"index answer", "Turn a request into a response", R"(
  dppsi index answer --secret audience.secret --request crm.request --response crm.response)"},
    {"index finish", "Get the rows that probably match, from a response", R"(
  dppsi index finish --input crm.csv --id email --index audience.index --state crm.state \
      --response crm.response --output matches.csv)"},
};

}  // namespace dppsi::cli
