"""The same values give the same result, whatever holds them."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
from hypothesis import given, settings
from hypothesis import strategies as st

import simstudy
from simstudy.data import read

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
