"""Readable names for the measures and columns of the summary."""

import math
from collections.abc import Sequence

from simstudy.analysis.results import Row
from simstudy.report.selection import describe

_MEASURES = {
    "relative_error": "relative error",
    "signed_error": "signed relative error",
    "miss_below": "share with θ below the interval",
    "miss_above": "share with θ above the interval",
    "length": "length of the interval",
    "median_length": "median length of the interval",
    "mse": "mean squared error",
    "rmse": "root mean squared error",
    "model_se": "model standard error",
    "chosen_m_sd": "sd of the chosen m",
    "theta": "true value θ",
    "sd_estimate": "sd of the estimates",
    "hit_rate": "share of estimates near θ",
    "volatility": "volatility index",
    "distance": "Kolmogorov distance D",
    "scaled_distance": "√n D",
    "exceedance": "P(D > d)",
    "exceedance_bound": "bound on P(D > d)",
    "held_share_sd": "sd of the held share",
    "scaled_held_share_sd": "√r × sd of the held share",
    "g_star": "G*",
}
_COLUMNS = {
    "n": "sample size n",
    "m": "resample size m",
    "r": "resamples r",
    "s": "subsamples s",
    "b": "subsample size b",
    "m_share": "m/n",
    "gamma": "γ",
    "alpha": "α",
}


def measure_name(measure: str) -> str:
    return _MEASURES.get(measure, measure.replace("_", " "))


def column_name(column: str) -> str:
    return _COLUMNS.get(column.removesuffix("_rule"), column.removesuffix("_rule"))


def label(row: Row, columns: Sequence[str]) -> str:
    """Such as `blb, γ=0.7`."""
    parts = []
    for column in columns:
        value = row.get(column, "")
        if column in ("setting", "component") and value[:1].isdigit():
            parts.append(f"{column} {value}")
        else:
            short = _COLUMNS[column] if column in ("m_share", "gamma", "alpha") else column
            parts.append(describe([short], [value]))
    return ", ".join(dict.fromkeys(filter(None, parts)))


def with_error(value: float, error: float) -> str:
    """Such as `0.99999 (1.6e-06)`, or the value alone if it has no error."""
    if not 0 < error < math.inf:
        return f"{value:.6g}"
    to_the_error = math.ceil(math.log10(max(abs(value) / error, 1))) + 1
    return f"{value:.{max(to_the_error, 6)}g} ({error:.2g})"


def shorten(text: str, most: int) -> str:
    """Cut in the middle, since labels tend to differ at their ends."""
    text = " ".join(text.split())
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"
