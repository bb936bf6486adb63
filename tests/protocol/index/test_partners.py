"""One server, and many partners with their own keys and quotas."""

import contextlib
import os
import shutil
import signal
import socket
import ssl
import struct
from collections import Counter
from pathlib import Path

import pytest
from certificates import certificate
from harness import STORED, Process, assert_no_output, output, report, run, run_json, wait_for, write_sets
from indexes import (
    ANSWER,
    ASK,
    BUILD,
    FINISH,
    HEAD_BYTES,
    PREAMBLE,
    events,
    match,
    reload,
    serve,
    used,
    write_partners,
)

SERVE = "--partners p.toml --log log"


def test_each_has_its_own_quota_across_routes_and_restarts():
    expected = write_sets(100)
    run(f"{BUILD} --exact")
    write_partners(north=250, south=1e3, west=None)
    server, port = serve(f"{SERVE} --max-queries 600")
    match(port, "--key north.key").ends()
    assert output() == expected
    run(ASK)
    for _ in range(2):
        run(f"{ANSWER} {SERVE} --partner north")
    server.kill()
    _, port = serve(SERVE)
    match(port, "--key north.key").ends(5, "used 200 of its max-queries of 250")
    match(port, "--key north.key --pad-to 251").ends(5, "max-queries of 250")
    run(f"{ANSWER} {SERVE} --partner south")
    match(port, "--key west.key --pad-to 270").ends()
    match(port, "--key south.key").ends(5, "--max-queries")
    quota = run_json("index quota --secret k")
    assert quota["total"] == {"used": 570, "max_queries": 600, "left": 30}
    assert quota["partners"]["north"] == {"used": 200, "max_queries": 250, "left": 30, "listed": True}
    assert "100 used of 1,000; 30 left" in run("index quota --secret k").out
    assert [(each["partner"], each["ids"]) for each in events("query")] == [
        ("north", 100),
        ("north", 100),
        ("south", 100),
        ("west", 270),
    ]
    assert [each["partner"] for each in events("refused")] == ["north", "north", "south"]


def test_whoever_is_not_listed_gets_status_4():
    write_sets(5)
    run(BUILD)
    write_partners(gone=1)
    write_partners(north=9)
    _, port = serve(SERVE)
    for flags in "--key gone.key", "", certificate("ca"):
        match(port, flags).ends(4, "TLS")
    run(ASK)
    run(f"{ANSWER} {SERVE} --partner gone", 4, "does not list a partner 'gone'")
    run(f"{ANSWER} {SERVE}", 2, "go together")
    run(f"{ANSWER} --partner north", 2, "go together")
    serve(f"{SERVE} --key north.key")[0].ends(2, "cannot go with --key")
    assert_no_output()
    assert used() == {"north": 0, None: 0} and not Path("a").exists()


def write_named_partners(*names):
    Path("p.toml").write_text("".join(f'[{name}]\nname = "{name.upper()}.bank.test"\n' for name in names))


def test_certificates_and_keys_side_by_side():
    write_sets(5)
    run(BUILD)
    certificate("ca")
    certificate("rogue")
    write_named_partners("north", "south")
    serve(SERVE)[0].ends(2, "the server needs --cert")
    run("keygen west.key")
    with open("p.toml", "a") as file:
        file.write('[west]\nkey = "west.key"\n')
    server, port = serve(f"{SERVE} {certificate('server', 'ca')}")
    match(port, "--key west.key").ends()
    for authority, names, status in [
        ("ca", "north.bank.test", 0),
        ("ca", "other.test,DNS:north.bank.test", 0),
        ("rogue", "south.bank.test", 4),
        ("ca", "*.bank.test", 4),
        ("ca", "west", 4),
        ("ca", "north.bank.test,DNS:south.bank.test", 4),
    ]:
        match(port, certificate("caller", authority, names) + " --peer-name server").ends(status)
    assert used() == {"north": 10, "south": 0, "west": 5, None: 15}
    certificate("server", "ca", "renewed")
    reload(server)
    match(port, certificate("caller", "ca", "south.bank.test") + " --peer-name renewed").ends()


