"""Run SecretFlow's protocols and dppsi in turn, on the same files and cores, over loopback."""

import argparse
import json
import os
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

BIN = Path(__file__).resolve().parents[1] / "build/bin"
# Its DP protocol on both curves, of which CURVE_25519 is fast only with IFMA, and its fastest exact protocol.
PEERS = {
    "spu_dp_25519": ("PROTOCOL_DP", "CURVE_25519"),
    "spu_dp_fourq": ("PROTOCOL_DP", "CURVE_FOURQ"),
    "spu_rr22": ("PROTOCOL_RR22", "CURVE_FOURQ"),
}


def spu_party(peer: str, rank: int, ports: list[str]) -> None:
    """Rank 1 is the receiver."""
    from spu import libspu, psi

    description = libspu.link.Desc()
    description.recv_timeout_ms = 3_600_000
    for index, port in enumerate(ports):
        description.add_party(f"party{index}", f"127.0.0.1:{port}")
    link = libspu.link.create_brpc(description, rank)
    csv = psi.SourceType.SOURCE_TYPE_FILE_CSV
    config = psi.PsiExecuteConfig(
        protocol_conf=psi.PsiProtocolConfig(
            protocol=getattr(psi.PsiProtocol, PEERS[peer][0]),
            receiver_rank=1,
            broadcast_result=False,
            ecdh_params=psi.EcdhParams(curve=getattr(psi.EllipticCurveType, PEERS[peer][1])),
            dp_params=psi.DpParams(bob_sub_sampling=0.9, epsilon=3.0),
        ),
        input_params=psi.InputParams(
            type=csv,
            path=os.path.abspath(["sender.csv", "receiver.csv"][rank]),
            selected_keys=["email"],
            keys_unique=True,
        ),
        output_params=psi.OutputParams(
            type=csv, path=os.path.abspath(["unused.csv", "result.csv"][rank]), disable_alignment=True
        ),
    )
    psi.psi_execute(config, link)
    link.stop_link()


def free_port() -> str:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return str(probe.getsockname()[1])


def loopback_bytes() -> int:
    return int(Path("/sys/class/net/lo/statistics/tx_bytes").read_text())


def measure(commands: list[list[str]], overlap: int) -> dict[str, float]:
    """Traffic is all that crosses loopback, headers included, so the machine should be otherwise idle."""
    Path("result.csv").unlink(missing_ok=True)
    traffic, start = loopback_bytes(), time.monotonic()
    with open("log", "w") as log:
        parties = [subprocess.Popen(command, stdout=log, stderr=log) for command in commands]
    peak = 0
    for _ in parties:
        ended, status, usage = os.wait4(-1, 0)
        peak = max(peak, usage.ru_maxrss)
        if status != 0:
            for party in parties:
                if party.pid != ended:
                    party.kill()
            sys.exit(f"a party failed:\n{Path('log').read_text()[-2000:]}")
    seconds, traffic = time.monotonic() - start, loopback_bytes() - traffic
    with open("result.csv") as result:
        shared = [line.rstrip().rstrip('"').endswith("1") for line in result][1:]
    return {
        "seconds": seconds,
        "traffic_mb": traffic / 1e6,
        "peak_mib": peak / 1024,
        "precision": sum(shared) / len(shared),
        "recall": sum(shared) / overlap,
    }


def compare(size: int, repeats: int, peers: list[str]) -> dict[str, dict[str, float]]:
    overlap = size * 7 // 10
    generate = [f"{BIN}/dppsi-bench", "generate", f"--size={size}", f"--overlap={overlap}"]
    for command in (generate, [f"{BIN}/dppsi", "keygen", "key"]):
        subprocess.run(command, check=True, capture_output=True)
    runs: dict[str, list[dict[str, float]]] = {name: [] for name in [*peers, "dppsi"]}
    for _ in range(repeats):
        for peer in peers:
            ports = [free_port(), free_port()]
            theirs = [[sys.executable, __file__, "--party", peer, rank, *ports] for rank in "01"]
            runs[peer].append(measure(theirs, overlap))
        common = ["--id", "email", "--key", "key"]
        address = f"127.0.0.1:{free_port()}"
        ours = [
            [f"{BIN}/dppsi", "send", "--input", "sender.csv", "--listen", address, *common],
            [
                f"{BIN}/dppsi",
                "receive",
                "--input",
                "receiver.csv",
                "--connect",
                address,
                "--output",
                "result.csv",
                *common,
            ],
        ]
        runs["dppsi"].append(measure(ours, overlap))
    return {
        name: {field: statistics.median(run[field] for run in each) for field in each[0]}
        for name, each in runs.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(prog="compare-spu", description=__doc__)
    parser.add_argument("--log2", type=int, default=20, help="ids a side, as a power of two (default: 20)")
    parser.add_argument("--repeats", type=int, default=1, help="runs of each; medians are shown (default: 1)")
    parser.add_argument("--json", action="store_true", help="print JSON in place of a table")
    parser.add_argument("--peers", nargs="+", choices=PEERS, default=list(PEERS), help="default: all")
    parser.add_argument("--party", nargs=4, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.party:
        spu_party(options.party[0], int(options.party[1]), options.party[2:])
        return
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        results = compare(2**options.log2, options.repeats, options.peers)
    if options.json:
        # "spu" is its DP protocol at its best.
        noisy = [row for name, row in results.items() if name.startswith("spu_dp")]
        results |= {"spu": min(noisy, key=lambda row: row["seconds"])} if noisy else {}
        print(json.dumps(results, indent=2))
        return
    print(f"{'':12}" + "".join(f"{name:>14}" for name in results))
    for field in results["dppsi"]:
        print(f"{field:12}" + "".join(f"{row[field]:14.3f}" for row in results.values()))
    for peer in options.peers:
        print(
            f"dppsi is {results[peer]['seconds'] / results['dppsi']['seconds']:.2f} times as fast as {peer}"
        )


if __name__ == "__main__":
    main()
