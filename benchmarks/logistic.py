"""Time a bootstrap of a logistic regression, beside statsmodels and batched NumPy."""

import numpy as np
from scipy.special import expit

import simstudy
from benchmarks.measuring import Effort, Rows, race
from simstudy.arrays import Floats

_BATCH = 64  # resamples in one matrix product


def _by_numpy(design: Floats, y: Floats, start: Floats, r: int, rng: np.random.Generator) -> Floats:
    """Take Newton's steps from the sample's fit, for a batch of resamples at a time."""
    (n, k), fits = design.shape, []
    rows, columns = np.triu_indices(k)
    products = design[:, rows] * design[:, columns]
    for first in range(0, r, _BATCH):
        size = min(_BATCH, r - first)
        drawn = rng.integers(n, size=(size, n)) + n * np.arange(size)[:, None]
        counts = np.bincount(drawn.ravel(), minlength=size * n).reshape(size, n).astype(float)
        fit, information = np.tile(start, (size, 1)), np.empty((size, k, k))
        for _ in range(30):
            p = 1 / (1 + np.exp(-fit @ design.T))
            upper = (counts * p * (1 - p)) @ products
            information[:, rows, columns] = information[:, columns, rows] = upper
            step = np.linalg.solve(information, ((counts * (y - p)) @ design)[..., None])[..., 0]
            fit += step
            if np.abs(step).max() < 1e-5:
                break
        fits.append(fit)
    return np.quantile(np.vstack(fits), [0.025, 0.975], axis=0)


def logistic(effort: Effort) -> Rows:
    """Every rival starts each fit from the sample's. statsmodels is timed on a tenth of them."""
    import statsmodels.api as sm

    (n, r), rng = effort.pick((1000, 2000), (200, 100)), np.random.default_rng(0)
    design = sm.add_constant(rng.normal(size=(n, 10)))
    y = (rng.random(n) < expit(design @ np.full(11, 0.3))).astype(float)
    data, start = np.column_stack([design[:, 1:], y]), sm.Logit(y, design).fit(disp=0).params

    def by_statsmodels() -> None:
        for rows in rng.integers(n, size=(r // 10, n)):
            sm.Logit(y[rows], design[rows], check_rank=False).fit(start, disp=0)

    def ours(**options: str) -> None:
        simstudy.confidence_interval(data, "logistic", r=r, rng=rng, jobs=1, **options)

    times = race(
        {
            "simstudy, percentile": lambda: ours(interval="percentile"),
            "simstudy, its default (bca)": ours,
            "batched NumPy, percentile": lambda: _by_numpy(design, y, start, r, rng),
            "statsmodels, percentile": by_statsmodels,
        }
    )
    times["statsmodels, percentile"] *= 10
    yield ["interval", "µs a resample", "times our percentile interval"]
    for name, spent in times.items():
        yield [name, 1e6 * spent / r, spent / times["simstudy, percentile"]]
