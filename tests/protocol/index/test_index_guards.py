"""A guard of an index's server or receiver that cannot do its job says no."""

import contextlib
import hashlib
import hmac
import os
import shutil
import socket
import sqlite3
import struct
import subprocess
from pathlib import Path

import pytest
from harness import ROOT, STORED, free_port, report, run, write_sets
from indexes import (
    ANSWER,
    ASK,
    BUILD,
    FINISH,
    HEAD_BYTES,
    POINTS_AT,
    events,
    match,
    reload,
    resealed,
    serve,
    used,
    write_partners,
)
from test_monitoring import get, samples


@pytest.fixture(autouse=True)
def index():
    write_sets(10)
    run(BUILD)
    write_partners(north=None, south=None)


@contextlib.contextmanager
def quota_held(how):
    with contextlib.closing(sqlite3.connect("k.quota")) as holder:
        holder.execute(how)
        holder.execute("SELECT * FROM totals").fetchall()
        yield


@pytest.mark.parametrize("fault", ["missing key", "unknown setting", "locked quota"])
def test_a_removal_takes_effect_whatever_else_fails(fault):
    server, port = serve("--partners p.toml --log log")
    more = {"missing key": '[east]\nkey = "nosuch"\n', "unknown setting": "colour = 1\n"}.get(fault, "")
    Path("p.toml").write_text('[south]\nkey = "south.key"\n' + more)
    with quota_held("BEGIN EXCLUSIVE") if fault == "locked quota" else contextlib.nullcontext():
        reload(server)
    assert [event["event"] for event in events("revoked", "reload_failed")] == ["revoked", "reload_failed"]
    match(port, "--key north.key").ends(4, "no longer listed")
    match(port, "--key south.key").ends()
    assert used()[None] == 10


def test_systemd_hears_of_the_start_and_its_reload_fails_when_the_servers_does():
    script = ROOT / "packaging/reload-index"
    address = os.environ["TMPDIR"] + "/notify"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(address)
        manager.settimeout(60)
        unit = os.environ | {"NOTIFY_SOCKET": address, "RUNTIME_DIRECTORY": os.getcwd()}
        server, _ = serve("--partners p.toml", env=unit)
        assert manager.recv(999) == b"READY=1"
        unit["MAINPID"] = str(server.popen.pid)
        assert subprocess.run(script, env=unit, timeout=60).returncode == 0
        os.remove("north.key")
        failed = subprocess.run(script, env=unit, timeout=60, capture_output=True)
        assert failed.returncode == 1 and b"north.key" in failed.stdout


def test_health_is_that_of_the_quota_file_and_a_replaced_one_gives_nothing_back():
    pages = free_port()
    _, port = serve(f"--metrics 127.0.0.1:{pages} --max-queries 25")
    shutil.copy("k.quota", "backup")
    match(port).ends()
    with quota_held("BEGIN"):
        assert get(pages, "/health")[0] == 503
    with quota_held("BEGIN EXCLUSIVE"):
        assert samples(pages)
    os.remove("k.quota")
    assert get(pages, "/health")[0] == 503
    os.rename("backup", "k.quota")
    assert get(pages, "/health")[0] == 200
    match(port).ends()
    assert used()[None] == 20
    match(port).ends(5, "--max-queries")


def test_an_index_with_todays_rules_must_bind_its_secret():
    content = bytearray(Path("i").read_bytes())
    content[HEAD_BYTES - 64 - 5] &= ~1
    shard = hashlib.sha256(content[HEAD_BYTES:]).digest()
    content[HEAD_BYTES - 32 : HEAD_BYTES] = hashlib.sha256(content[: HEAD_BYTES - 32] + shard).digest()
    Path("i").write_bytes(content)
    run(ASK, 4, "has been altered")


def test_an_index_of_release_1_1_is_warned_of_at_every_step():
    for name in ("i", "k", "r.csv"):
        shutil.copy(STORED / "index-v1" / name, name)
    flags = ASK.replace("--id id", "--id 1"), FINISH.replace("--id id", "--id 1")
    run(flags[0], saying="does not bind")
    run(ANSWER)
    run(flags[1], saying="does not bind")
    assert report("r")["binds_secret"] is False


@pytest.mark.parametrize("is_honest_first", [False, True])
def test_a_state_checks_one_response_alone(is_honest_first):
    run(f"{ASK} --expect-digest {report('b')['index_digest']}")
    run(ANSWER)
    honest = Path("a").read_bytes()
    points = honest[POINTS_AT:-32]
    turned = resealed(honest[:POINTS_AT] + points[32:] + points[:32] + honest[-32:])
    first, second = (honest, turned) if is_honest_first else (turned, honest)
    for response, status in (
        (first, 0 if is_honest_first else 4),
        (second, 5),
        (first, 0 if is_honest_first else 4),
    ):
        Path("a").write_bytes(response)
        run(FINISH, status)


def test_a_request_is_charged_only_to_the_partner_whose_key_wrote_it():
    answer = f"{ANSWER} --partners p.toml --partner"
    run(f"{ASK} --key north.key")
    request, key = Path("q").read_bytes(), bytes.fromhex(Path("north.key").read_text().split()[1])
    assert request[48:80] == hmac.digest(
        key, request[:48] + hashlib.sha256(request[POINTS_AT:-32]).digest(), "sha256"
    )
    run(f"{answer} south", 4, "not written with the key")
    assert "anyone" not in run(f"{answer} north").err
    run(FINISH)
    Path("q").write_bytes(
        resealed(request[:POINTS_AT] + struct.pack("<32s", b"\x09") + request[POINTS_AT + 32 :])
    )
    run(f"{answer} north", 4, "not written with the key")
    assert used() == {"north": 10, "south": 0, None: 10}
    run(ASK)
    run(f"{answer} south", saying="anyone could have written it")
