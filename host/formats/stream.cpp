#include "host/formats/stream.hpp"

#include <fmt/core.h>
#include <unicode/ucnv.h>
#include <unicode/ucnv_cb.h>

#include <algorithm>
#include <memory>

#include "dppsi/error.hpp"
#include "host/formats/compression.hpp"
#include "host/formats/csv.hpp"
#include "host/formats/file_tree.hpp"
#include "host/ids/unicode.hpp"

namespace dppsi {
namespace {

using namespace std::string_view_literals;

constexpr std::size_t kPeekBytes = 512;

// Returns the stream's first bytes, and leaves them to be read again.
std::string peek(Stream& stream) {
  std::string head;
  const bool more = fill(stream, head, kPeekBytes);
  stream = [rest = std::move(stream), unread = head, more](std::span<char> out) mutable -> std::size_t {
    if (unread.empty()) return more ? rest(out) : 0;
    const std::size_t count = unread.copy(out.data(), out.size());
    unread.erase(0, count);
    return count;
  };
  return head;
}

// A file that is cut inside a character stays an error.
void mark_bad_bytes(const void* /*context*/, UConverterToUnicodeArgs* arguments, const char* /*bytes*/,
                    std::int32_t /*size*/, UConverterCallbackReason reason, UErrorCode* status) {
  if (reason > UCNV_IRREGULAR || *status == U_TRUNCATED_CHAR_FOUND) return;
  *status = U_ZERO_ERROR;
  ucnv_cbToUWriteUChars(arguments, u"\ufffd\ufdef", 2, 0, status);
}

std::shared_ptr<UConverter> open_converter(const std::string& encoding) {
  UErrorCode status = U_ZERO_ERROR;
  std::shared_ptr<UConverter> converter(ucnv_open(encoding.c_str(), &status), ucnv_close);
  ucnv_setToUCallBack(converter.get(), mark_bad_bytes, nullptr, nullptr, nullptr, &status);
  if (U_FAILURE(status) != 0)
    throw UsageError(
        fmt::format("unknown --encoding '{}': use a name such as utf-8, utf-16le or windows-1252", encoding));
  return converter;
}

Stream transcode(Stream source, const std::string& encoding, const std::string& name) {
  struct State {
    std::shared_ptr<UConverter> from;
    std::shared_ptr<UConverter> to = open_converter("utf-8");
    UChar pivot[1024] = {};
    UChar* pivot_read = pivot;
    UChar* pivot_written = pivot;
    std::uint64_t line = 1;
  };
  const auto state = std::make_shared<State>();
  state->from = open_converter(encoding);
  return filter(std::move(source), [state, encoding, name](std::span<char>& input, std::span<char>& room,
                                                           bool ended) {
    const char* in = input.data();
    char* out = room.data();
    UErrorCode status = U_ZERO_ERROR;
    ucnv_convertEx(state->to.get(), state->from.get(), &out, out + room.size(), &in, in + input.size(),
                   state->pivot, &state->pivot_read, &state->pivot_written, std::end(state->pivot), 0,
                   ended ? 1 : 0, &status);
    state->line += std::count(room.data(), out, '\n');
    if (U_FAILURE(status) != 0 && status != U_BUFFER_OVERFLOW_ERROR) {
      throw_at_line(name, state->line,
                    fmt::format("the text is not valid {}; name the right one with --encoding", encoding));
    }
    input = input.subspan(in - input.data());
    room = room.subspan(out - room.data());
  });
}

void refuse_other_formats(std::string_view head, const std::string& name) {
  const auto refuse = [&](const std::string& what) { throw FileError(name + " is " + what); };
  if (head.starts_with("PK\3\4"))
    refuse(fmt::format(
        "an Excel or OpenDocument workbook (.xlsx, .ods), or a zip archive; save the sheet as CSV, or unpack "
        "it. A .xlsx or a zip can also be named, not piped, to {}",
        kPipCommand));
  if (head.starts_with("\xd0\xcf\x11\xe0")) refuse("an Excel workbook (.xls); save the sheet as CSV");
  if (head.starts_with("PAR1") &&
      (head.find_first_of("\0\x15"sv) != std::string_view::npos || head.ends_with("PAR1"))) {
    refuse(fmt::format("a Parquet file; export it as CSV, or name it, not piped, to {}", kPipCommand));
  }
  if (head.starts_with("\xfd"
                       "7zXZ") ||
      (head.starts_with("BZh") && head.find("1AY&SY") == 4)) {
    refuse("compressed with xz or bzip2; unpack it, or pipe it in with --input -");
  }
  if (head.size() > 262 && head.substr(257, 5) == "ustar" && head.find('\0') < 100)
    refuse("a tar archive; unpack it");
}

// The encoding that a byte-order mark, or the zero bytes of UTF-16, give away.
std::string marked_encoding(std::string_view head) {
  if (head.starts_with("\xef\xbb\xbf")) return "UTF-8";
  if (head.starts_with("\xff\xfe\0\0"sv) || head.starts_with("\0\0\xfe\xff"sv)) return "UTF-32";
  if (head.starts_with("\xff\xfe")) return "UTF-16LE";
  if (head.starts_with("\xfe\xff")) return "UTF-16BE";
  std::size_t zeros[2] = {};
  for (std::size_t i = 0; i < head.size(); ++i) zeros[i % 2] += head[i] == 0 ? 1 : 0;
  if (std::max(zeros[0], zeros[1]) * 5 <= head.size() || std::min(zeros[0], zeros[1]) * 20 > head.size())
    return "";
  return zeros[1] > zeros[0] ? "UTF-16LE" : "UTF-16BE";
}

// Western text has an accented letter here and there. Long runs of high bytes, or bytes that Windows-1252
// leaves unassigned, mean some other code page.
std::size_t find_unlike_windows1252(std::string_view text) {
  std::size_t run = 0;
  for (std::size_t i = 0; i < text.size(); ++i) {
    run = static_cast<unsigned char>(text[i]) >= 0x80 ? run + 1 : 0;
    if (run > 3 || (run > 0 && "\x81\x8d\x8f\x90\x9d"sv.find(text[i]) != std::string_view::npos)) return i;
  }
  return std::string_view::npos;
}

// A whole word of byte pairs that are common characters in Shift JIS or GBK.
std::size_t find_east_asian_word(std::string_view text) {
  const auto at = [&](std::size_t i) { return i < text.size() ? static_cast<unsigned char>(text[i]) : 0; };
  const auto ends_word = [&](std::size_t i) { return at(i) < '0' || at(i) == ';' || at(i) == '|'; };
  for (std::size_t start = 0; start < text.size(); ++start) {
    if (at(start) < 0x80 || (start > 0 && !ends_word(start - 1))) continue;
    std::size_t end = start;
    while (at(end) > 0x80 && at(end) < 0xa0 && at(end + 1) >= 0x40) end += 2;
    if (end >= start + 4 && ends_word(end)) return start;
    if (at(start) >= 0xb0 && at(start) < 0xd8 && at(start + 1) > 0xa0 && ends_word(start + 2)) return start;
  }
  return std::string_view::npos;
}

}  // namespace

void throw_at_line(const std::string& name, std::uint64_t line, const std::string& problem) {
  throw FileError(fmt::format("{}, line {}: {}", name, line, problem));
}

Stream stream_from(Ranges ranges, std::uint64_t offset) {
  return [ranges = std::move(ranges), offset](std::span<char> buffer) mutable {
    const std::size_t count = ranges(offset, buffer);
    offset += count;
    return count;
  };
}

bool fill(const Stream& stream, std::string& text, std::size_t size) {
  std::size_t filled = text.size();
  text.resize(std::max(size, filled));
  while (filled < size) {
    const std::size_t count = stream(std::span(text).subspan(filled));
    if (count == 0) break;
    filled += count;
  }
  text.resize(filled);
  return filled >= size;
}

void check_encoding_name(const std::string& encoding) {
  if (!encoding.empty()) open_converter(encoding);
}

TextStream open_text(Stream bytes, const std::string& name, const std::string& declared_encoding) {
  TextStream text{std::move(bytes), "none", "", Charset::unmarked};
  std::string head = peek(text.read);
  if (decompress(text, head, name)) {
    text.start.reset();
    head = peek(text.read);
  }
  refuse_other_formats(head, name);

  // A plain "utf-16" leaves the byte order to the file.
  const std::string marked = marked_encoding(head);
  const bool order_open =
      ucnv_compareNames(declared_encoding.c_str(), "utf-16") == 0 && marked.starts_with("UTF-16");
  text.encoding = declared_encoding.empty() || order_open ? marked : declared_encoding;
  if (text.encoding.empty()) return text;
  text.charset = Charset::utf8;
  // ICU drops the mark when it takes the byte order from it.
  text.has_mark = marked == "UTF-32";
  if (ucnv_compareNames(text.encoding.c_str(), "utf-8") != 0) {
    text.charset = Charset::transcoded;
    text.read = transcode(std::move(text.read), text.encoding, name);
    text.start.reset();
  }
  if (std::string mark; peek(text.read).starts_with("\xef\xbb\xbf")) {
    fill(text.read, mark, 3);
    text.has_mark = true;
    if (text.start) text.start = 3;
  }
  return text;
}

BlockEncoding encoding_of_block(std::string_view text, const TextStream& stream, bool refuses_east_asian,
                                const std::string& name, std::uint64_t first_line) {
  const auto refuse_at = [&](std::size_t offset, const std::string& problem) {
    if (offset != std::string::npos)
      throw_at_line(name, first_line + count_line_ends(text.substr(0, offset)), problem);
  };
  refuse_at(text.find('\0'), "a zero byte, so this is not a text file, or its encoding needs --encoding");
  if (is_ascii(text)) return BlockEncoding::ascii;
  if (stream.charset == Charset::transcoded)
    refuse_at(text.find(kBadBytesMark),
              "the text is not valid " + stream.encoding + "; name the right one with --encoding");
  const std::size_t invalid = find_invalid_utf8(text);
  if (invalid == std::string::npos) return BlockEncoding::utf8;
  if (stream.charset != Charset::unmarked)
    refuse_at(invalid, "the text is not valid UTF-8; name the right encoding with --encoding");
  if (has_multibyte_utf8(text))
    refuse_at(invalid,
              std::string("the text is only partly UTF-8; repair the file, or name its encoding with ") +
                  kEncodingAdvice);
  refuse_at(
      std::min(find_unlike_windows1252(text),
               refuses_east_asian ? find_east_asian_word(text) : std::string::npos),
      std::string("the text is neither UTF-8 nor Windows-1252; name its encoding with ") + kEncodingAdvice);
  return BlockEncoding::windows1252;
}

std::string from_windows1252(std::string_view text) {
  std::string converted(3 * text.size(), 0);
  UErrorCode status = U_ZERO_ERROR;
  converted.resize(ucnv_convert("utf-8", "windows-1252", converted.data(),
                                static_cast<std::int32_t>(converted.size()), text.data(),
                                static_cast<std::int32_t>(text.size()), &status));
  if (U_FAILURE(status) != 0) throw ResourceError(std::string("ICU failed: ") + u_errorName(status));
  return converted;
}

}  // namespace dppsi
