"""Private set intersection with differential privacy for both sides."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any, Unpack

from . import _core, _options, index
from ._calls import call, table_of
from ._errors import Error, FileError, PeerError, PrivacyError, ResourceError, UsageError
from ._result import Result, result_of

if TYPE_CHECKING:
    from ._tables import Columns, Data, Names

__all__ = [
    "Error",
    "FileError",
    "PeerError",
    "PrivacyError",
    "ResourceError",
    "Result",
    "UsageError",
    "index",
    "local",
    "plan",
    "receive",
    "send",
]


def send(ids: Data, *, id: Names = None, **options: Unpack[_options.SendOptions]) -> dict[str, Any]:
    """Be the sender, and get its report. `ids` is a column, or a table or a stream with a column `id`."""
    settings = _options.checked(options, _options.SendOptions)
    return call(_core.send, settings, table_of(ids, settings, id))[0]


def receive(
    ids: Data,
    *,
    id: Names = None,
    sums: Columns = None,
    by: Columns = None,
    **options: Unpack[_options.ReceiveOptions],
) -> Result:
    """Be the receiver. `sums` and `by` name columns of the table, or map names to columns of their own."""
    settings = _options.checked(options, _options.ReceiveOptions)
    report, bits = call(_core.receive, settings, table_of(ids, settings, id, sums, by))
    return result_of(bits, report)


def local(
    sender_ids: Data,
    receiver_ids: Data,
    *,
    id: Names = None,
    sender_id: Names = None,
    sums: Columns = None,
    by: Columns = None,
    **options: Unpack[_options.LocalOptions],
) -> Result:
    """Run both roles in this process, to try settings. `sender_id` is for a name that differs from `id`."""
    settings = _options.checked(options, _options.LocalOptions)
    senders = table_of(sender_ids, settings, sender_id or id)
    reports, bits = call(_core.local, settings, senders, table_of(receiver_ids, settings, id, sums, by))
    return result_of(bits, reports["receiver"], reports["sender"])


def plan(
    sender_size: int, receiver_size: int, overlap: int, **options: Unpack[_options.PlanOptions]
) -> dict[str, Any]:
    """What a run would reveal, deliver and cost: the fields of `dppsi plan --json`."""
    settings = _options.checked(options, _options.PlanOptions)
    result: dict[str, Any] = json.loads(_core.plan(sender_size, receiver_size, overlap, settings))
    return result
