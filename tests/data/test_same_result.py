"""The same values give the same result, whatever holds them."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simstudy
from simstudy.data import read
from simstudy.errors import InputError

# A workbook holds 15 digits.
NUMBERS = st.floats(-1e12, 1e12).map(lambda x: float(f"{x:.15g}")) | st.integers(-999, 999)
COLUMNS = st.lists(NUMBERS, min_size=6, max_size=6) | st.lists(
    st.booleans(), min_size=6, max_size=6
)


def containers(columns, folder):
    table = dict(zip("xyz", columns, strict=False))
    frame = pd.DataFrame(table)
    lists = {name: cells.tolist() for name, cells in frame.items()}
    rows = [list(row) for row in zip(*columns, strict=True)]
    yield from (rows, np.array(rows), tuple(columns), table, frame.to_dict("records"))
    yield from (frame, pl.DataFrame(lists), pa.table(lists))
    frame.to_csv(folder / "a.csv", index=False, float_format="%.17e")
    frame.to_csv(folder / "b.csv.gz", sep=";", decimal=",", float_format="%.17e")
    frame.to_excel(folder / "c.xlsx", index=False, startrow=2)
    frame.to_parquet(folder / "d.parquet")
    np.save(folder / "e.npy", np.array(rows))
    yield from sorted(folder.iterdir())


@settings(max_examples=25)
@given(st.lists(COLUMNS, min_size=1, max_size=3))
def test_same_values(tmp_path_factory, columns):
    expected = np.array(columns, dtype=float).T.squeeze().tolist()
    for container in containers(columns, tmp_path_factory.mktemp("same")):
        assert read(container, "any").values.tolist() == expected, container


def test_same_interval(tmp_path, rng):
    columns = [rng.normal(size=40).round(6).tolist()]
    intervals = {
        (result.estimate, result.low, result.high)
        for container in containers(columns, tmp_path)
        for result in [simstudy.confidence_interval(container, "mean", r=200, rng=1)]
    }
    assert len(intervals) == 1


INDEXES = {
    "none": lambda n: pd.RangeIndex(n),
    "row numbers": lambda n: pd.Index(np.arange(n)[::-1] * 3 % 101),
    "row names": lambda n: pd.Index([f"r{j}" for j in range(n)]),
    "two unnamed levels": lambda n: pd.MultiIndex.from_arrays(divmod(np.arange(n), 4)),
    "years": lambda n: pd.RangeIndex(2001, 2001 + n, name="year"),
    "sites and plots": lambda n: pd.MultiIndex.from_arrays(
        [np.where(np.arange(n) < 5, "north", "south"), np.arange(n) % 5], names=["site", "plot"]
    ),
}


def saved_in_each_format(frame, folder, index, title):
    (folder / "a.csv").write_text("Field trial, spring\n\n" * title + frame.to_csv(index=index))
    with pd.ExcelWriter(folder / "b.xlsx", engine="openpyxl") as writer:
        frame.to_excel(writer, index=index, startrow=2 * title)
        if title:
            writer.book.active["A1"] = "Field trial, spring"
    frame.to_parquet(folder / "c.parquet", index=None if index else False)
    return sorted(folder.iterdir())


def slopes(data):
    result = simstudy.confidence_interval(data, "ols", interval="percentile", r=50, rng=1)
    return result.components, result.n, np.c_[result.estimate, result.low, result.high].tolist()


@pytest.mark.filterwarnings("ignore::simstudy.errors.ResamplingWarning")
@settings(max_examples=30)
@given(st.integers(0, 999), st.sampled_from(list(INDEXES)), st.booleans(), st.booleans())
def test_one_table_gives_one_interval_in_every_format(tmp_path_factory, seed, index, title, total):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(16, 30))
    frame = pd.DataFrame({"x": rng.normal(size=n), "y": rng.gamma(4, size=n)}).round(4)
    sums = frame.sum()
    frame = frame.reindex(range(n + total)).fillna(sums).set_axis(INDEXES[index](n + total))
    if total and index == "row names":
        frame = frame.rename({f"r{n}": "Total"})
    for path in saved_in_each_format(frame, tmp_path_factory.mktemp("one"), index != "none", title):
        if total:
            with pytest.raises(InputError, match="looks like a (total|summary)"):
                slopes(path)
        else:
            assert slopes(path) == slopes(frame.reset_index(drop=not frame.index.names[0])), path
