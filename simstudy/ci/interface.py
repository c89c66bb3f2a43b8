"""These are the public functions that users call on their own data."""

import numbers
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, Literal, TypeAlias

import numpy as np

from simstudy.ci.binding import BoundStatistic, bind
from simstudy.ci.defaults import Options
from simstudy.ci.interval import one_interval
from simstudy.ci.result import ConfidenceInterval as ConfidenceInterval
from simstudy.data import Selection
from simstudy.errors import InputError, OptionError, ResamplingWarning, unknown_name
from simstudy.notes import NoteKind
from simstudy.resampling.design import ESTIMATE, checked_size, parse_rate
from simstudy.resampling.rate import EXPONENTS, LOW_RATE, LOW_RATE_WARNING, RATE_METHODS, fit_rate
from simstudy.resampling.rules import RULES, Search, apply_rule, check_search
from simstudy.resampling.spread import Quantiles, two_sided
from simstudy.resampling.threads import Threads
from simstudy.statistics import CustomStatistic, Sample, Statistic, get_statistic

Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None
StatisticLike: TypeAlias = str | Callable[..., Any] | Statistic
SIDES = ("both", "lower", "upper")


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
    quantile_type: int | None = None,
    inner_r: int | str | None = None,
    se: Callable[..., Any] | None = None,
    q: float | None = None,
    trim: float | None = None,
    paired: bool | None = None,
    group: object = None,
    strata: object = None,
    cluster: object = None,
    block: int | str | None = None,
    block_type: str | None = None,
    columns: str | Sequence[str] = (),
    response: str | None = None,
    drop: str | Sequence[str] = (),
    drop_missing: bool = False,
    jobs: int | None = None,
    rng: Seed = None,
) -> ConfidenceInterval:
    """Return a confidence interval by resampling. Options left at None suit the statistic.

    Parameters
    ----------
    data
        An array, list, series or frame, whose rows are observations, or a tuple of samples. It is
        not changed.
    statistic
        The name of a built-in statistic, or a function of the rows. A function is given a NumPy
        array of floats if it takes one, and otherwise a frame with the columns by name.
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
        "basic", "percentile", "norm", "symmetric", "shortest", "sherman", "bc", "bca",
        "studentized", "studentized_symmetric", "calibrated", "order" or "binomial".
    side
        "lower" gives [low, inf), and "upper" gives (-inf, high].
    replace, fpc
        For m_out_of_n: draw with replacement; if not, divide out sqrt(1 - m/n).
    gamma, rescale, combine
        For blb and blmnb: subsamples have n^gamma rows; blmnb scales by (m/n)^rate; the
        subsamples are combined by their "mean", "median" or "iqm".
    quantile_type
        R's type, from 1 to 9, of every quantile of the resamples; 7 by default.
    inner_r, se
        The resamples of each resample, for the calibrated interval or for a studentized one's
        standard errors; or a function that gives the standard error of the same rows.
    q, trim
        The probability of the statistic "quantile", and the share that "trimmed_mean" cuts from
        each end.
    paired
        For a tuple of samples: whether their values belong together, row by row.
    group, strata, cluster
        A column, or a label for each row: the groups to compare, the strata to resample within,
        and the clusters to resample whole.
    block, block_type
        For a time series, whose rows are in order: the length of the stretches to resample, as a
        number, a formula or "auto"; and their kind, "circular", "moving" or "stationary".
    columns, response, drop, drop_missing
        The columns to use, a regression's response, the columns to leave out, and whether to
        drop incomplete rows.
    jobs
        Threads for large work: by default all cores, but one for a function of one's own. The
        numbers do not depend on it.
    rng
        A seed or a `numpy.random.Generator`.

    Examples
    --------
    >>> x = np.random.default_rng(0).uniform(size=500)
    >>> result = confidence_interval(x, "max", rng=1)
    >>> result.method, result.rate, result.low <= 1 <= result.high
    ('m_out_of_n', 1.0, True)
    """
    selection = Selection(
        columns,
        response,
        drop,
        drop_missing=drop_missing,
        group=group,
        strata=strata,
        cluster=cluster,
    )
    options = Options(
        method=method,
        m=m,
        rate=rate,
        r=r,
        interval=interval,
        replace=replace,
        fpc=fpc,
        gamma=gamma,
        s=s,
        rescale=rescale,
        combine=combine,
        tolerance=tolerance,
        quantile_type=quantile_type,
        inner_r=inner_r,
        block=block,
        block_type=block_type,
    )
    found = get_statistic(statistic, q=q, trim=trim)
    result = interval_for(
        data,
        found,
        selection,
        options,
        level=level,
        side=side,
        paired=paired,
        se=se,
        jobs=jobs,
        seed=rng,
    )
    _emit(result.warnings)
    return result


