"""Text stays text, and the stated limits hold."""

import json
import re
import resource
import sys
from pathlib import Path

import pytest
from harness import Process, free_port, receiver, run, run_json, sender, write_sets
from indexes import BUILD

NASTY = "\x1b[2J\x9b31m\x07\u202e\uffff"


def assert_harmless(process):
    assert not re.search("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202e\uffff]", process.out + process.err)
    assert "[2J" in process.out + process.err


def test_no_control_code_reaches_the_terminal():
    write_sets(5)
    Path("t.csv").write_text(f"id,{NASTY}\na@b.org,1\n")
    run(BUILD)
    Path("p.toml").write_text('["\x9b[2J"]\nname = "a.org"\n')
    files = ["local", "--sender", "s.csv", "--receiver", "t.csv", "--id", "id", "--output", "o"]
    for arguments, status in (
        (["check", "t.csv", "--id", "id", "--by", NASTY], 0),
        (["check", "t.csv", "--id", "id", "--json"], 0),
        (["check", "t.csv", "--id", "nosuch"], None),
        (["check", NASTY], 3),
        (["check", "t.csv", "--" + NASTY], 2),
        (["keygen", NASTY + "k"], 0),
        ([*files, "--sum", NASTY, "--by", NASTY, "--ledger", "l", "--budget", "9", "--dataset", NASTY], 0),
        (["ledger", "l"], 0),
        (["index", "quota", "--secret", "k", "--partners", "p.toml"], 0),
    ):
        process = Process(arguments)
        assert process.popen.wait(120) in ((2, 3) if status is None else (status,)), process.err
        assert_harmless(process)
    assert run_json("check t.csv --id id")["columns"][1] == NASTY


@pytest.mark.plain_build
@pytest.mark.parametrize("protocol", ["ot", "vole"])
def test_the_sender_does_not_pay_for_a_table_that_the_receiver_has_no_room_for(protocol):
    write_sets(5)
    port = free_port()
    sending = sender(
        port,
        f"--protocol {protocol} --pad-to 16000000 --epsilon 20 --ledger l.db --budget 99 --memory-limit 1G",
    )

    def little_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, 1 << 20))

    receiver(port, f"--protocol {protocol} --memory-limit 128M", preexec_fn=little_disk).ends(
        6, "no room for the table"
    )
    sending.ends(4, "disk space")
    assert run_json("ledger l.db") == []


@pytest.mark.plain_build
def test_reports_of_long_keys_stay_within_the_memory_limit():
    write_sets(5)
    Path("r.csv").write_text("id,key\n" + "".join(f"u{i},{i:\x02>4000}\n" for i in range(7000)))
    peak = (
        "import os, sys; print(os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)[2].ru_maxrss)"
    )
    port = free_port()
    sender(port, "--protocol ot")
    flags = "--protocol ot --by key --memory-limit 128M --estimates e.csv --html p.html"
    used = int(receiver(port, flags, prefix=[sys.executable, "-c", peak]).ends().out.split()[-1])
    assert len(json.loads(Path("r.json").read_text())["estimates"]["groups"]) == 7000
    assert used < 128 << 10
