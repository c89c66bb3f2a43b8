import numpy as np


def midhinge(x):
    return np.quantile(x, [0.25, 0.75]).mean()


def odds(x):
    """Infinite on the resamples that have no negative value."""
    return np.sum(x > 0) / np.sum(x < 0)
