"""Today's code with the release that DPPSI_RELEASE names, whose programs are in DPPSI_RELEASED."""

import os
import re
from pathlib import Path

import indexes
import pytest
import wire
from harness import Process, free_port, on, output, receiver, report, run, run_json, sender, write_sets
from proxy import Proxy

RELEASED = Path(os.environ.get("DPPSI_RELEASED", ""))
pytestmark = pytest.mark.skipif(not RELEASED.name, reason="scripts/test-released runs these")
OLD = {"program": RELEASED / "dppsi"}
HAS_TABLES = os.environ.get("DPPSI_RELEASE", "") >= "1.3"
before_vole = pytest.mark.skipif(HAS_TABLES, reason="release 1.3 has it")
IS_FIRST = os.environ.get("DPPSI_RELEASE") == "1.0"
first_alone = pytest.mark.skipif(not IS_FIRST, reason="later releases have these")
before_ot = pytest.mark.skipif(os.environ.get("DPPSI_RELEASE", "") >= "1.2", reason="release 1.2 has these")
with_ot = pytest.mark.skipif(os.environ.get("DPPSI_RELEASE", "") < "1.2", reason="release 1.2 brought ot")
with_index = pytest.mark.skipif(IS_FIRST, reason="release 1.0 has no index")


@pytest.mark.parametrize("security", ["", "--key k"], ids=["plain", "tls"])
@pytest.mark.parametrize("old_role", ["sender", "receiver"])
def test_an_earlier_release_is_served(old_role, security):
    expected = write_sets(20000)
    run("keygen k")
    port, flags = free_port(), f"--exact {security}"
    start_old, start_new = (sender, receiver) if old_role == "sender" else (receiver, sender)
    for party in start_old(port, flags, **OLD), start_new(port, flags + " --connections 4"):
        party.ends()
    assert output() == expected
    assert report("r" if old_role == "sender" else "s")["connections"] in ([1] if IS_FIRST else [2, 3, 4])


@pytest.mark.parametrize("upgraded", [[0], [1], [0, 1]], ids=["sender", "receiver", "both"])
@pytest.mark.parametrize(
    "trap", [(wire.POINTS, 9), (wire.TAGS, 1), (wire.ANSWER, 1)], ids=["mask", "tags", "answer"]
)
def test_its_state_resumes_and_nothing_new_is_said(trap, upgraded):
    truth = set(write_sets(12000).splitlines())
    port = free_port()
    with Proxy(port, trap) as proxy:
        starters = [
            lambda **which: sender(port, "--state a --ledger l.db --budget 3", **which),
            lambda **which: receiver(proxy.port, "--state b", **which),
        ]
        parties = [start(**OLD) for start in starters]
        assert proxy.trapped.wait(60)
        for party in parties:
            party.kill()
        proxy.cut()
        for party in [start(**({} if role in upgraded else OLD)) for role, start in enumerate(starters)]:
            party.ends()
    proxy.assert_consistent()
    rows = set(output().splitlines())
    assert 4950 < len(truth & rows) < 5330 and len(rows - truth) < 360
    assert report("s")["resumed"] and report("r")["resumed"]
    assert len(run_json("ledger l.db")) == 1


def test_the_state_of_its_ranks_resumes():
    expected = write_sets(40000)
    port = free_port()
    with Proxy(port, (wire.POINTS, 40)) as proxy:

        def start(**program):
            return (
                sender(port, "--exact --state a", **on(2) | program),
                receiver(proxy.port, "--exact --state b", **on(3) | program),
            )

        parties = start(program=RELEASED / "dppsi-mpi")
        assert proxy.trapped.wait(60)
        for party in parties:
            party.popen.terminate()
        for party in parties:
            party.popen.wait(60)
        proxy.cut()
        for party in start():
            party.ends()
    proxy.assert_consistent()
    assert output() == expected
    assert report("s")["resumed"] and report("r")["resumed"]


@first_alone
def test_a_peer_without_the_newer_id_rules_is_warned_of():
    for name in "s.csv", "r.csv":
        Path(name).write_text("id\n'00417\nx\n")
    port = free_port()
    old, new = sender(port, "--exact", **OLD), receiver(port, "--exact")
    new.ends(0, "has not upgraded")
    old.ends()
    for party in sender(port, "--exact"), receiver(port, "--exact"):
        assert "upgraded" not in party.ends().err


@first_alone
def test_its_state_finishes_under_its_own_id_rules():
    write_sets(3000)
    for name, extra in ("s.csv", ""), ("r.csv", ",1"):
        with open(name, "a") as file:
            file.write(f"NULL{extra}\n'00417{extra}\n")
    port = free_port()
    with Proxy(port, (wire.TAGS, 1)) as proxy:
        parties = sender(port, "--exact --state a", **OLD), receiver(proxy.port, "--exact --state b", **OLD)
        assert proxy.trapped.wait(60)
        for party in parties:
            party.kill()
    for party in sender(port, "--exact --state a"), receiver(port, "--exact --state b"):
        party.ends()
    assert output().endswith("NULL,1\n'00417,1\n")


