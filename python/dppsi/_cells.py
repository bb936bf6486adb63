"""From values of any type to the text that a CSV file would hold, or an error that names the type.

The library makes the text of Arrow's plain values. This module has Python's own objects, and nested values.
"""

import base64
import contextlib
import datetime
import decimal
import enum
import json
import numbers
import uuid
from collections.abc import Iterable
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from . import _core
from ._errors import FileError

if int(pa.__version__.split(".")[0]) < 18:
    raise ImportError(
        f"dppsi needs pyarrow 18 or later, since {pa.__version__} misreads the text of Polars tables"
    )

TEXT = pa.large_binary()


class Use(enum.Enum):
    ID = "an id"
    DIGEST = "a digest"  # an id whose 32 bytes may stand as they are
    UUID = "a UUID"  # likewise its 16
    AMOUNT = "an amount"
    TEXT = "text"
    KEEP = "kept"  # not as text, but in its own type

    @property
    def is_id(self) -> bool:
        return self in (Use.ID, Use.DIGEST, Use.UUID)


def refusal(kind: object, use: Use, is_float: bool = False) -> TypeError:
    if is_float and use.is_id:
        return TypeError(
            f"ids cannot be floats, which lose digits, and these are {kind}; read them as text or as integers"
        )
    return TypeError(f"a value of type {kind} cannot be {use.value}; expected one column of text or numbers")


def of_number(text: str, use: Use) -> str:
    """An amount's point is a decimal point, and an exponent leaves no doubt of it."""
    return text + "e0" if use is Use.AMOUNT and "." in text and "e" not in text.lower() else text


def _of_decimal(value: decimal.Decimal, use: Use) -> str | None:
    if value.is_nan():
        return None
    is_whole = use.is_id and value.is_finite() and value == value.to_integral_value()
    return str(int(value)) if is_whole else of_number(format(value, "f"), use)


def _of_bytes(value: bytes, use: Use) -> str | bytes:
    if (use, len(value)) in ((Use.DIGEST, 32), (Use.UUID, 16)):
        return value.hex()
    try:
        return value.decode() if use is Use.TEXT else value
    except UnicodeDecodeError:
        return base64.b64encode(value)


def _of_object(value: object, use: Use) -> str | bytes | None:
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, bytes | bytearray | memoryview):
        return _of_bytes(bytes(value), use)
    if isinstance(value, pa.Scalar):
        return _of_object(value.as_py(), use)
    if isinstance(value, decimal.Decimal):
        return _of_decimal(value, use)
    kind = type(value).__name__
    if kind in ("NAType", "NaTType", "MaskedConstant") or (
        isinstance(value, numbers.Real) and value != value
    ):
        return None
    # NumPy's durations count as integers.
    if isinstance(value, numbers.Integral) and kind not in ("bool", "timedelta64"):
        return str(int(value))
    if use is Use.TEXT:
        is_nested = isinstance(value, bool | list | dict | tuple)
        return json.dumps(value, default=str, ensure_ascii=False) if is_nested else str(value)
    is_float = isinstance(value, numbers.Real) and not isinstance(value, numbers.Rational)
    if is_float and use is Use.AMOUNT:
        return of_number(str(value), use)
    if use.is_id and (isinstance(value, uuid.UUID) or type(value) is datetime.date):
        return str(value)
    raise refusal(kind, use, is_float)


def from_objects(values: Iterable[object], use: Use) -> pa.Array:
    if use is Use.KEEP:
        values, use = list(values), Use.TEXT
        # Arrow would round integers beside floats, and take times for dates.
        kinds = set(map(type, values))
        if len(kinds) > 1:
            kinds = {type(value) for value in values if _of_object(value, use) is not None}
        with contextlib.suppress(pa.ArrowException, OverflowError, TypeError, ValueError):
            if len(kinds) <= 1:
                return pa.array(values, from_pandas=True)
        with contextlib.suppress(pa.ArrowInvalid):
            return from_objects(values, use).cast(pa.string())
    return pa.array([value if type(value) is str else _of_object(value, use) for value in values], TEXT)


def _is_view(kind: pa.DataType) -> bool:
    return str(kind) in ("string_view", "binary_view")


