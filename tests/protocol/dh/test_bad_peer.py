import random

import pytest
import wire
from harness import Process, assert_no_output, email, free_port, sender, write_sets
from wire import ABORT, ACK, ANSWER, BYE, POINTS, TAGS, Peer

SENDER, RECEIVER = 1, 2


def points(count):
    return random.Random(count).randbytes(32 * count)


def test_an_independent_receiver_gets_the_right_answer():
    write_sets(6)
    port = free_port()
    party = sender(port, "--exact")
    peer = Peer(port)
    peer.hello(RECEIVER, exact=1)
    entries = [
        b"\0" + email(9).encode(),
        b"\0" + email(2).encode(),
        b"\1" + bytes(8),
        b"\2filler",
        b"\0" + bytes(8),
    ]
    secret = 8 * 123456789
    peer.sizes(3, 5)
    peer.send(
        POINTS, b"".join(wire.encode(wire.multiply(secret, wire.hash_to_curve(each))) for each in entries)
    )
    theirs = peer.expect(POINTS)
    bits, low_bits = wire.tag_widths(8, 5)
    masked = [
        wire.multiply(secret, wire.lift(int.from_bytes(theirs[i : i + 32], "little")))
        for i in range(0, 8 * 32, 32)
    ]
    peer.send(TAGS, wire.code_tags(sorted(wire.tag(each, bits) for each in masked), low_bits))
    assert peer.expect(ANSWER) == bytes([0b00110])
    peer.frame(ACK, 3)
    peer.expect(BYE)
    peer.close()
    party.ends()


def with_points(payload, then=lambda peer: None):
    def play(peer):
        peer.sizes(2, 4)
        peer.send(POINTS, payload)
        then(peer)

    return play


def with_tags(*messages, payload=None):
    def send_tags(peer):
        for message in messages:
            peer.send(TAGS, message)

    return with_points(payload or points(4), send_tags)


# The sender's list has 4,097 entries, so its tags take two messages.
FULL, LAST = wire.code_tags(list(range(100, 4196)), 42), wire.code_tags([5000], 42)
NINE = (9).to_bytes(32, "little")

AGAINST_A_SENDER = {
    "unknown kind": (lambda peer: peer.frame(99, 0), 4, "unknown kind"),
    "oversized": (lambda peer: peer.socket.sendall(wire.HEADER.pack(POINTS, 2**31, 0)), 4, "over the limit"),
    "wrong kind first": (lambda peer: peer.send(TAGS, bytes(16)), 4, "out of order"),
    "skipped number": (lambda peer: peer.frame(wire.SIZE, 1, bytes(16)), 4, "out of order"),
    "false acknowledgement": (lambda peer: peer.frame(ACK, 1000), 4, "never sent"),
    "huge size": (lambda peer: peer.sizes(2**62, 2**62), 4, "too large"),
    "list longer than declared": (lambda peer: peer.sizes(2, 50), 4, "does not fit"),
    "size it does not deliver": (
        lambda peer: (peer.sizes(2**40, 2**40), peer.send(POINTS, points(4))),
        4,
        "declared sizes call for",
    ),
    "too few points": (with_points(points(3)), 4, "declared sizes call for"),
    "too many points": (with_points(points(5)), 4, "declared sizes call for"),
    "low-order point": (with_points(points(2) + (1).to_bytes(32, "little") + points(1)), 4, "low order"),
    "repeated point": (with_tags(FULL, LAST, payload=NINE + points(2) + NINE), 5, "repeats a point"),
    "repeat in disguise": (
        with_tags(FULL, LAST, payload=NINE + points(2) + (wire.P + 9).to_bytes(32, "little")),
        5,
        "repeats",
    ),
    "unsorted tags": (with_tags(FULL, wire.code_tags([7], 42)), 4, "not sorted"),
    "short tags": (with_tags(FULL[:-20], LAST), 4, "cut short"),
    "tag out of range": (with_tags(FULL, b"\xff" * 16), 4, "out of range"),
}


@pytest.mark.parametrize("case", AGAINST_A_SENDER)
def test_a_sender_refuses_a_bad_receiver_and_tells_it_why(case):
    play, status, message = AGAINST_A_SENDER[case]
    write_sets(5)
    port = free_port()
    party = sender(port, "--pad-to 4095")
    peer = Peer(port)
    peer.hello(RECEIVER)
    play(peer)
    assert message in peer.expect(ABORT).decode()
    peer.close()
    party.ends(status, message)


def after_hello(play):
    return lambda peer: play(peer, peer.hello(SENDER)[12])


def answering(answer):
    def play(peer, decoys):
        peer.sizes(2, 2 + decoys)
        peer.send(POINTS, points(2 + decoys))
        peer.expect(TAGS)
        answer(peer)

    return after_hello(play)


AGAINST_A_RECEIVER = {
    "not dppsi": (lambda peer: peer.socket.sendall(b"SSH-2.0-OpenSSH\r\n"), "not dppsi"),
    "newer version": (lambda peer: peer.hello(SENDER, version=2), "protocol version 2"),
    "newer id rules": (lambda peer: peer.hello(SENDER, rules=2), "rules version 2"),
    "impossible response": (lambda peer: peer.hello(SENDER, p_x=float("nan")), "out of range"),
    "silence": (lambda peer: peer.hello(SENDER), "silent"),
    "false size": (after_hello(lambda peer, _: peer.sizes(2, 2)), "does not fit"),
    "long answer": (answering(lambda peer: peer.send(ANSWER, bytes(500))), "declared sizes call for"),
    "early goodbye": (answering(lambda peer: peer.frame(BYE, 0)), "before the run was over"),
    "truncated answer": (
        answering(lambda peer: (peer.socket.sendall(wire.HEADER.pack(ANSWER, 65, 2) + b"x"), peer.close())),
        "was lost",
    ),
    "control codes in a reason": (answering(lambda peer: peer.frame(ABORT, 0, b"\x1b[2Jgone")), "?[2Jgone"),
}


@pytest.mark.parametrize("case", AGAINST_A_RECEIVER)
def test_a_receiver_refuses_a_bad_sender_and_writes_nothing(case):
    play, message = AGAINST_A_RECEIVER[case]
    write_sets(5)
    port = free_port()
    party = Process(
        f"receive --input r.csv --id id --output out.csv --listen 127.0.0.1:{port} --timeout 2 --delta 0.01"
    )
    peer = Peer(port)
    play(peer)
    party.ends(4, message)
    assert_no_output()
