"""Private set intersection with differential privacy for both sides."""

from __future__ import annotations

import json
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Unpack

from . import _core, _options
from ._errors import Error, FileError, PeerError, PrivacyError, ResourceError, UsageError

if TYPE_CHECKING:
    from ._columns import Column

__all__ = [
    "Error",
    "FileError",
    "PeerError",
    "PrivacyError",
    "ResourceError",
    "Result",
    "UsageError",
    "local",
    "plan",
    "receive",
    "send",
]


@dataclass(frozen=True)
class Result:
    """What the receiver learns."""

    rows: list[int] = field(repr=False)
    """The places, from 0 and ascending, of the ids that probably match."""
    report: dict[str, Any]
    """The receiver's report, as the command line writes it."""
    sender_report: dict[str, Any] | None = None
    """The sender's, after local()."""

    @property
    def estimates(self) -> dict[str, Any]:
        """The overlap, the precision, the recall and the sums."""
        estimates: dict[str, Any] = self.report["estimates"]
        return estimates


def _stream(ids: Column, sums: Mapping[str, Column] | None = None) -> object:
    # Imported late, so that the command does not wait for pyarrow.
    from ._columns import stream_of

    return stream_of(ids, sums or {})


def _warned(report: dict[str, Any]) -> dict[str, Any]:
    for text in report["warnings"]:
        warnings.warn(f"dppsi {report['role']}: {text}", stacklevel=3)
    return report


def send(ids: Column, **options: Unpack[_options.SendOptions]) -> dict[str, Any]:
    """Be the sender. Returns its report."""
    settings = _options.checked(options, _options.SendOptions)
    return _warned(json.loads(_core.send(_stream(ids), settings)))


def receive(
    ids: Column, *, sums: Mapping[str, Column] | None = None, **options: Unpack[_options.ReceiveOptions]
) -> Result:
    """Be the receiver. `sums` maps names to columns of amounts, with one amount for each id."""
    settings = _options.checked(options, _options.ReceiveOptions) | {"sums": list(sums or {})}
    rows, report = _core.receive(_stream(ids, sums), settings)
    return Result(rows, _warned(json.loads(report)))


def local(
    sender_ids: Column,
    receiver_ids: Column,
    *,
    sums: Mapping[str, Column] | None = None,
    **options: Unpack[_options.LocalOptions],
) -> Result:
    """Run both roles in this process, to try settings."""
    settings = _options.checked(options, _options.LocalOptions) | {"sums": list(sums or {})}
    rows, text = _core.local(_stream(sender_ids), _stream(receiver_ids, sums), settings)
    reports = json.loads(text)
    return Result(rows, _warned(reports["receiver"]), _warned(reports["sender"]))


def plan(
    sender_size: int, receiver_size: int, overlap: int, **options: Unpack[_options.PlanOptions]
) -> dict[str, Any]:
    """What a run would reveal, deliver and cost: the fields of `dppsi plan --json`."""
    settings = _options.checked(options, _options.PlanOptions)
    result: dict[str, Any] = json.loads(_core.plan(sender_size, receiver_size, overlap, settings))
    return result
