"""A setting: a population, a statistic, and what is true of them.

A `SettingDefinition` holds what the config says, and never changes. A `Setting` adds what the plan
finds out: first how the statistic reads a sample (`planning/trials.py`), and then theta and the
rate (`truth.py`).
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np
from numpy.random import Generator

from simstudy.arrays import Floats
from simstudy.ci.binding import BoundStatistic, bind
from simstudy.corrections import Correction
from simstudy.data import Selection
from simstudy.errors import InputError, OptionError, Undefined, blame
from simstudy.resampling.intervals import INTERVALS
from simstudy.resampling.spread import Quantiles
from simstudy.statistics import STATISTICS, CustomStatistic, Sample, Statistic, get_statistic
from simstudy.statistics.labels import Labelled
from simstudy.study.config.document import plain_key
from simstudy.study.config.grids import Factor, Label, key_at
from simstudy.study.config.options import read_option
from simstudy.study.config.values import number
from simstudy.study.methods import METHODS
from simstudy.study.populations import Data, Population
from simstudy.usercode import FunctionReader, UserFunction, names_function
from simstudy.usercode.function import fingerprint_of
from simstudy.usercode.supervision import NotPortable

GIVEN, DERIVED, SIMULATED = "given", "derived", "simulated"
NO_N = 0  # stands for n where a population takes none, and its samples have no one length
THETA_GRID = "a grid of true values is written {grid: [...]}"


class NoStatistic(Statistic):
    """This stands in where a setting has only a user's own methods."""

    name = ""
    shape = "any"
    count = rate = None

    def function(self, rows: Floats) -> Any:
        raise Undefined("the setting has no statistic")


@dataclass(frozen=True)
class StatisticSource:
    """A setting's statistic, in a form that can be fingerprinted and sent to a worker."""

    name: str = ""  # empty where the setting has no statistic
    options: Mapping[str, Any] = field(default_factory=dict)
    function: UserFunction | None = None

    @classmethod
    def named(cls, given: str | Callable[..., Any], folder: Path) -> "StatisticSource":
        """Return the statistic without options, which `with_options` adds and checks."""
        if isinstance(given, str) and not names_function(given):
            return cls(given)
        if callable(given) and not isinstance(get_statistic(given), CustomStatistic):
            return cls(get_statistic(given).name)  # such as np.mean
        function = FunctionReader(folder).read(given)
        return cls(function.name, function=function)

    def with_options(self, written: Mapping[str, Any]) -> "StatisticSource":
        if self.function:
            function = self.function.with_options(read_option(written), ("axis", "weights"))
            return StatisticSource(self.name, function.options, function)
        options = {}
        for option, value in written.items():
            with blame(option):
                options[plain_key(option)] = _built_in_option(value)
        statistic = self._built_in(options)
        return StatisticSource(statistic.name, statistic.options)

    def _built_in(self, options: dict[str, Any]) -> Statistic:
        try:
            return get_statistic(self.name, **options)
        except OptionError as error:
            if error.path != ("method",) or options["method"] not in ("linear", "inverted_cdf"):
                raise
        # Every statistic takes a quantile's `method`, and the others ignore it.
        return get_statistic(self.name, **options | {"method": None})

    @property
    def is_absent(self) -> bool:
        return not self.name

    def load(self, *, restarts_clock: bool = True) -> Statistic:
        """Return the statistic. `restarts_clock` is as for `UserFunction.caller`."""
        if self.is_absent:
            return NoStatistic()
        if self.function is None:
            return get_statistic(self.name, **self.options)
        statistic = CustomStatistic(self.function.code.load(), self.name, self.options)
        statistic.call = self.function.caller(restarts_clock=restarts_clock)
        return statistic

    @property
    def label(self) -> str:
        if self.function is None and "q" in self.options:
            return f"{self.name}_{self.options['q']:g}"
        return self.name

    def identity(self) -> list[Any]:
        """Return all that its estimates depend on. Format 1 had the first four entries."""
        others = dict(self.options)
        if self.function:
            identity = [self.label, None, "linear", self.function.code.digest]
        else:
            identity = [self.label, others.pop("q", None), others.pop("method", "linear"), None]
        return [*identity, fingerprint_of(others)] if others else identity


def _built_in_option(value: Any) -> Any:
    if isinstance(value, str) and plain_key(value).isidentifier():
        return plain_key(value)
    return None if value is None else number(value)


@dataclass(frozen=True)
class Roles:
    """The columns that a method resamples by, and its own function for the standard error."""

    strata: str | None = None
    cluster: str | None = None
    se: UserFunction | None = None

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(filter(None, (self.strata, self.cluster)))

    def __bool__(self) -> bool:
        return bool(self.strata or self.cluster or self.se)


