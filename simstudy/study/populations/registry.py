"""Find a population by name. A new one is a class, and a line here."""

from difflib import get_close_matches
from functools import lru_cache
from typing import Any

from simstudy.errors import InputError, OptionError, blame
from simstudy.study.config.document import plain_key
from simstudy.study.config.values import NotOneValue, int_or_float
from simstudy.study.populations.arma import Arma
from simstudy.study.populations.base import Context, MissingSource, Population
from simstudy.study.populations.data import Data, GroupedData
from simstudy.study.populations.distributions import ALIASES, VECTOR_PARAMETERS, Distribution, Power
from simstudy.study.populations.groups import Groups, TwoSamples
from simstudy.study.populations.models import Mixture, MultivariateNormal, NoisyLine, Regression
from simstudy.study.populations.spec import DATA_SUFFIXES, PopulationSpec
from simstudy.study.populations.user import UserPopulation
from simstudy.usercode import names_function

POPULATIONS: dict[str, type[Population]] = {
    "power": Power,
    "mixture": Mixture,
    "noisy_line": NoisyLine,
    "regression": Regression,
    "multivariate_normal": MultivariateNormal,
    "arma": Arma,
    "groups": Groups,
    "two_samples": TwoSamples,
    "data": Data,
}


def make_population(spec: PopulationSpec, context: Context) -> Population:
    if names_function(spec.name):
        return UserPopulation(parameters=spec.parameters).read(spec.name, context)
    assert isinstance(spec.name, str)
    population = _built_in(spec.name, spec.options)
    try:
        population.prepare(context)
    except MissingSource as missing:
        if isinstance(population, Data) and population.if_missing:
            raise MissingSource(f"{missing}. {population.if_missing}") from None
        raise InputError(missing) from None
    return population


def _built_in(written: str, given: dict[str, Any]) -> Population:
    name = plain_key(written)
    if name.endswith(DATA_SUFFIXES):
        name, given = "data", {"file": written, **given}
    if name not in POPULATIONS:
        return _distribution(written, given)
    population = _checked(POPULATIONS[name], given)
    if isinstance(population, Power):
        return population.as_distribution()
    if isinstance(population, Data) and population.group:
        return GroupedData.checked(given)
    return population


def _checked(kind: type[Population], given: dict[str, Any]) -> Population:
    try:
        return kind.checked(given)
    except OptionError as error:
        if isinstance(error.__cause__, NotOneValue):
            raise OptionError(error.path, f"{error}; here a grid is {{grid: [...]}}") from None
        raise


def _distribution(written: str, given: dict[str, Any]) -> Distribution:
    name = plain_key(written)
    near = _near_misses(name)
    if near:
        raise OptionError("name", f"unknown population {written!r}; did you mean {near[0]!r}?")
    parameters: dict[str, Any] = {}
    for option, value in given.items():
        with blame(option):
            if isinstance(value, list):
                parameters[option] = tuple(map(int_or_float, value))
            else:
                parameters[option] = int_or_float(value)
    return Distribution(family=ALIASES.get(name, name), parameters=parameters)


@lru_cache(maxsize=256)
def _near_misses(name: str) -> list[str]:
    return get_close_matches(name, POPULATIONS, n=1, cutoff=0.8)


def takes_list(spec: PopulationSpec, key: str) -> bool:
    """Return whether a list under this key is one value, so that only `{grid: [...]}` is a grid."""
    if not isinstance(spec.name, str) or names_function(spec.name):
        return True
    kind = _kind(spec)
    if kind is None:
        return (plain_key(spec.name), key) in VECTOR_PARAMETERS
    return plain_key(key) in kind.LISTS


def holds_populations(spec: PopulationSpec, key: str) -> bool:
    """Return whether this key holds a population, or a list of them."""
    kind = _kind(spec)
    return kind is not None and plain_key(key) in kind.PARTS


def _kind(spec: PopulationSpec) -> type[Population] | None:
    if callable(spec.name):
        return None
    return Data if spec.is_data else POPULATIONS.get(plain_key(spec.name))
