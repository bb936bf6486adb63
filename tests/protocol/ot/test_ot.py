"""--protocol ot and vole, as a user runs them."""

import itertools
import os
import platform
from pathlib import Path

import ot_peer
import pytest
from harness import (
    BIN,
    Process,
    assert_no_output,
    free_port,
    local,
    on,
    output,
    pair,
    receiver,
    report,
    run,
    run_json,
    sender,
    write_sets,
)
from proxy import Proxy

OT = "--protocol ot"


@pytest.fixture(params=["ot", "vole"])
def protocol(request):
    return f"--protocol {request.param}"


def write_numbers(senders, receivers):
    """The sender has the multiples of 3, and the receiver the even numbers. Returns the exact result."""
    Path("s.csv").write_text("id\n" + "".join(f"n{3 * i}\n" for i in range(senders)))
    Path("r.csv").write_text("id\n" + "".join(f"n{2 * i}\n" for i in range(receivers)))
    return "id\n" + "".join(f"n{i}\n" for i in range(0, min(3 * senders, 2 * receivers), 6))


@pytest.mark.parametrize("sizes", [(0, 0), (0, 5), (5, 0), (1, 1), (700, 900)])
def test_an_exact_run_gives_the_true_overlap(protocol, sizes):
    expected = write_numbers(*sizes)
    local(f"{protocol} --id id --exact")
    assert output() == expected


@pytest.mark.plain_build
@pytest.mark.parametrize(
    "sizes", [(65535, 65536), (65536, 65537), (65537, 65535), (131073, 300000), (400000, 3), (3, 400000)]
)
@pytest.mark.parametrize("flags", ["", "--engine portable --threads 1 --memory-limit 128M"])
@pytest.mark.slow
def test_the_result_is_right_at_the_edges_of_shards_and_for_lopsided_sets(protocol, sizes, flags):
    expected = write_numbers(*sizes)
    local(f"{protocol} --id id --exact {flags}")
    assert output() == expected


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the variable is for x86")
def test_a_party_without_special_instructions_has_the_same_bytes(protocol):
    expected = write_sets(3000)
    port, plain = free_port(), {"env": os.environ | {"OPENSSL_ia32cap": "0:0"}}
    for party in (
        sender(port, f"{protocol} --exact --engine portable", **plain),
        receiver(port, f"{protocol} --exact"),
    ):
        party.ends()
    assert output() == expected and report("s")["engine"] == "portable"


def test_the_rates_are_as_stated_with_fresh_noise_in_each_run(protocol):
    truth, results = set(write_sets(20000).splitlines()[1:]), []
    for _ in range(2):
        local(f"{protocol} --id id --epsilon 1")
        results.append(rows := set(output().splitlines()[1:]))
        privacy = report()["receiver"]["privacy"]
        assert privacy["p_x"] == pytest.approx(0.731, abs=0.002) and privacy["sample_rate"] == 1
        for found, rate in (rows & truth, privacy["p_x"]), (rows - truth, privacy["q"]):
            assert len(found) == pytest.approx(10000 * rate, abs=270)
    assert len(results[0] ^ results[1]) == pytest.approx(20000 * 2 * 0.731 * 0.269, abs=430)


def test_sums_groups_ledgers_and_reports_over_tls(protocol):
    write_sets(4000)
    run("keygen k")
    common = f"{protocol} --key k --connections 3 --pad-to 5000 --budget 4"
    publishing = "--sum spend --by spend --clamp 0:100 --sum-epsilon 0.5 --ledger r.db"
    parties = pair(f"{common} --ledger s.db", f"{common} {publishing}")
    assert "matches seen" not in parties[0].ends().out and "transferring" in parties[1].ends().err
    sent, got = report("s"), report("r")
    assert sent["protocol"] == got["protocol"] == protocol.split()[1] and "matches_seen" not in sent
    assert sent["peer_list_size"] == got["peer_list_size"] == 5000 and sent["ids"] == 4000
    assert (sent["budget_spent"], got["budget_spent"]) == (3, 0.5)
    assert run_json("ledger s.db")[0]["delta"] == 2**-40
    estimates = got["estimates"]
    assert estimates["overlap"]["value"] == pytest.approx(2000, abs=100) and len(estimates["groups"]) == 100
    assert estimates["sums"]["spend"]["published"]["value"] == pytest.approx(100000, abs=8000)

    Path("out.csv").unlink()
    for party in pair(f"{common} --ledger s.db", f"{protocol} --key k"):
        party.ends(5, "budget")
    assert_no_output()


def test_traffic_follows_from_the_declared_sizes_alone(protocol):
    planned = run_json(f"plan {protocol} --sender-size 70000 --receiver-size 70000 --overlap 0")
    seen = set()
    for sizes in (0, 1), (3000, 10), (200, 4000):
        write_numbers(*sizes)
        port = free_port()
        with Proxy(port, (0, -1)) as proxy:
            for party in (
                sender(port, f"{protocol} --pad-to 70000"),
                receiver(proxy.port, f"{protocol} --pad-to 70000"),
            ):
                party.ends()
        seen.add(tuple(sorted((*frame[:3], len(frame[3])) for frame in proxy.frames)))
        assert report("s")["bytes_sent"] + report("s")["bytes_received"] == planned["traffic_bytes"]
    assert len(seen) == 1


