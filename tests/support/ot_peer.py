"""Both roles of --protocol ot, written from docs/design/ot.md with nothing of the product's."""

import ctypes
import ctypes.util
import functools
import hashlib
import math
import operator
import os
import secrets
import struct

import wire
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

OPENING, BASE, PLANES, CHALLENGE, SUMS, KEY, TABLE = range(1, 8)
OPENING_FIELDS = struct.Struct("<QQ32sQQQd")
EXACT, NOISY = (64, 1, 0, 0.0), (0, 0, 0, 1.0)
SODIUM = ctypes.CDLL(ctypes.util.find_library("sodium"))


def number(data):
    return int.from_bytes(data, "little")


def packed(value, size):
    return value.to_bytes(size, "little")


def xor(values):
    return functools.reduce(operator.xor, values, 0)


def set_bits(value):
    return [i for i, bit in enumerate(bin(value)[:1:-1]) if bit == "1"]


def sha256(*parts):
    return hashlib.sha256(b"".join(parts)).digest()


def group(name, *arguments):
    out = ctypes.create_string_buffer(32)
    getattr(SODIUM, "crypto_" + name)(out, *arguments)
    return out.raw


def product(a, b):
    return xor(a << i for i in set_bits(b))


@functools.cache
def generator():
    """The product of the roots' minimal polynomials, each found by trial."""
    powers = [1]
    while len(powers) < 511:
        powers.append(powers[-1] << 1 ^ (powers[-1] >> 8) * 0b1000010001)
    least = {
        next(f for f in range(3, 1024, 2) if xor(powers[root * i % 511] for i in set_bits(f)) == 0)
        for root in range(1, 127, 2)
    }
    return functools.reduce(product, least)


def encode(value):
    word = product(generator(), value)
    return word | word.bit_count() % 2 << 511


def encode_planes(planes):
    words = [encode(1 << i) for i in range(85)]
    return [
        xor(plane for plane, word in zip(planes, words, strict=True) if word >> j & 1) for j in range(512)
    ]


