"""Every format goes through one reader, so each gives the same result and the same warnings."""

import csv
import json
import re
import uuid
import zipfile
from decimal import Decimal
from pathlib import Path

import dppsi
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from test_c_abi import Job

pytestmark = pytest.mark.filterwarnings("ignore:dppsi")
IDS = [f"p{i}@example.org" for i in range(8)]
TABLE = {"count_only": True, "epsilon": 1000, "receiver_epsilon": 10}
AWKWARD = pa.table(
    {
        "email": [IDS[0].upper(), *IDS[1:6], IDS[5], IDS[5], "NULL", None],
        "shop": [
            "NORTH side",
            "North\u00a0side",
            '="North side"',
            "Cafe\u0301",
            "Cafes",
            "Caf\u00e9",
            None,
            None,
            "x",
            "x",
        ],
        "spend": ["70,-", "10 eur", "1.0E+01", "N/A", "20", "10", "20", "20", "1", "1"],
        "CurrencyIsoCode": ["usd", "JPY"] * 5,
    }
)


def workbook(rows, formats=None, change=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(list(row))
    for row in book.active:
        for cell in row:
            cell.data_type = "s" if str(cell.value).startswith('="') else cell.data_type
            cell.number_format = (formats or {}).get(cell.coordinate, cell.number_format)
    if change:
        change(book.active)
    book.save("t.xlsx")
    return "t.xlsx"


def written_as(table, form):
    rows = [table.column_names, *(row.values() for row in table.to_pylist())]
    if form == "csv":
        with open("t.csv", "w", newline="") as file:
            csv.writer(file).writerows(rows)
    if form == "jsonl":
        Path("t.jsonl").write_text("".join(json.dumps(row) + "\n" for row in table.to_pylist()))
    if form == "json":
        Path("t.json").write_text(
            json.dumps({"links": [{"a": 1}], "orders": table.to_pylist(), "next": None})
        )
    if form == "parquet":
        pq.write_table(table, "t.parquet")
    if form == "xlsx":
        workbook(rows)
    frames = {
        "arrow": table,
        "pandas": pd.DataFrame(table.to_pylist()),
        "polars": pl.from_arrow(table),
        "dict": table.to_pydict(),
    }
    return frames.get(form, f"t.{form}")


def figures(report):
    sums = {
        cell["receiver_group"]: (cell["overlap"]["value"], *(each["value"] for each in cell["sums"].values()))
        for cell in report["estimates"]["cells"]
    }
    return sums, report["warnings"]


def measured(data, **options):
    return figures(
        dppsi.local(pa.table({options.setdefault("id", "email"): IDS}), data, **TABLE, **options).report
    )


NESTING = ["jsonl", "json", "parquet", "arrow", "pandas", "polars", "dict"]


@pytest.mark.parametrize("form", ["xlsx", *NESTING])
def test_an_awkward_table_reads_alike_in_every_format(form):
    options = {
        "by": "shop",
        "groups": ["North side", "Café"],
        "sums": "spend",
        "clamp": (-100, 100),
        "steps": 20,
    }
    expected = measured(written_as(AWKWARD, "csv"), **options)
    assert expected[0] == {"North side": (3, 90), "Café": (2, 50), "(other)": (1, 20), None: (6, 160)}
    assert all(text in " ".join(expected[1]) for text in ("JPY and USD", "'Cafes' (nearest: 'Café')"))
    assert measured(written_as(AWKWARD, form), **options) == expected


NESTED = pa.table(
    {
        "user": [{"email": IDS[0]}, {"email": IDS[1]}, None],
        "order": [
            {"shop": {"name": "a"}, "net": 12.5, "currency": "EUR"},
            {"shop": None, "net": 25.0, "currency": "GBP"},
            None,
        ],
    }
)


@pytest.mark.parametrize("form", NESTING)
def test_dotted_names_reach_into_records(form):
    options = {
        "by": "order.shop.name",
        "groups": ["a"],
        "sums": "order.net",
        "clamp": (0, 50),
        "decimal": "comma",
    }
    found, warnings = measured(written_as(NESTED, form), id="user.email", **options)
    assert (found["a"], found[None]) == ((1, 12.5), (2, 37.5)) and "EUR and GBP" in " ".join(warnings)
    rows = dppsi.local(IDS[1:], written_as(NESTED, form), id="user.email", exact=True)
    assert rows.table.to_pylist() == [{"user.email": IDS[1]}]


def test_a_stream_in_c_has_them_too():
    sender = pa.table({"user.email": IDS}).slice(1)
    job = Job(
        "local",
        ["output"],
        sender=sender,
        receiver=NESTED.slice(1),
        id="user.email",
        sum="order.net",
        exact="true",
    )
    assert job.run().table().to_pylist() == [{"user.email": IDS[1]}]
    assert job.report["receiver"]["estimates"]["sums"]["order.net"]["value"] == 25


@pytest.mark.parametrize(
    ("cells", "declared", "counts"),
    [
        (pa.array([Decimal(1), Decimal("2.5")], pa.decimal128(38, 9)), ["1", "2.50"], [1, 1]),
        ([True, False, True], ["TRUE", "False"], [2, 1]),
        (["a b", "a%20b", "A  B", "'a b", "\u200ea b"], ["a b"], [5]),
        (["web", "WEB", "Web"], ["web", "WEB"], [1, 1]),
    ],
)
def test_a_label_takes_a_group_that_it_can_only_mean(cells, declared, counts):
    found, _ = measured({"email": IDS[: len(cells)], "g": cells}, by="g", groups=declared)
    assert [found[name][0] for name in declared] == counts


def test_strays_are_shown_unless_they_are_ids():
    found, warnings = measured(
        {"email": IDS, "g": ["x@y.org"] * 7 + ["nort"]}, by="g", groups=["south", "north"]
    )
    said = " ".join(warnings)
    assert (
        found["(other)"] == (8,)
        and "NO ROW IS IN ANY" in said
        and "'nort' (nearest: 'north')" in said
        and "@" not in said
    )
    said = dppsi.local(IDS, {"email": IDS[:2], "g": ["Web", "web"]}, id="email", by="g").report["warnings"]
    assert any("'Web' and 'web'" in text for text in said)


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("70,-", 70),
        ("1.200,--", 1200),
        ("Fr. 70.–", 70),
        ("-70,- €", -70),
        ("70-", -70),
        ("$70.00 usd", 70),
        ("7,000E+01", 70),
    ],
)
def test_amounts(cell, value):
    result = dppsi.local(["a"], {"id": ["a"], "x": [cell]}, id="id", sums="x", exact=True)
    assert result.estimates["sums"]["x"]["value"] == value


