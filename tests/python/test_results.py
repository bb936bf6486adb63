"""A result carries its rows, and Python has what the command has."""

import csv
import datetime as dt
import pickle
import socket
import subprocess
import sys
import threading
import warnings
from decimal import Decimal
from pathlib import Path

import dppsi
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from harness import BIN, ROOT
from test_tables import CRM, EXACT, TABLES

pytestmark = pytest.mark.filterwarnings("ignore:dppsi")


@pytest.mark.parametrize("kind", TABLES)
def test_every_kind_of_table_gives_its_rows_back(kind):
    result = dppsi.local(["a", "c"], TABLES[kind](), id="email", keep=["spend", "NOTE", "Email"], **EXACT)
    assert result.table.to_pylist() == CRM.select(["Email", "spend", "note"]).take([0, 3, 4]).to_pylist()


def test_types_are_kept():
    table = pa.table(
        {
            "id": pa.array([7, 8, 9], pa.uint16()),
            "when": pa.array(
                [dt.datetime(2024, 1, 2), None, dt.datetime(1969, 1, 1)], pa.timestamp("us", "Asia/Tokyo")
            ),
            "money": [Decimal("1.50"), None, Decimal("-2.25")],
            "shop": pa.array(["x", "y", None]).dictionary_encode(),
            "view": pa.array(["short", "b", "longer than twelve bytes"], pa.string_view()),
            "nested": [{"a": [True, None]}, None, {"a": []}],
        }
    )
    got = dppsi.local([7, 9], table, id="id", keep=table.column_names, **EXACT).table
    assert got.schema == table.schema and got.to_pylist() == table.to_pylist()[::2]


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        (range(4), {"id": [1, 3]}),
        (iter([0, 1, 2, 3]), {"id": [1, 3]}),
        ([" 1", None, 3], {"id": [" 1", "3"]}),
        (np.array([3, 4]), {"id": [3]}),
        (pd.Series(["1", "2"], name="card"), {"card": ["1"]}),
        (pd.Series([1, 2], dtype="category"), {"id": [1]}),
        (pl.Series("card", [1, 2]), {"card": [1]}),
        ([], {"id": []}),
    ],
)
def test_a_column_gives_its_values_as_they_were_read(column, expected):
    assert dppsi.local([1, 3], column, **EXACT).table.to_pydict() == expected


def test_batches_may_differ_in_their_types():
    batches = [{"id": [1, 2], "n": [None, None]}, {"id": ["3"], "n": [2**60 + 1]}, {"id": [4], "n": [0.5]}]
    got = dppsi.local([1, 3, 4], batches, id="id", keep="n", **EXACT).table
    assert got.to_pydict() == {"id": ["1", "3", "4"], "n": [None, str(2**60 + 1), "0.5"]}


def queries():
    people = pa.table({"id": np.arange(60_000) % 20_000})
    yield duckdb.from_arrow(people).aggregate("id, count(*) AS n", "id")
    yield pl.from_arrow(people).lazy().group_by("id").agg(pl.len().alias("n"))
    yield pa.table({"id": range(20_000), "n": [3] * 20_000}).to_reader(999)


@pytest.mark.parametrize("query", queries(), ids=["duckdb", "polars", "reader"])
def test_a_query_gives_the_right_people_and_its_places_are_warned_of(query):
    result = dppsi.local(range(0, 20_000, 7), query, id="id", keep="n", protocol="ot", exact=True)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert sorted(result.table["id"].to_pylist()) == list(range(0, 20_000, 7))
        assert set(result.table["n"].to_pylist()) == {3}
    for name in "mask", "rows":
        with pytest.warns(match="use result.table"):
            getattr(result, name)


@pytest.mark.parametrize("kind", ["arrow", "pandas", "polars", "dict", "frames", "file", "dataset"])
def test_a_source_that_repeats_its_order_gets_no_such_warning(kind):
    result = dppsi.local(["a"], TABLES[kind](), id="Email", **EXACT)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert result.rows == [0, 4] and result.mask.true_count == 2


WIDE_STREAM = """
import os, resource, dppsi, numpy as np, pyarrow as pa

def peak_after(count):
    note = pa.array(["x" * 4000] * 1000)
    batches = (pa.record_batch({"id": 1000 * i + np.arange(1000), "note": note}) for i in range(count))
    options = {"protocol": "ot", "exact": True, "memory_limit": 128 << 20}
    result = dppsi.local([5, 999], batches, id="id", keep="note", **options)
    assert result.table.to_pydict() == {"id": [5, 999], "note": ["x" * 4000] * 2}
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss

before = peak_after(1)
print((peak_after(150) - before) >> 10)
"""


