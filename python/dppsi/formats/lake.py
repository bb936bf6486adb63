"""Delta and Iceberg tables. Their own libraries read one snapshot, and leave the deleted rows out."""

import contextlib
import importlib
import json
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


# For each store, pyarrow's name for a URL's option, and then Delta's and Iceberg's.
_OPTION_NAMES = {
    "s3": [
        ("endpoint_override", "endpoint_url", "s3.endpoint"),
        ("region", "region", "s3.region"),
        ("access_key", "access_key_id", "s3.access-key-id"),
        ("secret_key", "secret_access_key", "s3.secret-access-key"),
    ],
    "gs": [
        ("endpoint_override", "google_base_url", "gcs.service.host"),
        ("project_id", "", "gcs.project-id"),
    ],
    "ab": [
        ("secret_key", "azure_storage_account_key", "adls.account-key"),
        ("sas_token", "azure_storage_sas_key", "adls.sas-token"),
        ("tenant_id", "azure_storage_tenant_id", "adls.tenant-id"),
        ("client_id", "azure_storage_client_id", "adls.client-id"),
        ("client_secret", "azure_storage_client_secret", "adls.client-secret"),
        ("blob_storage_authority", "azure_storage_endpoint", "adls.blob-storage-authority"),
        ("dfs_storage_authority", "", "adls.dfs-storage-authority"),
    ],
}


def _options_for(files: Files, path: str, is_delta: bool) -> dict[str, str]:
    given = files.stores.options_of(path)
    names = {own: delta if is_delta else iceberg for own, delta, iceberg in _OPTION_NAMES.get(path[:2], [])}
    return {names[own]: value for own, value in given.items() if names.get(own)}


class DeltaPart:
    """A scan has no fixed order, so the rows wait in a spill file if they are to be read again."""

    size = rows = 0
    repeats_order = False

    def __init__(self, files: Files, path: str, spill_to: str | None) -> None:
        self.path = path
        options = _options_for(files, path, True)
        if any(
            each.startswith("http:") for each in (*options.values(), os.environ.get("AWS_ENDPOINT_URL", ""))
        ):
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


def _version_of(name: str) -> int | None:
    """A committed file starts with v7, or with 00007- and a UUID. A UUID alone was never committed."""
    found = re.match(r"v(\d+)\.|(?![0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}\.)(\d+)[-.]", name)
    return int(found[1] or found[2]) if found else None


def _table_in(files: Files, path: str) -> object:
    with contextlib.ExitStack() as stack, contextlib.suppress(ValueError):
        return json.load(files.unpacked(path, stack)).get("table-uuid")
    return None


def _current_metadata(files: Files, path: str) -> str:
    """With no catalog to ask, that is the hinted version, or else the highest."""
    if path.endswith(".metadata.json"):
        return path
    folder, advice = os.path.join(path, "metadata"), "name that .metadata.json file in place of the folder"
    names, hint = files.iceberg_metadata(path), ""
    if files.stored(os.path.join(folder, "version-hint.text")):
        with files.open_stored(os.path.join(folder, "version-hint.text")) as file:
            hint = file.read(1024).decode().strip()
    if named := [name for name in names if name in (hint, f"{hint}.metadata.json")]:
        return os.path.join(folder, named[0])
    versions: dict[int, list[str]] = {}
    for name in names:
        if (number := _version_of(name)) is not None and (
            name[0] == "v" or not hint.isdigit() or not any(each[0] == "v" for each in names)
        ):
            versions.setdefault(number, []).append(name)
    if not versions or (hint and (not hint.isdigit() or int(hint) not in versions)):
        which = f"that its version hint names, {hint}" if hint else "of any version"
        raise FileError(f"{path} lacks the metadata {which}; if you know which was committed, {advice}")
    # A writer updates the hint after its commit, and may fail to.
    version = int(hint) if hint else max(versions)
    while version + 1 in versions:
        version += 1
    rivals = [each for group in versions.values() if len(group) > 1 for each in group][:20]
    compared = {*rivals, *versions[min(versions)], *versions[version]}
    if not hint and len({_table_in(files, os.path.join(folder, name)) for name in compared} - {None}) > 1:
        raise FileError(
            f"{path} has the metadata of several tables, as when one is dropped and made "
            f"again, and only its catalog knows which is current; {advice}"
        )
    if len(versions[version]) > 1:
        raise FileError(
            f"{path} has {len(versions[version])} metadata files of version {version}, "
            f"and only its catalog knows which was committed; {advice}"
        )
    return os.path.join(folder, versions[version][0])


class IcebergPart:
    size = rows = 0
    repeats_order = True

    def __init__(self, files: Files, path: str) -> None:
        self.path = path
        options = _options_for(files, path, False)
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
