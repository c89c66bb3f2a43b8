"""Parquet files, under the rules for text tables."""

import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from simstudy.data import Selection, read
from simstudy.errors import InputError


@pytest.fixture
def save(tmp_path):
    def save(table):
        pq.write_table(pa.table(table), tmp_path / "a.parquet")
        return tmp_path / "a.parquet"

    return save


@pytest.mark.parametrize(
    "table",
    [
        {"x": [1.5, 3], "y": [10, 20]},
        {"x": ["1.5", " 3"], "y": ["10", "20"]},
        {"x": ["1,5", "3"], "y": [Decimal(10), Decimal(20)]},
        {"x": [1.5, None, 3], "y": [10, None, 20], "note": ["a", "", None]},
        {"x": [1.5, 3], "y": [10, 20], "tags": [[1], [2, 3]]},
        pd.DataFrame({"x": [1.5, 3], "y": [10, 20]}, index=[7, 2]).reindex([7, 2]),
    ],
)
def test_same_as_the_clean_table(save, table):
    data = read(save(table), "pair")
    assert (data.values.tolist(), data.names) == ([[1.5, 10], [3, 20]], ("x", "y"))


def test_a_named_index_is_never_the_response(save):
    frame = pd.DataFrame({"x": [1.5, 3, 2], "id": [9, 2, 4]}).set_index("id")
    assert read(save(frame), "any").names == ("id", "x")


@pytest.mark.parametrize("years", [range(2001, 2006), range(2020, 2010, -2)])
def test_an_index_that_is_stored_as_a_range_is_a_column(tmp_path, years):
    frame = pd.DataFrame({"y": [1.5, 3, 2, 7, 4]}, pd.RangeIndex.from_range(years, name="year"))
    frame.to_parquet(tmp_path / "a.parquet")
    assert pq.read_schema(tmp_path / "a.parquet").names == ["y"]
    data = read(tmp_path / "a.parquet", "regression")
    assert data.names == ("year", "y") and data.values[:, 0].tolist() == list(years)


@pytest.mark.parametrize("index", [pd.RangeIndex(3), pd.Index([0, 1, 0]), pd.Index([0.5, 1, 2])])
def test_dasks_index_is_left_out(save, index):
    frame = pd.DataFrame({"y": [1.5, 3, 2]}, index.rename("__null_dask_index__"))
    assert read(save(frame), "any").names == ("y",)


@pytest.mark.parametrize(
    "dates",
    [
        pa.array([0, 5_000_000], pa.date32()),
        pa.array([None, -(10**15)], pa.timestamp("ms")),
        pa.array([0, 253402300799000], pa.timestamp("ms", "Asia/Tokyo")),
    ],
)
def test_dates_beyond_pythons_years_do_no_harm(save, dates):
    table = pa.table({"until": dates, "y": [1.5, 3]})
    for source in (save(table), table, pl.from_arrow(table)):
        assert read(source, "column").values.tolist() == [1.5, 3]


@pytest.mark.parametrize(
    ("dtype", "base"),
    [(pl.Enum(["très; low", "mid", "high"]), "très; low"), (pl.Categorical, "high")],
)
def test_polars_levels_keep_their_order(tmp_path, dtype, base):
    dose = pl.Series(["mid", "high", "très; low"] * 3, dtype=dtype)
    frame = pl.DataFrame({"dose": dose, "y": np.arange(9.0) ** 2})
    frame.write_parquet(tmp_path / "a.parquet")
    for source in (frame, tmp_path / "a.parquet"):
        assert f"with {base!r} as the base level" in " ".join(read(source, "regression").notes)


def test_a_folder_of_parts_is_one_table_in_their_order(tmp_path):
    for j in range(12):
        pq.write_table(pa.table({"y": [j if j else 0.5]}), tmp_path / f"part.{j}.parquet")
    (tmp_path / "_SUCCESS").touch()
    assert read(tmp_path, "column").values.tolist() == [0.5, *range(1, 12)]
    pq.write_table(pa.table({"z": [1]}), tmp_path / "other.parquet")
    with pytest.raises(InputError, match="differ in their columns"):
        read(tmp_path, "column")
    (tmp_path / "more.csv").write_text("y\n1\n")
    with pytest.raises(InputError, match="It holds 'more.csv'"):
        read(tmp_path, "column")


def test_a_partition_is_a_column(tmp_path):
    frame = pd.DataFrame({"arm": ["a/b", "a/b", "c"], "year": [9, 10, 9], "y": [1.5, 3, 2]})
    frame.to_parquet(tmp_path, partition_cols=["arm", "year"])
    data = read(tmp_path, "any", Selection(group="arm"))
    assert data.groups == ("a/b", "c")
    assert data.values.tolist() == [[0, 9, 1.5], [0, 10, 3], [1, 9, 2]]


def test_a_missing_value_is_placed_by_the_files_own_rows(save):
    path = save({"x": [None, 1, 2], "y": [None, 3, None]})
    with pytest.raises(InputError, match="row 3, column 'y': the value is missing"):
        read(path, "any")
    assert read(path, "any", Selection(drop_missing=True)).values.tolist() == [[1, 3]]


def test_refused(save, monkeypatch):
    with pytest.raises(InputError, match="no values"):
        read(save({"x": pa.array([], pa.float64())}), "any")
    path = save({"x": [0.0] * 100_000})
    with pytest.raises(InputError, match="--sheet.*does not apply"):
        read(path, "any", Selection(sheet=1))
    monkeypatch.setattr("simstudy.data.limits.memory_bytes", lambda: 1_000_000)
    with pytest.raises(InputError, match="too large"):
        read(path, "any")
    path.write_bytes(path.read_bytes()[:-5])
    with pytest.raises(InputError, match="cut short"):
        read(path, "any")
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(InputError, match="'parquet'.*pip install pyarrow"):
        read(path, "any")
