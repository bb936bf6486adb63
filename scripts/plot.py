"""Draw plots from the JSON of `dppsi-bench kernel`, `dppsi-bench paper`, compare-spu and time_links.py."""

import argparse
import json
from pathlib import Path
from typing import Any

from matplotlib import rcParams
from matplotlib.figure import Figure


def draw_kernels(rows: list[dict[str, Any]], figure: Figure) -> None:
    axes = figure.subplots()
    bars = axes.barh([row["engine"] for row in rows], [row["times_libsodium"]["median"] for row in rows])
    axes.bar_label(bars, fmt="%.2f", label_type="center", color="white")
    axes.axvline(1, color="black", linestyle=":")
    axes.invert_yaxis()
    axes.margins(x=0.1)
    axes.set_xlabel("multiplications on one core, as a multiple of libsodium's")


def draw_runs(rows: list[dict[str, Any]], figure: Figure) -> None:
    axes = figure.subplots()
    rows = [row for row in rows if row["table"] == "intersection"]
    sizes = [row["ids"] for row in rows]
    ours = f"dppsi: {rows[0]['engine']}, both parties on {rows[0]['threads']:.0f} cores"
    axes.plot(sizes, [row["seconds"]["median"] for row in rows], "o-", label=ours)
    axes.plot(sizes, [row["paper_seconds"] for row in rows], "s--", label="the paper: 64 cores")
    axes.set_xscale("log", base=2)
    axes.set(yscale="log", xlabel="ids a side", ylabel="seconds")
    axes.legend()


def draw_links(rows: list[dict[str, Any]], figure: Figure) -> None:
    axes = figure.subplots()
    for row, style, offset in zip(rows, ("s-", "^-", "o-"), ((0, 6), (-16, 2), (0, -14)), strict=True):
        seconds = {link: value for link, value in row["seconds"].items() if not link.endswith("ms")}
        axes.plot(
            list(seconds),
            list(seconds.values()),
            style,
            label=f"{row['protocol']}, {row['bytes'] / 1e6:.0f} MB",
        )
        for link, value in seconds.items():
            axes.annotate(
                f"{value:.1f}", (link, value), xytext=offset, textcoords="offset points", ha="center"
            )
    axes.set(yscale="log", ylabel="seconds for 2^20 ids a side")
    axes.set_yticks([1, 3, 10], ["1", "3", "10"])
    axes.margins(x=0.1, y=0.15)
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)


def draw_peers(results: dict[str, Any], figure: Figure) -> None:
    names = {
        "dppsi_ot": "dppsi, --protocol ot",
        "dppsi": "dppsi, the paper's run",
        "spu_rr22": "SecretFlow RR22 (exact, no DP)",
        "spu": "SecretFlow DP-PSI",
    }
    shown = sorted(names.keys() & results.keys(), key=lambda name: results[name]["seconds"])
    axes = figure.subplots()
    bars = axes.barh(
        [names[name] for name in shown],
        [results[name]["seconds"] for name in shown],
        color=["#0072b2" if name.startswith("dppsi") else "#999999" for name in shown],
    )
    axes.bar_label(bars, fmt="%.1f s", padding=4)
    axes.invert_yaxis()
    axes.margins(x=0.15)
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_xlabel(f"seconds for {results['dppsi']['ids']:,.0f} ids a side; shorter is better")
    figure.set_figheight(2.2)


def main() -> None:
    parser = argparse.ArgumentParser(prog="plot", description=__doc__)
    parser.add_argument("results", nargs="+", type=Path, help="files that --json wrote")
    parser.add_argument("--folder", type=Path, default=Path("build/plots"), help="for COMMAND.svg")
    options = parser.parse_args()
    rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "dppsi"})
    options.folder.mkdir(parents=True, exist_ok=True)
    for path in options.results:
        results = json.loads(path.read_text())
        command = results.get("command", "peers")
        figure = Figure(figsize=(6.4, 3.2), layout="constrained")
        if command == "peers":
            draw_peers(results, figure)
        elif command == "links":
            draw_links(results["results"], figure)
        elif command in ("kernel", "paper"):
            (draw_kernels if command == "kernel" else draw_runs)(results["results"], figure)
            figure.suptitle(results["hardware"]["cpu"], fontsize="medium")
        else:
            parser.error(f"{path} is from `{command}`, which has no plot")
        figure.savefig(options.folder / f"{command}.svg", metadata={"Date": None})


if __name__ == "__main__":
    main()
