"""Excel workbooks. A sheet is read as CSV, so its header is found as in a text file."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import IO, Any

from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.stylesheet import apply_stylesheet
from openpyxl.xml.constants import SHARED_STRINGS

from .._errors import FileError, naming
from .archive import MOST_BYTES, require_modest
from .files import Files
from .sheet import SharedStrings, Sheet

_MOST_TEXT_TIMES = 1000
_MOST_PADDING = 1024
_ODDITIES = {
    "hidden": (
        "{} hidden rows, such as {}. They are read like the others, so delete any that should not count"
    ),
    "merged": "{} ranges of merged cells, such as {}. Only the first cell of each has its value",
    "formula": (
        "{} formulas with no saved value, such as {}. They are read as empty; open it in Excel, and save it"
    ),
}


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


class _Book:
    def __init__(self, path: str, file: IO[bytes], size: int, memory_limit: int) -> None:
        self._path, self._most_text = path, max(MOST_BYTES, _MOST_TEXT_TIMES * size)
        reader: Any = ExcelReader(file, read_only=True, keep_links=False)
        archive = reader.archive
        require_modest(path, archive, size)
        with archive.open("xl/workbook.xml") as part:
            if b"purl.oclc.org/ooxml" in part.read(4096):
                raise FileError(
                    f"{path} is a Strict Open XML workbook; save it as an ordinary .xlsx, or as CSV"
                )
        sizes = {
            each.filename: each.file_size
            for each in archive.infolist()
            if each.filename.endswith((".xml", ".rels"))
        }
        held = sum(
            size
            for name, size in sizes.items()
            if name.endswith(("Strings.xml", "styles.xml", "workbook.xml"))
        )
        if memory_limit and held > memory_limit // 2:
            raise FileError(
                f"{path} has {held:,} bytes of text that must be held at once; "
                f"raise --memory-limit to twice that, or save it as CSV"
            )
        # It warns of the styles and extensions that it drops.
        with warnings.catch_warnings(action="ignore"):
            reader.read_manifest()
            reader.read_workbook()
            apply_stylesheet(archive, reader.wb)
            sheets = [each for each in reader.parser.find_sheets() if each[1].Type.endswith("/worksheet")]
        self.members = {sheet.name: link.target for sheet, link in sheets}
        self.shown = [sheet.name for sheet, _ in sheets if sheet.state == "visible"] or list(self.members)
        self._styles, self._strings = reader.wb, SharedStrings(path)
        if (strings := reader.package.find(SHARED_STRINGS)) is not None:
            for _ in self._strings.steps(archive.open(strings.PartName[1:])):
                pass
        self._width = 0

    def survey(self, archive: zipfile.ZipFile, title: str) -> list[str]:
        """A first pass, for the limits, the width and the warnings."""
        size = 0

        def take(_: int, cells: list[str]) -> None:
            nonlocal size
            self._width = max(self._width, min(len(cells), _MOST_PADDING))
            size += len(cells) + sum(map(len, cells))
            sheet.require(size <= self._most_text, f"{_MOST_TEXT_TIMES:,} times its size, as text")

        sheet = Sheet(self._path, self._styles, self._strings, ".", take)
        for _ in sheet.steps(archive.open(self.members[title])):
            pass
        return [f"{self._path} has {_ODDITIES[kind].format(*found)}" for kind, found in sheet.noted.items()]

    def lines(self, files: Files, title: str, mark: str) -> Iterator[bytes]:
        """Each row keeps its number."""
        text, last = io.StringIO(), 0
        writer = csv.writer(text)

        def take(number: int, cells: list[str]) -> None:
            nonlocal last
            text.write("\n" * (number - last - 1))
            writer.writerow(cells + [""] * (self._width - len(cells)))
            last = number

        with files.open_stored(self._path) as file, zipfile.ZipFile(file) as archive:
            for _ in Sheet(self._path, self._styles, self._strings, mark, take).steps(
                archive.open(self.members[title])
            ):
                if text.tell() > 0:
                    yield text.getvalue().encode(errors="surrogatepass")
                    text.truncate(text.seek(0))


def convert(files: Files, path: str, wanted: str, mark: str, memory_limit: int) -> list[str]:
    """From now on the files give that sheet as CSV, with that decimal mark. Returns any warnings."""
    with naming(f"read {path}"), files.open_stored(path) as file:
        book = _Book(path, file, (files.stored(path) or (False, 0))[1], memory_limit)
        titles, shown = list(book.members), book.shown
        by_name = {str(place): title for place, title in enumerate(shown, 1)} | {
            title.casefold(): title for title in titles
        }
        if (title := by_name.get(wanted.casefold()) if wanted else next(iter(shown), None)) is None:
            raise FileError(f"{path} has no sheet '{wanted}'; choose one of {', '.join(titles)} with --sheet")
        found = book.survey(zipfile.ZipFile(file), title)
    files.converters[path] = lambda: io.BufferedReader(_Lines(book.lines(files, title, mark)))
    if not wanted and len(shown) > 1:
        found.append(
            f"only the sheet '{title}' of {path} is read; choose among {', '.join(shown)} with --sheet"
        )
    return found
