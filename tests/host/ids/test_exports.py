"""What real exports hold: placeholders, wrappers, digests and odd layouts."""

import base64
import csv
import hashlib
import io
import re
from pathlib import Path

import pytest
from harness import ROOT, assert_no_output, free_port, local, on, output, pair, report, run, run_json

A, B, C = "ana@example.org", "bo@example.org", "cy@example.org"
AD = "6d92078a-8246-4ba4-ae5b-76104861e7dc"
ZERO = "00000000-0000-0000-0000-000000000000"
# Past the first rows of a block, values take the reader's short cut.
FILLER = [f"p{i}@example.org" for i in range(100)]


def sha(text, name="sha256"):
    return hashlib.new(name, text.encode()).hexdigest()


def sha64(text):
    return base64.b64encode(bytes.fromhex(sha(text))).decode()


def table(name, *rows):
    with open(name, "w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(
            [row] if isinstance(row, str) else row for row in rows
        )


def text(name, *lines, encoding="utf-8"):
    Path(name).write_text("".join(line + "\n" for line in lines), encoding=encoding)


def exact(flags="", status=0, saying=""):
    return local(f"--exact --id id {flags}", status, saying)


def result(column=0):
    return [row[column] for row in csv.reader(io.StringIO(output()))][1:]


def mine():
    return report()["receiver"]


PLACEHOLDERS = {
    "null_word": ["\\N", "NULL", "null", " None ", "nan", "NaT", "<NA>", "N/A", "undefined", "-", "'NULL"],
    "spreadsheet_error": ["#N/A", "#value!", "#DIV/0!", "#WERT!", "########", "Err:502"],
    "zero_id": [ZERO, "{" + ZERO + "}", "0" * 32, "0" * 64, "0000000000"],
    "dummy_phone": ["000-000-0000", "(999) 999-9999", "+10000000000", "123-456-7890"],
    "null_digest": [
        sha(""),
        sha("null").upper(),
        sha("NULL", "md5"),
        sha64(""),
        sha(ZERO),
        "\\x" + sha("nan"),
    ],
    "repeated_header": ["id", "\ufeffid"],
    "total_or_footer": [
        "Total",
        "GRAND TOTAL",
        "Total: 15",
        "(3 rows affected)",
        "12 rows selected.",
        "-----+---",
    ],
    "ruined_number": ["4.47912E+11", "4,47912e+11", "1e+05", "1.2345678901234568e17", "-1.2e+15"],
}


@pytest.mark.parametrize("cause", PLACEHOLDERS)
def test_placeholders_never_match_and_are_counted(cause):
    values = PLACEHOLDERS[cause]
    table("s.csv", "id", *values, *FILLER, *values)
    table("r.csv", ["id", "spend"], *([value, "1"] for value in [*values, *FILLER, *values]))
    assert cause.replace("_", " ") in exact("--sum spend").out
    assert result() == FILLER and mine()["estimates"]["sums"]["spend"]["value"] == 100
    assert mine()["placeholders"] == report()["sender"]["placeholders"] == {cause: 2 * len(values)}
    for flags in "--keep-placeholders", "--id-type raw":
        exact(flags)
        assert mine()["result_rows"] == 100 + 2 * len(values)


def test_ids_that_resemble_placeholders_are_kept():
    ids = [
        "NA",
        "na",
        "Nat",
        "0",
        "00000000",
        "1234567890",
        "Total Wine",
        "12e345",
        "#1001",
        "ID",
        "null@x.org",
    ]
    for name in "s.csv", "r.csv":
        table(name, "id", *ids, *FILLER, *ids)
    exact()
    assert result() == [*ids, *FILLER, *ids]


