"""What runs on the executors. Each task gives rows of a number and bytes that only the library reads."""

import contextlib
import ctypes
import itertools
import os
import pickle
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc
from pyspark import SparkFiles, TaskContext

from .. import _core
from .._cells import TEXT, Use
from .._errors import Error
from .._result import mask_of
from .._tables import batches_of
from ._frames import ROW, Columns, values_of

PIECES = "place long, piece binary"
NOTE, FAILURE = -1, -2  # the places that are not a part, a shard or a row
SPARE = "_dppsi_spare"
_HELD_BYTES = 64 << 20
_PIECE_BYTES = 1 << 20

Batches = Iterable[pa.RecordBatch]


def _file_in_memory(name: str) -> int:
    """conda's Python has no os.memfd_create."""
    close_on_exec = 1
    if (descriptor := int(ctypes.CDLL(None, use_errno=True).memfd_create(name.encode(), close_on_exec))) < 0:
        raise OSError(ctypes.get_errno(), "cannot make a file in memory")
    return descriptor


@dataclass(frozen=True)
class Order:
    """All that a task needs. It holds secrets, so it travels as a broadcast, and never in a plan."""

    command: str
    values: dict[str, list[bytes]]
    columns: Columns
    keys: dict[str, bytes]  # the contents of the options that name a key or a certificate
    brief: bytes
    parts: int = 0

    @contextlib.contextmanager
    def steps(self) -> Iterator[_core.Steps]:
        task = TaskContext.get()
        values = {"threads": [b"%d" % (task.cpus() if task else 1)]} | self.values
        if task and "gpu" in task.resources():
            values.setdefault("devices", [each.encode() for each in task.resources()["gpu"].addresses])
        if self.command == "index match":
            values.setdefault(
                "index",
                [
                    os.fsencode(
                        os.path.join(
                            SparkFiles.getRootDirectory(), f"dppsi-{values['connect'][0].hex()[:200]}"
                        )
                    )
                ],
            )
        with contextlib.ExitStack() as stack:
            for name, content in self.keys.items():
                file = stack.enter_context(open(_file_in_memory(name), "wb", buffering=0))
                file.write(content)
                values[name] = [b"/proc/self/fd/%d" % file.fileno()]
            yield _core.Steps(self.command, values)

    def texts(self, batch: pa.RecordBatch) -> pa.Table:
        """The columns as the text that the library reads, under their own names."""
        id_type = self.values.get("id_type", [b""])[0]
        uses = dict.fromkeys(self.columns.by, Use.TEXT) | dict.fromkeys(self.columns.sums, Use.AMOUNT)
        uses |= dict.fromkeys(
            self.columns.ids, {b"sha256": Use.DIGEST, b"uuid": Use.UUID}.get(id_type, Use.ID)
        )
        named = self.columns.named(batch)
        return pa.table(
            {
                name: pa.chunked_array([text for (text,) in batches_of(name, named[name], uses[name])], TEXT)
                for name in self.columns.names
            }
        )


def _pieces(pairs: list[tuple[int, bytes]]) -> pa.RecordBatch:
    return pa.record_batch(
        {
            "place": pa.array([place for place, _ in pairs], pa.int64()),
            "piece": pa.array([piece for _, piece in pairs], pa.binary()),
        }
    )


def _partition() -> int:
    task = TaskContext.get()
    return task.partitionId() if task else 0


def guarded(
    task: Callable[[Order, Batches], Iterator[pa.RecordBatch]],
    order: Order,
    batches: Batches,
    tries_once: bool,
) -> Iterator[pa.RecordBatch]:
    """An error becomes a row. Spark would log its text, and try the task again, which a cheating sender
    could learn from."""
    real = (
        batch.filter(batch[SPARE].is_null()) if SPARE in batch.schema.names else batch for batch in batches
    )
    try:
        yield from task(order, (batch for batch in real if len(batch) > 0))
    except (Error, TypeError) as error:
        if not tries_once:
            raise
        yield _pieces([(FAILURE, pickle.dumps(error))])


