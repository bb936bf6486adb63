"""`dppsi report`: totals over several runs, the return on spend, and what may be shared."""

import csv
import json
import shutil
from pathlib import Path

import pytest
from harness import STORED, run, run_json

WEEKS = [("W12", "03-17"), ("W10", "03-03"), ("W11", "03-10")]
BOTH = "--id id --time at --time-zone UTC --count-only --receiver-epsilon 50 --engine auto"
TABLE = "--sender-by campaign --sender-groups brand,promo,holdout --sum net --clamp 0:100 --baseline holdout"
# In each week, 200 people in each group, of whom this many buy for 50.
BUYERS = {"brand": 120, "promo": 80, "holdout": 40}


def measure(week, flags=TABLE, epsilon=1000, name=None):
    files = f"--sender s.csv --receiver r.csv --report {name or week}.json"
    run(f"local {files} {BOTH} --period 2026-{week} --epsilon {epsilon} {flags}")


@pytest.fixture
def weeks():
    seen = [
        f"{group}{i},2026-{day},{group},{'ab'[i % 2]}\n"
        for _, day in WEEKS
        for group in BUYERS
        for i in range(200)
    ]
    bought = [
        f"{group}{i},2026-{day},50\n"
        for _, day in WEEKS
        for group, count in BUYERS.items()
        for i in range(count)
    ]
    Path("s.csv").write_text("id,at,campaign,device\n" + "".join(seen))
    Path("r.csv").write_text("id,at,net\n" + "".join(bought))
    for week, _ in WEEKS:
        measure(week)
    return " ".join(f"{week}.json" for week, _ in WEEKS)


def entry(part, group):
    return next(
        cell for cell in part["cells"] if (cell["sender_group"], cell["receiver_group"]) == (group, None)
    )


def test_periods_are_in_order_and_add_up(weeks):
    Path("spend.csv").write_text('campaign,spend\nbrand,"$1,000"\npromo,500\nTotal,1500\n')
    series = run_json(f"report {weeks} --spend spend.csv --estimates e.csv")
    assert [part["start"][:10] for part in series["periods"]] == ["2026-03-02", "2026-03-09", "2026-03-16"]
    assert (
        series["periods"][0]["cells"]
        == json.loads(Path("W10.json").read_text())["receiver"]["estimates"]["cells"]
    )
    exposed, brand = series["total"]["exposed"], entry(series["total"], "brand")
    assert (exposed["overlap"]["value"], exposed["lift"]["value"]) == pytest.approx((600, 1.5))
    assert exposed["incremental"]["sums"]["net"]["value"] == pytest.approx(3 * 120 * 50)
    assert (
        brand["return_on_spend"]["value"],
        brand["incremental"]["return_on_spend"]["value"],
    ) == pytest.approx((18, 12))
    assert exposed["return_on_spend"]["value"] == pytest.approx(20) and series["warnings"] == []
    low, high = (int(word.replace(",", "")) for word in series["verdict"].split()[4:7:2])
    gain = exposed["incremental"]["sums"]["net"]
    assert 0.9 * gain["low"] < low <= gain["low"] and gain["high"] <= high < 1.1 * gain["high"]
    rows = [
        row
        for row in csv.DictReader(Path("e.csv").read_text().splitlines())
        if row["sender_group"] == "(exposed)"
    ]
    assert [(row["period"][:10], row["overlap"]) for row in rows[2:]] == [("2026-03-16", "200"), ("", "600")]
    fresh = run_json(f"report {weeks} --fresh-holdout")["total"]["exposed"]["incremental"]["sums"]["net"]
    assert fresh["high"] - fresh["low"] == pytest.approx((gain["high"] - gain["low"]) / 3**0.5, rel=0.05)
    assert "once in each period" in run(f"report {weeks}").out


