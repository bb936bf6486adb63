"""What holds for every option, since they all come from one table."""

import gzip
import json
import re
import signal
from pathlib import Path

import indexes
import pytest
from harness import Process, assert_no_output, local, output, report, run, run_json, wait_for, write_sets

COMMANDS = ["send", "receive", "local", "plan"]
COMMANDS += [f"index {each}" for each in ("build", "serve", "quota", "match", "ask", "answer", "finish")]
LOCAL = ["local", "--sender=s.csv", "--receiver=r.csv", "--id=id", "--output=out.csv"]


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.slow
def test_no_privacy_option_can_be_empty(command):
    (group,) = re.findall(r"^Privacy:\n((?:  .*\n)+)", run(f"{command} --help").out, re.M)
    for flag in re.findall(r"^  (--[a-z-]+)", group, re.M):
        run(f"{command} {flag}=", 2, f"{flag} cannot be empty")


@pytest.mark.slow
def test_every_other_empty_value_is_refused_or_named():
    write_sets(5)
    flags = set(re.findall(r"^  (--[a-z-]+)", run("local --help").out, re.M))
    for flag in sorted(flags - {"--null", "--sender", "--receiver", "--output", "--id"}):
        ended = Process([*LOCAL, f"{flag}="])
        ended.popen.wait(120)
        named = f"{flag} cannot be empty" if ended.popen.returncode == 2 else f"{flag} is empty"
        assert named in ended.err


@pytest.mark.parametrize("words", [["--report="], ["--report", ""], ["--report"]])
def test_an_empty_value_does_not_swallow_the_next_flag(words):
    write_sets(5)
    run([*LOCAL, *words, "--ledger=l.db", "--budget", "5"], 0, "--report is empty")
    assert len(run_json("ledger l.db")) == 1 and not Path("--ledger=l.db").exists()


def test_a_blank_after_the_equals_sign_still_works():
    write_sets(5)
    run([*LOCAL, "--report=", "report.json"], 0, "takes the next word")
    assert report()["receiver"]["ids"] == 5


def test_an_empty_null_means_what_it_says():
    write_sets(5)
    assert "--null" not in run([*LOCAL, "--null", ""]).err


def test_an_empty_budget_opens_nothing():
    run(["ledger", "l.db", "--open", "crm", "--budget", ""], 2, "--budget cannot be empty")
    assert not Path("l.db").exists()


@pytest.mark.parametrize(
    "line", ["ledger = []", 'ledger = ""', "ledger =", 'exact = ""', "epsilon = []", "pad_to = ''"]
)
def test_a_config_file_cannot_empty_a_guard(line):
    write_sets(5)
    Path("c.toml").write_text(line + "\n")
    local("--id id --config c.toml", 2, "cannot be empty")
    assert_no_output()


def test_a_config_must_be_a_file():
    write_sets(5)
    run([*LOCAL, "--config", ""], 2, "--config cannot be empty")
    run([*LOCAL, "--config", "."], 2, "is a folder")
    run([*LOCAL, "--config", "/dev/null"], 0, "--config has no effect")


@pytest.mark.parametrize(
    "flags",
    [
        "--epsilon 3 --exact",
        "--sample-rate 0.9 --exact",
        "--q 0.1 --p-x 0.9 --exact",
        "--decimal comma",
        "--devices 0 --engine portable",
        "--receiver-ledger l.db --receiver-budget 1 --protocol ot",
    ],
)
def test_an_option_with_no_effect_is_named(flags):
    write_sets(5)
    warning = f"{flags.split()[0]} has no effect"
    local(f"--id id {flags}", 0, warning)
    assert any(warning in each for each in report()["receiver"]["warnings"])


def test_options_that_have_an_effect_get_no_such_warning():
    write_sets(5)
    Path("c.toml").write_text("epsilon = 1\nexact = false\nlisten = 'x:1'\n[local]\nepsilon = 2\n")
    assert "no effect" not in local("--id id --config c.toml --sum spend --decimal point --verbatim").err


