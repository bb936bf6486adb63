"""Parquet, through pyarrow."""

import contextlib
from collections.abc import Callable, Iterable, Iterator

import pyarrow as pa
import pyarrow.parquet as pq

from .._errors import FileError, naming
from .._tables import Batch
from .files import Files
from .parts import Sink

_ROW_GROUP_BYTES = 32 << 20


class ParquetPart:
    repeats_order = True

    def __init__(self, files: Files, path: str) -> None:
        self._files, self.path = files, path
        with self._opened() as file:
            self.schema, self.rows = file.schema_arrow, file.metadata.num_rows
            self._identity = files.identity(path)
        self.size = (files.find(path) or (False, 0))[1]

    @contextlib.contextmanager
    def _opened(self) -> Iterator[pq.ParquetFile]:
        with naming(f"read {self.path}"), self._files.open_stored(self.path) as file:
            # In nanoseconds, the timestamps of Hive and Spark would wrap round after the year 2262.
            yield pq.ParquetFile(
                file,
                buffer_size=1 << 20,
                pre_buffer=False,
                page_checksum_verification=True,
                coerce_int96_timestamp_unit="us",
            )

    def batches(self, names: list[str], size: int) -> Iterator[pa.RecordBatch]:
        with self._opened() as file:
            if file.num_row_groups > 0:  # pyarrow 18 cannot iterate over none
                yield from file.iter_batches(size, columns=names, use_threads=False)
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
