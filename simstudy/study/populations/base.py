"""What every population provides."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator

from simstudy.arrays import Floats
from simstudy.data import Shape
from simstudy.data.limits import memory_bytes
from simstudy.errors import InputError
from simstudy.study.config.values import Model
from simstudy.study.populations.spec import PopulationSpec
from simstudy.usercode import FunctionReader, UserFunction

# The forms in which a function may get a sample: one array of floats, or what the population gave.
ARRAY, AS_RETURNED = "array", "as_returned"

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
    is_whole: bool = False  # it gives whole samples, and is no part of another population
    is_design: bool = False  # it gives a regression's predictors, which may stay the same
    n: int | None = None  # the setting's smallest, if it has any
    # The settings of a grid share it, so that each function is read once.
    functions: FunctionReader | None = None


class Population(Model):
    """A population draws samples. A built-in one draws rows of floats, and needs only `draw`."""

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
        """Return the number of rows, if the population is one fixed sample."""
        return None

    def draw(self, n: int, rng: Generator) -> Floats:
        """Return n rows of finite floats, with one dimension if there is one column."""
        raise NotImplementedError

    def sampler(self, n: int) -> Callable[[Generator], Any]:
        """Return the function that draws a study's samples, which may be of any kind."""
        return partial(self.draw, n)

    def sampler_for_r(self, n: int) -> Callable[[Generator], Any]:
        """Return the same for methods that are all in R. Only they need to understand a sample."""
        return self.sampler(n)

    def converter(self) -> Callable[[Any], Floats]:
        """Return the function that turns such a sample into an array. It may raise Undefined."""
        return np.asarray

    def forms(self) -> tuple[str, ...]:
        """Return the forms in which a sample can be passed on, the preferred one first."""
        return (ARRAY,)

    def numbers_a_row(self) -> float:
        return len(self.columns())

    def functions(self) -> list[UserFunction]:
        """Return the user's functions that it calls."""
        return [function for part in self.parts() for function in part.functions()]

    def takes_n(self) -> bool:
        """Tell whether n is what sets the size of its samples."""
        return True

    def usual_rows(self) -> int | None:
        """Return the rows of each sample, where it takes no n and they do not vary."""
        return None

    def defaults(self) -> dict[str, Any]:
        """Return the values of the parameters that a config may leave out, where it has them."""
        return {}

    def law(self) -> Any:
        """Return a frozen SciPy distribution or a law of statistics/laws.py, or else None."""

    def marginals(self) -> list[Any]:
        """Return laws of one column whose tails it shares, where it has no `law` itself."""
        return []

    def misfit(self, draws: int) -> str:
        """Say how about this many draws fail to follow `law`; nothing if they follow it."""
        return next(filter(None, (part.misfit(draws) for part in self.parts())), "")

    def draws_slowly(self) -> bool:
        """Tell whether a thousand values take a second or more, so that checks do without."""
        return any(part.draws_slowly() for part in self.parts())

    def parts(self) -> list["Population"]:
        """Return the populations that this one is built on."""
        return []

    def columns(self) -> tuple[str, ...]:
        return ("x",) if self.SHAPE == "column" else ("x", "y")

    def content(self) -> str:
        """Return a digest of the files behind the population."""
        return "".join(part.content() for part in self.parts())

    def notes(self) -> list[str]:
        """Return what the user should know of how its data were read."""
        return [note for part in self.parts() for note in part.notes()]


def width_fits(shape: Shape, width: int) -> bool:
    """Tell whether a statistic of this shape can take rows of this many columns."""
    fits = {"column": width == 1, "pair": width == 2, "groups": width == 2, "regression": width > 1}
    return fits.get(shape, True)


def check_width(shape: Shape, width: int) -> None:
    if not width_fits(shape, width):
        raise InputError(f"the statistic needs a {_WORDING.get(shape, shape)}, not {width} columns")
