"""--by and --estimates."""

import collections
import csv
import random
from pathlib import Path

import pytest
import wire
from harness import BIN, email, free_port, local, on, receiver, report, run, sender, write_sets
from indexes import BUILD, by_files, match, serve
from proxy import Proxy

BY = "--by campaign --by Country --sum spend"


def write_campaigns(size=3000):
    """Ids repeat, within groups and across them. Returns each group's ids, overlap and shared spend."""
    chance = random.Random(1)
    names = ["spring", "a,b", 'say "hi"', "=1+1", "", "007", "né", "two\nlines", "a", "ab"]
    rows = [
        (
            chance.randrange(size),
            chance.choice(names),
            chance.choice(["b", "", "GB"]),
            chance.randrange(-5, 90),
        )
        for _ in range(2 * size)
    ]
    Path("s.csv").write_text("id\n" + "".join(f"{email(i)}\n" for i in range(0, size, 3)))
    with open("r.csv", "w", newline="") as file:
        csv.writer(file).writerows(
            [
                ("id", "campaign", "country", "spend"),
                *((email(i), *rest) for i, *rest in rows),
                ("", "no id", "", 5),
            ]
        )
    groups = collections.defaultdict(list)
    for i, campaign, country, spend in rows:
        groups[campaign, country].append((i, spend))
    return [
        (
            list(key),
            len({i for i, _ in members}),
            len({i for i, _ in members if i % 3 == 0}),
            sum(spend for i, spend in members if i % 3 == 0),
        )
        for key, members in sorted(groups.items())
    ]


def figures(mine):
    return [
        (each["key"], each["ids"], each["overlap"]["value"], each["sums"]["spend"]["value"])
        for each in mine["estimates"]["groups"]
    ]


def test_exact_groups_are_those_of_the_file_and_their_text_stays_text():
    expected = write_campaigns()
    summary = local(f"--id id --exact {BY} --estimates e.csv").out
    assert figures(report()["receiver"]) == expected and "30 by campaign, Country" in summary
    with open("e.csv", newline="") as file:
        header, *rows = csv.reader(file)
    assert (
        ",".join(header) == "campaign,Country,ids,overlap,overlap_low,overlap_high,spend,spend_low,spend_high"
    )
    assert [
        ([row[0].replace("'=", "="), row[1]], int(row[2]), float(row[3]), float(row[6])) for row in rows
    ] == expected
    assert not [row for row in rows if row[0].startswith("=")]


def test_a_group_counts_its_unsampled_ids_and_nothing_on_the_wire_shows_it():
    expected = write_campaigns()
    seen = []
    for flags in ["--sum spend", BY]:
        port = free_port()
        with Proxy(port, trap=(wire.ANSWER, 99)) as proxy:
            for party in (
                sender(port),
                receiver(proxy.port, f"--sample-rate 0.5 {flags} --clamp 0:90 --sum-epsilon 1"),
            ):
                party.ends()
        seen.append(
            sorted((side, kind, len(payload)) for side, kind, _, payload in proxy.frames if kind != wire.TAGS)
        )
    assert seen[0] == seen[1]
    assert [each[:2] for each in figures(report("r"))] == [each[:2] for each in expected]
    assert "published" not in str(report("r")["estimates"]["groups"])


def test_an_index_gives_groups_by_both_routes():
    expected = write_campaigns(600)
    run(f"{BUILD} --exact")
    by_files(BY)
    assert figures(report("r")) == expected
    match(serve()[1], f"{BY} --estimates e.csv").ends()
    assert figures(report("r")) == expected and Path("e.csv").exists()


@pytest.mark.skipif(not (BIN / "dppsi-mpi").exists(), reason="dppsi-mpi is not built")
def test_a_team_gives_the_same_groups():
    expected = write_campaigns(20000)
    port = free_port()
    for party in (sender(port, "--exact"), receiver(port, f"--exact {BY}", **on(3))):
        party.ends()
    assert figures(report("r")) == expected


def test_a_resumed_run_has_its_groups():
    expected = write_campaigns()
    port = free_port()
    with Proxy(port, trap=(wire.TAGS, 1)) as proxy:
        sending, receiving = (
            sender(port, "--exact --state ss"),
            receiver(proxy.port, f"--exact --state rs {BY}"),
        )
        assert proxy.trapped.wait(30)
        receiving.kill()
        proxy.cut()
        receiver(proxy.port, f"--exact --state rs {BY}").ends()
        sending.ends()
    assert figures(report("r")) == expected and report("r")["resumed"]


def test_mistakes_are_found_before_anything_is_spent():
    write_sets(5)
    spending = "--id id --ledger l --budget 3"
    local(f"{spending} --by region", 3, "no column 'region'")
    local(f"{spending} --by spend --by spend", 2, "named twice")
    local(f"{spending} --estimates r.csv", 2, "would overwrite")
    local(f"{spending} --estimates nowhere/e.csv", 3, "nowhere")
    Path("r.csv").write_text("id\n" + "".join(f"{email(i)}\n" for i in range(100_000)))
    local(f"{spending} --by id --memory-limit 128M", 2, "more groups than fit")
    write_sets(5)
    local(f"{spending} --estimates e.csv")
    assert Path("e.csv").read_text().splitlines()[1].startswith("5,")
