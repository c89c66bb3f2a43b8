"""A unit is the cells that run together on one setting and n."""

import hashlib
import json
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.random import Generator

from simstudy.corrections import Correction, SpotCheck
from simstudy.kernels.seeding import numbered_generators
from simstudy.statistics import Sample
from simstudy.study.methods import METHODS, Job, Method, Point
from simstudy.study.methods.own import Call, OwnMethod
from simstudy.study.settings import NO_N, Roles, Setting
from simstudy.usercode import Code, UserFunction
from simstudy.usercode.fingerprint import EXTENDED
from simstudy.usercode.function import fingerprint_of
from simstudy.usercode.isolation import copy_of
from simstudy.usercode.process_settings import ProcessSettings

# Raise this with any change that alters the numbers of a replicate: saved ones are then retired.
NUMERICS = 1

CELLS, TRUTH, THETA, RATE = "cells", "truth", "theta", "rate"  # what a unit's samples are for
SECONDS = "seconds"  # the output that the engine itself adds, where the extra fields ask for it

_FLOAT = np.dtype(float)
_BY_LABEL = Correction("by-label", "A method's labelled values are now matched by label.")
_OWN_OPTIONS = Correction(
    "own-options",
    "Your population or statistic changes its options, of which each call now gets its own copy.",
    spot_check="last",
)


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


