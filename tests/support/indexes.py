"""The index's commands, on the files of write_sets()."""

import hashlib
import json
import signal
import struct
from pathlib import Path

from harness import Process, free_port, run, run_json, wait_for

BUILD = "index build --input s.csv --id id --index i --secret k --report b.json"
ASK = "index ask --input r.csv --id id --index i --state state --request q"
ANSWER = "index answer --secret k --request q --response a --report a.json"
FINISH = (
    "index finish --input r.csv --id id --index i --state state --response a --output out.csv --report r.json"
)
PREAMBLE = b"DPPSIX\1\0"
HEAD_BYTES, POINTS_AT = 144, 88


def by_files(flags=""):
    run(f"{ASK} {flags}")
    run(ANSWER)
    return run(f"{FINISH} {flags}")


def serve(flags="", port=None, **options):
    port = port or free_port()
    server = Process(
        f"index serve --index i --secret k --listen 127.0.0.1:{port} --report s.json {flags}", **options
    )
    wait_for(lambda: "Serving" in server.out or server.popen.poll() is not None)
    return server, port


def match(port, flags="", output="out.csv", **options):
    files = f"--input r.csv --id id --output {output} --report {output.replace('out.csv', 'r')}.json"
    return Process(f"index match {files} --connect 127.0.0.1:{port} {flags}", **options)


def resealed(content):
    return content[:-32] + hashlib.sha256(content[:-32]).digest()


def points_of(name):
    content = Path(name).read_bytes()
    (count,) = struct.unpack_from("<Q", content, POINTS_AT - 8)
    return [content[POINTS_AT + 32 * i :][:32] for i in range(count)]


def write_partners(**limits):
    """Each has a key of its name. A limit of None is left out."""
    text = ""
    for name, limit in limits.items():
        if not Path(f"{name}.key").exists():
            run(f"keygen {name}.key")
        text += f'[{name}]\nkey = "{name}.key"\n' + ("" if limit is None else f"max-queries = {limit}\n")
    Path("p.toml").write_text(text)


def events(*names, file="log"):
    whole_lines = Path(file).read_text().split("\n")[:-1] if Path(file).exists() else []
    return [event for event in map(json.loads, whole_lines) if event["event"] in names or not names]


def reload(server):
    """Needs `--log log`."""
    before = len(events("reload", "reload_failed"))
    server.popen.send_signal(signal.SIGHUP)
    wait_for(lambda: len(events("reload", "reload_failed")) > before)


def used(flags=""):
    """By partner, and in total under None."""
    quota = run_json(f"index quota --secret k {flags}")
    return {name: use["used"] for name, use in (quota["partners"] | {None: quota["total"]}).items()}
