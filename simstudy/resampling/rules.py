"""These rules choose m from the data. Every candidate is judged on draws of its own."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator

from simstudy.arrays import Floats
from simstudy.errors import InputError, OptionError, unknown_name
from simstudy.kernels.summaries import kolmogorov_distance
from simstudy.resampling import gstar
from simstudy.resampling.assessments import width
from simstudy.resampling.intervals import basic
from simstudy.resampling.spread import Quantiles, Spread
from simstudy.statistics import Sample

GOETZE_FORMS = ("shared", "fresh")
_PILOT_SUBSAMPLES = 20


@dataclass(frozen=True)
class Search:
    """A Search holds how a rule resamples, and the rules' own options."""

    rate: float = 0.5
    r: int = 1000
    replace: bool = False
    quantiles: Quantiles = (0.025, 0.975)
    b: int | None = None  # the size of BLmnB's subsamples
    min_m: int = 3
    ratio: float = 0.75  # Bickel and Sakov's q
    scaled: bool = True  # Bickel's distance is between deviations times tau_m
    form: str = "shared"
    search: tuple[int, int] | None = None
    h_ci: int = 3
    h_sigma: int = 3
    reading: str = "root_m"
    weight: str = "inverse"


@dataclass(frozen=True)
class Rule:
    """A Rule lists the candidates for m, and picks one of them."""

    candidates: Callable[[int, Search], list[int]]
    pick: Callable[[Sample, list[int], Search, Generator], int]
    options: tuple[str, ...] = ()
    fewest: Callable[[Search], int] = lambda _: 1
    resamplings: int = 1  # for each candidate; a first guess of the work
    needs_rate: bool = True
    own_subsamples: bool = False  # under BLmnB, it draws them itself


def check_search(search: Search) -> None:
    choices = {"form": GOETZE_FORMS, "reading": gstar.READINGS, "weight": gstar.WEIGHTS}
    for option, valid in choices.items():
        if getattr(search, option) not in valid:
            raise OptionError(option, unknown_name(option, getattr(search, option), valid))
    if not 0 < search.ratio <= 0.999:
        raise OptionError("ratio", f"ratio must be above 0 and at most 0.999, not {search.ratio}")
    if search.scaled not in (True, False):
        raise OptionError("scaled", f"scaled must be true or false, not {search.scaled!r}")
    if search.search is not None and len(search.search) != 2:
        raise OptionError("search", "search must be two numbers: the least and the largest m")
    for option, least in {"min_m": 1, "h_ci": 0, "h_sigma": 1}.items():
        if getattr(search, option) < least:
            raise OptionError(option, f"{option} must be at least {least}")


def candidates(rule: str, n: int, search: Search) -> list[int]:
    """Return the sizes that a rule tries, or raise an error if n allows too few."""
    rows = search.b or n
    sizes, fewest = RULES[rule].candidates(rows, search), RULES[rule].fewest(search)
    if len(sizes) < fewest:
        raise InputError(
            f"the rule {rule!r} needs {fewest} or more candidates for m, and {rows} rows with "
            f"min_m = {search.min_m} give {len(sizes)}; use more rows, or give m"
        )
    return sizes


def apply_rule(rule: str, sample: Sample, search: Search, rng: Generator) -> int:
    sizes = candidates(rule, sample.n, search)
    if search.b and not RULES[rule].own_subsamples:
        sample = sample.subsample(search.b, rng)
        sample.defined_estimate()
    return RULES[rule].pick(sample, sizes, search, rng)


def scaled_law(sample: Sample, m: int, search: Search, rng: Generator) -> Floats:
    """Return r fresh values of tau_m (T* - T_n) for each component, sorted."""
    values: Floats = sample.deviations(m, search.r, search.replace, rng) * float(m) ** search.rate
    values.sort(axis=1)
    return values


def distance(left: Floats, right: Floats) -> float:
    """Return the Kolmogorov distance between two scaled laws, the largest over the components."""
    return max(kolmogorov_distance(a, b) for a, b in zip(left, right, strict=True))


def fresh_distance(sample: Sample, m: int, other: int, search: Search, rng: Generator) -> float:
    return distance(scaled_law(sample, m, search, rng), scaled_law(sample, other, search, rng))


def _bickel_candidates(n: int, search: Search) -> list[int]:
    first_of_ratio: dict[int, int] = {}
    j = 2
    while (m := math.ceil(search.ratio**j * n)) >= max(search.min_m, 2):
        first_of_ratio.setdefault(math.ceil(n / m), m)
        j += 1
    return list(first_of_ratio.values())


def _bickel(sample: Sample, sizes: list[int], search: Search, rng: Generator) -> int:
    """Pick the m whose law is nearest to the next one's. docs/methods.md gives both forms."""
    compared = search if search.scaled else replace(search, rate=0.0)
    distances = np.array([fresh_distance(sample, *pair, compared, rng) for pair in pairwise(sizes)])
    least = np.flatnonzero(distances == distances.min())
    return sizes[int(least[-1] if search.scaled else rng.choice(least))]


def _goetze_candidates(n: int, search: Search) -> list[int]:
    low, high = search.search or (0, n)
    step = 4 if search.form == "fresh" else 2
    first = math.ceil(max(low, 2 * search.min_m) / step) * step
    return list(range(first, int(min(high, n)) + 1, step))


