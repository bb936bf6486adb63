"""From keyword arguments to the text that the list of options reads."""

import operator
import os
import threading
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypedDict, cast

from . import _core

Path = str | os.PathLike[str]
Groups = int | Path | Iterable[object] | Mapping[str, Path | Iterable[object]]
# For one sum, for each in turn, or by their names.
Ranges = Sequence[float] | Sequence[Sequence[float]] | Mapping[str, Sequence[float]]


class CallOptions(TypedDict, total=False):
    progress: bool
    stop: threading.Event


def _texts_of(value: Any, kind: str) -> list[str]:
    is_sequence = (
        hasattr(value, "__len__")
        and hasattr(value, "__getitem__")
        and not isinstance(value, str | bytes | Mapping)
    )
    if kind in ("list[bounds]", "list[levels]"):
        if isinstance(value, Mapping):
            return [f"{name}={text}" for name, each in value.items() for text in _texts_of(each, kind)]
        if is_sequence and all(hasattr(each, "__len__") for each in value):
            return [text for each in value for text in _texts_of(each, kind)]
        if is_sequence and (kind == "list[levels]" or len(value) == 2):
            return [(":" if kind == "list[bounds]" else ",").join(_texts_of(value, "list[float]"))]
        raise TypeError
    if kind.startswith("list"):
        items: Sequence[object] = value if is_sequence else [value]
        return [text for item in items for text in _texts_of(item, kind[5:-1])]
    if kind == "bounds" and is_sequence and len(value) == 2:
        return [":".join(_texts_of(value, "list[float]"))]
    if kind == "bool" and isinstance(value, bool):
        return [str(value)]
    if kind == "str" and isinstance(value, str | os.PathLike):
        return [os.fsdecode(value)]
    if kind == "float" and not isinstance(value, str | bytes):
        return [repr(float(value))]
    if kind == "padding" and isinstance(value, str) and value == "auto":
        return [value]
    if kind in ("int", "padding") and 0 <= operator.index(value) < 1 << 64:
        return [str(int(value))]
    raise TypeError


def lists_of(groups: Any, takes_numbers: bool) -> list[bytes]:
    """One text for each column: @FILE, a number for a plan, or values between commas and in quotes."""
    from ._cells import Use
    from ._columns import texts_of

    def is_list(value: object) -> bool:
        return isinstance(value, os.PathLike) or (
            isinstance(value, Iterable) and not isinstance(value, str | bytes)
        )

    if isinstance(groups, os.PathLike):
        return [b"@" + os.fsencode(groups)]
    if isinstance(groups, str) or (takes_numbers and isinstance(groups, int)):
        return [str(groups).encode()]
    if (
        isinstance(groups, list | tuple)
        and groups
        and all(is_list(each) or (takes_numbers and isinstance(each, int)) for each in groups)
    ):
        return [text for each in groups for text in lists_of(each, takes_numbers)]
    values = (value or b"" for part in texts_of(groups, Use.TEXT) for value in part.to_pylist())
    return [b",".join(b'"' + value.replace(b'"', b'""') + b'"' for value in values)]


def as_text(command: str, options: Mapping[str, object]) -> dict[str, list[bytes]]:
    """A misspelt privacy option must not pass for its default. None does mean the default."""
    values = {}
    for name, value in options.items():
        if (kind := _core.type_of(command, name)) is None or "-" in name or name in ("sum", "sender_sum"):
            raise TypeError(f"unexpected keyword argument '{name}'")
        is_whole = command == "plan" and isinstance(value, float) and value.is_integer()
        try:
            texts = [] if value is None else _texts_of(int(cast(float, value)) if is_whole else value, kind)
        except (TypeError, ValueError):
            raise TypeError(f"the option '{name}' has the wrong type or range") from None
        if texts and (name, texts) != ("connections", ["0"]):
            values[name] = [os.fsencode(text) if kind == "str" else text.encode() for text in texts]
    return values
