"""Tables over people and their events. At epsilon 1000 no cell has noise, so DuckDB's join is the oracle."""

import csv
import datetime as dt
import random
import struct
from pathlib import Path

import duckdb
import pytest
import wire
from harness import BIN, Process, free_port, on, report, run, run_json
from proxy import Proxy

START = 1772409600  # Monday 2 March 2026, the start of week 10
HOUR, WEEK = 3600, 7 * 86400
KEYS = ["--id email", "--or-id phone --or-id-type phone", "--or-id card --or-id-type integer"]
SENDERS = "--by campaign --groups brand,promo,holdout --epsilon 1000"
RECEIVERS = "--sum net --levels 0,1,2,3,4,5,6 --count-rows 2 --baseline holdout --receiver-epsilon 100"
WINDOW = "--window 2d --tick 6h"
needs_mpi = pytest.mark.skipif(not (BIN / "dppsi-mpi").exists(), reason="dppsi-mpi is not built")


def write(name, header, rows):
    with open(name, "w", newline="") as file:
        csv.writer(file).writerows([header.split(","), *rows])


def write_events(people=500, seed=1):
    """Values are shared, missing or changed, and some rows are outside the period. All times differ."""
    draw = random.Random(seed)
    times = iter(draw.sample(range(START - WEEK // 2, START + WEEK + WEEK // 4), 12 * people))

    def rows_of(prefix, most, last_cell):
        for person in range(people):
            own = [person if draw.random() < 0.75 else draw.randrange(2 * people) for _ in KEYS]
            for _ in range(draw.randint(1, most)):
                email, phone, card = (
                    each if draw.random() < 0.85 else draw.randrange(2 * people) for each in own
                )
                keys = [f"u{email}@example.com", f"+4477009{phone:05}", 1000 + card]
                time = dt.datetime.fromtimestamp(next(times), dt.UTC).isoformat()
                yield [
                    f"{prefix}{person}",
                    *(key if draw.random() < 0.7 else "" for key in keys),
                    time,
                    last_cell(),
                ]

    columns = "person,email,phone,card,at"
    campaigns = ["brand", "promo", "holdout", "other", ""]
    write("s.csv", f"{columns},campaign", rows_of("s", 8, lambda: draw.choice(campaigns)))
    write("r.csv", f"{columns},net", rows_of("r", 2, lambda: draw.randint(1, 3)))


def truth(keys, senders, receivers, window=48, tick=6):
    """For each campaign: the expected people, revenue and orders. A window of None is none."""
    base = duckdb.connect()
    for side, reach in ("s", window or 0), ("r", 0):
        base.execute(f"""
            create table {side} as select *, t // ({tick} * {HOUR}) - 1000 as tick from (
              select *, epoch("at"::timestamptz)::bigint - {START} + 1000 * {tick * HOUR} as t
              from read_csv('{side}.csv', all_varchar = true))
            where t - 1000 * {tick * HOUR} between {-reach * HOUR} and {WEEK - 1};
            create table {side}_keys as
            with votes as (select person, key, value, count(*) n
                           from (unpivot {side} on {", ".join(["email", "phone", "card"][:keys])} into
                             name key value value)
                           group by all),
                 chosen as (from votes qualify row_number() over (partition by person, key order by n
                   desc, value) = 1)
            from chosen qualify count(*) over (partition by key, value) = 1""")
    named = "if(campaign in ('brand', 'promo', 'holdout'), campaign, '(other)')"
    eligible = "true" if window is None else f"bought.tick - seen.tick between 0 and {window // tick}"

    def share(rule, rows, weight, partition):
        if rule == "linear":
            return f"{weight} / sum({weight}) over (partition by {partition})"
        return (
            f"(row_number() over (partition by {partition} order by "
            f"{rows}.t {'desc' * (rule == 'last')}) = 1)::int"
        )

    found = base.execute(f"""
        with pairs as (select distinct s_keys.person sp, r_keys.person rp from s_keys join r_keys using
          (key, value)),
        bought as (select person, t, tick, {share(receivers, "r", "net::int", "person")} as chance,
                     sum(net::int) over (partition by person) total, count(*) over (partition by person)
                       orders from r),
        votes as (select person, {named} as name, count(campaign) n from s group by all),
        most as (from votes qualify row_number() over (
                   partition by person order by n desc, list_position(['brand', 'promo', 'holdout',
                     '(other)'], name)) = 1),
        seen as (select s.*, {"most.name" if senders == "most" else named} as name from s join most
          using (person)),
        touches as (select sp, rp, bought.t as purchase, seen.t, name, chance, total, orders
                    from pairs join bought on rp = bought.person join seen on sp = seen.person and {eligible}
                    qualify campaign is not null or count(campaign) over (partition by sp, rp, bought.t) = 0),
        credited as (select *, chance * {share(senders, "touches", "1", "sp, rp, purchase")} as credit
          from touches)
        select name, sum(credit), sum(credit * total), sum(credit * orders) from credited group by name""")
    return {name: figures for name, *figures in found.fetchall()}


def figures_of(cell):
    return [cell["overlap"], cell["sums"]["net"], cell["sums"]["rows"]]


def found(receivers):
    cells = receivers["estimates"]["cells"][:-1]
    return {cell["sender_group"]: [each["value"] for each in figures_of(cell)] for cell in cells}


def common(keys):
    return f"--count-only --person person {' '.join(KEYS[:keys])} --time at --period 2026-W10"


def start(port, senders, receivers, keys=2, ranks=(0, 0), through=None):
    sending = (
        f"send --input s.csv {common(keys)} {SENDERS} {senders} --listen 127.0.0.1:{port} --report s.json"
    )
    receiving = f"receive --input r.csv {common(keys)} {RECEIVERS} {receivers} --report r.json"
    return Process(sending, **on(ranks[0])), Process(
        f"{receiving} --connect 127.0.0.1:{through or port}", **on(ranks[1])
    )


def measure(*arguments, **options):
    for party in start(free_port(), *arguments, **options):
        party.ends()
    return report("r")


@pytest.mark.parametrize("keys", [1, 2, 3])
@pytest.mark.parametrize(("senders", "receivers"), [("last", "first"), ("first", "last"), ("most", "last")])
def test_each_rule_gives_the_join(keys, senders, receivers):
    write_events()
    result = measure(f"{WINDOW} --credit {senders}", f"--credit {receivers}", keys)
    assert found(result) == truth(keys, senders, receivers) and found(result)["brand"][0] > 3
    brand, exposed = result["estimates"]["cells"][0], result["estimates"]["exposed"]
    assert ("lift" in brand) == ("conversion_rate" in brand) == (senders == "most") and "lift" in exposed
    assert result["counted"] == {
        "period": {"start": "2026-03-02T00:00:00Z", "end": "2026-03-09T00:00:00Z"},
        "window": "2d",
        "tick": "6h",
        "sender_credit": senders,
        "receiver_credit": receivers,
        "keys": ["email", "phone", "card"][:keys],
    }
    assert result["privacy"]["unit"] == "each person"


@pytest.mark.parametrize(("keys", "senders"), [(1, "most"), (1, "last"), (2, "most"), (3, "first")])
def test_without_a_window_any_purchase_in_the_period_counts(keys, senders):
    write_events()
    assert found(measure(f"--credit {senders}", "", keys)) == truth(keys, senders, "last", window=None)
    assert ("sizes" in report("s")) == ((keys, senders) != (1, "most")), "the earlier wire, where it will do"


@pytest.mark.slow
def test_linear_gives_the_join_on_average():
    write_events(6000)
    result = measure(f"{WINDOW} --credit linear", "")
    expected = truth(2, "linear", "linear")
    for cell in result["estimates"]["cells"][:-1]:
        for figure, mean in zip(figures_of(cell), expected[cell["sender_group"]], strict=True):
            assert abs(figure["value"] - mean) < 1.5 * (figure["high"] - figure["value"]) < 0.4 * mean
    assert "credited_lift" in result["estimates"]["exposed"] and "lift" not in result["estimates"]["exposed"]


@needs_mpi
def test_ranks_and_the_order_of_rows_change_nothing():
    write_events(2500)
    for name in "s.csv", "r.csv":
        header, *rows = Path(name).read_text().splitlines(keepends=True)
        Path(name).write_text(header + "".join(random.Random(2).sample(rows, len(rows))))
    assert found(measure(WINDOW, "--credit last", ranks=(3, 2))) == truth(2, "last", "last")
    with_keys = {
        row["person"]
        for row in csv.DictReader(Path("s.csv").read_text().splitlines())
        if (row["email"] or row["phone"]) and "2026-02-28" <= row["at"] < "2026-03-09"
    }
    assert sum(report("s")["sizes"]) == len(with_keys)


@pytest.mark.parametrize(
    "trap", [(wire.SIZE, 3), (wire.SIZE, 4), (wire.POINTS, 5), (wire.TAGS, 1), (wire.ANSWER, 1)], ids=str
)
@pytest.mark.slow
def test_a_killed_run_resumes_the_same_and_is_paid_for_once(trap):
    write_events()
    port = free_port()
    accounts = "--state {0} --ledger {0}.db --budget 1000"
    flags = f"{WINDOW} --credit last {accounts.format('s')}", f"--credit last {accounts.format('r')}"
    with Proxy(port, trap) as proxy:
        parties = start(port, *flags, through=proxy.port)
        assert proxy.trapped.wait(60)
        for party in parties:
            party.kill()
        proxy.cut()
        other = (
            f"send --input s.csv {common(2)} {SENDERS} "
            f"{flags[0].replace('last', 'first')} --listen 127.0.0.1:{port}"
        )
        run(other, 5, "changed")
        for party in start(port, *flags, through=proxy.port):
            party.ends()
    proxy.assert_consistent()
    assert found(report("r")) == truth(2, "last", "last")
    assert [len(run_json(f"ledger {name}.db")) for name in "sr"] == [2, 1]


@pytest.mark.parametrize(
    ("receivers", "status", "message"),
    [
        (
            common(2).replace("W10", "W11"),
            5,
            "the sender has 2026-03-02T00:00:00Z/2026-03-09T00:00:00Z, and the receiver 2026-03-09",
        ),
        (common(2).split(" --time")[0], 5, "needs --time too"),
        (f"{common(2)} --window 7d", 5, "insists on --window 7d, and the sender has 2d"),
        (f"{common(2)} --tick 1h", 5, "insists on --tick 1h"),
        (f"{common(2)} --credit most", 5, "linear, last or first"),
        (common(1), 4, "the sender has 2, and the receiver 1"),
        (common(2).replace("type phone", "type raw"), 4, "--or-id-type phone, and the receiver raw"),
    ],
)
def test_a_mismatch_is_shown_to_both_before_anyone_pays(receivers, status, message):
    write_events(20)
    address = f"127.0.0.1:{free_port()}"
    for party in (
        Process(
            f"send --input s.csv {common(2)} {SENDERS} {WINDOW} "
            f"--listen {address} --ledger s.db --budget 1000"
        ),
        Process(f"receive --input r.csv {receivers} --connect {address} --ledger r.db --budget 1"),
    ):
        party.ends(status, message)
    assert run_json("ledger s.db") == run_json("ledger r.db") == []


LOCAL = (
    "local --count-only --sender s.csv --receiver r.csv --id id --epsilon "
    "1000 --receiver-epsilon 100 --report report.json"
)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--or-id b", "needs --person"),
        ("--person p --or-id a --or-id b --or-id c", "at most twice"),
        ("--person p --or-id a --or-id b --or-id-type phone", "one --or-id-type for each"),
        ("--period 2026-W10", "needs --time"),
        ("--time t --window 7d", "need --time and --period"),
        ("--time t --period 2026-W10 --window 30m", "whole number of ticks"),
        ("--time t --period 2026-W10 --window 7", "and a unit"),
        ("--time t --period 2025-W53", "--period takes"),
        ("--time t --period 2026-03-09/2026-03-02", "is empty"),
        ("--time t --time-zone IST", "several meanings"),
        ("--sender-credit last", "needs --time"),
        ("--person p --region GB --or-id a", "--region needs"),
        ("--sum a --levels 0,5,5", "that rise"),
        ("--sum rows --clamp 0:1 --count-rows 3", "two sums are named 'rows'"),
        ("--sender-sum a --sender-sum b --sender-clamp 0:1", "--sum needs --clamp"),
    ],
)
def test_options_that_make_no_sense_are_refused(flags, message):
    write("s.csv", "id", [])
    write("r.csv", "id", [])
    run(f"{LOCAL} {flags}", 2, message)


def test_modes_that_give_rows_refuse_people_and_times():
    write_events(5)
    for flag in "--person person", "--time at", "--credit linear", "--levels 0,1", "--count-rows 2":
        run(
            f"local --sender s.csv --receiver r.csv --id email --output o.csv {flag}",
            2,
            "without --count-only",
        )


def total():
    return report()["receiver"]["estimates"]["cells"][-1]


def test_each_sum_takes_the_next_range():
    write("s.csv", "id", [["a"]])
    write("r.csv", "id,x,y,z", [["a", 99, 99, 99]])
    run(f"{LOCAL} --sum x --sum y --sum z --levels 0,1,7 --clamp 0:8 --levels 0,9")
    assert {name: each["value"] for name, each in total()["sums"].items()} == {"x": 7, "y": 8, "z": 9}


def test_a_bare_date_counts_on_its_own_day_and_only_refunds_are_left_out():
    write(
        "s.csv",
        "id,day",
        [["a", "2026-03-04"], ["b", "2026-03-05"], ["c", "2026-03-04"], ["d", "2026-03-04"], ["e", ""]],
    )
    write(
        "r.csv",
        "id,day,net",
        [["a", "2026-03-04", 1], ["b", "2026-03-04", 1], ["c", "2026-03-04", -1], ["d", "2026-03-04", 0]],
    )
    said = run(
        f"{LOCAL} --time day --time-zone Asia/Tokyo --period 2026-W10 --window 1d --sum net --levels=-1,0,1"
    ).err
    assert total()["overlap"]["value"] == 2 and "only negative" in said and "1 of 5 rows have no time" in said


def test_a_file_with_no_row_in_use_runs_as_an_empty_set_and_check_refuses_it():
    for name in "s.csv", "r.csv":
        write(name, "id,at_utc", [["a", "2025-01-02 03:04:05"], ["b", "2025-02-03 00:00"]])
    span = "from 2025-01-02T03:04:05Z to 2025-02-03T00:00:00Z"
    run(f"{LOCAL} --time at_utc --period 2026-Q1", 0, span)
    assert total()["overlap"]["value"] == 0
    run("check s.csv --id id --time at_utc --period 2026-Q1", 3, span)
    write("s.csv", "id,at_utc", [["a", "2025-01-02"], ["b", "soon"]])
    run("check s.csv --id id --time at_utc", 3, "s.csv, line 3: the time 'soon'")


def test_check_shows_the_people_and_their_entries():
    rows = [
        ["p", "a@x.org", "020 7123 0001", START],
        ["q", "a@x.org", "020 7123 0002", START + HOUR],
        ["r", "b@x.org", "+442071230003", START],
    ]
    write("s.csv", "person,email,phone,at", rows)
    shown = run_json(f"check s.csv {common(2)[13:]} --region GB --hash-ids --window 1h")
    assert shown["times"] == {"earliest": "2026-03-02T00:00:00Z", "latest": "2026-03-02T01:00:00Z"}
    assert (shown["people"], shown["shared_values"], shown["entries"]) == (
        3,
        1,
        {"sender": 6, "receiver": 45},
    )


def test_a_person_with_very_many_rows_keeps_to_the_most_nodes():
    seen = [["a", START + 3 * i, ("x", "y")[i // 1200 % 2]] for i in range(200000)]
    write("s.csv", "id,at,campaign", seen)
    write("r.csv", "id,at", [["a", START + 3 * HOUR + 5]])
    flags = (
        "--time at --period 2026-W10 --window 1d --sender-by campaign --sender-groups x,y --memory-limit 128M"
    )
    run(f"{LOCAL} {flags}", 0, "ticks were merged")
    assert [cell["overlap"]["value"] for cell in report()["receiver"]["estimates"]["cells"]] == [0, 1, 0, 1]


def test_a_compound_id_names_its_unit_and_most_names_the_other_rules():
    for name in "s.csv", "r.csv":
        write(name, "id,day,campaign", [["a", "1", "x"], ["a", "1", "y"]])
    assert "each distinct (id, day), not each id" in run(f"{LOCAL} --id day").out
    run(f"{LOCAL} --sender-by campaign --sender-groups x,y", 0, "--credit")


@pytest.mark.parametrize("levels", ["", "--sum x --clamp 0:1 --steps 20", "--sum x --clamp 0:1 --steps 400"])
def test_the_most_peers_size_counts_people_and_not_the_padding_that_could_be(levels):
    write("s.csv", "id", [["a"]])
    write("r.csv", "id,x", [[f"r{i}", 1] for i in range(2500)])
    flags = f"{LOCAL.replace('--receiver-epsilon 100', '')} --person id {levels} --max-peer-size"
    run(f"{flags} 10", 5, "--max-peer-size")
    if "400" not in levels:
        run(f"{flags} 2500")


@pytest.mark.parametrize(
    "terms",
    [
        (4, 0, 0, 0, 0, 0),
        (1, 4, 0, 0, 0, 0),
        (1, 1, 0, 0, 10**6, 0),
        (1, 1, 0, 2**59, 10**6, 0),
        (1, 0, 0, 0, 0, 0),
    ],
    ids=str,
)
def test_impossible_terms_are_refused(terms):
    write("r.csv", "id", [["a"]])
    port = free_port()
    party = Process(f"receive --count-only --input r.csv --id id --person id --listen 127.0.0.1:{port}")
    peer = wire.Peer(port)
    peer.hello(1)
    wire.declare(peer, struct.pack("<QQ24xBB6x4q", 2, 1, *terms))
    party.ends(4, "makes no sense")
    peer.close()
