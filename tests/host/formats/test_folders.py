"""A folder is not always its files."""

import gzip
import json
from pathlib import Path

import pytest
from harness import email, free_port, on, output, report, run, run_json, sender, write_sets

MATCH = "local --sender s.csv --receiver t --id id --exact --protocol ot --output out.csv --report r.json"
ONE, TWO = f"id,spend\n{email(1)},3\n", f"id,spend\n{email(2)},4\n"


def table(files):
    write_sets(10)
    for name, content in files.items():
        Path("t", name).parent.mkdir(parents=True, exist_ok=True)
        Path("t", name).write_bytes(content if isinstance(content, bytes) else content.encode())


@pytest.mark.parametrize(
    ("sign", "name"),
    [
        ("_delta_log/0.json", "Delta"),
        ("metadata/00001-a.gz.metadata.json", "Iceberg"),
        (".hoodie/hoodie.properties", "Hudi"),
        ("_spark_metadata/0", "Spark stream"),
    ],
)
def test_a_table_with_a_log_is_refused_from_above_and_below(sign, name):
    table({f"lake/crm/{sign}": "{}", "lake/crm/data/day=1/a.csv": ONE})
    for path in "t", "t/lake/crm", "t/lake/crm/data/day=1":
        assert "Python" in run(f"check {path} --id id", 3, name).err
    assert run_json("check t/lake/crm/data/day=1/a.csv --id id")["ids"] == 1


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (
            "crm_manifest",
            json.dumps({"entries": [{"url": f"s3://b/crm/{part}"} for part in ("a.csv", "0001_part")]}),
        ),
        (
            "manifest.json",
            json.dumps({"files": [{"key": "x/a.csv.gz"}, {"key": "x/0001_part"}], "primaryKey": "id"}),
        ),
        (
            "manifest-files.json",
            "".join(json.dumps({"dataFileS3Key": f"x/{part}"}) + "\n" for part in ("a.csv", "0001_part")),
        ),
        ("query-manifest.csv", "s3://b/crm/a.csv\r\ns3://b/crm/0001_part\r\n"),
    ],
)
def test_a_manifest_must_be_met(name, text):
    table({name: text, "a.csv": ONE})
    run(MATCH, 3, "0001_part, which is missing")
    table({"0001_part": TWO})
    assert "warning" not in run(MATCH).err
    table({"old.csv": TWO})
    run(MATCH, 0, "old.csv is in no manifest")


def test_a_manifest_tells_partitions_apart():
    table({"manifest": "s3://b/c=1/p.csv\ns3://b/c=2/p.csv\n", "c=1/p.csv": ONE})
    run(MATCH, 3, "c=2/p.csv, which is missing")


def test_a_part_beside_its_compressed_copy_is_refused():
    table({"a.csv": ONE, "a.csv.gz": gzip.compress(ONE.encode())})
    run(MATCH, 3, "read twice")


def test_parts_may_differ_in_what_the_job_does_not_use():
    table(
        {"a.csv": ONE, "b.csv": f"Spend;tier;ID\n4;a,b;{email(2)}\n", "c.csv": f"id,spend\n{email(77)},9\n"}
    )
    run(f"{MATCH} --sum spend", 0, "read as one table")
    assert output() == f'id,spend,tier\n{email(1)},3,\n{email(2)},4,"a,b"\n'
    assert report("r")["receiver"]["estimates"]["sums"]["spend"]["value"] == 7
    run(f"{MATCH} --by tier", 3, "has no column 'tier'")
    table({"b.csv": f"spend,id\n4,{email(2)}\n"})
    run("check t --id 1 --delimiter comma", 3, "other columns")


@pytest.mark.parametrize("first", [ONE, "id,spend\n"])
def test_a_header_may_stand_in_the_first_part_alone(first):
    rest = f"{email(2)},4\n{email(3)},5\n"
    table({"x0": "", "xa": first, "xb": rest, "xc": f"{email(4)},1\nid,spend\n{email(5)},1\n"})
    run(f"{MATCH} --sum spend")
    assert output() == f"{first}{rest}{email(4)},1\n{email(5)},1\n"
    table({"xd": f"mail,cost\n{email(6)},1\n"})
    run(MATCH, 3, "xd has no column 'id'")


@pytest.mark.plain_build
def test_every_rank_knows_the_first_header():
    table({"xa": ONE, "xb": f"{email(2)},4\n", "xc": f"{email(3)},4\n", "xd": f"{email(4)},4\n"})
    port = free_port()
    sending = sender(port, "--exact")
    run(f"receive --input t --id id --exact --output out.csv --connect 127.0.0.1:{port}", **on(2))
    assert sending.ends() and output().count("@") == 4


def test_partitions_are_columns_and_never_markers():
    table({"step=pay.done/_day=a%2Cb/p.csv": ONE, "step=__HIVE_DEFAULT_PARTITION__/_day=2/p.csv": TWO})
    table({"step=pay.done/_SUCCESS": "", "step=pay.done_$folder$": ""})
    run(f"{MATCH} --by step --sum spend")
    assert output() == f'id,spend,step,_day\n{email(2)},4,,2\n{email(1)},3,pay.done,"a,b"\n'
    groups = report("r")["receiver"]["estimates"]["groups"]
    assert {each["key"][0]: each["sums"]["spend"]["value"] for each in groups} == {"": 4, "pay.done": 3}
    assert run_json("check t --id id --id step")["ids"] == 1


def part(job):
    return f"part-00000-tid-{job}-5f0c-1-c000.csv"


def commit(added, removed=()):
    return json.dumps({"added": [*map(part, added)], "removed": [*map(part, removed)]})


@pytest.mark.parametrize(
    ("files", "skipped"),
    [
        ({part(1): ONE, part(2): ONE, "_started_1": "", "_committed_2": commit([2])}, part(1)),
        (
            {part(1): ONE, part(2): ONE, "_committed_1": commit([1]), "_committed_2": commit([2], [1])},
            part(1),
        ),
        ({"base_0000002/b": ONE, "delta_0000001_0000001_0000/b": ONE}, "delta_0000001_0000001_0000"),
        ({"base_0000002/b": ONE, "base_0000001/b": ONE, "000000_0": ONE}, "base_0000001"),
        ({"delta_1_2/b": ONE, "delta_2_2/b": ONE}, "delta_2_2"),
        ({"base_2/b": ONE, "delete_delta_2_2/b": ONE}, "delete_delta_2_2"),
        (
            {"passenger_manifest.csv": ONE, "passenger_manifest.csv.md5": "0" * 32},
            "passenger_manifest.csv.md5",
        ),
        ({"hashed.sha256": ONE, "SUCCESS": ""}, "SUCCESS"),
    ],
)
def test_a_folder_is_what_its_writer_committed(files, skipped):
    table(files | {"z.csv": TWO})
    assert f"t/{skipped}" in run(f"{MATCH} --sum spend").out
    assert report("r")["receiver"]["estimates"]["sums"]["spend"]["value"] == 7
    assert f"t/{skipped}" in report("r")["receiver"]["skipped_files"]


@pytest.mark.parametrize(
    ("files", "saying"),
    [
        ({part(1): ONE, "_committed_2": commit([2])}, "which is missing"),
        ({part(1): ONE, "_committed_1": commit([1])[:-5]}, "damaged"),
        ({"base_0000001/b": ONE, "delete_delta_0000002_0000002/b": ONE}, "Hive"),
    ],
)
def test_a_folder_whose_parts_cannot_be_told_is_refused(files, saying):
    table(files)
    run(MATCH, 3, saying)