@first_alone
def test_an_earlier_release_is_told_to_upgrade_for_a_count():
    write_sets(50)
    port = free_port()
    for party in sender(port, "--count-only --ledger l --budget 3"), receiver(port, **OLD):
        party.ends(5, "needs the receiver to upgrade")
    port = free_port()
    counting = Process(f"receive --input r.csv --id id --count-only --connect 127.0.0.1:{port}")
    for party in sender(port, "--ledger old --budget 3", **OLD), counting:
        party.ends(5, "needs the sender to upgrade")
    assert run_json("ledger l") == run_json("ledger old") == []


@with_ot
@pytest.mark.parametrize("old_role", ["sender", "receiver"])
def test_an_earlier_release_runs_ot(old_role):
    expected = write_sets(3000)
    start_old, start_new = (sender, receiver) if old_role == "sender" else (receiver, sender)
    for party in (
        start_old(port := free_port(), "--protocol ot --exact", **OLD),
        start_new(port, "--protocol ot --exact"),
    ):
        party.ends()
    assert output() == expected


@with_ot
def test_its_answers_combine():
    expected = write_sets(200)
    run("local --sender s.csv --receiver r.csv --id id --exact --answers a", **OLD)
    run("combine --input r.csv --answers a --any --output out.csv")
    assert output() == expected


@pytest.mark.parametrize("command", ["send", "receive", "local", "plan", "check", "ledger"])
def test_each_of_its_flags_is_still_there(command):
    old, new = (
        set(re.findall(r"^  (--[a-z-]+)", run(f"{command} --help", **each).out, re.M)) for each in (OLD, {})
    )
    assert old <= new


@pytest.mark.parametrize(
    "protocol", [pytest.param("ot", marks=before_ot), pytest.param("vole", marks=before_vole)]
)
@pytest.mark.parametrize("old_role", ["sender", "receiver"])
def test_an_earlier_release_is_told_to_upgrade_for_a_later_protocol(old_role, protocol):
    write_sets(50)
    start_old, start_new = (sender, receiver) if old_role == "sender" else (receiver, sender)
    for party in start_old(port := free_port(), **OLD), start_new(port, f"--protocol {protocol}"):
        party.ends(5, f"needs the {old_role} to upgrade")


@pytest.mark.parametrize("old_role", ["send", "receive"])
def test_an_earlier_release_counts_and_is_told_to_upgrade_for_a_table(old_role):
    write_sets(50)

    def both(new_flags, old_flags):
        address = f"127.0.0.1:{free_port()}"
        for role, flags in (
            ("send", f"--input s.csv --listen {address}"),
            ("receive", f"--input r.csv --connect {address}"),
        ):
            own = (
                f"{old_flags} --ledger old" if role == old_role else f"--count-only {new_flags} --ledger new"
            )
            has_budget = not (IS_FIRST and role == old_role == "receive")
            yield Process(
                f"{role} --id id {flags} {own + ' --budget 9' if has_budget else '--output o'}",
                **OLD if role == old_role else {},
            )

    for flags in ["--person id --or-id id", *["--by id --groups a,b"] * (not HAS_TABLES)]:
        for party in list(both(flags, "" if IS_FIRST else "--count-only")):
            party.ends(5, "to upgrade")
    assert all(run_json(f"ledger {name}") == [] for name in ("old", "new") if Path(name).exists())
    for party in [] if IS_FIRST else list(both("", "--count-only")):
        party.ends()


@pytest.mark.skipif(not HAS_TABLES, reason="release 1.3 brought tables")
@pytest.mark.parametrize("upgraded", [[0], [1], [0, 1]], ids=["sender", "receiver", "both"])
def test_its_table_resumes_and_is_served_people_who_need_nothing_new(upgraded):
    rows = [f"u{i % 2500},{['a', 'b', 'c', ''][i % 7 % 4]},{i % 9}\n" for i in range(6000)]
    Path("t.csv").write_text("id,g,n\n" + "".join(rows))
    port = free_port()
    common = "--count-only --input t.csv --id id --by g --groups a,b --sum n --clamp 0:20"

    def start(address, new, old_flags, new_flags):
        roles = (
            f"send --epsilon 1000 --listen 127.0.0.1:{port}",
            f"receive --report r.json --connect {address}",
        )
        return [
            Process(f"{role} {common} {new_flags if i in new else old_flags}", **({} if i in new else OLD))
            for i, role in enumerate(roles)
        ]

    with Proxy(port, (wire.POINTS, 9)) as proxy:
        parties = start(f"127.0.0.1:{proxy.port}", [], "--state state", "")
        assert proxy.trapped.wait(60)
        for party in parties:
            party.kill()
        proxy.cut()
        for party in start(f"127.0.0.1:{proxy.port}", upgraded, "--state state", "--state state"):
            party.ends()
    proxy.assert_consistent()
    assert report("r")["resumed"] and report("r")["estimates"]["overlap"]["value"] == 2500
    for party in start(f"127.0.0.1:{port}", upgraded, "", "--person id"):
        party.ends()
    assert report("r")["estimates"]["overlap"]["value"] == 2500


