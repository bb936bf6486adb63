"""Measuring from Python."""

from pathlib import Path

import dppsi
import pandas as pd
import pyarrow as pa
import pytest

pytestmark = pytest.mark.filterwarnings("ignore:dppsi")
HOSTILE = [
    '<img src=x onerror="document.title=1">',
    "</style><script>document.title=2</script>",
    "a&amp;b, 'c'",
]
EXPOSURES = pa.table({"id": range(6000), "campaign": HOSTILE * 2000, "week": [1, 2] * 3000})
ORDERS = pa.table({"id": range(3000, 9000), "<b>shop": ["x", "x" * 90] * 3000, "<i>spend": [50] * 6000})
TABLE = {
    "count_only": True,
    "id": "id",
    "epsilon": 1000,
    "receiver_epsilon": 2,
    "sender_by": "campaign",
    "sender_groups": HOSTILE,
}


@pytest.mark.parametrize(
    "groups", [[HOSTILE[:1], [1, 2]], {"week": range(1, 3), "campaign": Path("g.txt")}], ids=["lists", "dict"]
)
def test_groups_from_python(groups):
    Path("g.txt").write_text(HOSTILE[0])
    result = dppsi.local(
        EXPOSURES, ORDERS, **TABLE | {"sender_by": ["campaign", "week"], "sender_groups": groups}
    )
    assert result.estimates_table.select(["sender_group", "overlap"]).to_pydict() == {
        "sender_group": [f"{HOSTILE[0]} / 1", f"{HOSTILE[0]} / 2", "(other)", None],
        "overlap": [500, 500, 2000, 3000],
    }
    assert len(result.sender_report["table"]) == 3


def test_planning_and_checking_from_python():
    plan = dppsi.plan(
        10**6, 10**6, 10**5, sender_groups=10, groups=[5, 2], clamp=(0, 200), runs=52, budget=10
    )
    assert (plan["epsilon"], plan["table"]["receiver_classes"], plan["recommended"]) == (0.1923, 55, "table")
    assert dppsi.check(EXPOSURES, id="id", by="week")["by"]["week"][0] == {"value": "1", "rows": 3000}
    with pytest.raises(dppsi.UsageError, match="^with count_only, sums needs clamp"):
        dppsi.local(EXPOSURES, ORDERS, sums="<i>spend", **TABLE)


@pytest.mark.parametrize("form", ["pandas", "arrow", "parquet", "json", "workbook"])
def test_attribution_takes_typed_times_and_keys(form):
    seen = pd.DataFrame(
        {
            "user": [1, 1, 2, 3],
            "email": ["a@x.org", None, None, "c@x.org"],
            "card": pd.array([None, 11, 22, None], "Int64"),
            "campaign": ["x", "y", "x", "x"],
            "at": pd.to_datetime(
                ["2026-03-02 09:00", "2026-03-03 09:00", "2026-03-02 09:00", "2026-03-05 09:00"]
            ),
        }
    )
    bought = {
        "buyer": ["p", "q", "r"],
        "email": ["a@x.org", "b@x.org", "c@x.org"],
        "card": [11, 22, 33],
        "net": [7, 7, 7],
        "items": [9, 9, 9],
        "at": [pd.Timestamp("2026-03-04 00:00", tz="Asia/Tokyo")] * 3,
    }
    if form == "parquet":
        seen.to_parquet(seen := "seen.parquet")
    elif form == "json":
        seen.to_json(seen := "seen.jsonl", orient="records", lines=True, date_format="iso")
    elif form == "workbook":
        seen.to_excel(seen := "seen.xlsx", index=False)
    elif form == "arrow":
        seen = pa.table(seen)
    result = dppsi.local(
        seen,
        pd.DataFrame(bought),
        count_only=True,
        id="email",
        or_id="card",
        person="buyer",
        sender_person="user",
        time="at",
        sender_time_zone="UTC",
        period="2026-W10",
        window="7d",
        sender_by="campaign",
        sender_groups=["x", "y"],
        sums=["net", "items"],
        levels=[0, 7, 20],
        clamp=(0, 4),
        epsilon=1000,
        receiver_epsilon=100,
    )
    cells = result.report["estimates"]["cells"]
    assert [cell["overlap"]["value"] for cell in cells] == [1, 1, 0, 2]
    assert [cells[-1]["sums"][name]["value"] for name in ("net", "items")] == [14, 8]
