"""The memory limit, spilling and full disks."""

import os
import resource
import signal
from pathlib import Path

import pytest
from harness import (
    BIN,
    assert_no_output,
    email,
    free_port,
    local,
    output,
    receiver,
    run_json,
    sender,
    wait_for,
    write_sets,
)

needs_bench = pytest.mark.skipif(not (BIN / "dppsi-bench").exists(), reason="dppsi-bench is not built")


def full_at(size):
    """Makes writes fail past this size, as on a full disk."""
    return {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))}


def test_a_full_disk_keeps_the_old_output():
    write_sets(1000)
    Path("out.csv").write_text("before")
    local("--id id", 6, "cannot write out.csv", **full_at(4000))
    assert output() == "before"
    assert sorted(os.listdir()) == ["out.csv", "r.csv", "s.csv"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [("--memory-limit 128M --pad-to 2e6 --temp-dir .", "spill file"), ("--state a", "journal")],
)
def test_a_full_disk_is_named_and_the_peer_is_told(flags, message):
    write_sets(3000)
    port = free_port()
    other = receiver(port)
    sender(port, flags, **full_at(20000)).ends(6, message)
    other.ends(4, "disk space")
    assert_no_output()


def test_an_interrupt_leaves_no_spill_file():
    write_sets(10)
    os.mkdir("spill")
    port = free_port()
    other, party = receiver(port), sender(port, "--memory-limit 128M --pad-to 2e6 --temp-dir spill")
    wait_for(lambda: "masking" in party.err)
    party.popen.send_signal(signal.SIGINT)
    party.ends(130)
    other.ends(4, "cancelled")
    assert os.listdir("spill") == []


def test_one_id_on_very_many_rows_spills_and_all_of_them_match():
    Path("s.csv").write_text(f"id\n{email(1)}\n")
    Path("r.csv").write_text("id,n\n" + f"{email(1)},1\n{email(2)},1\n" * 150000)
    local("--id id --exact --sum n --memory-limit 128M")
    assert output() == "id,n\n" + f"{email(1)},1\n" * 150000


@needs_bench
@pytest.mark.plain_build
@pytest.mark.slow
def test_the_memory_limit_holds_for_a_set_that_would_exceed_it():
    row = run_json("protocol --log2 22 --engine none --memory-limit 128M --repeats 1", program="dppsi-bench")[
        "results"
    ][0]
    assert row["spilled_mib"]["median"] > 200
    assert max(row["sender_peak_mib"]["max"], row["receiver_peak_mib"]["max"]) < 128


@needs_bench
@pytest.mark.plain_build
@pytest.mark.slow
def test_an_index_is_built_within_the_memory_limit():
    command = "index --log2 22 --engine none --memory-limit 128M --repeats 1"
    row = run_json(command, program="dppsi-bench")["results"][0]
    assert row["build_peak_mib"]["max"] < 128 and row["bytes_per_id"]["max"] < 1.2
