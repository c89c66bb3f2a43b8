"""A design is one point of the scheme that all methods share. This module checks that it can run.

Draw s subsamples of size b without replacement. From each, draw r resamples of size m.
Assess each subsample's r estimates, and combine the s assessments.
"""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

from simstudy.errors import InputError, OptionError, blame, unknown_name
from simstudy.kernels.streams import MAX_ROWS
from simstudy.resampling import formulas
from simstudy.resampling.assessments import ASSESSMENTS, COMBINATIONS
from simstudy.resampling.blocks import parse_block
from simstudy.resampling.intervals import INTERVALS, Interval
from simstudy.resampling.rate import EXPONENTS, RATE_METHODS, trial_sizes
from simstudy.resampling.rules import RULES, Search, candidates, check_search
from simstudy.resampling.spread import QUANTILE_TYPES, Quantiles
from simstudy.statistics import Statistic
from simstudy.statistics.samplers import BLOCK_TYPES

AUTO, ESTIMATE = "auto", "estimate"
MAX_RESAMPLES = 50_000_000  # r times s: their estimates are held in memory
DEFAULT_GAMMA, DEFAULT_S, DEFAULT_R = 0.7, 20, 1000
INNER_R_FOR_ERRORS = 100
MAX_INNER_R = 1_000_000


@dataclass(frozen=True)
class ResamplingMethod:
    """A ResamplingMethod is a named form of the scheme. Its options say what it can vary."""

    name: str
    options: tuple[str, ...] = ()  # beyond those that all methods take
    rescales: bool = False  # it always scales T* - T_n from m rows to n

    @property
    def subsamples(self) -> bool:
        return "gamma" in self.options

    @property
    def has_m(self) -> bool:
        return "m" in self.options

    @property
    def is_ordinary(self) -> bool:
        """Return whether it draws n rows from all n, as the ordinary bootstrap does."""
        return not self.options


BOOTSTRAP = ResamplingMethod("bootstrap")
M_OUT_OF_N = ResamplingMethod("m_out_of_n", ("m", "replace", "fpc"), rescales=True)
BLB = ResamplingMethod("blb", ("gamma", "s", "combine"))
BLMNB = ResamplingMethod("blmnb", (*BLB.options, "m", "rescale"))
RESAMPLING_METHODS = {method.name: method for method in (BOOTSTRAP, M_OUT_OF_N, BLB, BLMNB)}


@dataclass(frozen=True)
class Design:
    """A Design holds every choice that one run of the scheme needs."""

    method: ResamplingMethod
    m: int | str  # a size or a rule
    r: int | None = DEFAULT_R  # None: until the assessment settles
    b: int | None = None  # None: the sample itself
    s: int | None = 1
    replace: bool = True
    rate: float | str = 0.0  # T* - T_n is scaled by (m/n)^rate, if `rescale`
    rescale: bool = False
    fpc: bool = False
    interval: str = "basic"
    quantiles: Quantiles = (0.025, 0.975)
    quantile_type: int = 7
    inner_r: int | None = None  # resamples of each resample; None: a formula gives its error
    assessment: str = "width"
    combine: str = "mean"
    tolerance: float = 0.05
    rate_by: str = "variance"
    block: int | str | None = None  # the length of a series's stretches, or a formula for it
    block_type: str = "circular"
    rule_options: Search = field(default_factory=Search)

    @property
    def kind(self) -> Interval:
        """Return the kind of interval that `interval` names."""
        return INTERVALS[self.interval]

    def search(self, rate: float) -> Search:
        """Return how a rule for m resamples under this design."""
        return replace(
            self.rule_options,
            rate=rate,
            r=self.r or DEFAULT_R,
            replace=self.replace,
            quantiles=self.quantiles,
            b=self.b,
        )

    def scale(self, m: int, n: int) -> float:
        """Return the factor that takes a deviation at m rows to one at n."""
        factor = float((m / n) ** float(self.rate)) if self.rescale else 1.0
        return factor / (1 - m / n) ** 0.5 if self.fpc and not self.replace and m < n else factor

    @property
    def centres_on_plug_in(self) -> bool:
        """Return whether deviations are taken from the plug-in value, and not from T_n.

        The ordinary bootstrap keeps to the textbook's T* - T_n, which differs by O(1/n).
        """
        return self.replace and (self.b is not None or self.rescale)

    @property
    def needs_rate(self) -> bool:
        by_rule = isinstance(self.m, str) and RULES[self.m].needs_rate
        return by_rule or self.rescale


