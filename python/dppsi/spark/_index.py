"""Building an index, and matching against one. The driver plans and pays, and the executors do the rest."""

import contextlib
import dataclasses
import json
import os
import pickle
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar, Unpack

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql

from .. import _core, _keywords
from .._calls import with_keywords
from .._errors import Error, naming
from .._kept import reader_of
from .._options import Path, as_text
from .._tables import Names
from . import _tasks
from ._frames import ROW, Columns, Result, numbered, pinned, rows_among
from ._tasks import FAILURE, NOTE, PIECES, SPARE, Batches, Order, guarded

Outcome = TypeVar("Outcome")

# A task that masks holds about 100 bytes for each of its ids.
_ROWS_PER_PART = 1 << 22


class _Driver:
    def __init__(self, command: str, frame: DataFrame, columns: Columns, options: Mapping[str, Any]) -> None:
        values = as_text(command, {name: value for name, value in options.items() if name != "progress"})
        for name, names in (("id", columns.ids), ("sum", columns.sums), ("by", columns.by)):
            values |= {name: [each.encode() for each in names]} if names else {}
        self.context = frame.sparkSession.sparkContext
        self.steps = _core.Steps(command, values)
        self.steps.start_driving()
        keys = {}
        for name in {"key", "cert", "cert_key", "ca"} & set(values):
            with naming(f"read {os.fsdecode(values[name][0])}"), open(values[name][0], "rb") as file:
                keys[name] = file.read()
        self._order = Order(command, values, columns, keys, b"")
        self._broadcasts: list[Any] = []

    def close(self) -> None:
        """The orders hold secrets. Whatever is used later has been pinned, and needs none."""
        self.steps.close()
        for order in self._broadcasts:
            order.destroy()

    def warn(self) -> None:
        for text in self.steps.take_warnings():
            warnings.warn(f"dppsi: {with_keywords(text)}", stacklevel=3)

    def after_warnings(self, result: Outcome) -> Outcome:
        try:
            self.warn()
        except Warning as warning:
            warning.result = result  # type: ignore[attr-defined]
            raise
        return result

    def mapped(
        self,
        frame: DataFrame,
        task: Callable[[Order, Batches], Iterator[pa.RecordBatch]],
        parts: int = 0,
        tries_once: bool = False,
    ) -> DataFrame:
        """With `tries_once`, the library's errors come back as rows, for notes_in() to raise."""
        order = self.context.broadcast(
            dataclasses.replace(self._order, brief=self.steps.brief(), parts=parts)
        )
        self._broadcasts.append(order)

        def run(batches: Batches) -> Iterator[pa.RecordBatch]:
            return guarded(task, order.value, batches, tries_once)

        run.__name__ = task.__name__
        return frame.mapInArrow(run, PIECES)


@contextlib.contextmanager
def _driving(
    command: str, frame: DataFrame, columns: Columns, options: Mapping[str, Any]
) -> Iterator[_Driver]:
    try:
        driver = _Driver(command, frame, columns, options)
        with contextlib.closing(driver):
            driver.warn()
            yield driver
    except Error as error:
        error.args = (with_keywords(str(error)),)
        raise


def _notes_in(pieces: DataFrame) -> list[bytes]:
    notes = pieces.where(pieces["place"] < 0).collect()
    for place, piece in notes:
        if place == FAILURE:
            raise pickle.loads(piece)
    return [bytes(piece) for place, piece in notes if place == NOTE]


def _dealt(frame: DataFrame, parts: int, place: str = "place") -> DataFrame:
    """Partition i gets the rows of place i. Spark would drop an empty frame's partitions, so each also
    gets a spare row, which its task leaves out."""
    keeps_alive = frame.sparkSession.range(parts, numPartitions=1).select(
        sql.col("id").alias(place), sql.lit(True).alias(SPARE)
    )
    all_rows = frame.unionByName(keeps_alive, allowMissingColumns=True)
    return all_rows.repartitionById(parts, sql.col(place).cast("int"))


