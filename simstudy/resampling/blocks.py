"""The length of a time series's stretches is given, or is chosen from its autocorrelations."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from simstudy.arrays import Floats
from simstudy.errors import InputError, OptionError, Undefined, blame
from simstudy.resampling import formulas
from simstudy.statistics import Sample, Statistic
from simstudy.statistics.means import MeanSample
from simstudy.statistics.samplers import BLOCK_TYPES
from simstudy.statistics.series import Series, as_series, group_bounds

OPTIMAL = "optimal"  # in a formula, the length by Politis and White's rule
# What `auto` stands for. The study extension-series-choice picked the second.
AUTO_PLAIN, AUTO_STUDENTIZED = OPTIMAL, f"2*{OPTIMAL}"
FEWEST_STRETCHES = 4  # a length that is chosen from the data leaves at least so many


def parse_block(given: Any, n: int, rows: int, *, studentized: bool) -> int | str:
    """Return a length below `rows`, or a formula in `optimal` that each sample works out."""
    word = str(given).strip().lower()
    if word == "auto":
        return AUTO_STUDENTIZED if studentized else AUTO_PLAIN
    if word.isalpha() and word not in (OPTIMAL, "n"):
        problem = f"block takes a number of rows, a formula in n, or auto; it is {given!r}"
        raise OptionError("block", problem)
    with blame("block"):
        if OPTIMAL in word:
            formulas.size(word, n=n, optimal=2.0)
            return word
        length = formulas.size(given, n=n)
    if not 1 <= length < rows:
        whole = "the data" if rows == n else "a subsample"
        raise OptionError(
            "block",
            f"block must be 1 or more, and shorter than {whole}, of {rows:,} rows, or all "
            f"resamples would be alike; it is {length:,}",
        )
    return length


def series_of(sample: Sample, block: int | str, kind: str, b: int | None, rng: Generator) -> Series:
    """Return the sample as a series with stretches of this kind, for subsamples of b rows."""
    sampler, bounds = BLOCK_TYPES[kind], group_bounds(sample)
    rows = int(np.diff(bounds).min()) * (b or sample.n) // sample.n
    if isinstance(block, str):
        columns = columns_for_rule(sample)
        optimal = max(optimal_block(column, sampler.VARIANCE_CONSTANT) for column in columns)
        try:
            length = formulas.size(block, n=sample.n, optimal=max(optimal, 1e-9))
        except InputError as error:
            raise Undefined(str(error)) from None
        block = max(min(length, rows // FEWEST_STRETCHES), 1)
    elif block >= rows and len(bounds) > 2:
        raise Undefined(f"block must be shorter than each group's series, and one has {rows} rows")
    return as_series(sample, sampler(block), rng)


def dependent_columns(statistic: Statistic, values: Floats) -> list[Floats]:
    """Return the series whose dependence matters: a regression's residuals, or else the columns."""
    table = values.reshape(len(values), -1)
    if statistic.shape != "regression":
        return list(table.T)
    centred = table - table.mean(axis=0)
    centred /= np.maximum(np.ptp(centred, axis=0), 1e-300)
    predictors, y = centred[:, :-1], centred[:, -1]
    return [y - predictors @ np.linalg.lstsq(predictors.T @ predictors, y @ predictors)[0]]


def columns_for_rule(sample: Sample) -> list[Floats]:
    """Return the series that a block must be long enough for, which may include their squares."""
    values = sample.given_rows if sample.numbers is None else sample.numbers
    if not values.size:
        raise Undefined("the block length cannot be chosen without a numeric column; give a number")
    if sample.grouping or sample.statistic.shape == "groups":
        codes, values = values[:, 0], values[:, 1:].copy()
        for code in np.unique(codes):
            values[codes == code] -= values[codes == code].mean(axis=0)
    columns = dependent_columns(sample.statistic, values)
    if len(columns) > 1:  # a column that only rises is the time itself
        columns = [one for one in columns if np.diff(one).min() < 0] or columns
    if sample.statistic.smooth and sample.statistic.path is not MeanSample:
        # An sd or a correlation also feels runs of large values, as in a share's returns.
        columns += [(one - one.mean()) ** 2 for one in columns]
    return columns


def optimal_block(x: Floats, variance_constant: float) -> float:
    """Return the block length that best estimates the variance of a series's mean.

    This is the rule of Politis and White (2004), as Patton, Politis and White (2009) corrected it.
    """
    n, spread = len(x), np.ptp(x)
    if not spread:
        return 1.0
    x = (x - x.mean()) / spread
    run, limit = max(5, int(math.log10(n))), 2 * math.sqrt(math.log10(n) / n)
    most = min(math.ceil(math.sqrt(n)) + run, n - 2)
    products = [float(x @ x)]

    def extend() -> None:
        products.append(float(x[len(products) :] @ x[: -len(products)]))

    # The window is twice the first lag from which `run` autocorrelations in a row are negligible.
    window, negligible = most, 0
    for lag in range(1, most):
        extend()
        head, tail = (products[0] - part @ part for part in (x[: lag + 1], x[-lag - 1 :]))
        is_small = products[lag] ** 2 < limit**2 * head * tail
        negligible = negligible + 1 if is_small else 0
        if negligible == run:
            window = min(2 * (lag - run + 1), most)
            break
    while len(products) <= window:
        extend()
    lags = np.arange(1, window + 1)
    weighted = 2 * np.minimum(1, 2 * (1 - lags / max(window, 1))) * products[1 : window + 1]
    bias, variance = weighted @ lags, products[0] + weighted.sum()
    length = (2 * n * bias**2 / (variance_constant * variance**2)) ** (1 / 3) if variance else n
    return float(min(length, math.ceil(min(3 * math.sqrt(n), n / 3))))
