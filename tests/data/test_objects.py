"""Columns and values that are easily misread, in each kind of container."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from simstudy.data import Selection, read, read_samples
from simstudy.errors import InputError

TABLES = [dict, pd.DataFrame, pl.DataFrame, pa.table, lambda table: pl.DataFrame(table).lazy()]
VECTORS = [list, np.array, pd.Series, pl.Series, pa.array]
HITS, SCORES = [True, False, True], [0.5, 1.5, 2.5]


@pytest.mark.parametrize("table", TABLES)
def test_booleans_are_0_and_1_and_keep_their_place(table):
    data = read(table({"hit": HITS, "who": list("abc"), "score": SCORES}), "any")
    assert data.values.tolist() == [[1, 0.5], [0, 1.5], [1, 2.5]]
    assert (data.names, data.left_out) == (("hit", "score"), ("who",))


@pytest.mark.parametrize("shape", ["any", "pair"])
@pytest.mark.parametrize("vector", VECTORS)
def test_booleans_in_a_tuple(vector, shape):
    data = read((vector(HITS), vector(SCORES)), shape)
    assert data.values.tolist() == [[1, 0.5], [0, 1.5], [1, 2.5]] and data.from_tuple


@pytest.mark.parametrize("vector", [*VECTORS, lambda cells: pd.Series(cells, dtype="boolean")])
def test_booleans_with_a_gap(vector):
    data = read(vector([True, None, False]), "column", Selection(drop_missing=True))
    assert data.values.tolist() == [1, 0]


@pytest.mark.parametrize(
    ("low", "high"), [(1, 2), (-1, 1), (2, 10), (0.5, 0.75), (False, True), ("a", "b"), ("2", "10")]
)
def test_any_two_group_codes_are_0_and_1_in_sorted_order(low, high):
    data = read({"arm": [high, low, high], "y": SCORES}, "groups")
    assert data.values.tolist() == [[1, 0.5], [0, 1.5], [1, 2.5]]
    assert data.groups == (str(low), str(high))


@pytest.mark.parametrize("twin", ["Orle\u0301ans 2", "Orléans\xa02", "\ufeffOrléans 2\u200b"])
@pytest.mark.parametrize("vector", [*VECTORS, lambda cells: pd.Series(cells, dtype="category")])
def test_labels_that_look_the_same_are_one(vector, twin):
    table = {"cite\u0301": vector(["Orléans 2", twin, "Paris"] * 2), "y": SCORES * 2}
    assert read(table, "groups", Selection(group="cité")).groups == ("Orléans 2", "Paris")
    assert read(table, "column", Selection(cluster=1)).clusters.tolist() == [0, 0, 1] * 2
    assert read(table, "regression").values[:, 0].tolist() == [0, 0, 1] * 2


def test_labels_that_differ_only_in_case_get_a_warning():
    table = {"site": ["North", "north", "South"] * 2, "y": SCORES * 2}
    for data in (read(table, "regression"), read(table, "column", Selection(strata="site"))):
        assert "'North' and 'north'" in data.warnings[0]


@pytest.mark.parametrize("codes", [[0, 1, 2], [1, 1, 1], list("abc")])
def test_other_than_two_groups_are_refused(codes):
    with pytest.raises(InputError, match="compares two groups"):
        read((codes, SCORES), "groups")


@pytest.mark.parametrize("vector", [*VECTORS, lambda cells: list(map(str, cells))])
def test_whole_numbers_whose_spread_a_float_would_lose(vector, rng):
    offsets = rng.normal(0, 300, 50).astype(np.int64)
    with pytest.raises(InputError, match="lose its last digits.*Subtract a constant"):
        read(vector((17 * 10**17 + offsets).tolist()), "column")
    wide = (17 * 10**17 + 10**9 * offsets + 1).tolist()
    sd = read(vector(wide), "column").values.std()
    assert sd == pytest.approx(1e9 * offsets.std(), rel=1e-8)


def test_lost_digits_are_refused_in_separate_samples_too():
    times = 17 * 10**17 + np.arange(0, 900, 30)
    with pytest.raises(InputError, match="lose its last digits"):
        read_samples([times[:10], times[10:]])


@pytest.mark.parametrize("vector", [*VECTORS, lambda cells: np.array(cells, "m8[ms]")])
def test_durations_are_seconds_with_a_note(vector):
    waits = [datetime.timedelta(minutes=2), None, datetime.timedelta(milliseconds=1500)]
    data = read(vector(waits), "column", Selection(drop_missing=True))
    assert data.values.tolist() == [120, 1.5] and "as seconds" in data.notes[0]


@pytest.mark.parametrize("vector", [*VECTORS, lambda cells: np.array(cells, "M8[ns]")])
def test_dates_are_no_numbers(vector):
    with pytest.raises(InputError, match="text or dates"):
        read(vector([datetime.datetime(2024, 1, day) for day in (1, 2, 3)]), "column")


@pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame, pa.table])
def test_rows_come_back_as_a_frame_of_the_same_library(table):
    frame = table({"who": list("abc"), "y": [1.0, None, 3.0]})
    rows = read(frame, "any", Selection(drop_missing=True)).frame_rows()(np.array([1, 1, 0]))
    assert type(rows) is type(frame)
    assert list(map(str, rows["who"])) == ["c", "c", "a"]
