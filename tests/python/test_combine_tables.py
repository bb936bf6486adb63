"""Keeping and combining answers from Python, with files and without."""

import subprocess
import sys
from pathlib import Path

import dppsi
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

CRM = {
    "email": ["a@x.test", "b@x.test", None, "d@x.test", "a@x.test", None],
    "phone": [1001, 1002, 1002, None, 1001, None],
    "spend": [1, 2, 4, 8, 16, 32],
}


def matches(table, keep=(True, True)):
    return {
        "email": dppsi.local(["a@x.test", "b@x.test"], table, id="email", exact=True, answers=keep[0]),
        "phone": dppsi.local([1002], table, id="phone", exact=True, protocol="ot", answers=keep[1]),
    }


@pytest.mark.parametrize(
    "make", [dict, pa.table, pl.DataFrame, lambda each: pd.DataFrame(each).convert_dtypes()]
)
def test_without_files(make):
    table = make(CRM)
    kept = matches(table)
    either = dppsi.combine(table, kept, rule="any", sums="spend")
    assert either.rows == [0, 1, 2, 4] and either.mask.to_pylist() == [True, True, True, False, True, False]
    assert (either.estimates["overlap"]["value"], either.estimates["sums"]["spend"]["value"]) == (3, 23)
    assert [each["value"] for each in either.estimates["regions"]] == [1, 1, 1]
    assert dppsi.combine(table, {name: each.answers for name, each in kept.items()}, rule="all").rows == [1]
    assert not list(Path().iterdir())


def test_columns_alone():
    ids = list(range(1000, 1010))
    kept = {
        name: dppsi.local(held, ids, exact=True, answers=True)
        for name, held in [("n", [1001]), ("s", [1003])]
    }
    assert dppsi.combine(ids, kept, rule="any").rows == [1, 3]
    table = {"key": ids, "other": ids[::-1]}
    assert dppsi.combine(table, kept, rule="any", id="key").rows == [1, 3]
    with pytest.raises(dppsi.FileError, match="another input"):
        dppsi.combine(table, kept, rule="any", id="other")


@pytest.mark.parametrize("name", ["crm.csv", "crm.parquet"])
def test_python_and_the_command_read_each_others_answers(name):
    table = pl.DataFrame(CRM)
    table.write_csv("crm.csv")
    table.write_parquet("crm.parquet")
    matches(table, (Path("a"), "b"))
    command = [sys.executable, "-m", "dppsi"]
    flags = f"combine --input {name} --answers email=a --answers phone=b --any --output out.csv"
    subprocess.run([*command, *flags.split()], check=True)
    assert pl.read_csv("out.csv")["spend"].to_list() == [1, 2, 4, 16]
    flags = f"local --sender crm.csv --receiver {name} --id phone --exact --answers c"
    subprocess.run([*command, *flags.split()], check=True)
    assert dppsi.combine(table, {"email": "a", "phone": Path("c")}, rule="all").rows == [0, 1, 4]


def test_mistakes():
    kept = matches(CRM, (True, False))
    with pytest.raises(dppsi.UsageError, match="'phone' has no answers"):
        dppsi.combine(CRM, kept, rule="any")
    with pytest.raises(dppsi.UsageError, match="rule"):
        dppsi.combine(CRM, {"email": kept["email"]}, rule="most")
    with pytest.raises(dppsi.FileError, match="'email'"):
        dppsi.combine(CRM, {"email": kept["email"].answers[:-1]}, rule="any")
    with pytest.raises(dppsi.UsageError, match="count_only"):
        dppsi.local([1], [1], count_only=True, answers=True)
