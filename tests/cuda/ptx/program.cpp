#include "tests/cuda/ptx/program.hpp"

#include <algorithm>
#include <cctype>
#include <sstream>

namespace dppsi::ptx {
namespace {

bool is_word_character(char c) {
  return std::isalnum(static_cast<unsigned char>(c)) != 0 || c == '_' || c == '.' || c == '%' || c == '$' ||
         c == '-';
}

std::vector<std::string> tokenize(const std::string& text) {
  std::vector<std::string> tokens;
  for (std::size_t at = 0; at < text.size();) {
    std::size_t end = at + 1;
    if (text.compare(at, 2, "//") == 0) {
      end = std::min(text.find('\n', at), text.size());
    } else if (std::isspace(static_cast<unsigned char>(text[at])) == 0) {
      while (is_word_character(text[at]) && end < text.size() && is_word_character(text[end])) ++end;
      tokens.push_back(text.substr(at, end - at));
    }
    at = end;
  }
  return tokens;
}

// The width of a type such as "u32", or 0 for any other word.
int type_bits(const std::string& word) {
  if (word == "pred") return 1;
  if (word == "f64") return 64;
  const bool integer =
      word.size() >= 2 && std::string("bus").find(word[0]) != std::string::npos && std::isdigit(word[1]) != 0;
  return integer ? std::stoi(word.substr(1)) : 0;
}

void decode_modifier(const std::string& word, Instruction& out) {
  static const std::map<std::string, unsigned> kComparisons = {{"lt", 1}, {"eq", 2}, {"le", 3},
                                                               {"gt", 4}, {"ne", 5}, {"ge", 6}};
  const bool memory = out.op == Op::load || out.op == Op::store;
  if (const int bits = type_bits(word); bits != 0) {
    out.is_double = out.is_double || word == "f64";
    (out.bits == 0 ? out.is_signed : out.source_signed) = word[0] == 's';
    (out.bits == 0 ? out.bits : out.source_bits) = bits;
  } else if (out.op == Op::setp && kComparisons.contains(word)) {
    out.accepts = kComparisons.at(word);
  } else if ((out.op == Op::mul || out.op == Op::mad) && (word == "lo" || word == "hi" || word == "wide")) {
    if (word != "lo") out.part = word == "hi" ? Part::high : Part::wide;
  } else if (word == "cc" && (out.op == Op::add || out.op == Op::sub || out.op == Op::mad)) {
    out.writes_carry = true;
  } else if (out.op == Op::shf && (word == "l" || word == "r" || word == "wrap")) {
    out.left = out.left || word == "l";
  } else if (memory && (word == "local" || word == "param")) {
    out.space = word == "local" ? Space::local : Space::param;
  } else if (!(memory && (word == "global" || word == "nc" || word == "v2" || word == "v4")) &&
             !(out.op == Op::bra && word == "uni") && !(out.op == Op::fma && word == "rn")) {
    throw Fault("unknown opcode modifier ." + word);
  }
}

Instruction decode_opcode(const std::string& opcode) {
  static const std::map<std::string, Op> kOps = {
      {"mov", Op::mov},     {"cvt", Op::cvt},     {"add", Op::add},     {"addc", Op::add},
      {"sub", Op::sub},     {"subc", Op::sub},    {"mul", Op::mul},     {"mad", Op::mad},
      {"madc", Op::mad},    {"neg", Op::neg},     {"min", Op::min},     {"max", Op::max},
      {"div", Op::div},     {"rem", Op::rem},     {"and", Op::bit_and}, {"or", Op::bit_or},
      {"xor", Op::bit_xor}, {"not", Op::bit_not}, {"lop3", Op::lop3},   {"shl", Op::shl},
      {"shr", Op::shr},     {"shf", Op::shf},     {"prmt", Op::prmt},   {"bfe", Op::bfe},
      {"bfi", Op::bfi},     {"setp", Op::setp},   {"selp", Op::selp},   {"ld", Op::load},
      {"st", Op::store},    {"bra", Op::bra},     {"ret", Op::ret},     {"fma", Op::fma}};
  // Generic and global addresses are the same here.
  std::istringstream words(opcode == "cvta.to.global.u64" || opcode == "cvta.global.u64" ? "mov.u64"
                                                                                         : opcode);
  std::string word;
  std::getline(words, word, '.');
  if (!kOps.contains(word)) throw Fault("unknown opcode " + opcode);
  Instruction out{.op = kOps.at(word), .reads_carry = word == "addc" || word == "subc" || word == "madc"};
  while (std::getline(words, word, '.')) decode_modifier(word, out);
  return out;
}

class Parser {
 public:
  Parser(const std::string& ptx, const std::string& name) {
    // Only the text before the first kernel and the kernel itself matter.
    const std::size_t start = ptx.find(".entry " + name + "(");
    if (start == std::string::npos) throw Fault("no kernel named " + name);
    tokens_ = tokenize(ptx.substr(0, ptx.find(".entry ")));
    while (at_ < tokens_.size()) {
      if (take() == ".global") global_array();
    }
    tokens_ = tokenize(ptx.substr(start, ptx.find(".entry ", start + 1) - start));
    at_ = 0;
    kernel_.thread_slot = declare("%tid.x", 32);
    kernel_.block_slot = declare("%ctaid.x", 32);
    symbols_[name + "_param_0"] = kParamBase;
  }

