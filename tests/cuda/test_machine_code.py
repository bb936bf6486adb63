"""A GPU's machine code, translated to C, against libsodium and a big-number hash-to-curve."""

import ctypes
import hashlib
import os
import random
import struct
from functools import cache
from pathlib import Path

import pytest
import wire
from machine_code import (
    BLOCK_THREADS,
    LADDERS,
    POINTS_PER_INVERSION,
    ROOT,
    SODIUM,
    Batch,
    Kernel,
    listing,
    parameters,
)
from sass import UnknownInstruction, longest_loop, parse, translate

CUBINS = Path(os.environ.get("DPPSI_CUBINS", ROOT / "build/cubins"))
P = wire.P
LOW_ORDER = [0, 1, P - 1, P, P + 1, 0xB8495F16056286FDB1329CEB8D09DA6AC49FF1FAE35616AEB8413B7C7AEBE0]
AWKWARD = [*LOW_ORDER, 2, 9, P - 2, 2**255 - 1, 2**256 - 1, 2**255, 2**254, 2**224 - 1, 2**255 - 2**32]

pytestmark = pytest.mark.skipif(not CUBINS.is_dir(), reason="needs nvcc")
shipped = cache(Kernel)


@pytest.fixture(params=["sm_80", "sm_90"])
def cubin(request):
    return CUBINS / f"{request.param}.cubin"


def encode(number):
    return number.to_bytes(32, "little")


def x25519(secret, point):
    result = ctypes.create_string_buffer(32)
    return result.raw if SODIUM.crypto_scalarmult(result, secret, point) == 0 else bytes(32)


def tag(point):
    words = struct.unpack(">2Q", hashlib.sha512(b"DPPSItag" + point).digest()[:16])
    return struct.pack("<2Q", *words) if any(point) else bytes(16)


def of_points(secret, points):
    batch = Batch(len(points))
    batch.parameters.raw = parameters(secret)
    batch.points.raw = b"".join(points)
    return batch


def check_points(cubin, ladder):
    generator = random.Random(1)
    secret = generator.randbytes(32)
    points = [*map(encode, AWKWARD), *(generator.randbytes(32) for _ in range(BLOCK_THREADS))]
    expected = [x25519(secret, point) for point in points]
    batch = of_points(secret, points)
    batch.run(shipped(cubin, ladder))
    batch.run(shipped(cubin, "to_points"))
    assert batch.results(32) == expected
    batch.run(shipped(cubin, "to_tags"))
    assert batch.results(16) == list(map(tag, expected))


def check_inversions(cubin):
    generator = random.Random(2)
    limbs = [0, 1, 2**31, 2**32 - 38, 2**32 - 1, 2**32 - 1]
    for count in (1, POINTS_PER_INVERSION + 1, BLOCK_THREADS * POINTS_PER_INVERSION + 21):
        values = [sum(generator.choice(limbs) << 32 * i for i in range(8)) for _ in range(3 * count)]
        values[4:11:3] = [0, P, 2 * P][: len(values[4:11:3])]
        batch = Batch(count)
        batch.slots.raw = b"".join(map(encode, values))
        batch.run(shipped(cubin, "to_points"))
        pairs = zip(values[::3], values[1::3], strict=True)
        assert batch.results(32) == [encode(x * pow(z, -1, P) % P if z % P else 0) for x, z in pairs]
        assert not any(batch.output.raw[32 * count :])


def check_ids(cubin):
    generator = random.Random(3)
    ids = [generator.randbytes(size) for size in (*range(BLOCK_THREADS + 3), 194, 195, 196, 700)]
    batch = Batch(len(ids))
    batch.parameters.raw = parameters(bytes(32))
    batch.set_ids(ids)
    batch.run(shipped(cubin, "hash"))
    batch.run(shipped(cubin, "to_points"))
    assert batch.results(32) == [wire.encode(wire.hash_to_curve(each)) for each in ids]


def check_constant_time(cubin, ladder):
    batch = of_points(bytes(32), [encode(9), encode(1)])
    traces = set()
    for secret in (bytes(32), b"\xff" * 32, random.Random(4).randbytes(32)):
        batch.parameters.raw = parameters(secret)
        traces.add(tuple(batch.run(shipped(cubin, name)).trace for name in (ladder, "to_points", "to_tags")))
    assert len(traces) == 1
    assert batch.run(shipped(cubin, ladder)).trace != Batch(1).run(shipped(cubin, ladder)).trace


def check_dropped_carries(cubin, ladder):
    secret = random.Random(5).randbytes(32)
    doubles = ladder == "ladder_doubles"
    for name in ("IADD3.X",) if doubles else ("IMAD.WIDE.U32.X", "IADD3.X"):
        code = listing(cubin, ladder)
        adds = [each for each in longest_loop(code) if each.name == name]
        # With doubles, only a column's sum, which has two carries, has them often enough to show.
        victim = [each for each in adds if not doubles or each.operands[-1] != "!PT"][1]
        victim.operands[-1 if name.startswith("IMAD") else -2] = "!PT"
        batch = of_points(secret, [encode(9)])
        batch.run(Kernel(cubin, ladder, code))
        batch.run(shipped(cubin, "to_points"))
        assert batch.results(32) != [x25519(secret, encode(9))]


# One test for each architecture, so that its kernels are compiled once.
@pytest.mark.slow
def test_each_kernel_gives_the_right_bytes_and_a_dropped_carry_does_not(cubin):
    check_inversions(cubin)
    check_ids(cubin)
    for name in LADDERS:
        for check in (check_points, check_constant_time, check_dropped_carries):
            check(cubin, f"ladder_{name}")


@pytest.mark.parametrize(
    "text",
    ["POPC R0, R1", "DFMA.RZ R0, R2, R4, R6", "IADD3.SAT R0, R1, R2, RZ", "S2R R0, SR_LANEID", "BRA P0, 0x0"],
)
def test_an_unknown_instruction_fails(text):
    with pytest.raises(UnknownInstruction, match=text.split()[0]):
        translate(parse(f"/*0000*/ {text} ;"))
