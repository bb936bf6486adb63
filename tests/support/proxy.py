"""A loopback TCP proxy that can delay, slow, cut and stall. As a program: proxy.py PORT TARGET DELAY RATE."""

import contextlib
import queue
import socket
import sys
import threading
import time

import wire


class Proxy:
    """With `trap=(kind, n)`, it holds all from the n-th frame of that kind on, until cut or released.

    Connections whose numbers are in `stalled` carry nothing, and those past `most` are refused. `rate` is in
    bytes a second, for each direction of each connection. With a trap, `change(kind, n, payload)` gives
    what is passed on for the n-th frame of a kind. As a cheater would, it then leaves the digests out,
    unless `is_accident`.
    """

    def __init__(self, target, trap=None, delay=0.0, port=0, most=1000, rate=float("inf"), change=None):
        self.is_accident = False
        self.target, self.trap, self.delay, self.rate = target, trap, delay, rate
        self.trapped, self.flowing = threading.Event(), threading.Event()
        self.flowing.set()
        self.frames, self.change = [], change
        self.most, self.stalled, self.carried = most, set(), []
        self.sockets = []
        self.server = socket.create_server(("127.0.0.1", port))
        self.port = self.server.getsockname()[1]
        self.spawn(self.accept)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.server.shutdown(socket.SHUT_RDWR)
        self.cut()

    @staticmethod
    def spawn(work, *arguments):
        def quietly():
            with contextlib.suppress(OSError):
                work(*arguments)

        threading.Thread(target=quietly, daemon=True).start()

    def accept(self):
        while True:
            near, _ = self.server.accept()
            far = socket.socket()
            if len(self.carried) >= self.most or far.connect_ex(("127.0.0.1", self.target)) != 0:
                near.close()
                continue
            self.sockets += [near, far]
            self.carried.append(0)
            for side, source, target in (("caller", near, far), ("listener", far, near)):
                source.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                pieces = queue.Queue()
                self.spawn(self.take, side, source, pieces)
                self.spawn(self.give, pieces, target, len(self.carried) - 1)

    def take(self, side, source, pieces):
        sent = 0.0
        try:
            for piece in self.split(side, source) if self.trap else iter(lambda: source.recv(1 << 18), b""):
                self.flowing.wait()
                sent = max(sent, time.monotonic()) + len(piece) / self.rate
                pieces.put((sent + self.delay, piece))
        finally:
            pieces.put((time.monotonic() + self.delay, b""))

    def split(self, side, source):
        stream = source.makefile("rb")
        preamble = stream.read(8)
        yield preamble + stream.read(16 if preamble.startswith(b"DPJOIN") else wire.HELLO.size - 8)
        while len(header := stream.read(wire.HEADER.size)) == wire.HEADER.size:
            kind, size, number = wire.HEADER.unpack(header)
            if len(payload := stream.read(size)) < size:
                return
            if self.change and not self.is_accident and (kind, size) == (wire.ACK, 32):
                continue
            if kind != wire.ACK:
                self.frames.append((side, kind, number, payload))
            if not self.trapped.is_set() and self.trap == (kind, sum(f[1] == kind for f in self.frames)):
                self.flowing.clear()
                self.trapped.set()
            if self.change:
                payload = self.change(kind, sum(f[1] == kind for f in self.frames), payload)
            yield header + payload

    def give(self, pieces, target, number):
        while True:
            due, piece = pieces.get()
            time.sleep(max(0, due - time.monotonic()))
            if number in self.stalled:
                continue
            self.carried[number] += len(piece)
            if not piece:
                return target.shutdown(socket.SHUT_WR)
            target.sendall(piece)

    def assert_consistent(self):
        """A message that is sent again is the same."""
        first = {}
        for side, kind, number, payload in self.frames:
            assert kind == wire.ABORT or first.setdefault((side, kind, number), payload) == payload

    def release(self):
        self.flowing.set()

    def cut(self):
        sockets, self.sockets = self.sockets, []
        for each in sockets:
            with contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
        self.release()


if __name__ == "__main__":
    with Proxy(int(sys.argv[2]), delay=float(sys.argv[3]), port=int(sys.argv[1]), rate=float(sys.argv[4])):
        time.sleep(600)
