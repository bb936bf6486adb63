"""Count what one ladder step costs, and how full each kernel keeps an SM, in the built machine code."""

import argparse
import json
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

LIMITS = {"wide_multiplies": 550, "instructions": 1250, "registers": 128, "spill_bytes": 0}
HELD_TO_LIMITS = ("sm_80", "sm_89", "sm_90")
KERNEL = "dppsi_ladder"
KERNELS = ("hash", "ladder", "to_points", "to_tags")
LEAST_WARPS = 16


def cuobjdump(*arguments: str | Path) -> str:
    return subprocess.run(["cuobjdump", *arguments], check=True, capture_output=True, text=True).stdout


def ladder_step(listing: str) -> list[str]:
    """The instructions of the longest loop, which runs once per scalar bit."""
    code = [(int(at, 16), text) for at, text in re.findall(r"/\*([0-9a-f]{4,})\*/\s+(.*?);", listing)]
    loops = []
    for end, text in code:
        if branch := re.search(r"\bBRA\b.*0x([0-9a-f]+)", text):
            loops.append([body for at, body in code if int(branch[1], 16) <= at <= end])
    return max(loops, key=len)


def resources(cubin: Path, kernel: str) -> dict[str, int]:
    usage = re.search(rf"dppsi_{kernel}:\s+REG:(\d+) STACK:(\d+)", cuobjdump("-res-usage", cubin))
    if usage is None:
        sys.exit(f"{cubin} has no kernel named {kernel}")
    # An SM has 65,536 registers, given out eight at a time to blocks of 128 threads.
    blocks = 65536 // (-(-int(usage[1]) // 8) * 8 * 128)
    return {"registers": int(usage[1]), "stack_bytes": int(usage[2]), "warps_per_sm": 4 * blocks}


def measure(cubin: Path) -> dict[str, Any]:
    step = ladder_step(cuobjdump("-sass", "-fun", KERNEL, cubin))
    kernels = {kernel: resources(cubin, kernel) for kernel in KERNELS}
    return {
        "wide_multiplies": sum(bool(re.search(r"IMAD\.(WIDE|HI)", text)) for text in step),
        "instructions": len(step),
        "registers": kernels["ladder"]["registers"],
        # Spills live in the stack frame, and the ladder has no other use for one.
        "spill_bytes": kernels["ladder"]["stack_bytes"],
        "kernels": kernels,
    }


def over_limits(stats: dict[str, dict[str, Any]]) -> list[str]:
    return [
        f"{name}: {field} is {stats[name][field]}, over the limit of {limit}"
        for name in HELD_TO_LIMITS
        for field, limit in LIMITS.items()
        if stats[name][field] > limit
    ] + [
        f"{name}: {kernel} has room for only {row['warps_per_sm']} warps on an SM"
        for name in HELD_TO_LIMITS
        for kernel, row in stats[name]["kernels"].items()
        if row["warps_per_sm"] < LEAST_WARPS
    ]


def main() -> None:
    parser = argparse.ArgumentParser(prog="kernel-stats", description=__doc__)
    parser.add_argument("folder", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--json", action="store_true", help="print JSON in place of a table")
    parser.add_argument("--check", action="store_true", help="fail if sm_80, sm_89 or sm_90 is over a limit")
    options = parser.parse_args()
    cubins = sorted(options.folder.glob("sm_*.cubin"), key=lambda path: int(path.stem[3:]))
    stats = {path.stem: measure(path) for path in cubins}
    if options.json:
        print(json.dumps(stats, indent=2))
    else:
        print(f"{'':8}" + "".join(f"{field:>17}" for field in LIMITS))
        for name, row in stats.items():
            print(f"{name:8}" + "".join(f"{row[field]:17}" for field in LIMITS))
        print(f"\n{'':8}{'kernel':>17}{'registers':>17}{'stack_bytes':>17}{'warps_per_sm':>17}")
        for name, row in stats.items():
            for kernel, usage in row["kernels"].items():
                print(f"{name:8}{kernel:>17}" + "".join(f"{value:17}" for value in usage.values()))
    if options.check and (problems := over_limits(stats)):
        sys.exit("\n".join(problems))


if __name__ == "__main__":
    main()