def _goetze(sample: Sample, sizes: list[int], search: Search, rng: Generator) -> int:
    kept: dict[int, Floats] = {}  # the shared form uses size m again in D(2m, m)
    distances = []
    for m in sizes:
        half = kept.pop(m // 2) if m // 2 in kept else scaled_law(sample, m // 2, search, rng)
        whole = scaled_law(sample, m, search, rng)
        if search.form == "shared" and 2 * m <= sizes[-1]:
            kept[m] = whole
        distances.append(distance(whole, half))
    return sizes[int(np.argmin(distances))]


def even_sizes(low: float, high: float, count: int = 50) -> list[int]:
    return sorted({round(m) for m in np.linspace(low, high, count).tolist()}) if low <= high else []


def basic_ends(sample: Sample, sizes: Sequence[int], search: Search, rng: Generator) -> Floats:
    """Return the basic interval less the estimate, by size, end and component."""
    spreads = (Spread(sample.deviations(m, search.r, search.replace, rng)) for m in sizes)
    ends = np.array([basic(spread, search.quantiles) for spread in spreads])
    return ends * (np.array(sizes)[:, None, None] / sample.n) ** search.rate  # type: ignore[no-any-return]


def volatility(ends: Floats, h_ci: int, h_sigma: int) -> Floats:
    """Return the index of Politis, Romano and Wolf (1999), without `h_sigma` sizes at each edge."""
    smooth = [ends[max(i - h_ci, 0) : i + h_ci + 1].mean(axis=0) for i in range(len(ends))]
    windows = sliding_window_view(np.array(smooth), 2 * h_sigma + 1, axis=0)
    return windows.std(axis=-1, ddof=1).sum(axis=1)  # type: ignore[no-any-return]


def _politis(sample: Sample, sizes: list[int], search: Search, rng: Generator) -> int:
    index = volatility(basic_ends(sample, sizes, search, rng), search.h_ci, search.h_sigma)
    return sizes[search.h_sigma + int(np.argmin(_pool_components(index)))]


def _pool_components(values: Floats) -> Floats:
    """Sum over the last axis, after putting each component on the same scale."""
    scales = np.abs(values).mean(axis=0)
    return (values / np.where(scales > 0, scales, 1.0)).sum(axis=-1)  # type: ignore[no-any-return]


def _sherman_candidates(n: int, search: Search) -> list[int]:
    sizes = {round(n**g) for g in np.linspace(0.3, 0.9, 15).tolist()}
    return sorted(m for m in sizes if search.min_m <= m < n)


def _sherman_coverage(sample: Sample, m: int, search: Search, rng: Generator) -> float:
    covered = []
    for _ in range(search.r):
        world = sample.redraw(sample.n, True, rng)
        centre = world.subsample(m, rng).estimate
        if not np.isnan(world.estimate[0] + centre[0]):
            spread = Spread(world.deviations(m, search.r, search.replace, rng))
            low, high = basic(spread, search.quantiles)
            covered.append((centre + low <= sample.estimate) & (sample.estimate <= centre + high))
    return float(np.mean(covered)) if covered else 0.0


def _sherman(sample: Sample, sizes: list[int], search: Search, rng: Generator) -> int:
    enough = search.quantiles[1] - search.quantiles[0] - 0.05 - 1e-9
    short = (_sherman_coverage(sample, m, search, rng) < enough for m in sizes)
    for index, pair in enumerate(pairwise(short)):
        if all(pair):
            return sizes[max(index - 1, 0)]
    return sizes[-1]


def _gstar_candidates(n: int, search: Search) -> list[int]:
    return sorted({m for share in gstar.SHARES if search.min_m <= (m := round(share * n)) < n})


def _gstar(sample: Sample, sizes: list[int], search: Search, rng: Generator) -> int:
    benchmark, *others = (
        gstar.Moments(sample.deviations(m, search.r, True, rng), m, search.reading)
        for m in [sample.n, *sizes]
    )
    weight = benchmark.weight(search.weight)
    return sizes[int(np.argmin([gstar.g_star(other, benchmark, weight) for other in others]))]


def _stable_candidates(n: int, search: Search) -> list[int]:
    first = max(search.min_m, 8)
    return [first << j for j in range(32) if first << j <= n / 8]


def _stable(sample: Sample, sizes: list[int], search: Search, rng: Generator) -> int:
    """Double m, and stop where the rescaled width varies least over three neighbours."""
    widths = []
    for m in sizes:
        parts = (
            sample.subsample(search.b, rng) if search.b else sample
            for _ in range(_PILOT_SUBSAMPLES)
        )
        usable = [part for part in parts if not np.isnan(part.estimate[0])] or [sample]
        spreads = [Spread(part.deviations(m, search.r, search.replace, rng)) for part in usable]
        mean_width = np.mean([width(one, search.quantiles) for one in spreads], axis=0)
        widths.append(mean_width * float(m) ** search.rate)
    windows = sliding_window_view(np.array(widths), 3, axis=0)
    with np.errstate(invalid="ignore"):  # widths of 0 are not stable, but degenerate
        variation = np.nan_to_num(windows.std(axis=-1) / windows.mean(axis=-1), nan=np.inf)
    return sizes[1 + int(np.argmin(variation.sum(axis=1)))]


RULES = {
    "bickel": Rule(_bickel_candidates, _bickel, ("ratio", "scaled"), lambda _: 3, resamplings=2),
    "goetze": Rule(_goetze_candidates, _goetze, ("form", "search"), resamplings=2),
    "politis": Rule(
        lambda n, search: even_sizes(search.min_m, n / 2),
        _politis,
        ("h_ci", "h_sigma"),
        lambda search: 2 * search.h_sigma + 1,
    ),
    "sherman": Rule(_sherman_candidates, _sherman, resamplings=1000, needs_rate=False),
    "gstar": Rule(_gstar_candidates, _gstar, ("reading", "weight"), needs_rate=False),
    "stable": Rule(
        _stable_candidates,
        _stable,
        (),
        lambda _: 3,
        resamplings=_PILOT_SUBSAMPLES,
        own_subsamples=True,
    ),
}
