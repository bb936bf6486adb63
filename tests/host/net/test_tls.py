"""Who gets in: certificates, keys and strangers."""

import socket
import ssl
import subprocess
from pathlib import Path

import pytest
import wire
from certificates import certificate
from harness import free_port, output, pair, receiver, run, sender, wait_for, write_sets


def assert_refused(listener_flags, caller_flags, host="localhost"):
    """The caller stops. The listener says why it turned it away, and goes on waiting."""
    listening, calling = pair(listener_flags, caller_flags, host)
    calling.ends(4, "TLS handshake failed")
    wait_for(lambda: "turned away: the TLS handshake failed" in listening.err)
    assert listening.popen.poll() is None
    listening.kill()


def test_certificates_are_checked_both_ways():
    expected = write_sets(5)
    certificate("ca")
    certificate("rogue")
    server, client, stranger = (
        certificate("localhost", "ca"),
        certificate("bank", "ca"),
        certificate("other", "rogue"),
    )
    for party in pair(f"--exact {server} --peer-name bank", f"--exact {client}", "localhost"):
        party.ends()
    assert output() == expected
    run("keygen k")
    for flags in [
        (f"{server} --peer-name insurer", client),
        (client, client),
        (server, stranger),
        (stranger, client),
        (server, "--key k"),
    ]:
        assert_refused(*flags)


def assert_accepted(listener_flags, caller_flags):
    for party in pair(listener_flags, caller_flags):
        party.ends()


@pytest.mark.parametrize(
    ("alternative", "accepted"),
    [("*.bank.test", True), ("db*.bank.test", False), ("*.test", False), ("", True), ("other.test", False)],
    ids=["wildcard", "partial wildcard", "two labels", "common name alone", "common name overruled"],
)
def test_which_names_count(alternative, accepted):
    write_sets(5)
    certificate("ca")
    named, other = certificate("db1.bank.test", "ca", alternative), certificate("shop.test", "ca")
    check = assert_accepted if accepted else assert_refused
    check(named, f"{other} --peer-name db1.bank.test")
    check(f"{other} --peer-name db1.bank.test", f"{named} --peer-name shop.test")


def test_a_chain_with_an_intermediate_authority():
    write_sets(5)
    certificate("ca")
    certificate("branch", "ca")
    server, client = certificate("server", "branch"), certificate("client", "ca") + " --peer-name server"
    assert_refused(server, client)
    assert_accepted(server, client.replace("--ca ca.pem", "--ca branch.pem"))
    Path("server.pem").write_text(Path("server.pem").read_text() + Path("branch.pem").read_text())
    assert_accepted(server, client)


@pytest.mark.parametrize("flag", ["--peer-name=.bank.test", "--peer-name", "--key", "--ca"])
def test_a_name_or_key_that_would_check_nothing_is_refused(flag):
    write_sets(5)
    flags = certificate("ca").split()[: 4 if flag == "--ca" else 6] * (flag != "--key")
    flags += [flag] if "=" in flag else [flag, ""]
    run(["send", "--input", "s.csv", "--listen", f"127.0.0.1:{free_port()}", *flags], 2, flag.split("=")[0])


def openssl_with_key(role, version, *more):
    key = Path("k").read_text().split()[1]
    command = ["openssl", role, version, "-psk", key, "-psk_identity", "dppsi-key-v1", "-quiet", *more]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)


@pytest.mark.parametrize(("version", "opening"), [("-tls1_3", b"DPPSI"), ("-tls1_2", b"")])
def test_the_right_key_is_no_use_with_tls_1_2(version, opening):
    write_sets(5)
    run("keygen k")
    port = free_port()
    sender(port, "--key k")
    wire.Peer(port).close()
    with openssl_with_key("s_client", version, "-connect", f"127.0.0.1:{port}") as client:
        assert client.stdout.read(5) == opening
        client.kill()
    if opening:
        return
    port = free_port()
    with openssl_with_key("s_server", version, "-nocert", "-accept", f"127.0.0.1:{port}") as server:
        try:
            receiver(port, "--key k").ends(4, "TLS handshake failed")
        finally:
            server.kill()


@pytest.mark.parametrize(
    ("security", "words"),
    [
        (
            "--key k",
            [b"", b"D", b"DP", b"DPPSI\0\1\0", b"\x16", b"\x16\3\1\2\0\1", b"\x16\3\1\0\4junk", b"\x16" * 99],
        ),
        ("", [b"", b"", b"D", b"DP", b"DP", b"DPPSI", b"DPPSI\0\1\0", b"DPPSI\0\1\0\2"]),
    ],
    ids=["tls", "plain"],
)
def test_strangers_neither_end_nor_hold_up_a_listener(security, words):
    expected = write_sets(5)
    run("keygen k")
    port = free_port()
    sending = sender(port, f"--exact {security}")
    wire.Peer(port).close()
    strangers = [socket.create_connection(("127.0.0.1", port)) for _ in words * 20]
    for stranger, word in zip(strangers, words * 20, strict=True):
        stranger.sendall(word)
    # It would give up if it had to wait for even one of them.
    receiver(port, f"--exact {security} --timeout 5").ends()
    sending.ends()
    assert output() == expected


@pytest.mark.parametrize(
    ("usage", "problem"), [("serverAuth", "only for servers"), ("clientAuth", "only for clients")]
)
def test_a_certificate_for_the_other_role_is_explained(usage, problem):
    write_sets(5)
    certificate("ca")
    flags = [certificate("a", "ca", usage=usage), certificate("b", "ca", usage=usage) + " --peer-name a"]
    listening, calling = pair(*flags)
    calling.ends(4, problem)
    wait_for(lambda: problem in listening.err)


@pytest.mark.parametrize(
    ("host", "flags", "name"),
    [
        ("localhost", "--key k", "localhost"),
        ("127.0.0.1", "--key k", None),
        ("127.0.0.1", "--peer-name a.test", "a.test"),
    ],
)
def test_a_client_sends_the_servers_name(host, flags, name):
    write_sets(5)
    run("keygen k")
    names = []
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.sni_callback = lambda _socket, sent, _context: names.append(sent)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        receiver(
            listener.getsockname()[1], flags + ("" if "--key" in flags else " " + certificate("ca")), host
        )
        with pytest.raises(ssl.SSLError):
            context.wrap_socket(listener.accept()[0], server_side=True)
    assert names == [name]