@dataclass(frozen=True)
class Unit:
    """The cells of one method that share their draws, on one setting and n."""

    seed: int
    setting: Setting
    n: int
    method: str  # its name in the summary
    points: list[Point]  # sorted, so that the order in a config changes no number
    replicates: int
    purpose: str = CELLS
    extra_fields: tuple[str, ...] = ()
    corrections: tuple[Correction, ...] = ()  # those that set its earlier replicates aside
    call: Call | None = None  # for a method of the user's own
    roles: Roles = Roles()
    renamed_from: str = ""  # the built-in method, where `as` has given it another name
    entry: int = 0  # its method's place in the config
    dependencies: str = ""  # a digest of what its user's functions depend on beyond their code
    saved_under: str = ""  # the key that its replicates got from an earlier text of a user's file

    @property
    def method_in_keys(self) -> str:
        """Return the name that keys its draws and replicates, which for a built-in one is fixed."""
        return self.renamed_from or self.method

    @property
    def kind(self) -> type[Method]:
        return OwnMethod if self.call else METHODS[self.method_in_keys]

    @property
    def where(self) -> str:
        """Return its setting and n, for a message."""
        return self.setting.key if self.n == NO_N else f"{self.setting.key}, n = {self.n}"

    @property
    def by_component(self) -> bool:
        """Tell whether it has results for each number of the statistic, and not one for all."""
        if self.call and self.call.components == 1 and not self.call.labels:
            return self.setting.components in (None, 1)
        return self.kind.BY_COMPONENT

    def functions(self) -> list[UserFunction]:
        """Return the user's functions that its replicates depend on."""
        of_method = [self.call.function if self.call else None, self.roles.se]
        return [*self.setting.functions(), *filter(None, of_method)]

    def codes(self) -> list[Code]:
        return [function.code for function in self.functions()]

    @property
    def needs_rate(self) -> bool:
        return any(map(self.kind.needs_rate, self.points))

    @property
    def fields(self) -> tuple[str, ...]:
        """Return the outputs that every batch of it holds."""
        return (*self.kind.fields(self.points[0]), *self.extra_fields)

    @property
    def outputs(self) -> tuple[str, ...]:
        """Return its fields, and the further outputs that trial samples showed."""
        return tuple(dict.fromkeys([*self.fields, *(self.call.outputs if self.call else ())]))

    @cached_property
    def key(self) -> str:
        """Return the name under which its replicates are saved."""
        return self.saved_under or digest(*self._identity)[:20]

    @property
    def alias(self) -> str:
        """Return a second key, which an edit to another function in a user's file leaves alone."""
        text = json.dumps(self._identity, sort_keys=True)
        for code in self.codes():
            text = text.replace(code.digest, "")
        # An option may name another function of the file, as a formula does.
        options = [
            self.setting.parameters,
            self.setting.source.options,
            self.call and self.call.function.options,
        ]
        values = (value for given in options if given for value in given.values())
        words = set(re.findall(r"\w+", " ".join(str(one) for one in values if _may_hold_text(one))))
        codes = [
            one.digest if one.names_in_file & words else one.fingerprint for one in self.codes()
        ]
        # Aliases compare only under one version of Python, and one way of taking fingerprints.
        edition = sys.implementation.cache_tag + EXTENDED * any(EXTENDED in code for code in codes)
        return f"{edition} {digest(text, codes)[:20]}"

    @cached_property
    def _identity(self) -> list[Any]:
        """Return everything that a replicate's numbers depend on."""
        setting, call = self.setting, self.call
        used = [setting.quantiles, setting.rate if self.needs_rate else None]
        what = [
            self.purpose,
            self.n,
            self.method_in_keys,
            self.points,
            self.purpose == CELLS and used,
        ]
        # The rest only where it applies, so that other units keep the keys of format 1.
        what += self.extra_fields
        what += [correction.name for correction in self.corrections if correction.changes_key]
        if self.dependencies:
            what.append(self.dependencies)
        if self.roles.se:
            what.append(self.roles.se.code.digest)
        if call:
            function = call.function
            what += [function.name, function.code.digest, function.options_fingerprint]
            what.append(call.components)
            if call.labels or not call.takes_array:
                what += [call.takes_array, call.renamed, call.components == 1 and call.labels]
            if "setting" in call.supplied:
                what.append(fingerprint_of(self.about_setting()))
        return [NUMERICS, self.seed, setting.identity(), what]

    def about_setting(self) -> dict[str, Any]:
        """Return what a method gets as `setting`. A theta that is to be simulated is left out."""
        setting = self.setting
        about = {**setting.parameters, "n": None if self.n == NO_N else self.n}
        if self.call and self.call.function.takes_condition:  # just what the population gets
            return about if setting.population.takes_n() else dict(setting.parameters)
        if setting.theta and setting.theta_by_label:
            about["theta"] = dict(zip(setting.theta_labels, setting.theta, strict=True))
        elif setting.theta:
            about["theta"] = setting.theta[0] if len(setting.theta) == 1 else tuple(setting.theta)
        return about

    def with_corrections(self) -> "Unit":
        found = [
            *self.setting.findings.corrections(),
            *self.kind.corrections(self.points, self.job()),
            *([_BY_LABEL] if self.call and self.call.labels else []),
            *(_corrections_of_settings() if self.functions() else []),
        ]
        takes_statistic = self.call is None or "statistic" in self.call.supplied
        dropped = [name for name in self.setting.findings.dropped if name not in self.roles.columns]
        if dropped and takes_statistic:
            why = "A statistic no longer takes a column that another method resamples by."
            found.append(Correction(f"without {dropped}", why))
        if any(function.changeable_options for function in self.setting.functions()):
            found.append(_OWN_OPTIONS)
        return replace(self, corrections=tuple(found)) if found else self

    def depending_on(self, dependencies: str) -> "Unit":
        return replace(self, dependencies=dependencies) if self.functions() else self

    def job(self, rate: float | None = None) -> Job:
        rate = self.setting.rate if rate is None else rate
        rate = rate if self.needs_rate and rate is not None else 0.0
        setting = self.setting
        extra = tuple(field for field in self.extra_fields if field != SECONDS)
        grouped = setting.population.GROUPED or bool(self.roles.strata or self.roles.cluster)
        return Job(setting.statistic(), self.n, setting.quantiles, rate, extra, grouped)

    @cached_property
    def work(self) -> tuple[float, float]:
        """Return the resamples in a replicate, and a first guess of its seconds."""
        job = self.job()
        resamples, rows = self.kind.workload(self.points, job)
        per_resample, per_row = job.statistic.nanoseconds
        return resamples, 1e-4 + 1e-9 * (10 * self.n + resamples * per_resample + rows * per_row)

    @property
    def samples_key(self) -> str:
        """Return a text that is the same for the units that get the same samples."""
        return digest(self.seed, self.n, self.purpose, self.setting.sample_identity())

    def streams(self, *of_method: Any) -> Callable[[int], Generator]:
        """Return a generator for each replicate, keyed by what it is for and never by position."""
        key = digest(self.seed, self.setting.sample_name, self.n, self.purpose, of_method)
        return numbered_generators(np.frombuffer(bytes.fromhex(key), "<u4").astype(np.uint32)[:-1])

    def method_streams(self) -> Callable[[int], Generator]:
        """Return the method's generators, apart from those of the samples and of other methods."""
        if self.call:  # by its name and options, so that an edit of the code keeps the draws
            return self.streams("own", self.method, self.call.function.options_fingerprint)
        return self.streams(self.method_in_keys, self.kind.group(self.points[0]))

    def binder(self) -> Callable[[Any, Generator], Sample]:
        """Return the function that binds the statistic to a sample, for its built-in method."""
        statistic = self.setting.statistic()
        if self.kind.STATISTIC_AS_IN_CI:
            statistic = statistic.for_one_interval(self.setting.columns())
        return self.setting.binder(self.roles, statistic)

    def caller(self) -> Callable[[Any, int], Any]:
        """Return a function that calls the user's method on a replicate's sample and number."""
        assert self.call
        call, function = self.call, self.call.function.caller()
        as_array = self.setting.population.converter() if call.takes_array else None
        streams = self.method_streams() if "rng" in call.supplied else None
        fixed: dict[str, Any] = {"level": self.job().level} if "level" in call.supplied else {}
        about = self.about_setting() if "setting" in call.supplied else None
        statistic_of = self._statistic_function() if "statistic" in call.supplied else None

        def run(sample: Any, replicate: int) -> Any:
            # The commonest sample needs no look at its form, which a cheap method would notice.
            if type(sample) is np.ndarray and sample.ndim == 1 and sample.dtype is _FLOAT:
                own = sample.copy()
            else:
                own = copy_of(as_array(sample) if as_array else sample)
            if not call.supplied:
                return function(own)
            supplied = fixed.copy()
            if streams:
                supplied["rng"] = streams(replicate)
            if about is not None:
                supplied["setting"] = MappingProxyType(copy_of(about))
            if statistic_of:
                supplied["statistic"] = statistic_of(sample, replicate)
            return function(own, **supplied)

        return run

    def _statistic_function(self) -> Callable[[Any, int], Callable[[Any], Any]]:
        setting, streams = self.setting, self.streams("statistic")
        of_setting = setting.statistic(restarts_clock=False)
        bind, as_array = setting.binder(statistic=of_setting), setting.population.converter()

        def statistic_of(sample: Any, replicate: int) -> Callable[[Any], Any]:
            rng = streams(replicate)
            bound = cache(lambda: of_setting.bind(as_array(sample), rng))

            def statistic(rows: Any) -> Any:
                """Return the setting's statistic: a number, or an array if it has several."""
                if setting.reads_columns:
                    values = bind(rows, rng).estimate
                else:
                    values = bound().evaluate(_shaped_like(bound().data, rows))
                return values[0] if len(values) == 1 else values

            return statistic

        return statistic_of


def _corrections_of_settings() -> list[Correction]:
    """Return the checks of replicates that were computed under other settings of the process."""
    raising = ProcessSettings.now().raising()
    name = f"settings-{digest(raising)[:8]}"
    why = "Other warnings count as errors now than when they were computed."
    kinds: tuple[SpotCheck, ...] = ("failed", "warned") if raising else ("failed",)
    return [Correction(f"{name}-{kind}", why, spot_check=kind) for kind in kinds]


def _may_hold_text(option: Any) -> bool:
    return isinstance(option, str | list | tuple | dict)


def _shaped_like(sample: Any, given: Any) -> Any:
    rows = np.array(given, dtype=float)  # a copy, which a user's statistic may change
    if rows.ndim != sample.ndim or rows.shape[1:] != sample.shape[1:]:
        raise ValueError(
            f"statistic takes one set of rows, shaped like the sample's {sample.shape}, "
            f"but got the shape {rows.shape}"
        )
    return rows
