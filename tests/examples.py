"""A statistic and data for it, by its name."""

import numpy as np

from simstudy.statistics import get_statistic


def named(name):
    return get_statistic(name, q=0.3 if name == "quantile" else None)


def data_for(statistic, n, rng, tied=False):
    columns = {"column": 1, "pair": 2, "groups": 2, "regression": 3}[statistic.shape]
    data = rng.exponential(size=(n, columns)) - 0.8
    data[:, -1] += data[:, 0]
    data = np.round(data * 2) if tied else data
    if statistic.shape == "groups":
        data[:, 0] = np.arange(n) >= 0.4 * n
    if statistic.name == "logistic":  # few responses alternate along x, so that they overlap
        ranks = np.argsort(np.argsort(data[:, 0], kind="stable"))
        return np.column_stack([data[:, 0], ranks % 2 if n < 30 else data[:, 1] > 0])
    if statistic.name == "ratio":  # a sum that is 0 but for rounding has no stable ratio
        data[:, 1] += 9
    return data[:, 0].copy() if columns == 1 else data
