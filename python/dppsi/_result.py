"""What the receiver learns."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pyarrow as pa

    from ._core import Call
    from ._tables import Table


def mask_of(bits: bytes, size: int) -> pa.BooleanArray:
    import pyarrow as pa

    return pa.Array.from_buffers(pa.bool_(), size, [None, pa.py_buffer(bits.ljust((size + 7) // 8, b"\0"))])


@dataclass(frozen=True)
class Result:
    """What the receiver learns."""

    rows: list[int] = field(repr=False)
    """The places, from 0 and ascending, of the ids that probably match. The list is made when first used."""
    report: dict[str, Any]
    """The receiver's report, as the command line writes it."""
    sender_report: dict[str, Any] | None = None
    """The sender's, after local()."""

    @property
    def answers(self) -> bytes | None:
        """What combine() takes, after a match with `answers=True`. They are an answers file's bytes."""
        answers: bytes | None = vars(self).get("_answers")
        return answers

    @property
    def estimates(self) -> dict[str, Any]:
        """The overlap, the precision, the recall, the sums and the groups."""
        estimates: dict[str, Any] = self.report["estimates"]
        return estimates

    @property
    def table(self) -> pa.Table:
        """The matching rows as read: the id columns and those in `keep`, or all of a text file's columns."""
        if "_table" not in vars(self):
            from ._kept import Kept, reader_of

            call, kept = self._call(), vars(self)["_kept"]
            streams = call.rows()
            vars(self)["_table"] = (
                reader_of(streams[0]).read_all()
                if streams and not kept
                else (kept or Kept()).table_of(streams)
            )
            call.drop_rows()
        return vars(self)["_table"]

    @property
    def estimates_table(self) -> pa.Table:
        """What the command's --estimates writes."""
        from ._kept import reader_of

        if "_estimates_table" not in vars(self):
            vars(self)["_estimates_table"] = reader_of(self._call().estimates()).read_all()
        return vars(self)["_estimates_table"]

    @property
    def mask(self) -> pa.BooleanArray:
        """A bit for each row, for an Arrow table's `filter`. pandas takes `df.iloc[result.rows]`."""
        self._warn_of_order()
        return self._mask()

    def _mask(self) -> pa.BooleanArray:
        size = self.report["rows"]
        if "_bits" not in vars(self):
            bits = bytearray((size + 7) // 8)
            for row in self.rows:
                bits[row // 8] |= 1 << row % 8
            vars(self)["_bits"] = bytes(bits)
        return mask_of(vars(self)["_bits"], size)

    def _warn_of_order(self) -> None:
        if vars(self).get("_repeats_order", True) is None:
            raise ValueError("the rows of a text file have no places; its matching rows are in result.table")
        if not vars(self).get("_repeats_order", True):
            warnings.warn(
                "dppsi: rows and mask are places in the order in which the input was read, and a query or a "
                "stream may give another order the next time; use result.table, with keep= for more columns",
                stacklevel=3,
            )

    def _call(self) -> Call:
        if "_native" not in vars(self):
            raise ValueError("this result was not made by a match, so it has no tables")
        call: Call = vars(self)["_native"]
        return call

    def __getstate__(self) -> dict[str, Any]:
        made = (
            {"_table": self.table, "_estimates_table": self.estimates_table}
            if "_native" in vars(self)
            else {}
        )
        return {name: value for name, value in vars(self).items() if name not in ("_native", "_kept")} | made

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> list[int]:
            if name != "rows" or "_bits" not in vars(self):
                raise AttributeError(name)
            import pyarrow.compute as pc

            self._warn_of_order()
            return vars(self).setdefault("rows", pc.indices_nonzero(self._mask()).to_pylist())


def result_of(
    call: Call, report: dict[str, Any], sender_report: dict[str, Any] | None, table: Table | None
) -> Result:
    """A list takes 40 bytes for each row, so it is left unmade. There is no `table` for a text file."""
    result = Result([], report, sender_report)
    del vars(result)["rows"]
    vars(result).update(
        _bits=call.mask(),
        _answers=call.take_answers() or None,
        _native=call,
        _kept=table and table.kept,
        _repeats_order=table and table.repeats_order,
    )
    return result
