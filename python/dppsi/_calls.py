"""What all the calls into the library share."""

from __future__ import annotations

import json
import logging
import os
import re
import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from . import _core
from ._errors import Error, UsageError
from ._options import Path, as_text, lists_of
from ._progress import ProgressLine
from ._result import Result, result_of

if TYPE_CHECKING:
    from ._tables import Columns, Data, Given, Names


def with_keywords(message: str) -> str:
    return _core.with_keywords(
        re.sub(r"--(sender-)?sum(?![\w-])", lambda flag: "sender_sums" if flag[1] else "sums", message)
    )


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
        from ._tables import Given

        table = self._tables[role] = Given(data, id, sums, by, keep, has_own_names=self._command == "combine")
        whose = "sender-" if role == "sender" else ""
        name = whose.replace("-", "_") + "groups"
        if isinstance(groups := self._groups.get(name), Mapping):
            if set(groups) != set(table.by):
                raise UsageError(f"{name} must have the columns of {name.replace('groups', 'by')}")
            self._groups[name] = [groups[column] for column in table.by]
        self._name_columns(
            {
                f"{whose}id": table.id_columns,
                f"{whose}sum": table.sums,
                f"{whose}by": table.by,
                "keep": table.keep,
            }
        )
        return self

    def read_file(self, path: Path, id: Names, sums: Columns, by: Columns) -> Call:
        from ._tables import names_of

        self.values["input"] = [os.fsencode(path)]
        self._name_columns({"id": names_of(id), "sum": names_of(sums), "by": names_of(by)})
        return self

    def _name_columns(self, options: dict[str, list[str]]) -> None:
        self.values |= {name: [each.encode() for each in names] for name, names in options.items() if names}

    def report(self) -> Any:
        return self._run()[1]

    def result(self) -> Result:
        call, report = self._run()
        table = self._tables.get("input") or self._tables["receiver"]
        own, senders = (report["receiver"], report["sender"]) if self._command == "local" else (report, None)
        return result_of(call, own, senders, table.kept, table.repeats_order)

    def _warn(self, text: str, role: str = "") -> None:
        warnings.warn(f"dppsi{role and ' '}{role}: {with_keywords(text)}", stacklevel=5)

    def _run(self) -> tuple[_core.Call, Any]:
        heard: list[str] = []

        def watch(stage: str, done: int, total: int, texts: list[str]) -> bool:
            if self._command == "index serve":
                for text in texts:
                    logging.getLogger("dppsi").warning(with_keywords(text))
            else:
                heard.extend(texts)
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
                self._warn(text)
            for match in self.matches:
                call.add_match(*match)
            if self._keeps_answers:
                call.keep_answers()
            with ProgressLine(self._progress) as progress:
                report = json.loads(call.run(self._tables, watch, self.should_reload))
        except Error as error:
            error.args = (with_keywords(str(error)),)
            raise
        reports = [report["receiver"], report["sender"]] if self._command == "local" else [report]
        for each in [] if self._command == "index serve" else reports:
            has_role = isinstance(each, dict) and "role" in each
            for text in each["warnings"] if has_role else heard:
                if text not in early:
                    self._warn(text, each["role"] if has_role else "")
        return call, report
