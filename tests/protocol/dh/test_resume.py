import os
import shutil
import stat
from pathlib import Path

import pytest
import wire
from harness import (
    AS_STORED,
    STORED,
    Process,
    free_port,
    output,
    pair,
    receiver,
    report,
    run_json,
    sender,
    wait_for,
    write_sets,
)
from proxy import Proxy

STAGES = {
    "hello": (wire.SIZE, 1),
    "mask": (wire.POINTS, 5),
    "tags": (wire.TAGS, 1),
    "answer": (wire.ANSWER, 1),
}
SENDING = "--state a --ledger l.db --budget 3"


def state_files():
    return [*Path("a").iterdir(), *Path("b").iterdir()]


def interrupt(stage, sender_flags=SENDING, receiver_flags="--state b"):
    port = free_port()
    with Proxy(port, STAGES[stage]) as proxy:
        parties = sender(port, sender_flags), receiver(proxy.port, receiver_flags)
        assert proxy.trapped.wait(60)
        for party in parties:
            party.kill()


@pytest.mark.parametrize("victims", [[0], [1], [0, 1]], ids=["sender", "receiver", "both"])
@pytest.mark.parametrize("stage", STAGES)
def test_a_killed_party_continues_and_never_says_anything_new(stage, victims):
    truth = set(write_sets(3000).splitlines())
    port = free_port()
    with Proxy(port, STAGES[stage]) as proxy:
        starters = [lambda: sender(port, SENDING), lambda: receiver(proxy.port, "--state b")]
        parties = [start() for start in starters]
        assert proxy.trapped.wait(60)
        for victim in victims:
            parties[victim].kill()
        assert {stat.S_IMODE(path.stat().st_mode) for path in state_files()} == {0o600}
        proxy.cut()
        for victim in victims:
            parties[victim] = starters[victim]()
        for party in parties:
            party.ends()

    proxy.assert_consistent()
    rows = output().splitlines()
    assert 1190 < len(truth.intersection(rows)) < 1380 and len(set(rows) - truth) < 115
    assert len(run_json("ledger l.db")) == 1
    assert state_files() == []


@pytest.mark.parametrize("role", ["send", "receive"])
def test_a_party_killed_while_reading_continues(role):
    expected = write_sets(100)
    port = free_port()
    name, start_other = ("s.csv", receiver) if role == "send" else ("r.csv", sender)
    place = f"--listen 127.0.0.1:{port}" if role == "send" else f"--connect 127.0.0.1:{port} --output out.csv"
    command = f"{role} --input - --id id --exact --state a {place}"
    other = start_other(port, "--exact --state b")
    silent, _ = os.pipe()
    victim = Process(command, stdin=silent)
    wait_for(lambda: "reading" in victim.err and "waiting" in other.err)
    victim.kill()
    with open(name) as source:
        Process(command, stdin=source).ends()
    other.ends()
    assert output() == expected


def test_a_receiver_that_has_the_answer_finishes_alone():
    expected = write_sets(100)
    os.symlink("/dev/full", "out.csv")
    sending, receiving = pair("--exact --state a", "--exact --state b")
    sending.ends()
    receiving.ends(6, "No space left")
    os.unlink("out.csv")
    receiver(free_port(), "--exact --state b").ends()
    assert output() == expected


def test_work_that_was_done_is_not_done_again():
    write_sets(3000)
    interrupt("answer")
    for party in pair(SENDING, "--state b"):
        party.ends()
    assert report("s")["resumed"] and report("s")["bytes_sent"] + report("s")["bytes_received"] < 1000


def test_changes_are_refused():
    write_sets(3000)
    interrupt("tags")
    sender(free_port(), SENDING + " --epsilon 2").ends(5, "changed")
    sender(free_port(), "--state a").ends(5, "changed")
    receiver(free_port(), "--state b --sample-rate 0.8").ends(5, "changed")
    for party in pair(SENDING, ""):
        party.ends(4, "no longer has")
    Path("r.csv").write_text(Path("r.csv").read_text().replace("user1600@", "other@"))
    receiver(free_port(), "--state b").ends(5, "changed")


def flip(path, offset):
    content = bytearray(Path(path).read_bytes())
    content[offset] ^= 2
    Path(path).write_bytes(content)


def test_damage_is_found():
    write_sets(3000)
    interrupt("answer")
    flip("a/sender.answer", 5)
    sending, receiving = pair("--state a --ledger l.db --budget 3", "--state b")
    sending.ends(3, "damaged")
    receiving.ends(4)
    flip("b/receiver.state", 20)
    receiver(free_port(), "--state b").ends(3, "damaged")
    flip("b/receiver.state", 7)
    receiver(free_port(), "--state b").ends(3, "format version 515")


def test_a_torn_journal_only_costs_time():
    expected = write_sets(3000)
    interrupt("tags", "--exact --state a", "--exact --state b")
    flip("b/receiver.journal", 20000)
    os.truncate("a/sender.journal", 70)
    for party in pair("--exact --state a", "--exact --state b"):
        party.ends()
    assert output() == expected


def test_a_version_1_state_continues():
    expected = write_sets(1100)
    shutil.copytree(STORED / "state-v1", "state")
    for party in pair("--exact --state state", f"--exact --state state {AS_STORED}"):
        party.ends()
    assert output() == expected
    assert report("s")["resumed"] and report("r")["resumed"]
