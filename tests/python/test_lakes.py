"""Lake tables that their own libraries wrote, and an S3 server on loopback."""

import json
import logging
import os
import shutil
import sys
from pathlib import Path

import deltalake
import dppsi
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from dppsi.formats import lake
from dppsi.formats.files import Files
from dppsi.formats.stores import Stores
from harness import free_port
from moto.server import ThreadedMotoServer
from pyarrow import fs
from pyiceberg.catalog.sql import SqlCatalog
from test_parquet import local

ROWS = pa.table({"id": [f"u{i}" for i in range(40)], "n": range(40), "shop": ["x", "y"] * 20})
LIVE = [f"u{i}" for i in range(0, 40, 3) if i >= 10]


@pytest.fixture(autouse=True)
def no_cloud(monkeypatch):
    """No client is left to look for an endpoint, a region or keys."""
    Path("s.csv").write_text("id\n" + "".join(f"u{i}\n" for i in range(0, 40, 3)))
    settings = {
        "ACCESS_KEY_ID": "dummy",
        "SECRET_ACCESS_KEY": "dummy",
        "REGION": "us-east-1",
        "EC2_METADATA_DISABLED": "true",
    }
    for name, value in (settings | {"ENDPOINT_URL": f"http://127.0.0.1:{free_port()}"}).items():
        monkeypatch.setenv(f"AWS_{name}", value)


@pytest.fixture
def bucket():
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    endpoint = os.environ["AWS_ENDPOINT_URL"]
    server = ThreadedMotoServer("127.0.0.1", int(endpoint.rpartition(":")[2]), verbose=False)
    server.start()
    store = fs.S3FileSystem(
        access_key="dummy",
        secret_key="dummy",
        region="us-east-1",
        endpoint_override=endpoint,
        allow_bucket_creation=True,
    )
    store.create_dir("bucket")
    store.delete_dir_contents("bucket")
    yield fs.SubTreeFileSystem("bucket", store)
    server.stop()


def assert_live_rows_match(path):
    local(path, "out.parquet")
    found = pq.read_table("out.parquet").sort_by("n")
    assert found["id"].to_pylist() == LIVE and found["n"].to_pylist() == [int(each[1:]) for each in LIVE]


@pytest.mark.parametrize("settings", [{}, {"delta.enableDeletionVectors": "true"}])
def test_a_delta_table_is_its_live_rows(settings):
    deltalake.write_deltalake("t", ROWS, partition_by="shop", configuration=settings)
    deltalake.DeltaTable("t").delete("n < 10")
    assert_live_rows_match("t")
    assert sorted(dppsi.local("s.csv", "t", id="id", exact=True).table["id"].to_pylist()) == LIVE
    local("t/shop=x", "out.csv", "", 3, "a Delta table")


def test_an_iceberg_table_is_its_live_rows():
    catalog = SqlCatalog("c", uri="sqlite:///catalog.db", warehouse=Path.cwd().as_uri())
    catalog.create_namespace("db")
    table = catalog.create_table("db.t", ROWS.schema)
    for part in ROWS[:20], ROWS[20:]:
        table.append(part)
    table.delete("n < 10")
    assert_live_rows_match("db/t")
    current = Path(table.metadata_location.removeprefix("file://"))
    shutil.copy(current, current.with_name(current.name[:6] + "rival.metadata.json"))
    local("db/t", "out.csv", "", 3, "name that .metadata.json file")
    assert_live_rows_match(current)


def test_the_error_names_the_missing_extra(monkeypatch):
    deltalake.write_deltalake("t", ROWS)
    monkeypatch.setitem(sys.modules, "deltalake", None)
    with pytest.raises(dppsi.FileError, match=r"pip install 'dppsi\[lake\]'"):
        dppsi.check("t", id="id")


