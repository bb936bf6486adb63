"""Compressed files of several frames."""

import struct
import subprocess
import zlib
from pathlib import Path

from harness import (
    run,
    run_json,
)


def bgzip_block(data):
    packed = zlib.compress(data, wbits=-15)
    header = b"\x1f\x8b\x08\x04" + bytes(6) + b"\6\0BC\2\0" + struct.pack("<H", len(packed) + 25)
    return header + packed + struct.pack("<II", zlib.crc32(data), len(data))


def zstd_frame(data):
    return subprocess.run(["zstd"], input=data, capture_output=True, check=True).stdout


def test_files_of_several_frames_are_read_whole_or_found_cut():
    def check(*frames):
        Path("f").write_bytes(b"".join(frames))
        return "check f --id id"

    parts = [b"id\na1\na2\n", b"a3\na", b"4\n"]
    blocks, frames = [*map(bgzip_block, [*parts, b""])], [*map(zstd_frame, parts)]
    announced = [
        piece for frame in frames for piece in (struct.pack("<III", 0x184D2A50, 4, len(frame)), frame)
    ]
    for whole in blocks, frames, announced:
        summary = run_json(check(*whole))
        assert (summary["ids"], summary["warnings"]) == (4, [])
    run(check(*blocks[:1]), 3, "end mark")
    run(check(*blocks, *blocks[:3]), 3, "end mark")
    run(check(frames[0], frames[1][:-1]), 3, "cut short")
    run(check(*announced[:3]), 3, "cut short")
    run(check(*frames[:2]), 0, "may be cut short")
