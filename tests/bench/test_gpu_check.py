"""`run` of the GPU archive, on programs that have a stand-in for the GPUs."""

import json
import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
from harness import BIN, wait_for

pytestmark = pytest.mark.plain_build


@pytest.fixture(autouse=True)
def archive(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in "bin", "tools", "temp":
        Path(folder).mkdir()
    shutil.copy(BIN / "dppsi-gpu-check", "run")
    for program in (BIN / "stand-in").iterdir():
        Path("bin", program.name).symlink_to(program)


def script(path, text):
    Path(path).unlink(missing_ok=True)
    Path(path).write_text(f"#!/bin/sh\nPATH={os.environ['PATH']}\n{text}\n")
    Path(path).chmod(0o755)


def start(gpus, *flags):
    settings = {"STAND_IN_GPUS": gpus, "PATH": f"{Path.cwd()}/tools", "TMPDIR": f"{Path.cwd()}/temp"}
    return subprocess.Popen(["./run", "--log2", "8", *flags, "out"], env=settings, stdout=subprocess.DEVNULL)


def report(name="gpu-report"):
    found = json.loads(Path(f"out/{name}.json").read_text())
    return found | {"steps": {step["name"]: step for step in found["steps"]}}


def not_passed():
    return {name: step["outcome"] for name, step in report()["steps"].items() if step["outcome"] != "passed"}


@pytest.mark.slow
def test_every_step_passes_on_two_gpus():
    script("tools/nvidia-smi", "echo 0, Stand-in")
    script("tools/compute-sanitizer", 'shift 4; exec "$@"')
    assert start("gg", "--long").wait() == 0, Path("out/gpu-report.txt").read_text()
    steps = report()["steps"]
    assert report()["outcome"] == "passed" and not_passed() == {} and not list(Path("temp").iterdir())
    assert {f"The engine's tests on {each}" for each in ("GPU 0", "GPU 1", "all GPUs")} < set(steps)
    assert steps["The main job"]["results"][0]["engine"] == "cuda"
    exact = steps["The same with no noise"]["results"][0]
    assert (exact["found"], exact["false_rows"]) == (179, 0)
    assert steps["Each kernel and each ladder"]["results"][1]["ladder_doubles_times_libsodium"] > 0
    assert {"host_ms", "gpu0_idle_ms", "gpu1_busy_ms"} < set(steps["Sorting"]["results"][0])
    assert steps["The paper's largest run"]["results"][-1]["paper_seconds"] == 0.282
    assert "0, Stand-in" in Path("out/gpu-report.txt").read_text()


@pytest.mark.slow
def test_one_faulty_gpu_fails_the_check_and_the_rest_goes_on():
    script(
        "bin/dppsi-bench", f'[ "$1" = generate ] && exec {BIN}/dppsi-bench "$@"; echo \'{{"results": []}}\''
    )
    assert start("wg").wait() == 1
    assert [name for name, outcome in not_passed().items() if outcome == "failed"] == [
        "Known answers on each GPU",
        "The engine's tests on GPU 0",
        "The engine's tests on all GPUs",
    ]
    assert not_passed()["compute-sanitizer's memcheck"] == "skipped"


def test_a_skipped_test_and_one_lost_row_are_failures():
    script("bin/engine_tests", "echo '[       OK ] a'; echo '[  SKIPPED ] b'")
    script(
        "bin/dppsi", f'{BIN}/stand-in/dppsi "$@" || exit; [ "$1" != local ] || sed -i 2d temp/*/result.csv'
    )
    script("bin/dppsi-bench", f'[ "$1" = generate ] && exec {BIN}/dppsi-bench "$@"; kill -SEGV $$')
    assert start("g").wait() == 1
    steps = report()["steps"]
    assert steps["The engine's tests on GPU 0"]["detail"] == "a test was skipped"
    assert "178 of the 179 shared rows" in steps["The same with no noise"]["detail"]
    assert steps["Sorting"]["detail"] == "it ended with status 139"


def test_with_no_gpu_the_cpu_is_checked_and_an_earlier_report_is_kept():
    Path("out").mkdir()
    Path("out/gpu-report.txt").write_text("earlier")
    assert start("").wait() == 6
    steps = report("gpu-report-2")["steps"]
    assert {step["outcome"] for step in steps.values()} == {"passed"} and "The main job" in steps
    assert Path("out/gpu-report.txt").read_text() == "earlier"
    assert subprocess.run(["bin/engine_tests", "--gtest_filter=*/cuda"], capture_output=True).returncode == 1


@pytest.mark.parametrize(("number", "status"), [(signal.SIGTERM, 130), (signal.SIGKILL, -9)])
def test_a_run_that_is_cut_short_leaves_what_it_learnt(number, status):
    script("bin/engine_tests", "echo stuck; exec sleep 100")
    running = start("g")
    text = Path("out/gpu-report.txt")
    wait_for(lambda: text.exists() and "stuck" in text.read_text())
    running.send_signal(number)
    assert running.wait() == status and report()["outcome"] == "unfinished"
    assert not_passed() == {"The engine's tests on GPU 0": "unfinished"} and len(report()["steps"]) == 3


def test_a_hang_ends_with_the_time_that_is_allowed():
    script("bin/dppsi", "exec sleep 100")
    assert start("g", "--seconds", "1").wait() == 6
    assert {step["detail"] for step in report()["steps"].values()} == {"it ran out of time"}
