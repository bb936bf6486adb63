"""Each type gives the id that its value gives in a CSV file, or an error that names it."""

import datetime as dt
import uuid
from decimal import Decimal

import dppsi
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pytest

EXACT = {"exact": True, "receiver_epsilon": 2, "delta": 1e-3}
pytestmark = pytest.mark.filterwarnings("ignore:dppsi")
WORDS, NUMBERS, DAY, UUID = ["ann", None, "bo"], [12, None, 0], dt.date(2024, 2, 29), uuid.UUID(int=7**40)
NARROW_DECIMALS = [pa.decimal32(5, 2), pa.decimal64(9, 2)] if hasattr(pa, "decimal32") else []
DECIMALS = [Decimal("12.00"), None, Decimal("0.00")]
STRINGS = [pa.string(), pa.large_string(), pa.string_view(), pa.binary(), pa.large_binary(), pa.binary_view()]
INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
SAME = [
    *((pa.array(["x", *WORDS], kind)[1:], WORDS) for kind in STRINGS),
    *((pa.array([1, *NUMBERS], kind)[1:], NUMBERS) for kind in INTEGERS),
    *((np.array([12, 0], kind), [12, 0]) for kind in [*INTEGERS, ">i4"]),
    *(
        (pa.array(DECIMALS, kind), NUMBERS)
        for kind in [*NARROW_DECIMALS, pa.decimal128(38, 10), pa.decimal256(50, 3)]
    ),
    (pa.array([Decimal("12.50"), Decimal("-100.00"), Decimal("100.10")]), ["12.50", -100, "100.10"]),
    (pa.array([Decimal("1200")], pa.decimal128(5, -2)), [1200]),
    (pa.array([Decimal("1E-10")], pa.decimal128(12, 10)), ["0.0000000001"]),
    (pa.array([2**64 - 1], pa.uint64()), [2**64 - 1]),
    (pa.array([b"ann", None], pa.binary(3)), ["ann", None]),
    (pa.array(["x", *WORDS]).dictionary_encode()[1:], WORDS),
    (pa.DictionaryArray.from_arrays([1, 0, 2], pa.array([None, *DECIMALS[::2]])), NUMBERS),
    (
        pa.chunked_array([pa.array(WORDS[:2]).dictionary_encode(), pa.array(WORDS[2:]).dictionary_encode()]),
        WORDS,
    ),
    (pc.run_end_encode(pa.array(["ann", *WORDS]))[1:], WORDS),
    (pa.nulls(2), [None, None]),
    (pa.array([DAY], pa.date32()), [DAY]),
    (pa.array([DAY], pa.date64()), [DAY]),
    (pa.array([UUID.bytes, None], pa.uuid()), [UUID, None]),
    (pa.record_batch({"id": WORDS}), WORDS),
    (
        [*DECIMALS, Decimal("1.2E+3"), UUID, DAY, bytearray(b"x1"), np.int8(4), pa.scalar(5)],
        [*NUMBERS, 1200, UUID, DAY, "x1", 4, 5],
    ),
    (["ann", pd.NaT, np.float32("nan"), Decimal("NaN")], ["ann", None, None, None]),
    *((np.array(["ann", "bo"], kind), ["ann", "bo"]) for kind in ["S", "U", ">U5", "T", "O"]),
    (np.array([12, 1, 0, 1])[::2], [12, 0]),
    (np.ma.array([12, 5, 0], mask=[0, 1, 0]), NUMBERS),
    (np.ma.array(["ann", "x", "bo"], mask=[0, 1, 0]), WORDS),
    (np.array([DAY], "datetime64[D]"), [DAY]),
    *(
        (pd.Series(WORDS, dtype=kind), WORDS)
        for kind in [object, "string[python]", "string[pyarrow]", "category", pd.ArrowDtype(pa.string())]
    ),
    *((pd.Series(NUMBERS, dtype=kind), NUMBERS) for kind in ["Int8", "UInt64", "int64[pyarrow]"]),
    (pd.Series(pd.Categorical([12, None, 0])), NUMBERS),
    (pd.Categorical(["ann", 12, None]), ["ann", 12, None]),
    (pd.Categorical([None, None]), [None, None]),
    (pd.Series(DECIMALS), NUMBERS),
    (pd.Series([12, 0], dtype="Sparse[int]"), [12, 0]),
    (pd.Index(["ann", "bo"]), ["ann", "bo"]),
    (pd.RangeIndex(3), [0, 1, 2]),
    (pd.DataFrame({"id": WORDS}, index=[7, 3, 1]), WORDS),
    *(
        (pl.Series(["x", *WORDS], dtype=kind)[1:], WORDS)
        for kind in [pl.String, pl.Categorical, pl.Enum(["bo", "x", "ann"]), pl.Object]
    ),
    *((pl.Series(NUMBERS, dtype=kind), NUMBERS) for kind in [pl.Int8, pl.UInt64, pl.Int128]),
    (pl.Series(DECIMALS), NUMBERS),
    (pl.Series([b"ann", None]), ["ann", None]),
    (pl.Series([DAY]), [DAY]),
    (pl.Series([None]), [None]),
]
REFUSED = [
    *((pa.array(np.array([1], kind)), kind) for kind in ["float16", "float32", "float64", "bool"]),
    (pa.array([1], pa.timestamp("s")), "timestamp"),
    (pa.array([1], pa.time32("s")), "time32"),
    (pa.array([1], pa.duration("s")), "duration"),
    (pa.array([(1, 2, 3)], pa.month_day_nano_interval()), "interval"),
    (pa.array([["a"]]), "list"),
    (pa.array([[("a", "b")]], pa.map_(pa.string(), pa.string())), "map"),
    (pa.array([{"a": "x", "b": "y"}]), "a, b|struct"),
    (pa.UnionArray.from_sparse(pa.array([0], pa.int8()), [pa.array(["a"])]), "union"),
    (pa.array([1], pa.bool8()), "bool8"),
    (pa.array([1.5]).dictionary_encode(), "float64"),
    *(
        (np.array([1], kind), np.dtype(kind).name[:7])
        for kind in ["complex128", "longdouble", "datetime64[s]", "timedelta64[s]"]
    ),
    (np.array([["a"]]), "2 dimensions"),
    (pd.Series(pd.period_range("2024", periods=1)), "period"),
    (pd.Series(pd.interval_range(0, 1)), "interval"),
    (pd.Series(pd.to_datetime(["2024"], utc=True)), "datetime64"),
    (pd.Series(pd.to_datetime(["2024"])), "datetime64"),
    (pd.Series([True], dtype="boolean"), "bool"),
    (pd.MultiIndex.from_tuples([(1, 2)]), "tuple"),
    (pl.Series([[1]]), "list"),
    (pl.Series([dt.time()]), "time"),
    *(
        ([each], type(each).__name__)
        for each in [dt.datetime.min, np.timedelta64(1), np.True_, 1j, (1,), {"a": 1}]
    ),
]


