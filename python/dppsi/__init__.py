"""Private set intersection with differential privacy for both sides."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, Unpack

from . import _core, _keywords, index
from ._calls import Call
from ._errors import Cancelled, Error, FileError, PeerError, PrivacyError, ResourceError, UsageError
from ._options import Path
from ._result import Result
from ._series import report

if TYPE_CHECKING:
    from ._tables import Columns, Data, Names

__version__ = _core.version
__all__ = [
    "Cancelled",
    "Error",
    "FileError",
    "PeerError",
    "PrivacyError",
    "ResourceError",
    "Result",
    "UsageError",
    "check",
    "combine",
    "engines",
    "index",
    "keygen",
    "ledger",
    "local",
    "plan",
    "receive",
    "report",
    "send",
]


def send(
    ids: Data,
    *,
    id: Names = None,
    sums: Columns = None,
    by: Columns = None,
    **options: Unpack[_keywords.SendOptions],
) -> dict[str, Any]:
    """Be the sender, and get its report. `ids` is a column, or a table, stream or path with a column `id`.

    `sums` and `by` are for a measured table.
    """
    return dict(Call("send", options).read(ids, id, sums, by).report())


def receive(
    ids: Data,
    *,
    id: Names = None,
    sums: Columns = None,
    by: Columns = None,
    keep: Names = None,
    **options: Unpack[_keywords.ReceiveOptions],
) -> Result:
    """Be the receiver. `sums` and `by` name columns of the table, or map names to columns of their own.

    The result's `table` has the id columns, and those in `keep`.
    """
    return Call("receive", options).read(ids, id, sums, by, keep).result()


def local(
    sender_ids: Data,
    receiver_ids: Data,
    *,
    id: Names = None,
    sender_id: Names = None,
    sender_sums: Columns = None,
    sender_by: Columns = None,
    sums: Columns = None,
    by: Columns = None,
    keep: Names = None,
    **options: Unpack[_keywords.LocalOptions],
) -> Result:
    """Run both roles in this process, to try settings. `sender_id` is for a name that differs from `id`."""
    call = Call("local", options).read(sender_ids, sender_id or id, sender_sums, sender_by, role="sender")
    return call.read(receiver_ids, id, sums, by, keep, role="receiver").result()


def combine(
    table: Data,
    answers: Mapping[str, Result | bytes | Path],
    *,
    rule: Literal["any", "all"],
    id: Names = None,
    sums: Columns = None,
    by: Columns = None,
    keep: Names = None,
    **options: Unpack[_keywords.CombineOptions],
) -> Result:
    """Join up to 8 matches of this table. Each is a result with answers, those answers, or their file.

    A match that is named after a column has its ids there. Any other has them where it read them, or in `id`.
    """
    if not isinstance(answers, Mapping):
        raise TypeError("expected a dict from names to answers")
    if rule not in ("any", "all"):
        raise UsageError(f"the rule is 'any' or 'all', not '{rule}'")
    call = Call("combine", options, **{str(rule): True})
    for name, each in answers.items():
        kept = each.answers if isinstance(each, Result) else each
        if kept is None:
            raise UsageError(f"the match '{name}' has no answers; run it with answers=True, or give its file")
        call.matches.append((name, b"", kept) if isinstance(kept, bytes) else (name, os.fsencode(kept), b""))
    return call.read(table, id, sums, by, keep).result()


def plan(
    sender_size: float,
    receiver_size: float,
    overlap: float | None = None,
    **options: Unpack[_keywords.PlanOptions],
) -> dict[str, Any]:
    """What a run would reveal, deliver and cost: the fields of `dppsi plan --json`."""
    return dict(
        Call("plan", options, sender_size=sender_size, receiver_size=receiver_size, overlap=overlap).report()
    )


def check(
    data: Data,
    *,
    id: Names = None,
    sums: Columns = None,
    by: Columns = None,
    **options: Unpack[_keywords.CheckOptions],
) -> dict[str, Any]:
    """How a column, a table or a file would be read: the fields of `dppsi check --json`."""
    return dict(Call("check", options).read(data, id, sums, by).report())


def keygen(path: Path) -> None:
    """Write a new pre-shared key, with mode 0600. It never replaces a file."""
    Call("keygen", {}, file=path).report()


def ledger(path: Path, **options: Unpack[_keywords.LedgerOptions]) -> list[dict[str, Any]]:
    """The charges in a ledger, oldest first. The options first record terms, seal it, or verify it."""
    verify = options.get("verify")
    checks = {"verify": None if verify is False else ""} if isinstance(verify, bool) or verify == [] else {}
    return list(Call("ledger", options, file=path, **checks).report())


def engines(*, test: bool = False, engine: str | None = None) -> list[dict[str, Any]]:
    """What this machine can run, fastest first, and why not the rest.

    `test` also checks and times each, or only `engine`, which then has a failed test if it cannot run.
    """
    return list(Call("engines", {}, test=test, engine=engine).report())
