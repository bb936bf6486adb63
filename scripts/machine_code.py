"""Run the kernels in a cubin on the CPU, one thread after another, and count their cycles."""

import ctypes
import re
import struct
import subprocess
import tempfile
from functools import cache
from importlib.metadata import files
from itertools import accumulate
from pathlib import Path

from elftools.elf.elffile import ELFFile
from sass import STACK_BYTES, Instruction, parse, translate

ROOT = Path(__file__).parents[1]
LADDERS = ("doubles", "multiplies")
KERNELS = ("hash", *(f"ladder_{each}" for each in LADDERS), "to_points", "to_tags")
JOB = struct.Struct("<6QI4x")  # as in cuda/job.hpp
SLOT_BYTES = 96
SODIUM = ctypes.CDLL("libsodium.so")


def constant(path: str, name: str) -> str:
    return str(re.findall(rf'\b{name} = "?([^;"]+)', (ROOT / path).read_text())[0])


BLOCK_THREADS = int(constant("cuda/job.hpp", "kBlockThreads"))
POINTS_PER_INVERSION = int(constant("cuda/job.hpp", "kPointsPerInversion"))


@cache
def cuobjdump(*arguments: str | Path) -> str:
    program = next(file for file in files("nvidia-cuda-cuobjdump") or [] if file.name == "cuobjdump")
    path = Path(program.locate())
    return subprocess.check_output([path, *arguments], env={"PATH": str(path.parent)}, text=True)


def listing(cubin: Path, kernel: str) -> list[Instruction]:
    return parse(cuobjdump("-sass", "-fun", f"dppsi_{kernel}", cubin))


def parameters(secret: bytes) -> bytes:
    """A Parameters: the scalar, and the Suite of cuda/curve/types.hpp for a tag of at most 45 bytes."""
    domain = constant("host/engine/suite.hpp", "kProtocolDomain").encode()
    ending = domain + bytes([len(domain), 0x80])
    state = ctypes.create_string_buffer(256)
    SODIUM.crypto_hash_sha512_init(state)
    SODIUM.crypto_hash_sha512_update(state, bytes(128), ctypes.c_uint64(128))
    tail = (bytes(65) + ending).ljust(120, b"\0") + (8 * (66 + len(domain))).to_bytes(8, "big")
    words = struct.pack("<16Q", *struct.unpack(">16Q", tail))
    return struct.pack(
        "<32s64s384sII264s", secret, state.raw, words, 1, len(ending) + 3, b"\0\x60\0" + ending
    )


class Tally(ctypes.Structure):
    """Cycles of each pipe and instructions, summed over threads, and a hash of all branches and addresses."""

    _fields_ = [(name, ctypes.c_uint64) for name in ("multiplier", "alu", "doubles", "instructions", "trace")]


class Kernel:
    def __init__(self, cubin: Path, name: str, code: list[Instruction] | None = None) -> None:
        self.name = name
        with tempfile.TemporaryDirectory() as folder:
            command = ["gcc", "-O0", "-w", "-shared", "-fPIC", "-xc", "-", "-lm", "-o", f"{folder}/kernel.so"]
            subprocess.run(command, input=translate(code or listing(cubin, name)), text=True, check=True)
            self.thread = ctypes.CDLL(f"{folder}/kernel.so").thread
        with cubin.open("rb") as file:
            sections = {section.name: section.data() for section in ELFFile(file).iter_sections()}
        self.banks = [
            ctypes.create_string_buffer(data, len(data))
            for data in (sections.get(f".nv.constant{bank}.dppsi_{name}", b"") for bank in range(4))
        ]
        # The loader would put the address of the one global array, SHA-512's constants, into bank 4.
        self.constants = ctypes.create_string_buffer(sections[".nv.global.init"])
        self.banks.append(ctypes.create_string_buffer(struct.pack("<Q", ctypes.addressof(self.constants))))

    def launch(self, job: bytes, count: int) -> Tally:
        struct.pack_into("<I", self.banks[0], 0x28, STACK_BYTES)
        struct.pack_into(f"{JOB.size}s", self.banks[0], len(self.banks[0]) - JOB.size, job)
        banks = (ctypes.c_void_p * len(self.banks))(*map(ctypes.addressof, self.banks))
        per_block = BLOCK_THREADS * (POINTS_PER_INVERSION if self.name.startswith("to_") else 1)
        tally = Tally()
        for index in range(-(-count // per_block) * BLOCK_THREADS):
            if self.thread(banks, *divmod(index, BLOCK_THREADS), ctypes.byref(tally)) != -1:
                raise RuntimeError(f"{self.name} uses an address that is misaligned, or outside its stack")
        return tally


class Batch:
    """A job's buffers. Each launch reads and writes what it would on a device."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.parameters, self.ids, self.offsets, self.points, self.slots, self.output = self.buffers = [
            ctypes.create_string_buffer(size * (self.count + 1))
            for size in (1024, 1024, 4, 32, SLOT_BYTES, 32)
        ]

    def run(self, kernel: Kernel) -> Tally:
        return kernel.launch(JOB.pack(*map(ctypes.addressof, self.buffers), self.count), self.count)

    def set_ids(self, ids: list[bytes]) -> None:
        self.ids.raw = b"".join(ids)
        self.offsets.raw = struct.pack(f"<{len(ids) + 1}I", 0, *accumulate(map(len, ids)))

    def results(self, size: int) -> list[bytes]:
        output = self.output.raw
        return [output[i * size : (i + 1) * size] for i in range(self.count)]
