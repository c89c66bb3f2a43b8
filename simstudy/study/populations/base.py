"""What every population provides."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from numpy.random import Generator
from pydantic import ConfigDict

from simstudy.data.dataset import Shape
from simstudy.errors import InputError
from simstudy.kernels.compiler import Floats
from simstudy.study.config.values import Model, Named, Text, number

DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".npy", ".gz")


class MissingSource(Exception):
    """Data that are not on this machine. Only a setting with `if_missing` is skipped for it."""


class PopulationSpec(Named):
    """A scipy.stats distribution, a built-in population, my_file.py:my_function or a data file."""

    model_config = ConfigDict(extra="allow")
    name: Text = "data"

    @property
    def is_data(self) -> bool:
        return self.name.lower() == "data" or self.name.lower().endswith(DATA_SUFFIXES)

    def describe(self) -> str:
        options = {
            key: value for key, value in (self.model_extra or {}).items() if key != "if_missing"
        }
        written = re.sub(r"'|name': '", "", ", ".join(f"{k}={v}" for k, v in options.items()))
        name = self.name if "." in self.name else self.name.lower()  # a file keeps its case
        return f"{name}({written})" if options else name


@dataclass(frozen=True)
class Context:
    """What a population needs to know of its config and its statistic."""

    folder: Path
    shape: Shape
    make: "Callable[[PopulationSpec, Context], Population]"  # for a population's own parts
    file: Path | None = None  # from --data


class Population(Model):
    SHAPE: ClassVar[Shape] = "column"
    GROUPED: ClassVar[bool] = False  # the first column names groups that resampling keeps to

    def prepare(self, context: Context) -> None:
        """Load what is needed, and check that it suits the statistic."""
        if context.shape not in (self.SHAPE, "any") and {context.shape, self.SHAPE} != {
            "pair",
            "regression",
        }:
            raise InputError(
                f"the statistic needs a {context.shape}, but this population gives a {self.SHAPE}"
            )

    def draw(self, n: int, rng: Generator) -> Floats:
        raise NotImplementedError

    def law(self) -> Any:
        """The distribution of a single column, with SciPy's methods; None if it is unknown."""

    def theta(self, statistic: str) -> list[float] | None:
        """The true value of a built-in statistic, where `law` does not give it."""

    def columns(self) -> tuple[str, ...]:
        return ("x",) if self.SHAPE == "column" else ("x", "y")

    def content(self) -> str:
        """A digest of the files behind the population."""
        return ""


def read_number(value: Any) -> float:
    """A number; an int if it is whole, since discrete laws want their counts so."""
    amount = number(value)
    return int(amount) if amount.is_integer() and abs(amount) < 2**53 else amount
