"""All that is released is paid for."""

import shutil
from pathlib import Path

import pytest
import wire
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
    write_sets,
)
from indexes import ANSWER, ASK, BUILD, FINISH, match, serve
from proxy import Proxy

AUTO = "--pad-to auto"


def spent(ledger):
    return [entry["epsilon"] for entry in run_json(f"ledger {ledger}")]


def interrupted(sender_flags, receiver_flags, trap):
    port = free_port()
    with Proxy(port, trap) as proxy:
        parties = sender(port, sender_flags), receiver(proxy.port, receiver_flags)
        assert proxy.trapped.wait(60)
        for party in parties:
            party.kill()
    return proxy.frames


def test_restored_states_pay_for_a_second_published_sum():
    write_sets(3000)
    flags = "--state a", "--state b --sum spend --clamp 0:100 --sum-epsilon 0.5 --ledger r.db --budget 3"
    interrupted(*flags, (wire.POINTS, 3))
    shutil.copytree("a", "saved/a")
    shutil.copytree("b", "saved/b")
    figures = set()
    for charges in [2.5], [2.5, 0.5]:
        shutil.copytree("saved", ".", dirs_exist_ok=True)
        for party in pair(*flags):
            party.ends()
        figures.add(report("r")["estimates"]["sums"]["spend"]["published"]["value"])
        assert spent("r.db") == charges and report("r")["budget_spent"] == sum(charges)
    assert len(figures) == 2
    shutil.copytree("saved", ".", dirs_exist_ok=True)
    assert "publish" not in pair(*flags)[1].ends(5, "overspend").out


def test_the_same_figure_is_paid_for_once():
    write_sets(50)
    flags = "--id id --state a --sum spend --clamp 0:100 --sum-epsilon 0.5"
    flags += " --receiver-ledger r.db --receiver-budget 2.5"
    Path("report.json").symlink_to("/dev/full")
    first = local(flags, 6).out
    Path("report.json").unlink()
    published = [line for line in local(flags).out.splitlines() if "publish" in line]
    assert published[0] in first and spent("r.db") == [2.5]


def test_delta_is_counted():
    write_sets(10)
    budget = "--id id --receiver-ledger r.db --receiver-budget 99"
    local("--id id --delta 0.4", 0, "delta is 0.4")
    local(f"{budget} --delta 0.4", 5, "total delta")
    assert "delta" not in local(f"{budget} --delta 1e-6").err
    local(f"{budget} --delta 1e-7", 0, "total delta is 1.1e-06")
    local(f"{budget} --delta 6e-4")
    local(f"{budget} --delta 6e-4", 5, "total delta")
    assert run_json("ledger r.db")[-1]["total_delta"] == pytest.approx(6.011e-4)
    assert "total delta" in run("ledger r.db").out and "0.000601" in run("ledger r.db").out


@pytest.mark.parametrize("protocol", ["dh", "ot", "vole"])
@pytest.mark.slow
def test_auto_padding_is_secret_fresh_and_charged(protocol):
    expected = write_sets(100)
    sizes = set()
    for _ in range(5):
        local(f"--id id --protocol {protocol} {AUTO} --exact")
        assert output() == expected
        sizes.add(report()["sender"]["list_size"])
    assert len(sizes) > 1 and all(abs(size - 347) < 170 for size in sizes)
    budgets = "--ledger s.db --budget 6.1 --receiver-ledger r.db --receiver-budget 9"
    assert "--pad-to" not in local(f"--id id --protocol {protocol} {AUTO} {budgets}").err
    assert spent("s.db") == [0.1, 3] and spent("r.db") == [0.1, 2][: 2 if protocol == "dh" else 1]
    assert run_json("ledger s.db")[0]["delta"] == 1e-12 and report()["sender"]["budget_spent"] == 3.1
    local(f"--id id --protocol {protocol} {AUTO} {budgets}", 5, "the run costs 3.1")
    local(f"--id id --protocol {protocol} {budgets}", 0, "sender: the set's true size is declared")
    assert [entry["true_size"] for entry in run_json("ledger s.db")] == [False, False, True]
    assert AUTO in run("ledger s.db").out


@pytest.mark.parametrize("trap", [(wire.SIZE, 1), (wire.POINTS, 3)], ids=["sizes", "points"])
def test_a_resumed_run_keeps_its_padding_and_pays_for_it_once(trap):
    write_sets(3000)
    flags = [f"{AUTO} --state {name} --ledger {name}.db --budget 3.1" for name in "sr"]
    frames = interrupted(*flags, trap)
    with Proxy(port := free_port(), (0, -1)) as proxy:
        for party in sender(port, flags[0]), receiver(proxy.port, flags[1]):
            party.ends()
    proxy.frames += frames
    proxy.assert_consistent()
    assert spent("s.db") == [0.1, 3] and spent("r.db") == [0.1, 2]


def test_an_index_and_its_receivers_pad_too():
    write_sets(100)
    run(f"{BUILD} {AUTO} --ledger s.db --budget 3", 5, "the run costs 3.1")
    run(f"{BUILD} {AUTO} --ledger s.db --budget 3.1")
    assert spent("s.db") == [0.1, 3] and run_json("index show i")["size"] > 150
    budget = "--ledger r.db --budget 0.2"
    for step in (
        f"{ASK} {AUTO} {budget}",
        f"{ASK} {AUTO} {budget}",
        ANSWER,
        f"{FINISH} {AUTO} {budget}",
        FINISH,
    ):
        run(step)
    assert spent("r.db") == [0.1] and report("r")["list_size"] > 150
    _, port = serve()
    match(port, f"{AUTO} {budget}").ends()
    match(port, f"{AUTO} {budget}").ends(5, "overspend")
    match(port, budget).ends(0, AUTO)


def test_an_earlier_charge_does_not_say_whether_its_size_was_true():
    shutil.copy(STORED / "ledger-v2.db", "l.db")
    before = run_json("ledger l.db")
    run("ledger l.db --open other --budget 1")
    assert run_json("ledger l.db") == before and {entry["true_size"] for entry in before} == {None}