def test_the_docs_list_every_word():
    root = ROOT
    source = re.sub(r"//.*", "", (root / "host/ids/placeholder_words.hpp").read_text())
    docs = (root / "docs/reference/files.md").read_text()
    words = [
        word.replace('\\"', '"').replace("\\\\", "\\") for word in re.findall(r'"((?:\\.|[^"])*)"', source)
    ]
    assert len(words) > 100 and [word for word in words if f"`{word.strip()}`" not in docs] == []


def test_a_part_of_a_compound_id_can_be_a_placeholder():
    for name in "s.csv", "r.csv":
        table(
            name,
            ["id", "zip"],
            [A, "10115"],
            [B, "NULL"],
            ["\\N", "10115"],
            [C, "4.47912E+11"],
            ["id", "zip"],
        )
    exact("--id zip")
    assert result() == [A]


def test_a_given_null_is_skipped_in_any_spelling_and_among_amounts():
    table("s.csv", "id", A, B, "NONE@shop.example", sha("none@shop.example"))
    amounts = [[A, "10"], [A, "\\N"], [B, "-999"], [B, "#DIV/0!"], [B, "NA"], ["Total", "about 5"]]
    table("r.csv", ["id", "spend"], *amounts, ["none@shop.example", "7"], [sha("none@shop.example"), "7"])
    exact("--sum spend --null none@shop.example --null=-999")
    assert mine()["estimates"]["sums"]["spend"]["value"] == 10
    assert mine()["placeholders"]["given_null"] == 2 and mine()["placeholder_amounts"] == 4


def test_dummy_phone_numbers_are_skipped():
    numbers = ["0000000000", "+1 000 000 0000", "(555) 555-5555", "123-456-7890", "+91 99999 99999", "0"]
    for name in "s.csv", "r.csv":
        table(name, "id", "202-555-0143", *numbers)
    exact("--id-type phone --region US")
    assert result() == ["202-555-0143"] and mine()["placeholders"] == {"dummy_phone": 5, "zero_id": 1}


@pytest.mark.parametrize(
    ("flags", "plain", "written"),
    [
        ("", "00417", ["'00417", '="00417"', "'00417'"]),
        (
            "",
            B,
            [f"mailto:{B}", f"MAILTO:{B}?subject=x", f"Li, Bo <{B.upper()}>", f"<{B}>", f"Bo <mailto:{B}>"],
        ),
        ("--id-type email", B, [f"mailto:{B}", f"Bo <{B}>", f"'{B}"]),
        ("", AD, ["{" + AD + "}", "{" + AD.upper() + "}"]),
        ("", sha(A), ["\\x" + sha(A), "0x" + sha(A), "0X" + sha(A).upper()]),
        ("--id-type sha256", sha64(A), ["\\x" + sha(A), "0x" + sha(A)]),
        ("--id-type integer", "12345", ["12345.0", "012345", "+12345.000", "'12345"]),
        ("--id-type phone --region US", "+12025550143", ["2025550143.0", "12025550143.0", "'+12025550143"]),
        (
            "--id-type phone --region intl",
            "+442079460018",
            ["442079460018", "442079460018.0", "00442079460018"],
        ),
    ],
)
def test_wrappers_come_off(flags, plain, written):
    table("s.csv", "id", plain)
    table("r.csv", "id", *written, *FILLER, *written)
    exact(flags + " --verbatim")
    assert result() == written * 2


@pytest.mark.parametrize(
    ("flags", "hashed", "value"),
    [
        ("email --platform google", "jobloggs@googlemail.com", "Jo.Bloggs+shop@googlemail.com"),
        ("email --platform uid2 --hash-ids", "jobloggs@gmail.com", " Jo.Bloggs+shop@GMAIL.com"),
        ("email --platform uid2", "j.o+x@googlemail.com", "J.O+x@googlemail.com"),
        ("email --platform meta", "j.o+x@gmail.com", "J.O+x@gmail.com"),
        ("phone --platform meta", "12025550143", "+1 202 555 0143"),
        ("phone --platform google", "+12025550143", "+1 202 555 0143"),
        ("email --hash-ids", B, sha(B)),
        ("phone --hash-ids", "+12025550143", sha64("+12025550143")),
    ],
)
def test_ids_are_hashed_as_the_platform_does(flags, hashed, value):
    table("s.csv", "id", sha(hashed))
    table("r.csv", "id", value)
    for party in pair("--exact --id-type sha256", f"--exact --verbatim --id-type {flags}"):
        party.ends()
    assert result() == [value] and report("r")["warnings"] == []


