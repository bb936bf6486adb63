#include "protocol/result/combine/matches.hpp"

#include <fmt/format.h>

#include <filesystem>

#include "host/formats/layout.hpp"

namespace dppsi {
namespace {

std::vector<std::string> distinct_names(const std::vector<Answers>& answers) {
  std::vector<std::string> names;
  names.reserve(answers.size());
  for (const Answers& each : answers)
    names.push_back(each.name.empty() ? std::filesystem::path(each.file).stem().string() : each.name);
  for (const bool by_file : {true, false}) {
    const std::vector<std::string> before = names;
    for (std::size_t i = 0; i < names.size(); ++i) {
      if (!before[i].empty() && std::ranges::count(before, before[i]) == 1) continue;
      if (!by_file) names[i] += fmt::format("#{}", i + 1);
      if (by_file && !answers[i].file.empty()) names[i] += "=" + answers[i].file;
    }
  }
  return names;
}

auto rules_of(const Match& match) {
  const AnswersInfo& info = match.answers.info();
  const IdRules& rules = info.rules;
  return std::tie(rules.type, rules.region, rules.hash, rules.platform, rules.nulls, rules.keep_placeholders,
                  info.edition);
}

std::vector<std::string> id_columns_for(const Match& match, const std::vector<std::string>& columns,
                                        const std::vector<std::string>& given) {
  const std::vector<std::string>& used = match.answers.info().table.id_columns;
  const auto is_there = [&](const std::string& name) {
    return !find_columns(columns, name).empty() || column_numbered(name).value_or(SIZE_MAX) < columns.size();
  };
  if (used.size() <= 1 && !match.label.empty() && find_columns(columns, match.label).size() == 1)
    return {match.label};
  if (!used.empty() && std::ranges::all_of(used, is_there)) return used;
  if (!given.empty()) return given;
  if (columns.size() == 1) return columns;
  if (!used.empty()) return used;
  throw UsageError(fmt::format("{} does not say which column has its ids; name the answers after that column",
                               match.answers.name()));
}

}  // namespace

Matches::Matches(std::vector<Answers> answers) {
  if (answers.empty() || answers.size() > kMostMatches)
    throw UsageError(
        fmt::format("combine takes from 1 to {} --answers, not {}", kMostMatches, answers.size()));
  const std::vector<std::string> names = distinct_names(answers);
  for (std::size_t i = 0; i < answers.size(); ++i) {
    const std::string label = answers[i].name;
    if (label.empty()) answers[i].name = names[i];
    const AnswersInfo& info =
        all_.emplace_back(Match{label, names[i], AnswersFile(std::move(answers[i])), i}).answers.info();
    keys_.push_back({Normaliser(info.rules, info.edition), {names[i]}});
  }
}

std::vector<Design> Matches::designs() const {
  std::vector<Design> designs;
  designs.reserve(all_.size());
  for (const Match& match : all_) designs.push_back(match.answers.info().source.design);
  return designs;
}

Normaliser Matches::shared_normaliser() const {
  const AnswersInfo& first = all_[0].answers.info();
  IdRules rules{.type = first.rules.type == "raw" ? "raw" : "auto",
                .keep_placeholders = first.rules.keep_placeholders};
  for (const Match& match : all_)
    std::ranges::copy(match.answers.info().rules.nulls, std::back_inserter(rules.nulls));
  return Normaliser(rules, first.edition);
}

void Matches::complete_format(InputTable& table) const {
  for (const Match& match : all_) {
    const InputTable& used = match.answers.info().table;
    for (const auto setting :
         {&InputTable::delimiter, &InputTable::encoding, &InputTable::decimal, &InputTable::quotes}) {
      if ((table.*setting).empty()) table.*setting = used.*setting;
    }
  }
  table.no_header = table.no_header || std::ranges::all_of(all_, [](const Match& match) {
                      return match.answers.info().table.no_header;
                    });
}

// A label comes late, since it may well be a cell in one of the first rows.
std::vector<std::vector<std::string>> Matches::candidates(const std::vector<std::string>& given) const {
  std::vector<std::vector<std::string>> candidates;
  candidates.reserve(2 * all_.size() + 2);
  for (const Match& match : all_) candidates.push_back(match.answers.info().table.id_columns);
  candidates.push_back(given);
  for (const Match& match : all_) {
    if (!match.label.empty()) candidates.push_back({match.label});
  }
  std::erase(candidates, std::vector<std::string>());
  candidates.emplace_back();
  return candidates;
}

void Matches::choose_keys(const std::vector<std::string>& columns, const std::vector<std::string>& given,
                          Monitor& monitor) {
  keys_.clear();
  for (auto match = all_.begin(); match != all_.end(); ++match) {
    const std::vector<std::string> own = id_columns_for(*match, columns, given);
    const auto twin = std::find_if(all_.begin(), match, [&](const Match& other) {
      return keys_[other.key].columns == own && rules_of(other) == rules_of(*match);
    });
    match->key = twin != match ? twin->key : keys_.size();
    const AnswersInfo& info = match->answers.info();
    if (twin == match) keys_.push_back({Normaliser(info.rules, info.edition), own});
  }
  const std::vector<std::string> used = columns_of(keys_);
  for (const std::string& name : given) {
    if (find_columns(used, name).empty())
      monitor.warn(fmt::format("--id {} has no effect: the answers name their own id columns", name));
  }
}

std::vector<CombinedMatch> Matches::report() const {
  std::vector<CombinedMatch> matches;
  for (const Match& match : all_) {
    const auto& [protocol, name, design] = match.answers.info().source;
    matches.push_back(
        {match.name, protocol, hex_of(name), keys_[match.key].columns, design.response, design.sample_rate});
  }
  return matches;
}

}  // namespace dppsi
