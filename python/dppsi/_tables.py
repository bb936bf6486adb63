"""Tables and streams, as the library reads them: batches of text, for the columns that it asks for."""

import collections
import itertools
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from typing import Any, cast

import pyarrow as pa

from ._cells import Use
from ._columns import Column, copies_of, field_of, library_of, record_type_of, texts_of
from ._errors import UsageError
from ._kept import Kept

Data = Column | Mapping[str, Column] | os.PathLike[str]  # a str is a path too
Names = str | Sequence[str] | None
Columns = Names | Mapping[str, Column]
Batch = list[pa.Array]

# The name of a column that came alone.
_ALONE = "(the ids)"


def aligned(streams: Sequence[Iterator[Batch]]) -> Iterator[Batch]:
    """Joins the streams' columns, wherever each is cut."""
    heads: list[Batch | None] = [None] * len(streams)
    while True:
        heads = [
            head or next((batch for batch in stream if len(batch[0])), None)
            for head, stream in zip(heads, streams, strict=True)
        ]
        ready = [head for head in heads if head]
        if not ready:
            return
        if len(ready) < len(heads):
            raise UsageError("each column in sums and by needs one value for each id")
        size = min(len(head[0]) for head in ready)
        yield [array[:size] for head in ready for array in head]
        heads = [[array[size:] for array in head] if len(head[0]) > size else None for head in ready]


def batches_of(name: str, column: Column, use: Use) -> Iterator[Batch]:
    try:
        yield from ([array] for array in texts_of(column, use))
    except TypeError as error:
        if name != _ALONE:
            error.args = (f"column '{name}': {error}",)
        raise


class Table:
    """What dppsi._core calls. Progress is counted toward `size`, if that is known."""

    name_alone = "id"
    repeats_order = True  # from one reading to the next

    def __init__(self, columns: list[str], id_columns: list[str], size: int) -> None:
        self.columns, self.id_columns, self.size = columns, id_columns, size
        self._batches: Iterator[Batch] = iter(())
        self.kept = Kept()
        self.paths: dict[str, tuple[str, ...]] = {}  # of the fields inside columns of records
        self.extra = ""  # a column that is wanted only for a warning, and may be missing

    @property
    def fields(self) -> list[str]:
        return list(self.paths)

    def note_fields(self, name: str, column: Any) -> None:
        """`column` may be a type."""
        kind = column if isinstance(column, pa.DataType) else record_type_of(column)
        for inner in kind if kind is not None and pa.types.is_struct(kind) else ():
            if (dotted := f"{name}.{inner.name}") not in self.columns:
                self.paths[dotted] = (*self.paths.get(name, (name,)), inner.name)
                self.note_fields(dotted, inner.type)

    def outermost(self, name: str) -> str:
        return self.paths.get(name, (name,))[0]

    def column_in(self, piece: Mapping[str, Column], name: str) -> Column:
        return field_of(piece[self.outermost(name)], self.paths.get(name, ())[1:])

    def read(self, wanted: list[tuple[str, Use]]) -> Iterator[Batch]:
        raise NotImplementedError

    def progress_of(self, rows: int) -> int:
        return rows

    def start(
        self,
        ids: list[str],
        amounts: list[str],
        texts: list[str],
        id_types: list[str],
        kept: list[str],
        ends_with_extra: bool,
    ) -> None:
        self.extra = texts[-1] if ends_with_extra and texts[-1] not in (*ids, *amounts, *texts[:-1]) else ""
        uses = [{"sha256": Use.DIGEST, "uuid": Use.UUID}.get(id_type, Use.ID) for id_type in id_types]
        uses += [Use.AMOUNT] * len(amounts) + [Use.TEXT] * len(texts) + [Use.KEEP] * len(kept)
        self.kept.names = [name if name != _ALONE else self.name_alone for name in kept]
        self._batches = self.read(list(zip([*ids, *amounts, *texts, *kept], uses, strict=True)))

    def next_batch(self) -> tuple[object, int] | None:
        if (batch := next(self._batches, None)) is None:
            return None
        self.kept.note(batch[len(batch) - len(self.kept.names) :])
        stream = pa.table(batch, names=[str(i) for i in range(len(batch))]).__arrow_c_stream__()
        return stream, self.progress_of(len(batch[0]))


