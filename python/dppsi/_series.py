"""Several runs' reports as one answer."""

import csv
import json
import os
import tempfile
from collections.abc import Iterable, Mapping
from typing import Any, Unpack

from . import _keywords
from ._calls import Call
from ._options import Path
from ._result import Result

Report = Path | Result | Mapping[str, Any]


def _rows_of(spend: Any) -> list[Iterable[object]]:
    if isinstance(spend, Mapping) and not any(isinstance(each, Iterable) for each in spend.values()):
        return [("group", "spend"), *spend.items()]
    # Imported late, so that the command does not wait for it.
    import pyarrow as pa

    table = pa.table(spend)
    return [table.column_names, *(row.values() for row in table.to_pylist())]


def report(
    reports: Report | Iterable[Report],
    *,
    estimates: Path | None = None,
    **options: Unpack[_keywords.ReportOptions],
) -> dict[str, Any]:
    """The trend and the total over several counts or tables: the fields of `dppsi report --json`.

    A report is a path, a Result or its dict. `spend` is a path, a table, or a dict of groups' amounts.
    """
    given = [reports] if isinstance(reports, str | os.PathLike | Result | Mapping) else list(reports)
    with tempfile.TemporaryDirectory() as folder:
        paths: list[Path] = []
        for number, each in enumerate(given, 1):
            if isinstance(each, Result | Mapping):
                paths.append(os.path.join(folder, f"report-{number}.json"))
                with open(paths[-1], "w") as file:
                    json.dump(each.report if isinstance(each, Result) else each, file)
            else:
                paths.append(each)
        spend = options.get("spend")
        if not isinstance(spend, str | os.PathLike | None):
            rows, spend = _rows_of(spend), os.path.join(folder, "spend.csv")
            with open(spend, "w", encoding="utf-8", newline="") as file:
                csv.writer(file).writerows(rows)
        call = Call("report", options, reports=paths, spend=spend)
        if estimates is not None:
            call.values["estimates"] = [os.fsencode(estimates)]
        return dict(call.report())