@dataclass(frozen=True)
class StatisticFindings:
    """What trial samples showed of a setting's statistic. An untried one has the defaults."""

    # What it takes.
    reads_as_ci: bool = False  # a sample's columns by name, and not one array of floats
    takes_arrays: bool = True  # or else a user's function takes only a frame
    columns: tuple[str, ...] = ()  # those that it then had
    groups: tuple[str, ...] = ()
    dropped: tuple[str, ...] = ()  # its methods' strata and clusters, which it does not take

    # What a user's function gives.
    count: int | None = None
    labels: tuple[str, ...] = ()
    label_order_may_vary: bool = False
    axis_is_wrong: bool = False  # a batch through `axis` gives other numbers than the plain call

    def corrections(self) -> list[Correction]:
        """Return its correction, whose name holds the labels as they order the saved numbers."""
        why = "The numbers of a labelled statistic are now matched by label, not by position."
        return [Correction(f"labels {list(self.labels)}", why)] if self.label_order_may_vary else []


@dataclass(frozen=True)
class SettingDefinition:
    """What the config says of a setting, at one point of its grids."""

    name: str  # shared by the settings of a grid
    # Keys the random samples. No factor enters it, so a grid can grow and change no number.
    sample_name: str
    entry: int  # its place among the config's settings
    factors: tuple[Factor, ...]
    labels: dict[str, Label]  # its columns in the summary, the factors among them
    population: Population
    description: str  # of the population
    parameters: Mapping[str, Any]  # of the population
    sizes: list[int]
    sample_form: str | None  # the key `sample`
    source: StatisticSource
    selection: Mapping[str, Any]  # the keys `columns`, `response` and `group`, as far as given
    quantiles: Quantiles
    given_theta: Labelled | None
    given_rate: float | None
    # What relative errors are taken against, if the config gives it: by n, for each component.
    true_assessments: Mapping[int, list[float]]

    @property
    def theta_by_label(self) -> bool:
        return self.given_theta is not None and bool(self.given_theta.labels)

    @cached_property
    def key(self) -> str:
        """Return the text that tells the setting from all others of its study."""
        return key_at(self.name, self.factors)

    @property
    def names(self) -> tuple[str, ...]:
        """Return the names by which a method may pick it."""
        return self.name, self.sample_name, self.key

    def functions(self) -> list[UserFunction]:
        """Return the user's functions that draw its samples and give their estimates."""
        return [*self.population.functions(), *filter(None, [self.source.function])]

    def sample_identity(self) -> list[Any]:
        """Return all that the samples depend on, but for n and the seed."""
        population = self.population
        options = {} if isinstance(population, Data) else population.model_dump(mode="json")
        kind = [type(population).__name__, population.fixed_size() is not None]
        return [self.sample_name, kind, options, population.content()]


