"""The package's command, on Parquet."""

import datetime as dt
import json
import resource
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

# Older versions cannot write views to Parquet.
VIEW = pa.string_view() if int(pa.__version__.split(".")[0]) >= 21 else pa.large_string()
CRM = pa.table(
    {
        "id": pa.array([Decimal("1.00"), None, Decimal("2.00"), Decimal("3.00")]),
        "spend": [1.5, 2.0, 4.0, None],
        "shop": pa.array(["=x", "y", 'a,"b"', "y"]).dictionary_encode(),
        "tags": [["p"], None, [], ["q", "r"]],
        "seen": pa.array([dt.datetime(2024, 1, 2)] * 4, pa.timestamp("ms", "UTC")),
        "view": pa.array(list("abcd"), VIEW),
    },
    metadata={"from": "warehouse"},
)


def run(arguments, status=0, saying="", **options):
    ended = subprocess.run(
        [sys.executable, "-m", "dppsi", *arguments.split()],
        capture_output=True,
        text=True,
        timeout=120,
        **options,
    )
    assert ended.returncode == status and saying in ended.stderr and "Traceback" not in ended.stderr, (
        ended.stderr
    )
    return ended.stdout


def local(receiver, output, flags="", *expected, **options):
    files = f"--receiver {receiver} --output {output}"
    return run(
        f"local --sender s.csv --id id --exact --report r.json {files} {flags}",
        *expected,
        **options,
    )


@pytest.fixture(autouse=True)
def inputs(in_a_fresh_folder):
    Path("s.csv").write_text("id\n1\n3\n2\n9\n")
    pq.write_table(CRM, "crm.parquet", row_group_size=3)


def test_the_output_has_the_inputs_schema():
    local("crm.parquet", "out.parquet", "--sum spend --by shop")
    written, read = pq.read_table("out.parquet"), pq.read_table("crm.parquet")
    assert written.schema.equals(read.schema, check_metadata=True)
    assert written.to_pylist() == [read.to_pylist()[row] for row in (0, 2, 3)]
    groups = json.loads(Path("r.json").read_text())["receiver"]["estimates"]["groups"]
    assert [(each["key"], each["sums"]["spend"]["value"]) for each in groups] == [
        (["=x"], 1.5),
        (['a,"b"'], 4),
        (["y"], 0),
    ]
    Path("s.csv").write_text("id\n77\n")
    local("crm.parquet", "out.parquet")
    assert pq.read_table("out.parquet").equals(read.schema.empty_table())


def test_each_format_goes_to_the_other():
    local("crm.parquet", "out.csv")
    assert Path("out.csv").read_text().splitlines()[:3] == [
        "id,spend,shop,tags,seen,view",
        '1.00,1.5,\'=x,"[""p""]",2024-01-02 00:00:00.000Z,a',
        '2.00,4,"a,""b""",[],2024-01-02 00:00:00.000Z,c',
    ]
    Path("r.csv").write_text('id;note\n007;a\n3;"=b;c"\n9\n')
    local("r.csv", "out.parquet")
    assert pq.read_table("out.parquet").to_pydict() == {"id": ["3", "9"], "note": ["=b;c", ""]}


def test_a_folder_of_partitions_from_a_warehouse():
    for country, ids in [("GB", [1, 5]), ("N%2FA", [2]), ("__HIVE_DEFAULT_PARTITION__", [3]), ("US", [])]:
        Path(f"export/country={country}").mkdir(parents=True)
        pl.DataFrame({"id": pl.Series(ids, dtype=pl.Int64)}).write_parquet(f"export/country={country}/000_0")
    Path("export/_SUCCESS").touch()
    local("export", "out.parquet", "--by country")
    assert pq.read_table("out.parquet").to_pydict() == {"id": [1, 2, 3], "country": ["GB", "N/A", None]}
    pq.write_table(pa.table({"other": [1]}), "export/z.parquet")
    local("export", "out.parquet", "", 3, "z.parquet has other columns")
    Path("export/z.parquet").write_text("id\n1\n")
    local("export", "out.parquet", "", 3, "one format")


def test_every_command_that_reads_a_table_reads_it():
    assert json.loads(run("check crm.parquet --id ID --json"))["ids"] == 3
    run("local --sender crm.parquet --receiver s.csv --id id --exact --output out.csv")
    assert Path("out.csv").read_text() == "id\n1\n3\n2\n"
    run("index build --input crm.parquet --id id --index i --secret k --exact")
    run("index ask --input crm.parquet --id id --index i --state s --request q")
    run("index answer --secret k --request q --response a")
    run("index finish --input crm.parquet --id id --index i --state s --response a --output out.parquet")
    assert pq.read_table("out.parquet").num_rows == 3