def test_a_store_gives_and_takes_tables(bucket):
    def put(name, content):
        with bucket.open_output_stream(name, compression=None) as file:
            file.write(content)

    put("csv/d=1/a.csv", b"id\nu3\nu4\n")
    put("csv/_SUCCESS", b"")
    pq.write_table(ROWS[10:], "typed/a.parquet", filesystem=bucket)
    deltalake.write_deltalake("s3://bucket/delta", ROWS[10:], storage_options={"allow_http": "true"})
    for path in "s3://bucket/typed/", "s3://bucket/typed/a.parquet", "s3://bucket/delta":
        assert_live_rows_match(path)
    query = f"?endpoint_override={os.environ['AWS_ENDPOINT_URL']}&region=us-east-1"
    said = local(
        f"s3://dummy:hush@bucket/csv{query}", f"s3://bucket/o/m.jsonl{query}", "--estimates s3://bucket/e.csv"
    )
    assert (
        json.loads(bucket.open_input_file("o/m.jsonl").read()) == {"id": "u3", "d": "1"}
        and "hush" not in said
    )
    assert bucket.open_input_file("e.csv").read().startswith(b"ids,overlap")
    local("s3://bucket/nosuch", "out.csv", "", 3, "s3://bucket/nosuch")
    local("s3://bucket/csv", "s3://bucket/csv/out.csv", "", 2, "overwrite")
    dppsi.keygen("key")
    put("key", Path("key").read_bytes())
    local("s.csv", "s3://bucket/key", "", 3, "never replaced")


def test_a_store_that_cannot_be_written_costs_nothing(bucket):
    local("s.csv", "s3://nosuch/out.csv", "--answers kept", 3, "cannot write s3://nosuch/out.csv")
    assert not Path("kept").exists()


def test_iceberg_follows_its_hint_and_knows_one_table_from_another():
    catalog = SqlCatalog("c", uri="sqlite:///catalog.db", warehouse=Path.cwd().as_uri())
    catalog.create_namespace("db")
    table = catalog.create_table("db.t", ROWS.schema)
    empty = table.metadata_location.removeprefix("file://")
    table.append(ROWS[10:])
    for stray in "7f3a0b1c", "12345678":
        shutil.copy(empty, f"db/t/metadata/{stray}-0000-4000-8000-000000000000.metadata.json")
    assert_live_rows_match("db/t")
    live = table.metadata_location.removeprefix("file://")
    catalog.drop_table("db.t")
    catalog.create_table("db.t", ROWS.schema)
    local("db/t", "out.csv", "", 3, "several tables")
    for version, source in (1, empty), (2, live), (9, empty):
        shutil.copy(source, f"db/t/metadata/v{version}.metadata.json")
    Path("db/t/metadata/version-hint.text").write_text("1")
    assert_live_rows_match("db/t")


def test_keys_and_secrets_are_taken_whole(bucket):
    pq.write_table(ROWS[10:], "a#1.parquet", filesystem=bucket)
    local("s3a://dummy:hu/sh@bucket/a#1.parquet", "s3://bucket/out#2.csv")
    assert bucket.open_input_file("out#2.csv").read().startswith(b"id,n")


def test_an_object_that_is_replaced_during_the_read_is_refused(bucket):
    def put(letter):
        with bucket.open_output_stream("t.csv") as file:
            file.write(letter * 100000)

    put(b"a\n")
    stores = Stores()
    with stores.open(stores.locate("s3://bucket/t.csv")) as file:
        assert file.read(2) == b"a\n"
        put(b"b\n")
        with pytest.raises(dppsi.FileError, match="changed during the run"):
            file.read()


def test_a_role_that_may_only_write_is_warned(bucket, monkeypatch):
    def denied(*_):
        raise OSError("ACCESS_DENIED during HeadObject")

    monkeypatch.setattr(Stores, "_info", denied)
    with pytest.warns(UserWarning, match="could not be checked"):
        dppsi.local(["a"], ["a"], exact=True, html="s3://bucket/new.html")
    assert bucket.open_input_file("new.html").read().startswith(b"<!DOCTYPE")


def test_a_urls_options_reach_the_lake_libraries(monkeypatch):
    files = Files()
    monkeypatch.setattr(
        files.stores, "_options", {"gs://b": {"endpoint_override": "127.0.0.1:1", "scheme": "http"}}
    )
    assert lake._options_for(files, "gs://b/t", False) == {"gcs.service.host": "http://127.0.0.1:1"}
