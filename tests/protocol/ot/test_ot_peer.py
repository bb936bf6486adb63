"""--protocol ot against a peer that was written from the docs, honest and not."""

import contextlib
import re
from pathlib import Path

import ot_peer
import pytest
from harness import Process, assert_no_output, email, free_port, output, run_json, sender, write_sets

OT = "--protocol ot"
IDS = [email(i) for i in range(100, 300)]


def listening_receiver(flags="", protocol=OT):
    port = free_port()
    return port, Process(
        f"receive --input r.csv --id id --output out.csv --listen 127.0.0.1:{port} {protocol} {flags}"
    )


@pytest.mark.parametrize(("senders", "receivers"), [(200, None), (140000, 70000)])
def test_the_peer_receives(senders, receivers):
    write_sets(200)
    sending = sender(port := free_port(), f"{OT} --exact --pad-to {senders}")
    assert ot_peer.receive(port, IDS, receivers) == IDS[:100]
    sending.ends()


def test_the_peer_reads_a_noisy_table():
    write_sets(200)
    sending = sender(port := free_port(), f"{OT} --epsilon 4")
    assert len(set(ot_peer.receive(port, IDS, exact=False)) ^ set(IDS[:100])) < 20
    sending.ends()


@pytest.mark.parametrize(("senders", "receivers"), [(None, 200), (70000, 140000)])
def test_the_peer_sends(senders, receivers):
    expected = write_sets(200)
    port, receiving = listening_receiver(f"--exact --pad-to {receivers}")
    ot_peer.send(port, [email(i) for i in range(200)], senders)
    receiving.ends()
    assert output() == expected


CHEATS = {
    "one bit in each of 40 planes": {"cheat": lambda shard, j: (j % 13 == 0) << j % 300},
    "two shards alike": {"declared": 70000, "cheat": lambda shard, j: (j < 40) << 7},
    "a sum of the store": {"spoil": lambda sums: bytes([sums[0] ^ 1]) + sums[1:]},
    "the sums of the masks": {"spoil": lambda sums: sums[:-1] + bytes([sums[-1] ^ 1])},
}


@pytest.mark.parametrize("cheat", CHEATS)
def test_the_check_stops_a_cheater_with_nothing_paid_or_released(cheat):
    write_sets(200)
    sending = sender(port := free_port(), f"{OT} --ledger l.db --budget 9")
    with pytest.raises(ConnectionAbortedError, match="consistency check") as stopped:
        ot_peer.receive(port, IDS, exact=False, **CHEATS[cheat])
    assert "run.take(KEY)" in str(stopped.traceback[-3].statement)
    sending.ends(5, "Nothing was paid")
    assert run_json("ledger l.db") == []


@pytest.mark.parametrize(
    "point", [bytes(32), b"\xff" * 32, b"\1" + bytes(31)], ids=["identity", "large", "negative"]
)
@pytest.mark.parametrize("role", [1, 2])
def test_bad_points_are_refused(role, point):
    write_sets(5)
    port, party = (
        listening_receiver("--exact") if role == 1 else (port := free_port(), sender(port, f"{OT} --exact"))
    )
    peer = ot_peer.Run(port)
    peer.open(role, 5)
    good = b"".join(ot_peer.group("core_ristretto255_random") for _ in range(1023))
    peer.send(ot_peer.BASE, good + point if role == 1 else point)
    party.ends(4, "invalid, or the identity")


@pytest.mark.parametrize(
    ("opening", "saying"),
    [
        ({"version": 2}, "version 2 of the ot protocol"),
        ({"declared": 2**34 + 1}, "too large"),
        ({"values": (8, 1, 0, 0.0)}, "out of range"),
        ({"values": (72, 1, 0, 0.0)}, "out of range"),
    ],
)
def test_a_bad_opening_is_refused(opening, saying):
    write_sets(5)
    port, receiving = listening_receiver("--exact")
    peer = ot_peer.Run(port)
    # The refusal may overtake the party's own opening.
    with contextlib.suppress(ConnectionAbortedError):
        peer.open(1, **{"declared": 5} | opening)
    receiving.ends(4, saying)
    assert_no_output()


@pytest.mark.plain_build
@pytest.mark.parametrize("role", [1, 2])
def test_a_huge_declared_size_takes_no_memory(role):
    write_sets(5)
    flags = "--exact --memory-limit 128M"
    port, party = (
        listening_receiver(flags) if role == 1 else (port := free_port(), sender(port, f"{OT} {flags}"))
    )
    peer = ot_peer.Run(port)
    peer.open(role, 2**26 if role == 1 else 2**34)  # a receiver sets room aside for the table
    peer.send(
        ot_peer.BASE,
        b"".join(ot_peer.group("core_ristretto255_random") for _ in range(1024 if role == 1 else 1)),
    )
    peer.take(ot_peer.BASE)
    if role == 1:
        for _ in range(64):
            peer.take(ot_peer.PLANES)
        peer.send(ot_peer.CHALLENGE, bytes(32))
        peer.take(ot_peer.SUMS)
        peer.send(ot_peer.KEY, bytes(16))
    for _ in range(5000 if role == 1 else 2200):
        peer.send(*((ot_peer.TABLE, bytes(32768)) if role == 1 else (ot_peer.PLANES, bytes(8 * peer.size))))
    assert (
        int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{party.popen.pid}/status").read_text())[1]) < 128 * 1024
    )
    peer.frame(ot_peer.wire.ABORT, 4, b"enough")
    party.ends(4, "enough")
