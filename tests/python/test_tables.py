"""Tables and streams, counts, groups and the index."""

import dataclasses
import pickle
import socket
import sqlite3
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import dppsi
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset
import pyarrow.parquet as pq
import pytest

EXACT = {"exact": True, "receiver_epsilon": 2, "delta": 1e-3}
pytestmark = pytest.mark.filterwarnings("ignore:dppsi")
CRM = pa.table(
    {
        "note": [[1], [], None, [2], []],
        "Email": ["a", "b", None, "c", "a"],
        "spend": [1, 2, 4, 8, 16],
        "shop": list("xyxyy"),
    }
)


def on_disk():
    pq.write_table(CRM, "crm.parquet", row_group_size=2)
    return "crm.parquet"


TABLES = {
    "arrow": lambda: CRM,
    "batch": lambda: CRM.to_batches()[0],
    "reader": lambda: CRM.to_reader(2),
    "generator": lambda: (batch for batch in CRM.to_batches(2)),
    "frames": lambda: [batch.to_pandas() for batch in CRM.to_batches(3)],
    "dict": CRM.to_pydict,
    "pandas": CRM.to_pandas,
    "records": lambda: CRM.to_pandas().to_records(),
    "polars": lambda: pl.from_arrow(CRM),
    "lazy": lambda: pl.scan_parquet(on_disk()),
    "file": lambda: pq.ParquetFile(on_disk()),
    "dataset": lambda: pyarrow.dataset.dataset(on_disk()),
}


def groups(result):
    return [(each["key"], each["ids"], each["sums"]["spend"]["value"]) for each in result.estimates["groups"]]


@pytest.mark.parametrize("kind", TABLES)
def test_every_kind_of_table(kind):
    result = dppsi.local(["a", "c", "z"], TABLES[kind](), id="email", sums=["spend"], by="shop", **EXACT)
    assert result.rows == [0, 3, 4] and CRM.filter(result.mask) == CRM.take(result.rows)
    assert groups(result) == [(["x"], 1, 1), (["y"], 3, 24)]


def test_compound_ids_and_columns_of_their_own():
    theirs = pd.DataFrame({"mail": ["a", "c"], "store": ["y", "x"]})
    result = dppsi.local(
        theirs,
        CRM.to_reader(2),
        sender_id=["mail", "store"],
        id=["Email", "shop"],
        sums={"spend": iter([0, 0, 0, 0, 7])},
        by="spend",
        **EXACT,
    )
    assert result.rows == [4] and groups(result)[1] == (["16"], 1, 7)


@pytest.mark.parametrize("empty", [[], iter(()), CRM[:0], CRM[:0].to_reader(), pl.from_arrow(CRM[:0]).lazy()])
def test_an_empty_table_is_an_empty_set(empty):
    assert dppsi.local(["a"], empty, id="Email", sums="spend", **EXACT).rows == []


def test_mistakes_are_named():
    with pytest.raises(dppsi.FileError, match="no column 'mail'; its columns are 'note', 'Email'"):
        dppsi.local([], CRM, id="mail")
    with pytest.raises(TypeError, match="column 'note'.*list"):
        dppsi.local([], CRM, id="note")
    with pytest.raises(dppsi.FileError, match="2 columns named"):
        dppsi.local([], pa.table([["a"], ["b"]], names=["id", "id"]), id="id")
    with pytest.raises(dppsi.UsageError, match="one value for each id"):
        dppsi.local([], CRM, id="Email", by={"g": ["x"]})
    with pytest.raises(dppsi.UsageError, match="columns of the first"):
        dppsi.local([], [CRM, CRM.drop_columns("Email")], id="Email")


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_what_a_stream_raises_reaches_the_caller(error):
    def broken():
        yield CRM
        raise error

    for parties in [(broken(), CRM), (CRM, broken())]:
        with pytest.raises(error):
            dppsi.local(*parties, id="Email")


def test_an_iterator_stays_on_the_callers_thread():
    cursor = sqlite3.connect(":memory:").execute("VALUES ('a'), ('b'), ('c')")
    assert dppsi.local(["c"], (row[0] for row in cursor), **EXACT).rows == [2]


def test_a_result_is_still_a_dataclass_with_a_list():
    result = dppsi.local(["b"], ["a", "b"], **EXACT)
    assert pickle.loads(pickle.dumps(result)) == result and dataclasses.asdict(result)["rows"] == [1]
    assert type(result.rows) is list and dataclasses.replace(result, rows=[0]).mask.to_pylist() == [
        True,
        False,
    ]


def test_a_count():
    result = dppsi.local(range(500), range(300, 900), count_only=True, epsilon=20)
    assert (result.rows, result.estimates["overlap"]["value"]) == ([], 200)
    assert dppsi.plan(500, 600, 200, count_only=True)["overlap_error"] == 1
    with pytest.raises(dppsi.UsageError, match="count_only"):
        dppsi.local([], CRM, id="Email", by="shop", count_only=True)


def test_progress_shows_when_asked_and_not_in_a_log(capsys):
    dppsi.local(range(30000), range(10), progress=True)
    assert "\rdppsi: " in capsys.readouterr().err
    dppsi.local(range(10), range(10))
    assert capsys.readouterr().err == ""


def test_an_index_by_both_routes():
    digest = dppsi.index.build(["a", "c", "z"], "i", "k", exact=True)["index_digest"]
    assert dppsi.index.show("i")["digest"] == digest
    dppsi.index.ask(CRM, "i", "state", "q", id="Email")
    assert dppsi.index.answer("k", "q", "a", max_queries=7)["queries_used"] == 3
    assert dppsi.index.finish(CRM, "i", "state", "a", id="Email").rows == [0, 3, 4]

    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    stop = threading.Event()
    with ThreadPoolExecutor() as pool:
        serving = pool.submit(dppsi.index.serve, "i", "k", listen=address, stop=stop, max_queries=7)
        try:
            result = dppsi.index.match(CRM, connect=address, id="Email", sums="spend", by="shop", timeout=20)
            with pytest.raises(dppsi.PrivacyError, match="quota"):
                dppsi.index.match(["a", "b"], connect=address)
        finally:
            stop.set()
    assert groups(result) == [(["x"], 1, 1), (["y"], 3, 24)] and serving.result()["refused"] == 1


LARGE_STREAM = """
import resource, dppsi, numpy as np, pyarrow as pa

def batches(count):
    return (pa.record_batch({"id": np.arange(i << 18, i + 1 << 18)}) for i in range(count))

def peak_after(count):
    try:
        dppsi.send(batches(count), id="id", listen="127.0.0.1:17703", timeout=0.05, threads=2)
    except dppsi.PeerError:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss

import os
os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
before = peak_after(0)
print((peak_after(64) - before) >> 10)
"""


def test_a_large_stream_is_read_in_little_memory():
    shown = subprocess.run([sys.executable, "-c", LARGE_STREAM], capture_output=True, check=True, timeout=200)
    assert int(shown.stdout) < 256


def test_an_iterable_that_cannot_start_again_loses_no_row():
    class Wrapped:
        source = iter("abc")

        def __iter__(self):
            yield from self.source

    assert dppsi.local(["a", "c"], Wrapped(), **EXACT).rows == [0, 2]


def test_a_parquet_file_with_no_row_groups_is_an_empty_table(tmp_path):
    pq.ParquetWriter(tmp_path / "none", pa.schema({"id": pa.string()})).close()
    with pytest.warns(UserWarning):
        assert dppsi.local(["a"], pq.ParquetFile(tmp_path / "none"), id="id", exact=True).rows == []
