"""The Python package, wherever it is installed."""

import decimal
import os
import socket
import subprocess
import sys
import threading

import dppsi
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from harness import BIN

COMMAND = os.environ.get("DPPSI_COMMAND", BIN.parent / "bin/dppsi")
EXACT = {"exact": True, "receiver_epsilon": 2, "delta": 1e-3}
pytestmark = pytest.mark.filterwarnings("ignore:dppsi")


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"127.0.0.1:{probe.getsockname()[1]}"


TEXT, NUMBERS = ["5", "417", None, "9"], [5, 417, None, 9]
COLUMNS = {
    "list": TEXT,
    "mixed list": [b"5", 417, float("nan"), "9"],
    "generator": (each for each in TEXT),
    "numpy text": np.array(["5", "417", "", "9"]),
    "numpy integers": np.array([5, 417, -1, 9]),
    "numpy objects": np.array(NUMBERS, dtype=object),
    "pandas text": pd.Series(TEXT),
    "pandas objects": pd.Series(["5", 417, pd.NA, "9"], dtype=object),
    "pandas integers": pd.Series(NUMBERS, dtype="Int64", index=[9, 8, 7, 6]),
    "pandas categories": pd.Series(TEXT, dtype="category"),
    "polars text": pl.Series(TEXT),
    "polars integers": pl.Series(NUMBERS, dtype=pl.UInt16),
    "polars categories": pl.Series(TEXT, dtype=pl.Categorical),
    "arrow slice": pa.array(["x", *TEXT])[1:],
    "arrow chunks": pa.chunked_array([TEXT[:1], [], TEXT[1:]]),
    "arrow reader": pa.table({"id": NUMBERS}).to_reader(1),
}


@pytest.mark.parametrize("kind", COLUMNS)
def test_every_kind_of_column_matches_the_same_digits_and_nulls_never_match(kind):
    assert dppsi.local(["417", "9", "05", None, "None", "nan"], COLUMNS[kind], **EXACT).rows == [1, 3]


@pytest.mark.parametrize(
    "column",
    [
        [1.0],
        np.array([1.0]),
        pd.Series([1, None]),
        pl.Series([1.0]),
        [True],
        "abc",
        pa.table({"a": [1], "b": [2]}),
    ],
)
def test_floats_and_other_non_ids_are_refused(column):
    with pytest.raises(TypeError):
        dppsi.local(["1"], column)


def test_empty_columns_are_empty_sets():
    assert dppsi.local([], np.array([]), **EXACT).rows == []


def test_parquet_sums_are_exact(tmp_path):
    money = [decimal.Decimal("0.10"), decimal.Decimal("0.20"), None]
    pq.write_table(pa.table({"id": ["a", "b", "c"], "money": money}), tmp_path / "t.parquet")
    table = pq.read_table(tmp_path / "t.parquet")
    with pytest.warns(match="empty cells"):
        result = dppsi.local(
            ["a", "b", "c"], table["id"], sums={"money": table["money"], "f": [0.1, 0.2, 1e-5]}, **EXACT
        )
    assert [each["plain_exact"] for each in result.estimates["sums"].values()] == ["0.30001", "0.3"]


def test_errors_are_typed(tmp_path):
    with pytest.raises(dppsi.UsageError, match="epsilon"):
        dppsi.local([], [], epsilon=-1)
    with pytest.raises(TypeError, match="epsilom"):
        dppsi.local([], [], epsilom=1)
    with pytest.raises(dppsi.FileError, match="row 0"):
        dppsi.local([], ["a"], sums={"x": ["ten"]})
    with pytest.raises(dppsi.PrivacyError, match="budget"):
        dppsi.local([], [], ledger=tmp_path / "l.db", budget=1)
    with pytest.raises(dppsi.PeerError, match="timed out"):
        dppsi.send([], listen=free_address(), timeout=0.1)


def test_plan():
    assert dppsi.plan(1000, 1000, 100, delta=1e-6, receiver_epsilon=3)["sample_cap"] == 974


def test_a_python_receiver_talks_to_the_command_over_tls(tmp_path):
    (tmp_path / "s.csv").write_text("id\n" + "".join(f"{i}\n" for i in range(0, 2000, 2)))
    address = free_address()
    subprocess.run([COMMAND, "keygen", "k"], cwd=tmp_path, check=True)
    with subprocess.Popen(
        [COMMAND, "send", "--input=s.csv", "--exact", "--key=k", "--listen", address], cwd=tmp_path
    ) as peer:
        result = dppsi.receive(np.arange(1000), connect=address, key=tmp_path / "k", **EXACT)
    assert (peer.returncode, result.rows) == (0, list(range(0, 1000, 2)))


def test_two_threads_can_be_the_two_parties():
    address, reports = free_address(), []
    sending = threading.Thread(
        target=lambda: reports.append(dppsi.send(range(3000), listen=address, timeout=20))
    )
    sending.start()
    overlap = dppsi.receive(range(1000, 4000), connect=address, timeout=20).estimates["overlap"]
    sending.join()
    assert reports[0]["ids"] == 3000 and 1850 < overlap["value"] < 2150


INTERRUPTED_RUN = """
import os, signal, threading
import dppsi

# The first call imports for a long time, and the signal must not arrive until the C++ is running.
dppsi.local([], [])
# A shell's background job starts with SIGINT ignored, and Python then sets no handler.
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    dppsi.local([], [], pad_to=10**8, memory_limit=1 << 30)
except KeyboardInterrupt:
    print("stopped")
"""


def test_ctrl_c_stops_a_run():
    # The whole run would take an hour, so it has a process of its own that can be ended.
    ended = subprocess.run([sys.executable, "-c", INTERRUPTED_RUN], capture_output=True, timeout=120)
    assert ended.stdout == b"stopped\n", ended.stderr


def test_placeholders_and_platforms_follow_the_commands_rules():
    cells = ["\\N", "NULL", "NA", "gone", "x"]
    result = dppsi.local(cells, cells, null="gone", **EXACT)
    assert (result.rows, result.report["placeholders"]) == ([2, 4], {"null_word": 2, "given_null": 1})
    assert dppsi.local(cells, cells, keep_placeholders=True, **EXACT).rows == [0, 1, 2, 3, 4]
    google = {"id_type": "email", "platform": "google"}
    assert dppsi.local(["a.b+c@gmail.com"], ["z@gmail.com", "AB@gmail.com"], **google, **EXACT).rows == [1]


def test_the_protocol_can_be_chosen():
    result = dppsi.local(["a", "b", "c"], ["x", "c", "a"], protocol="ot", exact=True)
    assert result.rows == [1, 2] and result.report["protocol"] == "ot"
    assert dppsi.plan(100, 100, 50, protocol="ot")["recall"] > 0.95
    for option in {"delta": 1e-12}, {"sample_rate": 0.9}, {"count_only": True}, {"state": "state"}:
        with pytest.raises(dppsi.UsageError, match='cannot go with protocol="ot"'):
            dppsi.local(["a"], ["a"], protocol="ot", **option)


def test_padding_can_be_automatic():
    result = dppsi.local(["a", "b"], ["b"], pad_to="auto", exact=True)
    assert result.rows == [0] and result.report["list_size"] > 550
    with pytest.raises(TypeError):
        dppsi.local(["a"], ["a"], pad_to="most")
