"""JSON lines, and arrays of records. No type is guessed: each value is the text that the file has."""

import contextlib
import io
import itertools
import json
import operator
import re
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import IO, Any

import msgspec
import pyarrow as pa

from .. import _core
from .._cells import TEXT, Use, from_arrow, of_number
from .._errors import FileError, naming
from .._tables import Batch
from .files import Files, encoding_of
from .parts import Batches, StoredTable, as_strings, filtered

_BLOCK_BYTES = 1 << 18  # its records' objects then fit a core's cache
_MOST_RECORD_BYTES = 8 << 20
_MOST_COLUMNS = 65536
_MOST_DEPTH = 100
_BLOCK_CELLS = 1 << 19
_GAP = re.compile(r"\s*")


class _Number(str):
    """One with a fraction or an exponent, as it was written."""


# It takes what msgspec does not: NaN, control characters, and bytes that are not UTF-8.
_LENIENT = json.JSONDecoder(
    parse_float=_Number, parse_constant={"Infinity": "inf", "-Infinity": "-inf"}.get, strict=False
)


def _blocks_of_lines(file: IO[bytes], path: str) -> Iterator[bytes]:
    while block := file.read(_BLOCK_BYTES):
        rest = b"" if block.endswith(b"\n") else file.readline(_MOST_RECORD_BYTES)
        if len(rest) == _MOST_RECORD_BYTES:
            raise FileError(f"{path} has a line longer than the limit of 8 MiB for a record")
        yield block + rest


def _is_one_record(line: bytes) -> bool:
    try:
        return isinstance(_LENIENT.decode(line.decode(errors="surrogateescape")), dict)
    except (ValueError, RecursionError):
        return False


def _array_under_a_key(head: str, names: set[str]) -> int:
    """Where the first array starts whose first record has any of those fields, or 0."""
    for found in itertools.islice(re.finditer(r'"\s*:\s*(\[)\s*(?=\{)', head), 100):
        with contextlib.suppress(ValueError, RecursionError):
            keys = _LENIENT.raw_decode(head, found.end())[0]
            if {key.casefold() for key in keys} & {name.partition(".")[0] for name in names}:
                return found.start(1)
    return 0


def _require_one_array(before: str, after: str, path: str) -> None:
    key = before[before.rindex('"', 0, before.rindex('"')) :].rstrip(": \t\r\n")
    if not _is_one_record(f"{before}[]{after}".encode(errors="surrogateescape")) or re.search(
        re.escape(key) + r"\s*:\s*\[", after
    ):
        raise FileError(
            f"{path} is cut short, or has records under {key} more than once; give each record a line"
        )


def _spread_records(file: IO[str], path: str, start: int) -> Iterator[str]:
    """The text of each record of an array, or of a file that does not have one record on each line."""
    before = file.read(start)
    text, at, count, expected = "", 0, 0, "[{"
    while True:
        at = _GAP.match(text, at).end()  # type: ignore[union-attr]
        if at == len(text):
            if not (text := file.read(_BLOCK_BYTES)):
                break
            at = 0
        elif text[at] not in expected:
            raise FileError(f"{path}, after record {count}: expected a record in braces")
        elif text[at] == "]" and before:
            _require_one_array(before, text[at + 1 :] + file.read(_MOST_RECORD_BYTES), path)
            return
        elif text[at] != "{":
            expected = {"[": "{]", ",": "{]", "]": "["}[text[at]]
            at += 1
        else:
            try:
                end = _LENIENT.raw_decode(text, at)[1]
            except json.JSONDecodeError as error:
                if len(text) - at > _MOST_RECORD_BYTES or not (more := file.read(_BLOCK_BYTES)):
                    raise FileError(
                        f"{path}, record {count + 1}: it is cut short, over the limit of 8 MiB, "
                        f"or not JSON ({error.msg})"
                    ) from None
                text, at = text[at:] + more, 0
                continue
            yield text[at:end]
            at, count, expected = end, count + 1, ",]" if "]" in expected else "{"
    if "]" in expected:
        raise FileError(f"{path} is cut short: its array never closes")


def _value_at(record: object, path: tuple[str, ...]) -> object:
    for key in path:
        record = record.get(key) if isinstance(record, dict) else None
    return record