  Kernel parse() {
    while (take() != "{") {
    }
    for (scopes_.emplace_back(); scopes_.size() > 1;) statement();
    for (const auto& [index, label] : branches_) kernel_.code[index].offset = labels_.at(label);
    return kernel_;
  }

 private:
  const std::string& take() { return tokens_.at(at_++); }

  bool accept(const char* token) {
    if (tokens_.at(at_) != token) return false;
    ++at_;
    return true;
  }

  // ".align 8 .b8 name[size]", and returns the size.
  std::size_t array(std::uint64_t address) {
    at_ += 2;
    if (take() != ".b8") throw Fault("unknown kind of array");
    symbols_[take()] = address;
    at_ += 3;
    return std::stoul(tokens_[at_ - 2]);
  }

  void global_array() {
    const std::size_t start = kernel_.globals.size();
    const std::size_t size = array(kConstantsBase + start);
    at_ += 2;
    do {
      kernel_.globals.push_back(std::stoi(take()));
    } while (accept(","));
    kernel_.globals.resize(start + divide_up(size, 16) * 16);
  }

  int declare(const std::string& name, int bits) {
    kernel_.slot_bits.push_back(bits);
    return scopes_.back()[name] = static_cast<int>(kernel_.slot_bits.size()) - 1;
  }

  int slot(const std::string& word) {
    for (auto scope = scopes_.rbegin(); scope != scopes_.rend(); ++scope) {
      if (const auto found = scope->find(word); found != scope->end()) return found->second;
    }
    if (!symbols_.contains(word) && word[0] != '-' && std::isdigit(word[0]) == 0)
      throw Fault("unknown operand " + word);
    const int index = declare(word, 64);
    // A double is written as 0d and its bits.
    const std::string number = word.starts_with("0d") ? "0x" + word.substr(2) : word;
    kernel_.constants[index] = symbols_.contains(word) ? symbols_[word] : std::stoull(number, nullptr, 0);
    return index;
  }

  void registers(const std::string& type) {
    const int bits = type_bits(type.substr(type.rfind('.') + 1));
    if (bits == 0) throw Fault("unknown register type " + type);
    do {
      const std::string& name = take();
      if (accept("<")) {
        for (int i = std::stoi(take()) - 1; i >= 0; --i) declare(name + std::to_string(i), bits);
        take();
      } else {
        declare(name, bits);
      }
    } while (accept(","));
  }

  void statement() {
    const std::string& word = take();
    if (word == "{") {
      scopes_.emplace_back();
    } else if (word == "}") {
      scopes_.pop_back();
    } else if (word.starts_with(".reg")) {
      registers(word == ".reg" ? take() : word);
    } else if (word == ".local") {
      kernel_.local_bytes += array(kLocalBase + kernel_.local_bytes);
    } else if (word == ".pragma") {
      while (take() != ";") {
      }
    } else if (word != ";" && accept(":")) {
      labels_[word] = static_cast<std::int64_t>(kernel_.code.size());
    } else if (word != ";") {
      --at_;
      instruction();
    }
  }

  void instruction() {
    const std::size_t start = at_;
    const bool guarded = accept("@");
    const bool negated = guarded && accept("!");
    const int guard = guarded ? slot(take()) : -1;
    Instruction out = decode_opcode(take());
    out.guard = guard;
    out.guard_negated = negated;
    if (out.op == Op::bra) branches_.emplace_back(kernel_.code.size(), take());
    for (bool first = true; !accept(";"); first = false, accept(",")) {
      std::vector<int>& slots = first && out.op != Op::store ? out.targets : out.sources;
      const bool address = accept("[");
      const bool list = !address && accept("{");
      do {
        slots.push_back(slot(take()));
      } while (list && accept(","));
      if (address && accept("+")) out.offset = std::stoll(take());
      if (address || list) take();
    }
    for (std::size_t i = start; i < at_; ++i) out.text += tokens_[i] + " ";
    kernel_.code.push_back(std::move(out));
  }

  std::vector<std::string> tokens_;
  std::size_t at_ = 0;
  Kernel kernel_;
  std::vector<std::map<std::string, int>> scopes_{1};
  std::map<std::string, std::uint64_t> symbols_;
  std::map<std::string, std::int64_t> labels_;
  std::vector<std::pair<std::size_t, std::string>> branches_;
};

}  // namespace

Kernel parse_kernel(const std::string& ptx, const std::string& name) {
  return Parser(ptx, name).parse();
}

}  // namespace dppsi::ptx
