"""A table over both parties' columns. At epsilon 1000 no cell has noise, so a plain join is the oracle."""

import collections
import csv
import itertools
import random
import struct
from pathlib import Path

import pytest
import wire
from harness import BIN, FEW_DECOYS, Process, free_port, on, report, run, run_json
from proxy import Proxy

CAMPAIGNS, CATEGORIES = ["spring", "autumn", "holdout"], ["toys", "home, garden"]
SENDERS = "--by campaign --groups spring,autumn,holdout"
RECEIVERS = "--by category --groups @categories.txt --sum spend --clamp=-2:8 --steps 10"
LOCAL = f"local --count-only --sender s.csv --receiver r.csv --id id --report report.json {FEW_DECOYS}"
needs_mpi = pytest.mark.skipif(not (BIN / "dppsi-mpi").exists(), reason="dppsi-mpi is not built")


def write(name, header, rows):
    with open(name, "w", newline="") as file:
        csv.writer(file).writerows([header.split(","), *rows])


def people_of(rows, declared, has_amounts, low, high):
    weights, totals = collections.defaultdict(collections.Counter), collections.Counter()
    for person, group, amount in rows:
        own = weights[person]
        if group:
            own[declared.index(group) if group in declared else len(declared)] += amount if has_amounts else 1
        totals[person] += amount
    names = [*declared, "(other)"]
    return {
        person: (
            names[min(own, key=lambda group: (-own[group], group), default=-1)],
            min(max(totals[person], low), high),
        )
        for person, own in weights.items()
    }


def write_tables(size=600, sender_sums=False):
    """Amounts are whole, and so are levels. Returns each entry's count, sum and sender's sum."""
    draw = random.Random(size)
    exposures = [
        (f"u{draw.randrange(size)}", draw.choice([*CAMPAIGNS, "winter", ""]), draw.randrange(3))
        for _ in range(2 * size)
    ]
    orders = [
        (
            f"u{draw.randrange(size // 2, 2 * size)}",
            draw.choice([*CATEGORIES, "garden"]),
            draw.randrange(-3, 7),
        )
        for _ in range(2 * size)
    ]
    write("s.csv", "id,campaign,views", exposures)
    write("r.csv", "id,category,spend", orders)
    Path("categories.txt").write_text("\n".join(CATEGORIES))
    theirs, ours = (
        people_of(exposures, CAMPAIGNS, sender_sums, 0, 4),
        people_of(orders, CATEGORIES, True, -2, 8),
    )
    truth = {
        pair: [0, 0, 0]
        for pair in itertools.product([*CAMPAIGNS, "(other)", None], [*CATEGORIES, "(other)", None])
    }
    for person in theirs.keys() & ours.keys():
        for pair in itertools.product([theirs[person][0], None], [ours[person][0], None]):
            truth[pair] = [
                a + b
                for a, b in zip(
                    truth[pair], (1, ours[person][1], theirs[person][1] * sender_sums), strict=True
                )
            ]
    return truth


def found_in(receivers):
    return {
        (cell["sender_group"], cell["receiver_group"]): [
            cell["overlap"]["value"],
            *(sum(each["value"] for each in cell[sums].values()) for sums in ("sums", "sender_sums")),
        ]
        for cell in receivers["estimates"]["cells"]
    }


def send(port, flags=SENDERS, **options):
    return Process(
        f"send --count-only --input s.csv --id id --listen 127.0.0.1:{port} --report s.json {flags}",
        **options,
    )


def receive(port, flags=RECEIVERS, **options):
    common = f"--count-only --input r.csv --id id --report r.json {'' if '--delta' in flags else FEW_DECOYS}"
    return Process(f"receive {common} --connect 127.0.0.1:{port} {flags}", **options)


@pytest.mark.parametrize(
    "ranks", [(0, 0), pytest.param((2, 3), marks=needs_mpi), pytest.param((3, 0), marks=needs_mpi)], ids=str
)
def test_the_table_is_that_of_a_plain_join(ranks):
    truth, port = write_tables(6000, sender_sums=True), free_port()
    sending = send(port, f"{SENDERS} --sum views --clamp 0:4 --epsilon 1000", **on(ranks[0]))
    for party in sending, receive(port, **on(ranks[1])):
        party.ends(0, "in several groups")
        assert "count as (other)" in party.err and "were clamped" in party.err
    assert list(found_in(report("r")).items()) == list(truth.items())
    sizes = [cell["size"]["value"] for cell in report("r")["estimates"]["cells"] if "size" in cell]
    assert sum(sizes[:-1]) == sizes[-1] == report("s")["ids"]


def test_without_amounts_an_id_is_in_the_group_of_its_most_rows():
    truth = write_tables()
    run(f"{LOCAL} {SENDERS.replace('--', '--sender-')} {RECEIVERS} --epsilon 1000")
    assert found_in(report()["receiver"]) == truth


