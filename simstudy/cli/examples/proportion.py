"""The method of proportion.yaml."""

from statistics import NormalDist

import numpy as np


def wald(sample: np.ndarray, level: float, added: int) -> dict[str, float]:
    """The normal interval for a proportion, after adding successes and as many failures."""
    n = len(sample) + 2 * added
    share = (sample.sum() + added) / n
    se = np.sqrt(share * (1 - share) / n)
    z = NormalDist().inv_cdf((1 + level) / 2)
    return {"estimate": share, "se": se, "low": share - z * se, "high": share + z * se}