def _columns_of(value: Any) -> dict[str, Column] | None:
    """Those of a table that is in memory, without a copy."""
    if isinstance(value, pa.Table | pa.RecordBatch):
        pairs = list(zip(value.schema.names, value.columns, strict=True))
    elif library_of(value) == "pandas" and hasattr(type(value), "columns"):
        pairs = list(value.items())
    elif library_of(value) == "polars" and hasattr(value, "get_columns"):
        pairs = [(column.name, column) for column in value.get_columns()]
    elif library_of(value) == "numpy" and value.ndim == 1 and value.dtype.names:
        pairs = [(name, value[name]) for name in value.dtype.names]
    elif isinstance(value, Mapping):
        pairs = list(value.items())
    else:
        return None
    names = [str(name) for name, _ in pairs]
    # A repeated name is kept apart by blanks, which the library then finds to be the same name.
    return {name + " " * names[:i].count(name): pairs[i][1] for i, name in enumerate(names)}


def _stream_of(value: Any) -> Iterable[object] | None:
    """The batches of a source that makes them as they are asked for."""
    if library_of(value) == "polars" and hasattr(value, "collect"):
        batches = value.collect_batches() if hasattr(value, "collect_batches") else [value.collect()]
        return itertools.chain([value.clear().collect()], batches)
    if (
        not library_of(value)
        and hasattr(value, "__arrow_c_stream__")
        and not isinstance(value, pa.ChunkedArray)
    ):
        try:
            reader = pa.RecordBatchReader.from_stream(value)
        except pa.ArrowInvalid:
            return None
        return itertools.chain([reader.schema.empty_table()], reader)
    if type(value).__name__ == "ParquetFile" and getattr(value, "num_row_groups", None) == 0:
        return iter([value.schema_arrow.empty_table()])  # pyarrow 18 cannot iterate over it
    for method in ("iter_batches", "to_batches"):
        if type(value).__module__.startswith("pyarrow") and hasattr(value, method):
            return itertools.chain(getattr(value, method)())
    return None


def _pieces_of(data: Any, has_names: bool) -> tuple[Iterator[dict[str, Column] | None] | None, Any]:
    """A table in pieces, or None and a column."""
    if (has_names or not isinstance(data, Mapping)) and (whole := _columns_of(data)) is not None:
        return iter([whole]), data
    if (stream := _stream_of(data)) is not None:
        return map(_columns_of, stream), data
    if (
        isinstance(data, str | bytes | Mapping)
        or library_of(data)
        or not isinstance(data, Iterable)
        or any(hasattr(data, name) for name in ("__arrow_c_stream__", "__arrow_c_array__"))
    ):
        return None, data
    items = iter(data)
    first = list(itertools.islice(items, 1))
    rest = itertools.chain(first, items)
    if first and (has_names or not isinstance(first[0], Mapping)) and _columns_of(first[0]) is not None:
        return map(_columns_of, rest), data
    return None, rest if first else []


def names_of(names: Columns) -> list[str]:
    listed = [names] if isinstance(names, str) else list(() if names is None else names)
    if not all(isinstance(name, str) for name in listed):
        raise TypeError("expected names of columns, or a dict from names to columns")
    return listed