@pytest.mark.parametrize("plain", ["sender", "receiver"])
def test_a_party_with_a_plain_count_takes_part(plain):
    truth, port = write_tables(), free_port()
    flags = ("", RECEIVERS) if plain == "sender" else (SENDERS, "")
    for party in (
        send(port, f"{flags[0]} --epsilon 1000 --ledger s.db --budget 1000"),
        receive(port, f"{flags[1]} --ledger r.db --budget 2"),
    ):
        assert "true size" not in party.ends().err
    side = plain == "receiver"
    assert {pair: each[0] for pair, each in found_in(report("r")).items()} == {
        pair: each[0] for pair, each in truth.items() if pair[side] is None
    }
    assert not any(each["true_size"] for name in "sr" for each in run_json(f"ledger {name}.db"))


def test_repeated_columns_give_their_product():
    write("s.csv", "id", [[i] for i in range(100, 200)])
    write("r.csv", "id,a,b", [(i, "xyz"[i % 3], ['1,"2"', "3"][i % 2]) for i in range(100, 160)])
    run([*LOCAL.split(), "--by=a", "--groups=x, y", "--by=b", '--groups="1,""2""",3', "--epsilon=1000"])
    names = ['x / 1,"2"', "x / 3", 'y / 1,"2"', "y / 3", "(other)", None]
    assert [(pair[1], each[0]) for pair, each in found_in(report()["receiver"]).items()] == list(
        zip(names, [10, 10, 10, 10, 20, 60], strict=True)
    )


def test_rounding_keeps_the_mean_and_one_id_may_have_any_number_of_rows():
    write("s.csv", "id", [[i] for i in range(100, 4100)])
    write("r.csv", "id,spend", [(i, 10) for i in range(101, 4100)] + [(100, "0.0005")] * 200_000)
    run(f"{LOCAL} --sum spend --clamp 0:100 --steps 1 --epsilon 1000 --memory-limit 128M")
    (cell,) = report()["receiver"]["estimates"]["cells"]
    assert (
        cell["overlap"]["value"] == 4000
        and abs(cell["sums"]["spend"]["value"] - 40090) < 6 * 100 * (4000 * 0.09) ** 0.5
    )


def test_the_outputs_and_what_they_leave_out():
    write_tables()
    port = free_port()
    with Proxy(port, trap=(0, 0)) as proxy:
        parties = (
            send(port, f"{SENDERS} --html s.html"),
            receive(proxy.port, f"{RECEIVERS} --baseline holdout --estimates e.csv --html r.html"),
        )
        for party in parties:
            party.ends()
    sent = [payload for _, kind, _, payload in proxy.frames if kind == wire.ANSWER]
    theirs, cells = report("s"), report("r")["estimates"]["cells"]
    assert [each for row in theirs["table"] for each in row["cells"]] == list(struct.unpack("<132q", *sent))
    assert "matches_seen" not in theirs and "matches seen" not in parties[0].out
    from_receiver = [
        payload for side, kind, _, payload in proxy.frames if (side, kind) == ("caller", wire.SIZE)
    ]
    assert from_receiver[0] == struct.pack("<QQ24x", 1, 33) and len(from_receiver[1]) == 8 * 33
    half = theirs["privacy"]["decoys"] // 2
    assert cells[-1]["shareable"]["overlap"]["value"] == sum(
        each - half for row in theirs["table"] for each in row["cells"]
    )
    assert [cell["sender_group"] for cell in cells if "lift" in cell] == ["spring", "autumn", "(other)"]
    for cell, row in zip(cells, csv.DictReader(Path("e.csv").read_text().splitlines()), strict=True):
        assert (row["sender_group"] or None, row["receiver_group"] or None) == (
            cell["sender_group"],
            cell["receiver_group"],
        )
        assert float(row["shareable_spend_high"]) == cell["shareable"]["sums"]["spend"]["high"]
        assert (row["conversion_rate"] != "") == ("conversion_rate" in cell)
    assert "clamped" in Path("r.html").read_text() and "4 by 33" in Path("s.html").read_text()


def test_the_budget_holds_just_what_the_plan_says():
    write_tables(20)
    plan = run_json(
        "plan --sender-size 20 --receiver-size 20 --overlap 5 --sender-groups 3 --runs 3 --budget 1"
    )
    flags = f"{LOCAL} --sender-by campaign --sender-groups spring --ledger l.db --budget 0.9999"
    flags += f" --epsilon {plan['epsilon']}"
    for status in 0, 0, 0, 5:
        run(flags, status)
    charges = run_json("ledger l.db")
    assert [(each["epsilon"], each["delta"]) for each in charges] == [(0.016665, 1e-12), (0.316635, 0)] * 3


