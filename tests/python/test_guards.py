"""Each guard, on each route that could pass it by: the native command, pip's, Python and C."""

import json
import os
import re
import resource
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import dppsi
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from harness import BIN, Process, free_port, run, run_json, sender, write_sets
from openpyxl.xml.constants import SHARED_STRINGS
from test_c_abi import C, Job

pytestmark = pytest.mark.filterwarnings("ignore:dppsi")
COMMANDS = {"native": [BIN / "dppsi"], "pip": [sys.executable, "-m", "dppsi"]}
ROUTES = [*COMMANDS, "python", "c"]
# Prints its child's status, and its peak in MiB.
MEASURED = (
    "import os, sys; _, s, u = os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], "
    "sys.argv[1:]), 0); print(s >> 8, u.ru_maxrss >> 10)"
)


@pytest.fixture(autouse=True)
def sets(in_a_fresh_folder):
    write_sets(20)


def outcome(route, receiver="r.csv", **options):
    """The status of a local run, and all that it said."""
    options = {"id": "id", "protocol": "ot", "html": "page.html"} | options
    if route == "c":
        job = Job("local", sender="s.csv", receiver=receiver, **options)
        status = C.dppsi_job_run(job.handle)
        return status, (C.dppsi_job_error(job.handle) + (C.dppsi_job_report(job.handle) or b"")).decode()
    if route == "python":
        try:
            return 0, str(dppsi.local(Path("s.csv"), receiver, **options).report["warnings"])
        except dppsi.Error as error:
            return error.status, str(error)
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    ended = subprocess.run(
        [*COMMANDS[route], "local", "--sender=s.csv", f"--receiver={receiver}", *flags],
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert "Traceback" not in ended.stderr
    return ended.returncode, ended.stderr


@pytest.mark.parametrize("route", ROUTES)
def test_a_place_is_the_same_under_any_name(route):
    before = Path("r.csv").read_text()
    url = Path("r.csv").resolve().as_uri()
    for receiver, options in [
        ("r.csv", {"html": url}),
        (url.replace("r.csv", "%72.csv"), {"html": "r.csv"}),
        ("r.csv", {"html": url.replace("r.csv", "l.db"), "ledger": "l.db", "budget": 9}),
    ]:
        status, said = outcome(route, receiver, **options)
        assert status == 2 and "overwrite" in said
    assert Path("r.csv").read_text() == before and not Path("l.db").exists()


@pytest.mark.parametrize("route", ROUTES)
def test_a_second_job_is_warned_before_it_replaces_the_first_ones_result(route):
    said = [outcome(route, ledger="l.db", budget=9, job=job)[1] for job in ("w1", "w2")]
    assert ["will replace page.html" in text for text in said] == [False, True]


@pytest.mark.parametrize("route", ROUTES)
def test_a_pipe_with_no_reader_ends_the_wait(route):
    os.mkfifo("pipe")
    status, said = outcome(route, html="pipe", timeout=0.2, ledger="l.db", budget=9)
    assert status == 3 and "nothing opened the pipe" in said and not Path("l.db").exists()


@pytest.mark.parametrize("route", ROUTES)
def test_no_message_has_a_urls_secret(route):
    url = (
        f"s3://dummy:hu/sh@b/t.csv?region=us-east-1&endpoint_override=127.0.0.1:{free_port()}&secret_key=hush"
    )
    status, said = outcome(route, url, html=url)
    assert status == 2 and "b/t.csv" in said and not re.search("hu/?sh", said)


def test_a_closed_pipe_does_not_kill_a_host_of_the_c_library():
    host = f"""import os, signal, sys; sys.path[:0] = {sys.path!r}
from test_c_abi import Job
signal.signal(signal.SIGPIPE, signal.SIG_DFL)
reading, writing = os.pipe(); os.close(reading)
Job("local", sender="s.csv", receiver="r.csv", id="id", protocol="ot",
  output=f"/dev/fd/{{writing}}").run(3, "kept in")"""
    subprocess.run([sys.executable, "-c", host], check=True, timeout=120)


def test_a_full_temp_folder_ends_the_run():
    write_sets(200000)
    flags = "local --sender s.csv --receiver r.csv --id id --output /dev/null --threads 2 --memory-limit 128M"
    Path("r.csv").write_text("id\n" + "".join(f"{i:0200}x\n" for i in range(200000)))
    for _ in range(4):
        ended = subprocess.run(
            [BIN / "dppsi", *flags.split()],
            capture_output=True,
            text=True,
            timeout=60,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0)),
        )
        assert ended.returncode == 6 and "--temp-dir" in ended.stderr