def test_different_platforms_are_warned_of():
    for name in "s.csv", "r.csv":
        table(name, "id", A)
    for party in pair("--id-type email --platform google", "--id-type email --hash-ids"):
        party.ends(0, "same --platform")
    exact("--platform meta", 2, "--id-type")


@pytest.mark.parametrize(
    ("flags", "values", "advice"),
    [
        ("", ["12345.0", "678.0"], "--id-type integer"),
        ("", [sha(A)], "--id-type sha256"),
        ("", [sha64(A)], "--id-type sha256"),
        ("--hash-ids", [A, sha(A)], "hashed again"),
        ("", [*FILLER, *["none@shop.example"] * 60], "fills 60 of 160 rows, first at r.csv, line 102"),
        ("--id-type phone --region DE", ["12025550143"], "--region intl"),
        ("", [], "no valid id"),
    ],
)
def test_a_result_that_will_be_wrong_is_warned_of(flags, values, advice):
    table("s.csv", "id", "+12025550143")
    table("r.csv", "id", *values)
    assert advice in exact(flags).out and advice in " ".join(mine()["warnings"])
    assert report()["sender"]["warnings"] == []


def test_ordinary_repeats_are_not_warned_of():
    for name in "s.csv", "r.csv":
        table(name, "id", *FILLER * 40)
    exact()
    assert mine()["warnings"] == []


@pytest.mark.parametrize(
    ("flags", "values", "advice"),
    [
        ("--id-type email", ["Ana", "Bo"], "invalid for --id-type email"),
        ("--id-type email", [sha(A)], "--id-type sha256"),
        ("--id-type phone", ["12025550143"], "--region intl"),
        ("", ["NULL"], "--keep-placeholders"),
    ],
)
def test_a_file_with_no_valid_id_is_refused_and_the_peer_learns_only_the_kind(flags, values, advice):
    table("s.csv", "id", A, "+12025550143")
    table("r.csv", "id", *values)
    assert advice in exact(flags, 3, "no valid id").err
    sending, receiving = pair(flags + " --timeout 1")
    receiving.ends(3)
    assert "valid id" not in sending.ends(4).err
    assert_no_output()
    assert run_json(f"check r.csv --id id {flags}")["ids"] == 0


@pytest.mark.parametrize(
    ("lines", "flags"),
    [
        (["# Keep the header", '# Columns: "Phone, Id', "# phone,id", "ID,Phone", f"{A},1", f"{B},2"], ""),
        (["#,id", f"1,{A}", f"2,{B}"], ""),
        (["id\x01n", f"{A}\x0110", f"{B}\x01\\N"], ""),
        (["name,id", f'"Ana \\"A\\", Li",{A}', f'"5\\"",{B}', f'"c:\\\\",{C}'], ""),
        (["path,id", f'"c:\\",{A}', f'"d:\\",{B}'], ""),
        (["item\tid", f'"12 pipe\t{A}', f'pipe 12"\t{B}'], "--quotes none"),
        (["id,note", f"{A},x,", f"{B},y,"], ""),
        (["id,note", f"{A},x", f"{B},y,,"], ""),
        (["n,id,m", f"1,{A},2", f"1,{B},2", f"Generated on Monday,{A}"], ""),
    ],
)
def test_layouts_are_read(lines, flags):
    table("s.csv", "id", A, B)
    text("r.csv", *lines)
    exact(flags)
    assert mine()["result_rows"] == 2 and not output().startswith("# ")


