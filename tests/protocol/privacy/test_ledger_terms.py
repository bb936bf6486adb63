"""The terms that a privacy officer records: partners, periods, the seal and the record."""

import contextlib
import os
import shutil
import sqlite3
from pathlib import Path

import pytest
from certificates import certificate
from harness import STORED, Process, free_port, local, pair, report, run, run_json, write_sets

OPEN = "ledger l.db --open audience"
CHARGED = "--ledger l.db --dataset audience"


@pytest.fixture(autouse=True)
def partners(in_a_fresh_folder):
    write_sets(20)
    for name in "acme", "brix", "stranger":
        run(f"keygen {name}.key")
    run(f"{OPEN} --budget 10 --budget-delta 1e-5 --per year")
    run(f"{OPEN} --partner acme --key acme.key --budget 4 --allow table,count --max-peer-classes 3")
    run(f"{OPEN} --partner brix --key brix.key --budget 8")


def start(who, senders="", receivers="", count="--count-only", **options):
    common = f"--id id {count} {f'--key {who}.key' if who else ''}"
    address = f"127.0.0.1:{free_port()}"
    return (
        Process(
            f"send --input s.csv {common} --listen {address} {CHARGED} --report s.json {senders}", **options
        ),
        Process(f"receive --input r.csv {common} --connect {address} --report r.json {receivers}"),
    )


def served(*arguments, **options):
    return [party.ends() for party in start(*arguments, **options)]


def charges():
    return [(each["partner"], each["released"], each["epsilon"]) for each in run_json("ledger l.db")]


def test_a_run_is_charged_to_its_partner_and_to_the_data_set():
    served("acme", "--epsilon 2 --job w1", "--by spend --groups 10.50")
    served("brix", "--epsilon 7", count="")
    local(f"--id id {CHARGED} --epsilon 0.5")
    assert charges() == [
        ("acme", "size", 0.1),
        ("acme", "table", 1.9),
        ("brix", "rows", 7),
        (None, "rows", 0.5),
    ]
    accounts, runs = run("ledger l.db --html audit.html").out.split("\n\n")
    assert [line.split()[:4] for line in accounts.splitlines()[1:]] == [
        ["audience", "-", "9.5", "0.5"],
        ["audience", "acme", "2", "0.5"],
        ["audience", "brix", "7", "0.5"],
    ]
    assert runs.splitlines()[1].split()[1:9] == [
        "audience",
        "acme",
        "w1",
        "sender",
        "table",
        "each",
        "id",
        "2",
    ]
    assert all(
        word in Path("audit.html").read_text() for word in ("acme", "w1", "each id", "at most 3 classes")
    )
    sending, receiving = start("acme", "--epsilon 1")
    sending.ends(5, "data set 'audience' has spent 9.5 of 10")
    assert "9.5" not in receiving.ends(5, "privacy budget does not allow it").err


@pytest.mark.parametrize(
    ("who", "flags", "own", "told"),
    [
        (
            "acme",
            ("--epsilon 5",),
            "partner 'acme' of data set 'audience' has spent 0 of 4",
            "budget for this partner",
        ),
        ("acme", ("--epsilon 5 --budget 100",), "has spent 0 of 4", "budget for this partner"),
        ("acme", ("", "", ""), "not allowed to release rows", "do not allow rows"),
        ("acme", ("--protocol ot", "--protocol ot", ""), "not allowed to release rows", "do not allow rows"),
        (
            "acme",
            ("--max-peer-classes 99", "--sum spend --clamp 0:9"),
            "--max-peer-classes 3",
            "the peer has 5",
        ),
        ("stranger", (), "runs only with its partners", "do not name this peer"),
        (None, (), "proved nothing", "do not name this peer"),
    ],
)
@pytest.mark.slow
def test_a_run_outside_the_terms_is_refused_and_each_side_is_told(who, flags, own, told):
    sending, receiving = start(who, *flags)
    sending.ends(5, own)
    assert "brix" not in receiving.ends(5, told).err and "audience" not in receiving.err
    assert charges() == []


def test_a_partner_that_may_only_count_gets_no_table():
    run(f"{OPEN} --partner acme --allow count")
    for party in start("acme", "", "--by spend --groups a"):
        party.ends(5, "a table")
    assert charges() == []
    served("acme", "--epsilon 1")