def without_views(array: pa.Array) -> pa.Array:
    """Arrow cannot take from views. Done before slicing, it copies a dictionary just once."""
    if pa.types.is_dictionary(array.type) and _is_view(kind := array.type.value_type):
        words = array.dictionary.cast(TEXT if "binary" in str(kind) else pa.large_string())
        return pa.DictionaryArray.from_arrays(array.indices, words, safe=False)
    return array


def _from_library(array: pa.Array, use: Use) -> pa.Array:
    word = {Use.DIGEST: "sha256", Use.ID: "raw"}.get(use, use.name.lower())
    buffers = _core.cell_texts(pa.table([array], names=[""]).__arrow_c_stream__(), word)
    texts = pa.Array.from_buffers(TEXT, len(array), [None, *map(pa.py_buffer, buffers)])
    return pc.if_else(array.is_valid(), texts, None) if array.null_count else texts


def from_arrow(array: pa.Array, use: Use) -> pa.Array:
    kind = array.type
    is_a: Any = pa.types
    if use is Use.KEEP:
        return array
    if kind in (pa.float32(), pa.float64()):
        array = pc.if_else(pc.is_nan(array), None, array)
    if array.null_count == len(array):
        return pa.nulls(len(array), TEXT)
    if is_a.is_dictionary(kind):
        return from_arrow(without_views(array).dictionary_decode(), use)
    if is_a.is_run_end_encoded(kind):
        return from_arrow(pc.run_end_decode(array), use)
    if is_a.is_struct(kind) and kind.num_fields == 1 and use is not Use.TEXT:
        return from_arrow(array.flatten()[0], use)
    extension = getattr(kind, "extension_name", None)
    if extension == "arrow.json" and use is not Use.TEXT:
        return from_arrow(array.storage, use)
    is_plain = kind.num_fields == 0 and extension is None
    is_binary = is_plain and "binary" in str(kind)
    if (is_plain and "string" in str(kind)) or (is_binary and use in (Use.ID, Use.AMOUNT)):
        return array.cast(TEXT)
    # As text, bytes that are not UTF-8 become base64.
    if extension == "arrow.uuid" or (is_plain and not (is_binary and use is Use.TEXT)):
        with contextlib.suppress(FileError):
            return _from_library(array, use)
    if use is Use.TEXT:
        return from_objects(array.to_pylist(), use)
    is_float = is_a.is_floating(kind)
    raise refusal(f"float{kind.bit_width} ({kind})" if is_float else extension or kind, use, is_float)


def _holds(wide: pa.DataType, narrow: pa.DataType) -> bool:
    """Whether every value of one type is also a value of the other, which Arrow has promoted it to."""
    is_a: Any = pa.types
    if wide == narrow or is_a.is_null(narrow):
        return True
    if is_a.is_dictionary(narrow):
        return _holds(getattr(wide, "value_type", wide), narrow.value_type)
    if is_a.is_struct(narrow):
        return all(_holds(wide.field(each.name).type, each.type) for each in narrow)
    if narrow.num_fields > 0:
        return all(_holds(wide.field(i).type, narrow.field(i).type) for i in range(narrow.num_fields))
    if is_a.is_integer(narrow) and is_a.is_decimal(wide):
        return bool(wide.precision - wide.scale >= len(str(2**narrow.bit_width)))
    if is_a.is_integer(narrow):
        return bool(wide.bit_width > narrow.bit_width)
    if is_a.is_decimal(narrow):
        return bool(is_a.is_decimal(wide) and wide.precision - wide.scale >= narrow.precision - narrow.scale)
    # Nanoseconds reach only from the year 1677 to 2262.
    return not ((is_a.is_timestamp(wide) or is_a.is_duration(wide)) and wide.unit == "ns")


def common_type(one: pa.DataType, other: pa.DataType) -> pa.DataType:
    """One that holds both without loss, or else text."""
    with contextlib.suppress(pa.ArrowException):
        schemas = [pa.schema([("", kind)]) for kind in (one, other)]
        wide = pa.unify_schemas(schemas, promote_options="permissive").field(0).type
        if _holds(wide, one) and _holds(wide, other):
            return wide
    return pa.large_binary() if "binary" in f"{one}{other}" else pa.large_string()


def converted(array: pa.Array, kind: pa.DataType) -> pa.Array:
    if array.null_count == len(array):
        return pa.nulls(len(array), kind)
    with contextlib.suppress(pa.ArrowNotImplementedError):
        return array if array.type == kind else array.cast(kind)
    return from_arrow(array, Use.TEXT).cast(kind)