def _nested_text(value: object) -> str:
    if isinstance(value, dict):
        return (
            "{" + ", ".join(f"{_nested_text(key)}: {_nested_text(each)}" for key, each in value.items()) + "}"
        )
    if isinstance(value, list):
        return "[" + ", ".join(map(_nested_text, value)) + "]"
    return value if isinstance(value, _Number) else json.dumps(value, ensure_ascii=False)


class _Block:
    """Whole records, one on each line."""

    def __init__(self, path: str, unit: str, first: int, text: bytes) -> None:
        self.path, self._unit, self._first, self.text = path, unit, first, text
        self.line_count = text.count(b"\n") + (not text.endswith(b"\n"))

    def lines(self) -> list[tuple[int, bytes]]:
        return [each for each in enumerate(self.text.split(b"\n"), self._first) if each[1].strip()]

    def pieces(self, most_lines: int) -> Iterator["_Block"]:
        if self.line_count <= most_lines:
            yield self
            return
        lines = self.text.removesuffix(b"\n").split(b"\n")
        for at in range(0, len(lines), most_lines):
            yield _Block(
                self.path, self._unit, self._first + at, b"\n".join(lines[at : at + most_lines]) + b"\n"
            )

    def require_shallow(self) -> None:
        for row, (_, line) in enumerate(self.lines()):
            if line.count(b"[") + line.count(b"{") > _MOST_DEPTH:
                marks = re.findall(rb'"(?:[^"\\]++|\\.)*+"|([][{}])', line)
                if (
                    max(
                        itertools.accumulate(
                            (each in (b"[", b"{")) - (each in (b"]", b"}")) for each in marks
                        )
                    )
                    > _MOST_DEPTH
                ):
                    raise self.refusal(row, f"the record is nested past the limit of {_MOST_DEPTH} levels")

    def refusal(self, row: int, problem: str) -> FileError:
        return FileError(f"{self.path}, {self._unit} {self.lines()[row][0]}: {problem}")

    def decoded(
        self, decoder: msgspec.json.Decoder[Any], of_record: Callable[[dict[str, Any]], Any]
    ) -> list[Any]:
        with contextlib.suppress(msgspec.MsgspecError, UnicodeError, RecursionError):
            if len(records := decoder.decode_lines(self.text)) == self.line_count:
                return records
        records = []
        for _, line in self.lines():
            try:
                record = _LENIENT.decode(line.decode(errors="surrogateescape"))
            except (ValueError, RecursionError) as error:
                raise self.refusal(
                    len(records), f"this is not JSON, or is cut short ({getattr(error, 'msg', 'too large')})"
                ) from None
            if not isinstance(record, dict):
                raise self.refusal(len(records), "expected a record in braces")
            records.append(of_record(record))
        return records

    def cells(self, name: str, values: list[Any], use: Use, is_strict: bool) -> pa.Array:
        if use is not Use.AMOUNT:
            with contextlib.suppress(pa.ArrowException, UnicodeError):
                return pa.array(values, TEXT)
        texts = []
        for value in values:
            if value is None or type(value) is str:
                texts.append(value)
            elif type(value) in (int, _Number):
                texts.append(of_number(str(value), use))
            elif use in (Use.TEXT, Use.KEEP):
                texts.append(_nested_text(value))
            else:
                raise self.refusal(
                    len(texts),
                    f"'{name}' is not text or a number; name a field inside a record as {name}.FIELD, "
                    "and give each item of a list a record",
                )
        try:
            return pa.array(texts, TEXT)
        except UnicodeError:
            if is_strict:
                row = next(row for row, text in enumerate(texts) if re.search("[\ud800-\udfff]", text or ""))
                raise self.refusal(row, f"'{name}' is not valid UTF-8") from None
            return pa.array([text and text.encode(errors="backslashreplace") for text in texts], TEXT)


