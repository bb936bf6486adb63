import base64
import csv
import gzip
import hashlib
import io
import random
import subprocess
from pathlib import Path

import pytest
import wire
from harness import (
    assert_no_output,
    free_port,
    local,
    output,
    pair,
    receiver,
    report,
    run,
    run_json,
    sender,
    write_sets,
)
from proxy import Proxy

CLEAN = "id,name,spend\nzoë@x.org,Zoë,1234.5\nbob@x.org,Bob,-2\n00417,Ann,0.25\nNA,Nan,1\n"


def gzipped(data):
    # No timestamp: the bytes become part of a test's name, on which parallel workers must agree.
    return gzip.compress(data, mtime=0)


def zstd(data):
    return subprocess.run(["zstd"], input=data, capture_output=True, check=True).stdout


def write(name, content):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())


def matches(sender_ids, receiver_ids, flags=""):
    for name, ids in (("s.csv", sender_ids), ("r.csv", receiver_ids)):
        write(name, "id\n" + "".join(f'"{each}"\n' for each in ids))
    local(f"--id id --exact {flags}")
    return [row[0] for row in csv.reader(io.StringIO(output()))][1:]


VARIANTS = {
    "clean": CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "bom": "\ufeff" + CLEAN,
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16be without a mark": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.encode("cp1252"),
    "decomposed": CLEAN.replace("ë", "e\u0308"),
    "gzip in two members": gzipped(CLEAN[:30].encode()) + gzipped(CLEAN[30:].encode()),
    "zstd": zstd(CLEAN.encode("utf-16")),
    "tab": CLEAN.replace(",", "\t"),
    "pipe": CLEAN.replace(",", "|"),
    "german": CLEAN.replace(",", ";").replace("1234.5", "1.234,50 €").replace("0.25", "0,25"),
    "sep line": "sep=;\r\n" + CLEAN.replace(",", ";"),
    "titles and blanks": "Customers, 2026\nid\n\n,,\n" + CLEAN.replace("\nbob", "\n\n,,\n \nbob"),
    "header spelling": CLEAN.replace("id,name,spend", '" ID ", Name ,"SPEND"'),
    "quoted": CLEAN.replace("Bob", '"B, ""ob""\r\nx"')
    .replace("1234.5", '"$1,234.50"')
    .replace("-2", "(2.00)"),
    "stray quote": CLEAN.replace("Bob", 'Bob 5" tall'),
    "trailing separators": CLEAN.replace("\n", ",,\n").replace("spend,,", "spend"),
    "spaces and case": CLEAN.replace("bob@x.org", "\u00a0Bob@X.org "),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_each_way_of_saving_gives_the_clean_result(variant):
    write("s.csv", "id\nzoë@x.org\nbob@x.org\n417\nNA\n")
    write("r.csv", VARIANTS[variant])
    local("--id id --exact --sum spend")
    result = report()["receiver"]
    assert (result["rows"], result["result_rows"]) == (4, 3)
    assert result["estimates"]["sums"]["spend"]["plain_exact"] == "1233.5"
    assert "Zo" in output() and "Ann" not in output()


@pytest.mark.parametrize(
    ("content", "flags", "message", "remedy"),
    [
        ('id,x\na,1\n"b,2\nc,3\n', "--id id", "line 3: a quote opens and never closes", None),
        ('id,x\n"a,1\nb,2\n"c" x,3\n', "--id id", "line 2: a quote opens", None),
        ("id,x\na,1\nb,2,3\n", "--id id", "line 3: the row has 3 cells", None),
        ("id,ID ,x\na,b,c\n", "--id Id", "2 columns are named", None),
        ("a,b;c\nd,e;f\n", "--no-header --id 1", "--delimiter", "--delimiter ;"),
        ("alice\nbob\n", "", "--no-header", "--no-header"),
        (
            'id,x\na,"1,234"\n',
            "--id id --sum x",
            "line 2: '1,234' in column 'x' can be read two ways",
            "--decimal comma",
        ),
        ("id;x\na;1.234\n", "--id id --sum x", "--decimal", "--decimal point"),
        ('id,x\na,1.5\nb,"2,5"\n', "--id id --sum x", "line 3", None),
        (
            'id,x\n"a\nb",1\nc,ten\n',
            "--id id --sum x",
            "line 4: the cell 'ten' in column 'x' is not a number",
            None,
        ),
        ("id\nПривет\n".encode("cp1251"), "--id id", "--encoding", "--encoding windows-1251"),
        ("id\né\n".encode() + b"\xe9\n", "--id id", "line 3: the text is only partly UTF-8", None),
        (b"PK\3\4rest", "", "workbook", None),
        (b"PAR1\x15\0", "", "Parquet", None),
        (gzipped(CLEAN.encode())[:-9], "--id id", "cut short", None),
        (zstd(CLEAN.encode())[:-9], "--id id", "cut short", None),
        ("", "--id id", "is empty", None),
    ],
)
def test_doubts_and_damage_are_named(content, flags, message, remedy):
    write("f", content)
    run(f"check f {flags}", 3, message)
    if remedy:
        assert run_json(f"check f {flags} {remedy}")["ids"] > 0


@pytest.mark.parametrize(
    ("start", "unit", "count", "message"),
    [
        ("id\na\n", "x", 17000, "line 3: the id is longer"),
        ("id,x\na,", "x", 9 << 20, "line 2: the row is longer"),
        ('id,x\na,1\nb,"', "x\n", 5 << 20, "line 3: a quote opens and never closes"),
        ("id", ",x", 70000, "line 1: more than the limit of 65536 columns"),
    ],
)
def test_limits_are_refused_with_the_line(start, unit, count, message):
    write("f", start + unit * count + "\n")
    run("check f --id id", 3, message)


@pytest.mark.parametrize(
    ("content", "ids"),
    [("a@x.org\nb@x.org\n", 2), ("Email\na@x.org\n", 1), ("customer_id\n", 0), ("17\n18", 2)],
)
def test_one_id_per_line_needs_no_flags(content, ids):
    write("f", content)
    assert run_json("check f")["ids"] == ids


def test_check_shows_what_was_read():
    write("f", "id;x\r\nA@x.org;1\r\na@x.org ;2\r\n;3\r\nnope;4\r\n4.47912E+11;5\r\n".encode("utf-16"))
    found = run_json("check f --id id --id-type email")
    assert (found["encoding"], found["delimiter"], found["header_line"]) == ("UTF-16LE", "semicolon", 1)
    assert [found[name] for name in ("rows", "ids", "repeated_ids", "empty_ids", "invalid_ids")] == [
        5,
        1,
        1,
        1,
        2,
    ]
    assert '"A@x.org" -> "a@x.org"' in run("check f --id id", saying="spreadsheet").out


def test_random_tables_agree_with_pythons_csv_across_blocks_and_parts():
    generator = random.Random(1)
    rows = [
        [f"k{generator.randrange(900)}", "".join(generator.choices('ab,"\n\r é', k=generator.randrange(60)))]
        for _ in range(40000)
    ]
    for name, part in (("r.csv", rows[:30000]), ("empty.csv", []), ("r2.csv", rows[30000:])):
        with open(name, "w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([["id", "text"], *part])
    write("s.csv", "id\n" + "".join(f"k{i}\n" for i in range(0, 900, 2)))
    local("--id id --exact --receiver empty.csv r2.csv")
    assert list(csv.reader(io.StringIO(output(), newline="")))[1:] == [
        row for row in rows if int(row[0][1:]) % 2 == 0
    ]
    write("r2.csv", "id,other\n")
    local("--id id --receiver r2.csv", 0, "other columns")


def test_auto_keeps_case_except_in_emails_uuids_and_digests():
    folded = ["Ann@X.org", "ÉVE@x.org", "123E4567-E89B-12D3-A456-426614174000", "AB" * 16, "AB" * 32]
    kept = ["Ann", "AB" * 15, "00417", "A B@x.org"]
    assert matches([each.lower().lstrip("0") for each in folded + kept], folded + kept) == folded


def test_raw_takes_bytes_as_they_are():
    assert matches(["a@x.org", " b"], ["A@x.org", "b", " b"], "--id-type raw") == [" b"]


def test_phones_match_in_any_spelling():
    spellings = ["020 7946 0958", "+44 (0)20-7946-0958", "0044 2079460958"]
    assert (
        matches(["+442079460958", "12"], [*spellings, "12", "+12025550123"], "--id-type phone --region gb")
        == spellings
    )


def test_hashing_matches_a_peer_that_holds_digests():
    digests = [hashlib.sha256(f"{name}@x.org".encode()).digest() for name in "abc"]
    spellings = [
        digests[0].hex().upper(),
        base64.b64encode(digests[1]).decode(),
        base64.urlsafe_b64encode(digests[2]).decode()[:-1],
    ]
    write("s.csv", "id\nA@x.org\n b@x.org\nc@x.org\n")
    write("r.csv", "\n".join(["id", *spellings, "00" * 32, "short"]))
    for party in pair("--exact --id-type email --hash-ids", "--exact --id-type sha256"):
        party.ends()
    assert output().split()[1:] == spellings


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--id-type email", ""), ("email", "auto")),
        (("--id-type email --hash-ids", "--id-type phone --hash-ids"), ("email", "phone")),
        (("", "--id spend"), ("1 id column", "2 id columns")),
    ],
)
def test_different_kinds_of_id_are_refused_with_both_settings(flags, words):
    write_sets(5)
    for party in pair(*flags):
        party.ends(4, words[0]).ends(4, words[1])


