#include "host/formats/compression.hpp"

#include <fmt/core.h>
#include <zlib.h>
#include <zstd.h>
#include <zstd_errors.h>

#include "dppsi/error.hpp"
#include "host/ids/unicode.hpp"

namespace dppsi {
namespace {

// A file of several frames that is cut between two is still a valid file, unless its format marks the end.
struct Frames {
  std::shared_ptr<bool> may_be_cut;
  std::uint64_t count = 0;
  char last = '\n';

  void note(std::span<const char> output, bool frame_ended) {
    if (!output.empty()) last = output.back();
    count += frame_ended ? 1 : 0;
    *may_be_cut = count > 1 && last != '\n' && last != '\r' && last != 0;
  }
};

struct Inflater {
  explicit Inflater(bool is_gzip) {
    if (inflateInit2(&stream, (is_gzip ? 16 : 0) + MAX_WBITS) != Z_OK) throw std::bad_alloc();
    start_member();
  }
  Inflater(const Inflater&) = delete;
  Inflater& operator=(const Inflater&) = delete;
  ~Inflater() { inflateEnd(&stream); }

  void start_member() {
    inflateReset(&stream);
    extra[0] = 0;
    header = {.extra = extra, .extra_max = sizeof extra};
    inflateGetHeader(&stream, &header);
  }

  z_stream stream{};
  gz_header header{};
  Bytef extra[2] = {};
  bool awaits_end_mark = false;
};

// zlib's two bytes can start a text too, as x and Hive's separator do.
bool starts_as_deflate(std::string_view head) {
  if (head.size() < 8 || head[0] != 'x' ||
      std::string_view("\x01\x5e\x9c\xda").find(head[1]) == std::string_view::npos)
    return false;
  std::string text(std::size_t{1} << 20, 0);
  Inflater trial(false);
  trial.stream.next_in = reinterpret_cast<Bytef*>(const_cast<char*>(head.data()));
  trial.stream.avail_in = head.size();
  trial.stream.next_out = reinterpret_cast<Bytef*>(text.data());
  trial.stream.avail_out = text.size();
  const int status = inflate(&trial.stream, Z_NO_FLUSH);
  return head[1] == '\x9c' || status == Z_STREAM_END ||
         (status == Z_OK && (head.size() >= 256 || find_invalid_utf8(head) != std::string_view::npos));
}

Stream gunzip(Stream source, const std::string& name, Frames frames, bool is_gzip) {
  return filter(std::move(source), [state = std::make_shared<Inflater>(is_gzip), name,
                                    kind = is_gzip ? "gzip" : "deflate", frames = std::move(frames)](
                                       std::span<char>& input, std::span<char>& room, bool ended) mutable {
    z_stream& stream = state->stream;
    // Tapes and block devices pad a file with zeros.
    while (frames.count > 0 && stream.total_in == 0 && !input.empty() && input[0] == 0)
      input = input.subspan(1);
    stream.next_in = reinterpret_cast<Bytef*>(input.data());
    stream.avail_in = input.size();
    stream.next_out = reinterpret_cast<Bytef*>(room.data());
    stream.avail_out = room.size();
    const int status = inflate(&stream, Z_NO_FLUSH);
    frames.note(room.first(room.size() - stream.avail_out), status == Z_STREAM_END);
    input = input.last(stream.avail_in);
    room = room.last(stream.avail_out);
    // Files joined with cat have several members. Those of bgzip are named BC, and end with an empty one.
    if (status == Z_STREAM_END) {
      state->awaits_end_mark = state->extra[0] == 'B' && state->extra[1] == 'C' && stream.total_out > 0;
      if (stream.total_out == 0) frames.last = '\n';
      state->start_member();
    }
    if (status == Z_BUF_ERROR && ended && stream.total_in > 0)
      throw FileError(name + ": the " + kind + " data is cut short");
    if (status == Z_BUF_ERROR && ended && state->awaits_end_mark)
      throw FileError(name + ": the bgzip data is cut short: its end mark is missing");
    if (status < 0 && status != Z_BUF_ERROR)
      throw FileError(fmt::format("{}: the {} data is damaged ({})", name, kind, zError(status)));
  });
}

// Parallel zstd announces each frame in a skippable one of 12 bytes.
Stream unzstd(Stream source, const std::string& name, Frames frames, bool announces) {
  const std::shared_ptr<ZSTD_DCtx> state(ZSTD_createDCtx(), ZSTD_freeDCtx);
  if (!state) throw std::bad_alloc();
  return filter(std::move(source), [state, name, frames = std::move(frames), announces, in_frame = false,
                                    frame_bytes = std::size_t{0}](std::span<char>& input,
                                                                  std::span<char>& room, bool ended) mutable {
    if (ended && !in_frame && !(announces && frame_bytes == 12)) return;
    ZSTD_inBuffer in{input.data(), input.size(), 0};
    ZSTD_outBuffer out{room.data(), room.size(), 0};
    const std::size_t status = ZSTD_decompressStream(state.get(), &out, &in);
    if (ZSTD_getErrorCode(status) == ZSTD_error_frameParameter_windowTooLarge) {
      throw FileError(name +
                      " was compressed with a window of over 128 MiB, as by zstd --long; unpack it with "
                      "`zstd -d --long=31`, or pipe `zstd -dc --long=31 FILE` in with --input -");
    }
    if (ZSTD_isError(status) != 0)
      throw FileError(fmt::format("{}: the zstd data cannot be read ({})", name, ZSTD_getErrorName(status)));
    frame_bytes = (in_frame ? frame_bytes : 0) + in.pos;
    in_frame = status != 0;
    if (ended && in_frame && out.pos == 0) throw FileError(name + ": the zstd data is cut short");
    frames.note(room.first(out.pos), !in_frame);
    input = input.subspan(in.pos);
    room = room.subspan(out.pos);
  });
}

}  // namespace

bool decompress(TextStream& text, std::string_view head, const std::string& name) {
  const bool skippable = head.size() >= 4 && (head[0] & 0xf0) == 0x50 && head.substr(1, 3) == "\x2a\x4d\x18";
  if (skippable || head.starts_with("\x28\xb5\x2f\xfd")) {
    text.read = unzstd(std::move(text.read), name, {text.may_be_cut}, skippable && head[0] == 0x50);
    text.compression = "zstd";
  } else if (head.starts_with("\x1f\x8b")) {
    text.read = gunzip(std::move(text.read), name, {text.may_be_cut}, true);
    text.compression = "gzip";
  } else if (starts_as_deflate(head)) {
    text.read = gunzip(std::move(text.read), name, {text.may_be_cut}, false);
    text.compression = "deflate";
  }
  return text.compression != "none";
}

}  // namespace dppsi