def test_kept_rows_spill():
    shown = subprocess.run([sys.executable, "-c", WIDE_STREAM], capture_output=True, check=True, timeout=200)
    assert int(shown.stdout) < 150, "600 MB were kept"


def test_the_estimates_table_is_what_the_command_writes():
    pq.write_table(CRM, "crm.parquet")
    Path("s.csv").write_text("Email\na\nc\n")
    flags = "local --sender s.csv --receiver crm.parquet --id Email --sum spend --by shop --exact --estimates"
    for name in "e.csv", "e.parquet":
        subprocess.run([sys.executable, "-m", "dppsi", *flags.split(), name], check=True)
    result = dppsi.local(["a", "c"], CRM, id="Email", sums="spend", by="shop", exact=True)
    header, *rows = csv.reader(Path("e.csv").read_text().splitlines())
    assert (
        result.estimates_table == pq.read_table("e.parquet") and result.estimates_table.column_names == header
    )
    assert [list(each.values()) for each in result.estimates_table.to_pylist()] == [
        [row[0], *map(float, row[1:])] for row in rows
    ]
    copy = pickle.loads(pickle.dumps(result))
    assert (copy.table, copy.estimates_table) == (result.table, result.estimates_table)


def test_the_commands_tools():
    dppsi.keygen("k")
    with pytest.raises(dppsi.FileError, match="never overwritten"):
        dppsi.keygen(Path("k"))
    assert dppsi.ledger("l.db", open="crm", budget=4) == []
    dppsi.local(["a"], ["a"], ledger="l.db", dataset="crm")
    assert [(each["dataset"], each["epsilon"]) for each in dppsi.ledger("l.db")] == [("crm", 3)]
    Path("c.csv").write_text("n;Email\n1;a\n2;a\n")
    pq.write_table(CRM, "crm.parquet")
    assert [dppsi.check(each, id="email")["ids"] for each in (CRM, "c.csv", Path("crm.parquet"))] == [3, 1, 3]
    assert dppsi.engines()[-1]["name"] == "portable"
    shown = subprocess.run(
        [sys.executable, "-m", "dppsi", "--version"], capture_output=True, text=True, check=True
    )
    assert shown.stdout == f"dppsi {dppsi.__version__}\n"


def test_another_thread_can_cancel():
    stop = threading.Event()

    def ids():
        yield "a"
        threading.Thread(target=stop.set).start()

    with socket.create_server(("127.0.0.1", 0)) as silent, pytest.raises(dppsi.Cancelled):
        dppsi.send(ids(), connect=f"127.0.0.1:{silent.getsockname()[1]}", stop=stop)


def test_messages_name_keywords():
    with pytest.raises(dppsi.UsageError, match='^region needs id_type="phone"$'):
        dppsi.local([], [], region="GB")
    with pytest.raises(dppsi.UsageError, match="^a sums column is named twice$"):
        dppsi.local([], CRM, id="Email", sums=["spend", "spend"])
    with pytest.warns(match="keep_placeholders takes them"):
        dppsi.local(["a"], ["a", "NULL"])


def test_empty_and_idle_keywords_come_before_paying():
    for name in "ledger", "dataset", "protocol":
        with pytest.raises(dppsi.UsageError, match=f"^{name} cannot be empty"):
            dppsi.local(["a"], ["a"], **{"ledger": "l.db", name: ""})
    with warnings.catch_warnings(), pytest.raises(UserWarning, match="state is empty"):
        warnings.simplefilter("error")
        dppsi.local(["a"], ["a"], state="", ledger="l.db", budget=3)
    assert not Path("l.db").exists()
    with pytest.warns(match="epsilon has no effect with exact"):
        dppsi.local(["a"], ["a"], exact=True, epsilon=3)
    with pytest.warns(match="delimiter has no effect"):
        dppsi.local(["a"], ["a"], delimiter=";")


@pytest.mark.parametrize("path", ["python/dppsi/_keywords.py", "docs/reference/options.md"])
def test_the_generated_files_are_those_of_the_list(path):
    made, kept = BIN.parent / "cli" / Path(path).name, ROOT / path
    assert made.read_text() == kept.read_text(), f"copy {made} to {kept}"


def test_a_warning_that_is_an_error_comes_before_the_payment_or_with_the_result():
    ids = [f"u{i}@example.com" for i in range(50)]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(UserWarning, match="new ledger"):
            dppsi.local(ids, ids, ledger="l.db", budget=5, pad_to=50)
        assert dppsi.ledger("l.db") == []
        with pytest.raises(UserWarning, match="overlap") as raised:
            dppsi.local(ids, ["other@example.com"], exact=True)
    assert raised.value.result.report["result_ids"] == 0
