"""The check of the includes' direction can fail."""

import subprocess
import sys
from pathlib import Path

import pytest
from harness import ROOT

SCRIPT = ROOT / "scripts/check_includes.py"


@pytest.mark.parametrize(
    ("source", "target", "spelling", "allowed"),
    [
        ("protocol/ot/a.cpp", "protocol/okvs/b.hpp", '"{}"', True),
        ("protocol/index/build/a.cpp", "protocol/index/b.hpp", '"{}"', True),
        ("protocol/ot/a.cpp", "protocol/dh/b.hpp", '"{}"', False),
        ("protocol/index/match/a.cpp", "protocol/ot/b.hpp", "<{}>", False),
        ("protocol/dh/a.cpp", "protocol/ot/b.hpp", '"../../{}"', False),
        ("protocol/link/a.hpp", "protocol/okvs/b.hpp", '"{}"', False),
        ("host/formats/a.cpp", "host/rows/b.hpp", '"{}"', False),
        ("cuda/a.cu", "host/system/b.hpp", '"{}"', False),
        ("cli/a.cpp", "bench/b.hpp", '"{}"', False),
        ("protocol/privacy/a.cpp", "api/options/b.hpp", '"{}"', False),
        ("bench/a.cpp", "python/b.hpp", '"{}"', False),
        ("python/a.cpp", "bench/b.hpp", '"{}"', False),
        ("protocol/stray/a.cpp", "host/system/b.hpp", '"{}"', False),
    ],
)
def test_includes_point_one_way(source, target, spelling, allowed):
    for name, text in (source, f"#include {spelling.format(target)}\n"), (target, ""):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    result = subprocess.run([sys.executable, SCRIPT], capture_output=True, text=True)
    assert (result.returncode == 0) == allowed
    assert (source in result.stderr) != allowed


@pytest.mark.parametrize("use", ["Sender sender(options);", "return plan(options);"])
@pytest.mark.parametrize(
    ("folder", "allowed"), [("api/job", True), ("protocol/dh", False), ("report", False)]
)
def test_calls_through_the_public_headers_point_one_way(use, folder, allowed):
    files = {
        "include/dppsi/a.hpp": "class DPPSI_API Sender {};\nDPPSI_API Plan plan(Options options);",
        "api/classes/a.cpp": "Sender::Sender(Options options) {}\nPlan plan(Options options) {}",
        f"{folder}/b.cpp": f"void work() {{\n  {use}\n}}",
    }
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    assert (subprocess.run([sys.executable, SCRIPT], capture_output=True).returncode == 0) == allowed
