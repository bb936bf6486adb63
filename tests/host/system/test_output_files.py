"""How an output takes the place of what was there."""

import json
import os
import stat
import subprocess
from pathlib import Path

import pytest
from harness import (
    BIN,
    local,
    write_sets,
)


@pytest.mark.parametrize(
    ("name", "redirect"), [("/dev/stdout", ""), ("/dev/fd/7", "7"), ("link", ""), ("log", "")]
)
def test_an_open_descriptor_is_written_in_place(name, redirect):
    write_sets(5)
    os.symlink("/dev/stdout", "link")
    Path("log").write_text("earlier\n")
    files = f"--sender s.csv --receiver r.csv --output o --report {name}"
    command = f"{BIN}/dppsi local --id id {files} {redirect}>>log"
    subprocess.run(["bash", "-c", command], check=True, capture_output=True)
    earlier, text = Path("log").read_text().split("\n", 1)
    assert earlier == "earlier" and json.loads(text)["sender"]["ids"] == 5


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
@pytest.mark.parametrize(("may_chown", "expected"), [(True, (1234, 5678, 0o660)), (False, (0, 0, 0o600))])
def test_a_replaced_output_keeps_its_readers_or_has_fewer(may_chown, expected):
    write_sets(5)
    Path("out.csv").write_text("old")
    os.chown("out.csv", 1234, 5678)
    os.chmod("out.csv", 0o660)
    local("--id id", prefix=[] if may_chown else ["setpriv", "--bounding-set=-chown", "--inh-caps=-chown"])
    after = os.stat("out.csv")
    assert (after.st_uid, after.st_gid, stat.S_IMODE(after.st_mode)) == expected
