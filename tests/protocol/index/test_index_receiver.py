"""A receiver's own checks of a served index."""

import shutil
import socket
import struct
import threading
import time
from pathlib import Path

import pytest
from harness import free_port, output, receiver, report, run, sender, write_sets
from indexes import BUILD, HEAD_BYTES, PREAMBLE, match, serve
from proxy import Proxy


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
