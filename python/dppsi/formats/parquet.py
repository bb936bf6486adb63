"""Parquet, through pyarrow."""

import contextlib
import itertools
import re
from collections.abc import Callable, Iterable, Iterator

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from .._errors import FileError, naming
from .._tables import Batch
from .files import Files
from .parts import Sink

_ROW_GROUP_BYTES = 32 << 20
_BATCH_BYTES = 4 << 20


def _row_bytes(file: pq.ParquetFile, group: int, names: list[str]) -> int:
    """About the most that a row takes in memory. A dictionary's longest word may be in every row."""
    facts, total = file.metadata.row_group(group), 1
    for column in map(facts.column, range(facts.num_columns)):
        path = column.path_in_schema
        if path not in names and path.partition(".")[0] not in names:
            continue
        total += column.total_uncompressed_size // max(facts.num_rows, 1)
        may_grow = (
            column.total_uncompressed_size * facts.num_rows > _BATCH_BYTES and column.has_dictionary_page
        )
        if may_grow and path in names and pa.types.is_dictionary(file.schema_arrow.field(path).type):
            words = next(file.iter_batches(1, [group], [path], use_threads=False)).column(0).dictionary
            total += (
                (pc.max(pc.binary_length(words)).as_py() or 0) if column.physical_type == "BYTE_ARRAY" else 0
            )
    return total


class ParquetPart:
    repeats_order = True

    def __init__(self, files: Files, path: str) -> None:
        self._files, self.path = files, path
        with self._opened() as file:
            self.schema, self.rows = file.schema_arrow, file.metadata.num_rows
            self._identity = files.identity(path)
        self.size = (files.find(path) or (False, 0))[1]

    @contextlib.contextmanager
    def _opened(self, as_dictionaries: list[str] | None = None) -> Iterator[pq.ParquetFile]:
        with naming(f"read {self.path}"), self._files.open_stored(self.path) as file:
            # In nanoseconds, the timestamps of Hive and Spark would wrap round after the year 2262.
            yield pq.ParquetFile(
                file,
                buffer_size=1 << 20,
                pre_buffer=False,
                read_dictionary=as_dictionaries,
                page_checksum_verification=True,
                coerce_int96_timestamp_unit="us",
            )

    def batches(self, names: list[str], size: int) -> Iterator[pa.RecordBatch]:
        texts = [
            each.name
            for each in self.schema
            if each.name in names
            and each.type.num_fields == 0
            and re.match("(large_)?(string|binary)", str(each.type))
        ]
        with self._opened() as file, self._opened(texts) as words:
            sizes = (
                min(size, max(1, _BATCH_BYTES // _row_bytes(words, group, names)))
                for group in range(file.num_row_groups)
            )
            # Row groups with like rows are read together, since they may be small.
            for bits, groups in itertools.groupby(enumerate(sizes), lambda each: each[1].bit_length()):
                yield from file.iter_batches(
                    1 << (bits - 1), [group for group, _ in groups], names, use_threads=False
                )
            if self._files.identity(self.path) != self._identity:
                raise FileError(f"{self.path} changed during the run")


def write_table(schema: pa.Schema, batches: Iterable[Batch], write: Callable[[bytes], None]) -> None:
    """Gathers the batches into row groups of a useful size."""
    file = pq.ParquetWriter(Sink(write), schema)
    waiting, size = [], 0
    for arrays in batches:
        waiting.append(pa.RecordBatch.from_arrays(arrays, schema=schema))
        size += waiting[-1].get_total_buffer_size()
        if size >= _ROW_GROUP_BYTES:
            file.write_table(pa.Table.from_batches(waiting, schema))
            waiting, size = [], 0
    file.write_table(pa.Table.from_batches(waiting, schema))
    file.close()
