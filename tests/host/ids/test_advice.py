"""Each case gets a message with advice. Following it then gives the right result, with no warning."""

import gzip
import hashlib
import random
import re
import subprocess
from pathlib import Path

import pytest
from harness import Process, email, local, report, run, run_json, write_sets

DRAW = random.Random(3)
MAILS = [email(i) for i in range(100)]
GMAIL = [f"first.last{i}@gmail.com" for i in range(30)]
NUMBERS = [f"{DRAW.randrange(10**6):06}" for _ in range(100)]
UUIDS = [f"{i:08x}-1111-4222-8333-444444444444" for i in range(100)]
PHONES = [f"+4420794600{i:02}" for i in range(100)]
A, B = MAILS[:2]


def sha(text):
    return hashlib.sha256(text.encode()).hexdigest()


def column(values):
    return "id\n" + "".join(f"{each}\n" for each in values)


def some(values, change):
    return [change(each) if i % 4 == 0 else each for i, each in enumerate(values)]


def match(sender, receiver, flags):
    for name, content in ("s.csv", sender), ("r.csv", receiver):
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    process = Process(
        f"local --sender s.csv --receiver r.csv --output out.csv --report report.json "
        f"--exact --protocol ot {flags}"
    )
    process.popen.wait(120)
    return process


# The two files, the flags, the advice, and the rows that then match.
CASES = [
    (column(NUMBERS), column(each.lstrip("0") for each in NUMBERS), "--id id", "--id-type integer", 100),
    (column(range(100)), column(f"{i}.0" for i in range(100)), "--id id", "--id-type integer", 100),
    (
        column(UUIDS),
        column(some(UUIDS, lambda each: each.replace("-", ""))),
        "--id id",
        "--id-type uuid",
        100,
    ),
    (
        column(PHONES),
        column(some(PHONES, lambda each: f"{each[:3]} {each[3:]}")),
        "--id id",
        "--id-type phone",
        100,
    ),
    (column(PHONES), column(each[1:] for each in PHONES), "--id id --id-type phone", "--region intl", 100),
    (column(map(sha, MAILS)), column(MAILS), "--id id --id-type email", "--hash-ids", 100),
    (column(MAILS), column(some(MAILS, sha)), "--id id", "--id-type email --hash-ids", 100),
    (column(map(sha, PHONES)), column(some(PHONES, sha)), "--id id", "--id-type phone --hash-ids", 100),
    (
        column(sha(each.replace(".", "", each in GMAIL)) for each in GMAIL + MAILS),
        column(GMAIL + MAILS),
        "--id id --id-type email --hash-ids",
        "--platform google",
        130,
    ),
    (column(["NULL", A]), column(["NULL", A]), "--id id", "--keep-placeholders", 2),
    (f"{A},1\n", f"{A},1\n{B},2\n", "--id 1", "--no-header", 1),
    ('{"a":1}\n', '{"a":1}\n{"a":2}\n', "--no-header", "--delimiter none", 1),
    (column([A]), f'id,size\n{A},"5\n{B},6\n', "--id id", "--quotes none", 1),
    ("\ufeff".encode("gbk", "ignore") + column(["张三丰"]).encode("gbk"),) * 2 + ("--id id", "--encoding", 1),
]


@pytest.mark.parametrize(
    ("sender", "receiver", "flags", "advice", "rows"), CASES, ids=[each[3] for each in CASES]
)
@pytest.mark.slow
def test_a_flag_that_a_message_names_mends_the_run(sender, receiver, flags, advice, rows):
    first = match(sender, receiver, flags)
    assert advice in first.err and (first.popen.returncode != 0 or report()["receiver"]["result_rows"] < rows)
    assert (
        "warning"
        not in match(sender, receiver, f"{flags} {advice}" + " gbk" * (advice == "--encoding")).ends().err
    )
    assert report()["receiver"]["result_rows"] == rows


def test_advice_mends_national_numbers_among_international_ones():
    files = column(PHONES), column(some(PHONES, lambda each: f"0{each[3:]}"))
    match(*files, "--id id").ends(0, "25% of these ids change under --id-type phone with the --region")
    assert "warning" not in match(*files, "--id id --id-type phone --region GB").ends().err
    assert report()["receiver"]["result_rows"] == 100


@pytest.mark.parametrize(
    ("cells", "status", "advice", "total"),
    [
        (["1.200 €", "45 €"], 3, "--decimal comma", 1245),
        (["$1.200", "$45"], 3, "--decimal point", 46.2),
        (["1.200", "45"], 0, "--decimal comma", 1245),
        (["1,200", "45"], 3, "--decimal point", 1245),
        (["unpaid", "45"], 3, "--null", 45),
    ],
)
def test_advice_mends_amounts(cells, status, advice, total):
    files = column([A, B]), f"id\tspend\n{A}\t{cells[0]}\n{B}\t{cells[1]}\n"
    match(*files, "--id id --sum spend").ends(status, advice)
    assert (
        "--decimal"
        not in match(*files, f"--id id --sum spend {advice}" + " unpaid" * (advice == "--null")).ends().err
    )
    assert report()["receiver"]["estimates"]["sums"]["spend"]["value"] == total


