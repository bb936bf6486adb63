"""Building an index, and matching against it by files."""

import itertools
import os
import resource
import shutil
from pathlib import Path

import pytest
from harness import (
    BIN,
    STORED,
    Process,
    assert_no_output,
    email,
    on,
    output,
    report,
    run,
    run_json,
    write_sets,
)
from indexes import ANSWER, ASK, BUILD, FINISH, POINTS_AT, by_files, points_of, resealed

KILLER = BIN / "../lib/libkill_at.so"


def files():
    return sorted(path.name for path in Path().iterdir())


def test_an_exact_index_gives_the_overlap_and_its_sums():
    expected = write_sets(3000)
    run(f"{BUILD} --exact")
    run(ASK)
    run(ANSWER)
    digest = run_json("index show i")["digest"]
    assert digest in run(f"{FINISH} --sum spend").out and output() == expected
    assert report("r")["estimates"]["sums"]["spend"]["value"] == sum(i % 100 + 0.5 for i in range(1500, 3000))
    assert {report(name)["index_digest"] for name in "bar"} == {digest}
    assert {Path(name).stat().st_mode & 0o77 for name in ["k", "state"]} == {0}


def test_a_noisy_index_is_as_planned_and_its_errors_are_permanent():
    write_sets(8000)
    run(BUILD)
    by_files()
    first, request = output(), points_of("q")
    plan = run_json("plan --sender-size 8000 --receiver-size 8000 --overlap 4000")["index"]
    assert plan["bytes"] == Path("i").stat().st_size < 1.2 * 8000
    assert plan["traffic_bytes"] == Path("q").stat().st_size + Path("a").stat().st_size
    assert abs(report("r")["estimates"]["overlap"]["value"] - 4000) < 3 * plan["overlap_error"]
    assert abs(first.count("\n") - plan["result_size"]) < 120 and round(plan["recall"], 4) == 0.9527
    by_files()
    assert output() == first and not set(request) & set(points_of("q"))


@pytest.mark.parametrize("sizes", [(0, 0), (0, 5), (5, 0), (1, 1)])
def test_tiny_sets(sizes):
    for name, size in zip(["s.csv", "r.csv"], sizes, strict=True):
        Path(name).write_text("id\n" + "".join(f"{email(i)}\n" for i in range(size)) * 2)
    run(f"{BUILD} --exact")
    by_files()
    assert report("r")["result_rows"] == 2 * min(sizes)


def test_padding_hides_both_sizes():
    heads = []
    for size in (10, 900):
        expected = write_sets(size)
        run(f"{BUILD} --exact --pad-to 1000")
        run(f"{ASK} --pad-to 1500")
        run(ANSWER)
        run(FINISH)
        assert output() == expected and len(set(points_of("q"))) == 1500
        heads.append((Path("i").read_bytes()[:80], Path("i").stat().st_size))
        os.remove("i")
        os.remove("k")
    assert heads[0] == heads[1]
    run(f"{BUILD} --pad-to 899", 2, "more than --pad-to")
    assert not [name for name in files() if name.startswith("i")]


@pytest.mark.parametrize("ranks", [0, 2, 3])
@pytest.mark.slow
def test_many_shards_are_solved_in_little_memory_and_by_any_team(ranks):
    if ranks and not (BIN / "dppsi-mpi").exists():
        pytest.skip("dppsi-mpi is not built")
    expected = write_sets(6000)
    run(
        f"{BUILD} --exact --pad-to 4500000 --memory-limit 128M --ledger l --budget 1",
        5,
        "refused",
        **on(ranks),
    )
    run(f"{BUILD} --epsilon 20 --pad-to 4500000 --memory-limit 128M --ledger l --budget 20", **on(ranks))
    by_files()
    assert output() == expected and report("b")["index"]["shards"] == 5
    assert [entry["role"] for entry in run_json("ledger l")] == ["index"]


