"""In-memory data: what is taken, what is noted and what is refused."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simstudy.data import Selection, read
from simstudy.errors import InputError


def taken(data, shape, source=None, **options):
    return read(data, shape, Selection(**options), name=source)


@pytest.fixture
def frame():
    rng = np.random.default_rng(1)
    x, y = rng.normal(size=(2, 12))
    return pd.DataFrame({"x": x, "type": ["Veh", "Bus", "Air"] * 4, "y": y})


@pytest.mark.parametrize(
    "data",
    [
        [1, 2, 3],
        (1, 2, 3),
        range(1, 4),
        ["1", " 2", "3e0"],
        np.array([[1], [2], [3]], dtype=">i2"),
        np.array([1.0, 0, 2, 0, 3])[::2],
        pd.Series([1, 2, 3], dtype="Int64"),
        pd.DataFrame({"id": list("abc"), "x": [1, 2, 3]}),
    ],
)
def test_one_column(data):
    values = taken(data, "column").values
    assert values.tolist() == [1, 2, 3]
    assert values.dtype == np.float64 and values.flags.c_contiguous


@pytest.mark.parametrize(
    ("size", "shape"), [(9, "column"), ((9, 2), "pair"), ((9, 3), "any"), ((9, 3), "regression")]
)
def test_clean_arrays_are_neither_copied_nor_changed(size, shape):
    data = np.random.default_rng(1).normal(size=size)
    data.flags.writeable = False
    assert np.shares_memory(taken(data, shape).values, data)


def test_arrays_need_no_pandas():
    code = (
        "import sys; from simstudy.data import read;"
        "read([1, 2], 'column'); sys.exit('pandas' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_columns_by_name_or_number(frame):
    assert taken(frame, "pair", columns=[" Y ", "1"]).names == ("y", "x")
    assert "'type'" in taken(frame, "pair").notes[0]
    assert taken(frame, "any", drop=["x"]).values.shape == (12,)
    with pytest.raises(InputError, match="x, type, y"):
        taken(frame, "column", columns=["z"])
    with pytest.raises(InputError, match="from: 'x', 'y'$"):
        taken(frame, "column")


def test_a_tuple_of_long_vectors_holds_columns_for_any_statistic():
    x, y = np.arange(5.0), [2, 4, 6, 8, 9]
    assert np.array_equal(taken((x, y), "any").values, np.c_[x, y])
    assert np.array_equal(taken((x, y, x**3), "any").values, np.c_[x, y, x**3])
    assert np.array_equal(taken((x,), "column").values, x)
    assert taken(((1, 2), (3, 4), (5, 6)), "any").values.shape == (3, 2)


def test_tuples(frame):
    assert taken(([1, 2], [3, 4]), "pair").values.tolist() == [[1, 3], [2, 4]]
    matrix = frame[["x", "y"]].to_numpy()
    assert taken((matrix, range(12)), "regression").names == ("x1", "x2", "y")
    with pytest.raises(InputError, match="differ in length"):
        taken(([1, 2], [3]), "pair")


@pytest.mark.parametrize(
    "data",
    [
        [1, None, 3],
        [1, np.inf, 3],
        [1, 10**400, 3],
        [1, "oops", 3],
        np.ma.array([1, 2, 3], mask=[0, 1, 0]),
        pd.Series([1, pd.NA, 3], dtype="Int64"),
    ],
)
def test_missing_values(data):
    with pytest.raises(InputError, match="row 2, column '1'.*--drop-missing.*drop_missing=True"):
        taken(data, "column")
    dataset = taken(data, "column", drop_missing=True)
    assert dataset.values.tolist() == [1, 3]
    assert "Dropped 1 of 3" in dataset.notes[0]


def test_only_chosen_columns_lose_rows(frame):
    frame.loc[0, "y"] = np.nan
    assert len(taken(frame, "column", columns=["x"], drop_missing=True).values) == 12


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([], "no values"),
        (pd.DataFrame(), "no values"),
        ([1j], "complex"),
        ([[1, 2], [3]], "differ in length"),
        (np.ones((2, 2, 2)), r"\(2, 2, 2\)"),
        ({1, 2}, "not set"),
        (["a", "b"], "holds text"),
        (pd.Series(pd.date_range("2020", periods=3)), "holds text"),
        ([np.nan], "no row is complete"),
        (["999", "1,234"], "can't read '1,234'"),
    ],
)
def test_refused(data, message):
    with pytest.raises(InputError, match=message):
        taken(data, "column", drop_missing=True)


def test_dummies(frame):
    before = frame.copy()
    dataset = taken(frame, "regression", response="x")
    assert dataset.names == ("type[Bus]", "type[Veh]", "y", "x")
    assert dataset.values[:3, :2].tolist() == [[0, 1], [1, 0], [0, 0]]
    assert frame.equals(before)


def test_codes(frame):
    assert taken(frame, "regression", factors="codes").values[:3, 1].tolist() == [3, 2, 1]
    frame["type"] = pd.Categorical(frame["type"], ["Bus", "unused", "Veh", "Air"])
    assert taken(frame, "regression", factors="codes").values[:3, 1].tolist() == [2, 1, 3]


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_redundant_predictors_at_any_scale(frame, scale):
    extra = {"one": 1.0, "twin": scale * (3 * frame.x + 7), "square": scale * frame.x**2}
    dataset = taken(frame.assign(**extra), "regression", response="y", drop=["type"])
    assert dataset.names == ("x", "square", "y")
    assert "constant" in dataset.notes[0] and "collinear" in dataset.notes[1]


def test_regressions_refused(frame):
    for data, message in [
        (frame.assign(type=list("abcdefghijkl")), "identifier"),
        (frame.assign(type=[1, 2, "x"] * 4), "row 3, column 'type'"),
        (frame[["x", "y"]].head(2), "at least 3 rows"),
        (frame[["y"]], "one predictor"),
    ]:
        with pytest.raises(InputError, match=message):
            taken(data, "regression")


CELLS = st.none() | st.booleans() | st.floats() | st.integers() | st.text("1a,. ", max_size=3)


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(
    st.lists(CELLS) | st.lists(st.lists(CELLS, min_size=2, max_size=3)),
    st.sampled_from(["column", "pair", "regression", "any"]),
    st.booleans(),
)
def test_result_or_input_error(data, shape, drop_missing):
    try:
        values = taken(data, shape, drop_missing=drop_missing).values
    except InputError:
        return
    assert values.size and np.isfinite(values).all()


@pytest.mark.parametrize("shape", ["column", "any"])
def test_a_clean_vector_gives_what_a_list_gives(shape):
    quick, plain = (read(data, shape) for data in (np.arange(6.0)[::2], [0.0, 2.0, 4.0]))
    assert quick.values.tolist() == plain.values.tolist() and quick.values.flags.c_contiguous
    blank = {"values": None, "frame_source": None}
    assert vars(quick) | blank == vars(plain) | blank
    assert quick.frame_rows()(np.array([2, 0])).equals(plain.frame_rows()(np.array([2, 0])))