def deal_ids(order: Order, batches: Batches) -> Iterator[pa.RecordBatch]:
    with order.steps() as steps:
        steps.start_reading(order.brief)
        pairs: list[tuple[int, bytes]] = []
        for batch in batches:
            if steps.gather(order.texts(batch).__arrow_c_stream__(), order.parts) >= _HELD_BYTES:
                steps.flush(lambda *pair: pairs.append(pair))
                yield _pieces(pairs)
                pairs.clear()
        steps.flush(lambda *pair: pairs.append(pair))
        yield _pieces([*pairs, (NOTE, steps.reading())])


def count_ids(order: Order, batches: Batches) -> Iterator[pa.RecordBatch]:
    with order.steps() as steps:
        yield _pieces([(NOTE, steps.count(order.brief, values_of(batches, "piece")))])


def mask_ids(order: Order, batches: Batches) -> Iterator[pa.RecordBatch]:
    with order.steps() as steps:
        pairs: list[tuple[int, bytes]] = []
        steps.mask(order.brief, values_of(batches, "piece"), lambda *pair: pairs.append(pair))
    for first in range(0, len(pairs), 16):
        yield _pieces(pairs[first : first + 16])


def solve_shard(order: Order, batches: Batches) -> Iterator[pa.RecordBatch]:
    with order.steps() as steps:
        yield _pieces([(_partition(), steps.solve(order.brief, _partition(), values_of(batches, "piece")))])


def key_rows(order: Order, batches: Batches) -> Iterator[pa.RecordBatch]:
    """A row for each that has an id: its number, and its id's key."""
    with order.steps() as steps:
        steps.start_reading(order.brief)
        for batch in batches:
            content = steps.keys_of(order.texts(batch).__arrow_c_stream__())
            keys = pa.Array.from_buffers(pa.binary(16), len(batch), [None, pa.py_buffer(content)]).cast(
                pa.binary()
            )
            yield pa.record_batch({"place": batch[ROW], "piece": keys}).filter(pc.not_equal(keys, bytes(16)))
        yield _pieces([(NOTE, steps.reading())])


def require_room(order: Order, batches: Batches) -> Iterator[pa.RecordBatch]:
    with order.steps() as steps:
        steps.require_room(order.brief)
    yield _pieces([])


@contextlib.contextmanager
def _stream_of(order: Order, batches: Batches) -> Iterator[object]:
    failures: list[BaseException] = []

    def texts() -> Iterator[pa.RecordBatch]:
        try:
            for batch in batches:
                yield from order.texts(batch).to_batches()
        except BaseException as error:
            failures.append(error)
            raise

    schema = pa.schema((name, TEXT) for name in order.columns.names)
    try:
        yield pa.RecordBatchReader.from_batches(schema, texts()).__arrow_c_stream__()
    except Error:
        # A failure of Spark's own stream came before any request, and is Spark's to retry.
        if failures:
            raise failures[0] from None
        raise


def ask(order: Order, batches: Batches) -> Iterator[pa.RecordBatch]:
    """Gives the server's response in pieces, each after its offset."""
    with order.steps() as steps, _stream_of(order, batches) as stream:
        response = steps.ask(order.brief, _partition(), stream)
    for first in range(0, len(response), _PIECE_BYTES):
        yield _pieces([(_partition(), first.to_bytes(8) + response[first : first + _PIECE_BYTES])])


def look_up(order: Order, batches: Batches) -> Iterator[pa.RecordBatch]:
    """Takes the pieces of a part's response, and then its rows. Gives the numbers of those that match."""
    pieces: list[bytes] = []
    numbers: list[pa.Array] = []

    def rows() -> Iterator[pa.RecordBatch]:
        for batch in batches:
            pieces.extend(batch["piece"].drop_null().to_pylist())
            if len(own := batch.filter(batch["piece"].is_null())) > 0:
                numbers.append(own[ROW])
                yield own

    rest = rows()
    first = list(itertools.islice(rest, 1))
    response = b"".join(piece[8:] for piece in sorted(pieces))
    pieces.clear()
    with order.steps() as steps, _stream_of(order, itertools.chain(first, rest)) as stream:
        note, bits = steps.look_up(order.brief, _partition(), stream, response)
    places = pa.chunked_array(numbers, pa.int64()).combine_chunks()
    matches = places.filter(mask_of(bits, len(places)))
    yield pa.record_batch({"place": matches, "piece": pa.nulls(len(matches), pa.binary())})
    yield _pieces([(NOTE, note)])
