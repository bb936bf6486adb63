"""From whatever holds a column to short arrays of text, one at a time, so that it is never copied whole."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Protocol

import pyarrow as pa
import pyarrow.compute as pc

from ._cells import TEXT, Use, from_arrow, from_objects, refusal, without_views

ROWS = 1 << 16


class ArrowStream(Protocol):
    def __arrow_c_stream__(self) -> object: ...


Column = Iterable[object] | ArrowStream


def library_of(value: object) -> str:
    """Tells pandas, Polars and NumPy without importing them."""
    names = (kind.__module__.partition(".")[0] for kind in type(value).__mro__)
    return next((name for name in names if name in ("pandas", "polars", "numpy")), "")


def _slices(values: Any) -> Iterator[Any]:
    return (values[first : first + ROWS] for first in range(0, len(values), ROWS))


def _from_numpy(values: Any, use: Use) -> pa.Array:
    kind = values.dtype
    if values.ndim != 1 or kind.names:
        raise refusal(f"{kind} in {values.ndim} dimensions", use)
    # Arrow would cut these strings at a zero, and round a mix of objects to floats.
    if kind.kind in "SUTVO":
        return from_objects(values.tolist(), use)
    try:
        return from_arrow(pa.array(values.astype(kind.newbyteorder("="), copy=False), from_pandas=True), use)
    except (TypeError, pa.ArrowException):
        raise refusal(kind, use, is_float=kind.kind == "f") from None


def _from_pandas(values: Any, use: Use) -> Iterator[pa.Array]:
    kind = values.dtype
    if use is Use.KEEP and str(kind) != "object":
        with contextlib.suppress(pa.ArrowException, TypeError):
            kept = pa.array(values, from_pandas=True)
            yield from kept.chunks if isinstance(kept, pa.ChunkedArray) else [kept]
            return
    if str(kind) == "category":
        if len(values.categories) == 0:
            yield pa.nulls(len(values), TEXT)
            return
        use = Use.TEXT if use is Use.KEEP else use
        words = pa.concat_arrays(list(texts_of(values.categories.take(values.codes.clip(0)), use)))
        yield pc.if_else(pa.array(values.codes >= 0), words, None)
    elif hasattr(kind, "numpy_dtype") and hasattr(values, "__arrow_array__") or hasattr(kind, "storage"):
        yield from texts_of(pa.array(values, from_pandas=True), use)
    elif hasattr(kind, "numpy_dtype") or hasattr(values, "to_dense"):
        yield _from_numpy(values.to_dense() if hasattr(values, "to_dense") else values.to_numpy(), use)
    elif use is Use.TEXT and hasattr(kind, "tz"):
        yield from texts_of(pa.array(values, from_pandas=True), use)
    elif use in (Use.TEXT, Use.KEEP):
        yield from_objects(values, use)
    else:
        raise refusal(kind, use)


def record_type_of(column: Any) -> pa.DataType | None:
    """It reads no column that can be read only once. Python's records show theirs in the first few."""
    if isinstance(column, pa.Array | pa.ChunkedArray):
        return column.type
    kind = getattr(column, "dtype", None)
    if library_of(column) == "polars":
        return column.head(0).to_arrow().type if type(kind).__name__ == "Struct" else None
    if isinstance(column, list | tuple) or (library_of(column) == "pandas" and str(kind) == "object"):
        with contextlib.suppress(pa.ArrowException, OverflowError):
            return pa.array([each for each in itertools.islice(column, 100) if isinstance(each, dict)]).type
    return getattr(kind, "pyarrow_dtype", None)


def field_of(column: Any, path: Sequence[str]) -> Column:
    """A record that lacks it gives a null."""
    if (
        path
        and not isinstance(column, pa.Array | pa.ChunkedArray | list | tuple)
        and str(column.dtype) != "object"
    ):
        column = pa.chunked_array(column)
    for name in path:
        if not isinstance(column, pa.Array | pa.ChunkedArray):
            column = [each.get(name) if isinstance(each, dict) else None for each in column]
        elif pa.types.is_struct(column.type) and column.type.get_field_index(name) >= 0:
            column = pc.struct_field(column, column.type.get_field_index(name))
        else:
            column = pa.nulls(len(column))
    found: Column = column
    return found


def copies_of(column: Any, count: int) -> Sequence[Column]:
    """So that a column that can be read only once serves several uses."""
    if (
        count == 1
        or library_of(column)
        or isinstance(column, Sequence | Mapping | pa.Array | pa.ChunkedArray)
    ):
        return [column] * count
    if hasattr(column, "__arrow_c_stream__"):
        return [pa.chunked_array(column)] * count
    return (
        [pa.array(column)] * count if hasattr(column, "__arrow_c_array__") else itertools.tee(column, count)
    )


def texts_of(column: Any, use: Use) -> Iterator[pa.Array]:
    library = library_of(column)
    if isinstance(column, str | bytes | Mapping):
        raise TypeError(f"expected a column, not a {type(column).__name__}")
    if library == "numpy":
        yield from (_from_numpy(part, use) for part in _slices(column))
    elif library == "pandas" and getattr(column, "nlevels", 1) > 1:
        raise refusal("MultiIndex, of tuples,", use)
    elif library == "pandas" and hasattr(column, "dtype"):
        for part in _slices(column.array if hasattr(type(column), "array") else column):
            yield from _from_pandas(part, use)
    elif library == "polars" and str(getattr(column, "dtype", "")) in ("Int128", "UInt128"):
        # Arrow has no such type.
        yield from (text for part in _slices(column) for text in texts_of(part.cast(str), use))
    elif isinstance(column, pa.Array):
        yield from (from_arrow(part, use) for part in _slices(without_views(column)))
    elif hasattr(column, "__arrow_c_stream__") and str(getattr(column, "dtype", "")) != "Object":
        yield from (text for chunk in pa.chunked_array(column).chunks for text in texts_of(chunk, use))
    elif hasattr(column, "__arrow_c_array__"):
        yield from texts_of(pa.array(column), use)
    else:
        values = iter(column)
        while part := list(itertools.islice(values, ROWS)):
            yield from_objects(part, use)