@pytest.mark.parametrize(
    ("name", "kind"), [("ot", k) for k in range(1, 8)] + [("vole", k) for k in range(3, 14)]
)
def test_a_cut_connection_is_made_again_and_replays_the_same_bytes(name, kind):
    expected = write_sets(3000)
    port = free_port()
    with Proxy(port, (kind, 30 if kind == ot_peer.PLANES else 1)) as proxy:
        parties = sender(port, flags := f"--protocol {name} --exact"), receiver(proxy.port, flags)
        assert proxy.trapped.wait(60)
        proxy.cut()
        for party in parties:
            party.ends()
    proxy.assert_consistent()
    assert output() == expected and max(report(role)["reconnections"] for role in "sr") == 1


def test_a_restarted_party_does_not_continue(protocol):
    write_sets(3000)
    port = free_port()
    with Proxy(port, (ot_peer.PLANES, 30)) as proxy:
        sending, receiving = sender(port, protocol), receiver(proxy.port, protocol)
        assert proxy.trapped.wait(60)
        receiving.kill()
    for party in receiver(port, protocol), sending:
        party.ends(4, "start both again")


@pytest.mark.parametrize("names", list(itertools.permutations(["dh", "ot", "vole"], 2)))
def test_a_mismatch_ends_both_before_anything_of_an_id_is_sent(names):
    flags = [f"--protocol {name}" for name in names]
    write_sets(50)
    port = free_port()
    with Proxy(port, (0, -1)) as proxy:
        for party in sender(port, flags[0]), receiver(proxy.port, flags[1]):
            party.ends(5, f"asked for --protocol {max(names)}; both parties must pass it")
    assert {frame[1] for frame in proxy.frames} <= {1, 17}


@pytest.mark.parametrize("flags", [("--max-peer-size 49", ""), ("", "--max-peer-size 49"), ("--exact", "")])
def test_either_party_can_refuse(protocol, flags):
    write_sets(50)
    for party in pair(*(f"{protocol} {each}" for each in flags)):
        party.ends(5, "".join(flags).split()[0])


@pytest.mark.parametrize(
    "flag",
    [
        "--state s",
        "--sample-rate 0.9",
        "--receiver-epsilon 0.1",
        "--delta 1e-12",
        "--engine cuda",
        "--pad-to 2^35",
        "--p-x 0.9 --q 0.1",
        "--epsilon 21",
    ],
)
def test_options_with_no_meaning_are_refused(protocol, flag):
    write_sets(5)
    failed = local(f"{protocol} --id id --ledger l.db --budget 9 {flag}", 2, protocol.split()[1])
    assert flag.split()[0] in failed.err and not Path("s").exists() and not Path("l.db").exists()


def test_a_count_and_an_unknown_protocol_are_refused(protocol):
    write_sets(5)
    run(f"local --sender s.csv --receiver r.csv --id id {protocol} --count-only", 2, "answers for each id")
    run(
        f"plan --sender-size 9 --receiver-size 9 --overlap 1 {protocol} --count-only",
        2,
        "answers for each id",
    )
    local("--id id --protocol rr22", 2, "use dh, ot or vole")


@pytest.mark.skipif(not (BIN / "dppsi-mpi").exists(), reason="dppsi-mpi is not built")
def test_mpi_is_refused(protocol):
    write_sets(5)
    Process(f"send --input s.csv --id id --listen 127.0.0.1:{free_port()} {protocol}", **on(2)).ends(
        2, "one process"
    )


def test_a_plan_shows_them_all():
    sizes = "plan --sender-size 2^20 --receiver-size 2^20 --overlap 1e5"
    usual, chosen = run_json(sizes), run_json(f"{sizes} {OT}")
    assert all(usual[name] == chosen[name] for name in ("dh", "ot", "vole", "index"))
    assert (usual["protocol"], usual["recall"]) == ("dh", usual["dh"]["recall"])
    assert (chosen["protocol"], chosen["recall"], chosen["decoys"]) == ("ot", usual["ot"]["recall"], 0)
    assert chosen["recall"] > 0.95 and 74 < chosen["traffic_bytes"] / 2**20 < 75
    assert all(f"\n  {name} " in run(f"{sizes} {OT}").out for name in ("dh", "ot", "vole", "index"))
    assert 0.9 <= run_json(f"{sizes} {OT} --target-precision 0.9")["precision"] < 0.91


@pytest.mark.plain_build
@pytest.mark.parametrize("sizes", ["21", "21 --receiver-log2 4", "4 --receiver-log2 21"])
@pytest.mark.slow
def test_no_size_takes_a_party_past_its_memory_limit(protocol, sizes):
    (row,) = run_json(
        f"protocol {protocol} --log2 {sizes} --memory-limit 128M --repeats 1", program="dppsi-bench"
    )["results"]
    assert max(row["sender_peak_mib"]["max"], row["receiver_peak_mib"]["max"]) < 128
