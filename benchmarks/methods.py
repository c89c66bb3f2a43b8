"""Error against time for the bootstrap, BLB and BLmnB, which White (2022) left open.

All three get the same plain NumPy statistic, so no kernel of ours favours any.
"""

import time
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks.measuring import Effort, Rows
from simstudy.resampling.design import make_design
from simstudy.resampling.scheme import Scheme
from simstudy.statistics import get_statistic

SIZES, REPLICATES = (10_000, 100_000, 1_000_000), 10
METHODS: dict[str, tuple[str, dict[str, Any], list[int]]] = {
    "bootstrap": ("bootstrap", {}, [10, 25, 100]),
    "BLB": ("blb", {"s": 5}, [25, 100, 500]),
    "BLmnB, m = 0.75n": ("blmnb", {"s": 5, "m": "0.75*n"}, [25, 100, 500]),
    "BLmnB, m = sqrt(b), rescaled": (
        "blmnb",
        {"s": 5, "m": "sqrt(b)", "rescale": True},
        [25, 100, 500],
    ),
}


def mean(x: Any, weights: Any = None) -> Any:
    return x.mean() if weights is None else x @ weights / weights.sum()


def maximum(x: Any, weights: Any = None) -> Any:
    return x.max() if weights is None else x[weights > 0].max()


# Of uniform values: the rate, the quantiles, and the true width in closed form.
SETTINGS = {
    mean: (0.5, (0.025, 0.975), lambda n: 2 * 1.959964 / (12 * n) ** 0.5),
    maximum: (1.0, (0.05, 1.0), lambda n: 1 - 0.05 ** (1 / n)),
}


def error_against_time(effort: Effort) -> Rows:
    sizes, replicates = effort.pick((SIZES, REPLICATES), ((300, 400, 500), 2))
    rng, found = np.random.default_rng(0), defaultdict(list)
    get_statistic(mean).bind(rng.random(9), rng).resample(
        [5, 50], 2, True, rng
    )  # loads the kernels
    for function, (rate, quantiles, true_width) in SETTINGS.items():
        for n in np.repeat(sizes, replicates).tolist():
            sample = get_statistic(function).bind(rng.random(n), rng)
            sample.defined_estimate()
            for label, (scheme, options, counts) in METHODS.items():
                for r in counts:
                    design = make_design(
                        scheme,
                        n,
                        statistic=sample.statistic,
                        r=r,
                        rate=rate,
                        quantiles=quantiles,
                        **options,
                    )
                    began = time.perf_counter()
                    width = Scheme([design], n).run([sample], [rng]).assessment.item()
                    result = time.perf_counter() - began, abs(width / true_width(n) - 1)
                    found[function.__name__, n, label, r].append(result)
    rows = [
        [*key, *np.mean(results, axis=0), np.std(results, axis=0, ddof=1)[1] / replicates**0.5]
        for key, results in found.items()
    ]
    _draw(rows, sizes, effort.results / "error-against-time.png")
    yield ["statistic", "n", "method", "r", "seconds", "relative error", "mcse"]
    yield from rows


def _draw(rows: list[list[Any]], sizes: Sequence[int], path: Path) -> None:
    figure = Figure(figsize=(10, 6), layout="constrained")
    panels = figure.subplots(2, len(sizes), sharex=True, sharey="row")
    styles = list(zip(METHODS, ("#0072B2", "#E69F00", "#009E73", "#CC79A7"), "os^D", strict=True))
    for function, own in zip(SETTINGS, panels, strict=True):
        for n, axes in zip(sizes, own, strict=True):
            for label, colour, marker in styles:
                x, y, error = np.transpose(
                    [row[4:] for row in rows if row[:3] == [function.__name__, n, label]]
                )
                axes.errorbar(x, y, 1.96 * error, color=colour, marker=marker, label=label)
            axes.set(xscale="log", title=f"{function.__name__}, n = {n:,}")
    figure.supxlabel("seconds for one interval, as r grows")
    figure.supylabel("relative error of the width (± 1.96 Monte Carlo errors)")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.savefig(path, dpi=80)
