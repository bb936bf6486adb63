"""The measurements of scripts/measure. Each part gives the rows of one table in docs/performance.md."""

import json
import os
import re
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

SCRIPTS = Path(__file__).resolve().parent
DOCS = SCRIPTS.parent / "docs"
Table = list[str]


def output(*command: object) -> str:
    return subprocess.run(list(map(str, command)), check=True, stdout=subprocess.PIPE, text=True).stdout


def bench(words: str) -> list[dict[str, Any]]:
    """The results of dppsi-bench, with the median of each measure."""
    Path("result.json").write_text(text := output("dppsi-bench", *words.split(), "--json"))
    return [
        {name: value["median"] if isinstance(value, dict) else value for name, value in row.items()}
        for row in json.loads(text)["results"]
    ]


def plot() -> None:
    output(sys.executable, SCRIPTS / "plot.py", "result.json", "--folder", DOCS / "figures")


def seconds_of(*command: object) -> float:
    start = time.monotonic()
    output(*command)
    return time.monotonic() - start


def peak_of(run: dict[str, Any]) -> str:
    return f"{max(run['sender_peak_mib'], run['receiver_peak_mib']):,.0f} MiB"


def machine() -> Table:
    bench("kernel --engine portable --repeats 1")
    found = json.loads(Path("result.json").read_text())
    hardware = found["hardware"]
    family = re.findall(r"cpu family\s*: (\d+)", Path("/proc/cpuinfo").read_text())[:1]
    return [
        "CPU | Cores | Memory | Compiler | libsodium",
        f"{', family '.join([hardware['cpu'], *family])} | {hardware['cores']} | "
        f"{hardware['memory_gib']:.0f} GiB | "
        f"{found['compiler']} | {found['libsodium']}",
    ]


def links() -> Table:
    # Only the loopback of a namespace of its own is slowed.
    text = output("unshare", "--map-root-user", "--net", sys.executable, SCRIPTS / "time_links.py")
    Path("result.json").write_text(text)
    plot()
    results = json.loads(text)["results"]
    return [" | ".join(["Protocol", *results[0]["seconds"], "Traffic"])] + [
        " | ".join([f"`{row['protocol']}`", *(f"{each:.2f} s" for each in row["seconds"].values())])
        + f" | {row['bytes'] / 1e6:.1f} MB"
        for row in results
    ]


def runs() -> Table:
    cases = [
        "--protocol dh --log2 20 --repeats 1",
        "--protocol ot --log2 20 --repeats 5",
        "--protocol vole --log2 20 --repeats 5",
        "--protocol ot --log2 20 --receiver-log2 14",
        "--protocol ot --log2 24 --memory-limit 256M --repeats 1",
        "--protocol vole --log2 24 --memory-limit 256M --repeats 1",
        "--protocol vole --log2 27 --memory-limit 2G --repeats 1",
        "--engine none --log2 24 --memory-limit 256M --repeats 1",
    ]
    return [
        "Options of `protocol` | Seconds | × libsodium | Bytes per id | Peak of a party | Spilled by both"
    ] + [
        f"`{case}` | {run['seconds']:.2f} | {run['times_libsodium']:.1f} | {run['bytes_per_id']:.1f} | "
        f"{peak_of(run)} | {run['spilled_mib'] / 1024:.1f} GiB"
        for case in cases
        for run in bench(f"protocol {case}")
    ]


def measuring() -> Table:
    (run,) = bench("table --log2 20 --repeats 1")
    return [
        "A plain count | The table | Ratio",
        f"{run['count_seconds']:.1f} s | {run['table_seconds']:.1f} s | {run['ratio']:.2f}",
    ]


def attribution() -> Table:
    cases = [
        "--people 1000000",
        "--people 1000000 --impressions 0 --keys 2",
        "--people 1000000 --engine none",
        "--people 250000 --impressions 100 --engine none --memory-limit 256M",
    ]
    table = ["Options of `attribute` | Entries | Seconds | Traffic | Peak of a party | Beside"]
    for case in cases:
        (run,) = bench(f"attribute {case} --repeats 1")
        if "times_plain_count" in run:
            beside = f"{run['times_plain_count']:.2f} times a plain count"
        elif "share_of_engine_rate" in run:
            beside = f"{run['share_of_engine_rate']:.0%} of the engine's rate"
        else:
            beside = f"{run['cpu_us_per_entry']:.2f} µs of CPU for each entry"
        table.append(
            f"`{case}` | {run['entries']:,.0f} | {run['seconds']:.1f} | {run['traffic_mb']:,.0f} MB | "
            f"{peak_of(run)} | {beside}"
        )
    return table


def kernels() -> Table:
    results = bench("kernel --repeats 5")
    plot()
    return ["Engine | Points a second | × libsodium | Hash-to-curve adds"] + [
        f"`{row['engine']}` | {round(row['points_per_second'], -2):,.0f} | {row['times_libsodium']:.2f} | "
        + (f"{row['hashing_adds']:.0%}" if "hashing_adds" in row else "")
        for row in results
    ]


