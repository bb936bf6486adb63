"""What --protocol vole has beyond ot: its rounds, an independent peer, and peers that cheat."""

import itertools

import ot_peer
import pytest
import vole_peer
from harness import (
    assert_no_output,
    email,
    free_port,
    local,
    output,
    receiver,
    report,
    run_json,
    sender,
    write_sets,
)
from proxy import Proxy
from test_ot import write_numbers
from test_ot_peer import IDS, listening_receiver
from vole_peer import DIGEST, STORE, TREES, WEIGHTS

VOLE = "--protocol vole"

# The most ids of the receiver's that one, two and three rounds serve.
MOST_IDS = [8203, 61694, 1150981]
ALL_ROUNDS = pytest.param(65537, marks=pytest.mark.slow)


def rounds_for(ids):
    shards, columns = ot_peer.shape(ids)
    return 1 + sum(shards * columns > most for most in (9280, 68120, 1310744))


@pytest.mark.plain_build
@pytest.mark.parametrize("most", MOST_IDS)
def test_an_exact_run_is_right_on_both_sides_of_a_round(most):
    assert rounds_for(most) + 1 == rounds_for(most + 1)
    expected = write_numbers(5000, 8000)
    for size in most, most + 1:
        local(f"{VOLE} --id id --exact --pad-to {size}")
        assert output() == expected


@pytest.mark.parametrize("engine", ["avx2", "portable"])
def test_parties_with_other_kernels_have_the_same_bytes(engine):
    if not next(each["available"] for each in run_json("engines") if each["name"] == engine):
        pytest.skip(f"this CPU lacks {engine}")
    expected, port = write_sets(9000), free_port()
    for party in sender(port, f"{VOLE} --exact --engine {engine}"), receiver(port, f"{VOLE} --exact"):
        party.ends()
    assert output() == expected and report("s")["engine"] != "avx512"


@pytest.mark.parametrize("declared", [200, ALL_ROUNDS])
def test_the_peer_receives(declared):
    write_sets(200)
    sending = sender(port := free_port(), f"{VOLE} --exact")
    assert vole_peer.receive(port, IDS, declared) == IDS[:100]
    sending.ends()


@pytest.mark.parametrize("declared", [200, ALL_ROUNDS])
def test_the_peer_sends(declared):
    expected = write_sets(200)
    port, receiving = listening_receiver(f"--exact --pad-to {declared}", VOLE)
    vole_peer.send(port, [email(i) for i in range(200)])
    receiving.ends()
    assert output() == expected


@pytest.mark.parametrize(
    "cheat",
    [
        {"cheat": lambda batch, j: (batch == 2 and j % 3 == 0) << j},
        {"cheat": lambda batch, j: (batch < 2 and j < 40) << 7},
        {"spoil": lambda sums: bytes([sums[0] ^ 1]) + sums[1:]},
    ],
    ids=["43 planes", "two batches alike", "the sum of the bits"],
)
def test_an_inconsistent_extension_gets_no_tree(cheat):
    write_sets(200)
    sending = sender(port := free_port(), f"{VOLE} --ledger l.db --budget 9")
    with pytest.raises(ConnectionAbortedError, match="consistency check") as stopped:
        vole_peer.receive(port, IDS, exact=False, **cheat)
    assert "run.take(TREES)" in str(stopped.traceback[-3].statement)
    sending.ends(5, "Nothing was paid")
    assert run_json("ledger l.db") == []


def cheated(kind, nth, places, flags):
    """Flips a bit at those places of the n-th message of a kind. Returns the statuses and the kinds seen."""

    def change(own, n, payload):
        changed = bytearray(payload)
        for place in places if (own, n) == (kind, nth) else []:
            changed[place] ^= 1
        return bytes(changed)

    with Proxy(port := free_port(), (0, -1), change=change) as proxy:
        parties = sender(port, f"{VOLE} {flags[0]}"), receiver(proxy.port, f"{VOLE} {flags[1]}")
        statuses = [party.popen.wait(120) for party in parties]
    assert all("trees fail the consistency check" in party.err for party in parties) == any(statuses)
    return statuses, [frame[1] for frame in proxy.frames]


# The first message of each kind of round, and the bytes of each of its trees.
FIRST_TREES = [(1, 112), (6, 208), (11, 304)]
CHEATS = {
    **{f"40 trees in message {n}": (TREES, n, range(0, 40 * size, size)) for n, size in FIRST_TREES},
    **{f"a sum of leaves in message {n}": (TREES, n, [size - 1]) for n, size in FIRST_TREES},
    "V": (DIGEST, 1, [31]),
    "x": (WEIGHTS, 1, [47]),
}


@pytest.mark.parametrize("cheat", CHEATS)
def test_the_check_stops_a_cheater_before_the_store_and_nobody_pays(cheat):
    write_sets(50)
    publishing = "--sum spend --clamp 0:9 --sum-epsilon 1 --pad-to 90000"
    statuses, kinds = cheated(
        *CHEATS[cheat], ["--ledger s.db --budget 9", f"{publishing} --ledger r.db --budget 9"]
    )
    assert statuses == [5, 5] and STORE not in kinds and TREES not in kinds[kinds.index(WEIGHTS) :]
    assert run_json("ledger s.db") == run_json("ledger r.db") == []
    assert_no_output()


@pytest.mark.plain_build
def test_one_spoiled_sum_is_an_even_bet_that_changes_nothing_when_won():
    expected, outcomes = write_sets(50), []
    while len(set(outcomes)) < 2:
        assert len(outcomes) < 40
        outcomes.append(cheated(TREES, 1, [16], ["--exact", "--exact"])[0][1])
        assert outcomes[-1] == 5 or output() == expected


@pytest.mark.plain_build
def test_the_turns_do_not_grow_with_the_size():
    write_sets(50)
    turns = set()
    for size in 50, 4_000_000:
        with Proxy(port := free_port(), (0, -1)) as proxy:
            for party in sender(port, VOLE), receiver(proxy.port, f"{VOLE} --pad-to {size}"):
                party.ends()
        later = (side for side, kind, *_ in proxy.frames if kind not in (1, ot_peer.BASE, vole_peer.MATRIX))
        turns.add(len(list(itertools.groupby(later))))
    assert turns == {8}


@pytest.mark.parametrize(
    ("size", "most", "mode"), [(40000, 90, "ot"), (2**20, 14.5, "vole"), (2**24, 12, "vole")]
)
def test_a_plan_recommends_it_for_long_lists(size, most, mode):
    plan = run_json(f"plan --sender-size {size} --receiver-size {size} --overlap {size // 2} {VOLE}")
    assert plan["traffic_bytes"] == plan["vole"]["traffic_bytes"] <= most * size
    assert plan["recommended"] == mode and all(f"--protocol {mode} " in each for each in plan["commands"])
