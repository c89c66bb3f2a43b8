"""Parquet files, under the rules for text tables."""

import sys
from decimal import Decimal

import pandas as pd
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
