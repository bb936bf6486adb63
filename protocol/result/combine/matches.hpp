// The matches that are combined, and the columns of the input that each one's ids are in.
#pragma once

#include "protocol/privacy/combination.hpp"
#include "protocol/result/answers_file.hpp"

namespace dppsi {

struct Match {
  std::string label;  // as the user gave it
  std::string name;   // for the report, and unlike the others'
  AnswersFile answers;
  std::size_t key = 0;
};

class Matches {
 public:
  explicit Matches(std::vector<Answers> answers);

  const std::vector<Match>& all() const { return all_; }
  const std::vector<IdKey>& keys() const { return keys_; }
  std::vector<Design> designs() const;

  // For what is not an id: amounts, footers and the encoding.
  Normaliser shared_normaliser() const;

  // Fills in the settings that the matches had and the table lacks.
  void complete_format(InputTable& table) const;

  // Sets of id columns that may lead to the table's header, the surest first. `given` are the user's.
  std::vector<std::vector<std::string>> candidates(const std::vector<std::string>& given) const;

  // Matches with the same columns and rules share a key. Until this call, each has its own.
  void choose_keys(const std::vector<std::string>& columns, const std::vector<std::string>& given,
                   Monitor& monitor);

  std::vector<CombinedMatch> report() const;

 private:
  std::vector<Match> all_;
  std::vector<IdKey> keys_;
};

}  // namespace dppsi
