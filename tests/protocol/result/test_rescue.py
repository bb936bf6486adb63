"""A result that was paid for and cannot be written is kept elsewhere."""

import json
import os
import re
import subprocess
from pathlib import Path

import pytest
import wire
from harness import Process, free_port, local, output, sender, write_sets
from proxy import Proxy


@pytest.mark.skipif(
    subprocess.run(["unshare", "-m", "true"], capture_output=True).returncode != 0, reason="needs mounts"
)
@pytest.mark.parametrize("writable", [True, False])
def test_a_mounted_output_is_written_in_place_or_refused_at_no_cost(writable):
    expected = write_sets(50)
    Path("outside").write_text("x" * 9999)
    Path("out.csv").touch()
    mount = f"mount --bind {'' if writable else '-o ro'} outside out.csv"
    prefix = ["unshare", "-m", "sh", "-c", f'{mount} && exec "$0" "$@"']
    if writable:
        local("--id id --exact", prefix=prefix)
    else:
        local("--id id --ledger l.db --budget 9", 3, "Read-only", prefix=prefix)
    assert Path("outside").read_text() == (expected if writable else "x" * 9999)
    assert not Path("l.db").exists()


def kept(failed):
    return [Path(path) for path in re.findall(r"kept in ([^\s;]+)", failed.err)]


@pytest.mark.parametrize("protocol", ["dh", "ot", "vole"])
def test_a_result_that_cannot_be_written_is_kept(protocol):
    expected = write_sets(50)
    os.symlink("/dev/full", "out.csv")
    (folder,) = kept(local(f"--id id --exact --protocol {protocol}", 6, "No space left"))
    assert (folder / "matches.csv").read_text() == expected and folder.stat().st_mode & 0o077 == 0
    assert json.loads((folder / "report.json").read_text())["result_rows"] == 25


def test_a_report_and_estimates_that_cannot_be_written_are_kept():
    expected = write_sets(50)
    for name in "report.json", "e.csv":
        os.symlink("/dev/full", name)
    estimates, reports = kept(local("--id id --exact --estimates e.csv", 6, "No space left"))
    assert output() == expected and estimates.read_text().endswith("50,25,25,25\n")
    assert json.loads(reports.read_text())["receiver"]["result_rows"] == 25


@pytest.mark.parametrize("mishap", ["the folder goes", "the input changes"])
def test_a_result_is_kept_after_a_failure_that_follows_payment(mishap):
    expected = write_sets(50)
    Path("out").mkdir()
    port = free_port()
    with Proxy(port, (wire.ANSWER, 1)) as proxy:
        sending = sender(port, "--exact")
        receiving = Process(
            f"receive --input r.csv --id id --exact --output out/o --connect 127.0.0.1:{proxy.port}"
        )
        assert proxy.trapped.wait(60)
        os.rmdir("out") if mishap == "the folder goes" else write_sets(7)
        proxy.release()
        (folder,) = kept(receiving.ends(3))
        sending.ends()
    if mishap == "the folder goes":
        assert (folder / "matches.csv").read_text() == expected
    else:
        assert (folder / "line-numbers.txt").read_text().split() == [str(line) for line in range(2, 27)]
