"""A setting's statistic, in a form that can be fingerprinted and sent to a worker."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simstudy.arrays import Floats
from simstudy.corrections import Correction
from simstudy.errors import OptionError, Undefined, blame
from simstudy.statistics import CustomStatistic, Statistic, get_statistic
from simstudy.study.config.document import plain_key
from simstudy.study.config.options import read_option
from simstudy.study.config.values import number
from simstudy.study.methods.calls import check_arguments, fingerprint
from simstudy.usercode import Code, is_reference, read_code


class NoStatistic(Statistic):
    """Stands in where a setting has only a user's own methods."""

    name = ""
    shape = "any"
    count = rate = None

    def function(self, rows: Floats) -> Any:
        raise Undefined("the setting has no statistic")


@dataclass(frozen=True)
class StatisticSource:
    name: str = ""  # empty where the setting has no statistic
    options: Mapping[str, Any] = field(default_factory=dict)
    code: Code | None = None
    # What a user's function showed on trial samples.
    count: int | None = None
    labels: tuple[str, ...] = ()
    labels_move: bool = False  # their order may differ between samples
    batch_misleads: bool = False  # a batch through `axis` gives other numbers than the plain call

    @classmethod
    def named(cls, given: str | Callable[..., Any], folder: Path) -> "StatisticSource":
        """Without options yet, which `with_options` adds and checks."""
        if isinstance(given, str) and not is_reference(given):
            return cls(given)
        if callable(given) and not isinstance(get_statistic(given), CustomStatistic):
            return cls(get_statistic(given).name)  # such as np.mean
        code = read_code(given, folder)
        return cls(code.function, code=code)

    def with_options(self, written: Mapping[str, Any]) -> "StatisticSource":
        if self.code:
            options = {option: read_option(value) for option, value in written.items()}
            check_arguments(self.code, options, supplied=("axis", "weights"))
            return StatisticSource(self.name, options, self.code)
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

    def load(self) -> Statistic:
        if self.is_absent:
            return NoStatistic()
        if self.code is None:
            return get_statistic(self.name, **self.options)
        statistic = CustomStatistic(self.code.load(), self.name, self.options)
        statistic.labels = self.labels
        statistic.misread_before = self.batch_misleads
        return statistic

    @property
    def label(self) -> str:
        if self.code is None and "q" in self.options:
            return f"{self.name}_{self.options['q']:g}"
        return self.name

    def corrections(self) -> list[Correction]:
        """The labels are in its name, since they fix the order of the saved numbers."""
        why = "The numbers of a labelled statistic are now matched by label, not by position."
        return [Correction(f"labels {list(self.labels)}", why)] if self.labels_move else []

    def identity(self) -> list[Any]:
        """The first four entries are those of format 1, which knew only a quantile's options."""
        others = dict(self.options)
        if self.code:
            identity = [self.label, None, "linear", self.code.digest]
        else:
            identity = [self.label, others.pop("q", None), others.pop("method", "linear"), None]
        return [*identity, fingerprint(others)] if others else identity


def _built_in_option(value: Any) -> Any:
    if isinstance(value, str) and plain_key(value).isidentifier():
        return plain_key(value)
    return None if value is None else number(value)
