"""dppsi-bench."""

import pytest
from harness import (
    BIN,
    local,
    output,
    run,
    run_json,
)

needs_bench = pytest.mark.skipif(not (BIN / "dppsi-bench").exists(), reason="dppsi-bench is not built")


@needs_bench
@pytest.mark.plain_build
@pytest.mark.parametrize(
    ("command", "measure"),
    [
        ("kernel", "times_libsodium"),
        ("protocol --log2 8 --in-process", "recall"),
        ("paper --max-log2 10", "paper_seconds"),
        ("host --log2 12", "serial_us_per_id"),
        ("index --log2 10 --list-log2 6", "local_over_match"),
        ("serve --log2 10 --list-log2 6", "served_over_engine"),
        ("attribute --people 900 --engine none", "cpu_us_per_entry"),
        ("attribute --people 900 --impressions 0 --keys 2", "times_plain_count"),
        ("scaling --log2 8", "speed_up"),
    ],
)
@pytest.mark.slow
def test_each_benchmark_runs_and_records_its_machine(command, measure):
    results = run_json(f"{command} --repeats 1", program="dppsi-bench")
    assert results["hardware"]["cores"] > 0 and results["compiler"]
    assert all(measure in row and row["engine"] for row in results["results"])


@needs_bench
@pytest.mark.parametrize("sizes", ["--size 20 --receiver-size 3000", "--size 3000 --receiver-size 20"])
def test_very_unequal_generated_sets_have_the_overlap_asked_for(sizes):
    run(f"generate {sizes} --overlap 13 --sender s.csv --receiver r.csv", program="dppsi-bench")
    local("--id email --exact")
    assert [line[-1] for line in output().splitlines()[1:]] == ["1"] * 13
