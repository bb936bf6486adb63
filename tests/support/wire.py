"""The wire protocol, written from docs/design/dh.md with nothing of the product's: a mock peer."""

import hashlib
import socket
import struct

from harness import wait_for

SIZE, POINTS, TAGS, ANSWER, ACK, ABORT, BYE = 1, 2, 3, 4, 16, 17, 18
HEADER = struct.Struct("<IIQ")
HELLO = struct.Struct("<6sH BBBBHHddddQ 16s16sQIIQ")
P, A = 2**255 - 19, 486662
DOMAIN = b"DPPSI-V01-curve25519_XMD:SHA-512_ELL2_RO_"


def add(p, q):
    (x1, y1), (x2, y2) = p, q
    slope = (3 * x1 * x1 + 2 * A * x1 + 1) * pow(2 * y1, -1, P) if p == q else (y2 - y1) * pow(x2 - x1, -1, P)
    x = (slope * slope - A - x1 - x2) % P
    return x, (slope * (x1 - x) - y1) % P


def lift(x):
    square = (x**3 + A * x * x + x) % P
    y = pow(square, (P + 3) // 8, P)
    return next(((x, y) for y in (y, y * pow(2, (P - 1) // 4, P) % P) if y * y % P == square), None)


def multiply(scalar, point):
    total = point
    for bit in bin(scalar)[3:]:
        total = add(total, total)
        total = add(total, point) if bit == "1" else total
    return total


def hash_to_curve(message):
    def digest(data):
        return hashlib.sha512(data + DOMAIN + bytes([len(DOMAIN)])).digest()

    def elligator(u):
        x = -A * pow(1 + 2 * u * u, -1, P) % P
        first = lift(x)
        x, y = first or lift((-x - A) % P)
        return x, y if y % 2 == bool(first) else P - y

    b0 = digest(bytes(128) + message + b"\0\x60\0")
    b1 = digest(b0 + b"\1")
    uniform = b1 + digest(bytes(a ^ b for a, b in zip(b0, b1, strict=True)) + b"\2")
    return multiply(8, add(*(elligator(int.from_bytes(uniform[i : i + 48], "big")) for i in (0, 48))))


def encode(point):
    return point[0].to_bytes(32, "little")


def tag_widths(sender_list, receiver_list):
    low_bits = 40 + (receiver_list - 1).bit_length()
    return low_bits + (sender_list - 1).bit_length(), low_bits


def tag(point, bits):
    return int.from_bytes(hashlib.sha512(b"DPPSItag" + encode(point)).digest()[:16], "big") >> (128 - bits)


def code_tags(tags, low_bits):
    stream, position = tags[0], 128
    for before, after in zip(tags, tags[1:], strict=False):
        position += (after - before) >> low_bits
        stream |= (1 | (after - before) % 2**low_bits << 1) << position
        position += 1 + low_bits
    return stream.to_bytes((position + 7) // 8, "little")


class Peer:
    def __init__(self, port):
        def connected():
            self.socket = socket.socket()
            return self.socket.connect_ex(("127.0.0.1", port)) == 0

        wait_for(connected)
        self.socket.settimeout(60)
        self.file = self.socket.makefile("rb")
        self.sent = 0

    def hello(self, role, version=1, exact=0, decoys=2, p_x=0.9, rules=1):
        terms = (role, exact, 1, 0, rules, 1, 1.0, p_x, 0.1, 1e-3, decoys)
        self.socket.sendall(
            HELLO.pack(b"DPPSI\0", version, *terms, b"r" * 16, bytes(16), 0, 1 << 20, 60000, 0)
        )
        return HELLO.unpack(self.file.read(HELLO.size))

    def frame(self, kind, number, payload=b""):
        self.socket.sendall(HEADER.pack(kind, len(payload), number) + payload)

    def send(self, kind, payload):
        self.frame(kind, self.sent, payload)
        self.sent += 1

    def sizes(self, declared, length):
        self.send(SIZE, struct.pack("<QQ", declared, length))

    def expect(self, wanted):
        """Skips to the next message of this kind. No answer may come unasked for."""
        while True:
            kind, size, _ = HEADER.unpack(self.file.read(HEADER.size))
            payload = self.file.read(size)
            if kind == wanted:
                return payload
            assert kind not in (ANSWER, ABORT), payload

    def close(self):
        self.file.close()
        self.socket.close()


def declare(peer, payload):
    peer.frame(ACK, 0, bytes(16) + struct.pack("<HHBBBB", 0, 1, 2, 0, 1, 4))
    peer.send(SIZE, payload)
