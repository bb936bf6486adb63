import shutil
import socket
import subprocess
import time
from pathlib import Path

import pytest
import wire
from harness import (
    STORED,
    Process,
    assert_no_output,
    free_port,
    output,
    pair,
    receiver,
    report,
    run,
    sender,
    wait_for,
    write_sets,
)
from proxy import Proxy


def has_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        return False
    return True


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost", "[::1]"])
def test_a_version_1_key_works_on_any_kind_of_address(host):
    if ":" in host and not has_ipv6():
        pytest.skip("no IPv6 loopback")
    expected = write_sets(3000)
    shutil.copy(STORED / "key-v1", "k")
    Path("mailed").write_text("\ufeff" + Path("k").read_text().strip() + " \r\n\r\n")
    for party in pair("--exact --key k", "--exact --key mailed", host):
        party.ends()
    assert output() == expected


@pytest.mark.parametrize("flags", [("--key a", "--key b"), ("--key a", ""), ("", "--key a")])
def test_parties_with_different_security_both_stop(flags):
    write_sets(5)
    run("keygen a")
    run("keygen b")
    for party in pair(flags[0] + " --timeout 2", flags[1]):
        party.ends(4, "TLS")


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("--listen 0.0.0.0:7700", 2, "--insecure"),
        ("--listen 127.0.0.1", 2, "HOST:PORT"),
        ("--listen 127.0.0.1:70000", 2, "HOST:PORT"),
        ("", 2, "one of --listen and --connect"),
        ("--listen 127.0.0.1:{port} --key s.csv", 3, "not a whole dppsi key"),
        ("--listen 127.0.0.1:{port} --cert c", 2, "go together"),
        ("--listen 127.0.0.1:{port} --timeout 0.2", 4, "timed out"),
    ],
)
def test_network_mistakes(flags, status, message):
    write_sets(5)
    run("send --input s.csv " + flags.format(port=free_port()), status, message)


def test_roles_and_exactness_must_agree():
    write_sets(5)
    for party in pair("--exact", ""):
        party.ends(5, "only the sender asked for --exact")
    port = free_port()
    for party in sender(port), Process(f"send --input s.csv --connect 127.0.0.1:{port}"):
        party.ends(4, "both parties are senders")


def test_a_health_check_does_not_disturb_a_listener():
    expected = write_sets(5)
    run("keygen k")
    port = free_port()
    sending = sender(port, "--exact --key k")
    wire.Peer(port).close()
    with socket.create_connection(("127.0.0.1", port)) as probe:
        probe.sendall(b"GET / HTTP/1.0\r\n\r\n")
    receiver(port, "--exact --key k").ends()
    sending.ends()
    assert output() == expected


def test_heartbeats_outlast_the_timeout_while_the_peer_reads():
    write_sets(5)
    port = free_port()
    slow = Process(f"send --input - --listen 127.0.0.1:{port} --timeout 1", stdin=subprocess.PIPE)
    wait_for(lambda: "reading" in slow.err)
    waiting = receiver(port, "--timeout 1")
    time.sleep(2.5)
    slow.popen.communicate(Path("s.csv").read_bytes())
    slow.ends()
    waiting.ends()


@pytest.mark.parametrize(
    "trap", [(wire.SIZE, 1), (wire.POINTS, 3), (wire.TAGS, 1), (wire.ANSWER, 1), (wire.BYE, 1)]
)
def test_a_cut_connection_comes_back_by_itself(trap):
    expected = write_sets(2500)
    port = free_port()
    with Proxy(port, trap) as proxy:
        parties = sender(port, "--exact"), receiver(proxy.port, "--exact --timeout 3")
        assert proxy.trapped.wait(60)
        proxy.cut()
        for party in parties:
            party.ends()
    assert output() == expected
    if trap[0] not in (wire.SIZE, wire.BYE):
        assert report("r")["reconnections"] == 1


def test_a_stall_times_out_or_with_state_reconnects():
    expected = write_sets(2500)
    port = free_port()
    with Proxy(port, (wire.POINTS, 2)) as proxy:
        for party in sender(port, "--timeout 1"), receiver(proxy.port, "--timeout 1"):
            party.ends(4)
    assert_no_output()
    with Proxy(port, (wire.POINTS, 2)) as proxy:
        parties = (
            sender(port, "--exact --timeout 2 --state a"),
            receiver(proxy.port, "--exact --timeout 2 --state b"),
        )
        wait_for(lambda: len(proxy.sockets) > 2)
        proxy.release()
        for party in parties:
            party.ends()
    assert output() == expected