def test_two_spellings_in_one_config_are_named():
    write_sets(5)
    Path("c.toml").write_text("pad-to = 10\npad_to = 20\n")
    local("--id id --config c.toml --protocol ot", 0, "'pad_to' has no effect")
    assert report()["receiver"]["list_size"] == 10


def test_an_id_that_combine_does_not_use_is_named():
    write_sets(5)
    local("--id id --answers a")
    run("combine --input r.csv --answers a --any --output o --id nosuch", 0, "--id nosuch has no effect")
    assert "no effect" not in run("combine --input r.csv --answers a --any --output o --id ID").err


TOO_MUCH = {
    "dotted key": ("a." * 200_000 + "a = 1", "32 levels"),
    "quoted key": ('"a".' * 200_000 + "a = 1", "32 levels"),
    "header": ("[" + "a." * 200_000 + "a]", "32 levels"),
    "arrays": ("a = " + "[" * 200_000, "32 levels"),
    "inline tables": ("a = " + "{a=" * 200_000, "32 levels"),
    "several ways at once": ("[" + "a." * 19 + "a]\n" + "a." * 19 + "a = 1", "32 levels"),
    "after a long string": ('b = """x\\"""\n""""\n' + "a." * 200_000 + "a = 1", "32 levels"),
    "size": ("#" * (1 << 20) + "\n", "1 MiB"),
}


@pytest.mark.parametrize("kind", TOO_MUCH)
def test_settings_files_have_limits(kind):
    text, limit = TOO_MUCH[kind]
    Path("c.toml").write_text(text)
    local("--config c.toml", 2, limit)
    write_sets(5)
    run(indexes.BUILD)
    run("index quota --secret k --partners c.toml", 2, limit)


def test_an_endless_config_is_refused_and_a_long_one_is_read():
    local("--config /dev/zero", 2, "1 MiB")
    write_sets(5)
    for opening, item in ("null = [", "7,"), ("id = id\nnull = [\n", "7,\n"):
        Path("c.toml").write_text(opening + item * 2000 + "7]\n")
        local("--id id --config c.toml")


def test_a_server_outlives_a_partners_file_that_is_too_deep():
    write_sets(5)
    run(indexes.BUILD)
    indexes.write_partners(north=None)
    server, port = indexes.serve("--partners p.toml")
    Path("p.toml").write_text(TOO_MUCH["dotted key"][0])
    server.popen.send_signal(signal.SIGHUP)
    wait_for(lambda: "32 levels" in server.err)
    indexes.match(port, "--key north.key").ends()


@pytest.mark.parametrize(
    "flags",
    [
        "--output m.xlsx",
        "--output M.JSON.gz",
        "--output m.csv.bz2",
        "--estimates e.parquet",
        "--estimates e.json",
        "--report r2.csv",
    ],
)
def test_an_ending_that_cannot_be_honoured_is_refused_before_paying(flags):
    write_sets(5)
    run(f"local --sender s.csv --receiver r.csv --id id --ledger l.db --budget 9 {flags}", 2, "cannot write")
    assert sorted(path.name for path in Path().iterdir()) == ["r.csv", "s.csv"]


def test_endings_are_honoured():
    expected = write_sets(6)
    run("local --sender s.csv --receiver r.csv --id id --exact --output m.tsv --estimates e.tsv.gz")
    assert Path("m.tsv").read_text() == expected.replace(",", "\t")
    assert gzip.decompress(Path("e.tsv.gz").read_bytes()).splitlines()[1] == b"6\t3\t3\t3"
    plan = "plan --sender-size 9 --receiver-size 9 --overlap 1 --plot"
    run(f"{plan} p.png", 2, "end it in .svg")
    run(f"{plan} p.svg.gz")
    assert b"<svg" in gzip.decompress(Path("p.svg.gz").read_bytes())


def test_figures_alone_need_no_output():
    expected = write_sets(6)
    flags = "local --sender s.csv --receiver r.csv --id id --exact"
    run(flags, 2, "needs --output")
    assert json.loads(run(f"{flags} --report -").out)["receiver"]["estimates"]["overlap"]["value"] == 3
    assert run(f"{flags} --estimates -").out.splitlines()[1] == "6,3,3,3"
    run(f"{flags} --output out.csv")
    assert output() == expected