def test_a_workbook_that_cannot_be_written_keeps_its_line_numbers():
    Path("r.csv").write_text("id" + "".join(f",c{i}" for i in range(17000)) + "\nnobody\nuser3@example.com\n")
    status, said = outcome("pip", output="out.xlsx", exact="true")
    assert status == 3 and "16,384" in said and not Path("out.xlsx").exists()
    assert Path(said.split("kept in ")[1].strip(), "line-numbers.txt").read_text() == "3\n"


def test_a_workbook_is_written_with_no_plain_copy(monkeypatch):
    from dppsi.formats import workbook_writer

    monkeypatch.setattr("openpyxl.worksheet._writer.create_temporary_file", None)
    monkeypatch.setattr(workbook_writer, "MOST_ROWS", 3)
    texts = ["a\rb", "_x0041_", "c"]
    with open("t.xlsx", "wb") as file:
        workbook_writer.write_table(pa.schema([("id", pa.string())]), [[pa.array(texts)]], file.write)
    assert [sheet.max_row for sheet in openpyxl.load_workbook("t.xlsx")] == [3, 2]
    assert dppsi.local(texts, "t.xlsx", id="id", exact=True).table["id"].to_pylist() == texts[:2]


@pytest.mark.parametrize(
    "last",
    ['{"x":' + "[" * 900 + "]" * 900 + "}", json.dumps({f"k{i}": 1 for i in range(70000)})],
    ids=["deep", "wide"],
)
def test_what_the_second_read_would_refuse_the_first_does(last):
    Path("t.jsonl").write_text('{"id": "user3@example.com"}\n' * 20000 + last)
    status, said = outcome("pip", "t.jsonl", output="out.csv", ledger="l.db", budget=9)
    assert status == 3 and "limit of" in said and run_json("ledger l.db") == []


def sheet_of(rows, shared=""):
    book = openpyxl.Workbook()
    book.active.append(["id"])
    book.save("plain.xlsx")
    with zipfile.ZipFile("plain.xlsx") as plain, zipfile.ZipFile("t", "w", zipfile.ZIP_DEFLATED) as made:
        listed = f'<Override PartName="/xl/s.xml" ContentType="{SHARED_STRINGS}"/><Override'.encode()
        made.writestr("xl/s.xml", f"<sst>{shared}</sst>")
        for name in plain.namelist():
            content = plain.read(name).replace(b"<Override", listed, 1)
            made.writestr(name, content.replace(b"</sheetData>", f"{rows}</sheetData>".encode()))


def deep_zip():
    with zipfile.ZipFile("t", "w") as archive:
        archive.writestr("a/" * 30000 + "t.csv", "id\na\n")


def long_words():
    words = pa.DictionaryArray.from_arrays(pa.array([0] * 70000, pa.int32()), ["x" * (1 << 20)])
    pq.write_table(pa.table({"id": words}), "t", store_schema=False, dictionary_pagesize_limit=1 << 22)


BOMBS = {
    "far row": lambda: sheet_of('<row r="2000000000"><c><v>1</v></c></row>'),
    "long row": lambda: sheet_of("<row>" + "<c><v>1</v></c>" * 3000000 + "</row>"),
    "repeats": lambda: sheet_of('<row><c t="s"><v>0</v></c></row>' * 9000, f"<si><t>{'x' * 10**6}</t></si>"),
    "deep zip": deep_zip,
    "long words": long_words,
}


