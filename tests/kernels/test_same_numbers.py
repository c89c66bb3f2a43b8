"""Every path gives the numbers of 943e815, whatever processor it is compiled for.

Run as a script, this file writes its own reference. That was done with the package of 943e815.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from simstudy.kernels import order, regression, shorth, streams, sums, xicor

REFERENCE = Path(__file__).with_name("numbers_of_943e815.json")
R = 70  # two bundles and a part of one


def of_sums(rng, n, m, replace):
    sizes = [m // 2, m] if m > 1 else [m]
    x = rng.random(n)
    return np.concatenate([sums.resample_sums(rng, x, -1.0, sizes, R, replace, p) for p in (1, 2)])


def of_shorth(rng, n, m, replace):
    tied = np.sort(rng.integers(1, 2 * n, n)).astype(float)  # so that the first window must win
    return shorth.resample_shorths(rng, tied, m, R, replace)


def of_xicor(rng, n, m, replace):
    levels = rng.permutation(n).astype(np.uint32)
    return 2 + xicor.resample_xis(rng, levels, None, m, R, replace)


def of_maximum(rng, n, m, replace):
    return order.order_positions(rng, n, m, m, R, replace, with_next=False)[0]


def of_ols(rng, n, k, replace):
    table = regression.pad_columns(rng.random((n, k)) - 0.5, rng.random(n))
    sizes = np.array([n // 2, n - 1])
    return 9 + regression.nested_fits(streams.seed_lanes(rng), table, k, sizes, 11, replace)


# Bundles, small and with many unsure lanes; few rows; a bitmap; and most of the rows.
SUBSETS = [(2, 2), (33, 31), (100, 5), (5000, 595), (60_000, 20_001), (784, 9), (5000, 96),
           (32_767, 33), (5000, 97), (40_000, 20), (70_000, 60_000)]  # fmt: skip
# With and without rejected draws; whole and part steps; several blocks; counts.
DRAWS = [(1, 1), (30, 30), (32, 64), (100, 100), (7429, 62), (7429, 3001), (20_000, 20_000),
         (50, 20_000)]  # fmt: skip
CASES = [
    *((f, n, m, False) for f in (of_sums, of_shorth, of_xicor) for n, m in SUBSETS),
    *((of_sums, n, m, True) for n, m in DRAWS),
    *((f, 300, m, True) for f in (of_shorth, of_xicor) for m in (20, 300)),
    *((of_maximum, 900, m, False) for m in (3, 30, 900)),
    *((of_ols, 1200, k, replace) for k in (1, 4, 5, 7, 8, 13) for replace in (True, False)),
]


def name_of(function, *arguments):
    return " ".join(map(str, [function.__name__, *arguments]))


def fingerprint(function, *arguments):
    """A sum of positive terms, in which any other draw or order shows."""
    values = function(np.random.default_rng(1), *arguments).ravel()
    return float(values @ np.linspace(1, 2, len(values)))


@pytest.mark.parametrize("case", CASES, ids=lambda case: name_of(*case))
def test_the_numbers_are_those_released(case):
    expected = json.loads(REFERENCE.read_text())[name_of(*case)]
    assert fingerprint(*case) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("odd", [np.inf, np.nan])
def test_a_value_that_is_not_finite_spoils_only_the_subsets_that_hold_it(odd):
    def totals(x):
        return sums.resample_sums(np.random.default_rng(1), x, 0.0, [10], R, False, 1)

    marked = np.arange(40) == 7
    assert (np.isfinite(totals(np.where(marked, odd, 1.0))) == (totals(1.0 * marked) == 0)).all()


if __name__ == "__main__":
    found = {name_of(*case): fingerprint(*case) for case in CASES}
    REFERENCE.write_text(json.dumps(found, indent=0) + "\n")
