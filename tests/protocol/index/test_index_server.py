"""Serving an index, and matching against it over the network."""

import contextlib
import os
import socket
import struct
import threading
from pathlib import Path

import pytest
from harness import assert_no_output, free_port, output, receiver, report, run, sender, write_sets
from indexes import ANSWER, ASK, BUILD, HEAD_BYTES, PREAMBLE, by_files, match, serve


@contextlib.contextmanager
def relay(target, budgets, flip_at=None):
    """Passes on that many of the server's bytes on each connection in turn, and then takes no more calls."""
    listener = socket.create_server(("127.0.0.1", 0))

    def upward(near, far):
        with contextlib.suppress(OSError):
            while piece := near.recv(1 << 16):
                far.sendall(piece)
            far.shutdown(socket.SHUT_WR)

    def work():
        with listener, contextlib.suppress(OSError):
            for budget in budgets:
                with listener.accept()[0] as near, socket.create_connection(("127.0.0.1", target)) as far:
                    threading.Thread(target=upward, args=(near, far), daemon=True).start()
                    done = 0
                    while done < budget and (piece := bytearray(far.recv(min(1 << 16, budget - done)))):
                        if flip_at in range(done, done + len(piece)):
                            piece[flip_at - done] ^= 1
                        near.sendall(piece)
                        done += len(piece)
                    near.shutdown(socket.SHUT_RDWR)

    threading.Thread(target=work, daemon=True).start()
    yield listener.getsockname()[1]
    with contextlib.suppress(OSError):
        listener.shutdown(socket.SHUT_RDWR)


def test_both_routes_give_the_same_result_over_tls():
    write_sets(3000)
    run(BUILD)
    run("keygen key")
    run("keygen wrong")
    by_files("--sum spend")
    expected = output(), report("r")["estimates"]
    server, port = serve("--key key")
    match(port, "--key wrong").ends(4, "TLS handshake")
    match(port).ends(4, "TLS")
    received = []
    for flags in ["", "--index copy", "--index copy"]:
        match(port, f"--key key --sum spend {flags}").ends()
        assert (output(), report("r")["estimates"]) == expected
        received.append(report("r")["bytes_received"])
    assert Path("copy").read_bytes() == Path("i").read_bytes()
    assert received[1] - received[2] >= Path("i").stat().st_size - HEAD_BYTES
    server.popen.terminate()
    server.ends()
    assert (report("s")["requests"], report("s")["queries_used"]) == (3, 12000)


def test_a_stale_or_damaged_copy_is_replaced_and_another_file_never_is():
    expected = write_sets(200)
    run("index build --input r.csv --id id --index earlier --secret old")
    Path("copy").write_bytes(Path("earlier").read_bytes())
    run(f"{BUILD} --exact")
    _, port = serve()
    match(port, "--index copy").ends(0, "stale")
    assert output() == expected
    os.truncate("copy", 500)
    match(port, "--index copy").ends(0, "cut short")
    assert Path("copy").read_bytes() == Path("i").read_bytes()
    match(port, "--index s.csv").ends(3, "s.csv is not a dppsi index")
    match(port, "--index k").ends(3, "k is not a dppsi index")
    match(port, "--index r.csv").ends(2, "would overwrite")
    match(port, "--id-type email").ends(4, "disagree on what an id is")
    match(port, "--max-peer-size 199").ends(5, "--max-peer-size")


def test_a_cut_download_resumes_in_the_same_process_and_in_the_next():
    expected = write_sets(100)
    run(f"{BUILD} --exact --pad-to 100000")
    _, port = serve()
    with relay(port, [300_000, 300_000]) as cutting:
        match(cutting, "--index copy --timeout 1").ends(4, "download resumes")
    assert_no_output()
    assert not Path("copy").exists()
    match(port, "--index copy").ends()
    assert output() == expected and report("r")["resumed"]
    assert report("r")["bytes_received"] < Path("i").stat().st_size - 590_000


def test_a_cut_response_is_asked_for_again_and_counted_once():
    expected = write_sets(1000)
    run(f"{BUILD} --exact")
    _, port = serve("--max-queries 1000")
    with relay(port, [Path("i").stat().st_size + 5000, 10**6]) as cutting:
        match(cutting).ends()
    assert output() == expected and report("r")["reconnections"] == 1


@pytest.mark.parametrize(("flip_at", "problem"), [(1000, "fails its checksum"), (20000, "damaged response")])
def test_damage_on_the_way_is_found(flip_at, problem):
    write_sets(1000)
    run(f"{BUILD} --exact")
    with relay(serve()[1], [10**6], flip_at) as damaging:
        match(damaging, "--index copy").ends(4, problem)
    assert_no_output()


def test_the_quota_holds_across_routes_and_restarts():
    write_sets(100)
    run(BUILD)
    by_files()
    server, port = serve("--max-queries 250")
    match(port).ends()
    server.kill()
    server, port = serve("--max-queries 250")
    os.remove("out.csv")
    match(port).ends(5, "--max-queries")
    match(port, "--pad-to 300").ends(5, "--max-queries")
    assert_no_output()
    run(ASK)
    run(f"{ANSWER} --max-queries 250", 5, "--max-queries")
    assert server.popen.poll() is None


def test_slow_and_bad_receivers_do_not_hold_up_many_others():
    expected = write_sets(500)
    run(f"{BUILD} --exact --pad-to 1e6")
    server, port = serve("--memory-limit 128M")
    openings = [b"", b"DP", PREAMBLE, b"GET / HTTP/1.1\r\n\r\n", b"DPPSIX\2\0", PREAMBLE + b"\xff" * 16]
    openings += [
        PREAMBLE + struct.pack("<QQ", *call) for call in [(1, 0), (1, 2**60), (2, 10**6), (2, 2**60)]
    ]
    with contextlib.ExitStack() as stack:
        for opening in openings * 8:
            stack.enter_context(socket.create_connection(("127.0.0.1", port))).sendall(opening)
        matches = [match(port, "--index copy", f"out{i}") for i in range(6)]
        for i, each in enumerate(matches):
            each.ends()
            assert Path(f"out{i}").read_text() == expected
        assert len(os.listdir(f"/proc/{server.popen.pid}/task")) < 32 + 4 + os.cpu_count()
        server.popen.terminate()
        server.ends()
    assert not list(Path().glob("copy.*"))


def test_a_run_and_an_index_tell_each_other_apart():
    write_sets(5)
    run(BUILD)
    receiver(serve()[1]).ends(4, "index serve goes with index match")
    port = free_port()
    sending = sender(port)
    match(port).ends(4, "index serve goes with index match")
    sending.ends(4, "index serve goes with index match")


def test_a_silent_server_times_out():
    write_sets(5)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        match(silent.getsockname()[1], "--timeout 0.3").ends(4, "silent")
    match(free_port(), "--timeout 0.3").ends(4, "no connection")
