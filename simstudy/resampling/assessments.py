"""An assessment sums up a subsample's resamples, and a combination sums up the subsamples."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simstudy.arrays import Floats
from simstudy.resampling.spread import Quantiles, Spread


@dataclass(frozen=True)
class Assessment:
    of: Callable[[Spread, Quantiles], Floats]
    power: int = 1  # of the scale that it carries
    needs_theta: bool = False  # its true value is a distance from theta


def width(spread: Spread, quantiles: Quantiles) -> Floats:
    """Return the distance between the two quantiles."""
    lower, upper = quantiles
    return spread.quantile(upper) - spread.quantile(lower)


ASSESSMENTS = {
    "width": Assessment(width),
    "se": Assessment(lambda spread, _: spread.sd),
    "variance": Assessment(lambda spread, _: spread.variance, power=2),
    "bias": Assessment(lambda spread, _: spread.mean, needs_theta=True),
}


def interquartile_mean(values: Floats) -> Floats:
    """Return the mean without the lowest and the highest quarter."""
    count = values.shape[-1]
    return np.sort(values)[..., count // 4 : count - count // 4].mean(axis=-1)  # type: ignore[no-any-return]


# Each is over the last axis.
COMBINATIONS: dict[str, Callable[[Floats], Floats]] = {
    "mean": lambda values: values.mean(axis=-1),
    "median": lambda values: np.median(values, axis=-1),
    "iqm": interquartile_mean,
}
