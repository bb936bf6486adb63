"""The ledger's rule, against Google's dp-accounting."""

import math
import random

import dppsi
import pytest
from dp_accounting.pld import common, privacy_loss_distribution

pytestmark = pytest.mark.filterwarnings("ignore:dppsi")


def tight_delta(epsilons, budget):
    """Of the worst mechanisms with those epsilons. Each is a multiple of the grid, so nothing is rounded."""
    total = privacy_loss_distribution.identity(1e-3)
    for epsilon in set(epsilons):
        each = common.DifferentialPrivacyParameters(epsilon - 1e-9, 0)
        loss = privacy_loss_distribution.from_privacy_parameters(each, 1e-3)
        total = total.compose(loss.self_compose(epsilons.count(epsilon)))
    return total.get_delta_for_epsilon(budget)


def allowed(schedule, budget, delta):
    dppsi.ledger("l.db", open="default", budget=budget, budget_delta=delta)
    for epsilon in schedule:
        try:
            dppsi.local(
                ["a"], ["a"], epsilon=epsilon, count_only=True, receiver_epsilon=9, ledger="l.db", threads=1
            )
        except dppsi.PrivacyError:
            break
    return [entry["epsilon"] for entry in dppsi.ledger("l.db")]


def test_small_charges_go_further_than_their_sum():
    assert len(allowed([0.02] * 130, 1, 1e-6)) == 118
    assert tight_delta([0.02] * 118, 1) <= 1e-6 < tight_delta([0.02] * 170, 1), "the oracle can say no"


@pytest.mark.parametrize("seed", range(8))
def test_no_schedule_passes_the_tight_bound(seed):
    draw = random.Random(seed)
    budget, delta = draw.choice([1, 3, 10]), draw.choice([1e-3, 1e-6, 1e-9])
    sizes = [round(budget * math.exp(draw.uniform(-3.8, -2)), 3) for _ in range(draw.randint(1, 3))]
    schedule = draw.choices(sizes, k=400)
    charges = allowed(schedule, budget, delta)
    assert sum(schedule[: len(charges) + 1]) > budget and len(charges) < 400
    assert tight_delta(charges, budget) <= delta


@pytest.mark.parametrize(
    ("budget", "delta", "each"),
    [(1, 1e-6, 0.0309), (3, 1e-6, 0.0861), (10, 1e-6, 0.2534), (10, 1e-9, 0.2186)],
)
def test_a_plan_gives_each_runs_share(budget, delta, each):
    plan = dppsi.plan(9, 9, 1, runs=52, budget=budget, budget_delta=delta, count_only=True)
    assert plan["epsilon"] == pytest.approx(each, abs=1.1e-4)