@pytest.mark.parametrize(
    ("lines", "encoding", "cause"),
    [
        (["name,id,note", f"Ana,{A},", f"Li, Bo,{B},"], "utf-8", "line 3"),
        (["id,spend,note", f"{A},5,", f"{B},1,234.50,"], "utf-8", "line 3"),
        (["item\tid", f'"12 pipe\t{A}', f'pipe 12"\t{B}'], "utf-8", "--quotes none"),
        (["a\tid\tb", f'"12\t{A}\t6"'], "utf-8", "--quotes none"),
        (["name,id", *[f"x,{A}"] * 300, f'"Ana \\"A\\", Li",{A}'], "utf-8", "--quotes backslash"),
        ([f'{{"id": "{A}"}}'], "utf-8", "JSON"),
        (["[", f'  {{"id": "{A}"}}', "]"], "utf-8", "JSON"),
        (["名字,id", "x,张伟"], "gbk", "gbk"),
        (["名前,id", "x,田中"], "shift_jis", "shift_jis"),
    ],
)
def test_layouts_are_refused_with_the_cause(lines, encoding, cause):
    table("s.csv", "id", A, B, "张伟", "田中")
    text("r.csv", *lines, encoding=encoding)
    exact("", 3, cause)
    assert_no_output()
    if encoding != "utf-8":
        text("s.csv", "id", lines[1].split(",")[1], encoding=encoding)
        exact(f"--encoding {encoding}")
        assert output() == "\n".join(lines) + "\n"


def test_a_folder_of_parts_is_read():
    table("s.csv", "id", A, B, C)
    Path("r.csv/day=2").mkdir(parents=True)
    exact("", 3, "no part files")
    for name, value in ("part-1.csv", B), ("part-0.csv", A), ("day=2/part-0.csv", C):
        table(f"r.csv/{name}", "id", value)
    for name in "_SUCCESS", ".part-0.csv.crc", "manifest":
        Path("r.csv", name).write_bytes(b"\0marker")
    exact()
    assert result() == [C, A, B]
    run("local --sender s.csv --receiver r.csv --id id --output r.csv/out.csv", 2, "inside the folder")


@pytest.mark.parametrize("ranks", [0, 2])
def test_different_currencies_are_not_added(ranks):
    table("s.csv", "id", A, B)
    table("r.csv", ["id", "spend"], [A, "$10"], [B, "USD 5"], [B, "2"])
    exact("--sum spend")
    table("r.csv", ["id", "spend"], [A, "$10"], *[[C, "1"]] * 30000, [B, "¥1000"])
    arguments = f"receive --input r.csv --id id --sum spend --output o --listen 127.0.0.1:{free_port()}"
    run(arguments, 3, "different currencies, JPY and USD", **on(ranks))
    table("r.csv", ["id", "spend", "Currency"], [A, "10", "usd"], [B, "5", "EUR"])
    exact("--sum spend", 0, "EUR and USD")


def test_cells_stay_text_in_a_spreadsheet():
    formulas = ["-A1+B1", "+A1", "@A1", "-2+3", "+1+1", "\t=1", "-SUM A1:B2"]
    others = [
        "-12.50",
        "-1,234.5",
        "-$5",
        "-5%",
        "-1e5",
        "-",
        "+1-202-555-0143",
        "+44 20 7946 0018 ext. 5",
        "a-b",
    ]
    table("s.csv", "id", A)
    table("r.csv", ["id", "x"], *([A, cell] for cell in formulas + others))
    exact()
    assert result(1) == ["'" + cell for cell in formulas] + others


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_a_byte_order_mark_is_kept(encoding):
    table("s.csv", "id", A)
    text("r.csv", "id,name", f"{A},Zoë", encoding=encoding)
    exact()
    assert output() == ("" if encoding == "utf-8" else "\ufeff") + f"id,name\n{A},Zoë\n"
