"""Nothing that cost epsilon is replaced or lost."""

import json
import os
import re
import shutil
import socket
import struct
import subprocess
import threading
import time
from pathlib import Path

import pytest
import wire
from harness import STORED, Process, free_port, local, output, receiver, report, run, sender, write_sets
from indexes import ANSWER, ASK, BUILD, HEAD_BYTES, PREAMBLE, match, serve
from proxy import Proxy

PRECIOUS = [
    "index-v1/i",
    "index-v1/k",
    "index-v1/k.quota",
    "index-v1/state",
    "key-v1",
    "ledger-v1.db",
    "ledger-v2.db",
]
PRECIOUS += [f"state-v1/sender.{ending}" for ending in ("state", "journal", "answer")]
LOCAL = "local --sender s.csv --receiver r.csv --id id"


@pytest.mark.parametrize("name", PRECIOUS)
def test_no_output_replaces_a_precious_file(name):
    write_sets(5)
    shutil.copytree(STORED, "stored")
    os.symlink(f"stored/{name}", "link.parquet")
    run(BUILD)
    run(ASK)
    for command in (
        f"{LOCAL} --output",
        f"{LOCAL} --protocol ot --output o --report",
        f"{LOCAL} --output o --estimates",
        "plan --sender-size 1 --receiver-size 1 --overlap 1 --plot",
        ASK.removesuffix(" q"),
        ANSWER.replace("--response a", "") + " --response",
    ):
        run(f"{command} stored/{name}", 3, "never replaced")
    run(f"{LOCAL} --output o --report link.parquet", 3, "never replaced")
    assert Path("stored", name).read_bytes() == (STORED / name).read_bytes()


def test_nor_a_state_that_the_run_will_make():
    write_sets(5)
    run(f"{LOCAL} --state a --output a/receiver.state", 2, "would overwrite")


def served_afresh():
    Path("new").mkdir()
    run("index build --input s.csv --id id --index new/i --secret new/k --exact")
    return serve(cwd="new")[1]


def test_an_original_index_is_never_replaced_and_its_copies_are():
    expected = write_sets(50)
    run(BUILD)
    original = Path("i").read_bytes()
    match(serve()[1], "--index downloaded").ends()
    shutil.copy("i", "copied")
    port = served_afresh()
    for copy in "downloaded", "copied":
        match(port, f"--index {copy}").ends(0, "was stale")
        assert output() == expected
    Path("elsewhere").mkdir()
    os.rename("i", "elsewhere/i")
    match(port, "--index elsewhere/i").ends(3, "never replaced")
    assert Path("elsewhere/i").read_bytes() == original


def test_an_earlier_releases_original_is_known_by_its_secret():
    write_sets(50)
    shutil.copytree(STORED / "index-v1", "old", copy_function=shutil.copyfile)
    port = served_afresh()
    match(port, "--index old/i").ends(3, "never replaced")
    assert Path("old/i").read_bytes() == (STORED / "index-v1/i").read_bytes()
    shutil.copyfile("old/i", "copy")
    match(port, "--index copy").ends(0, "was stale")


@pytest.mark.skipif(
    subprocess.run(["unshare", "-m", "true"], capture_output=True).returncode != 0, reason="needs mounts"
)
@pytest.mark.parametrize("writable", [True, False])
def test_a_mounted_output_is_written_in_place_or_refused_at_no_cost(writable):
    expected = write_sets(50)
    Path("outside").write_text("x" * 9999)
    Path("out.csv").touch()
    mount = f"mount --bind {'' if writable else '-o ro'} outside out.csv"
    prefix = ["unshare", "-m", "sh", "-c", f'{mount} && exec "$0" "$@"']
    if writable:
        local("--id id --exact", prefix=prefix)
    else:
        local("--id id --ledger l.db --budget 9", 3, "Read-only", prefix=prefix)
    assert Path("outside").read_text() == (expected if writable else "x" * 9999)
    assert not Path("l.db").exists()