def measured(arguments):
    ended = subprocess.run(
        [sys.executable, "-c", MEASURED, *COMMANDS["pip"], *arguments.split()],
        capture_output=True,
        text=True,
        timeout=120,
    )
    return *map(int, ended.stdout.split()[-2:]), ended.stderr


@pytest.mark.parametrize("name", BOMBS)
def test_a_small_file_that_would_grow_meets_a_stated_limit(name):
    BOMBS[name]()
    status, peak, said = measured("check t --id id")
    assert status == 3 and "limit of" in said and peak < 300


@pytest.mark.parametrize("form", ["parquet", "jsonl"])
def test_wide_rows_keep_to_the_memory_limit(form):
    if form == "parquet":
        notes = pa.DictionaryArray.from_arrays(pa.array([0] * 30000, pa.int32()), ["x" * 20000])
        pq.write_table(pa.table({"id": range(30000), "note": notes}), "t", store_schema=False)
    else:
        Path("t").write_text("".join(f'{{"id": {i}, "k{i}": 1}}\n' for i in range(3000)))
    status, peak, said = measured(
        "local --sender s.csv --receiver t --id id --exact --protocol ot --output out.csv --memory-limit 128M"
    )
    assert status == 0 and peak < 128 + 130, said


def test_a_peers_long_name_is_refused_before_it_fills_memory():
    Path("names").write_text("x" * 120000)
    groups = ",".join(map(str, range(1000)))
    flags = (
        f"--count-only --sender-by id --sender-groups @names --by spend --groups {groups} --memory-limit 128M"
    )
    run(f"local --sender s.csv --receiver r.csv --id id {flags}", 2, "shorter names")


def test_estimates_have_no_control_codes_and_no_two_columns_of_one_name():
    Path("r.csv").write_text("id,size\na,1\n")
    flags = "--count-only --sender-by id --sender-groups \x1b[2J --sum size --clamp 0:9 --receiver-epsilon 9"
    printed = run(f"local --sender s.csv --receiver r.csv --id id {flags} --estimates -").out
    names = printed.splitlines()[0].split(",")
    assert "\x1b" not in printed and "[2J" in printed
    assert len(set(names)) == len(names) and {"size", "sum_size"} <= set(names)


def test_a_stop_after_the_whole_table_has_come_keeps_the_rows():
    write_sets(100000)
    port = free_port()
    sending = sender(port, "--protocol vole --exact")
    receiving = Process(
        f"receive --input r.csv --id id --output out.csv --protocol vole "
        f"--exact --connect 127.0.0.1:{port} --threads 1"
    )
    sending.ends()
    receiving.popen.send_signal(signal.SIGTERM)
    if receiving.popen.wait(120) != 0 and not Path("out.csv").exists():
        folder = Path(re.search(r"kept in (\S+?)\.?\s", receiving.err)[1])
        assert len((folder / "line-numbers.txt").read_text().split()) == 50000


def test_a_job_that_got_no_answer_may_run_again_and_pays_again():
    def table(senders="", receivers=""):
        common = f"--count-only --id id --job w1 --budget 99 --timeout 5 {{}} 127.0.0.1:{free_port()}"
        return (
            Process(
                f"send --input s.csv --by id --groups a --epsilon 1 --ledger "
                f"s.db {common.format('--listen')} {senders}"
            ),
            Process(
                f"receive --input r.csv --receiver-epsilon 2 --ledger "
                f"r.db {common.format('--connect')} {receivers}"
            ),
        )

    Path("s.csv").write_text("id\n" + "".join(f"user{i}@example.com\n" for i in range(4000)))
    for party in table(receivers="--max-peer-size 10"):
        assert party.popen.wait(120) != 0
    paid = [len(run_json(f"ledger {name}.db")) for name in "sr"]
    for party in table():
        party.ends()
    assert paid[0] == 1 and [len(run_json(f"ledger {name}.db")) for name in "sr"] == [3, paid[1] + 1]
    for party in table():
        party.ends(5, "job")