def index() -> Table:
    (plain,) = bench("index --log2 20 --repeats 1")
    (served,) = bench("serve --log2 20 --list-log2 14")
    *widths, fitted = bench("index-delta --repeats 3")
    return [
        "Measure | Command | Result",
        f"Size | `index --log2 20` | {plain['bytes_per_id']:.2f} bytes per id",
        f"Build | The same | {plain['build_seconds']:.1f} s, or "
        f"{plain['build_over_mask']:.2f} times masking alone",
        f"A match of 2^14 ids, with the index downloaded | The same | {plain['match_seconds']:.2f} s, or "
        f"{plain['local_over_match']:.0f} times faster than `dh`",
        f"A server, with 20 partners at once | `serve --log2 20 --list-log2 14` | "
        f"{round(served['queries_per_second'], -3):,.0f} ids a second, or "
        f"{served['served_over_engine']:.0%} of "
        "its engine's rate",
        "The chance that a row lies in the span of the others | `index-delta` | "
        + ", ".join(f"2^{row['log2_rate']:.1f} at {row['band_bits']:.0f} bits" for row in widths[::2])
        + f"; fitted, 2^{fitted['log2_rate']:.0f} at 256",
    ]


def reading() -> Table:
    output("dppsi-bench", "generate", "--size=2^22")
    with open("receiver.csv") as rows, open("receiver.jsonl", "w") as records:
        names = next(rows).strip().split(",")
        records.writelines(
            json.dumps(dict(zip(names, row.strip().split(","), strict=True))) + "\n" for row in rows
        )
    table = ["File | Size | Seconds | MB a second"]
    for name, path in ("CSV", "receiver.csv"), ("JSON lines", "receiver.jsonl"):
        command = sys.executable, "-m", "dppsi", "check", path, "--id=email", "--quiet"
        seconds, size = statistics.median(seconds_of(*command) for _ in range(3)), os.path.getsize(path) / 1e6
        table.append(f"{name} | {size:.0f} MB | {seconds:.2f} | {size / seconds:.0f}")
    return table


def spark() -> Table:
    output("dppsi-bench", "generate", "--size=2^24", "--receiver-size=0")
    alone = seconds_of("dppsi", "index", "build", "--input=sender.csv", "--index=i", "--secret=k", "--quiet")
    run = json.loads(output(sys.executable, SCRIPTS / "time_spark.py", "sender.csv").splitlines()[-1])
    core_hours = run["seconds"] * run["cores"] / 2**24 / 3600
    return [
        "Build of an index | Time",
        f"2^24 ids, by the command | {alone:.0f} s",
        f"2^24 ids, by Spark | {run['seconds']:.0f} s, or {run['seconds'] / alone:.2f} times as long, "
        f"with {run['driver_mib']:.0f} MiB at the peak of the driver's Python",
        *(
            f"10^{power} ids on {cores:,} such cores: an **estimate** | "
            f"{60 * core_hours * 10**power / cores:.0f} min"
            for power, cores in ((9, 32), (10, 256))
        ),
    ]


def host() -> Table:
    cpu = bench("host --log2 22")
    paths = bench("host --log2 22 --threads 16")
    store = bench("host --log2 22 --threads 16 --protocol vole")
    (scaling,) = bench("scaling --log2 17")
    return [
        "For each id | Command | Sender | Receiver",
        "CPU time of `dh` | `host --log2 22` | "
        + " | ".join(f"{each['cpu_us_per_id']:.2f} µs" for each in cpu),
        "Of that, on the connection | The same | "
        + " | ".join(f"{each['connection_us_per_id']:.2f} µs" for each in cpu),
        *(
            f"The critical path of `{name}` | `host --log2 22 --threads 16 --protocol {name}` | "
            + " | ".join(f"{each['critical_path_ns_per_id']:.0f} ns" for each in rows)
            for name, rows in (("dh", paths), ("vole", store))
        ),
        f"Two threads over one, with the curve | `scaling --log2 17` | {scaling['speed_up']:.2f}× | ",
    ]


PARTS: list[Callable[[], Table]] = [
    machine,
    links,
    runs,
    measuring,
    attribution,
    kernels,
    index,
    reading,
    spark,
    host,
]


def main() -> None:
    work, *wanted = sys.argv[1:]
    parts = {part.__name__: part for part in PARTS}
    if set(wanted) - set(parts):
        sys.exit(f"The parts are {', '.join(parts)}")
    os.chdir(work)
    page = DOCS / "performance.md"
    for name in wanted or parts:
        head, *rows = (f"| {line} |\n" for line in parts[name]())
        table = "".join([head, "|---" * (head.count("|") - 1) + "|\n", *rows])
        print(table, flush=True)
        before, mark, after = page.read_text().partition(f"<!-- {name} -->\n")
        if not mark:
            sys.exit(f"{page} has no table '{name}'")
        page.write_text(before + mark + table + re.sub(r"\A(\|.*\n)*", "", after))


if __name__ == "__main__":
    main()
