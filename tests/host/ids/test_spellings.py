"""What ids, cells and outputs come as in real exports."""

import base64
import gzip
import hashlib
import json
import subprocess
import uuid
import zlib
from pathlib import Path

import pytest
from harness import email, local, output, report, run, run_json, write_sets

KEY = uuid.UUID("3f2504e0-4f89-41d3-9a0c-0305e82c3301")
DIGEST = hashlib.sha256(b"ann").digest()
US, PLACEHOLDER = "--id-type phone --region US", "(placeholder)"


def ids_of(values, flags=""):
    """What each becomes, which is also what it becomes deep in a file."""
    rows = "".join('"' + value.replace('"', '""') + '"\n' for value in values)
    Path("f.csv").write_text("id\n" + rows)
    return [each["id"] for each in run_json(f"check f.csv --id id --quotes double {flags}")["examples"]]


@pytest.mark.parametrize(
    ("flags", "values", "expected"),
    [
        (US, ["202-555-XXXX", "(202) ***-0143", "202-555-01xx", "202-555-NNNN", "202•••0143"], PLACEHOLDER),
        (f"{US} --keep-placeholders", ["202-555-XXXX"], "(invalid)"),
        (
            US,
            ["1-800-356-9377", "1-800-FLOWERS", "800 356 9377 x12", "+1 \u202a800\u202c 356 9377"],
            "+18003569377",
        ),
        ("", ["j***@example.com", "j*n@example.com", "****1234", "XXX-XX-1234", "202-555-xxxx"], PLACEHOLDER),
        (
            "",
            ["\u200eann@b.cd", "\u2066ann@b.cd\u2069 ", "ann@b.cd\u00ad", "\u200f<ann@b.cd>\ufe0f"],
            "ann@b.cd",
        ),
        ("", ["b'jos\\xc3\\xa9@b.cd'", 'b"José@b.cd"', "bytearray(b' jos\\xc3\\xa9@b.cd\\n')"], "josé@b.cd"),
        ("", ["b''", "b'NULL'"], None),
        ("--id-type sha256", [repr(DIGEST), repr(DIGEST.hex().encode())], DIGEST.hex()),
        (
            "--id-type uuid",
            [KEY.hex.upper(), KEY.urn, repr(KEY), f"({KEY})", f"0x{KEY.hex}", f"{{{KEY}}}"],
            str(KEY),
        ),
        ("--id-type uuid", [repr(KEY.bytes), base64.b64encode(KEY.bytes).decode()], str(KEY)),
        ("--id-type uuid", [KEY.hex[1:], "ann@b.cd"], "(invalid)"),
        ("--id-type uuid", ["urn:uuid:" + str(uuid.UUID(int=0))], PLACEHOLDER),
        (
            "--id-type phone --region DE",
            ["4915123456789", "49 151 23456789", "015123456789"],
            "+4915123456789",
        ),
        ("--id-type phone --region IN", ["9123456780", "919123456780"], "+919123456780"),
        ("--id-type phone --region AT", ["436641234567", "0664 1234567"], "+436641234567"),
        ("", ["-9999999999"], "-9999999999"),
        ("--id-type integer", ["-1111111111", "-01111111111"], "-1111111111"),
    ],
)
def test_spellings(flags, values, expected):
    assert ids_of(values, flags) == ([expected] * len(values) if expected else ["", PLACEHOLDER])


def test_what_only_looks_masked_or_wrapped_is_an_id():
    values = ["xxx@example.com", "12XXX345", "*A1B2", "b'ann", "maxxxx"]
    assert ids_of(values) == values


def test_the_short_cut_deep_in_a_file_follows_the_same_rules():
    odd = ["202-555-xxxx", "j***@example.com", "b'user1@example.com'"]
    Path("f.csv").write_text("\n".join(["id", *map(email, range(60000)), *odd]))
    summary = run_json("check f.csv --id id")
    assert (summary["ids"], summary["placeholders"]) == (60000, {"masked": 2})


def test_check_shows_the_edition_of_the_phone_rules():
    Path("f.csv").write_text("id\n+12025550143\n")
    assert run_json("check f.csv --id id --id-type phone")["phone_rules"].startswith("libphonenumber 8.")
    assert "phone rules" not in run("check f.csv --id id").out


def test_a_part_of_an_id_is_a_placeholder_only_as_a_program_spells_it():
    people = "given,family\nJo,Null\nNan,Wu\nKit,SUM\nNil,Total\nAl,Family\n"
    for name in "s.csv", "r.csv":
        Path(name).write_text(people + "given,family\nJo,NULL\nnan,Wu\nNone,Wu\nJo,N/A\nJo,\\N\n")
    local("--id given --id family --exact")
    assert output() == people
    assert report()["receiver"]["placeholders"] == {"null_word": 5, "repeated_header": 1}


