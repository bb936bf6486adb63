"""From whatever holds a column to an Arrow stream of text."""

import numbers
from collections.abc import Iterable, Mapping
from typing import Protocol

import pyarrow as pa

from ._errors import UsageError


class ArrowStream(Protocol):
    def __arrow_c_stream__(self) -> object: ...


Column = Iterable[object] | ArrowStream

_NO_FLOATS = "ids cannot be floats, which lose digits; read the column as text or as integers"


def _text_of(value: object, is_id: bool) -> str | bytes | None:
    if value is None or isinstance(value, str | bytes):
        return value
    if type(value).__name__ == "NAType" or (isinstance(value, float) and value != value):
        return None
    if isinstance(value, bool) or not isinstance(value, numbers.Number):
        raise TypeError(f"a column cannot hold a {type(value).__name__}")
    if is_id and not isinstance(value, numbers.Integral):
        raise TypeError(_NO_FLOATS)
    return str(value)


def _from_objects(values: Iterable[object], is_id: bool) -> pa.ChunkedArray:
    return pa.chunked_array([pa.array([_text_of(value, is_id) for value in values], pa.large_binary())])


def _to_arrow(column: Column, is_id: bool) -> pa.ChunkedArray:
    if isinstance(column, str | bytes | Mapping):
        raise TypeError(f"expected a column, not a {type(column).__name__}")
    # NumPy and pandas objects may be of mixed kinds, which Arrow would refuse or round to floats.
    if isinstance(column, Iterable) and str(getattr(column, "dtype", "")) == "object":
        return _from_objects(column, is_id)
    if hasattr(column, "__arrow_c_stream__"):
        return pa.chunked_array(column)
    if hasattr(column, "__arrow_c_array__") or hasattr(column, "dtype"):
        array = pa.array(column, from_pandas=True)
        return array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])
    return _from_objects(column, is_id)


def _as_text(column: Column, is_id: bool) -> pa.ChunkedArray:
    array = _to_arrow(column, is_id)
    if pa.types.is_struct(array.type) and array.type.num_fields == 1:
        array = array.flatten()[0]
    if pa.types.is_dictionary(array.type):
        text = [chunk.dictionary for chunk in array.chunks]
        array = pa.chunked_array(
            [
                _as_text(words, is_id).combine_chunks().take(chunk.indices)
                for words, chunk in zip(text, array.chunks, strict=True)
            ],
            pa.large_binary(),
        )
    kind = array.type
    if is_id and len(array) > array.null_count and pa.types.is_floating(kind):
        raise TypeError(_NO_FLOATS)
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        array = array.cast(pa.large_string())
    elif not (
        pa.types.is_null(kind) or ("string" in str(kind) or "binary" in str(kind)) and kind.num_fields == 0
    ):
        raise TypeError(f"expected one column of text or numbers, not {kind}")
    return array.cast(pa.large_binary())


def stream_of(ids: Column, sums: Mapping[str, Column]) -> object:
    columns = [_as_text(ids, True), *(_as_text(column, False) for column in sums.values())]
    if any(len(column) != len(columns[0]) for column in columns):
        raise UsageError("each column in sums needs one value for each id")
    return pa.table(columns, names=[str(i) for i in range(len(columns))]).__arrow_c_stream__()
