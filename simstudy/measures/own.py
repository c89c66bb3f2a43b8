"""A user's function of a cell's replicates as a measure. A bootstrap gives its error."""

import math
import re
import warnings
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np

from simstudy.arrays import Flags
from simstudy.errors import InputError, Undefined, error_text
from simstudy.measures.estimates import THETA, Error, Estimate, undefined
from simstudy.measures.measure import Measure
from simstudy.measures.outputs import USUAL_OUTPUTS, OutputKind
from simstudy.measures.table import Replicates

_T = TypeVar("_T")
_Function: TypeAlias = Callable[[Any], Any]
_RESAMPLES, _TRIAL_ROWS = 200, 100
_WHATEVER_THE_DATA = (NameError, TypeError, ImportError, AttributeError)  # so a trial can tell


class MeasureError(InputError):
    """A user's measure raised an error, or returned no number. The message follows its name."""


class MissingColumn(MeasureError):
    """It asked for a column that the frame lacks."""

    complaint = ""  # in the words of pandas, which has the column's name only there for some errors

    @property
    def names(self) -> list[str]:
        """Return the names that may be the column's."""
        return re.findall(r"'([^']+)'", self.complaint)


class MeasureFunction(Protocol):
    """A user's function, as `usercode.UserFunction` is one."""

    def supervised(self, work: Callable[..., _T], *arguments: Any) -> _T:
        """Return `work(function, *arguments)`. Raise Undefined if it crashes or overruns."""


@dataclass(frozen=True, kw_only=True)
class OwnMeasure(Measure):
    function: MeasureFunction

    @classmethod
    def of(cls, function: MeasureFunction) -> "OwnMeasure":
        reduce = partial(_estimate, function)
        return cls("", (), reduce, THETA, scores_replicates=False, function=function)

    def applies(self, outputs: Collection[str], options: Mapping[str, Any]) -> bool:
        return self.asks_for(outputs) is None

    def asks_for(self, outputs: Collection[str]) -> "MissingColumn | None":
        """Return its complaint if it asks for a column beyond these outputs, and else None.

        It is tried on made-up numbers. A fault that real ones cannot mend is a MeasureError.
        """
        return _trial(self, tuple(outputs))

    def serves(self, table: Replicates) -> bool:
        try:
            self.value(table)
        except MeasureError as error:
            return not isinstance(error, MissingColumn)
        return True

    def value(self, table: Replicates) -> float:
        return _supervised(self.function, _call, as_frame(table.take(~table.failed)))


def _supervised(function: MeasureFunction, work: Callable[..., _T], *arguments: Any) -> _T:
    try:
        return function.supervised(work, *arguments)
    except Undefined as death:
        raise MeasureError(f"gave no result: {death}") from None


def as_frame(table: Replicates) -> Any:
    """Return a pandas frame with a column for each output, and for theta if there is one."""
    import pandas as pd

    columns: dict[str, Any] = {}
    for name in [*table.names, "theta"] if table.has_theta else table.names:
        columns[name] = values = table[name]
        if table.kind(name) in (OutputKind.EVENT, OutputKind.EMPTY_INTERVAL):
            has_gaps = np.isnan(values).any()
            columns[name] = pd.array(values, dtype="boolean") if has_gaps else values == 1
    return pd.DataFrame(columns, copy=True)


def _call(function: _Function, frame: Any) -> float:
    import pandas as pd

    try:
        # It is called hundreds of times, so its warnings are not shown.
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            returned = function(frame)
    except (Exception, SystemExit) as error:  # a user's code may raise anything
        problem = f"raised {error_text(error)}"
        if not _is_about_a_column(error):
            raise MeasureError(problem) from error
        missing = MissingColumn(problem)
        missing.complaint = str(error)
        raise missing from error
    if returned is pd.NA:
        return math.nan
    with suppress(ValueError, TypeError):
        number = np.asarray(returned)
        if number.size == 1 and number.dtype.kind in "biuf":
            return float(number.item())
    shown = type(returned).__name__ if hasattr(returned, "shape") else f"{returned!r:.40}"
    raise MeasureError(f"returned {shown}, which is no number; make it return one, such as a mean")


