"""These functions of a mean are irregular near 0. With `weights`, BLB's cost follows b."""


def _mean(x, weights):
    return x.mean() if weights is None else x @ weights / weights.sum()


def absolute_mean(x, weights=None):
    return abs(_mean(x, weights))


def squared_mean(x, weights=None):
    return _mean(x, weights) ** 2


def hodges(x, weights=None):
    """Return Hodges's estimator: the mean of n rows, halved if it is within n^(-1/4) of 0."""
    mean, n = _mean(x, weights), len(x) if weights is None else weights.sum()
    return mean if abs(mean) > n**-0.25 else mean / 2
