"""An index's quota of queries."""

import shutil
import sqlite3
from pathlib import Path

from harness import (
    STORED,
    report,
    run,
    write_sets,
)
from indexes import ANSWER, ASK, BUILD, match, serve


def test_a_quota_keeps_its_limit():
    write_sets(100)
    run(BUILD)
    server, port = serve("--max-queries 150")
    match(port).ends()
    server.kill()
    _, port = serve()
    match(port).ends(5, "quota")
    run(ASK)
    run(ANSWER, 5, "quota")
    assert "raises" not in run(ANSWER + " --max-queries 120", 5).err
    run(ANSWER + " --max-queries 300", 0, "raises the limit in k.quota from 120 to 300")
    match(port).ends()
    match(port).ends(5, "quota")
    Path("k.quota").write_text("damaged" * 99)
    run(ANSWER, 3, "k.quota")


def test_a_version_1_quota_migrates_whole():
    shutil.copytree(STORED / "index-v1", ".", dirs_exist_ok=True)
    with sqlite3.connect("k.quota") as database:
        (used,) = database.execute("SELECT ids FROM totals").fetchone()
    run(f"{ANSWER} --max-queries {used}")
    assert report("a")["queries_used"] == used > 0
    run(ASK.replace("state state", "state other"))
    run(ANSWER, 5, "quota")
