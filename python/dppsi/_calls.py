"""What all the calls into the library share."""

from __future__ import annotations

import contextlib
import json
import logging
import os
import re
import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, TypeGuard, TypeVar

from . import _core
from ._errors import Error, UsageError
from ._options import Path, as_text, lists_of
from ._progress import ProgressLine
from ._result import Result, result_of
from .formats import Formats

if TYPE_CHECKING:
    from ._tables import Columns, Data, Given, Names

Outcome = TypeVar("Outcome")


def with_keywords(message: str) -> str:
    return _core.with_keywords(
        re.sub(r"--(sender-)?sum(?![\w-])", lambda flag: "sender_sums" if flag[1] else "sums", message)
    )


def _with_role(command: str, text: str) -> tuple[str, str]:
    """A warning's text and the role that its report will have."""
    if command == "local":
        role, _, rest = text.partition(": ")
        return (rest, role) if role in ("sender", "receiver") else (text, "receiver")
    roles = {"send": "sender", "index build": "index", "index answer": "index"}
    return text, "" if command in ("check", "ledger", "report") else roles.get(command, "receiver")


def _warn(text: str, role: str, stacklevel: int) -> None:
    warnings.warn(f"dppsi{role and ' '}{role}: {with_keywords(text)}", stacklevel=stacklevel)


class Call:
    """One command: its options, then its tables, and then a run."""

    def __init__(self, command: str, options: Mapping[str, Any], **named: object) -> None:
        options = {**options, **named}
        self._command, self._progress, self._stop = (
            command,
            options.pop("progress", None),
            options.pop("stop", None),
        )
        answers = options.get("answers")
        self._keeps_answers = answers is True
        self._groups: dict[str, Any] = {
            name: options.pop(name)
            for name in ("groups", "sender_groups")
            if _core.type_of(command, name) and name in options
        }
        self.values = as_text(command, options | ({"answers": None} if isinstance(answers, bool) else {}))
        self._tables: dict[str, Given] = {}
        self._formats = Formats()
        self._late_warnings: list[tuple[str, str]] = []
        self.matches: list[tuple[str, bytes, bytes]] = []
        self.should_reload: Callable[[], bool] = lambda: False

    def read(
        self,
        data: Data,
        id: Names,
        sums: Columns = None,
        by: Columns = None,
        keep: Names = None,
        role: str = "input",
    ) -> Call:
        # Imported late, so that the command does not wait for pyarrow.
        from ._tables import Given, names_of

        if type(data).__module__.startswith("pyspark."):
            raise TypeError("a Spark DataFrame goes to the functions of dppsi.spark")
        if self._is_path(data):
            if isinstance(sums, Mapping) or isinstance(by, Mapping):
                raise TypeError("with a path, sums and by name its columns")
            self.values[role] = [os.fsencode(data)]
            ids, sum_names, by_names, kept = map(names_of, (id, sums, by, keep))
        else:
            table = self._tables[role] = Given(
                data, id, sums, by, keep, has_own_names=self._command == "combine"
            )
            ids, sum_names, by_names, kept = table.id_columns, table.sums, table.by, table.keep
        whose = "sender-" if role == "sender" else ""
        name = whose.replace("-", "_") + "groups"
        if isinstance(groups := self._groups.get(name), Mapping):
            if set(groups) != set(by_names):
                raise UsageError(f"{name} must have the columns of {name.replace('groups', 'by')}")
            self._groups[name] = [groups[column] for column in by_names]
        if not whose and "clamp" in self.values and "levels" in self.values:
            self._name_ranges(sum_names)
        columns = {f"{whose}id": ids, f"{whose}sum": sum_names, f"{whose}by": by_names, "keep": kept}
        self.values |= {name: [each.encode() for each in names] for name, names in columns.items() if names}
        return self

    def _name_ranges(self, sums: list[str]) -> None:
        """Each sum takes the next range, in the order of the keywords."""
        options = [name for name in self.values if name in ("clamp", "levels")]
        named = {text.rpartition(b"=")[0] for name in options for text in self.values[name]}
        free = (each.encode() for each in sums if each.encode() not in named)
        for name in options:
            self.values[name] = [
                text if b"=" in text else next(free, b"") + b"=" + text for text in self.values[name]
            ]

    def _is_path(self, data: object) -> TypeGuard[Path]:
        """A str that names nothing is more likely a lone id."""
        if (
            isinstance(data, str)
            and self._command != "check"
            and "://" not in data
            and not os.path.lexists(data)
        ):
            raise TypeError("expected a column or the path of a table, and this str names no file")
        return isinstance(data, str | os.PathLike)

    def report(self) -> Any:
        return self._after_warnings(self._run()[1])

    def result(self) -> Result:
        call, report = self._run()
        table = self._tables.get("input") or self._tables.get("receiver") or self._formats.table_of_rows
        own, senders = (report["receiver"], report["sender"]) if self._command == "local" else (report, None)
        return self._after_warnings(result_of(call, own, senders, table))

    def _after_warnings(self, result: Outcome) -> Outcome:
        """A warning that is made an error must not cost a result that has been paid for."""
        try:
            for text, role in self._late_warnings:
                _warn(text, role, 5)
        except Warning as warning:
            warning.result = result  # type: ignore[attr-defined]
            raise
        return result

    def _run(self) -> tuple[_core.Call, Any]:
        heard: list[str] = []
        told: list[tuple[str, str]] = []
        is_unpaid = True

        def watch(stage: str, done: int, total: int, texts: list[str]) -> bool:
            nonlocal is_unpaid
            is_unpaid = is_unpaid and _core.is_before_payment(stage)
            for text in [each for each in texts if each not in early]:
                if self._command == "index serve":
                    logging.getLogger("dppsi").warning(with_keywords(text))
                elif is_unpaid:
                    told.append(_with_role(self._command, text))
                    _warn(*told[-1], 6)
                else:
                    heard.append(text)
            if self._command != "index serve":
                progress.show(stage, done, total)
            return self._stop is not None and bool(self._stop.is_set())

        try:
            groups = {
                name: lists_of(each, self._command == "plan")
                for name, each in self._groups.items()
                if each is not None
            }
            call = _core.Call(self._command, self.values | groups, list(self._tables))
            early = call.warnings()
            for text in early:
                _warn(text, "", 5)
            for match in self.matches:
                call.add_match(*match)
            if self._keeps_answers:
                call.keep_answers()
            with ProgressLine(self._progress) as progress, contextlib.closing(self._formats):
                report = json.loads(call.run(self._tables, watch, self.should_reload, self._formats))
        except Error as error:
            error.args = (with_keywords(str(error)),)
            raise
        reports = [report["receiver"], report["sender"]] if self._command == "local" else [report]
        for each in [] if self._command == "index serve" else reports:
            role = each["role"] if isinstance(each, dict) and "role" in each else ""
            texts = [text for text in (each["warnings"] if role else heard) if text not in early]
            self._late_warnings += [(text, role) for text in texts if (text, role) not in told]
        return call, report
