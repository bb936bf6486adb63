"""Both roles of --protocol vole, written from docs/design/vole.md with nothing of the product's.

A pair is a number of 128 bits. The receiver keeps a correlation as one of 192: c, and above it a.
"""

import os
import secrets
import struct

import ot_peer
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from ot_peer import joined, number, packed, pieces, set_bits, sha256, xor

MATRIX, TREES, WEIGHTS, DIGEST, STORE, READY = range(8, 14)
ROUNDS = [(3, 1024, 1160), (6, 8192, 1064), (9, 65536, 2560)]
WORD, PAIR = 2**64 - 1, 2**128 - 1
LOW_WORDS = WORD | WORD << 128 | WORD << 256
ONES = number(b"\1" * 384)


def aes(key, blocks):
    out = Cipher(algorithms.AES(key), modes.ECB()).encryptor().update(joined(blocks, 16))
    return [number(block) for block in pieces(out, 16)]


def labelled(name, seed, *words):
    return sha256(f"dppsi-vole1-{name}".encode().ljust(32, b"\0"), seed, joined(words, 8))


def spread(value):
    """A byte for each bit, with room between the elements, so that an integer product has no carries."""
    apart = value & WORD | (value >> 64 & WORD) << 128 | value >> 128 << 256
    return int.from_bytes(bin(apart)[2:].encode(), "big") & ONES


def dot(spread_values, factors):
    """The sum of up to three elements each, times a factor each."""
    total = xor(value * spread(factor) for value, factor in zip(spread_values, factors, strict=True))
    total = int((total & ONES | 48 * ONES).to_bytes(384, "big"), 2)
    while high := total >> 64 & LOW_WORDS:
        total = total & LOW_WORDS ^ high ^ high << 1 ^ high << 3 ^ high << 4
    return total & WORD | (total >> 128 & WORD) << 64 | total >> 256 << 128


def times(factor, value):
    return dot([spread(value)], [factor])


def columns_of(planes, count):
    rows = [format(plane % 2**count, f"0{count}b") for plane in reversed(planes)]
    return [int("".join(bits), 2) for bits in zip(*rows, strict=True)][::-1]