def test_bad_input_is_named_and_a_full_disk_leaves_the_old_output():
    run("check crm.parquet", 2, "name the id's with --id")
    run("check crm.parquet --id mail", 3, "crm.parquet has no column 'mail'")
    run("check crm.parquet --id spend", 3, "column 'spend': ids cannot be floats")
    Path("cut.parquet").write_bytes(Path("crm.parquet").read_bytes()[:-20])
    local("cut.parquet", "out.parquet", "", 3, "cannot read cut.parquet")
    local("crm.parquet", "crm.parquet", "", 2, "would overwrite")

    Path("out.parquet").write_text("old")
    limit = (1000, 1000)
    local(
        "crm.parquet",
        "out.parquet",
        "",
        6,
        "too large",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, limit),
    )
    assert Path("out.parquet").read_text() == "old" and not list(Path().glob(".dppsi*"))


def write_parts(parts, **options):
    Path("ids.csv").write_text("id\na\nb\n7\n")
    for name, columns in parts.items():
        Path("t", name).parent.mkdir(parents=True, exist_ok=True)
        pq.write_table(pa.table(columns), Path("t", name), **options)
    return "local --sender ids.csv --receiver t --id id --exact --output"


def test_parts_may_differ_in_other_columns_and_in_how_they_store_text():
    command = write_parts(
        {
            "e=x.done/0.parquet": {"id": pa.array(["a", "z"], VIEW), "n": [1, 2]},
            "e=y/0.parquet": {"tier": [2.5], "id": pa.array(["b"]).dictionary_encode(), "n": ["many"]},
            "e=y/1.parquet": {"id": [7]},
        }
    )
    run(f"{command} out.csv")
    assert Path("out.csv").read_text() == "id,n,e,tier\na,1,x.done,\nb,many,y,2.5\n7,,y,\n"
    run(f"{command} out.parquet")
    assert pq.read_table("out.parquet").to_pydict() == {
        "id": ["a", "b", "7"],
        "n": ["1", "many", None],
        "e": ["x.done", "y", "y"],
        "tier": [None, 2.5, None],
    }
    run(f"{command} out.csv --sum tier", 3, "0.parquet has other columns than the rest: it lacks 'tier'")
    Path("t/_delta_log").mkdir()
    run(f"{command} out.csv", 3, "Delta")


def test_a_far_date_keeps_its_value():
    dates = [dt.datetime(9999, 12, 31, 23, 59, 59), dt.datetime(1, 1, 1)]
    command = write_parts(
        {"0.parquet": {"id": ["a", "b"], "until": dates}},
        use_deprecated_int96_timestamps=True,
        store_schema=False,
    )
    run(f"{command} out.parquet")
    assert pq.read_table("out.parquet")["until"].to_pylist() == dates
    run(f"{command} out.csv")
    assert "9999-12-31 23:59:59" in Path("out.csv").read_text()


def test_what_pyarrow_cannot_convert_is_named():
    zoned = pa.array([[0]], pa.list_(pa.timestamp("s", "Mars/Olympus")))
    run(f"{write_parts({'odd.parquet': {'id': ['a'], 'seen': zoned}})} out.csv", 3, "odd.parquet")


def test_sixteen_bytes_are_a_uuid():
    write_parts({"0.parquet": {"id": pa.array([b" " * 15 + b"\xff"], pa.binary(16))}})
    (example,) = json.loads(run("check t --id-type uuid --json"))["examples"]
    assert example["id"] == "20202020-2020-2020-2020-2020202020ff"


@pytest.mark.parametrize(
    ("one", "other", "texts"),
    [
        (
            pa.array([dt.datetime(9999, 12, 31)], pa.timestamp("us")),
            pa.array([1], pa.timestamp("ns")),
            ["9999-12-31 00:00:00.000000", "1970-01-01 00:00:00.000000001"],
        ),
        (pa.array([2**53 + 1]), pa.array([0.5]), ["9007199254740993", "0.5"]),
        (pa.array([-1]), pa.array([2**64 - 1], pa.uint64()), ["-1", "18446744073709551615"]),
        (pa.array([Decimal("0.12345678901234567890")]), pa.array([0.5]), ["0.12345678901234567890", "0.5"]),
        (pa.array([[2**53 + 1]]), pa.array([[0.5]]), ["[9007199254740993]", "[0.5]"]),
        (pa.array([7], pa.int32()), pa.array([0.5]), [7.0, 0.5]),
        (pa.array([-1], pa.int8()), pa.array([255], pa.uint8()), [-1, 255]),
    ],
)
def test_parts_of_different_types_lose_nothing(one, other, texts):
    Path("s.csv").write_text("id\na\nb\n")
    Path("parts").mkdir()
    for name, column in (("a", one), ("b", other)):
        pq.write_table(pa.table({"id": [name], "value": column}), f"parts/{name}.parquet")
    local("parts", "out.parquet")
    assert pq.read_table("out.parquet")["value"].to_pylist() == texts