def test_an_earlier_release_refuses_a_ledger_with_terms():
    write_sets(5)
    run("ledger l.db --open default --budget 1")
    run(
        "local --sender s.csv --receiver r.csv --id id --output o --ledger l.db --budget 9",
        3,
        "format version 5",
        **OLD,
    )


def test_its_ledger_keeps_its_charges():
    write_sets(50)
    flags = "--sender s.csv --receiver r.csv --id id --output out.csv --ledger l.db --budget 7"
    run(f"local {flags}", **OLD)
    (before,) = run_json("ledger l.db", **OLD)
    run(f"local {flags} --protocol ot")
    run(f"local {flags}", 5, "has spent 6 of 7")
    assert before.items() <= run_json("ledger l.db")[0].items()


@with_index
@pytest.mark.parametrize("old_steps", ["build", "build ask", "answer", "ask finish", "build answer finish"])
def test_each_step_of_an_index_can_be_its(old_steps):
    expected = write_sets(2000)
    for step in indexes.BUILD + " --exact", indexes.ASK, indexes.ANSWER, indexes.FINISH:
        run(step, **OLD if step.split()[1] in old_steps else {})
    assert output() == expected


@with_index
@pytest.mark.parametrize("old_role", ["serve", "match"])
def test_an_earlier_release_serves_and_matches_an_index(old_role):
    expected = write_sets(2000)
    run(indexes.BUILD + " --exact", **OLD if old_role == "serve" else {})
    _, port = indexes.serve(**OLD if old_role == "serve" else {})
    indexes.match(port, "--index copy", **OLD if old_role == "match" else {}).ends()
    assert output() == expected


@with_index
def test_its_receivers_can_be_partners():
    expected = write_sets(200)
    run(indexes.BUILD + " --exact")
    run("keygen stranger.key")
    indexes.write_partners(north=300, south=None)
    _, port = indexes.serve("--partners p.toml")
    for name, status in ("north", 0), ("north", 5), ("stranger", 4), ("south", 0):
        indexes.match(port, f"--key {name}.key", **OLD).ends(status)
    assert output() == expected and indexes.used() == {"north": 200, "south": 200, None: 400}


@with_index
@before_ot
def test_an_earlier_release_answers_probes_and_does_not_misread_them():
    expected = write_sets(200)
    run(indexes.BUILD + " --exact")
    run(f"{indexes.ASK} --expect-digest {report('b')['index_digest']}")
    run(indexes.ANSWER, **OLD)
    run(indexes.FINISH, 3, **OLD)
    run(indexes.FINISH)
    assert output() == expected


@with_index
def test_its_quota_keeps_its_count():
    write_sets(2000)
    for step in indexes.BUILD, indexes.ASK, indexes.ANSWER, indexes.FINISH:
        run(step, **OLD)
    run(indexes.ANSWER + " --max-queries 3000")
    assert report("a")["queries_used"] == 2000
    run(indexes.ASK)
    run(indexes.ANSWER + " --max-queries 3000", 5, "quota")


def write_sets_that_the_newest_rules_change(size):
    write_sets(size)
    for name, extra in ("s.csv", ""), ("r.csv", ",1"):
        with open(name, "a") as file:
            file.write(f"b'x'{extra}\n202-555-XXXX{extra}\n")
    return "b'x',1\n202-555-XXXX,1\n"


@before_ot
@pytest.mark.parametrize("old_role", ["sender", "receiver"])
def test_an_earlier_release_is_warned_of_where_the_newest_rules_changed_an_id(old_role):
    write_sets_that_the_newest_rules_change(10)
    start_old, start_new = (sender, receiver) if old_role == "sender" else (receiver, sender)
    old, new = start_old(port := free_port(), **OLD), start_new(port)
    new.ends(0, "changed the id of 1 rows")
    old.ends()


@before_ot
def test_its_state_finishes_without_the_newest_rules():
    last_rows = write_sets_that_the_newest_rules_change(3000)
    port = free_port()
    with Proxy(port, (wire.TAGS, 1)) as proxy:
        parties = sender(port, "--exact --state a", **OLD), receiver(proxy.port, "--exact --state b", **OLD)
        assert proxy.trapped.wait(60)
        for party in parties:
            party.kill()
    for party in sender(port, "--exact --state a"), receiver(port, "--exact --state b"):
        party.ends()
    assert output().endswith(last_rows)


@with_index
@before_ot
def test_its_request_finishes_without_the_newest_rules_and_its_index_is_warned_of():
    last_rows = write_sets_that_the_newest_rules_change(10)
    for step in indexes.BUILD + " --exact", indexes.ASK, indexes.ANSWER:
        run(step, **OLD)
    assert "upgraded" not in run(indexes.FINISH).err and output().endswith(last_rows)
    run(indexes.ASK, 0, "has not upgraded")
