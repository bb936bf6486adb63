"""--count-only."""

import struct
from pathlib import Path

import pytest
import wire
from harness import (
    BIN,
    FEW_DECOYS,
    Process,
    free_port,
    on,
    receiver,
    report,
    run,
    run_json,
    sender,
    write_sets,
)
from proxy import Proxy

LOCAL = "local --sender s.csv --receiver r.csv --id id --count-only --report report.json"


def counter(port, flags="", **options):
    return Process(
        f"receive --input r.csv --id id --count-only --report r.json --connect 127.0.0.1:{port} {flags}",
        **options,
    )


def test_the_count_is_close_and_the_shareable_one_leaves_the_decoys_in():
    write_sets(4000)
    summary = run(f"{LOCAL} --epsilon 9 --estimates e.csv").out
    mine, theirs = report()["receiver"], report()["sender"]
    overlap, shareable = mine["estimates"]["overlap"], mine["estimates"]["shareable_overlap"]
    assert abs(overlap["value"] - 2000) <= 1 and mine["privacy"]["sample_rate"] == 1
    assert abs(shareable["value"] - (theirs["matches_seen"] - mine["privacy"]["decoys"] / 2)) <= 1
    assert shareable["high"] - shareable["low"] == 60 and "may be shared" in summary
    assert Path("e.csv").read_text().startswith("ids,overlap,overlap_low,overlap_high,shareable_overlap,")


@pytest.mark.parametrize("rate", [0.5, 0.9])
def test_a_sample_rate_that_is_given_is_used(rate):
    write_sets(4000)
    run(f"{LOCAL} --sample-rate {rate}")
    mine = report()["receiver"]
    plan = run_json(
        f"plan --sender-size 4000 --receiver-size 4000 --overlap 2000 --count-only --sample-rate {rate}"
    )
    overlap = mine["estimates"]["overlap"]
    assert mine["privacy"]["sample_rate"] == rate and abs(overlap["value"] - 2000) < 3 * plan["overlap_error"]
    assert (overlap["high"] - overlap["low"]) / 2 == pytest.approx(plan["overlap_error"], rel=0.15)
    assert mine["bytes_sent"] + mine["bytes_received"] == pytest.approx(plan["traffic_bytes"], rel=0.001)


@pytest.mark.slow
def test_the_count_is_never_clamped():
    write_sets(0)
    values = [
        run(f"{LOCAL} --epsilon 0.01 {FEW_DECOYS}") and report()["receiver"]["estimates"]["overlap"]["value"]
        for _ in range(40)
    ]
    assert min(values) < -20 and max(values) > 20


def test_plan_shows_the_error():
    shown = run("plan --sender-size 1e6 --receiver-size 1e6 --overlap 5e5 --count-only").out
    assert "standard deviation 0.33" in shown and "within 1 of the truth" in shown


@pytest.mark.parametrize("flag", ["--output o", "--sum spend", "--by spend", "--p-x 0.9 --q 0.1"])
def test_what_needs_rows_is_refused(flag):
    write_sets(5)
    run(f"{LOCAL} {flag}", 2, "--count-only")


def test_both_parties_must_ask():
    write_sets(5)
    for sending, start in [("--count-only", receiver), ("", counter)]:
        port = free_port()
        for party in (sender(port, f"{sending} --ledger l --budget 9"), start(port)):
            party.ends(5, "both parties must pass it")
    assert run_json("ledger l") == []


def test_a_lost_answer_is_replayed_and_paid_for_once():
    write_sets(300)
    port, flags = free_port(), "--epsilon 0.01 --state ss --ledger l --budget 0.01"
    with Proxy(port, trap=(wire.ANSWER, 1)) as proxy:
        parties = sender(port, f"--count-only {flags}"), counter(proxy.port, "--state rs")
        assert proxy.trapped.wait(30)
        for party in parties:
            party.kill()
        proxy.cut()
        sender(port, flags).ends(5, "changed")
        for party in (sender(port, f"--count-only {flags}"), counter(proxy.port, "--state rs")):
            party.ends()
        proxy.assert_consistent()
    ((count,),) = {
        struct.unpack("<q", payload) for _, kind, _, payload in proxy.frames if kind == wire.ANSWER
    }
    assert report("r")["estimates"]["shareable_overlap"]["value"] == count - 247
    assert len(run_json("ledger l")) == 1


@pytest.mark.skipif(not (BIN / "dppsi-mpi").exists(), reason="dppsi-mpi is not built")
def test_teams_count():
    write_sets(5000)
    port = free_port()
    for party in (sender(port, "--count-only --exact", **on(2)), counter(port, "--exact", **on(3))):
        party.ends()
    assert report("r")["estimates"]["overlap"] == {"value": 2500, "low": 2500, "high": 2500}
