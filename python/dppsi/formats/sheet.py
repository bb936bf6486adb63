"""One sheet's cells, as Excel would export them.

openpyxl reads the workbook's parts and styles. Its streaming reader drops hidden rows, merged cells and
  formulas, and
has no limits, so the cells come straight from the XML.
"""

import array
import datetime
import functools
import re
import unicodedata
from collections.abc import Callable, Iterator
from typing import IO, Any
from xml.parsers import expat

from openpyxl.styles.numbers import BUILTIN_FORMATS, BUILTIN_FORMATS_MAX_SIZE
from openpyxl.utils import column_index_from_string
from openpyxl.utils.datetime import from_excel

from .._errors import FileError

MOST_ROWS, MOST_COLUMNS, _MOST_CELL = 1 << 20, 1 << 14, 1 << 20
ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[[^]]*\]|([-+()/: ])')


def _unescaped(text: str) -> str:
    return ESCAPE.sub(lambda found: chr(int(found[1], 16)), text) if "_x" in text else text


@functools.lru_cache(1024)
def _currency_in(number_format: str) -> str:
    if found := re.search(r"\[\$([^]-]+)", number_format):
        return found[1]
    signs = re.finditer(r"[A-Z]{0,2}[^\w\s]", re.sub(r"\[[^]]*\]|[_*].", "", number_format))
    return next((each[0] for each in signs if unicodedata.category(each[0][-1]) == "Sc"), "")


@functools.lru_cache(1024)
def _digit_mask(number_format: str) -> str:
    """Of a format that pads a whole number, such as 000-0000, with a zero byte for each digit."""
    first = number_format.partition(";")[0]
    if not re.fullmatch("#*00+", _LITERAL.sub("", first)):
        return ""
    parts = re.findall(f"({_LITERAL.pattern}|.)", first)
    return "".join("\0" if whole == "0" else "".join(texts) for whole, *texts in parts)


def _number_text(text: str, number_format: str, mark: str) -> str:
    value = float(text)
    # A sheet keeps 15 digits. Longer numbers stay in scientific notation, which the id rules catch.
    is_whole = value.is_integer() and abs(value) < 1e15
    text = str(int(value)) if is_whole else f"{value:.15G}"
    if is_whole and value >= 0 and (mask := _digit_mask(number_format)):
        digits = text.zfill(places := mask.count("\0"))
        rest = iter([digits[: len(digits) - places + 1], *digits[len(digits) - places + 1 :]])
        text = "".join(next(rest) if each == "\0" else each for each in mask).strip()
    elif not is_whole:
        # A fourth decimal leaves no doubt of the mark.
        text = (text + "0" * (text[-4:-3] == ".")).replace(".", mark)
    sign = _currency_in(number_format)
    return f"{text} {sign}" if sign[-1:].isalpha() or sign.endswith(".") else sign + text


class _Walk:
    """Gathers the text of each string or cell. Names lose their prefixes."""

    def __init__(self, path: str) -> None:
        self.path, self.text = path, ""
        self._is_value = self._is_reading_aid = False
        self._depth = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        pass

    def end(self, tag: str) -> None:
        raise NotImplementedError

    def require(self, holds: bool, limit: str) -> None:
        if not holds:
            raise FileError(f"{self.path} is past the limit of {limit}")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        self._is_reading_aid |= tag == "rPh"
        self._is_value = tag in ("v", "t") and not self._is_reading_aid
        if (depth := self._depth + 1) > 64:
            self.require(False, "64 levels of XML")
        self._depth = depth
        self.start(tag, attributes)

    def _end(self, name: str) -> None:
        tag = name.rpartition(":")[2]
        self._is_reading_aid &= tag != "rPh"
        self._is_value = False
        self._depth -= 1
        self.end(tag)

    def _take(self, text: str) -> None:
        if self._is_value:
            self.text += text
            self.require(len(self.text) <= _MOST_CELL, "1 MiB for a cell")

    def steps(self, file: IO[bytes]) -> Iterator[None]:
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._take
        parser.EntityDeclHandler = lambda *_: self.require(False, "no entities in its XML")
        while piece := file.read(1 << 14):
            parser.Parse(piece)
            yield
        parser.Parse(b"", True)


