"""Where samples come from. A new population is one class and one entry in `POPULATIONS`."""

from difflib import get_close_matches
from typing import Any

from simstudy.errors import InputError, OptionError, blame
from simstudy.study.config.yamlfile import plain_key
from simstudy.study.populations.base import (
    DATA_SUFFIXES,
    Context,
    MissingSource,
    Population,
    PopulationSpec,
    read_number,
)
from simstudy.study.populations.data import Data
from simstudy.study.populations.distributions import ALIASES, Distribution, Power
from simstudy.study.populations.models import Mixture, NoisyLine, Regression, TwoSamples
from simstudy.study.populations.user import UserPopulation, read_parameter
from simstudy.study.usercode import is_reference

__all__ = [
    "POPULATIONS",
    "Context",
    "Data",
    "MissingSource",
    "Population",
    "PopulationSpec",
    "make_population",
]

POPULATIONS: dict[str, type[Population]] = {
    "power": Power,
    "mixture": Mixture,
    "noisy_line": NoisyLine,
    "regression": Regression,
    "two_samples": TwoSamples,
    "data": Data,
}


def make_population(spec: PopulationSpec, context: Context) -> Population:
    name, given = plain_key(spec.name), dict(spec.model_extra or {})
    if is_reference(spec.name):
        parameters = {option: read_parameter(value) for option, value in given.items()}
        return UserPopulation(parameters=parameters).read(spec.name, context)
    if name.endswith(DATA_SUFFIXES):
        name, given = "data", {"file": spec.name, **given}
    population: Population
    if name in POPULATIONS:
        population = POPULATIONS[name].checked(given)
    elif near := get_close_matches(name, POPULATIONS, n=1, cutoff=0.8):
        raise OptionError("name", f"unknown population {spec.name!r}; did you mean {near[0]!r}?")
    else:
        numbers: dict[str, Any] = {}
        for option, value in given.items():
            with blame(option):
                numbers[option] = (
                    tuple(map(read_number, value))
                    if isinstance(value, list)
                    else read_number(value)
                )
        population = Distribution(family=ALIASES.get(name, name), parameters=numbers)
    if isinstance(population, Power):
        population = population.as_distribution()
    try:
        population.prepare(context)
    except MissingSource as missing:
        advice = getattr(population, "if_missing", None)
        raise (MissingSource(f"{missing}. {advice}") if advice else InputError(missing)) from None
    return population
