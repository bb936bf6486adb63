"""Keeping answers and combining them. The oracle is a plain join in Python."""

import csv
import gzip
import itertools
import json
import random
import shutil
import struct
from collections import defaultdict
from pathlib import Path
from xml.etree import ElementTree

import pytest
from harness import (
    BIN,
    FEW_DECOYS,
    STORED,
    Process,
    assert_no_output,
    free_port,
    on,
    output,
    report,
    run,
    sender,
)
from indexes import resealed, serve

COMBINE = "combine --input crm.csv --output out.csv --report report.json"
TWO = "--answers email=a --answers phone=b"
COLUMNS = ["email", "phone", "work", "spend", "shop"]


def write_table(rows, name="crm.csv"):
    with open(name, "w", newline="") as file:
        writer = csv.DictWriter(file, COLUMNS, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def write_crm(size, seed=1):
    """People recur, households share a phone, and some rows lack an id or all of them."""
    draw = random.Random(seed)
    rows = []
    for _ in range(size):
        person = draw.randrange(size)
        ids = [f"u{person}@x.test", f"+4420794{person // 3:05}", f"u{person + person % 2}@x.test"]
        ids = [draw.choice(["", "NULL"]) if draw.random() < 0.15 else each for each in ids]
        rows.append(dict(zip(COLUMNS, [*ids, str(draw.randrange(-5, 99)), draw.choice("abc")], strict=True)))
    write_table(rows)
    return rows


def write_sender(rows, column, seed):
    draw = random.Random(seed)
    ids = {each for each in sorted({row[column] for row in rows} - {"", "NULL"}) if draw.random() < 0.5}
    Path("s.csv").write_text("id\nstranger\n" + "".join(f"{each}\n" for each in ids))
    return ids


def match_locally(column, answers, flags="--exact --protocol ot", **options):
    return run(
        f"local --sender s.csv --sender-id id --receiver crm.csv --id {column} --answers {answers} {flags}",
        **options,
    )


def two_matches(size=300, flags="--exact --protocol ot"):
    rows = write_crm(size)
    matches = {}
    for column, file in ("email", "a"), ("phone", "b"):
        matches[column] = (column, write_sender(rows, column, column))
        match_locally(column, file, flags)
    return rows, matches


def exactly(value):
    return {"value": value, "low": value, "high": value}


def figures(estimate):
    return {name: estimate[name] for name in ("value", "low", "high")}


def assert_plain_join(rows, matches, rule, flags):
    """`matches` maps each name to its column and its sender's ids."""
    run(f"{COMBINE} {flags} --{rule} --sum spend --by shop --estimates e.csv")
    holds = any if rule == "any" else all
    regions, groups, kept = defaultdict(set), defaultdict(set), []
    for row in rows:
        person = tuple(row[column].replace("NULL", "") for column, _ in matches.values())
        found = tuple(name for name, (column, ids) in matches.items() if row[column] in ids)
        regions[found].add(person)
        if holds(name in found for name in matches):
            kept.append(row)
            groups[row["shop"]].add(person)
    assert list(csv.DictReader(output().splitlines())) == kept
    estimates = report()["estimates"]
    assert estimates["overlap"] == exactly(len(set().union(*groups.values())))
    assert figures(estimates["sums"]["spend"]) == exactly(sum(int(row["spend"]) for row in kept))
    assert (estimates["precision"], estimates["recall"]) == (1 if kept else None, 1)
    subsets = [each for n in range(len(matches)) for each in itertools.combinations(matches, n + 1)]
    found = {tuple(region["matches"]): figures(region) for region in estimates["regions"]}
    assert found == {each: exactly(len(regions[each])) for each in subsets}
    for group, line in zip(
        estimates["groups"], csv.DictReader(Path("e.csv").read_text().splitlines()), strict=True
    ):
        (shop,) = group["key"]
        assert line["shop"] == shop and group["overlap"] == exactly(len(groups[shop]))
        assert figures(group["sums"]["spend"]) == exactly(
            sum(int(row["spend"]) for row in kept if row["shop"] == shop)
        )


@pytest.mark.parametrize("rule", ["any", "all"])
def test_exact_answers_of_all_three_protocols_give_a_plain_join(rule):
    rows = write_crm(1500)
    matches = {"email": ("email", write_sender(rows, "email", 1))}
    port = free_port()
    sending = sender(port, "--exact")
    run(f"receive --input crm.csv --id email --exact --connect 127.0.0.1:{port} --answers a")
    sending.ends()
    matches["phone"] = ("phone", write_sender(rows, "phone", 2))
    match_locally("phone", "b")
    held = write_sender(rows, "work", 3)
    matches |= {"work": ("work", held), "north": ("email", held)}
    run("index build --input s.csv --id id --index i --secret k --exact")
    run(f"index match --input crm.csv --id work --connect 127.0.0.1:{serve()[1]} --answers c")
    files = "--input crm.csv --id email --index i --state state"
    run(f"index ask {files} --request q")
    run("index answer --secret k --request q --response r")
    run(f"index finish {files} --response r --answers d")
    assert_plain_join(rows, matches, rule, f"{TWO} --answers work=c --answers north=d")
    assert [each["protocol"] for each in report()["matches"]] == ["dh", "ot", "index", "index"]


@pytest.mark.parametrize("size", [0, 1, pytest.param(150_000, marks=pytest.mark.plain_build)])
def test_sizes(size):
    rows, matches = two_matches(size)
    assert_plain_join(rows, matches, "any", f"{TWO} --memory-limit 128M")


def test_up_to_eight():
    rows = write_crm(200)
    matches = {}
    for n in range(8):
        matches[f"m{n}"] = (COLUMNS[n % 3], write_sender(rows, COLUMNS[n % 3], n))
        match_locally(COLUMNS[n % 3], f"m{n}.answers")
    flags = " ".join(f"--answers {name}.answers" for name in matches)
    assert_plain_join(rows, matches, "any", flags)
    run(f"{COMBINE} --any {flags} --answers m0.answers", 2, "from 1 to 8")


@pytest.mark.parametrize("protocol", [FEW_DECOYS + " --sample-rate 0.5", "--protocol ot", "--protocol vole"])
@pytest.mark.parametrize("copies", [1, 2])
def test_one_match_gives_its_own_result_however_often_it_is_named(protocol, copies):
    write_sender(write_crm(2000), "email", 1)
    match_locally("email", "a", f"{protocol} --epsilon 2 --sum spend --output own.csv --report own.json")
    own = report("own")["receiver"]["estimates"]
    for rule in "--any", "--all":
        run(f"{COMBINE} {rule} --sum spend" + " --answers email=a" * copies)
        estimates = report()["estimates"]
        assert output() == Path("own.csv").read_text()
        assert estimates["overlap"]["value"] == pytest.approx(own["overlap"]["value"])
        assert estimates["overlap"]["high"] == pytest.approx(own["overlap"]["high"], rel=0.05)
        assert estimates["sums"]["spend"]["value"] == pytest.approx(own["sums"]["spend"]["value"])
        assert (estimates["precision"], estimates["recall"]) == pytest.approx(
            (own["precision"], own["recall"]), abs=0.1
        )


def test_the_file_is_as_the_docs_say_and_holds_no_id():
    rows, matches = two_matches()
    content = Path("a").read_bytes()
    assert (
        Path("a").stat().st_mode & 0o777 == 0o600
        and resealed(content) == content
        and b"x.test" not in content
    )
    magic, version, all_rows, with_ids, p_x, q, rate, text_bytes = struct.unpack_from(
        "<8sQ64xQQdddI", content
    )
    held = [row["email"] in matches["email"][1] for row in rows if row["email"] not in ("", "NULL")]
    assert (magic, version, all_rows, with_ids, p_x, q, rate) == (
        b"DPPSIANS",
        1,
        len(rows),
        len(held),
        1,
        0,
        1,
    )
    bits = int.from_bytes(content[136 + text_bytes : -32], "little")
    assert [bits >> 2 * i & 3 for i in range(with_ids)] == [1 + each for each in held]


def test_stored_answers_still_combine():
    shutil.copytree(STORED / "answers-v1", ".", dirs_exist_ok=True)
    run(f"{COMBINE} {TWO} --any --sum spend")
    assert output() == Path("expected.csv").read_text()
    assert report()["estimates"]["overlap"]["value"] == pytest.approx(report("expected")["overlap"]["value"])


def test_another_input_is_refused_and_other_cells_may_change():
    rows, matches = two_matches()
    full = [n for n, row in enumerate(rows) if "@" in row["email"] and "+" in row["phone"]]
    swapped = list(rows)
    swapped[full[0]], swapped[full[1]] = rows[full[1]], rows[full[0]]
    changed = [row | {"phone": "+15550100"} if n == full[-1] else row for n, row in enumerate(rows)]
    emptied = [row | {"email": ""} if n == full[0] else row for n, row in enumerate(rows)]
    for other, file in (
        (rows[1:], "a"),
        (rows + rows[:1], "a"),
        (swapped, "a"),
        (changed, "b"),
        (emptied, "a"),
    ):
        write_table(other)
        run(f"{COMBINE} {TWO} --any", 3, f"{file} holds answers for another input")
        assert_no_output()
    rows = [row | {"spend": "7", "work": ""} for row in rows]
    write_table(rows)
    run(f"{COMBINE} --answers phone=a --any", 3, "another input")
    assert_plain_join(rows, matches, "all", TWO)


def test_each_match_keeps_its_own_id_options():
    Path("crm.csv").write_text(
        "mail;tel;zip\nAnn@X.test;020 7946 0001;a\nbob@x.test;020 7946 0002;b\ncy@x.test;none;c\n"
    )
    for ids, column, flags in [
        ("ann@x.test", "mail", "--id-type email --hash-ids"),
        ("+442079460002", "tel", "--id-type phone --region GB"),
    ]:
        Path("s.csv").write_text(f"id\n{ids}\n")
        match_locally(column, column, f"--exact {flags}")
    Path("s.csv").write_text("id,zip\ncy@x.test,c\n")
    match_locally("mail", "both", "--exact --sender-id zip --id zip")
    run(f"{COMBINE} --any --answers mail --answers tel --answers both")
    assert output() == Path("crm.csv").read_text()
    assert [each["id_columns"] for each in report()["matches"]] == [["mail"], ["tel"], ["mail", "zip"]]


def test_a_table_with_no_header_and_a_plain_list():
    Path("s.csv").write_text("id\n1001\n")
    Path("crm.csv").write_text("1001,1002\n1003,1001\n1004,1005\n")
    for column in "12":
        files = "--sender s.csv --sender-id 1 --receiver crm.csv --no-header"
        run(f"local {files} --id {column} --exact --answers a{column}")
    run(f"{COMBINE} --any --answers x=a1 --answers y=a2")
    assert output() == "1001,1002\n1003,1001\n"
    Path("crm.csv").write_text("email\nann@x.test\nbob@x.test\n")
    Path("s.csv").write_text("email\nbob@x.test\n")
    run("local --sender s.csv --receiver crm.csv --exact --answers a")
    run(f"{COMBINE} --all --answers north=a")
    assert output() == "email\nbob@x.test\n"


def test_the_same_rows_in_another_form():
    rows, _ = two_matches()
    run(f"{COMBINE} {TWO} --any")
    expected = output()
    Path("parts").mkdir()
    write_table(rows[:100], "parts/0.csv")
    write_table(rows[100:], "parts/1.csv")
    Path("crm.gz").write_bytes(gzip.compress(Path("crm.csv").read_bytes()))
    for other in "parts", "crm.gz":
        assert run(f"combine --input {other} {TWO} --any --output -").out == expected
    piped = Process(f"combine --input - {TWO} --any --output -", stdin=-1)
    piped.popen.communicate(Path("crm.csv").read_bytes())
    assert piped.ends().out == expected


def test_damaged_newer_and_other_files_are_named():
    two_matches()
    good = Path("b").read_bytes()
    flipped = [good[:at] + bytes([good[at] ^ 4]) + good[at + 1 :] for at in (20, 100, 140, len(good) - 40)]
    for content, problem in [
        *((each, "damaged") for each in [*flipped, good + b"x"]),
        (good[:-1], "cut short"),
        (good[:50], "cut short"),
        (resealed(good[:8] + b"\2" + good[9:]), "version 2"),
        (resealed(good[:96] + struct.pack("<dd", 0.1, 0.9) + good[112:]), "damaged"),
        (b"email,phone\nann,1\n" * 9, "not a dppsi answers"),
    ]:
        Path("bad.answers").write_bytes(content)
        assert "bad.answers" in run(f"{COMBINE} --any --answers a --answers bad.answers", 3, problem).err
    run(f"{COMBINE} --any --answers phone=missing", 3, "missing")
    assert_no_output()


def test_answers_are_never_lost():
    two_matches()
    kept = Path("a").read_bytes()
    for flag in "--output", "--report":
        match_locally("email", "new", f"--exact {flag} a", status=3, saying="a is a dppsi answers file")
        match_locally("email", "new", f"--exact {flag} new", status=2, saying="would overwrite")
    for flag in "--output", "--report", "--estimates", "--plot":
        run(f"combine --input crm.csv --any --answers b {flag} a", 3, "never replaced")
        run(f"combine --input crm.csv --any --answers a {flag} a", 2, "would overwrite")
    run("keygen key")
    match_locally("email", "key", status=3, saying="never replaced")
    match_locally("email", "crm.csv", status=2, saying="would overwrite")
    assert Path("a").read_bytes() == kept and not Path("new").exists()
    match_locally("phone", "a", saying="a held other answers")
    assert [each.read_bytes() for each in Path().glob("a.*")] == [kept]


def test_a_bad_path_costs_nothing():
    write_sender(write_crm(10), "email", 1)
    match_locally("email", "no/a", "--protocol ot --ledger l.db --budget 3", status=3, saying="no/a")
    match_locally("email", "a", "--protocol ot --ledger l.db --budget 3")


def test_answers_survive_an_output_that_fails():
    write_sender(write_crm(100), "email", 1)
    match_locally("email", "a", "--exact --output /dev/full", status=6, saying="kept in")
    run(f"{COMBINE} --any --answers a")


def test_options_that_do_not_fit():
    two_matches(5)
    match_locally("email", "c", "--count-only", status=2, saying="--answers")
    match_locally("email", "-", status=2, saying="--answers")
    run(f"{COMBINE} {TWO}", 2, "--any and --all")
    run(f"{COMBINE} {TWO} --any --all", 2, "--any and --all")
    run(f"{COMBINE} --any", 2, "--answers")
    run(f"{COMBINE} {TWO} --any --sum nothing", 3, "nothing")
    run(f"{COMBINE} --any --answers email=", 2, "NAME=FILE")


def test_the_summary_and_the_plot_show_the_regions():
    two_matches()
    summary = run(
        "combine --input crm.csv --any --answers <e&>=a --answers phone=b --plot p.svg --report r.json"
    ).out
    texts = [each.text for each in ElementTree.parse("p.svg").iter("{http://www.w3.org/2000/svg}text")]
    assert "<e&>" in texts and "phone only" in summary and "x.test" not in json.dumps(report("r"))
    for region in report("r")["estimates"]["regions"]:
        assert f"{region['value']:.0f}" in texts and f"{region['value']:.0f}" in summary


@pytest.mark.skipif(not (BIN / "dppsi-mpi").exists(), reason="dppsi-mpi is not built")
def test_a_receiver_on_several_ranks():
    rows = write_crm(12000)
    matches = {"email": ("email", write_sender(rows, "email", 1))}
    port = free_port()
    sending = sender(port, "--exact")
    run(f"receive --input crm.csv --id email --exact --connect 127.0.0.1:{port} --answers a", **on(3))
    sending.ends()
    assert_plain_join(rows, matches, "any", "--answers email=a")
