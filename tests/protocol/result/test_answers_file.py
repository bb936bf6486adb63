"""Runs that write their answers to one file."""

from pathlib import Path

import pytest
from harness import Process, run, write_sets
from indexes import (
    BUILD,
    write_partners,
)


@pytest.fixture(autouse=True)
def index():
    write_sets(10)
    run(BUILD)
    write_partners(north=None, south=None)


def test_runs_that_share_a_name_for_their_answers_all_keep_them():
    command = "local --sender s.csv --receiver r.csv --id id --protocol ot --answers kept"
    for process in [Process(command) for _ in range(8)]:
        process.ends()
    assert len(list(Path().glob("kept*"))) == 8
