"""Tables that are stored as typed parts, which may differ in their columns and in how they store them."""

import io
from collections.abc import Callable, Iterator
from typing import Any, Protocol

import pyarrow as pa

from .. import _core
from .._cells import Use, common_type, converted
from .._columns import ROWS
from .._errors import FileError, naming
from .._kept import reader_of
from .._result import mask_of
from .._tables import Batch, Table, aligned, batches_of

Batches = tuple[pa.Schema, Iterator[Batch]]


class StoredTable(Table):
    """It can be read a second time, for the rows of the result."""

    repeats_order = True

    def marked_rows(self, bits: bytes) -> Batches:
        raise NotImplementedError

    def require_fit(self, output: str) -> None:
        count = len(self.columns)
        if output.lower().endswith(".xlsx"):
            from .workbook_writer import require_room_for

            require_room_for(count)

    def copy_rows(self, ending: str, bits: bytes, write: Callable[[bytes], None]) -> bool:
        """Writes the marked rows as they are stored, if that gives a file with this ending."""
        return False


class Part(Protocol):
    path: str
    schema: pa.Schema
    size: int  # 0 if it is not known, and so for rows
    rows: int
    repeats_order: bool  # from one run to the next

    def batches(self, names: list[str], size: int) -> Iterator[pa.RecordBatch]: ...


class Sink(io.RawIOBase):
    def __init__(self, write: Callable[[bytes], None]) -> None:
        self._write = write

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._write(bytes(data))
        return len(data)


def filtered(array: pa.Array, bits: bytes, first: int) -> pa.Array:
    """The marked ones among rows that start at `first`."""
    mask = mask_of(bits[first // 8 : (first + len(array)) // 8 + 1], first % 8 + len(array))[first % 8 :]
    try:
        return array.filter(mask)
    except pa.ArrowNotImplementedError:
        # Views cannot be filtered.
        return pa.array(
            [value for value, kept in zip(array.to_pylist(), mask.to_pylist(), strict=True) if kept],
            array.type,
        )


def as_strings(array: pa.Array) -> pa.Array:
    try:
        return array.cast(pa.string())
    except pa.ArrowInvalid:
        return pa.array(
            [value and value.decode(errors="backslashreplace") for value in array.to_pylist()], pa.string()
        )


def batches_of_stream(capsule: object) -> Batches:
    """A text file's columns are all strings, even where its ids are raw."""
    reader = reader_of(capsule)
    schema = pa.schema(
        (each.name, pa.string() if each.type == pa.binary() else each.type) for each in reader.schema
    )
    return schema, (
        [as_strings(array) if array.type == pa.binary() else array for array in batch.columns]
        for batch in reader
    )


class Parts(StoredTable):
    def __init__(self, paths: list[str], parts: list[Part]) -> None:
        self._parts = [(part, _core.partition_of(part.path, paths)) for part in parts]
        self._rows = sum(part.rows for part in parts)
        self.repeats_order = all(part.repeats_order for part in parts)
        for part, partition in self._parts:
            schema = part.schema
            for name in [each for each in partition if each not in schema.names]:
                schema = schema.append(pa.field(name, pa.string()))
            self.schema: pa.Schema = schema if part is parts[0] else self._unified(schema)
        super().__init__(self.schema.names, [], sum(part.size for part in parts))
        for field in self.schema:
            self.note_fields(field.name, field.type)

    def _unified(self, schema: pa.Schema) -> pa.Schema:
        if schema.equals(self.schema):
            return self.schema
        kinds: dict[str, pa.DataType] = {}
        for field in (*self.schema, *schema):
            kinds[field.name] = common_type(kinds.get(field.name, field.type), field.type)
        return pa.schema(kinds)

    def progress_of(self, rows: int) -> int:
        return rows * self.size // max(self._rows, 1)

    def _pieces(
        self, names: list[str], are_needed: bool = False
    ) -> Iterator[tuple[str, dict[str, pa.Array]]]:
        # Fewer rows at once for a wide table.
        size = max(64, min(ROWS, 4 * ROWS // len(names)))
        for part, partition in self._parts:
            stored = [name for name in names if name in part.schema.names]
            if are_needed and (absent := set(names) - {*stored, *partition, self.outermost(self.extra)}):
                raise FileError(f"{part.path} has other columns than the rest: it lacks '{min(absent)}'")
            with naming(f"read {part.path}"):
                for batch in part.batches(stored, size):
                    made = {
                        name: pa.repeat(pa.scalar(partition.get(name), pa.string()), len(batch))
                        for name in names
                        if name not in stored
                    }
                    yield part.path, made | {name: batch[name] for name in stored}

    def read(self, wanted: list[tuple[str, Use]]) -> Iterator[Batch]:
        # The pass that writes the output asks for no id.
        is_for_job = any(use.is_id for _, use in wanted)
        for path, piece in self._pieces(
            list(dict.fromkeys(self.outermost(name) for name, _ in wanted)), is_for_job
        ):
            with naming(f"read {path}"):
                yield from aligned(
                    [batches_of(name, self.column_in(piece, name), use) for name, use in wanted]
                )

    def marked_rows(self, bits: bytes) -> Batches:
        def batches() -> Iterator[Batch]:
            first = 0
            for path, piece in self._pieces(self.columns):
                with naming(f"write the rows of {path}"):
                    yield [
                        converted(filtered(piece[each.name], bits, first), each.type) for each in self.schema
                    ]
                first += len(piece[self.columns[0]])

        return self.schema, batches()
