"""What every population provides."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from numpy.random import Generator

from simstudy.arrays import Floats
from simstudy.data import Shape
from simstudy.data.limits import memory_bytes
from simstudy.errors import InputError
from simstudy.study.config.values import Model
from simstudy.study.populations.spec import PopulationSpec
from simstudy.usercode import Code

_WORDING = {"groups": "table of rows (group, value)"}
# The shapes of statistic that each shape of population serves, besides "any".
_SERVES = {
    "column": ("column",),
    "pair": ("pair", "regression"),
    "groups": ("groups", "pair", "regression"),
    "regression": ("regression", "pair"),
}


class MissingSource(Exception):
    """Data that are not on this machine. Only a setting with `if_missing` is skipped for it."""


@dataclass(frozen=True)
class Context:
    """What a population needs to know of its config and its statistic."""

    folder: Path
    shape: Shape
    make: "Callable[[PopulationSpec, Context], Population]"  # for a population's own parts
    file: Path | None = None  # from --data
    is_design: bool = False  # it gives a regression's predictors, which may stay the same
    n: int | None = None  # the setting's smallest
    # Users' code by its reference. The settings of a grid share it, so that each is read once.
    codes: dict[object, Code] = field(default_factory=dict)


class Population(Model):
    SHAPE: ClassVar[Shape] = "column"
    LISTS: ClassVar[tuple[str, ...]] = ()  # the keys under which a list is a value, and no grid
    PARTS: ClassVar[tuple[str, ...]] = ()  # the keys that hold populations
    GROUPED: ClassVar[bool] = False  # the first column names groups that resampling keeps to

    def prepare(self, context: Context) -> None:
        """Load what is needed, and check that it suits the statistic."""
        if context.shape not in ("any", *_SERVES[self.SHAPE]):
            needed, given = (_WORDING.get(shape, shape) for shape in (context.shape, self.SHAPE))
            raise InputError(f"the statistic needs a {needed}, but this population gives a {given}")

    def check_size(self, n: int) -> None:
        """Refuse a sample size at which no sample can be drawn."""
        width = len(self.columns())
        copies = 1 if width == 1 else 2  # several columns are drawn apart, and then joined
        needed, memory = 8 * n * width * copies, memory_bytes()
        if memory is not None and needed > memory:
            raise InputError(
                f"one sample of {n:,} rows by {width:,} needs {needed / 1e9:,.1f} GB of memory, "
                f"and this machine has {memory / 1e9:,.1f} GB; choose a smaller n"
            )

    def fixed_size(self) -> int | None:
        """The number of rows, if the population is one fixed sample."""
        return None

    def draw(self, n: int, rng: Generator) -> Floats:
        raise NotImplementedError

    def law(self) -> Any:
        """A frozen SciPy distribution, or a law of statistics/laws.py; None if it is unknown."""

    def marginals(self) -> list[Any]:
        """Laws of one column whose tails the population shares, where it has no `law` itself."""
        return []

    def defies_law(self, draws: int) -> str:
        """How about this many draws show that they don't follow `law`; empty if they do."""
        return next(filter(None, (part.defies_law(draws) for part in self.parts())), "")

    def draws_slowly(self) -> bool:
        """Whether a thousand values take a second or more, so that checks must do without."""
        return any(part.draws_slowly() for part in self.parts())

    def parts(self) -> list["Population"]:
        """The populations that this one is built on."""
        return []

    def columns(self) -> tuple[str, ...]:
        return ("x",) if self.SHAPE == "column" else ("x", "y")

    def content(self) -> str:
        """A digest of the files behind the population."""
        return "".join(part.content() for part in self.parts())

    def notes(self) -> list[str]:
        """What the user should know of how its data were read."""
        return [note for part in self.parts() for note in part.notes()]


def check_width(shape: Shape, width: int) -> None:
    """For a population that may have any number of columns."""
    fits = {"column": width == 1, "pair": width == 2, "groups": width == 2, "regression": width > 1}
    if not fits.get(shape, True):
        raise InputError(f"the statistic needs a {_WORDING.get(shape, shape)}, not {width} columns")
