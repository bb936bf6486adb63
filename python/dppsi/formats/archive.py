"""A zip archive, as a folder of its members."""

import collections
import posixpath
import zipfile
from typing import IO

from .._errors import FileError

# An archive may expand to the larger of these.
MOST_TIMES = 200
MOST_BYTES = 64 << 20
_MOST_LEVELS = 64


def require_modest(path: str, archive: zipfile.ZipFile, size: int) -> None:
    """The declared sizes hold, since zipfile reads no member past its own."""
    total = sum(member.file_size for member in archive.infolist())
    if total > max(MOST_BYTES, MOST_TIMES * size):
        raise FileError(
            f"{path} expands to {total:,} bytes, over the limit of {MOST_TIMES} times its size; "
            "if you trust it, unpack it, or save it as CSV"
        )


class Archive:
    def __init__(self, path: str, file: IO[bytes], size: int) -> None:
        self._file = file
        self._members: dict[str, zipfile.ZipInfo] = {}
        self._folders: dict[str, set[str]] = collections.defaultdict(set, {"": set()})
        try:
            self._zip = zipfile.ZipFile(file)
            require_modest(path, self._zip, size)
            for member in self._zip.infolist():
                if not member.is_dir():
                    self._add(path, member)
        except BaseException:
            file.close()
            raise
        self.is_document = "[Content_Types].xml" in self._members or "mimetype" in self._members
        if self.is_document:
            self.close()

    def _add(self, path: str, member: zipfile.ZipInfo) -> None:
        name = posixpath.normpath("/" + member.filename.replace("\\", "/")).lstrip("/")
        if name.count("/") >= _MOST_LEVELS:
            raise FileError(f"{path} has a member past the limit of {_MOST_LEVELS} levels of folders")
        if self._members.setdefault(name, member) is not member:
            raise FileError(f"{path} has two members named {name}; unpack it, and keep the one that you mean")
        while name:
            name, last = posixpath.split(name)
            self._folders[name].add(last)

    def find(self, name: str) -> tuple[bool, int] | None:
        if name in self._members:
            return False, self._members[name].file_size
        return (True, 0) if name in self._folders else None

    def names_in(self, folder: str) -> list[str]:
        return list(self._folders[folder])

    def open(self, name: str) -> IO[bytes]:
        if self._members[name].flag_bits & 1:
            raise FileError(f"the archive's member {name} is encrypted; unpack it with its password")
        return self._zip.open(self._members[name])

    def close(self) -> None:
        self._zip.close()
        self._file.close()
