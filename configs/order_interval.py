"""The interval of Example 3 of the n log n preprint, for nlogn-coverage.yaml."""

import math


def between_order_statistics(means):
    """Return the ceil(0.025 r)-th and the ceil(0.975 r)-th least of r means."""
    means.sort()
    return tuple(means[math.ceil(round(p * len(means), 9)) - 1] for p in (0.025, 0.975))
