#include "host/arrow/cell_text.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <chrono>
#include <cmath>

#include "dppsi/error.hpp"
#include "host/ids/amount.hpp"
#include "host/system/bytes.hpp"

namespace dppsi {
namespace {

template <class Number>
void write_number(std::string_view bytes, std::string& out) {
  if (const auto number = load<Number>(bytes.data()); !std::isnan(number))
    fmt::format_to(std::back_inserter(out), "{}", +number);
}

// A decimal is a whole number in two's complement, over a power of ten. As an id, a whole one loses its
// zeros.
void write_decimal(std::string_view bytes, int scale, bool is_id, std::string& out) {
  Bytes number = copy_of(range_bytes(bytes));
  const bool is_negative = number.back() >= 128;
  for (unsigned carry = 1; std::uint8_t & byte : number) {
    if (is_negative) carry = (byte = ~byte + carry) == 0 ? carry : 0;
  }
  std::string digits;
  while (std::ranges::count(number, 0) < std::ssize(number) || std::ssize(digits) <= std::max(scale, 0)) {
    unsigned rest = 0;
    for (auto byte = number.rbegin(); byte != number.rend(); ++byte) {
      rest = rest << 8 | *byte;
      *byte = rest / 10;
      rest %= 10;
    }
    digits.insert(digits.begin(), static_cast<char>('0' + rest));
  }
  if (scale < 0 && digits != "0") digits.append(-scale, '0');
  if (scale > 0) {
    const std::size_t point = digits.size() - scale;
    is_id&& digits.find_first_not_of('0', point) == std::string::npos ? digits.erase(point)
                                                                      : digits.insert(point, ".");
  }
  out += is_negative ? "-" + digits : digits;
}

void write_half(std::string_view bytes, std::string& out) {
  const auto bits = load<std::uint16_t>(bytes.data());
  const int exponent = bits >> 10 & 31;
  const auto fraction = static_cast<float>(bits & 1023);
  const float size = exponent == 31
                         ? (fraction == 0 ? HUGE_VALF : NAN)
                         : std::ldexp(fraction + (exponent > 0 ? 1024.0F : 0), std::max(exponent, 1) - 25);
  write_number<float>(as_text(value_bytes(bits >= 0x8000 ? -size : size)), out);
}

void write_clock(std::int64_t of_day, int digits, std::string& out) {
  const std::int64_t per_second = std::llround(std::pow(10, digits));
  const std::int64_t second = of_day / per_second;
  out += fmt::format("{:02}:{:02}:{:02}", second / 3600, second / 60 % 60, second % 60);
  if (digits > 0) out += fmt::format(".{:0{}}", of_day % per_second, digits);
}

// `digits` are those of a second's fraction, or -1 for a date alone. A time with a zone is written in UTC.
void write_time(std::int64_t ticks, std::int64_t per_day, int digits, bool has_zone, std::string& out) {
  const std::int64_t days = ticks / per_day - (ticks % per_day < 0 ? 1 : 0);
  const std::chrono::year_month_day date{std::chrono::sys_days(std::chrono::days(days))};
  out += fmt::format("{:04}-{:02}-{:02}", int{date.year()}, unsigned{date.month()}, unsigned{date.day()});
  if (digits < 0) return;
  write_clock((ticks % per_day + per_day) % per_day, digits, out += ' ');
  if (has_zone) out += 'Z';
}

void write_hex(std::string_view bytes, bool as_uuid, std::string& out) {
  for (std::size_t i = 0; i < bytes.size(); ++i)
    out += fmt::format("{}{:02x}", as_uuid && i >= 4 && i <= 10 && i % 2 == 0 ? "-" : "",
                       static_cast<std::uint8_t>(bytes[i]));
}

CellWriter plain_writer(const ArrowType& column, CellUse use) {
  const ArrowType& type = column.values();
  const std::string& format = type.format;
  const bool is_id = use <= CellUse::uuid;
  const auto is_one_of = [&](std::string_view formats) {
    return formats.find(' ' + format + ' ') != std::string_view::npos;
  };
  if (format == "w:16" && type.metadata.find("arrow.uuid") != std::string::npos && use != CellUse::amount)
    return [](std::string_view bytes, std::string& out) { write_hex(bytes, true, out); };
  const bool is_binary = is_one_of(" z Z vz ") || format.starts_with("w:");
  if (is_binary && (use == CellUse::digest || use == CellUse::uuid)) {
    return [size = use == CellUse::digest ? 32U : 16U](std::string_view bytes, std::string& out) {
      bytes.size() == size ? write_hex(bytes, false, out) : static_cast<void>(out += bytes);
    };
  }
  if (is_binary || is_one_of(" n u U vu ")) return {};
  if (const std::size_t at = std::string_view("cCsSiIlLfg").find(format);
      format.size() == 1 && at < (is_id ? 8U : 10U)) {
    constexpr void (*kWriters[])(std::string_view, std::string&) = {
        write_number<std::int8_t>,   write_number<std::uint8_t>,  write_number<std::int16_t>,
        write_number<std::uint16_t>, write_number<std::int32_t>,  write_number<std::uint32_t>,
        write_number<std::int64_t>,  write_number<std::uint64_t>, write_number<float>,
        write_number<double>};
    return kWriters[at];
  }
  if (format.starts_with("d:")) {
    return [is_id, scale = std::stoi(format.substr(format.find(',') + 1))](
               std::string_view bytes, std::string& out) { write_decimal(bytes, scale, is_id, out); };
  }
  if (is_one_of(" tdD tdm ") && use != CellUse::amount) {
    return [](std::string_view bytes, std::string& out) {
      bytes.size() == 4 ? write_time(load<std::int32_t>(bytes.data()), 1, -1, false, out)
                        : write_time(load<std::int64_t>(bytes.data()), 86400000, -1, false, out);
    };
  }
  if (format == "e" && !is_id) return write_half;
  const int digits = format.size() > 2 ? 3 * static_cast<int>(std::string_view("smun").find(format[2])) : 0;
  if (format.starts_with("tt") && use == CellUse::text) {
    return [digits](std::string_view bytes, std::string& out) {
      write_clock(bytes.size() == 4 ? load<std::int32_t>(bytes.data()) : load<std::int64_t>(bytes.data()),
                  digits, out);
    };
  }
  if (format.starts_with("ts") && use == CellUse::text) {
    return [digits, has_zone = format.size() > 4](std::string_view bytes, std::string& out) {
      write_time(load<std::int64_t>(bytes.data()), 86400 * std::llround(std::pow(10, digits)), digits,
                 has_zone, out);
    };
  }
  if (format == "b" && use == CellUse::text)
    return [](std::string_view bytes, std::string& out) { out += bytes[0] != 0 ? "true" : "false"; };
  if (is_id && is_one_of(" e f g "))
    throw FileError(
        fmt::format("column '{}': ids cannot be floats, which lose digits; read them as text or as integers",
                    column.name));
  throw FileError(fmt::format("column '{}' has the Arrow type '{}', which cannot be {}; cast it to text",
                              column.name, format,
                              is_id                    ? "an id"
                              : use == CellUse::amount ? "an amount"
                                                       : "written as text"));
}

}  // namespace

// A number's point is a decimal point, and a fourth decimal leaves no doubt of it.
CellWriter cell_writer(const ArrowType& column, CellUse use) {
  CellWriter write = plain_writer(column, use);
  if (!write || use != CellUse::amount) return write;
  return [write](std::string_view bytes, std::string& out) {
    const std::size_t start = out.size();
    write(bytes, out);
    if (out.find('.', start) != std::string::npos && out.find('e', start) == std::string::npos)
      out += kTypedEnding;
  };
}

}  // namespace dppsi