REFUSALS = {
    "classes": (f"{SENDERS} --max-peer-classes 32", RECEIVERS, 5, "--max-peer-classes of 32"),
    "classes by default": (
        SENDERS,
        "--sum spend --clamp 0:1 --steps 1000 --by category --groups a,b,c,d",
        5,
        "--max-peer-classes of 4096",
    ),
    "decoys": (
        f"{SENDERS} --sum views --clamp 0:9 --steps 99",
        f"{RECEIVERS} --receiver-epsilon 1e-3 --delta 1e-12",
        5,
        "2^28",
    ),
    "a plain party's padding": (SENDERS, "--pad-to auto", 5, "--pad-to cannot go with its peer's table"),
    "a plain party's sample": (
        SENDERS,
        "--sample-rate 0.5",
        5,
        "--sample-rate cannot go with its peer's table",
    ),
    "a plain sender's padding": ("--pad-to auto", RECEIVERS, 5, "--pad-to cannot go with its peer's table"),
    "baseline": (SENDERS, "--baseline control", 2, "'spring', 'autumn', 'holdout'"),
}


@pytest.mark.parametrize("kind", REFUSALS)
@pytest.mark.slow
def test_nobody_pays_for_a_refusal_and_no_state_is_stuck(kind):
    senders, receivers, status, message = REFUSALS[kind]
    write_tables(20)
    port = free_port()
    accounts = "--ledger {0}.db --budget 9 --state {0}"
    parties = (
        send(port, f"{senders} {accounts.format('s')}"),
        receive(port, f"{receivers} {accounts.format('r')}"),
    )
    parties[1].ends(status, message)
    parties[0].ends(5 if status == 5 else 4)
    assert run_json("ledger s.db") == run_json("ledger r.db") == []
    for party in send(port, f"{SENDERS} --state s"), receive(port, f"{RECEIVERS} --state r"):
        party.ends()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--by category", "each --by needs its --groups"),
        ("--groups a", "each --by needs its --groups"),
        ("--sum spend", "--sum needs --clamp"),
        ("--clamp 0:1", "--clamp needs a --sum"),
        ("--sum spend --sum id --clamp 0:1", "--sum needs --clamp"),
        ("--by category --groups a,a", "'a' twice"),
        ("--by category --groups a,", "empty value"),
        ("--by category --groups (other)", "always there"),
        ("--by category --groups @r.csv --estimates r.csv", "would overwrite"),
        (f"{RECEIVERS} --sum-epsilon 1", "--sum-epsilon cannot go"),
        *[
            (f"{RECEIVERS} {flag}", flag.split()[0])
            for flag in ("--exact", "--pad-to 999", "--pad-to auto", "--sample-rate 1", "--p-x 0.9 --q 0.1")
        ],
    ],
)
def test_what_makes_no_table_is_refused(flags, message):
    write_tables(5)
    run(f"{LOCAL} {flags}", 2, message)


def test_a_table_needs_count_only():
    write_tables(5)
    run(f"send --input s.csv --id id --listen 127.0.0.1:1 {SENDERS}", 2, "without --count-only")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_of_groups_may_come_from_a_spreadsheet(encoding):
    write("s.csv", "id", [["a"], ["b"]])
    write("r.csv", "id,shop", [("a", "café"), ("b", "x, y")])
    Path("g.txt").write_bytes('café\r\n\r\n"x, y"\r\n'.encode(encoding))
    run(f"{LOCAL} --by shop --groups @g.txt --epsilon 1000")
    assert [each[0] for each in found_in(report()["receiver"]).values()] == [1, 1, 0, 2]


@pytest.mark.parametrize("receivers", [RECEIVERS, ""], ids=["own groups", "plain"])
@pytest.mark.parametrize(
    "trap", [(wire.SIZE, 3), (wire.SIZE, 4), (wire.POINTS, 5), (wire.TAGS, 1), (wire.ANSWER, 1)], ids=str
)
@pytest.mark.slow
def test_a_killed_table_resumes_the_same_and_is_paid_for_once(trap, receivers):
    truth, port = write_tables(3000), free_port()
    receivers = receivers.replace("--steps 10", "--steps 3")
    with Proxy(port, trap) as proxy:

        def start(senders=SENDERS):
            return send(port, f"{senders} --epsilon 1000 --state s --ledger s.db --budget 1000"), receive(
                proxy.port, f"{receivers} --state r --ledger r.db --budget 2"
            )

        parties = start()
        assert proxy.trapped.wait(60)
        for party in parties:
            party.kill()
        proxy.cut()
        send(
            port,
            "--by campaign --groups autumn,spring,holdout --epsilon 1000 "
            "--state s --ledger s.db --budget 1000",
        ).ends(5, "changed")
        for party in start():
            party.ends()
    proxy.assert_consistent()
    assert all(truth[pair][0] == each[0] for pair, each in found_in(report("r")).items())
    assert [len(run_json(f"ledger {name}.db")) for name in "sr"] == [2, 1]


