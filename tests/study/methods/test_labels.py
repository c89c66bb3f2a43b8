"""Labels are matched alike for methods, statistics and true values."""

import numpy as np
import pandas as pd
import pytest

import simstudy

pytestmark = [pytest.mark.usefixtures("here"), pytest.mark.filterwarnings("ignore")]


def two_groups(n, rng, codes):
    """Draw rows whose groups have the means 10 and 20, in the order of their codes."""
    second = np.arange(n) % 2
    return pd.DataFrame({"g": np.take(codes, second), "y": rng.normal(10 + 10 * second, 0.01)})


def group_means(d):
    return d["y"].groupby(d["g"].to_numpy()).mean()


def by_index(d):
    return {"estimate": group_means(d), "se": pd.Series([1.0, 1.0])}


def biases(method, codes, **setting):
    population = {"name": two_groups, "codes": codes}
    settings = {"population": population, "n": 8, "sample": "as_returned", **setting}
    config = {"replicates": 3, "settings": settings, "methods": [method], "measures": "bias"}
    summary = simstudy.run(config, out="out", jobs=1, progress=False)
    components = summary.get("component", pd.Series([""])).astype(str)
    return dict(zip(components, summary["estimate"].round(), strict=True))


@pytest.mark.parametrize("codes", [[1, 2], [0, 1], [7.0, 3.0]])
def test_a_methods_unnamed_index_of_groups_is_matched_by_label(codes):
    first, second = map(int, codes)
    expected = {str(first): 0, str(second): 0}
    assert biases(by_index, codes, theta={second: 20, first: 10}) == expected


def test_such_an_index_names_the_components_where_theta_is_a_list():
    assert biases(by_index, [5, 7], theta=[10, 20]) == {"5": 0, "7": 0}


def test_a_range_of_groups_is_matched_by_label_for_a_statistic_and_a_true_value():
    def backwards(d):
        return pd.Series(group_means(d).to_numpy()[::-1], pd.RangeIndex(2, 0, -1))

    assert biases("estimate", [1, 2], statistic=backwards, theta={1: 10, 2: 20}) == {"1": 0, "2": 0}

    def theta():
        return pd.Series([20, 10], pd.RangeIndex(2, 0, -1))

    assert biases(by_index, [1, 2], theta=theta) == {"1": 0, "2": 0}


@pytest.mark.parametrize(
    ("estimate", "theta", "expected"),
    [
        (lambda d: pd.Series(group_means(d).to_numpy()), {2: 10, 1: 20}, {"2": 0, "1": 0}),
        (lambda d: d["y"].nlargest(2), [20, 20], {"1": 0, "2": 0}),
        (lambda d: d["y"].loc[[3]], 20, {"": 0}),
    ],
)
def test_row_numbers_go_by_place(estimate, theta, expected):
    assert biases(lambda d: {"estimate": estimate(d)}, [1, 2], theta=theta) == expected
