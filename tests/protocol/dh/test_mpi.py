import os
import signal
from pathlib import Path

import pytest
import wire
from harness import (
    BIN,
    Process,
    assert_no_output,
    email,
    free_port,
    on,
    output,
    receiver,
    report,
    run_json,
    sender,
    write_sets,
)
from proxy import Proxy

pytestmark = pytest.mark.skipif(not (BIN / "dppsi-mpi").exists(), reason="dppsi-mpi is not built")


def both(sender_ranks, receiver_ranks, flags="", receiver_flags=""):
    port = free_port()
    return sender(port, flags, **on(sender_ranks)), receiver(
        port, f"{flags} {receiver_flags}", **on(receiver_ranks)
    )


def rank_process(party, rank):
    for child in Path(f"/proc/{party.popen.pid}/task/{party.popen.pid}/children").read_text().split():
        if f"OMPI_COMM_WORLD_RANK={rank}\0" in Path(f"/proc/{child}/environ").read_text():
            return int(child)
    raise AssertionError(f"no rank {rank}")


@pytest.mark.parametrize(("sender_ranks", "receiver_ranks"), [(1, 0), (0, 1), (2, 3), (3, 2), (5, 0), (0, 5)])
def test_exact_rows_are_those_of_one_machine(sender_ranks, receiver_ranks):
    # Over 256 KiB, so that ranks share the blocks of one file, and a duplicate is split between them.
    expected = write_sets(12000) + f"{email(6000)},7\n"
    with open("r.csv", "a") as file:
        file.write(f"{email(6000)},7\n")
    for party in both(sender_ranks, receiver_ranks, "--exact", "--sum spend"):
        party.ends()
    assert output() == expected
    assert report("r")["ids"] == report("s")["ids"] == 12000
    assert report("r")["estimates"]["sums"]["spend"]["value"] == 60 * 5000 + 7


def test_part_files_with_ranks_that_get_nothing():
    expected = write_sets(4) + f"{email(2)},9\n"
    Path("empty.csv").write_text("")
    Path("more.csv").write_text(f"id,spend\n{email(2)},9\n{email(99)},1\n")
    for party in both(5, 2, "--exact", "--input empty.csv more.csv"):
        party.ends()
    assert output() == expected


def test_noisy_runs_have_the_right_rates_and_the_messages_of_one_machine():
    truth = set(write_sets(8000).splitlines()[1:])
    shapes = []
    for ranks in (0, 3):
        port = free_port()
        with Proxy(port, trap=(0, 0)) as proxy:
            for party in (
                sender(port, "--ledger l.db --budget 6", **on(ranks)),
                receiver(proxy.port, **on(ranks)),
            ):
                party.ends()
        shapes.append(sorted((*frame[:3], len(frame[3]) * (frame[1] != wire.TAGS)) for frame in proxy.frames))
        rows = set(output().splitlines()[1:])
        assert abs(len(rows & truth) - 3429) < 130 and abs(len(rows - truth) - 171) < 75
    assert shapes[0] == shapes[1]
    assert len(run_json("ledger l.db")) == 2


def test_a_failing_rank_ends_the_job_with_its_cause():
    write_sets(100)
    Path("bad.csv").write_text("id,spend\na,oops\n")
    port = free_port()
    other = sender(port, "--timeout 5")
    receiver(port, "--input bad.csv --sum spend", **on(2)).ends(3, "rank 1: bad.csv, line 2")
    other.ends(4)
    assert_no_output()


def test_a_killed_rank_ends_the_job_and_the_same_ranks_resume_it():
    expected = write_sets(12000)
    port = free_port()
    with Proxy(port, (wire.POINTS, 20)) as proxy:
        other, job = (
            sender(port, "--exact --state a", **on(2)),
            receiver(proxy.port, "--exact --state b", **on(3)),
        )
        assert proxy.trapped.wait(60)
        os.kill(rank_process(job, 2), signal.SIGKILL)
        proxy.release()
        assert job.popen.wait(60) != 0
        other.ends(4, "the peer stopped")
    assert_no_output()
    receiver(port, "--exact --state b", **on(2)).ends(5, "changed")
    for party in sender(port, "--exact --state a", **on(2)), receiver(port, "--exact --state b", **on(3)):
        party.ends()
    assert output() == expected
    assert report("r")["resumed"]


def test_help_is_printed_once():
    assert Process("send --help", **on(2)).ends().out.count("Usage:") == 1