def test_compound_keys_keep_their_parts_apart():
    write("s.csv", "a,b\nab,c\nx,y\nq,\n")
    write("r.csv", "b,a\nbc,a\ny,x\n,q\n")
    local("--id a --id b --exact")
    assert output() == "b,a\ny,x\n"


def test_formulas_are_disarmed_and_other_cells_are_not():
    formulas = ["=1+1", '"=A1,B1"', "@SUM(1)", "-2+cmd|x", "+a!b"]
    others = ["+1 (202) 555-0123", "-5", "+AbC/9=", "a=b"]
    write("s.csv", "id\nk\n")
    write("r.csv", "id,x\n" + "".join(f"k,{cell}\n" for cell in formulas + others))
    local("--id id --exact")
    assert [row[1] for row in csv.reader(io.StringIO(output()))][1:] == [
        "'" + each.strip('"') for each in formulas
    ] + others
    assert report()["receiver"]["formulas_escaped"] == len(formulas)
    local("--id id --exact --verbatim")
    assert output() == Path("r.csv").read_text()


@pytest.mark.parametrize("name", ["s.csv", "r.csv"])
def test_an_input_that_changes_during_the_run_is_refused(name):
    write_sets(10)
    port = free_port()
    with Proxy(port, trap=(wire.TAGS, 1)) as proxy:
        parties = {"s.csv": sender(port), "r.csv": receiver(proxy.port)}
        assert proxy.trapped.wait(60)
        write(name, Path(name).read_text().replace("user1", "user2"))
        proxy.release()
        parties.pop(name).ends(3, "changed during the run")
        # A sender that finishes has a temporary name for its report, for a moment.
        parties.popitem()[1].popen.wait(60)
    assert_no_output()
