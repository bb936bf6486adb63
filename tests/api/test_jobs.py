"""A job runs once, and leaves evidence."""

import csv
import hashlib
import os
import shutil
from datetime import UTC, datetime
from pathlib import Path

import pytest
from harness import (
    STORED,
    local,
    pair,
    report,
    run,
    run_json,
    write_sets,
)
from indexes import ANSWER, ASK, BUILD, FINISH, events, match, serve

CHARGED = "--id id --ledger l.db --budget 99"


@pytest.fixture(autouse=True)
def sets():
    run("keygen key")
    return write_sets(20)


@pytest.mark.parametrize("flags", ["", "--protocol vole", "--pad-to auto"])
def test_a_second_run_of_a_job_is_refused_before_it_spends(flags):
    local(f"{CHARGED} --job week-1 {flags}")
    charges = run_json("ledger l.db")
    local(
        f"{CHARGED} --job week-1 {flags}",
        5,
        f"job 'week-1' ran on data set 'default' at {charges[-1]['time']}",
    )
    run(f"{BUILD} --ledger l.db --budget 99 --job week-1", 5, "job 'week-1'")
    assert run_json("ledger l.db") == charges
    local(f"{CHARGED} --job week-2 {flags}")
    local(f"{CHARGED} --job week-1 --dataset other {flags}")
    local("--id id --job week-3", 2, "--ledger")


def test_a_state_finishes_its_job():
    command = f"{CHARGED} --job j --state kept --pad-to auto --receiver-ledger r.db --receiver-budget 9"
    local(f"{command} --estimates /dev/full", 6)
    local(command)
    local(command, 5, "job 'j'")
    assert [len(run_json(f"ledger {name}.db")) for name in "lr"] == [2, 2]


def test_a_request_and_its_finish_are_one_job():
    run(BUILD)
    flags = "--ledger l.db --budget 9 --job j --pad-to auto"
    publishing = f"{FINISH} {flags} --sum spend --clamp 0:9 --sum-epsilon 1"
    for command in f"{ASK} {flags}", f"{ASK} {flags}", ANSWER, publishing:
        run(command)
    assert report("a")["run"] == report("r")["run"] is not None
    run(publishing, 5, "job 'j'")


@pytest.mark.parametrize("protocol", ["dh", "ot"])
def test_both_reports_and_the_ledger_name_the_run(protocol):
    before = datetime.now(UTC).replace(microsecond=0)
    flags = f"--key key --protocol {protocol}"
    for party in pair(f"{flags} --ledger l.db --budget 9 --job =j", flags):
        party.ends()
    ours, theirs = report("s"), report("r")
    assert ours["run"] == theirs["run"] and len(ours["run"]) == 32 and ours["version"] in run("--version").out
    assert ours["peer"] == theirs["peer"] and ours["peer"][4:] not in Path("key").read_text()
    assert (
        before
        <= datetime.fromisoformat(ours["started"])
        <= datetime.fromisoformat(ours["finished"])
        <= datetime.now(UTC)
    )
    assert theirs["input_digest"] == hashlib.sha256(Path("r.csv").read_bytes()).hexdigest()
    (row,) = csv.DictReader(run("ledger l.db --csv").out.splitlines())
    assert (row["job"], row["run"], row["peer"], row["epsilon"]) == ("'=j", ours["run"], ours["peer"], "3")


def test_the_servers_log_names_the_run_and_parts_have_one_digest():
    os.mkdir("parts")
    for name in "rs":
        Path("parts", name).write_text(f"id\n{name}\n")
    run(BUILD.replace("s.csv", "parts"))
    lines = "".join(hashlib.sha256(Path("parts", name).read_bytes()).hexdigest() + "\n" for name in "rs")
    assert report("b")["input_digest"] == hashlib.sha256(lines.encode()).hexdigest()
    match(serve("--log log")[1]).ends()
    assert events("query")[0]["run"] == report("r")["run"] and report("r")["peer"] is None


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_each_version_of_a_ledger_takes_a_job(version):
    shutil.copy(STORED / f"ledger-v{version}.db", "l.db")
    earlier = run_json("ledger l.db")
    local(f"{CHARGED} --dataset fresh --job j")
    *kept, new = run_json("ledger l.db")
    assert kept == earlier and new["job"] == "j" and (earlier[0]["job"] is None) == (version < 4)