def test_spend_by_period(weeks):
    rows = "2026-W10;brand;100,50\n2026-03-10;brand;60\n2026-03-11;brand;40\n"
    rows += "2026-W11;radio;100\n2026-W20;brand;9\n"
    Path("spend.csv").write_text("Period;Campaign;Spend\n" + rows)
    series = run_json(f"report {weeks} --spend spend.csv")
    returns = [entry(part, "brand").get("return_on_spend", {}).get("value") for part in series["periods"]]
    assert returns == [pytest.approx(6000 / 100.5), 60, None]
    assert series["periods"][1]["exposed"]["return_on_spend"]["value"] == 50
    assert all(text in " ".join(series["warnings"]) for text in ("radio", "1 rows", "2026-03-16", "promo"))
    for text, message in [
        ("period,campaign,spend\n2026-03,brand,5\n", "partly outside"),
        ("campaign,spend\nbrand,5 USD\npromo,5 EUR\n", "several currencies"),
        ("campaign,spend\nbrand,much\n", "line 2"),
        ("a,b,c\nbrand,1,2\n", "columns campaign, spend"),
        ("", "spend.csv"),
    ]:
        Path("spend.csv").write_text(text)
        run(f"report {weeks} --spend spend.csv --html p.html", 3, message)
    assert not Path("p.html").exists()


def test_reports_that_cannot_be_added_are_named(weeks):
    for week, flags, message in [
        ("03", TABLE, "periods overlap"),
        ("W13", f"{TABLE} --window 1d --tick 1d", "windows differ: none and 1d"),
        ("W13", f"{TABLE} --sender-credit last", "most and last"),
        ("W13", TABLE.replace("0:100", "0:90"), "net 0:100 and net 0:90"),
        ("W13", f"{TABLE} --count-rows 2", "sums differ"),
    ]:
        measure(week, flags, name="x")
        said = run("report W10.json x.json", 3, message).err
        assert "W10.json" in said and "x.json" in said
    run("report W10.json W10.json", 3, "same run")
    run("report W10.json --html W10.json", 2)
    run("report r.csv", 3, "not a report")
    both = json.loads(Path("W10.json").read_text())
    Path("x.json").write_text(json.dumps(both["sender"]))
    run("report x.json", 3, "not a receiver's")
    both["receiver"]["estimates"]["table_counts"]["own"] = "1 2"
    Path("x.json").write_text(json.dumps(both))
    run("report x.json", 3, "do not fit")


def test_a_group_may_be_in_some_periods_only(weeks):
    measure("W11", TABLE.replace("promo,", ""))
    total = run_json(f"report {weeks}")["total"]
    assert [entry(total, group)["overlap"]["value"] for group in ("promo", "(other)")] == [160, 80]
    assert total["exposed"]["overlap"]["value"] == 600


def test_reports_that_differ_only_in_private_fields_share_the_same_bytes(weeks):
    def written(flags):
        printed = run(f"report {weeks} {flags} --html p.html --estimates e.csv --json").out
        return (
            printed,
            run(f"report {weeks} {flags}").out,
            Path("p.html").read_bytes(),
            Path("e.csv").read_bytes(),
        )

    measure("W10", f"{TABLE} --shareable --html own.html --estimates own.csv", epsilon=0.5)
    run("report W10.json --shareable --html p.html --estimates e.csv")
    assert [Path(name).read_bytes() for name in ("own.html", "own.csv")] == [
        Path(name).read_bytes() for name in ("p.html", "e.csv")
    ]
    private, shared = written(""), written("--shareable")
    report = json.loads(Path("W10.json").read_text())["receiver"]
    counts = report["estimates"]["table_counts"]
    counts["own"] = " ".join(str(int(each) + 7) for each in counts["own"].split())
    report |= {
        "ids": 1,
        "rows": 2,
        "warnings": ["3 were clamped"],
        "budget_spent": 4,
        "input_digest": "5",
        "job": "6",
    }
    Path("W10.json").write_text(json.dumps(report))
    assert written("--shareable") == shared
    assert all(before != after for before, after in zip(private, written(""), strict=True))


def test_a_baseline_may_be_one_columns_value(weeks):
    measure("W10", f"{TABLE} --sender-by device --sender-groups a,b")
    Path("spend.csv").write_text("device,spend\na,100\nb,400\n")
    total = run_json("report W10.json --spend spend.csv")["total"]
    margins = {cell["sender_group"]: cell for cell in total["margins"]}
    assert (
        entry(total, "brand / a")["lift"]["value"]
        == margins["brand / *"]["lift"]["value"]
        == pytest.approx(2)
    )
    assert (margins["* / a"]["return_on_spend"]["value"], total["exposed"]["return_on_spend"]["value"]) == (
        50,
        20,
    )


