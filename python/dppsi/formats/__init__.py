"""What the package reads and writes beyond text files. A format's library is imported only when it is met."""

from __future__ import annotations

import importlib
import os
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from .. import _core
from .._errors import FileError, naming
from .files import Files, Kind

if TYPE_CHECKING:
    from .parts import StoredTable

Write = Callable[[bytes], None]
_WRITERS = {".parquet": "parquet", ".jsonl": "json_records", ".xlsx": "workbook_writer"}


@dataclass
class Opened:
    """How the library is to read a table. With neither of the first two, it reads local text files itself."""

    table: StoredTable | None = None
    files: Files | None = None
    is_converted: bool = False  # to CSV of our own making
    warnings: list[str] = field(default_factory=list)


class Formats:
    """What dppsi._core calls during one job."""

    def __init__(self) -> None:
        self._files = Files()
        self._opened: list[Opened] = []
        self.table_of_rows: StoredTable | None = None

    def close(self) -> None:
        self._files.close()

    def locate(self, url: str) -> str:
        return self._files.stores.locate(url)

    def open(
        self,
        paths: list[str],
        *,
        names: list[str],
        sheet: str,
        decimal: str,
        is_text: bool,
        gives_rows: bool,
        output: str,
        temp_dir: str,
        memory_limit: int,
    ) -> Opened:
        """`names` are the columns that the job may use. With `is_text`, JSON is taken as lines of text."""
        files = self._files
        parts = _core.parts_of(paths, files)
        kinds = {part: files.kind_of(part) for part in parts}
        kinds |= {part: Kind.TEXT for part, kind in kinds.items() if is_text and kind is Kind.JSON}
        opened = Opened(files=None if all(map(files.is_plain, [*paths, *parts])) else files)
        self._opened.append(opened)
        workbooks = [part for part in parts if kinds[part] is Kind.WORKBOOK]
        parts = [part for part in parts if kinds[part] is not Kind.EMPTY]
        kind = kinds[parts[0]] if parts else Kind.TEXT
        if other := next((part for part in parts if kinds[part] is not kind), None):
            one, other = (other, parts[0]) if kind is Kind.TEXT else (parts[0], other)
            raise FileError(
                f"{one} is {kinds[one].value}, and {other} is not; the parts of a table have one format"
            )
        if kind is Kind.WORKBOOK:
            from .workbook import convert

            opened.warnings += [
                text
                for part in workbooks
                for text in convert(files, part, sheet, "," if decimal == "comma" else ".", memory_limit)
            ]
            opened.files, opened.is_converted = files, True
        elif kind is not Kind.TEXT:
            spill_to = (temp_dir or os.environ.get("TMPDIR") or tempfile.gettempdir()) if gives_rows else None
            opened.table = self._table_of(kind, paths, parts, names, spill_to, output)
            opened.table.require_fit(output)
            self.table_of_rows = opened.table if gives_rows else self.table_of_rows
        return opened

    def _table_of(
        self,
        kind: Kind,
        paths: list[str],
        parts: list[str],
        names: list[str],
        spill_to: str | None,
        output: str,
    ) -> StoredTable:
        from .parts import Parts

        if kind is Kind.JSON:
            from .json_records import Records

            return Records(self._files, paths, parts, names, output)
        if kind is Kind.PARQUET:
            from .parquet import ParquetPart

            return Parts(paths, [ParquetPart(self._files, part) for part in parts])
        from .lake import DeltaPart, IcebergPart

        return Parts(
            paths,
            [
                DeltaPart(self._files, part, spill_to)
                if kind is Kind.DELTA
                else IcebergPart(self._files, part)
                for part in parts
            ],
        )

    def write_stream(self, ending: str, capsule: object, write: Write) -> None:
        from .parts import batches_of_stream

        with naming(f"write the output as {ending}"):
            importlib.import_module(f".{_WRITERS[ending]}", __name__).write_table(
                *batches_of_stream(capsule), write
            )

    def write_rows(self, ending: str, table: StoredTable, bits: bytes, write: Write) -> None:
        with naming(f"write the output as {ending}"):
            if not table.copy_rows(ending, bits, write):
                importlib.import_module(f".{_WRITERS[ending]}", __name__).write_table(
                    *table.marked_rows(bits), write
                )

    def try_upload(self, url: str) -> bytes | None:
        return self._files.stores.try_upload(url)

    def upload(self, path: str, url: str) -> None:
        self._files.stores.upload(path, url)
