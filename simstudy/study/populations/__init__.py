"""A population is what a study draws its samples from."""

from simstudy.study.populations.base import Context, MissingSource, Population
from simstudy.study.populations.data import Data
from simstudy.study.populations.distributions import Distribution
from simstudy.study.populations.registry import (
    POPULATIONS,
    holds_populations,
    make_population,
    takes_list,
)
from simstudy.study.populations.spec import PopulationSpec

__all__ = [
    "POPULATIONS",
    "Context",
    "Data",
    "Distribution",
    "MissingSource",
    "Population",
    "PopulationSpec",
    "holds_populations",
    "make_population",
    "takes_list",
]