def kept(failed):
    return [Path(path) for path in re.findall(r"kept in ([^\s;]+)", failed.err)]


@pytest.mark.parametrize("protocol", ["dh", "ot", "vole"])
def test_a_result_that_cannot_be_written_is_kept(protocol):
    expected = write_sets(50)
    os.symlink("/dev/full", "out.csv")
    (folder,) = kept(local(f"--id id --exact --protocol {protocol}", 6, "No space left"))
    assert (folder / "matches.csv").read_text() == expected and folder.stat().st_mode & 0o077 == 0
    assert json.loads((folder / "report.json").read_text())["result_rows"] == 25


def test_so_are_a_report_and_estimates():
    expected = write_sets(50)
    for name in "report.json", "e.csv":
        os.symlink("/dev/full", name)
    estimates, reports = kept(local("--id id --exact --estimates e.csv", 6, "No space left"))
    assert output() == expected and estimates.read_text().endswith("50,25,25,25\n")
    assert json.loads(reports.read_text())["receiver"]["result_rows"] == 25


@pytest.mark.parametrize("mishap", ["the folder goes", "the input changes"])
def test_so_it_is_after_a_mishap_once_paid(mishap):
    expected = write_sets(50)
    Path("out").mkdir()
    port = free_port()
    with Proxy(port, (wire.ANSWER, 1)) as proxy:
        sending = sender(port, "--exact")
        receiving = Process(
            f"receive --input r.csv --id id --exact --output out/o --connect 127.0.0.1:{proxy.port}"
        )
        assert proxy.trapped.wait(60)
        os.rmdir("out") if mishap == "the folder goes" else write_sets(7)
        proxy.release()
        (folder,) = kept(receiving.ends(3))
        sending.ends()
    if mishap == "the folder goes":
        assert (folder / "matches.csv").read_text() == expected
    else:
        assert (folder / "line-numbers.txt").read_text().split() == [str(line) for line in range(2, 27)]


def test_the_timeout_holds_after_a_cut():
    """All three wait at once, for longer than they would wait for a peer that is not expected."""
    expected = write_sets(50)
    run(BUILD + " --exact")
    parties, proxies = [], []
    for protocol in "dh", "ot":
        proxies.append(Proxy(port := free_port(), (2, 1)))
        flags = f"--exact --timeout 60 --protocol {protocol}"
        parties += [sender(port, flags), receiver(proxies[-1].port, flags)]
        assert proxies[-1].trapped.wait(60)
        proxies[-1].most = 0
        proxies[-1].cut()
    with socket.create_server(("127.0.0.1", port := free_port())) as first:
        parties.append(match(port, "--timeout 60", "index.csv"))
        first.accept()[0].close()
    time.sleep(11)
    serve(port=port)
    for proxy in proxies:
        proxy.most = 1000
    for party in parties:
        party.ends()
    assert output() == Path("index.csv").read_text() == expected and report("r")["reconnections"] > 0


@pytest.mark.parametrize("digest", [bytes(32), None], ids=["zeros", "the copy's"])
def test_no_digest_skips_the_receivers_checks(digest):
    write_sets(50)
    run(BUILD)
    head = bytearray(Path("i").read_bytes()[:HEAD_BYTES])
    flags = "--max-peer-size 49"
    if digest is None:
        struct.pack_into("<QQQ", head, 16, 10, 1, 267)
        shutil.copyfile("i", "copy")
        flags += " --index copy"
    head[-32:] = digest or head[-32:]
    calls = []

    def pretend(server):
        with server.accept()[0] as connection:
            connection.sendall(PREAMBLE + head)
            calls.append(connection.makefile("rb").read(24)[8:16])

    with socket.create_server(("127.0.0.1", 0)) as server:
        thread = threading.Thread(target=pretend, args=[server])
        thread.start()
        matching = match(server.getsockname()[1], f"{flags} --timeout 1")
        matching.ends(5, "--max-peer-size") if digest else matching.ends(4)
        thread.join()
    assert struct.pack("<Q", 2) not in calls
