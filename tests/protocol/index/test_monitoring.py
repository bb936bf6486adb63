"""A server's log, metrics and health check."""

import contextlib
import http.client
import os
import resource
import shutil
import socket
import subprocess
from datetime import UTC, datetime
from pathlib import Path

import pytest
from harness import free_port, run, wait_for, write_sets
from indexes import BUILD, PREAMBLE, events, match, reload, serve, write_partners


@pytest.fixture
def index():
    write_sets(10)
    run(BUILD)
    write_partners(north=15)


pytestmark = pytest.mark.usefixtures("index")


def get(port, path, method="GET"):
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        connection.request(method, path)
        response = connection.getresponse()
        return response.status, response.read().decode()


def samples(port):
    lines = [line.rsplit(" ", 1) for line in get(port, "/metrics")[1].splitlines() if line[0] != "#"]
    return {name.removeprefix("dppsi_"): int(value) for name, value in lines}


def test_the_log_says_who_asked_and_holds_no_id_or_secret():
    Path("log").write_text('{"event": "earlier"}\n')
    server, port = serve("--partners p.toml --log log")
    match(port, "--key north.key --index copy").ends()
    match(port, "--key north.key --index copy").ends(5)
    server.popen.terminate()
    server.ends()
    earlier, *log = events()
    assert earlier == {"event": "earlier"}
    assert [(each["event"], each["partner"]) for each in log] == [
        ("start", None),
        ("download", "north"),
        ("query", "north"),
        ("refused", "north"),
        ("stop", None),
    ]
    assert log[2]["ids"] == 10 and "max-queries" in log[3]["reason"]
    assert all(
        abs(datetime.now(UTC) - datetime.fromisoformat(each["time"])).total_seconds() < 600 for each in log
    )
    for secret in (
        "example.com",
        Path("north.key").read_text().split()[1],
        Path("k").read_bytes()[48:80].hex(),
    ):
        assert secret not in Path("log").read_text()


def test_a_reload_reopens_the_log():
    server, port = serve("--log log")
    os.rename("log", "log.1")
    reload(server)
    match(port).ends()
    assert [each["event"] for each in events(file="log.1")] == ["start"] and events("query")


@pytest.mark.parametrize(
    ("path", "status"), [("i", 2), ("k", 2), ("k.quota", 2), ("p.toml", 2), ("north.key", 3), ("no/log", 3)]
)
def test_the_log_spoils_no_other_file(path, status):
    before = {name: Path(name).read_bytes() for name in ("i", "k", "p.toml", "north.key")}
    serve(f"--partners p.toml --log {path}")[0].ends(status, path)
    assert before == {name: Path(name).read_bytes() for name in before}


def test_a_full_log_stops_no_match_and_leaves_no_half_line():
    Path("log").write_text('{"event": "earlier"}\n' * 5000)
    size, page = Path("log").stat().st_size, free_port()
    server, port = serve(
        f"--log log --metrics 127.0.0.1:{page}",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size + 10, size + 10)),
    )
    match(port).ends()
    assert server.err.count("losing lines") == 1 and Path("log").stat().st_size == size
    assert samples(page)["log_failures_total"] == 3


@pytest.mark.parametrize(
    ("flags", "words", "counter"),
    [
        ("--partners p.toml", b"\x16\3\1\0\4junk", "strangers_total"),
        ("", PREAMBLE + b"\xff" * 16, "refusals_total"),
    ],
)
def test_a_flood_is_counted_in_few_lines(flags, words, counter):
    page = free_port()
    server, port = serve(f"{flags} --log log --metrics 127.0.0.1:{page}")
    for _ in range(600):
        with (
            socket.create_connection(("127.0.0.1", port), 60) as stranger,
            contextlib.suppress(ConnectionError),
        ):
            stranger.sendall(words)
            while stranger.recv(1000):
                pass
    wait_for(lambda: samples(page)[counter] == 600)
    server.popen.terminate()
    assert len(server.ends().err.splitlines()) < 130 and len(events()) < 130
    assert len(events("refused")) + sum(each["lines"] for each in events("skipped")) == 600
    assert events("refused")[0]["address"] == "127.0.0.1"


def test_metrics_and_health():
    page = free_port()
    server, port = serve(f"--partners p.toml --max-queries 100 --log log --metrics 127.0.0.1:{page}")
    assert samples(page)['queries_total{partner="north"}'] == 0
    match(port, "--key north.key").ends()
    match(port, "--key north.key").ends(5)
    reload(server)
    own = {"requests_total": 1, "queries_total": 10, "refusals_total": 1, "partner_quota_left": 5}
    expected = {f'{name}{{partner="north"}}': value for name, value in own.items()}
    assert (
        samples(page).items() >= (expected | {"quota_used": 10, "quota_left": 90, "reloads_total": 1}).items()
    )
    with contextlib.ExitStack() as stack:
        for words in [b"", b"GET /", b"\xff\r\n\r\n", b"GET / HTTP/1.1\r\nx: " + b"y" * 20000] * 20:
            stack.enter_context(socket.create_connection(("127.0.0.1", page))).sendall(words)
        assert get(page, "/health?x") == (200, "ok\n") and get(page, "/health", "HEAD") == (200, "")
    assert get(page, "/other")[0] == 404 and get(page, "/metrics", "DELETE")[0] == 400
    serve(f"--metrics 127.0.0.1:{page}")[0].ends(4, "cannot listen")
    os.truncate("i", 200)
    assert get(page, "/health") == (503, "i changed while it was in use\n")


@pytest.mark.skipif(not shutil.which("promtool"), reason="scripts/test brings promtool")
@pytest.mark.parametrize("flags", ["", "--partners p.toml --max-queries 50"])
def test_promtool_accepts_the_metrics(flags):
    def accepts(text):
        return (
            subprocess.run(["promtool", "check", "metrics"], input=text, text=True, check=False).returncode
            == 0
        )

    Path("p.toml").write_text("""['a "b" \\ é']\nkey = "north.key"\n""")
    page = free_port()
    match(serve(f"{flags} --metrics 127.0.0.1:{page}")[1], flags and "--key north.key").ends()
    text = get(page, "/metrics")[1]
    assert accepts(text) and not accepts(text.replace("_total", ""))
