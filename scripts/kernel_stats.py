"""Count what a ladder step and each kernel cost, and how full each kernel keeps an SM, in machine code."""

import argparse
import json
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from machine_code import KERNELS, LADDERS, POINTS_PER_INVERSION, Batch, Kernel, cuobjdump, listing, parameters
from sass import INSTRUCTION_BYTES, longest_loop

Stats = dict[str, dict[str, dict[str, int]]]

LADDER_LIMITS = {
    "doubles": {"spill_bytes": 0, "busiest_pipe_cycles": 1480, "instructions": 1420},
    "multiplies": {
        "spill_bytes": 0,
        "wide_multiplies": 550,
        "busiest_pipe_cycles": 2330,
        "instructions": 1220,
    },
}
# The code should fit the instruction cache, at no more than 3% over the 80,000 instructions of straight code.
HASH_LIMITS = {"code_bytes": 96_000, "instructions": 82_400}
HELD_TO_LIMITS = ("sm_80", "sm_89", "sm_90")
LEAST_WARPS = dict.fromkeys(KERNELS, 16) | {"ladder_doubles": 8}
ID = b"\0user1234567@example.com"


def resources(cubin: Path, kernel: str) -> dict[str, int]:
    usage = re.search(rf"dppsi_{kernel}:\s+REG:(\d+) STACK:(\d+)", cuobjdump("-res-usage", cubin))
    if usage is None:
        sys.exit(f"{cubin} has no kernel named {kernel}")
    # An SM has 65,536 registers, given out eight at a time to blocks of 128 threads.
    blocks = 65536 // (-(-int(usage[1]) // 8) * 8 * 128)
    return {
        "registers": int(usage[1]),
        "stack_bytes": int(usage[2]),
        "warps_per_sm": 4 * blocks,
        "code_bytes": INSTRUCTION_BYTES * len(listing(cubin, kernel)),
    }


def executed(cubin: Path) -> dict[str, dict[str, int]]:
    """For each point, in each kernel."""
    batch = Batch(POINTS_PER_INVERSION)
    batch.parameters.raw = parameters(bytes(32))
    batch.set_ids([ID] * batch.count)
    tallies = {kernel: batch.run(Kernel(cubin, kernel)) for kernel in KERNELS}
    return {
        kernel: {
            "busiest_pipe_cycles": max(each.multiplier, each.alu, each.doubles) // batch.count,
            "instructions": each.instructions // batch.count,
        }
        for kernel, each in tallies.items()
    }


def step_of(cubin: Path, kernel: str) -> dict[str, int]:
    step, usage = longest_loop(listing(cubin, kernel)), resources(cubin, kernel)
    multiplier = sum(code.multiplier_cycles() for code in step)
    alu = sum(code.alu_cycles() for code in step)
    doubles = sum(code.double_cycles() for code in step)
    return {
        "busiest_pipe_cycles": max(multiplier, alu, doubles),
        "multiplier_cycles": multiplier,
        "alu_cycles": alu,
        "double_cycles": doubles,
        "wide_multiplies": sum(code.is_wide() for code in step),
        "instructions": len(step),
        "registers": usage["registers"],
        # Spills live in the stack frame, and the ladder has no other use for one.
        "spill_bytes": usage["stack_bytes"],
    }


def measure(cubin: Path) -> Stats:
    counts = executed(cubin) if cubin.stem in HELD_TO_LIMITS else {}
    return {
        "ladders": {name: step_of(cubin, f"ladder_{name}") for name in LADDERS},
        "kernels": {kernel: resources(cubin, kernel) | counts.get(kernel, {}) for kernel in KERNELS},
    }


def print_table(stats: dict[str, Stats], part: str) -> None:
    rows = {f"{name} {kernel}": row for name, each in stats.items() for kernel, row in each[part].items()}
    fields = list(dict.fromkeys(field for row in rows.values() for field in row))
    print(" " * 24, *fields, sep="  ")
    for name, row in rows.items():
        print(f"{name:24}", *(f"{row.get(field, ''):>{len(field)}}" for field in fields), sep="  ")


def over_limits(stats: dict[str, Stats]) -> list[str]:
    limits = [("ladders", name, each) for name, each in LADDER_LIMITS.items()] + [
        ("kernels", "hash", HASH_LIMITS)
    ]
    return [
        f"{name} {kernel}: {field} is {stats[name][part][kernel][field]}, over the limit of {limit}"
        for name in HELD_TO_LIMITS
        for part, kernel, each in limits
        for field, limit in each.items()
        if stats[name][part][kernel][field] > limit
    ] + [
        f"{name}: {kernel} has room for only {row['warps_per_sm']} warps on an SM"
        for name in HELD_TO_LIMITS
        for kernel, row in stats[name]["kernels"].items()
        if row["warps_per_sm"] < LEAST_WARPS[kernel]
    ]


def main() -> None:
    parser = argparse.ArgumentParser(prog="kernel-stats", description=__doc__)
    parser.add_argument("folder", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--json", action="store_true", help="print JSON in place of a table")
    parser.add_argument("--check", action="store_true", help="fail if sm_80, sm_89 or sm_90 is over a limit")
    options = parser.parse_args()
    cubins = sorted(options.folder.glob("sm_*.cubin"), key=lambda path: int(path.stem[3:]))
    with ProcessPoolExecutor() as pool:
        rows = pool.map(measure, cubins)
        stats = {path.stem: row for path, row in zip(cubins, rows, strict=True)}
    if options.json:
        print(json.dumps(stats, indent=2))
    else:
        print_table(stats, "ladders")
        print()
        print_table(stats, "kernels")
    if options.check and (problems := over_limits(stats)):
        sys.exit("\n".join(problems))


if __name__ == "__main__":
    main()
