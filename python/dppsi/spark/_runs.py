"""The runs. The driver is the party, and reads the columns as a stream of Arrow batches."""

from collections.abc import Iterable, Iterator
from typing import Any, Unpack

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from .. import _keywords
from .._calls import Call
from .._errors import FileError
from .._tables import Names
from ._frames import ROW, Columns, Result, numbered, pinned, rows_among, values_of

# The driver holds one partition at a time.
_ROWS_PER_PARTITION = 1 << 20


def _packed(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, batch.schema) as writer:
            writer.write_batch(batch)
        yield pa.record_batch({"batch": [sink.getvalue().to_pybytes()]})


def _batches_of(
    frame: DataFrame, columns: Columns, spans: list[tuple[int, int]] | None = None
) -> Iterator[pa.RecordBatch]:
    """`spans` gets each batch's first row number and its length."""
    packed = frame.mapInArrow(_packed, "batch binary")
    if (parts := frame.count() // _ROWS_PER_PARTITION) > frame.rdd.getNumPartitions():
        packed = packed.repartition(parts)
    is_empty = True
    for (content,) in packed.toLocalIterator(prefetchPartitions=True):
        batch = pa.ipc.open_stream(bytes(content)).read_next_batch()
        if spans is not None and len(batch) > 0:
            spans.append((batch[ROW][0].as_py(), len(batch)))
            if pc.any(pc.not_equal(pc.pairwise_diff(batch[ROW]), 1)).as_py():
                raise FileError("Spark gave the pinned rows in another order")
        is_empty = False
        yield columns.named(batch)
    if is_empty:
        yield pa.record_batch({name: pa.array([], pa.string()) for name in columns.names})


def send(
    df: DataFrame,
    *,
    id: Names = None,
    sums: Names = None,
    by: Names = None,
    **options: Unpack[_keywords.SendOptions],
) -> dict[str, Any]:
    """As dppsi.send(). Returns the report."""
    columns = Columns.of(df, id, sums, by)
    call = Call("send", options)
    return dict(call.read(_batches_of(pinned(columns.selected(df)), columns), columns.ids, sums, by).report())


def _marked(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for span in values_of(batches, "span"):
        marks = pa.Array.from_buffers(
            pa.bool_(), span["length"], [None, pa.py_buffer(span["bits"])], offset=span["offset"]
        )
        yield pa.record_batch({ROW: pc.add(pc.indices_nonzero(marks).cast(pa.int64()), span["first"])})


def receive(
    df: DataFrame,
    *,
    id: Names = None,
    sums: Names = None,
    by: Names = None,
    **options: Unpack[_keywords.ReceiveOptions],
) -> Result:
    """As dppsi.receive(). The driver keeps one bit for each row."""
    columns = Columns.of(df, id, sums, by)
    call = Call("receive", options)
    rows = numbered(df)
    spans: list[tuple[int, int]] = []
    call.read(_batches_of(columns.selected(rows, ROW), columns, spans), columns.ids, sums, by)

    def joined(result: Any) -> Result:
        bits, place, marks = vars(result)["_bits"].ljust(result.report["rows"] // 8 + 1, b"\0"), 0, []
        for first, length in spans:
            marks.append(((first, length, place % 8, bits[place // 8 : (place + length) // 8 + 1]),))
            place += length
        session = df.sparkSession
        stored = session.createDataFrame(
            session.sparkContext.parallelize(marks),
            "span struct<first: long, length: long, offset: long, bits: binary>",
        )
        return Result(
            rows_among(rows, stored.mapInArrow(_marked, f"{ROW} long")), result.report, result.estimates_table
        )

    try:
        return joined(call.result())
    except Warning as warning:
        if hasattr(warning, "result"):
            warning.result = joined(warning.result)
        raise
