"""Pinning a DataFrame, choosing its columns, and joining a result back to it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa
from pyspark import StorageLevel
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as sql

from .._errors import FileError, UsageError
from .._tables import Names, names_of

ROW = "_dppsi_row"


@dataclass(frozen=True)
class Result:
    """What the receiver learns."""

    table: DataFrame = field(repr=False)
    """The input's matching rows, whole. It has none after a count or a measured table."""
    report: dict[str, Any]
    estimates_table: pa.Table = field(repr=False)

    @property
    def estimates(self) -> dict[str, Any]:
        estimates: dict[str, Any] = self.report["estimates"]
        return estimates


def require_steady_blocks(version: str, master: str, is_dynamic: str) -> None:
    """Answers are joined to rows by number, so two versions of one block would name the wrong people."""
    if re.fullmatch(r"local(\[[^],]*\])?", master):
        return
    if is_dynamic.lower() == "true":
        cause = "dynamic allocation removes executors that hold rows"
    elif tuple(map(int, re.findall(r"\d+", version)[:2])) < (4, 3):
        cause = "before 4.3, Spark can keep two versions of a block (SPARK-58107)"
    else:
        return
    raise UsageError(
        f"{cause}; give the session a checkpoint directory, with sparkContext.setCheckpointDir()"
    )


def pinned(frame: DataFrame) -> DataFrame:
    """Evaluates it now, and never again: if all copies of a block are lost, the job fails."""
    context = frame.sparkSession.sparkContext
    if context.getCheckpointDir() is None:
        require_steady_blocks(
            context.version, context.master, context.getConf().get("spark.dynamicAllocation.enabled") or ""
        )
        return frame.localCheckpoint(storageLevel=StorageLevel.DISK_ONLY_2)
    # Without the cache, Spark would evaluate it once more to write it.
    cached = frame.persist(StorageLevel.DISK_ONLY)
    try:
        return cached.checkpoint()
    finally:
        cached.unpersist()


def column_named(frame: DataFrame, name: str) -> Column:
    """A name may have points in it, or lead into a struct."""
    if name in frame.columns:
        return sql.col("`" + name.replace("`", "``") + "`")
    if name.partition(".")[0].casefold() not in map(str.casefold, frame.columns):
        raise FileError(
            f"the DataFrame has no column '{name}'; its columns are {', '.join(frame.columns[:20])}"
        )
    return sql.col(name)


@dataclass(frozen=True)
class Columns:
    """The names that a job uses."""

    ids: list[str]
    sums: list[str]
    by: list[str]

    @staticmethod
    def of(frame: DataFrame, id: Names, sums: Names = None, by: Names = None) -> "Columns":
        columns = Columns(names_of(id), names_of(sums), names_of(by))
        if not columns.ids:
            columns.ids.extend(name for name in frame.columns if name not in columns.sums + columns.by)
            if len(columns.ids) != 1:
                raise TypeError(f"expected one column, or id= with one of {', '.join(frame.columns[:20])}")
        for name in columns.names:
            column_named(frame, name)
        return columns

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.ids, *self.sums, *self.by]))

    def selected(self, frame: DataFrame, *more: str) -> DataFrame:
        """The columns go by their places, since Spark cannot take every name."""
        return frame.select(
            *(column_named(frame, name).alias(f"c{i}") for i, name in enumerate(self.names)), *more
        )

    def named(self, batch: pa.RecordBatch) -> pa.RecordBatch:
        return pa.record_batch({name: batch[f"c{i}"] for i, name in enumerate(self.names)})


def numbered(frame: DataFrame) -> DataFrame:
    """Pinned, with a number for each row. The numbers of one partition follow each other."""
    return pinned(frame.withColumn(ROW, sql.monotonically_increasing_id()))


def rows_among(rows: DataFrame, numbers: DataFrame) -> DataFrame:
    """All rows of one id have one answer, so row numbers stand for the ids, and no id enters the plan."""
    return rows.join(numbers.select(ROW), ROW, "left_semi").drop(ROW)


def values_of(batches: Iterable[pa.RecordBatch], name: str) -> Iterable[Any]:
    return (value.as_py() for batch in batches for value in batch[name])