@pytest.mark.parametrize("receivers", [RECEIVERS, ""], ids=["own groups", "plain"])
def test_a_receiver_that_has_its_table_finishes_alone(receivers):
    truth, port = write_tables(), free_port()
    parties = (
        send(port, f"{SENDERS} --epsilon 1000"),
        receive(port, f"{receivers} --state r --estimates /dev/full"),
    )
    parties[0].ends()
    parties[1].ends(6)
    receive(free_port(), f"{receivers} --state r").ends()
    assert report("r")["resumed"] and found_in(report("r"))[None, None][0] == truth[None, None][0]


def test_check_lists_the_values():
    write("r.csv", "id,a,b", [(1001, "x", "\x1b[2J"), (1002, " x", ""), (1003, "y", "")])
    assert run_json("check r.csv --id id --by a --by b")["by"] == {
        "a": [{"value": "x", "rows": 2}, {"value": "y", "rows": 1}],
        "b": [{"value": "", "rows": 2}, {"value": "\x1b[2J", "rows": 1}],
    }
    assert "\\x1b[2J" in run("check r.csv --id id --by b").out


def test_the_plan_is_what_the_run_gives_and_its_commands_run():
    write_tables(3000)
    flags = "plan --sender-size 2600 --receiver-size 3300 --overlap 1000 --sender-groups 3 --groups 2"
    flags += f" --clamp=-2:8 --runs 52 --budget 10 {FEW_DECOYS}"
    plan, shown = run_json(flags), run(flags).out
    assert shown.splitlines()[-2:] == [f"  {each}" for each in plan["commands"]]
    assert list(plan["modes"]) == ["dh", "ot", "vole", "index", "count-only", "table"]
    run("keygen shared.key")
    address = f"127.0.0.1:{free_port()}"
    values = [
        ("s.csv", "campaign --groups spring,autumn,holdout"),
        ("r.csv", "category --groups @categories.txt"),
    ]
    parties = [
        Process(
            command.removeprefix("dppsi ")
            .replace("COLUMN --groups @FILE", groups)
            .replace("--id COLUMN", "--id id")
            .replace("COLUMN", "spend")
            .replace("FILE", file)
            .replace("HOST:PORT", address)
            + f" --report {file[0]}.json"
        )
        for command, (file, groups) in zip(plan["commands"], values, strict=True)
    ]
    for party in parties:
        party.ends()
    mine = report("r")
    cell, errors = mine["estimates"]["cells"][0], plan["table"]["cell_error"]
    assert [each["overlap"]["high"] - each["overlap"]["value"] for each in (cell, cell["shareable"])] == [
        errors["private"],
        errors["shareable"],
    ]
    assert mine["bytes_sent"] + mine["bytes_received"] == pytest.approx(plan["traffic_bytes"], rel=0.15)
    run(flags.replace("--groups 2", "--groups 2000").replace("groups 3", "groups 3000"), 5, "2^28")


@pytest.mark.parametrize(
    "flags",
    [
        "",
        "--count-only",
        "--exact",
        "--protocol ot",
        "--overlap 0",
        "--sample-rate 1",
        "--groups 4",
        "--p-x 0.9 --q 0.2",
    ],
)
def test_every_plan_ends_with_a_command_and_none_says_none(flags):
    shown = run(
        f"plan --sender-size 1e6 --receiver-size 1e6 {flags} {'' if 'overlap' in flags else '--overlap 7e5'}"
    ).out
    assert "epsilon none" not in shown and shown.splitlines()[-1].startswith("  dppsi receive ")
    assert "--p-x" in flags or "  count-only " in shown


@pytest.mark.parametrize(
    ("payload", "status", "message"),
    [
        (struct.pack("<QQ", 5, 7), 5, "needs the sender to upgrade"),
        (struct.pack("<QQ24x", 3, 1), 4, "version 3 of a table"),
        (struct.pack("<QQ24x", 1, 0), 4, "out of range"),
        (struct.pack("<QQ24x", 1, 2), 4, "makes no sense"),
        (struct.pack("<QQII16xI", 1, 2, 1, 0, 2**31), 4, "cut short"),
        (struct.pack("<QQII16xI1sII1s", 1, 2, 1, 0, 1, b"g", 1, 1, b"\xff"), 4, "not UTF-8"),
    ],
)
def test_a_bad_declaration_is_named(payload, status, message):
    write_tables(5)
    port = free_port()
    party = Process(f"receive --count-only --input r.csv --id id --listen 127.0.0.1:{port} {RECEIVERS}")
    peer = wire.Peer(port)
    peer.hello(1)
    wire.declare(peer, payload)
    party.ends(status, message)
    peer.close()
