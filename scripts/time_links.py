"""The timing of scripts/measure-link, which runs this in a network namespace of its own."""

import json
import socket
import statistics
import subprocess
import sys
import time
from pathlib import Path

PROXY = Path(__file__).resolve().parents[1] / "tests/cli/proxy.py"
NEAR, FAR = 7701, 7700

# Megabits a second, and seconds of delay each way.
LINKS = {
    "loopback": (0, 0.0),
    "1 Gbit/s": (1000, 0.0),
    "100 Mbit/s": (100, 0.0),
    "50 ms": (0, 0.05),
    "100 Mbit/s, 50 ms": (100, 0.05),
}


def run(work: Path, contender: str, port: int) -> tuple[float, int]:
    """The seconds from starting both parties until both have ended, and their bytes."""
    program, protocol = contender.rsplit(":", 1)
    common = f"--protocol {protocol} --id email --key key --quiet"
    commands = [
        f"send --input sender.csv --listen 127.0.0.1:{FAR} --report sent.json {common}",
        f"receive --input receiver.csv --connect 127.0.0.1:{port} --output out.csv {common}",
    ]
    for name in "sent.json", "out.csv":
        (work / name).unlink(missing_ok=True)
    start = time.monotonic()
    parties = [
        subprocess.Popen([program, *each.split()], cwd=work, stdout=subprocess.DEVNULL) for each in commands
    ]
    statuses = [party.wait() for party in parties]
    seconds = time.monotonic() - start
    if any(statuses):
        sys.exit(f"{contender} failed")
    shared = (work / "receiver.csv").read_bytes().count(b",1\n")
    if (work / "out.csv").read_bytes().count(b",1\n") < 0.8 * shared:
        sys.exit(f"{contender} missed too many of the shared ids")
    report = json.loads((work / "sent.json").read_text())
    return seconds, report["bytes_sent"] + report["bytes_received"]


def time_link(work: Path, repeats: int, contenders: list[str], mbit: int, delay: float) -> list[str]:
    # The proxy that delays sends each byte over loopback twice, so it also does the slowing.
    shaping = f"tbf rate {mbit}mbit burst 256k latency 100ms" if mbit and not delay else "pfifo limit 10000"
    subprocess.run(f"tc qdisc replace dev lo root {shaping}".split(), check=True)
    rate = mbit * 125000 or float("inf")
    with subprocess.Popen([sys.executable, PROXY, *map(str, (NEAR, FAR, delay, rate))]) as proxy:
        try:
            rounds = [
                [run(work, each, NEAR if delay else FAR) for each in contenders] for _ in range(repeats)
            ]
        finally:
            proxy.kill()
    medians = [statistics.median(seconds for seconds, _ in runs) for runs in zip(*rounds, strict=True)]
    return [
        f"{seconds:.2f} s, {medians[0] / seconds:.2f}x, {size / 1e6:.1f} MB"
        for seconds, (_, size) in zip(medians, rounds[0], strict=True)
    ]


def main() -> None:
    if [name for _, name in socket.if_nameindex() if name.startswith(("e", "w"))]:
        sys.exit("This changes loopback, so run it through scripts/measure-link")
    work, repeats, *contenders = sys.argv[1:]
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    names = ["ot of 1.2", *(each.rsplit(":", 1)[1] for each in contenders[1:])]
    print("".join(f"{cell:<28}" for cell in ["Medians", *names]))
    for name, link in LINKS.items():
        cells = time_link(Path(work), int(repeats), contenders, *link)
        print("".join(f"{cell:<28}" for cell in [name, *cells]), flush=True)


if __name__ == "__main__":
    main()
