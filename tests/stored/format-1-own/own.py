import numpy as np


def skewed(n, rng, shape):
    return [rng.gamma(shape) for _ in range(n)]


def picky(x, level, rng):
    if x[0] > 2:
        raise ArithmeticError("too large")
    centre = x.mean() + rng.normal() / 100
    return {"estimate": centre, "low": centre - level, "high": centre + level, "p": 0.04}


def gaps(x):
    return {"estimate": x.mean(), "se": np.nan if x[1] > 3 else x.std() / 3}


def centre_and_spread(x):
    return {"centre": x.mean(), "spread": x.std()}
