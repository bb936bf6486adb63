"""Builds an index of a CSV or Parquet file on Spark, with an executor for each core, for scripts/measure."""

import json
import os
import re
import sys
import time
from pathlib import Path

import dppsi.spark
from pyspark.sql import SparkSession


def main() -> None:
    cores = len(os.sched_getaffinity(0))
    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable, SPARK_SCALA_VERSION="2.13")
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.executor.memory": "2g",
        "spark.executorEnv.PYTHONPATH": str(Path(dppsi.__file__).parents[1]),
    }
    session = (
        SparkSession.builder.master(f"local-cluster[{cores},1,2048]").config(map=dict(settings)).getOrCreate()
    )
    # A cluster is running before a job starts, so its own start is left out.
    session.range(cores, numPartitions=cores).count()
    start = time.monotonic()
    path = Path(sys.argv[1]).resolve()
    frame = session.read.format(path.suffix[1:]).option("header", "true").load(str(path))
    report = dppsi.spark.index_build(frame, f"{path}.index", f"{path}.secret", id="email")
    seconds = time.monotonic() - start
    if report["ids"] != frame.count():
        sys.exit("the index has the wrong number of ids")
    session.stop()
    (peak,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    print(json.dumps({"seconds": seconds, "cores": cores, "driver_mib": int(peak) / 1024}))


if __name__ == "__main__":
    main()
