"""Times each protocol over several links, in the current folder and a network namespace of its own.

Given the folder of an earlier release's programs, it compares today's with those instead.
"""

import json
import socket
import statistics
import subprocess
import sys
import time
from pathlib import Path

PROXY = Path(__file__).resolve().parents[1] / "tests/support/proxy.py"
NEAR, FAR = 7701, 7700
REPEATS = 3

# A program, and its protocol.
Contender = tuple[str, str]

# Megabits a second, and seconds of delay each way.
LINKS = {
    "Loopback": (0, 0.0),
    "1 Gbit/s": (1000, 0.0),
    "300 Mbit/s": (300, 0.0),
    "100 Mbit/s": (100, 0.0),
    "100 Mbit/s, 50 ms": (100, 0.05),
}


def run(program: str, protocol: str, port: int) -> tuple[float, int]:
    """The seconds from starting both parties until both have ended, and their bytes."""
    common = f"--protocol {protocol} --id email --key key --quiet"
    commands = [
        f"send --input sender.csv --listen 127.0.0.1:{FAR} --report sent.json {common}",
        f"receive --input receiver.csv --connect 127.0.0.1:{port} --output out.csv {common}",
    ]
    for name in "sent.json", "out.csv":
        Path(name).unlink(missing_ok=True)
    start = time.monotonic()
    parties = [subprocess.Popen([program, *each.split()], stdout=subprocess.DEVNULL) for each in commands]
    statuses = [party.wait() for party in parties]
    seconds = time.monotonic() - start
    if any(statuses):
        sys.exit(f"{protocol} failed")
    shared = Path("receiver.csv").read_bytes().count(b",1\n")
    if Path("out.csv").read_bytes().count(b",1\n") < 0.8 * shared:
        sys.exit(f"{protocol} missed too many of the shared ids")
    report = json.loads(Path("sent.json").read_text())
    return seconds, report["bytes_sent"] + report["bytes_received"]


def limit_loopback(mbit: int) -> None:
    """Zero lifts the limit."""
    shaping = f"tbf rate {mbit}mbit burst 256k latency 100ms" if mbit else "pfifo limit 10000"
    subprocess.run(f"tc qdisc replace dev lo root {shaping}".split(), check=True)


def time_link(
    contenders: list[Contender], mbit: int, delay: float, repeats: int = REPEATS
) -> list[tuple[float, int]]:
    """For each contender, its median time and its bytes. They take turns."""
    # The proxy that delays sends each byte over loopback twice, so it also does the slowing.
    limit_loopback(0 if delay else mbit)
    rate = mbit * 125000 or float("inf")
    with subprocess.Popen([sys.executable, PROXY, *map(str, (NEAR, FAR, delay, rate))]) as proxy:
        try:
            rounds = [[run(*each, NEAR if delay else FAR) for each in contenders] for _ in range(repeats)]
        finally:
            proxy.kill()
            limit_loopback(0)
    return [
        (statistics.median(seconds for seconds, _ in runs), runs[0][1]) for runs in zip(*rounds, strict=True)
    ]


def without_the_curve(bench: str) -> float:
    command = [bench, "protocol", "--engine=none", "--log2=22", "--repeats=1", "--json"]
    seconds = json.loads(subprocess.check_output(command))["results"][0]["seconds"]
    return float(seconds["median"] if isinstance(seconds, dict) else seconds)


def compared_with(folder: str) -> list[dict[str, object]]:
    voles = [(f"{folder}/dppsi", "vole"), ("dppsi", "vole")]
    times = {
        f"vole, {name}": [seconds for seconds, _ in time_link(voles, *LINKS[name], repeats=7)]
        for name in ("Loopback", "100 Mbit/s")
    }
    turns = [[without_the_curve(each) for each in (f"{folder}/dppsi-bench", "dppsi-bench")] for _ in range(5)]
    times["dh, engine none"] = [statistics.median(each) for each in zip(*turns, strict=True)]
    return [
        {"run": name, "earlier": then, "today": now, "ratio": then / now}
        for name, (then, now) in times.items()
    ]


def main() -> None:
    if [name for _, name in socket.if_nameindex() if name.startswith(("e", "w"))]:
        sys.exit("This changes loopback, so run it through scripts/measure")
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    subprocess.run(["dppsi-bench", "generate", "--size=2^20"], check=True, stdout=subprocess.DEVNULL)
    Path("key").unlink(missing_ok=True)
    subprocess.run(["dppsi", "keygen", "key"], check=True, stdout=subprocess.DEVNULL)
    if sys.argv[1:]:
        print(json.dumps({"command": "release", "results": compared_with(sys.argv[1])}, indent=2))
        return
    contenders = {protocol: ("dppsi", protocol) for protocol in ("dh", "ot", "vole")}
    times = {name: time_link(list(contenders.values()), *link) for name, link in LINKS.items()}
    results = [
        {
            "protocol": protocol,
            "seconds": {name: times[name][i][0] for name in LINKS},
            "bytes": times["Loopback"][i][1],
        }
        for i, protocol in enumerate(contenders)
    ]
    print(json.dumps({"command": "links", "results": results}, indent=2))


if __name__ == "__main__":
    main()