def _is_about_a_column(error: BaseException) -> bool:
    import pandas as pd

    if isinstance(error, KeyError):
        return any(isinstance(key, str) for key in error.args)
    if isinstance(error, AttributeError):
        return isinstance(error.obj, pd.DataFrame)
    return isinstance(error, pd.errors.UndefinedVariableError)


def _estimate(function: MeasureFunction, table: Replicates) -> Estimate:
    used = ~table.failed
    if not used.any():
        return undefined(used)
    return _supervised(function, _bootstrapped, as_frame(table.take(used)), used)


@np.errstate(all="ignore")
def _bootstrapped(function: _Function, frame: Any, used: Flags) -> Estimate:
    """Return the function's value on the `used` replicates, with its sd over their resamples."""
    value = _call(function, frame.copy())
    if math.isnan(value):
        return undefined(used)
    if math.isinf(value) or used.sum() < 2:
        return Estimate(value, Error(abs(value) if math.isinf(value) else math.nan), used)
    # Failed rows are drawn too, so that all cells and components get the same resamples.
    rng = np.random.default_rng(0)
    places = np.cumsum(used) - 1
    again = np.full(_RESAMPLES, np.nan)
    for index in range(_RESAMPLES):
        rows = rng.integers(len(used), size=len(used))
        with suppress(MeasureError):
            resample = frame.take(places[rows[used[rows]]])
            resample.index = range(len(resample))
            again[index] = _call(function, resample)
    defined = np.isfinite(again)
    if 2 * defined.sum() < _RESAMPLES:
        return Estimate(value, Error(math.nan), used)
    scores = np.where(defined, again - again[defined].mean(), 0.0)
    return Estimate(value, Error(float(again[defined].std(ddof=1)), scores), used)


@lru_cache(maxsize=256)
def _trial(measure: OwnMeasure, outputs: tuple[str, ...]) -> MissingColumn | None:
    try:
        return measure.function.supervised(_try_on_made_up_replicates, outputs)
    except Undefined:  # it crashed or overran, which it need not do on real ones
        return None


def _try_on_made_up_replicates(
    function: _Function, outputs: tuple[str, ...]
) -> MissingColumn | None:
    """Call it with numbers for the unusual outputs, and then with truth values."""
    errors = []
    for as_flags in (False, True):
        try:
            _call(function, made_up_replicates(outputs, as_flags=as_flags))
        except MeasureError as error:
            errors.append(error)
        else:
            return None
    first, last = errors
    if isinstance(last, MissingColumn):
        return last
    is_fault = isinstance(last.__cause__, _WHATEVER_THE_DATA) and str(first) == str(last)
    if is_fault or last.__cause__ is None:  # without a cause, it returned no number
        raise last
    return None


def made_up_replicates(outputs: Collection[str], *, as_flags: bool = False) -> Any:
    """Return a frame with these columns. With `as_flags`, unusual outputs are truth values."""
    import pandas as pd

    rng = np.random.default_rng(0)
    estimate, se = rng.normal(1, 0.2, _TRIAL_ROWS), rng.uniform(0.15, 0.25, _TRIAL_ROWS)
    usual: dict[str, Any] = {
        "estimate": estimate,
        "se": se,
        "low": estimate - 2 * se,
        "high": estimate + 2 * se,
    }
    usual |= {"df": 30 + se, "theta": np.ones(_TRIAL_ROWS), "rejects": estimate > 0.8}
    columns = {name: usual.get(name, rng.random(_TRIAL_ROWS)) for name in outputs}
    if as_flags:
        columns |= {name: columns[name] > 0.2 for name in outputs if name not in USUAL_OUTPUTS}
    return pd.DataFrame(columns)