class Records(StoredTable):
    def __init__(
        self, files: Files, paths: list[str], parts: list[str], names: list[str], output: str
    ) -> None:
        """`output` is the name of the file that the result's rows will be written to, if any."""
        self._files, self._output = files, output
        self._partitions = {part: _core.partition_of(part, paths) for part in parts}
        self._identities = {part: files.identity(part) for part in parts}
        self._fields: dict[str, tuple[str, ...]] = {}
        self._is_read = False
        self._all_columns: list[str] | None = None
        self._progress = 0
        # A field may first appear anywhere, so the search goes on until each wanted one is found.
        wanted = {name.strip().casefold() for name in names if not name.isdigit()}
        wanted -= {name.casefold() for partition in self._partitions.values() for name in partition}
        self._starts: dict[str, int] = {}  # of the records, where they are under a key
        try:
            is_found, failure = self._find_fields(wanted), None
        except FileError as error:
            is_found, failure = False, error
        self._starts = (
            {} if is_found else {part: start for part in parts if (start := self._start_in(part, wanted))}
        )
        if self._starts:
            self._find_fields(wanted)
        elif failure:
            raise failure
        self._fields = self._fields or {name: (name,) for name in names}
        super().__init__([], [], sum((files.find(part) or (False, 0))[1] for part in parts))

    def _find_fields(self, wanted: set[str]) -> bool:
        self._fields = {}
        for block in self._blocks():
            self._note_fields(block, wanted)
            if not (wanted := wanted - {name.strip().casefold() for name in self._fields}):
                return True
        return False

    def _start_in(self, path: str, names: set[str]) -> int:
        with naming(f"read {path}"), contextlib.ExitStack() as stack:
            encoding = encoding_of(self._files.unpacked(path, stack).read(2))
            head = io.TextIOWrapper(self._files.unpacked(path, stack), encoding, "surrogateescape").read(
                1 << 20
            )
        return _array_under_a_key(head, names) if head.lstrip().startswith("{") else 0

    def _note_fields(self, block: _Block, wanted: set[str]) -> None:
        def note(record: dict[str, Any], above: tuple[str, ...]) -> None:
            for key, value in record.items():
                name = ".".join(path := (*above, key))
                self._fields.setdefault(name, path)
                if isinstance(value, dict) and (
                    not wanted or any(each.startswith(name.casefold() + ".") for each in wanted)
                ):
                    note(value, path)

        with naming(f"read {block.path}"):
            for record in block.decoded(
                msgspec.json.Decoder(dict, float_hook=_Number), lambda record: record
            ):
                note(record, ())
        if len(self._fields) > _MOST_COLUMNS:
            raise FileError(f"{block.path} has more than the limit of {_MOST_COLUMNS} fields")

    @property
    def columns(self) -> list[str]:
        """The fields that the job may use; and once it has read them, all that the output has."""
        partitions = [name for partition in self._partitions.values() for name in partition]
        if not self._is_read:
            return list(dict.fromkeys([*self._fields, *partitions]))
        if self._all_columns is None:
            keys = dict.fromkeys(path[0] for path in self._fields.values())
            decoder = msgspec.json.Decoder(dict[str, msgspec.Raw])
            for block in self._blocks():
                block.require_shallow()
                keys.update(
                    dict.fromkeys(
                        itertools.chain.from_iterable(block.decoded(decoder, lambda record: record))
                    )
                )
                if len(keys) > _MOST_COLUMNS:
                    raise FileError(f"{block.path} has more than the limit of {_MOST_COLUMNS} fields")
            self._fields = {key.encode(errors="backslashreplace").decode(): (key,) for key in keys}
            self._all_columns = list(dict.fromkeys([*self._fields, *partitions]))
        return self._all_columns

    @columns.setter
    def columns(self, _: list[str]) -> None:
        pass

    def _blocks(self) -> Iterator[_Block]:
        for path in self._partitions:
            with naming(f"read {path}"), contextlib.ExitStack() as stack:
                head = self._files.unpacked(path, stack).readline(_MOST_RECORD_BYTES)
                file = self._files.unpacked(path, stack)
                unit, first = "line", 1
                if path not in self._starts and _is_one_record(head):
                    texts = _blocks_of_lines(file, path)
                else:
                    unit, records = (
                        "record",
                        _spread_records(
                            io.TextIOWrapper(file, encoding_of(head), "surrogateescape"),
                            path,
                            self._starts.get(path, 0),
                        ),
                    )
                    texts = self._gathered(records)
                for text in texts:
                    yield (block := _Block(path, unit, first, text))
                    first += block.line_count
                if self._files.identity(path) != self._identities[path]:
                    raise FileError(f"{path} changed during the run")

    @staticmethod
    def _gathered(records: Iterator[str]) -> Iterator[bytes]:
        lines, size = [], 0
        for record in records:
            lines.append(record.replace("\r", " ").replace("\n", " ") + "\n")
            if (size := size + len(record)) >= _BLOCK_BYTES:
                yield "".join(lines).encode(errors="surrogateescape")
                lines, size = [], 0
        if lines:
            yield "".join(lines).encode(errors="surrogateescape")

    def progress_of(self, rows: int) -> int:
        return self._progress

    def read(self, wanted: list[tuple[str, Use]]) -> Iterator[Batch]:
        """The next block is decoded while the library works on this one."""
        batches = self._decoded(wanted)
        with ThreadPoolExecutor(1) as pool:
            coming = pool.submit(next, batches, None)
            while (current := coming.result()) is not None:
                coming = pool.submit(next, batches, None)
                batch, self._progress = current
                yield batch
        self._is_read = True
        # Whatever would stop the rows from being written must show now, before anything is paid.
        if self._output and (not self._output.endswith(".jsonl") or any(self._partitions.values())):
            self.require_fit(self._output)

    def _decoded(self, wanted: list[tuple[str, Use]]) -> Iterator[tuple[Batch, int]]:
        is_for_job = any(use.is_id for _, use in wanted)
        paths = {name: self._fields[name] for name, _ in wanted if name in self._fields}
        slots = {
            key: f"f{place}" for place, key in enumerate(dict.fromkeys(path[0] for path in paths.values()))
        }
        # Only the wanted fields become objects.
        fields: list[Any] = [(slot, Any, None) for slot in slots.values()]
        struct = msgspec.defstruct(
            "Record",
            fields,
            gc=False,
            rename={slot: key for key, slot in slots.items()} if all(map(_is_plain_key, slots)) else None,
        )
        decoder: msgspec.json.Decoder[Any] = msgspec.json.Decoder(
            struct if all(map(_is_plain_key, slots)) else None, float_hook=_Number
        )
        for block in (
            piece for whole in self._blocks() for piece in whole.pieces(1 + _BLOCK_CELLS // len(wanted))
        ):
            records = block.decoded(decoder, lambda record: struct(*map(record.get, slots)))
            batch = []
            for name, use in wanted:
                if name not in paths:
                    values: list[Any] = [self._partitions[block.path].get(name)] * len(records)
                else:
                    values = list(map(operator.attrgetter(slots[paths[name][0]]), records))
                    values = (
                        [_value_at(value, paths[name][1:]) for value in values]
                        if len(paths[name]) > 1
                        else values
                    )
                cells = block.cells(name, values, use, is_for_job and use is not Use.KEEP)
                batch.append(as_strings(cells) if use is Use.KEEP else cells)
            if records:
                yield batch, len(block.text)

    def marked_rows(self, bits: bytes) -> Batches:
        def batches() -> Iterator[Batch]:
            first = 0
            for arrays in self.read([(name, Use.TEXT) for name in self.columns]):
                yield [as_strings(filtered(array, bits, first)) for array in arrays]
                first += len(arrays[0])

        return pa.schema((name, pa.string()) for name in self.columns), batches()

    def copy_rows(self, ending: str, bits: bytes, write: Callable[[bytes], None]) -> bool:
        if ending != ".jsonl" or any(self._partitions.values()):
            return False
        first = 0
        for block in self._blocks():
            lines = pa.array([line.strip() + b"\n" for _, line in block.lines()], TEXT)
            write(b"".join(filtered(lines, bits, first).to_pylist()))
            first += len(lines)
        return True


def _is_plain_key(key: str) -> bool:
    """msgspec has no field for any other. The lenient decoder then reads each record."""
    return re.search(r'["\\\x00-\x1f\ud800-\udfff]', key) is None


def _values_of(array: pa.Array) -> list[Any]:
    kind = array.type
    is_time = pa.types.is_temporal(kind) or isinstance(kind, pa.BaseExtensionType)
    values: list[Any] = (as_strings(from_arrow(array, Use.TEXT)) if is_time else array).to_pylist()
    return values


def write_table(schema: pa.Schema, batches: Iterable[Batch], write: Callable[[bytes], None]) -> None:
    names = [name + " " * schema.names[:place].count(name) for place, name in enumerate(schema.names)]
    encoder = msgspec.json.Encoder(decimal_format="number", enc_hook=str)
    for arrays in batches:
        write(
            encoder.encode_lines(
                dict(zip(names, row, strict=True)) for row in zip(*map(_values_of, arrays), strict=True)
            )
        )