class Run(ot_peer.Run):
    protocol = 3

    def open(self, *arguments):
        super().open(*arguments)
        self.rounds, left = [], self.shards * self.columns
        while left > 0:
            h, k, t = ROUNDS[min(len(self.rounds), 2)]
            feeds = sum(ROUNDS[min(len(self.rounds) + 1, 2)][1:]) if left > t << h else 0
            self.rounds.append((h, k, min(t, -(-left >> h)), feeds))
            left -= (t << h) - feeds
        transfers = 64 * 2186 + sum(h * t for h, _, t, _ in self.rounds)
        self.batches = -(-transfers // 65408)
        self.used = -(-transfers // (128 * self.batches)) * 128
        self.size = self.used // 8 + 16

    def token(self, digest, decoded):
        key = labelled("token", self.salt)[:16]
        (inner,) = aes(key, [decoded])
        return packed(aes(key, [inner ^ number(digest[8:])])[0] ^ inner, 16)

    def pad(self, transfer, pair):
        return number(labelled("pad", self.salt, transfer, pair & WORD, pair >> 64)[:16])

    def children(self, round, tree, nodes):
        keys = pieces(labelled("tree", self.salt, round, tree), 16)
        return [[child ^ node for child, node in zip(aes(key, nodes), nodes, strict=True)] for key in keys]

    def correlate(self, matrices, matrix_seed, grow):
        """Returns the masks, each round's leaves, and the columns. grow() gives a round's leaves."""
        transfers = [each for planes in matrices for each in columns_of(planes, self.used)]
        powers = [1 << i for i in range(64)]
        first = [dot(map(spread, each), powers) for each in pieces(transfers[: 64 * 2186], 64)]
        masks, inputs, taken, leaves, columns = first[:2], first[2:], 64 * 2186, [], []
        for round, (h, k, t, feeds) in enumerate(self.rounds):
            own = pieces(list(enumerate(transfers[taken : taken + h * t], taken)), h)
            leaves.append(grow(round, own, inputs[k : k + t]))
            taken += h * t
            cipher = Cipher(
                algorithms.AES(labelled("matrix", matrix_seed, round)[:16]), modes.ECB()
            ).encryptor()
            known, outputs = [spread(each) for each in inputs[:k]], []
            for i, leaf in enumerate(leaves[-1]):
                row = struct.unpack("<16Q16H", cipher.update(joined((i | j << 64 for j in range(10)), 16)))
                outputs.append(leaf ^ dot((known[place % k] for place in row[16:]), row[:16]))
            inputs = outputs[:feeds]
            columns += outputs[feeds:]
        return masks, leaves, pieces(columns[: self.shards * self.columns], self.columns)

    def weigh(self, seed, masks, leaves):
        sums = list(masks)
        for round, own in enumerate(leaves):
            weights, own = aes(labelled("weights", seed, round)[:16], range(len(own))), list(map(spread, own))
            for i in 0, 1:
                sums[i] ^= dot(own, (weight >> 64 * i & WORD for weight in weights))
        return sums

    def digest(self, sums):
        return labelled("check", self.salt, *(each >> shift & WORD for each in sums for shift in (0, 64)))


def repeat(planes):
    return planes * 128


def decode(columns, row):
    first = (row & -row).bit_length() - 1
    return xor(columns[first + i] for i in set_bits(row >> first)) & PAIR


def receive(port, ids, declared=None, exact=True, cheat=lambda batch, j: 0, spoil=lambda sums: sums):
    """Returns the ids that get a yes. It cheats in the extension as the receiver of ot does."""
    run = Run(port)
    run.open(2, declared or len(ids), ot_peer.EXACT if exact else ot_peer.NOISY)
    seeds = ot_peer.offer_seeds(run)
    run.send(MATRIX, matrix_seed := os.urandom(32))
    bits = [[secrets.randbits(8 * run.size)] for _ in range(run.batches)]
    matrices = ot_peer.send_planes(run, seeds, bits, repeat, cheat, spoil)

    def grow(round, transfers, inputs):
        sent = [number(each) for each in pieces(b"".join(run.take(TREES) for _ in inputs[::256]), 16)]
        leaves = []
        for tree, sums in enumerate(pieces(sent, len(sent) // len(inputs))):
            nodes, hidden = [0], 0
            for level, (n, transfer) in enumerate(transfers[tree]):
                sides, side = run.children(round, tree, nodes), transfer >> 128
                sides[0][hidden] = sides[1][hidden] = 0
                sides[side][hidden] = sums[2 * level + side] ^ run.pad(n, transfer & PAIR) ^ xor(sides[side])
                nodes, hidden = sides[0] + sides[1], hidden + (1 - side << level)
            nodes[hidden] = sums[-1] ^ xor(nodes) ^ inputs[tree]
            leaves += nodes
        return leaves

    masks, leaves, columns = run.correlate(map(list.__add__, matrices, bits), matrix_seed, grow)
    sums = run.weigh(seed := os.urandom(32), masks, leaves)
    run.send(WEIGHTS, seed + joined((each >> 128 for each in sums), 8))
    assert run.take(DIGEST) == run.digest(sums)

    entries = [run.entry(id) for id in ids]
    for shard, own in enumerate(columns):
        rows = [(row, value & WORD) for _, where, row, value in entries if where == shard]
        store = columns_of(ot_peer.solve(rows, [secrets.randbits(len(own)) for _ in range(64)]), len(own))
        for part in pieces([p ^ each >> 128 for p, each in zip(store, own, strict=True)], 8192):
            run.send(STORE, joined(part, 8))
    run.send(READY, b"")
    return ot_peer.take_table(run, ids, lambda shard, row, _: decode(columns[shard], row))


def send(port, ids):
    """An exact run."""
    run = Run(port)
    run.open(1, len(ids))
    delta = secrets.randbits(128)
    seeds = ot_peer.choose_seeds(run, delta, 128)
    matrix_seed = run.take(MATRIX)
    matrices = ot_peer.take_planes(run, seeds, delta, run.batches, repeat)

    def grow(round, transfers, inputs):
        leaves, trees = [], []
        for tree, own in enumerate(transfers):
            nodes, sums = [secrets.randbits(128)], []
            for n, b in own:
                left, right = run.children(round, tree, nodes)
                sums += [run.pad(n, b) ^ xor(left), run.pad(n, b ^ delta) ^ xor(right)]
                nodes = left + right
            trees.append(joined([*sums, inputs[tree] ^ xor(nodes)], 16))
            leaves += nodes
        for part in pieces(trees, 256):
            run.send(TREES, b"".join(part))
        return leaves

    masks, leaves, columns = run.correlate(matrices, matrix_seed, grow)
    seed, *noise = struct.unpack("<32sQQ", run.take(WEIGHTS))
    sums = run.weigh(seed, masks, leaves)
    run.send(DIGEST, run.digest([each ^ times(x, delta) for each, x in zip(sums, noise, strict=True)]))
    stores = [
        [number(u) for u in pieces(b"".join(run.take(STORE) for _ in own[::8192]), 8)] for own in columns
    ]
    assert run.take(READY) == b""
    ot_peer.send_table(
        run,
        ids,
        lambda shard, row, h: (
            decode(columns[shard], row) ^ times(decode(stores[shard], row) ^ h & WORD, delta)
        ),
    )