def index_build(
    df: DataFrame, index: Path, secret: Path, *, id: Names = None, **options: Unpack[_keywords.BuildOptions]
) -> dict[str, Any]:
    """As dppsi.index.build(). The two files are the driver's. Returns the report."""
    columns = Columns.of(df, id)
    with _driving("index build", df, columns, {**options, "index": index, "secret": secret}) as driver:
        # The one pass over the input fills every bucket, so the parts can be chosen afterwards.
        ids = pinned(driver.mapped(columns.selected(df), _tasks.deal_ids, _core.BUCKETS, tries_once=True))
        readings = _notes_in(ids)
        ids = ids.where(ids["place"] >= 0)
        size = ids.select(sql.sum(sql.length("piece"))).collect()[0][0] or 0
        parts = min(
            _core.BUCKETS,
            driver.context.defaultParallelism
            * (1 + size // (32 * _ROWS_PER_PART * driver.context.defaultParallelism)),
        )
        ids = _dealt(ids.withColumn("place", ids["place"] % parts), parts)
        shards = driver.steps.plan_build(
            readings, _notes_in(driver.mapped(ids, _tasks.count_ids, tries_once=True))
        )
        driver.warn()
        if shards > 0:
            tables = pinned(
                driver.mapped(_dealt(driver.mapped(ids, _tasks.mask_ids), shards), _tasks.solve_shard)
            )
            for shard, table in tables.coalesce(1 + shards // 64).toLocalIterator():
                driver.steps.store(shard, bytes(table))
        return driver.after_warnings(dict(json.loads(driver.steps.finish_build())))


def index_match(
    df: DataFrame,
    *,
    connect: str,
    index: Path | None = None,
    id: Names = None,
    sums: Names = None,
    by: Names = None,
    **options: Unpack[_keywords.MatchOptions],
) -> Result:
    """As dppsi.index.match(). Each executor calls the server, and keeps its copy of the index at `index`."""
    columns = Columns.of(df, id, sums, by)
    with _driving("index match", df, columns, {**options, "connect": connect, "index": index}) as driver:
        rows = numbered(df)
        used = columns.selected(rows, ROW)
        keys = pinned(driver.mapped(used, _tasks.key_rows, tries_once=True))
        readings = _notes_in(keys)
        first_bytes = sql.hex(sql.concat(sql.substring("piece", 2, 1), sql.substring("piece", 1, 1)))
        keys = keys.where(keys["place"] >= 0).select(
            sql.col("place").alias(ROW),
            "piece",
            (sql.conv(first_bytes, 16, 10).cast("long") % _core.BUCKETS).alias("bucket"),
        )
        counts = dict(keys.groupBy("bucket").agg(sql.count_distinct("piece")).collect())
        parts = driver.steps.plan_match(
            readings,
            [counts.get(bucket, 0) for bucket in range(_core.BUCKETS)],
            driver.context.defaultParallelism,
        )
        driver.warn()
        if parts > 1:
            _notes_in(
                driver.mapped(df.sparkSession.range(1, numPartitions=1), _tasks.require_room, tries_once=True)
            )
        placed = used.join(keys.select(ROW, (keys["bucket"] % parts).alias("place")), ROW)
        responses = pinned(driver.mapped(_dealt(placed, parts), _tasks.ask, tries_once=True))
        _notes_in(responses)
        both = _dealt(placed.unionByName(responses, allowMissingColumns=True), parts)
        answers = pinned(
            driver.mapped(both.sortWithinPartitions(both["piece"].isNull()), _tasks.look_up, tries_once=True)
        )
        report, estimates = driver.steps.finish_match(_notes_in(answers))
        table = rows_among(rows, answers.where(answers["place"] >= 0).withColumnRenamed("place", ROW))
        return driver.after_warnings(Result(table, json.loads(report), reader_of(estimates).read_all()))
