"""What users are told about their interval: the reasons for it, and the warnings."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.random import Generator

from simstudy.kernels.compiler import Floats
from simstudy.resampling.defaults import recipe_for
from simstudy.resampling.design import ESTIMATE, Design
from simstudy.resampling.rate import LOW_RATE, LOW_RATE_WARNING
from simstudy.statistics import Sample, Statistic

_FEW_ROWS = 30
_FEW_BEYOND = 10
_TWO_TAILED = ("percentile", "shortest", "norm", "bca")
_LOOKED_AT = 100_000  # rows enough to see ties and tails


def about_design(
    method: str, design: Design, sample: Sample, m: int, given: dict[str, Any]
) -> Iterator[str]:
    statistic, n = sample.statistic, sample.n
    if statistic.bootstrap_fails and (not design.rescale or m >= n):
        yield (
            f"The method {method} is inconsistent for {statistic.name} here: the interval does "
            "not reach its level, however large n is. Use m_out_of_n with m well below n."
        )
    elif statistic.bootstrap_fails and m > n / 2:
        yield f"m/n = {m / n:.2f} is large: for {statistic.name}, m must be well below n."
    if statistic.name in ("max", "min") and design.interval in _TWO_TAILED:
        yield (
            f"Resamples of {statistic.name} err on one side only, so the {design.interval} "
            "interval misses its level. Use basic."
        )
    if statistic.name == "quantile":
        q = statistic.options["q"]
        if (beyond := round(n * min(q, 1 - q), 6)) < _FEW_BEYOND:
            yield (
                f"Only about {beyond:.2g} rows lie beyond this quantile, and no resample passes "
                "the most extreme one, so the interval covers too little."
            )
    if statistic.name == "mean" and design.interval == "bca" and _has_outliers(sample.data):
        yield (
            "A few outliers make most of the variance. If such values can fall on either side, "
            "bca covers too little: use the symmetric interval."
        )
    if not design.replace and given["fpc"] is False and m > n / 10:
        yield (
            f"m/n = {m / n:.2f} is large for draws without replacement, so the interval is too "
            "short. Use fpc or a smaller m."
        )
    if design.rescale and not isinstance(design.rate, str) and design.rate < LOW_RATE:
        yield LOW_RATE_WARNING
    if design.r is not None and design.r * (1 - design.quantiles[1]) < 1:
        yield f"r = {design.r} resamples are too few for this level: the interval is too short."


def about_data(method: str, sample: Sample, rate: float | None, rng: Generator) -> Iterator[str]:
    name, data = sample.statistic.name, sample.data[:: max(sample.n // _LOOKED_AT, 1)]
    if sample.n < _FEW_ROWS:
        yield f"There are only {sample.n} rows, so the interval may be far from its level."
    columns = data.reshape(len(data), -1).T
    columns = columns[-1:] if sample.statistic.shape == "regression" else columns
    few = min(len(data) / 2, 10 * math.log(len(data)))
    tied = (column for column in columns if len(np.unique(column[:1000])) <= few)  # spares a sort
    distinct = min((len(np.unique(column)) for column in tied), default=math.inf)
    if distinct <= few:
        yield f"The data have heavy ties ({distinct} distinct values), so the level is rough."
    if sample.statistic.rate is None:
        if (
            method == "bootstrap"
            and np.mean(sample.deviations(sample.n, 100, True, rng) == 0) > 0.4
        ):
            yield (
                "Many resamples give the estimate itself, as with a maximum, where the "
                "bootstrap is inconsistent. Try the method m_out_of_n."
            )
    elif name in ("max", "min") and rate == 1:
        yield from _about_endpoint(sample.data if name == "max" else -sample.data, name)
    elif name in ("mean", "restricted_mean", "sd", "variance") and _tail_is_heavy(data):
        yield f"A few values dominate the variance: the data may lack {sample.statistic.assumes}."
    elif name == "xicor" and sample.estimate[0] > 1 - 6 / (sample.n + 1):
        yield "y looks like a function of x, where the rate of xicor is not 1/2."


def _tail_is_heavy(x: Floats) -> bool:
    squares = (x - np.median(x)) ** 2
    return len(x) >= 50 and bool(squares.max() > max(0.1, 6 / math.sqrt(len(x))) * squares.sum())


def _has_outliers(x: Floats) -> bool:
    """Whether the kurtosis is far above a normal law's, and leaves the variance ill determined."""
    if len(x) > _LOOKED_AT or not np.ptp(x):
        return False
    squares = ((x - x.mean()) / np.ptp(x)) ** 2
    return bool(np.mean(squares**2) / np.mean(squares) ** 2 > max(9, len(x) / 8))


def _about_endpoint(x: Floats, name: str) -> Iterator[str]:
    """At rate 1 the gaps between the top values are alike, so their ratio has an F law."""
    from scipy.special import fdtr

    gaps = min(len(x) // 2, int(6 * math.sqrt(len(x))))
    if gaps < 12:
        return
    top = np.sort(np.partition(x, len(x) - gaps - 1)[-gaps - 1 :])[::-1]
    outer = max(gaps // 8, 3)
    near, far = (top[0] - top[outer]) / outer, (top[outer] - top[-1]) / (gaps - outer)
    ratio = near / far if far else math.inf
    chance = fdtr(2 * outer, 2 * (gaps - outer), ratio) if far else 1.0
    if min(chance, 1 - chance) < 0.001 and not 0.5 < ratio < 2:
        trend = "thin out" if ratio > 1 else "pile up"
        yield (
            f"The data {trend} towards their {name}imum, so rate 1 looks wrong: the endpoint may "
            "be infinite, or its density 0 or unbounded. Distrust the interval, or give the rate."
        )


def reasons(method: str, design: Design, statistic: Statistic, given: dict[str, Any]) -> list[str]:
    """Why the method, m and the rate are what they are. `given` holds the user's options."""
    said = []
    if given["method"] is None and statistic.bootstrap_fails and method == "m_out_of_n":
        said.append(
            f"The ordinary bootstrap is inconsistent for {statistic.name}, so m is below n."
        )
    elif given["method"] is None and method == "bootstrap":
        known = statistic.rate is not None
        needs = statistic.assumes if known else "a smooth statistic; if it is not, use m_out_of_n"
        said.append(f"The ordinary bootstrap needs no rate. It assumes {needs}.")
    if isinstance(design.m, str):
        said.append(f"m was chosen from the data by the rule {design.m}.")
    elif method == "m_out_of_n" and given["m"] is None:
        said.append(f"m = {recipe_for(statistic).m} is the default for {statistic.name}.")
    if design.fpc and not design.replace:
        said.append("Draws are without replacement, and corrected for m/n (fpc).")
    if design.rate == ESTIMATE:
        said.append("The rate was estimated from the data, which is rough: give it if it is known.")
    elif design.needs_rate and given["rate"] is None:
        said.append(f"Rate {design.rate:.3g} for {statistic.name} assumes {statistic.assumes}.")
    return said
