"""Object stores, through pyarrow's file systems."""

import contextlib
import io
import os
import posixpath
import re
import secrets
import shutil
from collections.abc import Callable
from typing import IO, Any
from urllib.parse import parse_qsl, quote, unquote, urlencode, urlsplit

from .._errors import FileError, naming

_SCHEMES = ("s3", "gs", "abfs", "abfss")


def _version_in(file: Any) -> object:
    """The time alone has only whole seconds."""
    facts = file.metadata()
    return file.size(), *(facts.get(name) for name in ("ETag", "etag", "generation", "Last-Modified"))


class Stores:
    def __init__(self) -> None:
        self._roots: dict[str, tuple[Any, str]] = {}  # each bucket's URL, its file system and its path there
        self._options: dict[str, dict[str, str]] = {}
        self._listed: dict[str, dict[str, Any]] = {}
        self._versions: dict[str, object] = {}

    def locate(self, url: str) -> str:
        """Returns the URL without a password or options, so that no message can repeat them."""
        from pyarrow import fs

        # A secret may have a slash, and a key a number sign.
        url = re.sub(
            r"^(\w+://[^/:@]*:)([^@?]*)@", lambda found: f"{found[1]}{quote(unquote(found[2]), '')}@", url
        )
        parts = urlsplit(re.sub(r"^gcs:", "gs:", re.sub(r"^s3[an]:", "s3:", url)), allow_fragments=False)
        if parts.scheme not in _SCHEMES:
            raise FileError(
                f"dppsi reads and writes s3://, gs:// and abfs://, and not {parts.scheme}://; "
                "pipe it in with --input -"
            )
        options = dict(parse_qsl(parts.query))
        # Without a region, pyarrow asks the public service for the bucket's.
        if parts.scheme == "s3" and (
            region := os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
        ):
            options.setdefault("region", region)
        bucket = parts.netloc.rpartition("@")[2] if parts.password is not None else parts.netloc
        name = f"{parts.scheme}://{bucket}{parts.path.rstrip('/')}"
        root = f"{parts.scheme}://{bucket}"
        try:
            system, path = fs.FileSystem.from_uri(
                f"{parts.scheme}://{parts.netloc}/?{urlencode(options)}".rstrip("?")
            )
        except Exception as error:
            raise FileError(
                f"cannot reach {name}: {'its URL is not accepted' if '://' in str(error) else error}"
            ) from None
        # Inputs and outputs in one bucket may come with different keys.
        for each in name, posixpath.dirname(name), root:
            if each == name or (each.startswith(root) and each not in self._roots):
                self._roots[each] = system, path.rstrip("/") + each[len(root) :]
        if parts.password is not None:
            options |= {"access_key": unquote(parts.username or ""), "secret_key": unquote(parts.password)}
        if "sig" in options:
            options["sas_token"] = parts.query
        self._options[root] = options
        return name

    def _root_of(self, url: str) -> str | None:
        return max(
            (root for root in self._roots if (url + "/").startswith(root + "/")), key=len, default=None
        )

    def holds(self, path: str) -> bool:
        return self._root_of(path) is not None

    def options_of(self, url: str) -> dict[str, str]:
        """The endpoint, region and keys that a URL came with, for a library that opens it itself."""
        options = dict(self._options.get("/".join(url.split("/")[:3]), {}))
        if (host := options.get("endpoint_override")) and "://" not in host:
            options["endpoint_override"] = f"{options.get('scheme', 'https')}://{host}"
        return options

    def _place(self, url: str) -> tuple[Any, str]:
        root = self._root_of(url) or url
        system, path = self._roots[root]
        return system, (path + url[len(root) :]).lstrip("/")

    def _info(self, url: str) -> Any:
        system, path = self._place(url)
        return system.get_file_info(path)

    def find(self, url: str) -> tuple[bool, int] | None:
        folder, name = posixpath.split(url)
        info = self._listed[folder].get(name) if folder in self._listed else self._info(url)
        if info is None or info.type.name == "NotFound":
            return None
        return not info.is_file, info.size or 0

    def identity(self, url: str) -> object:
        system, path = self._place(url)
        with system.open_input_file(path) as file:
            return _version_in(file)

    def names_in(self, url: str) -> list[str]:
        from pyarrow import fs

        if url not in self._listed:
            system, path = self._place(url)
            self._listed[url] = {info.base_name: info for info in system.get_file_info(fs.FileSelector(path))}
        return list(self._listed[url])

    def open(self, url: str) -> IO[bytes]:
        system, path = self._place(url)
        file = system.open_input_file(path)

        def require(version: object) -> None:
            if self._versions.setdefault(url, version) != version:
                raise FileError(f"{url} changed during the run")

        require(_version_in(file))
        return io.BufferedReader(_Ranges(file, lambda: require(self.identity(url))), 4096)

    def try_upload(self, url: str) -> bytes | None:
        system, path = self._place(url)
        probe = posixpath.join(posixpath.dirname(path), f".dppsi-{secrets.token_hex(8)}")
        with naming(f"write {url}"):
            try:
                entry = self.find(url)
            except OSError:
                entry = False, 0
            if entry and entry[0]:
                raise FileError(f"cannot write {url}: it is a folder")
            system.open_output_stream(probe, compression=None).close()
        # A role may be allowed to write, and not to delete or read.
        with contextlib.suppress(OSError):
            system.delete_file(probe)
        with contextlib.suppress(OSError), system.open_input_file(path) as present:
            return bytes(present.read(1 << 16))
        return None if entry else b""

    def upload(self, local: str, url: str) -> None:
        system, path = self._place(url)
        with (
            naming(f"write {url}"),
            open(local, "rb") as source,
            system.open_output_stream(path, compression=None) as target,
        ):
            shutil.copyfileobj(source, target, 8 << 20)


class _Ranges(io.RawIOBase):
    """Each read of an object is a request, so it reads further ahead the longer it is read in order.

    pyarrow cannot pin a version, so `verify` is called once the object's end has been read.
    """

    def __init__(self, file: Any, verify: Callable[[], None]) -> None:
        self._verify = verify
        self._file, self._position, self._ahead, self._step = file, 0, memoryview(b""), 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = 0) -> int:
        position = offset + (0, self._position, self._file.size())[whence]
        if position != self._position:
            self._position, self._ahead, self._step = position, memoryview(b""), 0
        return self._position

    def readinto(self, buffer: Any) -> int:
        if not self._ahead and self._position < self._file.size():
            self._step = max(len(buffer), min(4 * self._step, 8 << 20))
            self._ahead = memoryview(self._file.read_at(self._step, self._position))
            if len(self._ahead) < self._step or self._position + self._step == self._file.size():
                self._verify()
        count = min(len(buffer), len(self._ahead))
        buffer[:count], self._ahead = self._ahead[:count], self._ahead[count:]
        self._position += count
        return count