def test_a_report_of_1_3_gives_what_it_can():
    shutil.copy(STORED / "report-1.3.json", "a.json")
    report = json.loads(Path("a.json").read_text())["receiver"]
    Path("b.json").write_text(json.dumps(report | {"run": "other", "started": "2020-01-01T00:00:00Z"}))
    series = run_json("report a.json b.json --html p.html")
    assert series["periods"][0]["start"] == "2020-01-01" and "approximate" in series["warnings"][0]
    own, total = report["estimates"]["cells"][-1]["overlap"], series["total"]["cells"][-1]["overlap"]
    assert series["periods"][1]["cells"][-1]["overlap"] == own and total["value"] == 2 * own["value"]
    assert 1.4 < (total["high"] - total["low"]) / (own["high"] - own["low"]) < 1.6
    assert "lift" in series["total"]["exposed"] and "sum_lifts" not in series["total"]["exposed"]


def test_plain_counts_add_up_and_no_verdict_passes_its_interval(weeks):
    for name in "ab":
        run(f"local --sender s.csv --receiver r.csv --id id --count-only --epsilon 1000 --report {name}.json")
    assert run_json("report a.json b.json")["total"]["cells"][0]["overlap"]["value"] == 480
    measure("W10", epsilon=0.05)
    assert run_json("report W10.json")["verdict"] == "No lift can be told from zero."


SIZES = "plan --sender-size 1e5 --receiver-size 1e4"


def test_a_plan_predicts_a_runs_entries(weeks):
    flags = "--period 2026-W10 --window 7d --tick 1d --receiver-epsilon 50 --sender-groups 3"
    plan = run_json(f"plan --sender-size 600 --receiver-size 240 --overlap 240 --epsilon 1000 {flags}")
    measure("W10", "--window 7d --tick 1d --sender-by campaign --sender-groups brand,promo,holdout")
    report = json.loads(Path("W10.json").read_text())["receiver"]
    assert plan["table"]["receiver_entries"] == 4 and plan["receiver_list_size"] == pytest.approx(
        report["list_size"], rel=0.03
    )
    week = f"{SIZES} --overlap 1e3 --period 2026-W10 --window 7d --sender-groups 3"
    one, ten = (
        run_json(f"{week} --impressions {count} --keys 2")["table"]["sender_entries"] for count in (1, 10)
    )
    assert (one, ten) == pytest.approx((3 * 4, 3 * 17), rel=0.25)


def test_a_plan_gives_the_least_lift_and_says_when_noise_drowns():
    plan = run_json(f"{SIZES} --baseline-share 0.2 --conversion-rate 0.05 --epsilon 1000 --runs 9")
    lift = plan["table"]["least_lift"]
    # The textbook's figure for two proportions, at a power of 80%.
    assert lift["one_run"] == pytest.approx(2.8 * (0.95 / 0.05 * (1 / 2e4 + 1 / 8e4)) ** 0.5, rel=0.03)
    assert (lift["all_runs"], 3 * lift["all_runs_fresh_holdout"]) == pytest.approx(
        [lift["one_run"]] * 2, rel=0.03
    )
    assert plan["advice"] == []
    assert (
        "Noise would drown"
        in run(f"{SIZES} --overlap 300 --sender-groups 3 --groups 5 --clamp 0:9 --epsilon 0.19").out
    )


def test_an_index_gets_the_whole_budget_and_needs_no_port():
    plan = run_json(f"{SIZES} --overlap 5e3 --runs 52 --budget 4")
    assert plan["recommended"] == "index" and plan["modes"]["index"]["epsilon"] == pytest.approx(4, abs=0.01)
    plan = run_json(f"{SIZES} --overlap 5e3 --no-open-port --budget 4")
    assert list(plan["modes"]) == ["index"]
    Path("FILE").write_text("COLUMN\n" + "".join(f"u{i}\n" for i in range(50)))
    for command in plan["commands"]:
        run(command.removeprefix("dppsi "))
    assert len(Path("matches.csv").read_text().split()) > 30
    run(f"{SIZES} --overlap 5e3 --no-open-port --count-only", 2, "only an index")
