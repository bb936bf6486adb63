"""States that are restored, stored by a release, or left by a failure or a signal."""

import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
import wire
from harness import (
    AS_STORED,
    STORED,
    Process,
    free_port,
    local,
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


def test_a_state_saved_before_the_peer_came_gives_each_run_its_own_secrets():
    write_sets(50)
    for party in sender(free_port(), "--state saved"), receiver(free_port(), "--state saved"):
        wait_for(lambda party=party: "waiting" in party.err)
        party.kill()
    points = []
    for _ in range(2):
        shutil.copytree("saved", "state", dirs_exist_ok=True)
        port = free_port()
        with Proxy(port, (0, 0)) as proxy:
            for party in sender(port, "--state state"), receiver(proxy.port, "--state state"):
                party.ends()
        lists = [frame[3] for frame in proxy.frames if frame[1] == wire.POINTS]
        points.append({each[at : at + 32] for each in lists for at in range(0, len(each), 32)})
    assert len(points[0]) > 100 and not points[0] & points[1]


@pytest.mark.parametrize("version", [2, 3])
def test_a_stored_state_continues(version):
    expected = write_sets(1100)
    shutil.copytree(STORED / f"state-v{version}", "state")
    for party in pair("--exact --state state", f"--exact --state state {AS_STORED}"):
        party.ends()
    assert output() == expected
    assert report("s")["resumed"] and report("r")["resumed"]


def test_advice_to_start_again_names_its_price():
    write_sets(1100)
    shutil.copytree(STORED / "state-v1", "state")
    sender(free_port(), "--state state").ends(5, "spend their epsilon a second time")
    for party in pair("--exact --state state", "--exact"):
        party.ends(4, "spend their epsilon a second time")


def test_a_report_that_fails_is_written_by_the_same_command_without_the_peer():
    write_sets(100)
    for name in "s.json", "r.json":
        os.symlink("/dev/full", name)
    flags = "--state a --ledger l.db --budget 3"
    for party in pair(flags, "--state b"):
        party.ends(6, "No space left")
    first = output()
    for name in "s.json", "r.json":
        os.unlink(name)
    sender(free_port(), flags).ends()
    receiver(free_port(), "--state b").ends()
    assert output() == first and report("s")["matches_seen"] > 30
    assert len(run_json("ledger l.db")) == 1
    assert not [*Path("a").iterdir(), *Path("b").iterdir()]


def test_local_keeps_both_states_until_its_report_is_written():
    write_sets(100)
    os.symlink("/dev/full", "report.json")
    local("--id id --state a", 6)
    first = output()
    os.unlink("report.json")
    local("--id id --state a")
    assert output() == first and report()["sender"]["resumed"]


@pytest.mark.parametrize(("flags", "advice"), [("--state a", "same command again"), ("", "Without --state")])
def test_sigterm_says_what_happened_and_how_to_go_on(flags, advice):
    party = Process(f"send --input - --listen 127.0.0.1:{free_port()} {flags}", stdin=subprocess.PIPE)
    wait_for(lambda: "reading" in party.err)
    party.popen.send_signal(signal.SIGTERM)
    party.ends(130, "stopped from outside")
    assert advice in party.err
