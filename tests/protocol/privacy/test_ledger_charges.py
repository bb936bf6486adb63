"""What runs are charged, and when."""

import shutil
import sqlite3
from pathlib import Path

import wire
from harness import (
    STORED,
    assert_no_output,
    free_port,
    local,
    pair,
    receiver,
    report,
    run,
    run_json,
    sender,
    write_sets,
)
from proxy import Proxy


def test_budget_is_spent_per_data_set_and_the_peer_is_told():
    write_sets(10)
    flags = "--ledger l.db --budget 0.3 --epsilon 0.1"
    for _ in range(3):
        local(f"--id id {flags}")
    assert report()["sender"]["budget_spent"] == 0.3
    Path("out.csv").unlink()
    for party in pair(flags, ""):
        party.ends(5, "privacy budget")
    assert_no_output()
    local(f"--id id {flags} --dataset other")
    assert [run["dataset"] for run in run_json("ledger l.db")] == ["default"] * 3 + ["other"]
    assert "other" in run("ledger l.db").out


def test_exact_is_refused_under_a_budget():
    write_sets(10)
    for party in pair("--exact --ledger l.db --budget 100", "--exact"):
        party.ends(5, "--exact")


def test_a_usage_error_leaves_no_ledger():
    write_sets(10)
    local("--id id --ledger l.db --budget 5 --timeout 0.001", 2, "--timeout")
    sender(free_port(), "--ledger l.db --budget 5 --timeout 0.001").ends(2, "--timeout")
    assert not Path("l.db").exists()


def test_concurrent_runs_cannot_overspend():
    write_sets(1500)
    runs = [pair("--ledger l.db --budget 6", "") for _ in range(4)]
    assert (
        sorted((each.popen.wait(120), other.popen.wait(120)) for each, other in runs)
        == [(0, 0)] * 2 + [(5, 5)] * 2
    )
    assert len(run_json("ledger l.db")) == 2


def test_the_charge_is_durable_before_the_answer_leaves():
    write_sets(10)
    port = free_port()
    with Proxy(port, trap=(wire.ANSWER, 1)) as proxy:
        sending = sender(port, "--ledger l.db --budget 3")
        receiver(proxy.port)
        assert proxy.trapped.wait(60)
        sending.kill()
    assert len(run_json("ledger l.db")) == 1


def test_a_version_1_ledger_opens_and_other_files_do_not():
    write_sets(10)
    shutil.copy(STORED / "ledger-v1.db", "l.db")
    local("--id id --ledger l.db --budget 5", 5, "has spent 3 of 5")
    with sqlite3.connect("l.db") as database:
        database.execute("PRAGMA user_version = 6")
    run("ledger l.db", 3, "format version 6")
    run("ledger r.csv", 3, "not a database")
    run("ledger missing.db", 3, "No such file")
