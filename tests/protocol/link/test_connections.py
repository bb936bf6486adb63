"""A link that is spread over several connections."""

import os
import socket

import pytest
import wire
from harness import free_port, output, pair, receiver, report, run, sender, wait_for, write_sets
from proxy import Proxy

FOUR = "--exact --connections 4"


@pytest.mark.parametrize(
    ("flags", "count"),
    [
        (("", ""), 1),
        (("--connections 3", ""), 3),
        (("", "--connections 5"), 5),
        (("--connections 8", "--connections 2"), 2),
    ],
)
def test_the_parties_agree_on_a_count(flags, count):
    expected = write_sets(15000)
    run("keygen k")
    for party in pair(*(f"--exact --key k {each}" for each in flags)):
        party.ends()
    assert output() == expected
    assert report("s")["connections"] == report("r")["connections"] == count


def test_all_carry_messages_and_none_is_sent_twice():
    expected = write_sets(30000)
    port = free_port()
    with Proxy(port, (0, 0)) as proxy:
        for party in sender(port, FOUR), receiver(proxy.port, FOUR):
            party.ends()
    assert output() == expected
    assert sum(size > 32768 for size in proxy.carried) == 4
    assert len({frame[:3] for frame in proxy.frames}) == len(proxy.frames)


def test_a_path_that_allows_only_one_is_enough():
    expected = write_sets(5000)
    port = free_port()
    with Proxy(port, most=1) as proxy:
        for party in sender(port, FOUR), receiver(proxy.port, FOUR):
            party.ends()
    assert output() == expected
    assert report("r")["connections"] == 1


@pytest.mark.parametrize("mishap", ["cut one", "cut all", "stall one", "killed sender", "killed receiver"])
def test_a_mishap_loses_nothing(mishap):
    expected = write_sets(30000)
    port = free_port()
    with Proxy(port, (wire.POINTS, 20)) as proxy:
        starters = [
            lambda: sender(port, FOUR + " --state a --timeout 4"),
            lambda: receiver(proxy.port, FOUR + " --state b --timeout 4"),
        ]
        parties = [start() for start in starters]
        assert proxy.trapped.wait(60)
        wait_for(lambda: len(proxy.sockets) >= 8)
        if mishap == "cut one":
            for each in proxy.sockets[4:6]:
                each.shutdown(socket.SHUT_RDWR)
        elif mishap == "stall one":
            proxy.stalled.add(2)
        elif mishap == "cut all":
            proxy.cut()
        else:
            victim = int(mishap == "killed receiver")
            parties[victim].kill()
            proxy.cut()
            parties[victim] = starters[victim]()
        proxy.release()
        for party in parties:
            party.ends()
    proxy.assert_consistent()
    assert output() == expected


def test_a_full_disk_reaches_both_users_and_the_run_continues():
    expected = write_sets(30000)
    port = free_port()
    receiving = receiver(port, FOUR + " --state b")
    sender(port, FOUR + " --state a", prefix=["prlimit", "--fsize=200000"]).ends(6, "sender.journal")
    receiving.ends(4, "ran out of memory or disk space")
    assert not os.path.exists("out.csv")
    for party in pair(FOUR + " --state a", FOUR + " --state b"):
        party.ends()
    assert output() == expected
