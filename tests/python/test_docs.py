"""Every C++ and Python sample in the docs is a whole program, and runs."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SAMPLES = [
    pytest.param(language, code, id=f"{page.name}-{language}")
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    for language, code in re.findall(r"```(cpp|python)\n(.*?)```", page.read_text(), re.DOTALL)
]


@pytest.mark.parametrize(("language", "code"), SAMPLES)
def test_sample_runs(language, code, tmp_path):
    command = [sys.executable, "-c", code]
    if language == "cpp":
        library = ROOT / "build/lib"
        flags = [
            "-std=c++20",
            "-Wall",
            "-Werror",
            f"-I{ROOT}/include",
            f"-L{library}",
            f"-Wl,-rpath,{library}",
        ]
        command = [tmp_path / "sample"]
        compiler = os.environ.get("CXX", "c++")
        subprocess.run(
            [compiler, *flags, "-xc++", "-", "-ldppsi", "-o", *command], input=code, text=True, check=True
        )
    assert subprocess.run(command, cwd=tmp_path, check=True, stdout=subprocess.PIPE, timeout=120).stdout


def test_links_between_pages_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target in re.findall(r"[^\[]\]\((?!http)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_the_library_exports_only_its_public_api():
    listing = subprocess.run(
        ["nm", "-DC", "--defined-only", ROOT / "build/lib/libdppsi.so"],
        capture_output=True,
        text=True,
        check=True,
    )
    headers = " ".join(path.read_text() for path in ROOT.glob("include/dppsi/*.hpp"))
    public = set(
        re.findall(r"(?:class|struct) DPPSI_API (\w+)", headers)
        + re.findall(r"DPPSI_API [^;{(]*?(\w+)\(", headers)
    )
    exported = {
        re.match(r"(?:\w+ )*dppsi::(\w+)", line.split(maxsplit=2)[2])[1]
        for line in listing.stdout.splitlines()
    }
    assert {"Sender", "plan"} <= exported <= public
