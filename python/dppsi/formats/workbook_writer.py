"""A result as an Excel workbook, through openpyxl."""

import contextlib
import datetime
import decimal
import io
import itertools
import math
import re
import zipfile
from collections.abc import Callable, Iterable
from typing import Any

import openpyxl
import pyarrow as pa
from openpyxl.cell import WriteOnlyCell
from openpyxl.worksheet._writer import WorksheetWriter
from openpyxl.writer.excel import ExcelWriter

from .._cells import Use, from_arrow
from .._errors import FileError
from .._tables import Batch
from .parts import Sink, as_strings
from .sheet import MOST_COLUMNS, MOST_ROWS

# What XML cannot hold or would change, and the start of whatever reads as an escape.
_TO_ESCAPE = re.compile("[\\x00-\\x08\\x0b-\\x1f\\ufffe\\uffff]|_(?=x[0-9A-Fa-f]{4})")


def _cells_of(sheet: Any, array: pa.Array) -> list[object]:
    """Whatever a spreadsheet would round, change or run is written as text."""

    def cell_of(value: object) -> object:
        if isinstance(value, int | decimal.Decimal) and len(decimal.Decimal(value).as_tuple().digits) > 15:
            value = str(value)
        if isinstance(value, float) and not math.isfinite(value):
            value = str(value)
        if isinstance(value, datetime.date) and value.year < 1900:
            value = str(value)
        if not isinstance(value, str):
            return value
        cell: Any = WriteOnlyCell(sheet)
        # Its own setter would take this for a formula, and cut it at 32,767 characters.
        cell._value = _TO_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", value)
        cell.data_type = "s"
        return cell

    kind, is_a = array.type, pa.types
    is_time = is_a.is_date(kind) or (is_a.is_timestamp(kind) and kind.tz is None and kind.unit != "ns")
    is_native = (
        is_time
        or is_a.is_integer(kind)
        or is_a.is_float64(kind)
        or is_a.is_decimal(kind)
        or is_a.is_boolean(kind)
    )
    return [
        cell_of(value)
        for value in (array if is_native else as_strings(from_arrow(array, Use.TEXT))).to_pylist()
    ]


class _AroundSheets(ExcelWriter):  # type: ignore[misc]
    """Writes all but the sheets, which are in the archive already."""

    def write_worksheet(self, ws: Any) -> None:
        ws._drawing, ws._rels = None, ws._writer._rels
        self.manifest.append(ws)


def require_room_for(columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise FileError(
            f"the result has {columns:,} columns, and a workbook holds {MOST_COLUMNS:,}; write .csv"
        )


def write_table(schema: pa.Schema, batches: Iterable[Batch], write: Callable[[bytes], None]) -> None:
    """Rows that do not fit a sheet go on in another. openpyxl would otherwise keep each in a file."""
    require_room_for(len(schema))
    book = openpyxl.Workbook(write_only=True)
    first: Any = book.create_sheet()
    rows = (
        row for arrays in batches for row in zip(*(_cells_of(first, array) for array in arrays), strict=True)
    )
    with (
        io.BufferedWriter(Sink(write), 1 << 20) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive,
    ):
        sheet = first
        waiting: list[tuple[object, ...]] = []
        while sheet is not None:
            with archive.open(f"xl/worksheets/sheet{len(book.worksheets)}.xml", "w") as member:
                sheet._writer = WorksheetWriter(sheet, member)
                sheet._writer.write_top()
                with contextlib.closing(sheet):
                    sheet.append(_cells_of(sheet, pa.array(schema.names)))
                    for row in itertools.islice(itertools.chain(waiting, rows), MOST_ROWS - 1):
                        sheet.append(row)
            waiting = list(itertools.islice(rows, 1))
            sheet = book.create_sheet() if waiting else None
        _AroundSheets(book, archive).write_data()
