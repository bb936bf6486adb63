"""dppsi plan."""

import math
from xml.etree import ElementTree

import pytest
from harness import (
    run,
    run_json,
)

GIVEN = ["receiver-size", "overlap", "epsilon", "sample-rate", "receiver-epsilon", "delta"]
EXPECTED = ["p_x", "q", "recall", "precision", "decoys", "sample_cap"]
EXPECTED += ["paper_min_overlap", "paper_epsilon", "exact_sampling_epsilon"]

# Computed with SciPy.
REFERENCE = [
    (
        (1048576, 734003, 3, 0.9, 0.1, 1e-12),
        (
            0.9525741268224334,
            0.047425873177566635,
            0.8573167141401901,
            0.9791084358946821,
            494,
            946497,
            833.3612457813502,
            0.0410490220137278,
            0.02083510608367957,
        ),
    ),
    (
        (14286, 10000, 3, 0.9, 1, 1e-06),
        (
            0.9525741268224334,
            0.047425873177566635,
            0.8573167141401901,
            0.9791070908025604,
            28,
            13172,
            431.88601866028563,
            0.3069217671830832,
            0.11435186508233526,
        ),
    ),
    (
        (100000, 1000, 1, 0.9, 0.1, 1e-09),
        (
            0.7310585786300049,
            0.2689414213699951,
            0.6579527207670044,
            0.026723630989395224,
            356,
            90850,
            632.6259599827717,
            4.253349738429151,
            0.6336428721519597,
        ),
    ),
    (
        (1000, 100, 5, 0.5, 0.01, 1e-06),
        (
            0.9933071490757153,
            0.006692850924284732,
            0.49665357453785763,
            0.9428256185740148,
            1704,
            643,
            49.31848523339314,
            3.711978535208171,
            0.5057883406014075,
        ),
    ),
    (
        (1000, 100, 3, 0.9, 3, 1e-06),
        (
            0.9525741268224334,
            0.047425873177566635,
            0.8573167141401901,
            0.6905678577030157,
            10,
            974,
            431.88601866028563,
            None,
            None,
        ),
    ),
    (
        (20, 10, 0.5, 0.9, 1, 1e-09),
        (
            0.6224593312018546,
            0.3775406687981454,
            0.5602133980816691,
            0.6224593312018546,
            40,
            20,
            632.6259599827717,
            None,
            None,
        ),
    ),
]
SIZES = "plan --sender-size 1e6 --receiver-size 1e6 --overlap 1e5"


@pytest.mark.parametrize(("given", "expected"), REFERENCE)
def test_plan_matches_the_reference(given, expected):
    flags = " ".join(f"--{name} {value}" for name, value in zip(GIVEN, given, strict=True))
    plan = run_json(f"plan --sender-size {given[0]} {flags}")
    for name, value in zip(EXPECTED, expected, strict=True):
        assert plan[name] == (None if value is None else pytest.approx(value, rel=1e-7))


def test_plan_finds_the_least_epsilon_for_a_precision():
    plan = run_json(f"{SIZES} --target-precision 0.9")
    assert plan["epsilon"] == pytest.approx(math.log(81))
    assert plan["precision"] >= 0.9


def test_plan_reports_the_epsilon_of_an_explicit_response():
    assert run_json(f"{SIZES} --p-x 0.99 --q 0.2")["epsilon"] == pytest.approx(math.log(80))
    assert run_json(f"{SIZES} --p-x 0.5 --q 0.01")["epsilon"] == pytest.approx(math.log(50))


def test_plan_handles_the_extremes():
    huge = run_json("plan --sender-size 1e10 --receiver-size 1e10 --overlap 7e9")
    assert (huge["sample_cap"] - 9e9) / 3e4 == pytest.approx(9.08, abs=0.01)
    assert 0 < huge["exact_sampling_epsilon"] < huge["paper_epsilon"]
    assert run_json("plan --sender-size 0 --receiver-size 0 --overlap 0")["precision"] is None
    assert run_json(f"{SIZES} --sample-rate 1")["exact_sampling_epsilon"] is None
    run("plan --sender-size 5 --receiver-size 9 --overlap 6", 2, "larger than either set")


def test_plan_speaks_plainly_and_draws():
    text = run(f"{SIZES} --plot p.svg").out
    assert "What the sender learns" in text and "69.1%" in text
    assert len(ElementTree.parse("p.svg").findall("{*}polyline")) == 2
