import contextlib
import json
import os
import pty
import re
import signal
import socket
import stat
import subprocess
import termios
from pathlib import Path

import pytest
from harness import (
    BIN,
    Process,
    assert_no_output,
    free_port,
    local,
    output,
    pair,
    report,
    run,
    run_json,
    wait_for,
    write_sets,
)

ENGINES = ["cuda", "ifma", "avx512", "avx2", "portable"]


@pytest.mark.parametrize(
    "command", ["", "send", "receive", "local", "plan", "check", "keygen", "ledger", "engines"]
)
def test_help_has_examples(command):
    assert "Examples:\n  dppsi " in run(f"{command} --help").out


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("--bogus", 2, "--bogus"),
        ("--epsilon 0", 2, "--epsilon"),
        ("--epsilon nan", 2, "--epsilon"),
        ("--sample-rate 1.5", 2, "--sample-rate"),
        ("--p-x 0.9", 2, "go together"),
        ("--p-x 0.1 --q 0.9", 2, "0 < q < p_x < 1"),
        ("--memory-limit 1M", 2, "at least 128M"),
        ("--threads -1", 2, "--threads"),
        ("--engine abacus", 2, "unknown engine"),
        ("--pad-to 3", 2, "more than --pad-to"),
        ("--max-peer-size 9", 5, "--max-peer-size"),
        ("--temp-dir missing", 3, "not a folder"),
        ("--sender missing.csv", 3, "missing.csv: No such file"),
        ("--sum nothing", 3, "no column 'nothing'"),
        ("--config missing.toml", 3, "missing.toml"),
    ],
)
def test_mistakes_get_their_status_and_leave_no_output(flags, status, message):
    write_sets(10)
    local(f"--id id {flags}", status, message)
    assert_no_output()


@pytest.mark.parametrize("engine", ENGINES)
def test_each_engine_agrees_with_portable_or_says_why_it_cannot_run(engine):
    expected = write_sets(300)
    info = next(each for each in run_json("engines") if each["name"] == engine)
    if not info["available"]:
        local(f"--id id --engine {engine}", 6, info["detail"])
        pytest.skip(info["detail"])
    for party in pair(f"--exact --engine {engine}", "--exact --engine portable"):
        party.ends()
    assert output() == expected
    assert report("s")["engine"] == engine


def test_reports_have_the_contracts_fields_and_no_ids():
    write_sets(2000)
    done = local("--id id --sum spend --clamp 0:100 --sum-epsilon 1 --pad-to 2500")
    sender, receiver = report()["sender"], report()["receiver"]
    assert (sender["role"], receiver["role"]) == ("sender", "receiver")
    assert sender["ids"] == receiver["ids"] == 2000
    assert receiver["peer_list_size"] == 2500 + receiver["privacy"]["decoys"]
    assert sender["bytes_sent"] == receiver["bytes_received"] > 2500 * 32
    assert sender["privacy"]["epsilon"] == 3
    assert {"read", "mask", "total"} < set(sender["seconds"])
    assert 800 < sender["matches_seen"] < 1000
    overlap, spend = receiver["estimates"]["overlap"], receiver["estimates"]["sums"]["spend"]
    assert 850 < overlap["low"] < overlap["value"] < overlap["high"] < 1150
    assert spend["plain"] == sum(float(line.split(",")[1]) for line in output().splitlines()[1:])
    assert abs(spend["published"]["value"] - 50000) < 10000
    assert "example.com" not in json.dumps(report()) + done.out + done.err


def test_a_result_of_mostly_false_matches_is_warned_of():
    write_sets(2000)
    Path("s.csv").write_text("id\nnobody@example.com\n")
    local("--id id --epsilon 1", saying="likely to be false matches")


def test_config_file_fills_in_what_the_command_line_leaves_out():
    write_sets(10)
    Path("c.toml").write_text(
        '# ours\nid = "id"\nepsilon = 1\nquiet = true\nlisten = "x:1"\n'
        '[local]\nsample_rate = 0.5\nsum = ["spend"]\n'
    )
    assert "masking" not in local("--config c.toml --epsilon 2").err
    privacy = report()["receiver"]["privacy"]
    assert (privacy["epsilon"], privacy["sample_rate"]) == (2, 0.5)
    assert "spend" in report()["receiver"]["estimates"]["sums"]
    Path("c.toml").write_text("epsilom = 1\n")
    local("--config c.toml", 2, "unknown option 'epsilom'")


def test_keygen_is_private_and_never_overwrites():
    run("keygen k")
    key = Path("k").read_text()
    assert stat.S_IMODE(os.stat("k").st_mode) == 0o600
    run("keygen k", 3, "never overwritten")
    assert Path("k").read_text() == key


def test_standard_input_and_output():
    expected = write_sets(50)
    with open("r.csv") as source:
        assert (
            run("local --sender s.csv --receiver - --id id --exact --output -", stdin=source).out == expected
        )


