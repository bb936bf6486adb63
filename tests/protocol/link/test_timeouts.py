"""Every wait ends, and names its cause."""

import contextlib
import os
import signal
import socket
import sqlite3
import threading
from pathlib import Path

import pytest
import wire
from harness import (
    Process,
    assert_no_output,
    free_port,
    output,
    receiver,
    run,
    run_json,
    sender,
    wait_for,
    write_sets,
)
from indexes import BUILD, match, serve
from proxy import Proxy


class Cutter(Proxy):
    """Cuts every connection once it has carried that many bytes one way."""

    def __init__(self, target, allowance):
        self.allowance = allowance
        super().__init__(target)

    def give(self, pieces, target, number):
        left = self.allowance
        while left > 0 and (piece := pieces.get()[1][:left]):
            target.sendall(piece)
            left -= len(piece)
        target.shutdown(socket.SHUT_RDWR)


class Dropper(Proxy):
    """Drops the first `count` frames of a kind."""

    def __init__(self, target, kind, count=1000):
        self.kind, self.count = kind, count
        super().__init__(target, trap=(0, 0))

    def split(self, side, source):
        for piece in super().split(side, source):
            if self.count > 0 and piece[:4] == self.kind.to_bytes(4, "little"):
                self.count -= 1
            else:
                yield piece


def test_connections_that_bring_nothing_new_do_not_reset_the_timeout():
    write_sets(5000)
    port = free_port()
    with Cutter(port, 20000) as proxy:
        parties = sender(port, "--timeout 2"), receiver(proxy.port, "--timeout 2")
        assert "cut again and again" in "".join(party.ends(4).err for party in parties)
    assert_no_output()


def test_connections_that_bring_something_finish_the_run():
    expected = write_sets(10000)
    port = free_port()
    with Cutter(port, 250000) as proxy:
        for party in sender(port, "--exact"), receiver(proxy.port, "--exact"):
            party.ends()
    assert output() == expected


@pytest.mark.parametrize("kind", [wire.SIZE, wire.TAGS, wire.ANSWER])
def test_a_dropped_frame_ends_both_parties(kind):
    write_sets(10)
    port = free_port()
    with Dropper(port, kind) as proxy:
        for party in sender(port, "--timeout 2"), receiver(proxy.port, "--timeout 2"):
            party.ends(4, "was lost on the way")


@pytest.mark.parametrize("drops", [1, 1000])
def test_a_run_with_state_asks_once_more_for_a_lost_message(drops):
    expected = write_sets(10)
    port = free_port()
    flags = "--exact --timeout 2 --state"
    with Dropper(port, wire.TAGS, drops) as proxy:
        for party in sender(port, f"{flags} a"), receiver(proxy.port, f"{flags} b"):
            party.ends(*(() if drops == 1 else (4, "was lost on the way")))
    assert drops > 1 or output() == expected


@pytest.mark.parametrize("kind", [wire.POINTS, wire.ANSWER])
def test_a_changed_byte_gives_no_result(kind):
    write_sets(100)
    port = free_port()

    def change(of_kind, _, payload):
        return bytes([payload[0] ^ 1]) + payload[1:] if of_kind == kind else payload

    with Proxy(port, trap=(0, 0), change=change) as proxy:
        proxy.is_accident = True
        sender(port, "--ledger l.db --budget 9")
        receiver(proxy.port).ends(4, "changed on its way")
    assert_no_output()
    assert len(run_json("ledger l.db")) == (kind == wire.ANSWER)


def test_a_caller_says_what_its_last_attempt_met():
    write_sets(5)
    receiver(free_port(), "--timeout 0.5").ends(4, "refused the connection")
    match(free_port(), "--timeout 0.5").ends(4, "refused the connection")
    sender(free_port(), "--timeout 0.5").ends(4, "no peer called")
    # A listener whose queue is full drops packets, as a firewall does.
    with (
        socket.create_server(("127.0.0.1", 0), backlog=0) as full,
        socket.create_connection(full.getsockname()),
    ):
        receiver(full.getsockname()[1], "--timeout 0.5").ends(4, "firewall")


@pytest.mark.parametrize("flags", ["", "--key key"])
@pytest.mark.parametrize(
    "content", [None, "other,spend\nx,1\n", "id,spend\n" + "a,1\n" * 50000 + '"b,2\n'], ids="abc"
)
def test_a_caller_with_a_bad_file_tells_its_peer(content, flags):
    write_sets(5)
    run("keygen key")
    os.remove("r.csv") if content is None else Path("r.csv").write_text(content)
    port = free_port()
    sending = sender(port, flags)
    wait_for(lambda: "waiting for the peer" in sending.err)
    assert receiver(port, flags).popen.wait(60) in (2, 3)
    assert "r.csv" not in sending.ends(4, "the peer stopped: it").err


def test_two_callers_that_meet_through_a_relay_are_told_so():
    write_sets(5)
    run("keygen key")

    def pump(source, target):
        with contextlib.suppress(OSError):
            while piece := source.recv(65536):
                target.sendall(piece)

    with socket.create_server(("127.0.0.1", 0)) as relay:
        port = relay.getsockname()[1]
        callers = (
            receiver(port, "--key key"),
            Process(f"send --input s.csv --key key --connect 127.0.0.1:{port}"),
        )
        with relay.accept()[0] as one, relay.accept()[0] as other:
            for ends in (one, other), (other, one):
                threading.Thread(target=pump, args=ends, daemon=True).start()
            for caller in callers:
                assert "--key" not in caller.ends(4, "One party must --listen").err


def has_open(pid, name):
    for descriptor in Path(f"/proc/{pid}/fd").iterdir():
        # It may have been closed since it was listed.
        with contextlib.suppress(FileNotFoundError):
            if descriptor.readlink().name == name:
                return True
    return False


@pytest.mark.parametrize(
    "command", ["local --sender s.csv --receiver r.csv --id id --output o --ledger l.db", "ledger l.db"]
)
def test_a_locked_ledger_does_not_keep_a_signal_waiting(command):
    write_sets(5)
    run("ledger l.db --open default --budget 5")
    with contextlib.closing(sqlite3.connect("l.db")) as holder:
        holder.execute("BEGIN EXCLUSIVE")
        waiting = Process(command)
        wait_for(lambda: has_open(waiting.popen.pid, "l.db"))
        waiting.popen.terminate()
        assert waiting.popen.wait(30) == 130


def test_a_hang_up_stops_a_run_with_a_message_but_not_under_nohup():
    expected = write_sets(5)
    port = free_port()
    # The tests may be under nohup themselves.
    stopped = receiver(free_port(), prefix=["env", "--default-signal=HUP"])
    kept = receiver(port, "--exact", prefix=["nohup"])
    for party in stopped, kept:
        wait_for(lambda party=party: "waiting for the peer" in party.err)
        party.popen.send_signal(signal.SIGHUP)
    stopped.ends(130, "SIGHUP")
    sender(port, "--exact").ends()
    kept.ends()
    assert output() == expected


def test_a_log_that_nobody_reads_holds_nothing_up():
    write_sets(5)
    run(BUILD)
    os.mkfifo("log")
    with open(os.open("log", os.O_RDWR | os.O_NONBLOCK), "wb", buffering=0) as pipe:
        while pipe.write(b"x" * 4096):
            pass
        server, port = serve("--log log")
        match(port).ends()
        server.popen.terminate()
        server.ends()
