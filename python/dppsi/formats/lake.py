"""Delta and Iceberg tables. Their own libraries read one snapshot, and leave the deleted rows out."""

import importlib
import os
import re
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from .. import _core
from .._errors import FileError, naming
from .files import Files


def _library(name: str, path: str, kind: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise FileError(
            f"{path} is {kind}, which needs {name.split('.')[0]}; run `pip install 'dppsi[lake]'`"
        ) from None


def _renamed(options: dict[str, str], names: list[str]) -> dict[str, str]:
    own = ("endpoint_override", "region", "access_key", "secret_key")
    return {name: options[key] for key, name in zip(own, names, strict=True) if key in options}


class DeltaPart:
    """A scan has no fixed order, so the rows wait in a spill file if they are to be read again."""

    size = rows = 0
    repeats_order = False

    def __init__(self, files: Files, path: str, spill_to: str | None) -> None:
        self.path = path
        options = _renamed(
            files.stores.options_of(path), ["endpoint_url", "region", "access_key_id", "secret_access_key"]
        )
        if options.get("endpoint_url", os.environ.get("AWS_ENDPOINT_URL", "")).startswith("http:"):
            options["allow_http"] = "true"
        with naming(f"read {path}, a Delta table"):
            self._table = _library("deltalake", path, "a Delta table").DeltaTable(
                path, storage_options=options
            )
            self.schema = pa.schema(self._table.schema().to_arrow())
        self._spill = None if spill_to is None else _core.Spill(spill_to)
        self._sizes: list[int] | None = None

    def _scan(self, names: list[str], size: int) -> Iterator[pa.RecordBatch]:
        schema = pa.schema(map(self.schema.field, names))
        for batch in pa.RecordBatchReader.from_stream(self._table.scan(columns=names)):
            yield from (batch.slice(first, size).cast(schema) for first in range(0, len(batch), size))

    def batches(self, names: list[str], size: int) -> Iterator[pa.RecordBatch]:
        if self._spill is None:
            yield from self._scan(names, size)
            return
        if self._sizes is None:
            self._sizes = []
            for batch in self._scan(self.schema.names, size):
                stored = batch.serialize().to_pybytes()
                self._spill.append(stored)
                self._sizes.append(len(stored))
                yield batch
            return
        offset = 0
        for length in self._sizes:
            yield pa.ipc.read_record_batch(pa.py_buffer(self._spill.read(offset, length)), self.schema)
            offset += length


def _current_metadata(files: Files, path: str) -> str:
    """With no catalog to ask, that is the hinted version, or else the highest."""
    if path.endswith(".metadata.json"):
        return path
    versions: dict[int, list[str]] = {}
    for name in files.iceberg_metadata(path):
        versions.setdefault(int(re.sub(r"^v?(\d*).*", r"0\1", name)), []).append(name)
    version = max(versions)
    if files.stored(hint := os.path.join(path, "metadata", "version-hint.text")):
        with files.open_stored(hint) as file:
            text = file.read(1024).decode().strip()
        # A writer updates the hint after its commit, and may fail to.
        version = version if text.isdigit() else int(re.sub(r"^v?(\d*).*", r"0\1", text))
    if len(versions[version]) > 1:
        raise FileError(
            f"{path} has {len(versions[version])} metadata files of version {version}, "
            "and only its catalog knows which was "
            "committed; name that .metadata.json file in place of the folder"
        )
    return os.path.join(path, "metadata", versions[version][0])


class IcebergPart:
    size = rows = 0
    repeats_order = True

    def __init__(self, files: Files, path: str) -> None:
        self.path = path
        options = _renamed(
            files.stores.options_of(path),
            ["s3.endpoint", "s3.region", "s3.access-key-id", "s3.secret-access-key"],
        )
        tables = _library("pyiceberg.table", path, "an Iceberg table")
        with naming(f"read {path}, an Iceberg table"):
            metadata = _current_metadata(files, path)
            self._table = tables.StaticTable.from_metadata(
                metadata if "://" in metadata else os.path.abspath(metadata), options
            )
            self._tasks = sorted(self._table.scan().plan_files(), key=lambda task: task.file.file_path)
            self.schema = self._table.schema().as_arrow()

    def batches(self, names: list[str], size: int) -> Iterator[pa.RecordBatch]:
        """A file at a time: the library would otherwise read them all at once."""
        arrow = _library("pyiceberg.io.pyarrow", self.path, "an Iceberg table")
        scan = self._table.scan(selected_fields=tuple(names))
        reader = arrow.ArrowScan(self._table.metadata, self._table.io, scan.projection(), scan.row_filter)
        for task in self._tasks:
            for batch in reader.to_record_batches([task]):
                yield from (batch.slice(first, size) for first in range(0, len(batch), size))