def shape(size):
    shards = max(1, -(-size // 2**16))
    mean = size / shards
    return shards, 256 + (
        -(-11 * size // 10) if shards == 1 else math.ceil(1.1 * (mean + 8 * math.sqrt(mean)))
    )


def expand(key, seed):
    blocks = b"".join(bytes([seed[0] ^ i]) + seed[1:] for i in range(3))
    out = Cipher(algorithms.AES(key), modes.ECB()).encryptor().update(blocks)
    return number(out[:32]), number(out[32:])


def decode(planes, row):
    return sum((plane & row).bit_count() % 2 << j for j, plane in enumerate(planes))


def solve(rows, planes):
    """Rows are pairs of the selected columns and a value. `planes` has the free columns."""
    pivots = {}
    for row, value in rows:
        while (lowest := row & -row) in pivots:
            row, value = row ^ pivots[lowest][0], value ^ pivots[lowest][1]
        pivots[lowest] = row, value
    for lowest, (row, value) in sorted(pivots.items(), reverse=True):
        for j in set_bits(decode(planes, row) ^ value):
            planes[j] ^= lowest
    return planes


class Run(wire.Peer):
    protocol = 2
    taken = acknowledged = 0

    def open(self, role, declared, values=EXACT, version=1):
        self.hello(role, exact=int(values[3] == 0), decoys=0)
        self.frame(wire.ACK, 0, bytes(16) + struct.pack("<HHBBBB", 0, 1, 1, 0, 0, self.protocol))
        own = (os.urandom(32), *values) if role == 1 else (bytes(32), 0, 0, 0, 0)
        self.send(OPENING, OPENING_FIELDS.pack(version, declared, *own))
        _, other, *theirs = OPENING_FIELDS.unpack(self.take(OPENING))
        self.salt, self.bits, self.yes_values = (own if role == 1 else theirs)[:3]
        sizes = (declared, other) if role == 1 else (other, declared)
        (self.table_shards, self.table_columns), (self.shards, self.columns) = map(shape, sizes)
        self.size = (-(-self.columns // 128) + 1) * 16
        self.blocks = self.table_columns // 64 + 1

    def read(self):
        """Raises with the reason of an abort."""
        kind, size, count = wire.HEADER.unpack(self.file.read(wire.HEADER.size))
        payload = self.file.read(size)
        if kind == wire.ABORT:
            raise ConnectionAbortedError(payload.decode())
        if kind == wire.ACK:
            self.acknowledged = count
        return kind, payload

    def take(self, wanted):
        while (frame := self.read())[0] == wire.ACK:
            pass
        assert frame[0] == wanted
        self.taken += 1
        self.frame(wire.ACK, self.taken)
        return frame[1]

    def await_acknowledgements(self, but=0):
        while self.sent - self.acknowledged > but:
            assert self.read()[0] == wire.ACK

    def send(self, kind, payload):
        self.await_acknowledgements(but=12)
        super().send(kind, payload)

    def entry(self, id):
        """Its digest, and its shard, row and value in the store."""
        prefix = b"dppsi-ot1-id".ljust(32, b"\0") + self.salt
        digest = sha256(prefix, b"\0", id.encode())[:24]
        shard, rest = divmod(number(digest[:8]) * self.shards, 2**64)
        band, value = expand(sha256(prefix)[:16], digest[8:])
        return digest, shard, band << (rest * (self.columns - 255) >> 64), value % 2**85

    def token(self, digest, decoded):
        return sha256(b"dppsitok", digest, packed(decoded, 64))[:16]

    def okvs_row(self, key, digest, decoded):
        band, last = expand(key, self.token(digest, decoded))
        start = last % 2**64 * (self.table_columns - 255) >> 64
        return number(digest[:8]) * self.table_shards >> 64, band << start

    def to_group(self, j, i, other):
        digest = hashlib.sha512(b"dppsi-ot1-point" + self.salt + struct.pack("<HB", j, i) + other).digest()
        return group("core_ristretto255_from_hash", digest)

    def seed(self, j, i, point, pair, shared):
        return sha256(b"dppsi-ot1-seed", self.salt, struct.pack("<HB", j, i), point, *pair, shared)[:16]

    def stream(self, seed, shard):
        cipher = Cipher(algorithms.AES(seed), modes.CTR(packed(shard, 16)))
        return number(cipher.encryptor().update(bytes(self.size)))

    def sums(self, challenge, matrices):
        def hashes(shard, planes):
            gmac = AESGCM(sha256(b"dppsi-ot1-check", challenge, packed(shard, 8))[:16])
            zeros, *tags = (number(gmac.encrypt(bytes(12), b"", packed(p, self.size))) for p in [0, *planes])
            return [tag ^ zeros for tag in tags]

        return [xor(each) for each in zip(*map(hashes, range(len(matrices)), matrices), strict=True)]


def joined(values, size):
    return b"".join(packed(value, size) for value in values)


def pieces(data, size):
    return [data[at : at + size] for at in range(0, len(data), size)]


def offer_seeds(run):
    """The receiver's base transfers. Returns both seeds of each plane."""
    secret = group("core_ristretto255_scalar_random")
    run.send(BASE, point := group("scalarmult_ristretto255_base", secret))
    seeds = []
    for j, pair in enumerate(pieces(both, 32) for both in pieces(run.take(BASE), 64)):
        sums = [group("core_ristretto255_add", pair[i], run.to_group(j, i, pair[1 - i])) for i in (0, 1)]
        seeds.append(
            [run.seed(j, i, point, pair, group("scalarmult_ristretto255", secret, sums[i])) for i in (0, 1)]
        )
    return seeds


def choose_seeds(run, choices, planes):
    pairs, scalars = [], [group("core_ristretto255_scalar_random") for _ in range(planes)]
    for j, scalar in enumerate(scalars):
        i, other = choices >> j & 1, group("core_ristretto255_random")
        own = group(
            "core_ristretto255_sub", group("scalarmult_ristretto255_base", scalar), run.to_group(j, i, other)
        )
        pairs.append([other, own] if i else [own, other])
    run.send(BASE, b"".join(b"".join(pair) for pair in pairs))
    point = run.take(BASE)
    return [
        run.seed(j, choices >> j & 1, point, pairs[j], group("scalarmult_ristretto255", scalar, point))
        for j, scalar in enumerate(scalars)
    ]


def send_planes(run, seeds, stores, code, cheat, spoil):
    """The extension and its proof. Returns T's planes for each shard."""
    masks = [[run.stream(pair[0], shard) for pair in seeds] for shard in range(len(stores))]
    for shard, store in enumerate(stores):
        sent = [
            plane ^ masks[shard][j] ^ run.stream(seeds[j][1], shard) ^ cheat(shard, j)
            for j, plane in enumerate(code(store))
        ]
        for eight in pieces(sent, 8):
            run.send(PLANES, joined(eight, run.size))
    challenge = run.take(CHALLENGE)
    run.send(
        SUMS, spoil(joined(run.sums(challenge, stores), 16) + sha256(joined(run.sums(challenge, masks), 16)))
    )
    return masks


def take_planes(run, seeds, choices, shards, code):
    """The extension and its check. Returns Q's planes for each shard."""
    matrices = []
    for shard in range(shards):
        sent = pieces(b"".join(run.take(PLANES) for _ in seeds[::8]), run.size)
        matrices.append(
            [run.stream(seed, shard) ^ (choices >> j & 1) * number(sent[j]) for j, seed in enumerate(seeds)]
        )
    run.send(CHALLENGE, challenge := os.urandom(32))
    proof = run.take(SUMS)
    coded = code([number(each) for each in pieces(proof[:-32], 16)])
    of_masks = [own ^ (choices >> j & 1) * coded[j] for j, own in enumerate(run.sums(challenge, matrices))]
    assert sha256(joined(of_masks, 16)) == proof[-32:]
    return matrices


def take_table(run, ids, decoded):
    """Returns the ids that get a yes. decoded(shard, row, value) is what an id's token is made of."""
    key, size = run.take(KEY), run.table_shards * run.blocks * run.bits * 8
    words = pieces(b"".join(run.take(TABLE) for _ in range(0, size, 32768)), 8)
    run.expect(wire.BYE)
    run.close()
    table = [
        [number(b"".join(part[j :: run.bits])) for j in range(run.bits)]
        for part in pieces(words, run.blocks * run.bits)
    ]
    rows = [run.okvs_row(key, digest, decoded(*rest)) for digest, *rest in map(run.entry, ids)]
    return [
        id for id, (shard, row) in zip(ids, rows, strict=True) if decode(table[shard], row) < run.yes_values
    ]


def send_table(run, ids, decoded):
    """An exact one."""
    run.send(KEY, key := os.urandom(16))
    rows = [run.okvs_row(key, digest, decoded(*rest)) for digest, *rest in map(run.entry, ids)]
    table = b""
    for shard in range(run.table_shards):
        free = [secrets.randbits(64 * run.blocks) for _ in range(64)]
        planes = solve([(row, 0) for own, row in rows if own == shard], free)
        words = [pieces(packed(plane, 8 * run.blocks), 8) for plane in planes]
        table += b"".join(b"".join(block) for block in zip(*words, strict=True))
    for part in pieces(table, 32768):
        run.send(TABLE, part)
    run.await_acknowledgements()
    run.frame(wire.BYE, 0)
    run.close()


def receive(port, ids, declared=None, exact=True, cheat=lambda shard, j: 0, spoil=lambda sums: sums):
    """Returns the ids that get a yes. A cheater XORs cheat(shard, j) into U_j, or changes its sums."""
    run = Run(port)
    run.open(2, declared or len(ids), EXACT if exact else NOISY)
    seeds, entries = offer_seeds(run), [run.entry(id) for id in ids]
    stores = [
        solve(
            [entry[2:] for entry in entries if entry[1] == shard],
            [secrets.randbits(128) << 8 * run.size - 128 for _ in range(85)],
        )
        for shard in range(run.shards)
    ]
    masks = send_planes(run, seeds, stores, encode_planes, cheat, spoil)
    return take_table(run, ids, lambda shard, row, _: decode(masks[shard], row))


def send(port, ids, declared=None):
    run = Run(port)
    run.open(1, declared or len(ids))
    choices = secrets.randbits(512)
    matrices = take_planes(run, choose_seeds(run, choices, 512), choices, run.shards, encode_planes)
    send_table(run, ids, lambda shard, row, value: decode(matrices[shard], row) ^ choices & encode(value))
