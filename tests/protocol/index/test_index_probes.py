"""The digest binds the secret. The cheating servers and the oracle use the cryptography package's X25519."""

import contextlib
import random
import shutil
import socket
import struct
import threading
from pathlib import Path

import pytest
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from harness import STORED, Process, assert_no_output, output, report, run, run_json, write_sets
from indexes import (
    ANSWER,
    ASK,
    BUILD,
    FINISH,
    HEAD_BYTES,
    POINTS_AT,
    PREAMBLE,
    match,
    points_of,
    resealed,
    serve,
    used,
)

GENERATOR = (9).to_bytes(32, "little")


def times(scalar, point):
    return X25519PrivateKey.from_private_bytes(scalar).exchange(X25519PublicKey.from_public_bytes(point))


def secret():
    return Path("k").read_bytes()[48:80]


def built(size):
    expected = write_sets(size)
    run(f"{BUILD} --exact")
    return expected, f"--expect-digest {report('b')['index_digest']}"


def respond(cheated):
    """Answers the request in `q`, with another scalar at those places."""
    request, scalar = Path("q").read_bytes(), secret()
    points = [times(b"\7" * 32 if n in cheated else scalar, point) for n, point in enumerate(points_of("q"))]
    return resealed(
        b"DPPSIRES" + request[8:48] + request[-32:] + request[80:88] + b"".join(points) + bytes(32)
    )


@contextlib.contextmanager
def cheating_server(cheated):
    """Gives its port, and a list for whatever the receiver says after the response."""

    def work():
        with listener.accept()[0] as connection, connection.makefile("rb") as stream:
            connection.sendall(PREAMBLE + Path("i").read_bytes()[:HEAD_BYTES] + bytes(8))
            (count,) = struct.unpack("<16xQ", stream.read(24))
            Path("q").write_bytes(stream.read(POINTS_AT + 32 * count + 32))
            connection.sendall(bytes(8) + respond(cheated))
            said.append(stream.read())

    said = []
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=work, daemon=True)
        thread.start()
        yield listener.getsockname()[1], said
        thread.join(60)


def test_the_salt_is_the_secret_times_the_generator():
    built(5)
    head = Path("i").read_bytes()
    assert head[80:112] == times(secret(), GENERATOR) and head[75] & 1
    assert run_json("index show i")["binds_secret"]
    Path("k").write_bytes(resealed(Path("k").read_bytes()[:48] + b"\7" * 64))
    serve()[0].ends(3, "does not fit")


@pytest.mark.parametrize("size", [0, 1, 100, 20000])
@pytest.mark.slow
def test_an_honest_server_passes_on_both_routes_and_the_probes_count(size):
    expected, flag = built(size)
    match(serve()[1], flag.upper().replace("--EXPECT-DIGEST", "--expect-digest")).ends()
    assert output() == expected and report("r")["probes"] == 64
    for step in f"{ASK} {flag}", ANSWER, ASK, ANSWER, FINISH:
        run(step)
    assert output() == expected and report("r")["probes"] == 64
    assert len(set(points_of("q"))) == size + 64 and used()[None] == 2 * (size + 64)


def test_another_index_is_refused_before_anything_is_sent():
    _, flag = built(5)
    other, port = "--expect-digest " + "0" * 64, serve()[1]
    match(port, f"{other} --index copy").ends(4, "another index")
    run(f"{ASK} {other}", 4, "another index")
    for bad in flag[:-1], flag[:-1] + "g", flag + "00":
        match(port, bad).ends(2, "64 hexadecimal digits")
    assert used()[None] == 0 and not any(Path(name).exists() for name in ("copy", "q", "state", "out.csv"))
    run(ASK)
    run(f"{ASK} {flag}", 5, "without --expect-digest")


@pytest.mark.parametrize(
    "cheated", [range(999), range(0, 999, 2), range(200, 999)], ids=["all", "half", "end"]
)
def test_a_cheating_server_gives_no_result_and_hears_nothing(cheated):
    _, flag = built(300)
    with cheating_server(cheated) as (port, said):
        match(port, f"{flag} --index i --answers kept").ends(4, "not made with the secret")
    assert_no_output()
    assert said == [b""] and not Path("kept").exists()
    with cheating_server(cheated) as (port, _):
        match(port, "--index i").ends()


@pytest.mark.plain_build
@pytest.mark.slow
def test_cheating_on_a_few_points_is_caught_as_often_as_the_docs_say():
    """The places are fixed, so this also shows that the probes move. It fails by chance once in 10^6."""
    expected, flag = built(336)
    cheated = set(random.Random(1).sample(range(400), 4))
    caught = 0
    for _ in range(80):
        run(f"{ASK} {flag}")
        Path("a").write_bytes(respond(cheated))
        status = Process(FINISH).popen.wait()
        assert status in (0, 4)
        caught += status == 4
    assert caught / 80 == pytest.approx(1 - (1 - 4 / 400) ** 64, abs=0.3)
    run(f"{ASK} {flag}")
    Path("a").write_bytes(respond(()))
    run(FINISH)
    assert output() == expected


def test_an_older_index_gets_its_digest_checked_and_a_warning():
    shutil.copytree(STORED / "index-v1", ".", dirs_exist_ok=True)
    info = run_json("index show i")
    match(serve()[1], f"--expect-digest {info['digest']}").ends(0, "no more can be checked")
    assert (
        output() == Path("expected.csv").read_text()
        and report("r")["probes"] == 0
        and not info["binds_secret"]
    )
