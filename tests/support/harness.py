"""Starts the programs as a user would. DPPSI_BIN names the folder of the build under test."""

import contextlib
import itertools
import json
import os
import socket
import subprocess
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[2]
BIN = Path(os.environ.get("DPPSI_BIN", ROOT / "build/bin")).resolve()
STORED = ROOT / "tests/stored"
FEW_DECOYS = "--receiver-epsilon 2 --delta 1e-6"
AS_STORED = "--receiver-epsilon 2 --delta 1e-3"  # the receiver's, in the stored states
_started = []
_ports = itertools.count(12000 + 1000 * int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]))


class Process:
    def __init__(self, arguments, program="dppsi", prefix=(), **options):
        words = arguments.split() if isinstance(arguments, str) else arguments
        self._streams = [tempfile.TemporaryFile(), tempfile.TemporaryFile()]  # noqa: SIM115
        options.setdefault("stdin", subprocess.DEVNULL)
        self.popen = subprocess.Popen(
            [*prefix, BIN / program, *words], stdout=self._streams[0], stderr=self._streams[1], **options
        )
        _started.append(self.popen)

    def _read(self, index):
        return os.pread(self._streams[index].fileno(), 1 << 26, 0).decode(errors="replace")

    @property
    def out(self):
        return self._read(0)

    @property
    def err(self):
        return self._read(1)

    def ends(self, status=0, saying=""):
        assert self.popen.wait(120) == status, self.err
        assert saying in self.err
        return self

    def kill(self):
        self.popen.kill()
        self.popen.wait()


def stop_all():
    while _started:
        process = _started.pop()
        process.terminate()
        try:
            process.wait(5)
        except subprocess.TimeoutExpired:
            process.kill()


def run(arguments, status=0, saying="", **options):
    return Process(arguments, **options).ends(status, saying)


def run_json(arguments, **options):
    return json.loads(run(arguments + " --json", **options).out)


def free_port():
    """Below the ports that the system hands out, and apart from those of other pytest workers."""
    for port in _ports:
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def email(number):
    return f"user{number}@example.com"


def write_sets(size):
    """The receiver's first half is shared. Returns the exact result."""
    Path("s.csv").write_text("id\n" + "".join(f"{email(i)}\n" for i in reversed(range(size))))
    rows = [f"{email(i)},{i % 100}.50\n" for i in range(size // 2, size // 2 + size)]
    Path("r.csv").write_text("id,spend\n" + "".join(rows))
    return "id,spend\n" + "".join(rows[: size - size // 2])


def few_decoys(flags):
    return (
        "" if any(each in flags for each in ("--protocol ot", "--protocol vole", "--delta")) else FEW_DECOYS
    )


def sender(port, more="", host="127.0.0.1", **options):
    return Process(f"send --input s.csv --id id --listen {host}:{port} --report s.json {more}", **options)


def receiver(port, more="", host="127.0.0.1", **options):
    common = f"--input r.csv --id id --output out.csv --report r.json {few_decoys(more)}"
    return Process(f"receive {common} --connect {host}:{port} {more}", **options)


def pair(sender_flags="", receiver_flags=None, host="127.0.0.1"):
    port = free_port()
    receiving = receiver(port, sender_flags if receiver_flags is None else receiver_flags, host)
    return sender(port, sender_flags, host), receiving


def on(ranks):
    """No ranks means plain dppsi. Open MPI is held to shared memory and loopback."""
    launcher = "mpirun --allow-run-as-root --oversubscribe --bind-to none --mca pml ob1 --mca btl self,vader"
    # Two launchers that start together race to make and remove a session folder that they share.
    launcher += f" --mca orte_tmpdir_base {tempfile.mkdtemp(dir=os.environ['TMPDIR'])}"
    prefix = f"{launcher} --mca oob_tcp_if_include lo -np {ranks}".split()
    return {"program": "dppsi-mpi", "prefix": prefix} if ranks else {}


def local(more="", status=0, saying="", **options):
    files = "--sender s.csv --receiver r.csv --output out.csv --report report.json"
    return run(f"local {files} {few_decoys(more)} {more}", status, saying, **options)


def report(name="report"):
    return json.loads(Path(f"{name}.json").read_text())


def output():
    return Path("out.csv").read_bytes().decode()


def assert_no_output():
    assert not [path for path in Path().iterdir() if path.name.startswith((".dppsi", "out.csv"))]