@dataclass(frozen=True)
class Setting(SettingDefinition):
    """A setting's definition, with what the plan has found out about it."""

    findings: StatisticFindings = StatisticFindings()
    # Theta and the rate are None unless given or derived. A source is empty if no cell needs it.
    theta: list[float] | None = None  # in the statistic's order; NaN for a component that has none
    theta_labels: tuple[str, ...] = ()  # the components that these are for, if they have labels
    theta_source: str = ""
    rate: float | None = None
    rate_source: str = ""
    truth_notes: tuple[str, ...] = ()

    @classmethod
    def untried(cls, definition: SettingDefinition) -> "Setting":
        """Return the setting of which only its definition is known."""
        theta, rate = definition.given_theta, definition.given_rate
        return cls(
            **{part.name: getattr(definition, part.name) for part in fields(SettingDefinition)},
            findings=StatisticFindings(reads_as_ci=bool(definition.selection)),
            theta=theta.values.tolist() if theta else None,
            theta_labels=theta.labels if theta else (),
            theta_source=GIVEN if theta else "",
            rate=rate,
            rate_source="" if rate is None else GIVEN,
        )

    def with_findings(self, **changes: Any) -> "Setting":
        return replace(self, findings=replace(self.findings, **changes))

    def __getstate__(self) -> dict[str, Any]:
        """Refuse to go to a worker, which would lack what a program has added to our tables."""
        ends = [one for interval in INTERVALS.values() for one in vars(interval).values()]
        ends = [one for one in ends if isinstance(one, FunctionType)]
        kinds = [*METHODS.values(), *map(type, STATISTICS.values())]
        if not all(one.__module__.startswith("simstudy.") for one in [*kinds, *ends]):
            raise NotPortable("this program has added to the built-in methods or statistics")
        return vars(self)

    @property
    def reads_columns(self) -> bool:
        """Tell whether the statistic reads a sample as `ci` reads data, and not as one array."""
        return self.findings.reads_as_ci or bool(self.findings.dropped)

    @property
    def takes_some_columns(self) -> bool:
        """Tell whether the statistic gets other rows than those of the population's law."""
        return bool(self.selection or self.findings.dropped)

    def columns(self) -> tuple[str, ...]:
        """Return the names of the columns that the statistic gets."""
        return self.findings.columns or self.population.columns()

    def statistic(self, *, restarts_clock: bool = True) -> Statistic:
        """Return the statistic, as the trial samples have shown it."""
        statistic, findings = self.source.load(restarts_clock=restarts_clock), self.findings
        if isinstance(statistic, CustomStatistic):
            statistic.labels, statistic.takes_arrays = findings.labels, findings.takes_arrays
            statistic.misread_before = findings.axis_is_wrong
        return statistic.for_columns(len(self.columns()))

    def law(self) -> Any:
        """Return the law of the rows that the statistic gets, or None if it is unknown."""
        return None if self.takes_some_columns else self.population.law()

    @property
    def components(self) -> int | None:
        """Return how many numbers are estimated, if that is known."""
        if self.theta and (len(self.theta) > 1 or self.theta_by_label):
            return len(self.theta)
        return self.findings.count or self.statistic().count

    def component_names(self) -> list[str]:
        """Return the labels of the numbers that are estimated; none if they have none."""
        return list(self.statistic().component_names(self.columns(), 1) or self.theta_labels)

    def theta_fits(self, count: int | None) -> bool:
        """Tell whether theta suits a statistic of this many numbers. One value may serve all."""
        return not self.theta or not count or len(self.theta) in (1, count)

    def identity(self) -> list[Any]:
        """Return all that the samples and their estimates depend on, but for n and the seed."""
        identity = [*self.sample_identity(), self.source.identity()]
        if not self.findings.reads_as_ci:
            return identity
        return [*identity, self.selection, self.findings.takes_arrays]

    def binder(
        self, roles: Roles | None = None, statistic: Statistic | None = None
    ) -> Callable[[Any, Generator], Sample]:
        """Return the function that binds the statistic to a sample. It may raise Undefined.

        `statistic` is another form of the setting's own, if one is wanted.
        """
        statistic, as_array = statistic or self.statistic(), self.population.converter()
        usual = self.findings.columns, self.findings.groups
        needs_strata = self.population.GROUPED and not statistic.keeps_groups
        may_have_gaps = bool(self.population.functions()) and self.source.function is None

        def bind_array(sample: Any, rng: Generator) -> Sample:
            rows = as_array(sample)
            if may_have_gaps and not np.isfinite(rows).all():
                raise Undefined(
                    f"the sample has a missing (NaN) or infinite value, and {statistic.name} "
                    "needs finite ones; drop or fill them in the population, or in your own method"
                )
            if len(rows) < statistic.least_rows:
                raise Undefined(f"the sample has {len(rows)} rows, too few for {statistic.name}")
            return statistic.bind(rows, rng, rows[:, 0].astype(np.int64) if needs_strata else None)

        def bind_table(sample: Any, rng: Generator) -> Sample:
            try:
                bound = self.bind_as_ci(sample, statistic, rng, roles or Roles())
            except InputError as error:
                raise Undefined(str(error)) from None
            found = bound.dataset.names, bound.dataset.groups
            # A level that one sample lacks would shift the components of a built-in statistic.
            if self.findings.columns and not self.source.function and found != usual:
                had, wanted = (", ".join([*columns, *groups]) for columns, groups in (found, usual))
                raise Undefined(f"the sample has the columns and groups {had}, and not {wanted}")
            return bound.sample

        return bind_table if roles or self.reads_columns else bind_array

    def bind_as_ci(
        self, sample: Any, statistic: Statistic, rng: Generator, roles: Roles
    ) -> BoundStatistic:
        """Bind the statistic as `ci` does, with the columns by name."""
        selection = {**self.selection, "strata": roles.strata, "cluster": roles.cluster}
        selection["drop"] = [name for name in self.findings.dropped if name not in roles.columns]
        if not self.population.functions():
            names = self.population.columns()
            sample = dict(zip(names, sample.reshape(len(sample), -1).T, strict=True))
            if self.population.GROUPED and not self.selection:
                selection["group"] = names[0]
        se = roles.se.caller() if roles.se else None
        return bind(sample, statistic, Selection(**selection), rng, se=se)
