"""The functions that users call on their own data."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from simstudy.data.dataset import Dataset, as_dataset
from simstudy.errors import InputError, ResamplingWarning, Undefined, unknown_name
from simstudy.kernels.compiler import Floats
from simstudy.resampling import advice
from simstudy.resampling.defaults import default_design
from simstudy.resampling.design import ESTIMATE, Design, checked_size, parse_rate
from simstudy.resampling.intervals import Quantiles, two_sided
from simstudy.resampling.rate import EXPONENTS, LOW_RATE, LOW_RATE_WARNING, RATE_METHODS, fit_rate
from simstudy.resampling.rules import RULES, Search, apply_rule, check_search
from simstudy.resampling.scheme import FIELDS, Scheme
from simstudy.statistics import Sample, Statistic
from simstudy.statistics.custom import CustomSample
from simstudy.statistics.registry import component_names, get_statistic

Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None
StatisticLike: TypeAlias = str | Callable[..., Any] | Statistic
SIDES = ("both", "lower", "upper")


@dataclass(frozen=True)
class ConfidenceInterval:
    """An interval, and how it was made.

    `estimate`, `low` and `high` are floats, or arrays in the order of `components` for a
    statistic of several numbers. `rate` is None if it is neither known nor needed.
    """

    estimate: Any
    low: Any
    high: Any
    level: float
    statistic: str
    components: tuple[str, ...]
    method: str
    interval: str
    n: int
    m: int
    rate: float | None
    r: int
    s: int
    b: int
    reasons: tuple[str, ...]
    warnings: tuple[str, ...]


def confidence_interval(
    data: object,
    statistic: StatisticLike,
    *,
    method: str | None = None,
    m: int | str | None = None,
    rate: float | str | None = None,
    r: int | str | None = None,
    interval: str | None = None,
    level: float = 0.95,
    side: Literal["both", "lower", "upper"] = "both",
    replace: bool | None = None,
    fpc: bool | None = None,
    gamma: float | None = None,
    s: int | str | None = None,
    rescale: bool | None = None,
    combine: str | None = None,
    tolerance: float | None = None,
    q: float | None = None,
    columns: str | Sequence[str] = (),
    response: str | None = None,
    drop: str | Sequence[str] = (),
    drop_missing: bool = False,
    rng: Seed = None,
) -> ConfidenceInterval:
    """A confidence interval by resampling. Options left at None suit the statistic.

    Parameters
    ----------
    data
        An array, list, Series or DataFrame, whose rows are observations. It is not changed.
    statistic
        The name of a built-in statistic, or a function of the rows.
    method
        "bootstrap", "m_out_of_n", "blb" or "blmnb".
    m
        The size of a resample: a number, a formula in n such as "n^(1/2)", or a rule.
    rate
        The exponent in tau_n = n^rate, or "estimate".
    r, s
        The numbers of resamples and of subsamples: a number, a formula in n, or "auto" to go
        on until the interval's width has settled within `tolerance`.
    interval
        "basic", "percentile", "norm", "symmetric", "shortest", "bca" or "sherman".
    side
        "lower" gives [low, inf), and "upper" gives (-inf, high].
    replace, fpc
        For m_out_of_n: draw with replacement; if not, divide out sqrt(1 - m/n).
    gamma, rescale, combine
        For blb and blmnb: subsamples have n^gamma rows; blmnb scales by (m/n)^rate; the
        subsamples are combined by their "mean", "median" or "iqm".
    q
        The probability of the statistic "quantile".
    columns, response, drop, drop_missing
        The columns to use, a regression's response, the columns to leave out, and whether to
        drop incomplete rows.
    rng
        A seed or a `numpy.random.Generator`.

    Examples
    --------
    >>> x = np.random.default_rng(0).uniform(size=500)
    >>> result = confidence_interval(x, "max", rng=1)
    >>> result.method, result.rate, result.low <= 1 <= result.high
    ('m_out_of_n', 1.0, True)
    """
    quantiles, generator = _quantiles(level, side), _generator(rng)
    chosen = {"columns": columns, "response": response, "drop": drop, "drop_missing": drop_missing}
    sample, dataset = _bind(data, statistic, q, generator, **chosen)
    given: dict[str, Any] = {"method": method, "m": m, "rate": rate, "r": r, "interval": interval}
    given |= {"replace": replace, "fpc": fpc, "gamma": gamma, "s": s, "rescale": rescale}
    given |= {"combine": combine, "tolerance": tolerance}
    name, design = default_design(
        sample.statistic, sample.n, quantiles, one_sided=side != "both", **given
    )
    constant = not np.ptp(sample.data, axis=0).any()
    found = _run(design, sample, generator, constant)
    used_m = int(found["m"][0])
    used_rate = float(found["rate"][0]) if design.rate or design.needs_rate else None
    notes = [*advice.about_design(name, design, sample, used_m, given)]
    if constant:
        notes.append("All values are equal, so the interval is that one point.")
    else:
        notes += advice.about_data(name, sample, used_rate, generator)
        if np.any(found["low"] == found["high"]):
            notes.append("The interval has length 0, since nearly all resamples agree.")
    if left_out := int(found["left_out"][0]):
        notes.append(f"{left_out} resamples were left out: {sample.log.reason()} on them.")
    low = np.full_like(found["low"], -math.inf) if side == "upper" else found["low"]
    high = np.full_like(found["high"], math.inf) if side == "lower" else found["high"]
    return ConfidenceInterval(
        estimate=_unwrap(sample.estimate),
        low=_unwrap(low),
        high=_unwrap(high),
        level=level,
        statistic=sample.statistic.name,
        components=component_names(sample.statistic, dataset.names, len(low)),
        method=name,
        interval=design.interval,
        n=sample.n,
        m=used_m,
        rate=used_rate,
        r=round(found["r"][0]),
        s=int(found["s"][0]),
        b=design.b or sample.n,
        reasons=(*dataset.notes, *advice.reasons(name, design, sample.statistic, given)),
        warnings=_emit(sample, notes),
    )


def estimate_rate(
    data: object,
    statistic: StatisticLike,
    *,
    method: Literal["variance", "quantile"] = "variance",
    exponents: tuple[float, float] = EXPONENTS,
    r: int | str = 1000,
    replace: bool = False,
    min_m: int = 3,
    q: float | None = None,
    rng: Seed = None,
) -> float:
    """The exponent in tau_n = n^rate, from how the spread of T* falls as m grows.

    The trial sizes are n^g for five g that span `exponents`, less those below `min_m`. The
    result depends on them, so give the true rate wherever it is known.

    >>> x = np.random.default_rng(0).normal(size=5000)
    >>> round(estimate_rate(x, "mean", rng=1), 1)
    0.5
    """
    if method not in RATE_METHODS:
        raise InputError(unknown_name("method", method, RATE_METHODS))
    if len(exponents) != 2 or not 0 < exponents[0] < exponents[1] < 1:
        raise InputError(f"exponents must be two rising numbers between 0 and 1, not {exponents}")
    generator = _generator(rng)
    sample, _ = _bind(data, statistic, q, generator)
    count, least = checked_size("r", r, 2, sample.n), max(min_m, sample.statistic.least_rows)
    rate = fit_rate(
        sample, generator, by=method, exponents=exponents, r=count, replace=replace, min_m=least
    )
    _emit(sample, [])
    return rate


def choose_m(
    data: object,
    statistic: StatisticLike,
    *,
    rule: str = "bickel",
    rate: float | str | None = None,
    r: int | str = 1000,
    replace: bool = False,
    level: float = 0.95,
    min_m: int = 3,
    q: float | None = None,
    rng: Seed = None,
    **options: Any,
) -> int:
    """The size m that a rule picks for the m-out-of-n bootstrap.

    `rate` defaults to a built-in statistic's usual one, and is otherwise estimated. `options`
    are the rule's own: `ratio` for "bickel"; `form` and `search` for "goetze"; `h_ci` and
    `h_sigma` for "politis"; `reading` and `weight` for "gstar".

    >>> x = np.random.default_rng(0).uniform(size=100)
    >>> choose_m(x, "max", rule="bickel", rng=1) in (57, 43, 32, 24, 18, 14, 11, 8, 6, 5, 4)
    True
    """
    rule = rule.lower()
    if rule not in RULES:
        raise InputError(unknown_name("rule", rule, RULES))
    for option in options.keys() - set(RULES[rule].options):
        raise InputError(unknown_name(f"option of {rule}", option, RULES[rule].options))
    generator = _generator(rng)
    sample, _ = _bind(data, statistic, q, generator)
    count, least = checked_size("r", r, 2, sample.n), max(min_m, sample.statistic.least_rows)
    search = Search(0.0, count, replace, _quantiles(level, "both"), min_m=least, **options)
    check_search(search)
    if RULES[rule].needs_rate:
        search = _with_rate(search, rate, sample, generator)
    m = apply_rule(rule, sample, search, generator)
    _emit(sample, [])
    return m


def _with_rate(
    search: Search, given: float | str | None, sample: Sample, rng: np.random.Generator
) -> Search:
    rate = (sample.statistic.rate or ESTIMATE) if given is None else parse_rate(given)
    if isinstance(rate, str):
        rate = fit_rate(sample, rng, r=search.r, replace=search.replace, min_m=search.min_m)
    if rate < LOW_RATE:
        sample.log.warn(LOW_RATE_WARNING)
    return replace(search, rate=rate)


def _unwrap(values: Floats) -> Any:
    return float(values[0]) if len(values) == 1 else values.copy()


def _quantiles(level: float, side: str) -> Quantiles:
    if side not in SIDES:
        raise InputError(unknown_name("side", side, SIDES))
    least = 0 if side == "both" else 0.5
    if not least < level < 1:
        raise InputError(f"level must be above {least} and below 1, such as 0.95; it is {level}")
    return two_sided(level if side == "both" else 2 * level - 1)


def _generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(f"rng must be a seed of 0 or more, or a Generator, not {rng!r}") from None


def _bind(
    data: object,
    statistic: StatisticLike,
    q: float | None,
    rng: np.random.Generator,
    **chosen: Any,
) -> tuple[Sample, Dataset]:
    found = get_statistic(statistic, q)
    if not isinstance(data, Dataset):
        data = as_dataset(data, found.shape, **chosen)
    found = found.for_columns(len(data.names))
    if len(data.values) <= found.least_rows:
        raise InputError(
            f"{found.name} needs at least {found.least_rows + 1} rows to be resampled, "
            f"and the data have {len(data.values)}"
        )
    sample = found.bind(data.values, rng)
    if np.isfinite(sample.estimate).all():
        return sample, data
    if not isinstance(sample, CustomSample):
        raise InputError(f"{found.name} is undefined on these data: {found.undefined_if}")
    call = f"{found.name} was given one NumPy array of shape {data.values.shape}"
    raise Undefined(f"{call}, and failed with {sample.log.reason()}") from sample.log.first_error


def _run(
    design: Design, sample: Sample, rng: np.random.Generator, constant: bool
) -> dict[str, Any]:
    """The scheme's fields, each by component."""
    if constant:  # there is nothing to estimate a rate from, or to choose m by
        rate = 0.0 if design.rate == ESTIMATE else design.rate
        design = replace(
            design, rate=rate, m=sample.n - 1 if isinstance(design.m, str) else design.m
        )
    found = dict(zip(FIELDS, Scheme([design], sample.n).run(sample, rng)[0].T, strict=True))
    if constant:
        found["low"] = found["high"] = sample.estimate
    if not np.isfinite([found["low"], found["high"]]).all():
        raise Undefined(f"on most resamples, {sample.log.reason()}; try a larger m or gamma")
    return found


def _emit(sample: Sample, notes: list[str]) -> tuple[str, ...]:
    messages = tuple(dict.fromkeys([*notes, *sample.log.warnings]))
    for message in messages:
        warnings.warn(message, ResamplingWarning, stacklevel=3)
    return messages