def test_nothing_replaces_an_index_or_a_secret():
    write_sets(10)
    run(BUILD)
    run(ASK)
    before = Path("i").read_bytes(), Path("k").read_bytes(), files()
    run(BUILD.replace("--secret k", "--secret k2"), 3, "i exists")
    run(BUILD.replace("--index i", "--index i2"), 3, "k exists")
    run(ANSWER.replace("--response a", "--response i"), 3, "never replaced")
    run(ASK.replace("--request q", "--request k"), 3, "never replaced")
    run(ASK.replace("--state state", "--state k"), 3, "k is not a dppsi ask state")
    run(FINISH.replace("out.csv", "i"), 2, "would overwrite")
    run(BUILD.replace("--index i", "--index s.csv"), 2, "would overwrite")
    assert (Path("i").read_bytes(), Path("k").read_bytes(), files()) == before


def test_a_full_disk_leaves_nothing_and_costs_nothing():
    write_sets(10)

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))

    run(f"{BUILD} --pad-to 1e6 --ledger l --budget 3", 6, "too large", preexec_fn=limit)
    assert files() == ["l", "r.csv", "s.csv"] and run_json("ledger l") == []


@pytest.mark.skipif(not KILLER.exists(), reason="needs the plain build")
@pytest.mark.slow
def test_a_build_killed_at_any_point_pays_once_for_one_index():
    expected = write_sets(40)
    command = f"{BUILD} --epsilon 20 --ledger l --budget 20"
    outcomes = set()
    for call in itertools.count(1):
        for name in set(files()) - {"r.csv", "s.csv"}:
            os.remove(name)
        killing = os.environ | {"LD_PRELOAD": str(KILLER), "DPPSI_KILL_AT": str(call)}
        if Process(command, env=killing).popen.wait() == 0:
            break
        paid = Path("l").exists() and run_json("ledger l") != []
        tables = [Path(name).read_bytes() for name in files() if name.startswith("i")]
        assert paid or not (Path("k").exists() or any(table.startswith(b"DPPSIIDX") for table in tables))
        if paid and Path("k.dppsi-pending").exists():
            run(command.replace("s.csv", "r.csv"), 5, "other ids or settings")
            run(command.split(" --ledger")[0], 5, "other ids or settings")
        if Path("k.dppsi-pending").exists() or not Path("i").exists():
            run(command)
            outcomes.add((paid, report("b")["resumed"]))
        assert not paid or tables[0][144:] == Path("i").read_bytes()[144:]
        assert len(run_json("ledger l")) == 1 and not [name for name in files() if "dppsi" in name]
        by_files()
        assert output() == expected
    assert outcomes == {(False, False), (False, True), (True, True)}


def test_the_quota_counts_each_request_once_across_processes():
    write_sets(100)
    run(BUILD)
    run(ASK)
    assert "new count" in run(f"{ANSWER} --max-queries 250").err
    response = Path("a").read_bytes()
    run(ASK)
    run(f"{ANSWER} --max-queries 250")
    assert Path("a").read_bytes() == response and report("a")["queries_used"] == 100
    for i in range(4):
        run(ASK.replace("state state", f"state s{i}") + str(i))
    os.symlink("k", "link")
    racing = [
        Process(f"index answer --secret link --request q{i} --response a{i} --max-queries 250")
        for i in range(4)
    ]
    assert sorted(each.popen.wait() for each in racing) == [0, 5, 5, 5]
    assert len(list(Path().glob("a[0-9]"))) == 1
    run(f"{ANSWER} --max-peer-size 99", 5, "--max-peer-size")


def test_a_point_of_low_order_is_refused():
    write_sets(3)
    run(BUILD)
    by_files()
    for name, command in [("a", FINISH), ("q", ANSWER)]:
        content = Path(name).read_bytes()
        Path(name).write_bytes(resealed(content[:POINTS_AT] + bytes(32) + content[POINTS_AT + 32 :]))
        run(command, 4, "low order")


