"""Budgets, as an operator might get them wrong."""

import shutil
from pathlib import Path

import pytest
from harness import STORED, free_port, local, pair, report, run, run_json, sender, write_sets


@pytest.fixture(autouse=True)
def sets(in_a_fresh_folder):
    write_sets(10)


def charged(flags, status=0, saying=""):
    return local(f"--id id --ledger l.db {flags}", status, saying)


@pytest.mark.parametrize("name", ["CRM-2026", "crm2026", "crm_2026.", "ＣＲＭ-2026"])
def test_a_lookalike_name_is_refused(name):
    charged("--budget 9 --dataset crm-2026")
    charged(f"--budget 9 --dataset {name}", 5, "only in case, spacing or punctuation")
    run(f"ledger l.db --open {name} --budget 9", 5, "'crm-2026'")
    assert len(run_json("ledger l.db")) == 1


def test_whatever_starts_afresh_is_warned_of():
    def warnings(flags):
        summary = charged(flags + " --pad-to 10").out
        found = report()["sender"]["warnings"]
        assert all(text in summary for text in found)
        return " ".join(found)

    assert "new ledger" in warnings("--budget 9")
    assert warnings("--budget 9") == ""
    assert "raised from 9 to 12" in warnings("--budget 12")
    assert "new data set" in warnings("--budget 12 --dataset other")
    Path("l.db").write_text("")
    assert "new ledger" in warnings("--budget 9")


def test_an_opened_budget_cannot_be_raised():
    charged("", 2, "--budget")
    assert not Path("l.db").exists()
    assert "budget of 6" in run("ledger l.db --open default --budget 6").out
    charged("")
    charged("--budget 100", saying="cannot raise")
    charged("--budget 100", 5, "has spent 6 of 6")
    run("ledger l.db --open default --budget 7", 5, "not raised")
    run("ledger l.db --open default --budget 5")
    charged("", 5, "has spent 6 of 5")


def test_a_version_1_ledger_migrates_whole():
    shutil.copy(STORED / "ledger-v1.db", "l.db")
    before = run_json("ledger l.db")
    assert Path("l.db").read_bytes() == (STORED / "ledger-v1.db").read_bytes()
    run("ledger l.db --open default --budget 6")
    charged("")
    assert run_json("ledger l.db")[:-1] == before
    assert report()["sender"]["budget_spent"] == 6


def test_a_version_2_ledger_opens():
    shutil.copy(STORED / "ledger-v2.db", "l.db")
    charged("--dataset crm --budget 50", 5, "has spent 3 of 4")


def test_a_version_3_ledger_opens():
    shutil.copy(STORED / "ledger-v3.db", "l.db")
    entries = [(each["epsilon"], each["total_delta"], each["true_size"]) for each in run_json("ledger l.db")]
    assert entries == [(0.1, 1e-12, False), (3, 1e-12, False), (0.5, 1e-12, True)]
    charged("--dataset crm --budget 50", 5, "has spent 3.6 of 4")


def test_the_receiver_pays_too():
    flags = "--ledger r.db --budget 5 --sum spend --clamp 0:9 --sum-epsilon 0.5"
    for _ in range(2):
        for party in pair("", flags):
            party.ends()
    assert report("r")["budget_spent"] == 5
    assert [(entry["role"], entry["delta"]) for entry in run_json("ledger r.db")] == [("receiver", 1e-6)] * 2
    for party in pair("", flags):
        party.ends(5, "privacy budget")
    local("--id id --receiver-ledger r.db --receiver-budget 6", 5, "has spent 5 of 6")


def test_a_ledger_that_cannot_be_written_is_found_before_any_work():
    charged("--budget 9")
    party = sender(free_port(), "--ledger l.db --budget 9", prefix=["prlimit", "--fsize=1000"])
    assert party.popen.wait(60) in (3, 6)
    assert "l.db" in party.err and "reading" not in party.err


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ('dataset = "list #1" # ours\nsum = [\n  "spend",\n]', "list #1"),
        ('; INI\nid = id\n[local]\ndataset = "list #1"', "list #1"),
        ("id = id\ndataset = 'a\\b #2' ", "a\\b #2"),
        ("dataset = 1.10", "1.10"),
    ],
)
def test_a_config_files_name_is_taken_whole(text, name):
    Path("c.toml").write_text(text + "\n")
    charged("--budget 9 --config c.toml")
    assert run_json("ledger l.db")[0]["dataset"] == name


def test_the_cost_of_replacing_an_id_is_stated():
    assert "2 epsilon = 6" in local("--id id").out
    assert "2 epsilon = 6" in run("plan --sender-size 9 --receiver-size 9 --overlap 1").out


def test_the_limit_on_a_peer_counts_its_decoys():
    files = "local --sender s.csv --receiver r.csv --id id --output out.csv --max-peer-size 10"
    run(files)
    run(files + " --receiver-epsilon 0.0005", 5, "with its decoys is over the --max-peer-size")
