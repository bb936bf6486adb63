"""JSON, workbooks and archives, through the package's command and from Python."""

import datetime as dt
import gzip
import io
import json
import zipfile
from pathlib import Path

import dppsi
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from test_parquet import local, run

RECORDS = [
    {"id": "a", "spend": 1.234, "day": "2024-01-02", "user": {"mail": "x@y.org"}},
    {"id": "b", "spend": "2.5", "tags": ["=p", 1.10]},
    {"spend": 4, "id": "c", "late": 12345678901234567890123},
]
LINES = "".join(json.dumps(each) + "\n" for each in RECORDS)


@pytest.fixture(autouse=True)
def senders_ids():
    Path("s.csv").write_text("id\na\nc\nx@y.org\n9007199254740993\n")


def zipped(members):
    sink = io.BytesIO()
    with zipfile.ZipFile(sink, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return sink.getvalue()


def estimate():
    return json.loads(Path("r.json").read_text())["receiver"]["estimates"]["sums"]["spend"]["value"]


@pytest.mark.parametrize(
    "content",
    [
        LINES.encode(),
        b"\xef\xbb\xbf" + LINES.replace("\n", "\r\n\r\n").encode().strip(),
        json.dumps(RECORDS).encode(),
        json.dumps(RECORDS, indent=2).encode("utf-16"),
        "".join(json.dumps(each, indent=1) for each in RECORDS).encode(),
        LINES.replace("\n", "").encode(),
        LINES.replace("\n", "\r").encode(),
        gzip.compress(LINES.encode()) + bytes(99),
        pa.compress(LINES.encode(), "zstd", asbytes=True),
        zipped({"x/0.txt": LINES, "__MACOSX/._0.txt": "\0", "empty": ""}),
    ],
    ids=["lines", "marked", "array", "utf16", "spread", "joined", "returns", "gzip", "zstd", "zip"],
)
@pytest.mark.slow
def test_json_is_read_as_the_text_that_it_has(content):
    Path("t").write_bytes(content)
    local("t", "out.csv", "--sum spend")
    assert Path("out.csv").read_text() == (
        'id,spend,day,user,tags,late\na,1.234,2024-01-02,"{""mail"": ""x@y.org""}",,\n'
        "c,4,,,,12345678901234567890123\n"
    )
    assert estimate() == 5.234
    local("t", "out.jsonl")
    assert list(map(json.loads, Path("out.jsonl").read_text().splitlines())) == [RECORDS[0], RECORDS[2]]
    assert dppsi.check("t", id="user.mail")["ids"] == 1


def test_no_record_changes_how_another_is_read():
    odd = [
        b'{"id": 9007199254740992}',
        b'{"id": 1.5, "x": NaN}',
        b'{"x": "\xff\t"}',
        b'{"id": "a", "x": [1e999]}',
    ]
    for count in range(len(odd) + 1):
        Path("t").write_bytes(b"\n".join([*odd[:count], b'{"id": 9007199254740993}']))
        assert dppsi.local("s.csv", "t", id="id", exact=True).rows[-1] == count
    local("t", "out.parquet")
    assert pq.read_table("out.parquet").to_pydict() == {
        "id": ["a", "9007199254740993"],
        "x": ["[1e999]", None],
    }


def test_a_field_may_first_appear_far_down():
    Path("t").write_text('{"other": "%s"}\n' % ("x" * 200) * 9000 + '{"id": "a"}\n')
    assert dppsi.local("s.csv", "t", id="id", exact=True).rows == [9000]


@pytest.mark.parametrize(
    ("content", "saying"),
    [
        (LINES[:-9], "line 3"),
        (json.dumps(RECORDS)[:-1], "never closes"),
        (json.dumps(RECORDS)[:-9], "record 3"),
        (LINES + '{"id": ["a"]}\n', "line 4: 'id' is not text"),
        (LINES + '{"id": "\udcff"}\n', "line 4: 'id' is not valid UTF-8"),
        (LINES + "7\n", "line 4"),
        (LINES.replace('"id"', '"key"'), "has no column 'id'"),
    ],
)
def test_bad_json_is_named(content, saying):
    Path("t").write_bytes(content.encode(errors="surrogateescape"))
    local("t", "out.csv", "", 3, saying)


def test_a_sheet_is_read_as_its_csv_would_be():
    book = openpyxl.Workbook()
    book.active.append(["nothing"])
    sheet = book.create_sheet("Orders")
    for row in (
        ["Export of orders"],
        [],
        ["id", "spend", "day"],
        ["a", 1.234, dt.date(2024, 1, 2)],
        ["b", 2],
        ["c", 4.0, 'x\\"y', "aside"],
    ):
        sheet.append(row)
    book.save("t.xlsx")
    run("check t.xlsx --id nothing", 0, "choose among Sheet, Orders with --sheet")
    local("t.xlsx", "out.csv", "--sheet nosuch", 3, "choose one of Sheet, Orders")
    for flag in "orders", "2":
        assert (
            "warning" not in local("t.xlsx", "out.csv", f"--sheet {flag} --sum spend") and estimate() == 5.234
        )
    assert dppsi.local("s.csv", "t.xlsx", id="id", sheet="Orders", exact=True).table["day"].to_pylist() == [
        "2024-01-02",
        'x\\"y',
    ]
    run("check s.csv --sheet 1", 0, "--sheet has no effect")


def test_a_result_can_be_a_workbook_or_json_lines():
    columns = {
        "id": ["a", "b", "c"],
        "note": ["=1+1", "", "\x07"],
        "n": [2**60, 1, 2],
        "at": [dt.datetime(2024, 1, 2)] * 3,
    }
    pq.write_table(pa.table(columns), "t.parquet")
    local("t.parquet", "out.xlsx", "--estimates e.xlsx")
    rows = list(openpyxl.load_workbook("out.xlsx").active.iter_rows())
    assert [cell.value for cell in rows[1]] == ["a", "=1+1", str(2**60), dt.datetime(2024, 1, 2)]
    assert rows[1][1].data_type == "s" and rows[2][2].value == 2 and len(rows) == 3
    assert openpyxl.load_workbook("e.xlsx").active["B2"].value == 2
    Path("t.csv").write_bytes(b"id,note\na,\xff\xc3\xa9\nb,\n")
    local("t.csv", "out.jsonl.gz")
    assert json.loads(gzip.decompress(Path("out.jsonl.gz").read_bytes())) == {"id": "a", "note": "\\xffé"}


def test_an_archive_is_a_folder():
    members = {
        "d=1/p.csv": "id,spend\na,1\n",
        "d=2/p.csv.gz": gzip.compress(b"id,spend\nc,2\n"),
        "_SUCCESS": "",
    }
    Path("t.zip").write_bytes(zipped(members))
    assert "t.zip/_SUCCESS" in local("t.zip", "out.csv")
    assert Path("out.csv").read_text() == "id,spend,d\na,1,1\nc,2,2\n"
    Path("t.zip").write_bytes(zipped(members | {"manifest": "s3://b/d=3/p.csv\n"}))
    local("t.zip", "out.csv", "", 3, "which is missing")
    Path("t.zip").write_bytes(zipped({"p.csv": "id\n" + "a\n" * 40_000_000}))
    local("t.zip", "out.csv", "", 3, "200 times its size")
    Path("t.zip").write_bytes(zipped(members)[:-30])
    local("t.zip", "out.csv", "", 3, "cannot read t.zip")


def test_python_takes_a_path_wherever_it_takes_a_table():
    Path("t.csv").write_text("id,n\na,01\nb,2\n")
    dppsi.index.build(Path("s.csv"), "i", "k", exact=True)
    dppsi.index.ask("t.csv", "i", "state", "q", id="id")
    dppsi.index.answer("k", "q", "a")
    result = dppsi.index.finish("t.csv", "i", "state", "a", id="id")
    assert result.table.to_pylist() == [{"id": "a", "n": "01"}]
    with pytest.raises(ValueError, match="result.table"):
        _ = result.rows
    Path("t.jsonl").write_text(LINES)
    assert dppsi.local(["c"], "t.jsonl", id="id", keep="spend", exact=True).table.to_pylist() == [
        {"id": "c", "spend": "4"}
    ]


def test_a_typed_amount_is_never_in_doubt_and_text_may_be():
    for amounts in [1.234], pa.array([1.234]), pa.array([1.234]).cast(pa.decimal128(9, 3)):
        assert dppsi.check(["a"], sums={"spend": amounts})["warnings"] == []
    assert "decimal" in dppsi.check(["a"], sums={"spend": ["1.234"]})["warnings"][0]
    with pytest.raises(dppsi.FileError, match="decimal"):
        dppsi.check(["a"], sums={"spend": ["1.234 €"]})


def test_an_infinite_amount_in_json_is_refused_as_in_csv():
    Path("t.jsonl").write_text('{"id": "a", "spend": NaN}\n{"id": "b", "spend": Infinity}\n')
    with pytest.raises(dppsi.FileError, match="t.jsonl, row 1: .* not a number"):
        dppsi.check("t.jsonl", id="id", sums="spend")