def test_files_that_do_not_belong_together_are_named():
    write_sets(20)
    run(BUILD)
    run("index build --input s.csv --index i2 --secret k2")
    run(ASK)
    run(ANSWER)
    run(ASK.replace("state state", "state state2") + "2")
    run(ANSWER.replace("--secret k", "--secret k2"), 3, "q is a request for another index")
    run(FINISH.replace("--index i", "--index i2"), 3, "i2 is index")
    run(FINISH.replace("state state", "state state2"), 3, "a is the response to another request")
    run(FINISH.replace("r.csv", "s.csv"), 3, "the input has changed")
    run(ASK.replace("r.csv", "s.csv"), 5, "one state serves one list")
    run(f"{ASK}3 --hash-ids".replace("state state", "state s3"), 4, "disagree on what an id is")
    run(f"{FINISH} --exact", 5, "not built with it")
    run("index serve --index i --secret k2 --listen 127.0.0.1:1", 3, "k2 is the secret of another index")
    assert_no_output()


@pytest.mark.parametrize(
    ("name", "command"), [("i", FINISH), ("k", ANSWER), ("q", ANSWER), ("a", FINISH), ("state", FINISH)]
)
def test_a_cut_damaged_mixed_up_or_newer_file_is_named(name, command):
    shutil.copytree(STORED / "index-v1", ".", dirs_exist_ok=True)
    whole = Path(name).read_bytes()
    for content, problem in [
        (b"", "is cut short"),
        (whole[:20], "is cut short"),
        (whole[:-1], "is cut short"),
        (whole + b"x", "is a damaged"),
        (whole[:-40] + bytes([whole[-40] ^ 1]) + whole[-39:], "is a damaged"),
        (whole[:50] + bytes([whole[50] ^ 1]) + whole[51:], "is a damaged"),
        (whole[:8] + b"\2" + whole[9:], "has format version 2"),
        (Path("q" if name == "a" else "a").read_bytes(), "is not a dppsi"),
        (b"id,spend\n", "is not a dppsi"),
    ]:
        Path(name).write_bytes(content)
        run(command, 3, f"{name} {problem}")
        assert_no_output()


def test_the_stored_files_of_version_1_still_work():
    shutil.copytree(STORED / "index-v1", ".", dirs_exist_ok=True)
    response = Path("a").read_bytes()
    run(f"{ANSWER} --max-queries 30")
    assert Path("a").read_bytes() == response and report("a")["queries_used"] == 20
    run(FINISH)
    assert output() == Path("expected.csv").read_text()
    run(f"{ANSWER} --max-queries 40")
    by_files()
    assert output() == Path("expected.csv").read_text()


def test_a_version_2_quota_keeps_its_limit():
    shutil.copytree(STORED / "index-v1", ".", dirs_exist_ok=True)
    shutil.copy(STORED / "quota-v2.db", "k.quota")
    run(FINISH)
    run(ASK)
    run(ANSWER, 5, "what is left of the quota")
    north = run_json("index quota --secret k")["partners"]["north"]
    assert north == {"used": 20, "max_queries": 50, "left": 10, "listed": True}


def test_each_publication_is_charged_and_has_its_own_noise():
    write_sets(50)
    run(BUILD)
    by_files()
    publishing = f"{FINISH} --sum spend --clamp 0:100 --sum-epsilon 1 --ledger l --budget 2"
    values = {
        run(publishing) and report("r")["estimates"]["sums"]["spend"]["published"]["value"] for _ in range(2)
    }
    assert len(values) == 2
    run(publishing, 5, "overspend")


def test_a_config_file_has_sections_for_the_index():
    write_sets(5)
    Path("c").write_text('epsilon = 1\n[index]\nsecret = "k"\nepsilon = 2\n[index.build]\nepsilon = 4\n')
    run("index build --input s.csv --index i --config c")
    assert run_json("index show i")["epsilon"] == 4
    run("index", 2, "name a command")
    run("index build --input s.csv --index j --secret l --epsilon 21", 2, "0.01 to 20")