@pytest.mark.parametrize(
    "flags",
    [
        "--output r.csv",
        "--output ./s.csv",
        "--output link",
        "--output o --report r.csv",
        "--output o --report o",
    ],
)
def test_no_input_is_overwritten(flags):
    write_sets(10)
    os.link("r.csv", "link")
    before = Path("r.csv").read_text(), Path("s.csv").read_text()
    run(f"local --sender s.csv --receiver r.csv --id id {flags}", 2, "would overwrite")
    assert (Path("r.csv").read_text(), Path("s.csv").read_text()) == before


def test_progress_is_redrawn_on_a_terminal_and_plain_elsewhere():
    write_sets(20000)
    screen, terminal = pty.openpty()
    flags = ["local", "--sender=s.csv", "--receiver=r.csv", "--id=id", "--output=o"]
    subprocess.run([BIN / "dppsi", *flags], stderr=terminal, check=True)
    shown = os.read(screen, 1 << 16).decode()
    assert "\rmasking: " in shown and "points/s" in shown and " left" in shown
    write_sets(10)
    assert "\r" not in local("--id id", saying="masking\n").err


def test_a_summary_breaks_between_words_on_a_narrow_terminal():
    write_sets(2000)
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 64))
    flags = ["local", "--sender=s.csv", "--receiver=r.csv", "--id=id", "--output=o", "--exact", "--sum=spend"]
    subprocess.run([BIN / "dppsi", *flags], stdout=terminal, check=True)
    os.close(terminal)
    shown = b""
    with contextlib.suppress(OSError):
        while part := os.read(screen, 1 << 16):
            shown += part
    assert max(map(len, shown.splitlines())) <= 64
    assert re.search(
        r" \d{1,3}(,\d{3})+\.\d\d over the result's rows, which is biased", " ".join(shown.decode().split())
    )


def test_both_sums_in_a_summary_have_the_same_decimals():
    write_sets(2000)
    shown = run("local --sender s.csv --receiver r.csv --id id --output o --sum spend --epsilon 0.1").out
    assert re.search(r"spend +-?[\d,]+ \(95%.*, unbiased\n +[\d,]+ over the result's rows", shown)


def test_interrupt_stops_a_party_whose_input_is_silent():
    party = Process(
        f"receive --input - --output out.csv --listen 127.0.0.1:{free_port()}", stdin=subprocess.PIPE
    )
    wait_for(lambda: "reading" in party.err)
    party.popen.send_signal(signal.SIGINT)
    party.ends(130, "cancelled")
    assert_no_output()


def test_a_command_without_parquet_does_not_write_csv_under_that_name():
    write_sets(3)
    run("local --sender s.csv --receiver r.csv --id id --output out.parquet", 2, "pip install")


@pytest.mark.plain_build
def test_the_man_page_and_the_completion_know_every_option():
    page = (BIN / "../cli/dppsi.1").read_text().replace("\\-", "-")

    def complete(line):
        words = f"COMP_WORDS=(dppsi {line}); COMP_CWORD={len(line.split())}"
        script = f'source {BIN}/../cli/dppsi.bash; {words}; _dppsi; echo "${{COMPREPLY[@]}}"'
        return subprocess.run(
            ["bash", "-c", script], capture_output=True, text=True, check=True
        ).stdout.split()

    assert (complete("ind"), complete("index se"), complete("send --id-type ph")) == (
        ["index"],
        ["serve"],
        ["phone"],
    )
    assert complete("send --input ''") == []
    for command in ["send", "local", "plan", "index serve", "index finish"]:
        flags = set(re.findall(r"^  (?:-h,)?(--[a-z-]+)", run(f"{command} --help").out, re.MULTILINE))
        section = page.split(f".SS dppsi {command}\n")[1].split(".SS")[0]
        assert flags == set(complete(f"{command} --")) == {"--help", *re.findall(r"fB(--[a-z-]+)", section)}


@pytest.mark.plain_build
def test_engines_are_tested_with_one_command():
    said = run("engines --test").out
    assert said.startswith("dppsi ") and "FAILED" not in said and socket.gethostname() not in said.split()
    for engine in run_json("engines --test"):
        assert not engine["available"] or engine["tests"][-1]["name"].endswith("a whole run")


@pytest.mark.plain_build
def test_a_named_engine_must_pass_its_tests():
    hidden = os.environ | {"CUDA_VISIBLE_DEVICES": ""}
    assert "FAILED" in run("engines --test --engine cuda", 6, "the cuda engine failed", env=hidden).out
    for engine in run_json("engines")[1:]:
        tested = run(f"engines --test --engine {engine['name']} --json", 0 if engine["available"] else 6)
        assert [each["name"] for each in json.loads(tested.out)] == [engine["name"]]
    run("engines --test --engine gpu", 2, "unknown engine 'gpu'")
    run("engines --engine cuda", 2, "--test")