@pytest.mark.parametrize("protocol", ["dh", "vole"])
def test_a_receivers_terms_hold_too_and_a_published_sum_is_the_data_sets_alone(protocol):
    published = "--sum spend --clamp 0:9 --sum-epsilon 7"
    for who, more, status in ("stranger", "", 5), ("acme", "", 5), ("brix", published, 0):
        common = f"--protocol {protocol} --key {who}.key"
        for party in pair(common, f"{common} {CHARGED} {more}"):
            party.ends(status)
    assert run("ledger l.db").out.splitlines()[3].split()[1:3] == ["brix", "2" if protocol == "dh" else "0"]


def test_a_key_is_replaced_and_a_partner_closed_without_forgetting():
    served("acme", "--epsilon 3")
    run(f"{OPEN} --partner acme --key stranger.key")
    start("acme")[0].ends(5, "not an open one")
    start("stranger", "--epsilon 2")[0].ends(5, "has spent 3 of 4")
    assert "closed" in run(f"{OPEN} --partner acme --close").out
    start("stranger", "--epsilon 0.1")[0].ends(5, "not an open one")
    run(f"{OPEN} --partner other --key acme.key", 5, "fresh budget")
    run(f"{OPEN} --partner ACME --peer-name a.example", 5, "fresh budget")
    assert "allows table, count" in run(f"{OPEN} --partner acme --key acme.key").out
    served("acme", "--epsilon 1")


def test_a_partner_is_known_by_any_name_in_its_certificate():
    certificate("ca")
    for name in "publisher", "cert.example", "nobody.example":
        certificate(name, "ca")
    run(f"{OPEN} --partner cert --peer-name Cert.Example")
    for name, status in ("cert.example", 0), ("nobody.example", 5):
        flags = "--cert {0}.pem --cert-key {0}.key --ca ca.pem"
        for party in start(None, flags.format("publisher"), f"{flags.format(name)} --peer-name publisher"):
            party.ends(status)
    assert charges() == [("cert", "count", 3)]


def test_processes_race_for_a_partners_last_charge():
    pairs = [start("acme", "--epsilon 3") for _ in range(5)]
    assert sorted(sending.popen.wait(120) for sending, _ in pairs) == [0, 5, 5, 5, 5]
    assert charges() == [("acme", "count", 3)]


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("--budget 11", 5, "not raised"),
        ("--partner acme --budget 5", 5, "not raised"),
        ("--partner new --key stranger.key --budget 11", 5, "within its data set's"),
        ("--partner new --budget 1", 2, "needs a --key"),
        ("--per month", 5, "fixed at the first opening"),
        ("--budget-delta 0.01", 2, "--budget-delta"),
        ("--partner acme --per year", 2, "without --partner"),
        ("--allow everything", 2, "rows, count or table"),
    ],
)
@pytest.mark.slow
def test_terms_that_cannot_be_are_refused(flags, status, message):
    before = run("ledger l.db --verify").out
    run(f"{OPEN} {flags}", status, message)
    assert run("ledger l.db --verify").out == before


def test_a_delta_is_added_only_if_the_charges_so_far_pass_under_it():
    local("--id id --receiver-ledger m.db --receiver-budget 9 --delta 1e-6")
    run("ledger m.db --open default --budget 9 --budget-delta 1e-6", 5, "do not pass")
    run("ledger m.db --open default --budget 9 --budget-delta 3e-6")
    local("--id id --receiver-ledger m.db --delta 1e-6", 5, "total delta")


def test_a_sealed_ledger_refuses_a_new_data_set():
    assert "sealed" in run("ledger l.db --seal").out
    for budget in "--budget 9", "":
        local(f"--id id --ledger l.db --dataset fresh {budget}", 5, "is sealed")
    run("index build --input s.csv --index i --secret k --ledger l.db --budget 9", 5, "is sealed")
    run("ledger l.db --open fresh --budget 3")
    local("--id id --ledger l.db --dataset fresh")


def test_mixed_units_are_warned_of():
    served("brix", "--epsilon 1")
    assert "mixes units" in served("brix", "--epsilon 1 --person 1")[0].err