def test_only_a_word_gets_the_advice_of_null_and_a_typed_number_can_be_one():
    for cell, message in (
        ("70k", "'70k' .* plain numbers"),
        ("tbd", "'tbd' .* null"),
        ("a1@b.org", "the cell in column"),
    ):
        with pytest.raises(dppsi.FileError, match=message):
            dppsi.check({"id": ["a"], "x": [cell]}, id="id", sums="x")
    assert (
        dppsi.check(pa.table({"id": ["a"], "x": [-9.125]}), id="id", sums="x", null="-9.125")[
            "placeholder_amounts"
        ]
        == 1
    )


def test_a_cell_is_what_excel_would_export():
    formats = {
        "A2": "00000",
        "A3": r"000\-00\-0000",
        "A4": '"C-"0000',
        "B2": "[$€-407]#,##0.00",
        "B3": '#,##0 "€"',
    }
    rows = [
        ("id", "x"),
        (417, 12.5),
        (12345678, 1),
        (98765, "1.200"),
        (6011000990139420, 0),
        ("a_x000D_b_x005F_x0041_", 0),
    ]
    ids = ["00417", "012-34-5678", "C-98765", "6011000990139420", "a\rb_x0041_"]
    result = dppsi.local(ids, workbook(rows, formats), id="id", sums="x", decimal="comma", exact=True)
    assert result.table["id"].to_pylist() == ids[:3] + ids[4:] and result.report["ruined_ids"] == 1
    assert result.estimates["sums"]["x"]["value"] == 1213.5
    with pytest.raises(dppsi.FileError, match="EUR and JPY"):
        dppsi.check(workbook(rows[:3], formats | {"B3": "¥0"}), id="id", sums="x")