class SharedStrings(_Walk):
    """They are held end to end, since an object for each would take several times their size."""

    def __init__(self, path: str) -> None:
        super().__init__(path)
        self._all, self._ends = bytearray(), array.array("Q", [0])

    def end(self, tag: str) -> None:
        if tag == "si":
            self._all += _unescaped(self.text).encode(errors="surrogatepass")
            self._ends.append(len(self._all))
            self.text = ""

    def at(self, number: int) -> str:
        return self._all[self._ends[number] : self._ends[number + 1]].decode(errors="surrogatepass")


class Sheet(_Walk):
    """Calls take(number, cells) for each row with a value. `noted` counts each oddity, and has its place."""

    def __init__(
        self, path: str, book: Any, strings: SharedStrings, mark: str, take: Callable[[int, list[str]], None]
    ) -> None:
        super().__init__(path)
        self._book, self._strings, self._mark, self._take_row = book, strings, mark, take
        self.noted: dict[str, tuple[int, str]] = {}
        self._row, self._column, self._size, self._is_hidden, self._has_formula = 0, 0, 0, False, False
        self._cells: list[str] = []
        self._cell: dict[str, str] = {}

    def _note(self, kind: str, place: str) -> None:
        count, first = self.noted.get(kind, (0, place[:20]))
        self.noted[kind] = count + 1, first

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "c":
            self._cell, self.text, self._has_formula = attributes, "", False
            letters = attributes.get("r", "").rstrip("0123456789")
            self._column = column_index_from_string(letters) if 0 < len(letters) < 4 else self._column + 1
            self.require(self._column <= MOST_COLUMNS and len(letters) < 4, f"{MOST_COLUMNS:,} columns")
        elif tag == "f":
            self._has_formula = True
        elif tag == "row":
            self._row = max(self._row + 1, int(float(attributes.get("r", 0))))
            self.require(self._row <= MOST_ROWS, f"{MOST_ROWS:,} rows")
            self._cells, self._column, self._size = [], 0, 0
            self._is_hidden = attributes.get("hidden") in ("1", "true")
        elif tag == "mergeCell":
            self._note("merged", attributes.get("ref", ""))

    def end(self, tag: str) -> None:
        if tag == "c" and self.text:
            self._cells += [""] * (self._column - len(self._cells))
            self._cells[self._column - 1] = text = self._cell_text()
            self._size += len(text) + 256
            self.require(self._size <= 12 * _MOST_CELL, "8 MiB for a row")
        elif tag == "c" and self._has_formula and self._cell.get("t") != "str":
            self._note("formula", self._cell.get("r", f"row {self._row}"))
        elif tag == "row" and self._cells:
            if self._is_hidden:
                self._note("hidden", f"row {self._row}")
            self._take_row(self._row, self._cells)

    def _cell_text(self) -> str:
        kind, book = self._cell.get("t", "n"), self._book
        if kind == "s":
            return self._strings.at(int(self.text))
        if kind == "b":
            return "TRUE" if self.text in ("1", "true") else "FALSE"
        if kind != "n":
            return _unescaped(self.text)
        style = int(self._cell.get("s", 0))
        if style in book._date_formats:
            try:
                time = from_excel(float(self.text), book.epoch, timedelta=style in book._timedelta_formats)
            except (OverflowError, ValueError):
                return "#VALUE!"
            return str(
                time.date()
                if isinstance(time, datetime.datetime) and time.time() == datetime.time()
                else time
            )
        number = book._cell_styles[style].numFmtId if style < len(book._cell_styles) else 0
        custom = number - BUILTIN_FORMATS_MAX_SIZE
        return _number_text(
            self.text,
            book._number_formats[custom] if custom >= 0 else BUILTIN_FORMATS.get(number, ""),
            self._mark,
        )
