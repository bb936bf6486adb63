"""Parquet for the command: files and folders in, and one file out."""

import contextlib
import io
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq

from ._cells import Use, common_type, converted
from ._columns import ROWS
from ._errors import Error, FileError, ResourceError
from ._kept import reader_of
from ._result import mask_of
from ._tables import Batch, Table, aligned, batches_of

_ROW_GROUP_BYTES = 32 << 20


@contextlib.contextmanager
def _naming(action: str) -> Iterator[None]:
    try:
        yield
    except MemoryError as error:
        raise ResourceError(f"cannot {action}: out of memory") from error
    except Error:
        raise
    except Exception as error:  # pyarrow lets through whatever a conversion raises
        raise FileError(f"cannot {action}: {error}") from error


def _identity(path: Path) -> tuple[int, int, int]:
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns


def _partition_of(part: Path, folders: list[Path]) -> dict[str, str | None]:
    """The columns that folders such as `country=GB` stand for."""
    below = next((part.parent.relative_to(folder).parts for folder in folders if folder in part.parents), ())
    pairs = (map(unquote, name.split("=", 1)) for name in below if "=" in name)
    return {name: None if value == "__HIVE_DEFAULT_PARTITION__" else value for name, value in pairs}


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[pq.ParquetFile]:
    with _naming(f"read {path}"), path.open("rb") as file:
        # In nanoseconds, the timestamps of Hive and Spark would wrap round after the year 2262.
        yield pq.ParquetFile(
            file,
            buffer_size=1 << 20,
            pre_buffer=False,
            page_checksum_verification=True,
            coerce_int96_timestamp_unit="us",
        )


class Parts(Table):
    """The files of one table. They may differ in their columns, and in how they store them."""

    def __init__(self, paths: list[bytes], parts: list[bytes]) -> None:
        folders = [Path(os.fsdecode(path)) for path in paths]
        self._parts = [Path(os.fsdecode(part)) for part in parts]
        self._partitions = [_partition_of(part, folders) for part in self._parts]
        self._identities: list[tuple[int, int, int]] = []
        self.rows = 0
        for part, partition in zip(self._parts, self._partitions, strict=True):
            with _opened(part) as file:
                schema = file.schema_arrow
                for name in [each for each in partition if each not in schema.names]:
                    schema = schema.append(pa.field(name, pa.string()))
                self._unify(schema)
                self._identities.append(_identity(part))
                self.rows += file.metadata.num_rows
        super().__init__(self.schema.names, [], sum(size for _, size, _ in self._identities))

    def _unify(self, schema: pa.Schema) -> None:
        if not self._identities:
            self.schema = schema
        elif not schema.equals(self.schema):
            kinds: dict[str, pa.DataType] = {}
            for field in (*self.schema, *schema):
                kinds[field.name] = common_type(kinds.get(field.name, field.type), field.type)
            self.schema = pa.schema(kinds)

    def progress_of(self, rows: int) -> int:
        return rows * self.size // self.rows

    def pieces(
        self, names: list[str], are_needed: bool = False
    ) -> Iterator[tuple[Path, dict[str, pa.Array]]]:
        # Fewer rows at once for a wide table.
        size = max(1024, min(ROWS, 4 * ROWS // len(names)))
        for part, partition, identity in zip(self._parts, self._partitions, self._identities, strict=True):
            with _opened(part) as file:
                stored = [name for name in names if name in file.schema_arrow.names]
                if are_needed and (absent := set(names) - {*stored, *partition}):
                    raise FileError(f"{part} has other columns than the rest: it lacks '{min(absent)}'")
                if file.num_row_groups == 0:  # which pyarrow 18 cannot iterate over
                    continue
                for batch in file.iter_batches(size, columns=stored, use_threads=False):
                    made = {
                        name: pa.repeat(pa.scalar(partition.get(name), pa.string()), len(batch))
                        for name in names
                        if name not in stored
                    }
                    yield part, made | {name: batch[name] for name in stored}
                if _identity(part) != identity:
                    raise FileError(f"{part} changed during the run")

    def read(self, wanted: list[tuple[str, Use]]) -> Iterator[Batch]:
        # The pass that writes the output asks for no id.
        is_for_job = any(use.is_id for _, use in wanted)
        for part, piece in self.pieces(list(dict.fromkeys(name for name, _ in wanted)), is_for_job):
            with _naming(f"read {part}"):
                yield from aligned([batches_of(name, piece[name], use) for name, use in wanted])


class _Sink(io.RawIOBase):
    def __init__(self, write: Callable[[bytes], None]) -> None:
        self._write = write

    def writable(self) -> bool:
        return True

    def write(self, data: bytes) -> int:  # type: ignore[override]
        self._write(bytes(data))
        return len(data)


def _filtered(array: pa.Array, mask: pa.BooleanArray) -> pa.Array:
    try:
        return array.filter(mask)
    except pa.ArrowNotImplementedError:
        # Views cannot be filtered.
        return pa.array(
            [value for value, kept in zip(array.to_pylist(), mask.to_pylist(), strict=True) if kept],
            array.type,
        )


def _write(schema: pa.Schema, batches: Iterable[Batch], write: Callable[[bytes], None]) -> None:
    """Gathers the batches into row groups of a useful size."""
    with _naming("write the output as Parquet"):
        file = pq.ParquetWriter(_Sink(write), schema)
        waiting, size = [], 0
        for arrays in batches:
            waiting.append(pa.RecordBatch.from_arrays(arrays, schema=schema))
            size += waiting[-1].get_total_buffer_size()
            if size >= _ROW_GROUP_BYTES:
                file.write_table(pa.Table.from_batches(waiting, schema))
                waiting, size = [], 0
        file.write_table(pa.Table.from_batches(waiting, schema))
        file.close()


def write_rows(table: Parts, bits: bytes, write: Callable[[bytes], None]) -> None:
    def batches() -> Iterator[Batch]:
        mask = mask_of(bits, table.rows)
        for part, piece in table.pieces(table.columns):
            size = len(piece[table.columns[0]])
            with _naming(f"write the rows of {part} as Parquet"):
                yield [
                    converted(_filtered(piece[each.name], mask[:size]), each.type) for each in table.schema
                ]
            mask = mask[size:]

    _write(table.schema, batches(), write)


def write_stream(capsule: object, write: Callable[[bytes], None]) -> None:
    """A text file's columns are all strings, even where its ids are raw."""
    with _naming("write the output as Parquet"):
        reader = reader_of(capsule)
        schema = pa.schema(
            (each.name, pa.string() if each.type == pa.binary() else each.type) for each in reader.schema
        )
    _write(
        schema,
        (
            [array.cast(kind) for array, kind in zip(batch.columns, schema.types, strict=True)]
            for batch in reader
        ),
        write,
    )