def test_what_a_workbook_hides_is_named():
    def change(sheet):
        sheet.row_dimensions[3].hidden = True
        sheet.merge_cells("B2:B3")

    said = " ".join(
        dppsi.check(
            workbook([("id", "g", "x"), ("a", "n", "=7*10"), ("b", None, 1)], change=change), id="id"
        )["warnings"]
    )
    assert all(
        text in said
        for text in (
            "1 hidden rows, such as row 3",
            "merged cells, such as B2:B3",
            "no saved value, such as C2",
        )
    )
    with zipfile.ZipFile("t.xlsx") as plain, zipfile.ZipFile("strict.xlsx", "w") as strict:
        for name in plain.namelist():
            strict.writestr(
                name,
                plain.read(name).replace(
                    b"schemas.openxmlformats.org/spreadsheetml/2006", b"purl.oclc.org/ooxml/spreadsheetml"
                ),
            )
    with pytest.raises(dppsi.FileError, match="Strict Open XML"):
        dppsi.check("strict.xlsx", id="id")


def test_a_second_array_under_the_same_key_is_not_dropped():
    for text in (
        '{"orders": [{"id": "a"}]}\n' * 2,
        '{"pages": [{"orders": [{"id": "a"}]}, {"orders": [{"id": "b"}]}]}',
    ):
        Path("t.json").write_text(text)
        with pytest.raises(dppsi.FileError, match="more than once"):
            dppsi.check("t.json", id="id")


def test_ibans():
    spaced = ["GB82 WEST 1234 5698 7654 32", "iban: de89 3704 0044 0532 0130 00", "NO93-8601-1117-947"]
    plain = [re.sub(r"\W|IBAN", "", each.upper()) for each in spaced]
    result = dppsi.local(plain, [*spaced, "GB83 WEST 1234 5698 7654 32"], id_type="iban", exact=True)
    assert result.rows == [0, 1, 2] and result.report["invalid_ids"] == 1
    assert "--id-type iban" in " ".join(dppsi.local(plain, spaced, exact=True).report["warnings"])


def test_signs_of_ids_that_will_not_match():
    def warnings(data, **options):
        return " ".join(dppsi.local(data, data, exact=True, **options).report["warnings"])

    codes = [str(uuid.UUID(int=i + (7 << 120))) for i in range(500)]
    assert (
        "2 of the sampled ids are words" in warnings([*codes, "scrubbed", "scrubbed"])
        and warnings(codes) == ""
    )
    names = [f"{a}{b}son" for a in "ABCDEF" for b in "aeiou"]
    shouted = [name.upper() if i % 3 == 0 else name for i, name in enumerate(names)]
    assert "in case" in warnings({"first": shouted, "last": shouted[::-1]}, id=["first", "last"])
    assert warnings({"first": names, "last": names[::-1]}, id=["first", "last"]) == ""
    said = " ".join(dppsi.local(["ab" * 32], IDS, exact=True).report["warnings"])
    assert "--hash-ids" in said and "--id-type sha256" in said
    for header in "sha256_email", "email_sha1", "MD5 of phone":
        Path("t.csv").write_text(f"{header}\n{'ab' * 32}\n")
        assert dppsi.check("t.csv")["ids"] == 1


def test_pandas_takes_the_rows():
    frame = pd.DataFrame({"id": list("abc")}, index=[7, 8, 9])
    assert list(frame.iloc[dppsi.local(["b"], frame, exact=True).rows]["id"]) == ["b"]
