"""Mistakes in a call get one error that names the cause."""

import numpy as np
import pytest

from simstudy import InputError
from simstudy import confidence_interval as ci
from simstudy.errors import Undefined

X = np.arange(30.0)


@pytest.mark.parametrize(
    ("se", "said"),
    [
        (lambda x: 1 / 0, "se was given the data, and failed with ZeroDivisionError"),
        (lambda x: -1, "and returned -1.0, which is negative"),
        (lambda x: [1, 2], "and returned 2 numbers, not 1"),
        (lambda x: 0, "se returned 0"),
    ],
)
@pytest.mark.parametrize("statistic", ["mean", np.std])
def test_a_faulty_standard_error(statistic, se, said):
    with pytest.raises(InputError, match=said):
        ci(X, statistic, se=se)


@pytest.mark.parametrize(
    ("option", "value"),
    [("level", "0.9"), ("level", [0.9]), ("gamma", "0.7"), ("tolerance", "a"), ("replace", "no")],
)
def test_an_option_of_the_wrong_type(option, value):
    with pytest.raises(InputError, match=f"{option} takes"):
        ci(X, "mean", **{option: value})


def test_a_function_that_returns_nothing():
    with pytest.raises(Undefined, match="and returned None"):
        ci(X, lambda x: None)


@pytest.mark.parametrize(
    "function",
    [
        lambda d: d["other"].mean(),
        lambda d: d.dropna()["x"].mean(),
        lambda d: d.mean(axis=0),
        lambda d: d.iloc[:, -1].mean(),
        lambda d: d[:, 0].mean(),
    ],
)
def test_a_gap_in_a_column_that_the_function_may_need(function):
    data = {"x": X, "y": X**2, "other": np.where(X > 0, X, np.nan)}
    with pytest.raises(InputError, match="choose the others with --column"):
        ci(data, function)


def test_a_nan_is_not_skipped_by_a_frame_that_the_user_never_gave():
    with pytest.raises(Undefined, match="returned nan"):
        ci({"x": X - 2.5}, lambda x: np.log(x).mean())
