"""A reusable index: pay epsilon once, and match any number of lists."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any, Unpack

from . import _keywords
from ._calls import Call
from ._options import Path
from ._result import Result

if TYPE_CHECKING:
    import threading

    from ._tables import Columns, Data, Names

__all__ = ["answer", "ask", "build", "finish", "match", "quota", "serve", "show"]


def build(
    ids: Data, index: Path, secret: Path, *, id: Names = None, **options: Unpack[_keywords.BuildOptions]
) -> dict[str, Any]:
    """Make an index and its secret, neither of which may exist. Returns the report."""
    return dict(Call("index build", options, index=index, secret=secret).read(ids, id).report())


def show(index: Path) -> dict[str, Any]:
    """Check an index, and get its digest and settings."""
    return dict(Call("index show", {}, index=index).report())


def serve(
    index: Path,
    secret: Path,
    *,
    listen: str,
    reload: threading.Event | None = None,
    **options: Unpack[_keywords.ServeOptions],
) -> dict[str, Any]:
    """Answer receivers until `stop` is set, and return the report. Refusals go to the logger `dppsi`.

    Setting `reload` does what SIGHUP does to the command, and the server clears it.
    """

    def should_reload() -> bool:
        if reload is None or not reload.is_set():
            return False
        reload.clear()
        return True

    call = Call("index serve", options, index=index, secret=secret, listen=listen)
    call.should_reload = should_reload
    return dict(call.report())


def quota(secret: Path, **options: Unpack[_keywords.QuotaOptions]) -> dict[str, Any]:
    """Get the queries that are used and left, in total and for each partner."""
    return dict(Call("index quota", options, secret=secret).report())


def match(
    ids: Data,
    *,
    connect: str,
    index: Path | None = None,
    id: Names = None,
    sums: Columns = None,
    by: Columns = None,
    keep: Names = None,
    **options: Unpack[_keywords.MatchOptions],
) -> Result:
    """Match against a served index. It is downloaded to `index` when that copy is missing or stale."""
    if index == "":
        warnings.warn("dppsi: index is empty, and has no effect", stacklevel=2)
    return (
        Call("index match", options, connect=connect, index=index or None)
        .read(ids, id, sums, by, keep)
        .result()
    )


def ask(
    ids: Data,
    index: Path,
    state: Path,
    request: Path,
    *,
    id: Names = None,
    **options: Unpack[_keywords.AskOptions],
) -> dict[str, Any]:
    """Write a request for the index's owner, and the secret state that finish() needs. Returns the report."""
    return dict(Call("index ask", options, index=index, state=state, request=request).read(ids, id).report())


def answer(
    secret: Path, request: Path, response: Path, **options: Unpack[_keywords.AnswerOptions]
) -> dict[str, Any]:
    """Turn a request into a response. Returns the report."""
    return dict(Call("index answer", options, secret=secret, request=request, response=response).report())


def finish(
    ids: Data,
    index: Path,
    state: Path,
    response: Path,
    *,
    id: Names = None,
    sums: Columns = None,
    by: Columns = None,
    keep: Names = None,
    **options: Unpack[_keywords.FinishOptions],
) -> Result:
    """Get the result from a response, for the same ids as ask() had."""
    call = Call("index finish", options, index=index, state=state, response=response)
    return call.read(ids, id, sums, by, keep).result()
