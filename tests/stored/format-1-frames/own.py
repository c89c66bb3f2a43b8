import numpy as np
import pandas as pd


def trial(n, rng, effect, balanced=True):
    arm = np.arange(n) % 2 if balanced else rng.integers(2, size=n)
    y = effect * arm + rng.normal(size=n)
    return pd.DataFrame({"arm": np.where(arm, "new", "old"), "site": np.arange(n) // 4, "y": y})


def true_means(effect):
    return {"old": 0.0, "new": effect}


def arm_means(d, trim, rng):
    y = d["y"].clip(-trim, trim).groupby(d["arm"])
    return {"estimate": y.mean(), "se": y.sem(), "clipped": (d["y"].abs() > trim).sum(),
            "lucky": rng.random() < 0.5}


def spread(d):
    return d["y"].groupby(d["arm"]).std()


def shifted(x, by):
    return x.mean() + by[0]


def middle(x, setting, statistic, level):
    if x[0] > 1:
        raise ValueError("too large a start")
    return {"estimate": statistic(x), "low": -level, "high": setting["n"] / 10}


def largest(replicates):
    return replicates["estimate"].max()
