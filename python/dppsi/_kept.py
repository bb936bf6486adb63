"""The columns that a result gives back, which the library keeps in the meantime."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field

import pyarrow as pa

from ._cells import common_type, converted


@dataclass
class _Stream:
    capsule: object

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.capsule


def reader_of(capsule: object) -> pa.RecordBatchReader:
    return pa.RecordBatchReader.from_stream(_Stream(capsule))


@dataclass
class Kept:
    names: list[str] = field(default_factory=list)
    types: list[set[pa.DataType]] = field(default_factory=list)  # that each column came in

    def note(self, arrays: Sequence[pa.Array]) -> None:
        self.types = self.types or [set() for _ in arrays]
        for kinds, array in zip(self.types, arrays, strict=True):
            kinds.add(array.type)

    def table_of(self, capsules: list[object]) -> pa.Table:
        """The library gives dictionaries and views back as plain values, and a part for each type."""
        parts = [reader_of(capsule).read_all() for capsule in capsules]
        columns = []
        for place in range(len(self.names)):
            chunks = [chunk for part in parts for chunk in part.column(place).chunks]
            kind = pa.null()
            for part in parts:
                kind = common_type(kind, part.column(place).type)
            try:
                column = pa.chunked_array([converted(chunk, kind) for chunk in chunks], kind)
            except pa.ArrowInvalid:
                column = pa.chunked_array([converted(chunk, pa.large_string()) for chunk in chunks])
            if self.types and len(kinds := self.types[place] - {pa.null()}) == 1:
                with contextlib.suppress(pa.ArrowException):
                    column = column.cast(*kinds)
            columns.append(column)
        return pa.table(columns, names=self.names)
