"""Excel workbooks, through openpyxl. A sheet is read as CSV, so its header is found as in a text file."""

import contextlib
import csv
import datetime
import decimal
import io
import itertools
import math
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from typing import IO, Any

import openpyxl
import pyarrow as pa
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from .._cells import Use, from_arrow, of_number
from .._errors import FileError, naming
from .._tables import Batch
from .archive import require_modest
from .files import Files
from .parts import Sink, as_strings

_SHEET_ROWS = 1 << 20


@contextlib.contextmanager
def _opened(files: Files, path: str) -> Iterator[Any]:
    with files.open_stored(path) as file:
        # It warns of the styles and extensions that it drops.
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        with contextlib.closing(book):
            yield book


def _text_of(value: object) -> object:
    if isinstance(value, float):
        # A sheet keeps 15 digits. Longer numbers stay in scientific notation, which the id rules catch.
        return (
            str(int(value))
            if value.is_integer() and abs(value) < 1e15
            else of_number(f"{value:.15G}", Use.AMOUNT)
        )
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date()
    return str(value).upper() if isinstance(value, bool) else value


def _lines_of(files: Files, path: str, title: str) -> Iterator[bytes]:
    with _opened(files, path) as book:
        sheet = book[title]
        # Some writers declare too small a sheet, which would be cut short.
        width = min(sheet.max_column or 0, 1024)
        sheet.reset_dimensions()
        rows = sheet.iter_rows(values_only=True)
        while some := list(itertools.islice(rows, 1024)):
            text = io.StringIO()
            csv.writer(text).writerows([*map(_text_of, row), *[None] * (width - len(row))] for row in some)
            yield text.getvalue().encode(errors="surrogatepass")


class _Lines(io.RawIOBase):
    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces, self._rest = pieces, b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or next(self._pieces, b"")
        count = min(len(buffer), len(self._rest))
        buffer[:count], self._rest = self._rest[:count], self._rest[count:]
        return count


def convert(files: Files, path: str, wanted: str, memory_limit: int) -> list[str]:
    """From now on the files give that sheet as CSV. Returns any warnings."""
    with naming(f"read {path}"), files.open_stored(path) as file, zipfile.ZipFile(file) as archive:
        require_modest(path, archive, (files.stored(path) or (False, 0))[1])
        held = sum(
            each.file_size
            for each in archive.infolist()
            if each.filename.endswith(("Strings.xml", "styles.xml"))
        )
    if memory_limit and held > memory_limit // 2:
        raise FileError(
            f"{path} has {held:,} bytes of text that must be held at once; "
            "raise --memory-limit to twice that, or save it as CSV"
        )
    with naming(f"read {path}"), _opened(files, path) as book:
        titles = [sheet.title for sheet in book.worksheets]
        shown = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"] or titles
    by_name = {str(place): title for place, title in enumerate(shown, 1)} | {
        title.casefold(): title for title in titles
    }
    if (title := by_name.get(wanted.casefold() or "1") if wanted else next(iter(shown), None)) is None:
        raise FileError(f"{path} has no sheet '{wanted}'; choose one of {', '.join(titles)} with --sheet")

    def as_csv() -> IO[bytes]:
        return io.BufferedReader(_Lines(_lines_of(files, path, title)))

    files.converters[path] = as_csv
    if wanted or len(shown) == 1:
        return []
    return [f"only the sheet '{title}' of {path} is read; choose among {', '.join(shown)} with --sheet"]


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
        cell._value = (
            ILLEGAL_CHARACTERS_RE.sub(lambda found: f"_x{ord(found[0]):04X}_", value)
            .replace("\uffff", "_xFFFF_")
            .replace("\ufffe", "_xFFFE_")
        )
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


def write_table(schema: pa.Schema, batches: Iterable[Batch], write: Callable[[bytes], None]) -> None:
    """Rows that do not fit a sheet go on in another."""
    book = openpyxl.Workbook(write_only=True)

    def new_sheet() -> Any:
        sheet = book.create_sheet()
        sheet.append(_cells_of(sheet, pa.array(schema.names)))
        return sheet

    sheet, rows = new_sheet(), 1
    for arrays in batches:
        for row in zip(*(_cells_of(sheet, array) for array in arrays), strict=True):
            if rows == _SHEET_ROWS:
                sheet, rows = new_sheet(), 1
            sheet.append(row)
            rows += 1
    with io.BufferedWriter(Sink(write), 1 << 20) as file:
        book.save(file)
