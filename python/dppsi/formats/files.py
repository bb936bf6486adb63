"""One tree over the local disk, object stores and zip archives, and the kind of table in each file."""

import contextlib
import enum
import gzip
import io
import itertools
import os
import re
import stat
import zipfile
from collections.abc import Callable
from typing import IO, cast

from .._errors import naming
from .archive import Archive
from .stores import Stores

_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*\{\s*["}]|\[\s*\]\s*$)')


class Kind(enum.Enum):
    EMPTY = "empty"
    TEXT = "text"
    JSON = "JSON"
    PARQUET = "Parquet"
    WORKBOOK = "a workbook"
    DELTA = "a Delta table"
    ICEBERG = "an Iceberg table"


def encoding_of(head: bytes) -> str:
    return "utf-16" if head[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"


class Files:
    """To the library's folder rules, an archive is a folder, and a lake table is one file."""

    def __init__(self) -> None:
        self.stores = Stores()
        self.converters: dict[str, Callable[[], IO[bytes]]] = {}
        self._archives: dict[str, Archive] = {}
        self._kinds: dict[str, Kind] = {}
        self._entries: dict[str, tuple[bool, int] | None] = {}
        self._streams: dict[int, tuple[str, IO[bytes]]] = {}
        self._numbers = itertools.count()

    def find(self, path: str) -> tuple[bool, int] | None:
        """Whether it is a folder, and its size."""
        if path not in self._entries:
            with naming(f"read {path}"):
                self._entries[path] = self._examine(path)
        return (False, 0) if path in self.converters else self._entries[path]

    def _examine(self, path: str) -> tuple[bool, int] | None:
        entry = self.stored(path)
        if entry is None or self._archive_of(path):
            return entry
        if entry[0] and self.stored(os.path.join(path, "_delta_log")):
            self._kinds[path] = Kind.DELTA
        elif self.iceberg_metadata(path) if entry[0] else path.endswith(".metadata.json"):
            self._kinds[path] = Kind.ICEBERG
        elif not entry[0] and entry[1] > 0 and self._head(path, 4) == b"PK\3\4":
            archive = Archive(path, self.open_stored(path), entry[1])
            if archive.is_document:
                return entry
            self._archives[path] = archive
            return True, 0
        return (False, 0) if path in self._kinds else entry

    def iceberg_metadata(self, path: str) -> list[str]:
        folder = os.path.join(path, "metadata")
        is_there = (self.stored(folder) or (False, 0))[0]
        return (
            [name for name in self.names_in(folder) if ".metadata.json" in name and name[0] != "."]
            if is_there
            else []
        )

    def _archive_of(self, path: str) -> tuple[Archive, str] | None:
        for root, archive in self._archives.items():
            if path == root or path.startswith(root + "/"):
                return archive, path[len(root) + 1 :]
        return None

    def is_plain(self, path: str) -> bool:
        return not (
            self._archive_of(path)
            or self.stores.holds(path)
            or self._kinds.get(path) in (Kind.DELTA, Kind.ICEBERG)
        )

    def stored(self, path: str) -> tuple[bool, int] | None:
        if inside := self._archive_of(path):
            return inside[0].find(inside[1])
        if self.stores.holds(path):
            return self.stores.find(path)
        try:
            status = os.stat(path)
        except (OSError, ValueError):
            return None
        return stat.S_ISDIR(status.st_mode), status.st_size if stat.S_ISREG(status.st_mode) else 0

    def identity(self, path: str) -> object:
        """It changes when the file does."""
        if self.stores.holds(path) and not self._archive_of(path):
            return self.stores.identity(path)
        status = None if self._archive_of(path) else os.stat(path)
        return status and (status.st_ino, status.st_size, status.st_mtime_ns)

    def names_in(self, folder: str) -> list[str]:
        with naming(f"read {folder}"):
            if inside := self._archive_of(folder):
                return inside[0].names_in(inside[1])
            return self.stores.names_in(folder) if self.stores.holds(folder) else os.listdir(folder)

    def open_stored(self, path: str) -> IO[bytes]:
        if inside := self._archive_of(path):
            return inside[0].open(inside[1])
        return self.stores.open(path) if self.stores.holds(path) else open(path, "rb")

    def unpacked(self, path: str, stack: contextlib.ExitStack) -> IO[bytes]:
        """The file's content, without gzip or zstd."""
        magic = self._head(path, 4)
        file = stack.enter_context(self.open_stored(path))
        if magic[:2] == b"\x1f\x8b":
            return cast(IO[bytes], gzip.GzipFile(fileobj=file))
        if magic == b"\x28\xb5\x2f\xfd":
            import pyarrow as pa

            return io.BufferedReader(pa.CompressedInputStream(file, "zstd"))
        return file

    def _head(self, path: str, size: int) -> bytes:
        with self.open_stored(path) as file:
            return file.read(size)

    def kind_of(self, path: str) -> Kind:
        """By its content. Whatever is in doubt is text, whose reader says what is wrong with it."""
        entry = self.find(path)
        if path in self._kinds:
            return self._kinds[path]
        if path == "-" or entry is None or entry[1] == 0:
            return Kind.EMPTY if entry and (os.path.isfile(path) or not self.is_plain(path)) else Kind.TEXT
        with naming(f"read {path}"):
            head = self._head(path, 512)
            # A header that starts with those letters goes on with text, or ends its line.
            if head[:4] == b"PAR1" and (head[4:5] == b"\x15" or path.lower().endswith(".parquet")):
                return Kind.PARQUET
            if head[:4] == b"PK\3\4":
                with self.open_stored(path) as file, zipfile.ZipFile(file) as archive:
                    return Kind.WORKBOOK if "xl/workbook.xml" in archive.namelist() else Kind.TEXT
        with contextlib.suppress(Exception), contextlib.ExitStack() as stack:
            head = self.unpacked(path, stack).read(512)
            if not head:
                return Kind.EMPTY
        return Kind.JSON if _JSON.match(head.decode(encoding_of(head), "replace")) else Kind.TEXT

    def start_reading(self, path: str) -> int:
        """For the library's text reader, which reads one file at a time."""
        while len(self._streams) > 8:
            self._streams.pop(min(self._streams))[1].close()
        with naming(f"read {path}"):
            file = self.converters[path]() if path in self.converters else self.open_stored(path)
        self._streams[number := next(self._numbers)] = path, file
        return number

    def read(self, number: int, size: int) -> bytes:
        path, file = self._streams[number]
        with naming(f"read {path}"):
            return file.read(size)

    def close(self) -> None:
        for _, file in self._streams.values():
            file.close()
        for archive in self._archives.values():
            archive.close()
