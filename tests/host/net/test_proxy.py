"""Calling out through a proxy."""

import os
import socket
import subprocess
from pathlib import Path

import pytest
from harness import (
    free_port,
    output,
    receiver,
    run,
    sender,
    wait_for,
    write_sets,
)
from indexes import BUILD, match, serve


@pytest.fixture(autouse=True)
def sets():
    run("keygen key")
    return write_sets(20)


@pytest.fixture
def proxy():
    """Debian's tinyproxy. Gives its address."""
    port = free_port()
    Path("proxy.conf").write_text(
        f"Port {port}\nListen 127.0.0.1\nAllow 127.0.0.1\nBasicAuth ann hush-hush\n"
        'LogFile "proxy.log"\nLogLevel Connect\n'
    )
    with subprocess.Popen(["tinyproxy", "-d", "-c", "proxy.conf"]) as process:

        def listens():
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", port)) == 0

        try:
            wait_for(listens)
            yield f"127.0.0.1:{port}"
        finally:
            process.kill()


def environment(**settings):
    return {
        name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")
    } | settings


def test_a_run_and_a_match_go_through_a_proxy_that_may_be_up_before_the_peer(proxy, sets):
    port = free_port()
    receiving = receiver(port, f"--exact --key key --connections 3 --proxy http://ann:hush%2Dhush@{proxy}/")
    wait_for(lambda: f"CONNECT 127.0.0.1:{port}" in Path("proxy.log").read_text())
    sender(port, "--exact --key key").ends()
    assert (
        "hush" not in receiving.ends().err + receiving.out + Path("r.json").read_text() and output() == sets
    )
    run(BUILD)
    port = serve("--key key")[1]
    match(
        port,
        "--key key --proxy env",
        env=environment(HTTPS_PROXY=f"ann:hush-hush@{proxy}", NO_PROXY="a.example"),
    ).ends()
    assert f"CONNECT 127.0.0.1:{port}" in Path("proxy.log").read_text()


def test_a_proxys_failures_are_named_and_its_password_is_not(proxy):
    for url, status, saying in (
        (f"http://{proxy}", 4, "needs credentials"),
        (f"http://ann:hush@{proxy}", 4, "does not accept these credentials"),
        (f"http://ann:hush-hush@{proxy}", 4, "cannot reach 127.0.0.1"),
        (f"http://ann:hush@127.0.0.1:{free_port()}", 4, "refused the connection"),
        (f"socks5://ann:hush@{proxy}", 2, "takes http://"),
        ("http://ann:hush", 2, "takes http://"),
    ):
        assert "hush" not in receiver(free_port(), f"--timeout 1.5 --proxy {url}").ends(status, saying).err


@pytest.mark.parametrize(
    "command", ["local --proxy URL", "send --proxi=URL", "send --proxy= URL", "send --proxy URL URL"]
)
def test_a_misplaced_proxy_does_not_show_its_password(command):
    said = run(command.replace("URL", "http://me:s3cret@127.0.0.1:1"), 2).err
    assert "s3cret" not in said


@pytest.mark.parametrize(("flags", "exempt"), [("", ""), ("--proxy env", "a.example, 127.0.0.0/8")])
def test_the_environment_changes_no_route_unless_it_is_asked_to(flags, exempt):
    settings = environment(HTTPS_PROXY=f"http://127.0.0.1:{free_port()}", NO_PROXY=exempt)
    port = free_port()
    assert ("--proxy env" in receiver(port, f"--timeout 0.3 {flags}", env=settings).ends(4).err) == (
        not flags
    )
    sender(port)
    receiver(port, flags, env=settings).ends()


def test_an_interim_answer_is_passed_over():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(60)
        receiving = receiver(free_port(), f"--proxy http://127.0.0.1:{listener.getsockname()[1]}")
        with listener.accept()[0] as tunnel:
            tunnel.recv(4096)
            tunnel.sendall(
                b"HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Early Hints\r\n\r\nHTTP/1.1 200 OK\r\n\r\n"
            )
            assert tunnel.recv(4096).startswith(b"DPPSI"), receiving.err
