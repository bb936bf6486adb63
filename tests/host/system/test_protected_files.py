"""No file that cost epsilon, counts it or holds a secret is replaced."""

import os
import shutil
from pathlib import Path

import pytest
from harness import STORED, output, run, write_sets
from indexes import ANSWER, ASK, BUILD, match, serve

PRECIOUS = [
    "index-v1/i",
    "index-v1/k",
    "index-v1/k.quota",
    "index-v1/state",
    "key-v1",
    "ledger-v1.db",
    "ledger-v2.db",
]
LOCAL = "local --sender s.csv --receiver r.csv --id id"


@pytest.mark.parametrize("name", PRECIOUS)
@pytest.mark.slow
def test_no_output_replaces_a_protected_file(name):
    write_sets(5)
    shutil.copytree(STORED, "stored")
    os.symlink(f"stored/{name}", "link.parquet")
    run(BUILD)
    run(ASK)
    for command in (
        f"{LOCAL} --output",
        f"{LOCAL} --protocol ot --output o --report",
        f"{LOCAL} --output o --estimates",
        "plan --sender-size 1 --receiver-size 1 --overlap 1 --plot",
        ASK.removesuffix(" q"),
        ANSWER.replace("--response a", "") + " --response",
    ):
        run(f"{command} stored/{name}", 3, "never replaced")
    run(f"{LOCAL} --output o --report link.parquet", 3, "never replaced")
    assert Path("stored", name).read_bytes() == (STORED / name).read_bytes()


def test_no_output_replaces_a_state_that_the_run_will_make():
    write_sets(5)
    run(f"{LOCAL} --state a --output a/receiver.state", 2, "would overwrite")


def served_afresh():
    Path("new").mkdir()
    run("index build --input s.csv --id id --index new/i --secret new/k --exact")
    return serve(cwd="new")[1]


def test_an_original_index_is_never_replaced_and_its_copies_are():
    expected = write_sets(50)
    run(BUILD)
    original = Path("i").read_bytes()
    match(serve()[1], "--index downloaded").ends()
    shutil.copy("i", "copied")
    port = served_afresh()
    for copy in "downloaded", "copied":
        match(port, f"--index {copy}").ends(0, "was stale")
        assert output() == expected
    Path("elsewhere").mkdir()
    os.rename("i", "elsewhere/i")
    match(port, "--index elsewhere/i").ends(3, "never replaced")
    assert Path("elsewhere/i").read_bytes() == original


def test_an_earlier_releases_original_is_known_by_its_secret():
    write_sets(50)
    shutil.copytree(STORED / "index-v1", "old", copy_function=shutil.copyfile)
    port = served_afresh()
    match(port, "--index old/i").ends(3, "never replaced")
    assert Path("old/i").read_bytes() == (STORED / "index-v1/i").read_bytes()
    shutil.copyfile("old/i", "copy")
    match(port, "--index copy").ends(0, "was stale")
