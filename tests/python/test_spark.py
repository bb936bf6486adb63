"""Real PySpark, with two executors on loopback, against the plain command as the peer."""

import os
import signal
import subprocess
import sys
import tomllib
from decimal import Decimal
from importlib import metadata
from pathlib import Path

import dppsi
import dppsi.spark
import pytest
from dppsi.spark import _frames, _tasks
from harness import ROOT, Process, email, free_port, report, stop_all, write_sets
from indexes import BUILD, events, serve, used
from packaging.requirements import Requirement
from pyspark.sql import SparkSession
from pyspark.sql import functions as sql

pytestmark = [pytest.mark.filterwarnings("ignore"), pytest.mark.xdist_group("spark")]
SIZE = 6000


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    folder = tmp_path_factory.mktemp("spark")
    os.mkdir(folder / "events")
    settings = {
        "driver.host": "127.0.0.1",
        "driver.bindAddress": "127.0.0.1",
        "ui.enabled": "false",
        "sql.shuffle.partitions": "2",
        "executor.memory": "600m",
        "task.maxFailures": "8",
        "deploy.maxExecutorRetries": "-1",
        "locality.wait": "0",
        "shuffle.io.maxRetries": "0",
        "eventLog.enabled": "true",
        "eventLog.compress": "false",
        "eventLog.dir": str(folder / "events"),
        "executorEnv.PYTHONPATH": str(Path(dppsi.__file__).parents[1]),
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for name, value in {
            "SPARK_LOCAL_IP": "127.0.0.1",
            "PYSPARK_PYTHON": sys.executable,
            "SPARK_SCALA_VERSION": "2.13",
        }.items():
            patch.setenv(name, value)
        builder = SparkSession.builder.master("local-cluster[2,1,600]")
        session = builder.config(
            map={f"spark.{name}": value for name, value in settings.items()}
        ).getOrCreate()
        yield session
        session.stop()


@pytest.fixture(autouse=True)
def sets():
    write_sets(SIZE)
    yield
    stop_all()


def customers(spark):
    """Each of the receiver's people in two spellings and two partitions, and some rows without an id."""
    number = sql.col("id") % SIZE + SIZE // 2
    address = sql.format_string("user%d@example.com", number)
    spelled = sql.when(sql.col("id") < SIZE, address).when(sql.col("id") < 2 * SIZE, sql.upper(address))
    columns = (
        spelled.alias("e.mail"),
        (number % 7).cast("decimal(9,2)").alias("spend"),
        (number % 3).alias("shop"),
    )
    return spark.range(2 * SIZE + 5, numPartitions=3).select(*columns)


SHARED = range(SIZE // 2, SIZE)


def assert_exact(result):
    assert sorted(row[0].lower() for row in result.table.collect()) == sorted(2 * [email(i) for i in SHARED])
    assert result.table.columns == ["e.mail", "spend", "shop"] and result.report["empty_ids"] == 5
    assert result.estimates["sums"]["spend"]["value"] == sum(2 * (i % 7) for i in SHARED)
    assert result.estimates_table["overlap"].to_pylist() == [len(SHARED) / 3] * 3


def test_a_match_is_one_machines_and_its_parts_add_up_to_the_padding(spark):
    Process(f"{BUILD} --exact").ends()
    dppsi.keygen("key")
    _, port = serve("--key key --log log --max-queries 15000")
    # It gives other rows each time that it is evaluated.
    fickle = customers(spark).withColumn("coin", sql.udf(lambda: os.urandom(8).hex()).asNondeterministic()())
    options = {"id": "e.mail", "sums": "spend", "by": "shop", "key": "key", "connect": f"127.0.0.1:{port}"}
    result = dppsi.spark.index_match(fickle, pad_to=10000, **options)
    assert sorted(result.table.collect()) == sorted(result.table.collect())
    assert_exact(dppsi.spark.Result(result.table.drop("coin"), result.report, result.estimates_table))
    sizes = [event["ids"] for event in events("query")]
    assert sum(sizes) == 10000 and len(sizes) == 2 and abs(sizes[0] - 5000) < 400
    with pytest.raises(dppsi.PeerError, match="another index"):
        dppsi.spark.index_match(customers(spark).limit(0), expect_digest="0" * 64, **options)
    with pytest.raises(dppsi.FileError, match="not a number"):
        dppsi.spark.index_match(customers(spark).withColumn("spend", sql.lit("x")), **options)
    with pytest.raises(dppsi.PrivacyError, match="6000 ids is over what is left"):
        dppsi.spark.index_match(customers(spark), **options)
    assert used()[None] == 10000, "though one of its two parts would have fitted"


def test_the_runs_take_a_frame_on_either_side(spark):
    port = free_port()
    Process(f"send --input s.csv --exact --protocol vole --listen 127.0.0.1:{port}")
    options = {"id": "e.mail", "connect": f"127.0.0.1:{port}"}
    assert_exact(
        dppsi.spark.receive(customers(spark), sums="spend", by="shop", exact=True, protocol="vole", **options)
    )
    peer = Process(
        f"receive --input s.csv --count-only --report r.json --receiver-epsilon 9 --listen 127.0.0.1:{port}"
    )
    dppsi.spark.send(customers(spark), count_only=True, by="shop", groups=[0, 1, 2], epsilon=1000, **options)
    peer.ends()
    assert report("r")["estimates"]["cells"][0]["overlap"]["value"] == pytest.approx(len(SHARED) / 3, abs=1)
    with pytest.raises(TypeError, match="dppsi.spark"):
        dppsi.check(customers(spark))


def test_an_executor_that_is_killed_in_any_stage_costs_nothing(spark, monkeypatch, tmp_path):
    guarded = _tasks.guarded

    def killing(task, order, batches, tries_once):
        """The first task of each stage does all its work, and then takes its executor with it."""
        with open(tmp_path / "order", "a") as order_of_tasks:
            print(task.__name__, file=order_of_tasks)
        yield from guarded(task, order, batches, tries_once)
        try:
            os.close(os.open(tmp_path / f"killed-{task.__name__}", os.O_CREAT | os.O_EXCL))
        except FileExistsError:
            return
        # This worker's parent is Spark's Python daemon, and that one's is the executor.
        executor = int(Path(f"/proc/{os.getppid()}/stat").read_text().rpartition(")")[2].split()[1])
        assert b"CoarseGrainedExecutorBackend" in Path(f"/proc/{executor}/cmdline").read_bytes()
        os.kill(executor, signal.SIGKILL)

    monkeypatch.setattr("dppsi.spark._index.guarded", killing)
    spark.sparkContext.setCheckpointDir(str(tmp_path / "checkpoints"))
    audience = spark.range(2 * SIZE, numPartitions=3).select(
        sql.format_string("User%d@example.com", sql.col("id") % SIZE)
    )
    built = dppsi.spark.index_build(audience, "i", "k", epsilon=20, ledger="l.db", budget=99, job="j")
    assert (built["ids"], built["rows"], len(dppsi.ledger("l.db"))) == (SIZE, 2 * SIZE, 1)
    options = {"id": "e.mail", "sums": "spend", "by": "shop", "connect": f"127.0.0.1:{serve('--log log')[1]}"}
    result = dppsi.spark.index_match(customers(spark), **options)
    assert len(list(tmp_path.glob("killed-*"))) == 8 and events("repeat") and used()[None] == SIZE
    assert "ask" not in (tmp_path / "order").read_text().partition("look_up")[2]
    alone = dppsi.index.match(customers(spark).toArrow(), **options)
    assert result.estimates["groups"] == alone.estimates["groups"] and result.table.count() == len(
        alone.rows
    ) == 2 * len(SHARED)
    assert Decimal(result.estimates["sums"]["spend"]["plain_exact"]) == sum(2 * (i % 7) for i in SHARED)

    logs = Path(spark.conf.get("spark.eventLog.dir"))
    logged = b"".join(path.read_bytes() for path in logs.rglob("*") if path.is_file())
    assert (
        b"mask_ids" in logged
        and email(SIZE - 1).encode() not in logged
        and Path("k").read_bytes()[48:80].hex().encode() not in logged
    )


def test_blocks_that_may_change_need_a_checkpoint_directory():
    for settings in ("4.2.1", "yarn", ""), ("4.3.0", "k8s://x", "True"):
        with pytest.raises(dppsi.UsageError, match="setCheckpointDir"):
            _frames.require_steady_blocks(*settings)
    _frames.require_steady_blocks("4.1.0", "local[2]", "")


@pytest.mark.parametrize(
    ("extra", "code"),
    [
        ("spark", "import dppsi.spark, pyspark.sql.pandas.utils as u; u.require_minimum_pandas_version()"),
        ("lake", "import deltalake, pyiceberg.table, pyiceberg.io.pyarrow, dppsi.formats.lake"),
    ],
)
def test_an_extra_works_with_only_what_it_declares(extra, code):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    waiting = [*project["dependencies"], *project["optional-dependencies"][extra]]
    Path("site").mkdir()
    while waiting:
        need = Requirement(waiting.pop())
        if need.marker is None or need.marker.evaluate({"extra": ""}):
            package = metadata.distribution(need.name)
            tops = {file.parts[0] for file in package.files} - {"..", *os.listdir("site")}
            for top in tops:
                Path("site", top).symlink_to(package.locate_file(top))
            waiting += (package.requires or []) if tops else []
    path = f"site:{Path(dppsi.__file__).parents[1]}"
    subprocess.run([sys.executable, "-S", "-c", code], env=os.environ | {"PYTHONPATH": path}, check=True)