def make_design(
    name: str,
    n: int,
    *,
    statistic: Statistic,
    m: str | float | None = None,
    r: str | float = DEFAULT_R,
    s: str | float = DEFAULT_S,
    gamma: float = DEFAULT_GAMMA,
    replace: bool = False,
    rescale: bool = False,
    interval: str = "basic",
    inner_r: str | float | None = None,
    block: str | float | None = None,
    **options: Any,
) -> Design:
    """Return the design of the method of this name. An error names the option at fault."""
    method, least_rows = RESAMPLING_METHODS[name], statistic.least_rows
    if not least_rows <= n <= MAX_ROWS:
        raise OptionError("n", f"n must be from {least_rows} to {MAX_ROWS:,}, not {n}")
    rows = {"n": float(n)}
    if method.subsamples:
        if not 0 < gamma < 1 or round(n**gamma) < least_rows:
            problem = f"gamma must be above 0 and below 1, with n^gamma at least {least_rows}"
            raise OptionError("gamma", f"{problem}; it is {gamma}")
        rows["b"] = n**gamma  # unrounded, so that a formula for m is rounded only once
    replace = replace or "replace" not in method.options
    count = _count("r", r, 2, n)
    kind = INTERVALS.get(interval, INTERVALS["basic"])  # an unknown name is refused below
    if inner_r is None and kind.calibrated:
        inner_r = min(count or DEFAULT_R, DEFAULT_R)
    if block is not None:
        block = parse_block(block, n, round(rows.get("b", n)), studentized=kind.studentized)
    elif "block_type" in options:
        raise OptionError("block_type", "block_type goes with block; add block, such as auto")
    design = Design(
        method,
        m=_size_or_rule(m, rows, least_rows, replace) if method.has_m else n,
        r=count,
        interval=interval,
        inner_r=None if inner_r is None else checked_size("inner_r", inner_r, 2, n),
        b=round(rows["b"]) if method.subsamples else None,
        s=_count("s", s, 1, n) if method.subsamples else 1,
        replace=replace,
        rescale=method.rescales or (rescale and "rescale" in method.options),
        block=block,
        **options,
    )
    _check(design, n)
    _check_interval(design, n, statistic)
    return design


def is_rule(m: object) -> bool:
    return str(m).strip().lower() in RULES


def _size_or_rule(m: Any, rows: dict[str, float], least: int, replace: bool) -> int | str:
    word = str(m).strip().lower()
    if word in RULES:
        return word
    if word.isalpha() and word not in (*rows, *formulas.NAMED):
        raise OptionError("m", unknown_name("rule", m, RULES) + "; or give a number or formula")
    with blame("m"):
        size = formulas.size(m, **rows)
    n = int(rows["n"])
    most = MAX_ROWS if replace else n - 1
    if not least <= size <= most:
        how = "with replacement" if replace else "without replacement, so below n"
        raise OptionError(
            "m", f"m must be from {least} to {most:,} ({how}); it is {size:,} at n = {n:,}"
        )
    return size


def _count(option: str, given: str | float, least: int, n: int) -> int | None:
    if str(given).strip().lower() == AUTO:
        return None
    return checked_size(option, given, least, n)


def checked_size(option: str, given: str | float, least: int, n: int) -> int:
    """Return the number of resamples that a number or formula gives, if it is in range."""
    with blame(option):
        count = formulas.size(given, n=n)
    if not least <= count <= MAX_RESAMPLES:
        problem = f"{option} must be from {least} to {MAX_RESAMPLES:,}; it is {count:,}"
        raise OptionError(option, problem)
    return count