class Given(Table):
    """A caller's column, table or stream, and any columns of their own for sums and groups."""

    def __init__(
        self, data: Any, id: Names, sums: Columns, by: Columns, keep: Names, has_own_names: bool
    ) -> None:
        """With `has_own_names`, the library may know the id columns without `id`."""
        self.sums, self.by, self.keep = names_of(sums), names_of(by), names_of(keep)
        self._own = {
            use: given if isinstance(given, Mapping) else {}
            for use, given in ((Use.AMOUNT, sums), (Use.TEXT, by))
        }
        ids = names_of(id)
        pieces, data = _pieces_of(data, bool(ids) or has_own_names)
        self.streams = pieces is not None
        first = {_ALONE: data} if pieces is None else next(pieces, None) or {}
        self._pieces = itertools.chain([first], pieces or ())
        is_in_memory = isinstance(data, pa.Table | pa.Array | pa.ChunkedArray | pa.RecordBatch) or (
            library_of(data) and hasattr(data, "shape")
        )
        size = len(data) if is_in_memory else 0
        # Files keep their order, and a query or a stream of unknown origin need not.
        is_stored = type(data).__name__ in ("ParquetFile", "FileSystemDataset", "InMemoryDataset")
        self.repeats_order = bool(
            not self.streams or is_in_memory or is_stored or isinstance(data, Sequence | Mapping)
        )
        if not self.streams and library_of(data) and isinstance(name := getattr(data, "name", None), str):
            self.name_alone = name or self.name_alone
        if not self.streams or not first:
            ids = ids[:1] if self.streams and ids else [_ALONE]
            if not first or (hasattr(data, "__len__") and len(data) == 0):
                first.update(dict.fromkeys([*ids, *self.sums, *self.by, *self.keep], ()))
        elif not ids:
            ids = (
                [name for name in first if name not in self.sums + self.by + self.keep]
                if len(first) > 1
                else list(first)
            ) or [name for name in first if name not in self.sums + self.by]
            if len(ids) != 1 and has_own_names:
                ids = []
            elif len(ids) != 1:
                raise TypeError(f"expected one column, or id= with one of {', '.join(list(first)[:20])}")
        self._inner_names = set(first)
        own = [name for columns in self._own.values() for name in columns]
        super().__init__(list(dict.fromkeys([*first, *own])), ids, size)
        for name, column in first.items() if self.streams else ():
            self.note_fields(name, column)

    def read(self, wanted: list[tuple[str, Use]]) -> Iterator[Batch]:
        def owner_of(name: str, use: Use) -> Use | None:
            uses = self._own if use is Use.KEEP and name not in self._inner_names else [use]
            return next((each for each in uses if name in self._own.get(each, {})), None)

        inner = [(name, use) for name, use in wanted if owner_of(name, use) is None]
        outer = [each for each in wanted if each not in inner]
        own = [self._own[owner_of(name, use) or use][name] for name, use in outer]
        streams = [self._read_pieces(inner), *_streams_of(outer, own)]
        places = [(inner + outer).index(each) for each in wanted]
        return ([batch[place] for place in places] for batch in aligned(streams))

    def _read_pieces(self, wanted: list[tuple[str, Use]]) -> Iterator[Batch]:
        for piece in self._pieces:
            if piece is None or any(
                self.outermost(name) not in piece for name, _ in wanted if name != self.extra
            ):
                raise UsageError("every batch of a stream needs the columns of the first")
            columns = [
                self.column_in(piece, name) if self.outermost(name) in piece else None for name, _ in wanted
            ]
            blank = [None] * len(cast(Sized, columns[0])) if any(each is None for each in columns) else []
            yield from aligned(_streams_of(wanted, [blank if each is None else each for each in columns]))


def _streams_of(wanted: list[tuple[str, Use]], columns: list[Column]) -> list[Iterator[Batch]]:
    counts = collections.Counter(map(id, columns))
    copies = {
        key: iter(copies_of(column, counts[key]))
        for key, column in {id(each): each for each in columns}.items()
    }
    return [
        batches_of(name, next(copies[id(column)]), use)
        for (name, use), column in zip(wanted, columns, strict=True)
    ]
