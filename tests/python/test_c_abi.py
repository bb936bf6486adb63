"""The C ABI through ctypes. pyarrow makes and checks its streams, and Python is the oracle for types."""

import ctypes as c
import datetime as dt
import json
import socket
import threading
import uuid
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from pathlib import Path

import dppsi
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from cryptography.hazmat.primitives.asymmetric import x25519
from harness import BIN

pytestmark = pytest.mark.filterwarnings("ignore:dppsi")
C = c.CDLL(BIN.parent / "lib/libdppsi.so")
C.dppsi_job_create.restype = C.dppsi_engine_create.restype = c.c_void_p
for function in (
    C.dppsi_job_report,
    C.dppsi_job_error,
    C.dppsi_engine_error,
    C.dppsi_engine_name,
    C.dppsi_version,
):
    function.restype = c.c_char_p


class Job:
    def __init__(self, command, outputs=(), **options):
        self.handle = c.c_void_p(C.dppsi_job_create(command.encode()))
        self.outputs = {name: c.create_string_buffer(40) for name in outputs}
        for name, value in options.items():
            if hasattr(value, "__arrow_c_stream__"):
                stream = c.create_string_buffer(40)
                pa.RecordBatchReader.from_stream(value)._export_to_c(c.addressof(stream))
                C.dppsi_job_input(self.handle, name.encode(), stream)
                assert stream[24:32] == bytes(8), "the job has taken it over"
                continue
            for each in value if isinstance(value, list) else [value]:
                C.dppsi_job_set(self.handle, name.encode(), str(each).encode())
        for name, stream in self.outputs.items():
            C.dppsi_job_output(self.handle, name.encode(), stream)

    def run(self, status=0, saying=""):
        ended = C.dppsi_job_run(self.handle)
        error, report = C.dppsi_job_error(self.handle).decode(), C.dppsi_job_report(self.handle)
        assert ended == status and saying in error, error
        self.report = report and json.loads(report)
        C.dppsi_job_destroy(self.handle)
        return self

    def table(self, name="output"):
        table = pa.RecordBatchReader._import_from_c(c.addressof(self.outputs[name])).read_all()
        table.validate(full=True)
        return table


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"127.0.0.1:{probe.getsockname()[1]}"


THEIRS = pa.table({"id": range(0, 3000, 2)})
OURS = pa.table({"id": range(1000), "spend": [1.5] * 1000, "shop": ["x", "x", "y", "y"] * 250})
WANTED = {"input": OURS, "id": "id", "keep": "shop", "sum": "spend", "by": "shop", "exact": "true"}


def check(job):
    assert job.table().to_pylist() == OURS.select(["id", "shop"]).to_pylist()[::2]
    assert job.table("estimates").select(["shop", "overlap", "spend"]).to_pydict() == {
        "shop": ["x", "y"],
        "overlap": [250, 250],
        "spend": [375, 375],
    }
    assert job.report["result_rows"] == 500


@pytest.mark.parametrize("protocol", ["dh", "ot", "vole"])
def test_a_run_over_tls(protocol):
    Job("keygen", file="k").run()
    both = {"protocol": protocol, "key": "k"}
    with ThreadPoolExecutor() as pool:
        sending = pool.submit(
            Job("send", input=THEIRS, listen=(address := free_address()), exact="true", **both).run
        )
        check(Job("receive", ["output", "estimates"], connect=address, **both, **WANTED).run())
    assert sending.result().report["ids"] == 1500


def test_an_index_is_served_until_it_is_cancelled():
    Job("index build", input=THEIRS, index="i", secret="k", exact="true").run()
    server = Job("index serve", index="i", secret="k", listen=(address := free_address()))
    with ThreadPoolExecutor() as pool:
        serving = pool.submit(server.run)
        try:
            check(Job("index match", ["output", "estimates"], connect=address, **WANTED).run())
        finally:
            C.dppsi_job_cancel(server.handle)
    assert serving.result().report["queries"] == 1000


