"""Tests of whether two sets of draws follow one law."""

import numpy as np
from scipy import stats

LEVEL = 1e-4  # some hundreds of seeded comparisons are made


def same_law_p(left, right, bins=25):
    """A chi-square test of homogeneity, which also suits laws with atoms and NaNs."""
    pooled = np.concatenate([left, right])
    scale = np.nanmax(np.abs(pooled)) or 1.0
    # Rounding joins the copies of an atom that two ways of summing set apart.
    pooled = np.nan_to_num(np.round(pooled / scale + 1e-9 * np.pi / 7, 7), nan=9.0)
    edges = np.unique(np.quantile(pooled, np.linspace(0, 1, bins + 1), method="inverted_cdf"))
    cell = np.searchsorted(edges, pooled) + np.searchsorted(edges, pooled, side="right")
    parts = cell[: len(left)], cell[len(left) :]
    table = np.array([np.bincount(part, minlength=cell.max() + 1) for part in parts])
    table = table[:, table.sum(axis=0) >= 10]
    return stats.chi2_contingency(table).pvalue if table.shape[1] > 1 else 1.0


def fit_p(counts, probabilities):
    """A chi-square test against exact probabilities, with the rare cells joined."""
    counts, expected = np.asarray(counts), np.asarray(probabilities) * np.sum(counts)
    rare = expected < 5
    if counts[expected == 0].any():
        return 0.0
    if expected[rare].sum() > 0:
        counts = np.append(counts[~rare], counts[rare].sum())
        expected = np.append(expected[~rare], expected[rare].sum())
    used = expected > 0
    gap = np.sum((counts[used] - expected[used]) ** 2 / expected[used])
    return stats.chi2.sf(gap, used.sum() - 1)