def interval_for(
    data: object,
    statistic: Statistic,
    selection: Selection,
    options: Options,
    *,
    level: float,
    side: str,
    paired: bool | None,
    se: Callable[..., Any] | None,
    jobs: int | None,
    seed: Seed,
) -> ConfidenceInterval:
    """Return the interval for options that the function or the command has gathered."""
    quantiles, rng = _quantiles(level, side), _generator(seed)
    options.check_types()
    if jobs is not None and not (isinstance(jobs, numbers.Integral) and jobs >= 1):
        raise OptionError("jobs", f"jobs must be a whole number of 1 or more, not {jobs!r}")
    with np.errstate(all="ignore"):
        bound = bind(data, statistic, selection, rng, paired, se)
        # A user's function may not be safe to call from several threads.
        is_own = isinstance(bound.sample.statistic, CustomStatistic)
        threads = Threads(jobs or (1 if is_own else None))
        return one_interval(bound, level, side, quantiles, options, threads, rng)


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
    """Estimate the exponent in tau_n = n^rate, from how the spread of T* falls as m grows.

    The result depends on the trial sizes, so give the true rate wherever it is known.

    Parameters
    ----------
    data, statistic, q, rng
        As for `confidence_interval`.
    method
        How the spread is measured: by the "variance", or by "quantile" ranges.
    exponents
        The trial sizes are n^g for five evenly spaced g, from the first number to the second.
    r
        The number of resamples at each trial size, or a formula in n.
    replace
        Whether resamples are drawn with replacement.
    min_m
        Trial sizes below this are left out.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=5000)
    >>> round(estimate_rate(x, "mean", rng=1), 1)
    0.5
    """
    if method not in RATE_METHODS:
        raise InputError(unknown_name("method", method, RATE_METHODS))
    if len(exponents) != 2 or not 0 < exponents[0] < exponents[1] < 1:
        raise InputError(f"exponents must be two rising numbers between 0 and 1, not {exponents}")
    generator = _generator(rng)
    bound = bind(data, get_statistic(statistic, q=q), Selection(), generator)
    sample = bound.sample
    count, least = checked_size("r", r, 2, sample.n), max(min_m, sample.statistic.least_rows)
    rate = fit_rate(
        sample, generator, by=method, exponents=exponents, r=count, replace=replace, min_m=least
    )
    _emit(_warnings_of(bound))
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
    """Return the size m that a rule picks for the m-out-of-n bootstrap.

    Parameters
    ----------
    data, statistic, q, rng
        As for `confidence_interval`.
    rule
        "bickel", "goetze", "politis", "sherman", "gstar" or "stable".
    rate
        The exponent in tau_n = n^rate, or "estimate". By default it is a built-in statistic's
        usual one, and is estimated for a function.
    r
        The number of resamples for each candidate, or a formula in n.
    replace
        Whether resamples are drawn with replacement.
    level
        The level of the interval, for the rules that look at one.
    min_m
        The least m that is tried.
    **options
        The rule's own: `ratio` and `scaled` for "bickel"; `form` and `search` for "goetze";
        `h_ci` and `h_sigma` for "politis"; `reading` and `weight` for "gstar".

    Examples
    --------
    >>> x = np.random.default_rng(0).uniform(size=100)
    >>> choose_m(x, "max", rule="bickel", rng=1) in (57, 43, 32, 24, 18, 14, 11, 8, 6, 5, 4)
    True
    """
    rule = rule.lower()
    if rule not in RULES:
        raise InputError(unknown_name("rule", rule, RULES))
    if unknown := sorted(options.keys() - set(RULES[rule].options)):
        raise InputError(unknown_name(f"option of {rule}", unknown[0], RULES[rule].options))
    generator = _generator(rng)
    bound = bind(data, get_statistic(statistic, q=q), Selection(), generator)
    sample = bound.sample
    count, least = checked_size("r", r, 2, sample.n), max(min_m, sample.statistic.least_rows)
    search = Search(0.0, count, replace, _quantiles(level, "both"), min_m=least, **options)
    check_search(search)
    if RULES[rule].needs_rate:
        search = _with_rate(search, rate, sample, generator)
    m = apply_rule(rule, sample, search, generator)
    _emit(_warnings_of(bound))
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


def _quantiles(level: float, side: str) -> Quantiles:
    if side not in SIDES:
        raise InputError(unknown_name("side", side, SIDES))
    least = 0 if side == "both" else 0.5
    if isinstance(level, str | list | tuple | None):
        raise InputError(f"level takes one number, such as 0.95, not {level!r:.60}")
    if not least < level < 1:
        raise InputError(f"level must be above {least} and below 1, such as 0.95; it is {level}")
    return two_sided(level if side == "both" else 2 * level - 1)


def _generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(f"rng must be a seed of 0 or more, or a Generator, not {rng!r}") from None


def _warnings_of(bound: BoundStatistic) -> list[str]:
    return [
        *bound.dataset.warnings,
        *bound.notes.texts(NoteKind.WARNING),
        *bound.sample.log.warnings,
    ]


def _emit(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, ResamplingWarning, stacklevel=3)