@pytest.mark.parametrize(
    ("text", "status", "problem"),
    [
        ('[a]\nkey = "a.key"\n[b]\nkey = "copy.key"', 2, "'a' and 'b' have the same key"),
        ('[a]\nname = "x.test"\n[b]\nname = "X.test."', 2, "'a' and 'b' have the same name"),
        ('[a]\nkey = "a.key"\n[a]\nname = "x"', 2, "appears twice"),
        ('[a]\nkey = "a.key"\nmax-querys = 5', 2, "line 3: 'a' can have"),
        ('[a]\nkey = "a.key"\nmax-queries = -1', 2, "whole number"),
        ('[a]\nkey = "a.key"\nmax-queries = 1.5', 2, "whole number"),
        ('[a]\nkey = "a.key"\nmax-queries = true', 2, "whole number"),
        ('[a.test]\nkey = "a.key"', 2, "needs quotes"),
        ("[a]\nmax-queries = 5", 2, "either a key or a name"),
        ('[a]\nname = ".test"', 2, "one whole name"),
        ('key = "a.key"', 2, "table of its own"),
        ("[a]\nkey = a.key", 2, "line 2"),
        ('[a]\nkey = "dppsi-key-v1 5ec4e7"', 2, "name of a file"),
        ('[a]\nkey = "missing.key"', 3, "missing.key"),
    ],
)
def test_a_bad_file_is_refused(text, status, problem):
    shutil.copytree(STORED / "index-v1", ".", dirs_exist_ok=True)
    write_partners(a=1)
    Path("copy.key").write_text(" " + Path("a.key").read_text())
    Path("p.toml").write_text(text)
    assert "5ec4e7" not in serve(SERVE)[0].ends(status, problem).err


def test_keys_are_found_from_the_files_folder():
    write_sets(5)
    run(BUILD)
    os.mkdir("etc")
    run("keygen etc/n.key")
    Path("etc/p.toml").write_bytes(
        '\ufeff["Nörth Ltd."]\r\nkey = "n.key"\r\nmax_queries = 1_500\r\n'.encode()
    )
    match(serve("--partners etc/p.toml")[1], "--key etc/n.key").ends()
    assert run_json("index quota --secret k")["partners"]["Nörth Ltd."]["left"] == 1495


def test_an_old_quota_file_keeps_its_total():
    shutil.copytree(STORED / "index-v1", ".", dirs_exist_ok=True)
    stored = Path("k.quota").read_bytes()
    write_partners(north=1000)
    assert used("--partners p.toml") == {"north": 0, None: 20} and Path("k.quota").read_bytes() == stored
    run(FINISH)
    run(ASK)
    run(f"{ANSWER} {SERVE} --partner north")
    assert used() == {"north": 20, None: 40}


def test_a_reload_adds_changes_and_removes_and_a_bad_file_changes_nothing():
    write_sets(10)
    run(BUILD)
    write_partners(north=10, south=None)
    server, port = serve(SERVE)
    for name in "north", "south":
        match(port, f"--key {name}.key").ends()
    Path("p.toml").write_text("[north\n")
    reload(server)
    assert "p.toml, line 1" in events("reload_failed")[0]["reason"]
    match(port, "--key north.key").ends(5)
    os.rename("north.key", "old.key")
    write_partners(north=20, west=None)
    reload(server)
    for key, status in ("old", 4), ("south", 4), ("west", 0), ("north", 0), ("north", 5):
        match(port, f"--key {key}.key").ends(status)
    assert used() == {"north": 20, "south": 10, "west": 10, None: 40}
    assert run_json("index quota --secret k")["partners"]["south"]["left"] == 0
    assert [each["partner"] for each in events("revoked")] == ["north", "south"]


def test_a_reload_reads_a_shared_key_again():
    write_sets(5)
    run(BUILD)
    run("keygen key")
    server, port = serve("--key key --log log")
    os.rename("key", "old")
    run("keygen key")
    reload(server)
    match(port, "--key old").ends(4)
    match(port, "--key key").ends()


