"""Every example in the docs runs. Those in C, C++ and Python are whole programs."""

import functools
import gzip
import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from harness import BIN, ROOT

PAGES = [ROOT / "README.md", ROOT / "SECURITY.md", *sorted(ROOT.glob("docs/**/*.md"))]
SAMPLES = [
    pytest.param(language, code, id=f"{page.parent.name}-{page.name}-{language}")
    for page in PAGES
    for language, code in re.findall(r"```(c|cpp|python)\n(.*?)```", page.read_text(), re.DOTALL)
]


@pytest.mark.parametrize(("language", "code"), SAMPLES)
@pytest.mark.slow
def test_sample_runs(language, code, tmp_path):
    command = [sys.executable, "-c", code]
    settings = os.environ | {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    if language != "python":
        library = BIN.parent / "lib"
        flags = [
            "-std=c++20" if language == "cpp" else "-std=c99",
            "-Wall",
            "-Werror",
            f"-I{ROOT}/include",
            f"-L{library}",
            f"-Wl,-rpath,{library}",
        ]
        command = [tmp_path / "sample"]
        compiler = os.environ.get("CXX", "c++") if language == "cpp" else "cc"
        subprocess.run(
            [compiler, *flags, "-x" + language.replace("pp", "++"), "-", "-ldppsi", "-o", *command],
            input=code,
            text=True,
            check=True,
        )
    assert subprocess.run(
        command, cwd=tmp_path, env=settings, check=True, stdout=subprocess.PIPE, timeout=300
    ).stdout


def write_example_files():
    emails = [f"user{i}@example.com" for i in range(1500)]
    people = pd.DataFrame({"email": emails, "phone": [f"020 7123 {i:04}" for i in range(1500)]})
    audience = people[:1000]
    crm = people[500:].assign(spend=2.5, orders=1, campaign=["a", "b"] * 500)
    for name, start in ("north", 200), ("south", 500), ("west", 700), ("newcomers", 1000):
        people[start : start + 600].to_csv(f"{name}.csv", index=False)
    audience.to_csv("audience.csv", index=False)
    crm.to_csv("crm.csv", index=False)
    crm.to_parquet("crm.parquet", index=False)
    Path("part-0.csv.gz").write_bytes(gzip.compress(Path("audience.csv").read_bytes()))


def shell_commands(page):
    for language, code in re.findall(r"```(\w+)\n(.*?)```", page.read_text(), re.DOTALL):
        assert language in ("c", "cpp", "python", "sh", "toml", "text")
        if named := re.match(r"# (\w+\.toml)\n", code):
            Path(named[1]).write_text(code)
        elif language == "toml":
            Path("example.toml").write_text(code.replace("publisher.example:7700", address_for(page)))
            yield "dppsi send --config example.toml --input audience.csv --listen 0.0.0.0:7700"
            yield "dppsi receive --config example.toml --input crm.csv --output matches.csv"
        elif language == "sh":
            yield from (line for line in code.replace("\\\n", " ").splitlines() if line and line[0] != "#")


@functools.cache
def address_for(page):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"127.0.0.1:{probe.getsockname()[1]}"


# These build or install, and are steps of CI.
RUN_BY_CI = {
    "scripts/demo": ".ci/run",
    "scripts/test": ".ci/run",
    "pip install": "scripts/verify-packages",
    "scripts/gpu-pack": "scripts/verify-gpu-pack",
}
MPIRUN = "mpirun --allow-run-as-root --oversubscribe --mca pml ob1 --mca btl self,vader"
MPIRUN += " --mca oob_tcp_if_include lo -np 2"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: f"{page.parent.name}-{page.name}")
def test_a_pages_commands_run_in_order(page):
    """All on loopback. A listener runs beside the command that calls it."""
    if "mpirun -np" in page.read_text() and not (BIN.parent / "bin/dppsi-mpi").exists():
        pytest.skip("dppsi-mpi is not built")
    write_example_files()
    dppsi = f"{sys.executable} -m dppsi"
    if not re.search(r"^dppsi keygen", page.read_text(), re.MULTILINE):
        subprocess.run(f"{dppsi} keygen shared.key", shell=True, check=True)
    listener = None
    try:
        for line in shell_commands(page):
            if step := next((step for step in RUN_BY_CI if line.startswith(step)), None):
                assert step in (ROOT / RUN_BY_CI[step]).read_text()
                continue
            line = re.sub(r"(0\.0\.0\.0|publisher\.example):7700", address_for(page), line)
            line = re.sub(r"^dppsi ", f"exec {dppsi} ", line).replace("dppsi-mpi", f"{BIN}/dppsi-mpi")
            line = re.sub(r"^mpirun -np \d+", f"exec {MPIRUN}", line)
            if "--listen" in line:
                listener = subprocess.Popen(["bash", "-c", line])
                continue
            subprocess.run(["bash", "-c", line], check=True, timeout=120)
            if listener:
                if "index serve" in listener.args[2]:
                    listener.terminate()
                assert listener.wait(60) == 0
                listener = None
        assert listener is None
    finally:
        if listener:
            listener.terminate()


def test_links_between_pages_lead_somewhere():
    for page in PAGES:
        prose = re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", prose):
            linked = page.parent / target if target else page
            assert linked.exists(), f"{page.name} links to {target}"
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE) if anchor else []
            anchors = [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
            assert not anchor or anchor in anchors, f"{page.name} links to {target}#{anchor}"


def test_only_one_page_names_releases_and_commits():
    """Elsewhere, a figure that was measured on an earlier release links to that page."""
    naming = re.compile(r"[Rr]eleases? \d\.\d|`(?=\d*[a-f])(?=[a-f]*\d)[0-9a-f]{7}`")
    texts = {
        page: re.sub(
            r"\[release \d\.\d\]\(\S*upgrading\.md\)|volePSI is its commit `\w+`", "", page.read_text()
        )
        for page in PAGES
    }
    assert [page.name for page, text in texts.items() if naming.search(text)] == ["upgrading.md"]


def test_the_library_exports_only_its_public_api():
    listing = subprocess.run(
        ["nm", "-DC", "--defined-only", BIN.parent / "lib/libdppsi.so"],
        capture_output=True,
        text=True,
        check=True,
    )
    headers = " ".join(path.read_text() for path in ROOT.glob("include/dppsi/*.hpp"))
    public = set(
        re.findall(r"(?:class|struct) DPPSI_API (\w+)", headers)
        + re.findall(r"DPPSI_API [^;{(]*?(\w+)\(", headers)
    )
    in_c = set(re.findall(r"DPPSI_C_API [^;(]*?(dppsi_\w+)\(", (ROOT / "include/dppsi/dppsi.h").read_text()))
    exported = {
        re.match(r"(?:(?:\w+ )*dppsi::(?:distributed::)?)?(\w+)", line.split(maxsplit=2)[2])[1]
        for line in listing.stdout.splitlines()
    }
    assert {"Sender", "plan", "dppsi_job_run"} | in_c <= exported <= public | in_c