def test_a_column_by_number():
    Path("s.csv").write_text(f"Mail\n{email(1)}\n")
    Path("r.csv").write_text(f"Mail,Mail,spend,2031\n{email(2)},{email(1)},3,4\n{email(1)},{email(3)},5,6\n")
    assert "warning" not in local("--sender-id 1 --id 2 --sum 3 --exact").err
    assert output().splitlines() == ["Mail,Mail,spend,2031", f"{email(2)},{email(1)},3,4"]
    local("--sender-id Mail --id 1 --sum spend --sum 2031 --exact", 0, "taken for the name of column 4")
    assert report()["receiver"]["estimates"]["sums"]["2031"]["value"] == 6


@pytest.mark.parametrize(
    "rows", [f"{email(1)},1\n{email(2)},2\n", "7,1\n8,2\n", f"{email(1)},5\n{email(2)},1\n"]
)
def test_a_row_that_holds_the_number_is_not_taken_for_the_header(rows):
    Path("f.csv").write_text(rows)
    run("check f.csv --id 1", 3, "--no-header")


def test_a_doubtful_header_is_never_taken_in_silence():
    Path("f.csv").write_text("ann,york\nbob,leeds\n")
    run("check f.csv --id 1", 0, "taken for the header")
    Path("f.csv").write_text(f"0,1\n5,{email(1)}\n")
    assert run_json("check f.csv --id 1")["examples"][0]["id"] == email(1)


@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_escaped_line_breaks_and_separators_across_blocks(end):
    count = 30000
    rows = [f'{i} High St\\{end}Flat \\|"{i}\\\\|a\\|{i}|2' for i in range(count)]
    Path("r.csv").write_bytes(end.join(["address|id|spend", *rows, ""]).encode())
    Path("s.csv").write_text("id\n" + "".join(f'"a|{i}"\n' for i in range(0, count, 3)))
    local("--id id --sum spend --exact --protocol ot --quotes backslash")
    assert output() == "\n".join(["address|id|spend", *rows[::3], ""])
    assert report()["receiver"]["estimates"]["sums"]["spend"]["value"] == 2 * count / 3
    run("check r.csv --id id", 3, "--quotes backslash")


def test_amounts_as_accountants_and_spreadsheets_write_them():
    cells = {
        "'-5.00": -5,
        " $ (1,200.50) ": -1200.5,
        " $ -   ": 0,
        "<3.25>": -3.25,
        "–7": -7,
        '=""9.5""': 9.5,
    }
    cells |= {"\u200e-$2": -2, "'4": 4}
    for name in "s.csv", "r.csv":
        Path(name).write_text(
            "id,spend\n" + "".join(f'{email(i)},"{cell}"\n' for i, cell in enumerate(cells))
        )
    assert "warning" not in local("--id id --sum spend --exact").err
    assert report()["receiver"]["estimates"]["sums"]["spend"]["value"] == sum(cells.values())


@pytest.mark.parametrize("level", [1, 4, 6, 9])
def test_deflate_is_read_and_must_be_whole(level):
    expected = write_sets(2000)
    packed = zlib.compress(Path("r.csv").read_bytes(), level)
    Path("r.csv").write_bytes(packed)
    local("--id id --exact --protocol ot")
    assert output() == expected
    Path("r.csv").write_bytes(packed[:-9])
    run("check r.csv --id id", 3, "deflate data is cut short")
    Path("r.csv").write_text("x\x01id\n" + "".join(f"1\x01{email(i)}\n" for i in range(99)))
    assert run_json("check r.csv --id id")["ids"] == 99


def test_an_output_is_compressed_as_its_name_says():
    expected = write_sets(30000)
    command = "local --sender s.csv --receiver r.csv --id id --exact --protocol ot"
    run(f"{command} --output a.csv.gz --report r.json.gz")
    assert zlib.decompress(Path("a.csv.gz").read_bytes(), wbits=31).decode() == expected
    assert json.loads(gzip.decompress(Path("r.json.gz").read_bytes()))["receiver"]["result_rows"] == 15000
    run(f"{command} --output a.csv.zst")
    assert subprocess.check_output(["zstd", "-dc", "a.csv.zst"], text=True) == expected


@pytest.mark.parametrize(
    "url", ["s3://bucket/crm.csv", "gs://bucket/crm/", "https://example.invalid/crm.csv"]
)
def test_a_url_is_explained(url):
    write_sets(5)
    run(f"check {url} --id id", 3, "is a URL")
    run(f"local --sender s.csv --receiver r.csv --id id --output {url}x", 3, "is a URL")