def serve_by_name(*names):
    certificate("ca")
    flags = {name: certificate(name, "ca", f"{name}.bank.test") + " --peer-name server" for name in names}
    write_named_partners(*names)
    return *serve(f"{SERVE} --memory-limit 128M {certificate('server', 'ca')}"), flags


def call_as(name, port):
    context = ssl.create_default_context(cafile="ca.pem")
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    context.load_cert_chain(f"{name}.pem", f"{name}.key")
    return context.wrap_socket(socket.create_connection(("127.0.0.1", port), 60), server_hostname="server")


def is_open(connection):
    with contextlib.suppress(ConnectionError, ssl.SSLError):
        connection.sendall(struct.pack("<QQ", 1, Path("i").stat().st_size))
        return connection.recv(8) == bytes(8)
    return False


def seated(name, port):
    connection = call_as(name, port)
    connection.sendall(PREAMBLE)
    assert len(connection.makefile("rb").read(8 + HEAD_BYTES)) == 8 + HEAD_BYTES
    return connection


def test_a_removed_partner_is_cut_off_at_once_and_others_stay():
    write_sets(5)
    run(BUILD)
    server, port, _ = serve_by_name("north", "south")
    with seated("north", port) as north, seated("south", port) as south:
        write_named_partners("north")
        reload(server)
        assert is_open(north) and not is_open(south)


def test_many_connections_of_one_partner_crowd_nobody_out():
    expected = write_sets(50)
    run(f"{BUILD} --exact")
    _, port, flags = serve_by_name("greedy", "slow", "late")
    with contextlib.ExitStack() as stack:
        slow = stack.enter_context(seated("slow", port))
        greedy = [stack.enter_context(call_as("greedy", port)) for _ in range(200)]
        match(port, flags["late"]).ends()
        # The newest is seated only once all the seats have changed hands.
        assert greedy[-1].recv(8) == PREAMBLE
        assert output() == expected and report("r")["reconnections"] == 0 and is_open(slow)


def test_twenty_match_at_once_while_one_is_revoked():
    """DPPSI_INDEX_IDS and DPPSI_LIST_IDS set larger sizes."""
    size, each = int(os.environ.get("DPPSI_INDEX_IDS", 3000)), int(os.environ.get("DPPSI_LIST_IDS", 1000))
    with open("s.csv", "w") as file:
        file.write("id\n")
        file.writelines(f"u{2 * n}@x.test\n" for n in range(size))
    Process(f"{BUILD} --exact").popen.wait()
    lists = {f"p{n}": range(n * (size // 20), n * (size // 20) + each + n) for n in range(20)}
    write_partners(**{name: 2 * each for name in lists})
    server, port = serve(SERVE)
    digest = report("b")["index_digest"]
    for name, numbers in lists.items():
        Path(f"{name}.csv").write_text("id\n" + "".join(f"u{n}@x.test\n" for n in numbers))
    common = f"--id id --connect 127.0.0.1:{port} --expect-digest {digest} --threads 1"
    matches = {
        name: Process(f"index match --input {name}.csv --key {name}.key --output {name}.out {common}")
        for name in lists
    }
    wait_for(lambda: events("download"))
    # It is held still, so that it cannot end before it is revoked.
    revoked = next(name for name in reversed(lists) if name not in {e["partner"] for e in events("query")})
    matches[revoked].popen.send_signal(signal.SIGSTOP)
    write_partners(**{name: 2 * each for name in lists if name != revoked})
    reload(server)
    matches[revoked].popen.send_signal(signal.SIGCONT)
    while any(process.popen.poll() is None for process in matches.values()):
        reload(server)
    matches.pop(revoked).ends(4)
    assert not Path(f"{revoked}.out").exists()
    for name, process in matches.items():
        process.ends()
        assert Path(f"{name}.out").read_text() == "id\n" + "".join(
            f"u{n}@x.test\n" for n in lists[name] if n % 2 == 0
        )
    logged = Counter()
    for event in events("query"):
        logged[event["partner"]] += event["ids"]
    assert used() == {**logged, None: logged.total()}
    assert all(logged[name] == len(lists[name]) + 64 for name in matches)
