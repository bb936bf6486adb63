"""A job runs once, leaves evidence, and can call out through a proxy."""

import csv
import hashlib
import os
import shutil
import socket
import subprocess
from datetime import UTC, datetime
from pathlib import Path

import pytest
from harness import (
    STORED,
    free_port,
    local,
    output,
    pair,
    receiver,
    report,
    run,
    run_json,
    sender,
    wait_for,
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


@pytest.fixture
def proxy():
    """Debian's tinyproxy. Gives its address."""
    port = free_port()
    Path("proxy.conf").write_text(
        f"Port {port}\nListen 127.0.0.1\nAllow 127.0.0.1\nBasicAuth ann hush-hush\n"
        'LogFile "proxy.log"\nLogLevel Connect\n'
    )
    with subprocess.Popen(["tinyproxy", "-d", "-c", "proxy.conf"]) as process:

        def listens():
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", port)) == 0

        try:
            wait_for(listens)
            yield f"127.0.0.1:{port}"
        finally:
            process.kill()


def environment(**settings):
    return {
        name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")
    } | settings


def test_a_run_and_a_match_go_through_a_proxy_that_may_be_up_before_the_peer(proxy, sets):
    port = free_port()
    receiving = receiver(port, f"--exact --key key --connections 3 --proxy http://ann:hush%2Dhush@{proxy}/")
    wait_for(lambda: f"CONNECT 127.0.0.1:{port}" in Path("proxy.log").read_text())
    sender(port, "--exact --key key").ends()
    assert (
        "hush" not in receiving.ends().err + receiving.out + Path("r.json").read_text() and output() == sets
    )
    run(BUILD)
    port = serve("--key key")[1]
    match(
        port,
        "--key key --proxy env",
        env=environment(HTTPS_PROXY=f"ann:hush-hush@{proxy}", NO_PROXY="a.example"),
    ).ends()
    assert f"CONNECT 127.0.0.1:{port}" in Path("proxy.log").read_text()


def test_a_proxys_failures_are_named_and_its_password_is_not(proxy):
    for url, status, saying in (
        (f"http://{proxy}", 4, "needs credentials"),
        (f"http://ann:hush@{proxy}", 4, "does not accept these credentials"),
        (f"http://ann:hush-hush@{proxy}", 4, "cannot reach 127.0.0.1"),
        (f"http://ann:hush@127.0.0.1:{free_port()}", 4, "refused the connection"),
        (f"socks5://ann:hush@{proxy}", 2, "takes http://"),
        ("http://ann:hush", 2, "takes http://"),
    ):
        assert "hush" not in receiver(free_port(), f"--timeout 1.5 --proxy {url}").ends(status, saying).err


@pytest.mark.parametrize(
    "command", ["local --proxy URL", "send --proxi=URL", "send --proxy= URL", "send --proxy URL URL"]
)
def test_a_misplaced_proxy_does_not_show_its_password(command):
    said = run(command.replace("URL", "http://me:s3cret@127.0.0.1:1"), 2).err
    assert "s3cret" not in said


@pytest.mark.parametrize(("flags", "exempt"), [("", ""), ("--proxy env", "a.example, 127.0.0.0/8")])
def test_the_environment_changes_no_route_unless_it_is_asked_to(flags, exempt):
    settings = environment(HTTPS_PROXY=f"http://127.0.0.1:{free_port()}", NO_PROXY=exempt)
    port = free_port()
    assert ("--proxy env" in receiver(port, f"--timeout 0.3 {flags}", env=settings).ends(4).err) == (
        not flags
    )
    sender(port)
    receiver(port, flags, env=settings).ends()