@pytest.mark.parametrize(("column", "values"), SAME)
def test_a_type_gives_the_id_of_its_text(column, values):
    texts = [str(value) for value in values if value is not None]
    result = dppsi.local(texts, column, id_type="raw", **EXACT)
    assert result.rows == [row for row, value in enumerate(values) if value is not None]
    assert (result.report["rows"], result.report["ids"]) == (len(values), len(texts))


@pytest.mark.parametrize(("column", "name"), REFUSED)
def test_any_other_type_is_named(column, name):
    with pytest.raises(TypeError, match=name):
        dppsi.local(["1"], column)


@pytest.mark.parametrize("id_type", ["auto", "raw"])
@pytest.mark.parametrize(
    "make", [np.array, pd.Series, pa.array, pl.Series, lambda values: np.array(values).astype("U")]
)
def test_every_byte_counts(make, id_type):
    assert dppsi.local(
        make([b"a\0b", b"x"]), make([b"a\0c", b"a\0b", b"a"]), id_type=id_type, **EXACT
    ).rows == [1]


def test_a_digests_bytes_match_its_hexadecimal():
    digests = [bytes(range(i, i + 32)) for i in (0, 200)]
    assert dppsi.local([digests[1].hex()], pa.array(digests), id_type="sha256", **EXACT).rows == [1]


def test_amounts_and_groups_of_any_type():
    sums = {
        "half": np.array([0.5, np.nan], "float16"),
        "tiny": pa.array([Decimal("1E-10"), 0], pa.decimal128(12, 10)),
    }
    by = {"day": [DAY, DAY], "flag": np.array([True, True]), "when": pa.array([0, 0], pa.timestamp("s"))}
    (group,) = dppsi.local(["a", "b"], ["a", "b"], sums=sums, by=by, **EXACT).estimates["groups"]
    assert group["key"] == ["2024-02-29", "true", "1970-01-01 00:00:00"]
    assert [each["plain_exact"] for each in group["sums"].values()] == ["0.5", "0.0000000001"]


@pytest.mark.parametrize(
    "declared", ["2024-01-05 13:00:00+0100", "2024-01-05 12:00:00Z", "2024-01-05 13:00:00+01:00"]
)
def test_a_time_with_a_zone_has_one_text_and_is_declared_in_any(declared):
    table = pa.table({"id": ["a"], "at": pa.array([1704456000], pa.timestamp("s", "Europe/Berlin"))})
    assert dppsi.check(table, id="id", by="at")["by"]["at"][0]["value"] == "2024-01-05 12:00:00Z"
    result = dppsi.local(
        ["a"], table, id="id", by="at", groups=[declared, "never"], count_only=True, epsilon=1000
    )
    assert [cell["overlap"]["value"] for cell in result.report["estimates"]["cells"]] == [1, 0, 0, 1]