@pytest.mark.parametrize(
    ("ids", "flags", "saying", "mend"),
    [
        (some([f"AB{i}" for i in range(100)], str.lower), "", "in case", str.lower),
        (
            some(MAILS, lambda each: each + ";"),
            "--id-type email",
            "a cell of its own",
            lambda each: each.strip(";"),
        ),
        (some(MAILS, lambda each: each + ")"), "", "a cell of its own", lambda each: each.strip(")")),
        (some(MAILS, lambda each: each + " (work)"), "", "a cell of its own", lambda each: each.split()[0]),
        (
            some(MAILS, lambda each: each.replace("@", "%40")),
            "",
            "25% of these ids are invalid under --id-type email",
            lambda each: each.replace("%40", "@"),
        ),
    ],
)
def test_advice_to_change_the_file_works(ids, flags, saying, mend):
    right = column(map(mend, ids))
    match(right, column(ids), f"--id id {flags}").ends(0, saying)
    assert "warning" not in match(right, right, f"--id id {flags}").ends().err


def test_the_advice_on_a_long_zstd_window_works():
    packed = subprocess.run(
        ["zstd", "--long=31"], input=column(MAILS).encode(), capture_output=True, check=True
    )
    Path("t.zst").write_bytes(packed.stdout)
    command = re.search(r"pipe `(.*?) FILE`", run("check t.zst", 3).err)[1]
    with subprocess.Popen([*command.split(), "t.zst"], stdout=subprocess.PIPE) as unpacking:
        assert run_json("check -", stdin=unpacking.stdout)["ids"] == 100


@pytest.mark.parametrize(
    "ids",
    [
        [
            f"{DRAW.randrange(1000):03}.{DRAW.randrange(1000):03}.{DRAW.randrange(1000):03}-{i % 99:02}"
            for i in range(300)
        ],
        [hashlib.md5(each.encode()).hexdigest() for each in MAILS],
        [sha(each) for each in MAILS],
        [f"{i:09}" for i in range(1, 300)],
        [
            "".join(DRAW.choices("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789", k=6))
            for _ in range(300)
        ],
        ["".join(DRAW.choices("0123456789ABCDEF", k=8)) for _ in range(300)],
        [f"020 7946 {i:04}" for i in range(1, 300)],
        GMAIL + MAILS,
        [f"o'neil+{i}@bücher-{i}.example" for i in range(100)],
        [f"user{i}" for i in range(100)] + MAILS,
        PHONES,
    ],
)
def test_clean_ids_get_no_warning_in_a_run(ids):
    assert "warning" not in match(column(ids), column(ids), "--id id").ends().err


@pytest.mark.parametrize(
    ("cell", "total"),
    [
        ("$12.00 CAD", 12),
        ("USD $12", 12),
        ("12,50 € EUR", 12.5),
        ("Rs. 12", 12),
        ("RM12", 12),
        ("R 12", 12),
        ("12 Ft", 12),
        ("12,50 TL", 12.5),
        ("MX$12", 12),
        ("12円", 12),
        ("$.50", 0.5),
        ("12K", None),
        ("€12 USD", None),
    ],
)
def test_a_currency_is_read_by_its_sign_and_its_code(cell, total):
    match(column([A]), f"id\tspend\n{A}\t{cell}\n", "--id id --sum spend").ends(0 if total else 3)
    assert not total or report()["receiver"]["estimates"]["sums"]["spend"]["value"] == total


@pytest.mark.parametrize("note", [b"a\0b", b"\xff\xc3\xa9", "山田太郎".encode("shift_jis"), b"\x81"])
@pytest.mark.parametrize("mark", [b"", b"\xef\xbb\xbf"])
def test_a_cell_that_the_job_does_not_use_is_passed_through(note, mark):
    content = mark + "id,note\nzoë,\n".encode() + b"b," + note + b"\n"
    match(column(["zoë", "b"]), content, "--id id").ends()
    assert Path("out.csv").read_bytes() == content
    local("--id id --by note", 3, "line 3")


def test_half_a_character_in_utf16_and_zeros_after_gzip_are_passed_over():
    content = "id,note\nb,\ud83dx\n".encode("utf-16", "surrogatepass")
    match(column(["b"]), gzip.compress(content) + bytes(100000), "--id id").ends()
    assert Path("out.csv").read_text() == "\ufeffid,note\nb,\ufffdx\n"
    local("--id id --by note", 3, "line 2: the text is not valid UTF-16")


def test_the_native_command_names_the_one_that_reads_more():
    write_sets(1)
    Path("t").write_text('{"id": 1}\n')
    for arguments, status in (
        ("check t", 3),
        ("check s3://bucket/t", 3),
        ("combine --input s.csv --any --answers a --output o.xlsx", 2),
    ):
        run(arguments, status, "pip install dppsi")