def test_a_measured_table():
    flags = {"by": "shop", "groups": "y,x", "sum": "spend", "clamp": "0:3", "steps": 2, "epsilon": 1000}
    job = Job("local", ["estimates"], sender=THEIRS, receiver=OURS, id="id", count_only="true", **flags).run()
    table = job.table("estimates").to_pydict()
    assert (table["receiver_group"], table["spend"]) == (["y", "x", "(other)", None], [375, 375, 0, 750])


def test_files_and_streams_mix():
    Path("r.csv").write_text('id;note\n2;"a;b"\n3;c\n')
    job = Job("local", ["output"], sender=THEIRS, receiver="r.csv", id="id", exact="true").run()
    assert job.table().to_pydict() == {"id": ["2"], "note": ["a;b"]}
    Job("local", sender="r.csv", receiver=OURS, id="id", keep="spend", output="o.csv", exact="true").run()
    assert Path("o.csv").read_text() == "id,spend\n2,1.5\n3,1.5\n"


KEPT = [
    pa.array([True, None, False, True]),
    pa.nulls(4),
    pa.array([b"ab", None, b"cd", b"ef"], pa.binary(2)),
    pa.array(["", "longer than twelve bytes", None, "twelve bytes"], pa.string_view()),
    pa.array(["x", None, "y", "x"]).dictionary_encode(),
    pc.run_end_encode(pa.array(["x", "x", None, "y"])),
    pa.array([[1], None, [], [2, None]], pa.large_list(pa.int8())),
    pa.array([[1, 2], [3, 4], None, [5, 6]], pa.list_(pa.float32(), 2)),
    pa.array([[("k", 1)], [], None, [("a", 2), ("b", None)]], pa.map_(pa.string(), pa.int64())),
    pa.array([{"a": "x", "b": [1]}, {"a": None, "b": []}, None, {"a": "", "b": None}]),
    pa.array([1, 2, None, 4], pa.duration("ms")),
    pa.array([Decimal(1), Decimal(-2), None, Decimal(10**50)], pa.decimal256(60, 2)),
]


@pytest.mark.parametrize("array", KEPT, ids=lambda array: str(array.type))
def test_each_layout_comes_back_from_a_slice(array):
    table = pa.table({"id": [9, 0, 2, 4], "kept": array})
    for part in table[1:], table:
        job = Job("local", ["output"], sender=THEIRS, receiver=part, id="id", keep="kept", exact="true").run()
        assert job.table()["kept"].to_pylist() == array.to_pylist()[1:]


@pytest.mark.parametrize(
    ("array", "id_type"),
    [
        (pa.array([-128, None, 127], pa.int8()), "auto"),
        (pa.array([2**64 - 1], pa.uint64()), "auto"),
        (pa.array([Decimal("12.00"), Decimal("-0.05"), Decimal("-256.00"), Decimal(0)]), "raw"),
        (pa.array([Decimal(1200)], pa.decimal128(5, -2)), "auto"),
        (pa.array([dt.date(2024, 2, 29), dt.date(1969, 12, 31)]), "auto"),
        (pa.array([dt.date(1950, 1, 2)], pa.date64()), "auto"),
        (pa.array([bytes(range(32)), b"ab" * 32]), "sha256"),
        (pa.array([bytes(range(16))], pa.binary(16)), "uuid"),
        (pa.array([uuid.UUID(int=7**40).bytes], pa.uuid()), "raw"),
        (pa.array([" A@x.org", None]).dictionary_encode(), "email"),
    ],
)
def test_ids_are_those_that_python_makes(array, id_type):
    table = pa.table({"id": array})
    mine, theirs = (
        Job("check", input=table, id_type=id_type).run().report,
        dppsi.check(table, id_type=id_type),
    )
    assert mine["examples"] == theirs["examples"] != [] and mine["ids"] == theirs["ids"]