def _check(design: Design, n: int) -> None:
    choices: dict[str, Collection[str]] = {
        "interval": INTERVALS,
        "assessment": ASSESSMENTS,
        "combine": COMBINATIONS,
        "rate_by": RATE_METHODS,
        "block_type": BLOCK_TYPES,
    }
    for option, valid in choices.items():
        if getattr(design, option) not in valid:
            raise OptionError(option, unknown_name(option, getattr(design, option), valid))
    if (design.r or 1) * (design.s or 1) > MAX_RESAMPLES:
        raise OptionError("r", f"r times s may be at most {MAX_RESAMPLES:,}")
    if not 0 < design.tolerance < 1:
        raise OptionError("tolerance", "the tolerance must be above 0 and below 1")
    if isinstance(design.m, str):
        check_search(design.rule_options)
        with blame("m"):
            candidates(design.m, n, design.search(0.0))
    if design.rate == ESTIMATE:
        with blame("rate"):
            trial_sizes(n, design.rate_by, EXPONENTS, design.rule_options.min_m)


def _check_interval(design: Design, n: int, statistic: Statistic) -> None:
    name, interval, method = design.interval, design.kind, design.method.name
    problem = None
    if interval.method not in (None, method):
        problem = f"goes with the method {interval.method}, not {method}"
    elif interval.normal_quantiles and not all(0 < p < 1 for p in design.quantiles):
        problem = "needs quantiles above 0 and below 1"
    elif not interval.serves(statistic):
        problem = f"is for {interval.served}, not for {statistic.name}"
    elif interval.exact and design.block:
        problem = "is for independent rows, and cannot keep to block; leave out interval"
    if problem:
        raise OptionError("interval", f"the {name} interval {problem}")
    if interval.on_subsample and isinstance(design.m, int) and design.m > n:
        raise OptionError("m", f"the {name} interval needs m of at most n = {n:,}")
    if design.inner_r and not interval.nested:
        problem = f"inner_r goes with the calibrated and studentized intervals, not with {name}"
        raise OptionError("inner_r", problem)
    if (design.inner_r or 0) > MAX_INNER_R:
        raise OptionError("inner_r", f"inner_r may be at most {MAX_INNER_R:,}")
    if design.quantile_type not in QUANTILE_TYPES:
        problem = f"quantile_type is one of R's, from 1 to 9; it is {design.quantile_type!r}"
        raise OptionError("quantile_type", problem)


def check_roles(design: Design, *, strata: bool, cluster: bool, se: bool) -> None:
    """Refuse strata, clusters or a user's standard error that this design cannot keep to."""
    for option in compress(("strata", "cluster"), (strata, cluster)):
        problem = None
        if design.block:
            problem = (
                f"block cannot go with {option}: stretches follow the order of the rows, and "
                f"would cut across its labels. Keep one of the two"
            )
        elif not design.method.is_ordinary:
            name = design.method.name
            problem = f"{option} goes with the method bootstrap; {name} cannot keep to it"
        elif design.kind.exact:
            name = design.interval
            problem = f"the {name} interval is for independent rows, and cannot keep to {option}"
        if problem:
            raise OptionError(option, problem)
    if se and (not design.kind.studentized or design.inner_r):
        raise OptionError("se", "se goes with a studentized interval, in place of inner_r")


def parse_rate(rate: str | float) -> float | str:
    if str(rate).strip().lower() == ESTIMATE:
        return ESTIMATE
    try:
        value = formulas.evaluate(rate)
    except InputError:
        problem = f"the rate must be a number such as 0.5 or 1/3, or 'estimate'; it is {rate!r}"
        raise OptionError("rate", problem) from None
    if abs(value) > 30:
        raise OptionError(
            "rate", f"the rate must be from -30 to 30, or n^rate overflows; it is {rate}"
        )
    return value