def at(time):
    return {
        "prefix": ["faketime", time],
        "env": os.environ | {"TZ": "UTC", "DONT_FAKE_MONOTONIC": "1", "FAKETIME_FORCE_MONOTONIC_FIX": "0"},
    }


@pytest.mark.plain_build
def test_a_period_ends_and_a_clock_that_goes_back_is_refused():
    run("ledger q.db --open default --budget 4 --per quarter")
    flags = "--id id --ledger q.db"
    local(flags, **at("2031-03-31 23:50"))
    local(flags, 5, "It renews on 2031-04-01", **at("2031-03-31 23:55"))
    local(flags, **at("2031-04-01 00:00:01"))
    local(f"{flags} --epsilon 0.5", 5, "set the clock right", **at("2031-03-31 23:57"))
    assert run("ledger q.db", **at("2031-06-30")).out.splitlines()[1].split()[2:6] == [
        "3",
        "1",
        "2031-07-01",
        "6",
    ]


@pytest.mark.plain_build
def test_a_run_that_resumes_in_the_next_period_is_not_charged_again():
    run("ledger q.db --open default --budget 3 --per month")
    flags = "--id id --ledger q.db --state state"
    local(f"{flags} --estimates /dev/full", 6, **at("2031-01-31 23:50"))
    local(flags, **at("2031-02-01 00:10"))
    assert report()["sender"]["resumed"] and [each["time"][:7] for each in run_json("ledger q.db")] == [
        "2031-01"
    ]
    run("ledger q.db --verify report.json")


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ("DELETE FROM charges WHERE partner = 'acme'", "row 4 is missing"),
        ("UPDATE charges SET nano_epsilon = 1 WHERE id = 5", "row 5 of l.db, a charge"),
        ("UPDATE terms SET allow = '' WHERE partner = 'acme'", "row 2 of l.db, an opening"),
        ("DELETE FROM charges WHERE id = 6", "the charge of 2.json is not in l.db"),
    ],
)
def test_an_edit_is_found(edit, message):
    for number, who in enumerate(["acme", "brix", "brix"]):
        served(who, "--epsilon 1")
        Path("s.json").rename(f"{number}.json")
    verify = "ledger l.db --verify 0.json 1.json 2.json"
    assert "chain of 6 rows is whole" in run(verify).out
    run("ledger l.db --verify r.csv", 3, "not a report")
    with contextlib.closing(sqlite3.connect("l.db")) as database, database:
        database.execute(edit)
    run(verify, 3, message)
    assert ("has been edited" in served("brix", "--epsilon 1")[0].err) == ("2.json" not in message)


@pytest.mark.parametrize("version", range(1, 6))
def test_each_version_migrates_whole(version):
    shutil.copy(STORED / f"ledger-v{version}.db", "old.db")
    before, shown = run_json("ledger old.db"), run("ledger old.db").out.splitlines()[1].split()
    run("ledger old.db --open new --budget 1 --verify")
    assert run_json("ledger old.db") == before != []
    assert shown in [line.split() for line in run("ledger old.db").out.splitlines()]


def test_a_plain_count_that_answers_a_table_is_warned_and_so_is_a_high_epsilon():
    said = served("brix", "", "--by spend --groups a,b")[0].err
    assert all(text in said for text in ("--max-peer-classes 1", "--allow count", "95% of the time"))
    assert "group of one" not in served("brix", "--epsilon 1 --by id --groups a")[0].err


@pytest.mark.slow
def test_the_budget_holds_just_the_tables_that_the_plan_says():
    sizes = (
        "plan --sender-size 20 --receiver-size 20 --overlap 5 "
        "--sender-groups 1 --budget 10 --budget-delta 1e-6"
    )
    plan = run_json(f"{sizes} --runs 52")
    assert 0.266 <= plan["epsilon"] < 0.267 and plan["opening"].endswith("--budget-delta 1e-6")
    run(plan["opening"].removeprefix("dppsi "))
    flags = (
        f"--count-only --sender-by id --sender-groups a --ledger "
        f"spent.db --epsilon {plan['epsilon']} --engine auto"
    )
    for number in range(53):
        run(
            f"local --sender s.csv --receiver r.csv --id id --receiver-epsilon 9 {flags}",
            0 if number < 52 else 5,
        )