def test_groups_and_amounts_are_those_that_python_makes():
    moments = [dt.datetime(1969, 12, 31, 23, 59, 59, 5000), None]
    table = pa.table(
        {
            "id": [0, 2],
            "t": pa.array(moments, pa.timestamp("ms", "UTC")),
            "b": [True, False],
            "n": [1e-5, float("nan")],
        }
    )
    job = Job(
        "local", ["estimates"], sender=THEIRS, receiver=table, id="id", by=["t", "b"], sum="n", exact="true"
    ).run()
    assert (
        job.table("estimates")
        == dppsi.local(THEIRS, table, id="id", by=["t", "b"], sums="n", exact=True).estimates_table
    )


def test_a_refused_option_fails_the_job_even_if_nobody_looks():
    sets = {"sender": THEIRS, "receiver": OURS, "id": "id"}
    Job("local", epsilom=1, **sets).run(2, "unknown option 'epsilom'")
    Job("local", ledger="", **sets).run(2, "ledger cannot be empty")
    Job("local", epsilon=[1, 2], **sets).run(2, "one value")
    Job("locale", **sets).run(2, "no command 'locale'")
    Job("send", ["output"], input=THEIRS).run(2, "no stream named 'output'")
    Job("local", ["output"], count_only="true", **sets).run(2, "count_only")
    assert C.dppsi_job_run(None) == 6 and C.dppsi_job_error(None)


def test_a_bad_table_costs_nothing():
    def broken():
        yield from OURS.to_batches()
        raise OSError("the warehouse went away")

    paying = {"sender": THEIRS, "ledger": "l.db", "budget": 3}
    Job("local", receiver=pa.RecordBatchReader.from_batches(OURS.schema, broken()), id="id", **paying).run(
        3, "went away"
    )
    Job("local", receiver=OURS, id="spend", sender_id="id", **paying).run(3, "ids cannot be floats")
    nested = OURS.append_column("tags", [[[1]] * 1000])
    Job("local", receiver=nested, id="id", keep="tags", output="o.csv", **paying).run(3, "cast it to text")
    assert dppsi.ledger("l.db") == []


def test_progress_warnings_and_cancelling():
    heard, has_read = [], threading.Event()

    @c.CFUNCTYPE(None, c.c_void_p, c.c_char_p, c.c_uint64, c.c_uint64)
    def on_progress(context, stage, done, total):
        if (context, stage) == (7, b"connect"):
            has_read.set()

    on_warning = c.CFUNCTYPE(None, c.c_void_p, c.c_char_p)(lambda _, text: heard.append(text))
    job = Job("send", input=THEIRS, listen=free_address(), state="")
    C.dppsi_job_on_progress(job.handle, on_progress, c.c_void_p(7))
    C.dppsi_job_on_warning(job.handle, on_warning, None)
    with ThreadPoolExecutor() as pool:
        running = pool.submit(job.run, 130)
        assert has_read.wait(60)
        C.dppsi_job_cancel(job.handle)
    assert running.result().report is None and heard == [b"state is empty, and has no effect"]


def test_the_engine_is_x25519():
    key = x25519.X25519PrivateKey.from_private_bytes(secret := bytes(range(32)))
    engine = c.c_void_p(C.dppsi_engine_create(secret))
    assert (
        C.dppsi_engine_set(engine, b"engine", b"portable") == 0 and C.dppsi_engine_name(engine) == b"portable"
    )
    points = c.create_string_buffer(64)
    assert C.dppsi_engine_mask_ids(engine, b"annbob", (c.c_int64 * 3)(0, 3, 6), c.c_size_t(2), points) == 0
    once = points.raw
    assert C.dppsi_engine_mask_points(engine, points, c.c_size_t(2), points) == 0
    assert points.raw == b"".join(
        key.exchange(x25519.X25519PublicKey.from_public_bytes(once[at : at + 32])) for at in (0, 32)
    )
    assert C.dppsi_engine_set(engine, b"threads", b"1") == 2 and b"used already" in C.dppsi_engine_error(
        engine
    )
    assert C.dppsi_engine_mask_points(engine, None, c.c_size_t(1), points) == 2
    C.dppsi_engine_destroy(engine)
    assert C.dppsi_version().decode() == dppsi.__version__
