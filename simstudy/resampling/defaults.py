"""What `confidence_interval` does unless told otherwise. docs/choosing.md gives the evidence."""

from dataclasses import dataclass
from typing import Any

from simstudy.errors import OptionError, unknown_name
from simstudy.resampling import formulas
from simstudy.resampling.design import (
    DEFAULT_GAMMA,
    ESTIMATE,
    SCHEMES,
    Design,
    make_design,
    parse_rate,
)
from simstudy.resampling.intervals import Quantiles
from simstudy.resampling.rules import RULES, Search
from simstudy.statistics import Statistic

R = 2000
R_PER_SUBSAMPLE = 500


@dataclass(frozen=True)
class Recipe:
    method: str
    interval: str
    m: str = "n^(1/2)"
    fpc: bool = True  # at the recipe's own m; any other m is corrected


_UNKNOWN = Recipe("bootstrap", "percentile")
RECIPES = {
    "mean": Recipe("bootstrap", "symmetric"),
    "restricted_mean": Recipe("bootstrap", "percentile"),
    "median": Recipe("bootstrap", "percentile"),
    "quantile": Recipe("bootstrap", "percentile"),
    "sd": Recipe("bootstrap", "bca"),
    "variance": Recipe("bootstrap", "bca"),
    "ols": Recipe("bootstrap", "symmetric", m="n/2"),
    "max": Recipe("m_out_of_n", "basic", fpc=False),
    "min": Recipe("m_out_of_n", "basic", fpc=False),
    "shorth": Recipe("m_out_of_n", "norm", m="n^(2/3)", fpc=False),
    "xicor": Recipe("m_out_of_n", "norm", m="n^(0.6)"),
}
_APPLIES_TO = {
    "m": ("m_out_of_n", "blmnb"),
    "replace": ("m_out_of_n",),
    "fpc": ("m_out_of_n",),
    "gamma": ("blb", "blmnb"),
    "s": ("blb", "blmnb"),
    "combine": ("blb", "blmnb"),
    "rescale": ("blmnb",),
}


def recipe_for(statistic: Statistic) -> Recipe:
    return _UNKNOWN if statistic.rate is None else RECIPES.get(statistic.name, _UNKNOWN)


def default_design(
    statistic: Statistic, n: int, quantiles: Quantiles, *, one_sided: bool = False, **given: Any
) -> tuple[str, Design]:
    """The method's name and its design. Options that are None or absent get their defaults."""
    given = {option: value for option, value in given.items() if value is not None}
    recipe = recipe_for(statistic)
    method = _method(recipe, given)
    for option, methods in _APPLIES_TO.items():
        if option in given and method not in methods:
            raise OptionError(option, f"{option} goes with {' or '.join(methods)}, not {method}")
    interval = recipe.interval if method == recipe.method else "basic"
    if one_sided and interval == "symmetric":
        interval = "percentile" if method == "bootstrap" else "basic"
    chosen: dict[str, Any] = {"interval": interval, "r": R, "rate": statistic.rate or 0.0}
    least = statistic.least_rows
    search = Search(min_m=max(3, least))
    if method in ("blb", "blmnb"):
        chosen["r"] = R_PER_SUBSAMPLE
    if method == "blmnb":
        gamma = given.get("gamma", DEFAULT_GAMMA)
        b = n**gamma if 0 < gamma < 1 else 1  # make_design refuses any other gamma
        can_choose = len(RULES["stable"].candidates(round(b), search)) >= 3
        chosen |= {
            "m": "stable" if can_choose else max(round(b ** (2 / 3)), 3 * least),
            "rescale": True,
        }
    if method == "m_out_of_n":
        m = min(max(formulas.size(recipe.m, n=n), least, 3), n - 1)
        chosen |= {"m": m, "fpc": recipe.fpc or "m" in given}
    if method in ("m_out_of_n", "blmnb") and statistic.rate is None:
        chosen["rate"] = ESTIMATE
    chosen |= given
    chosen["rate"], chosen["interval"] = parse_rate(chosen["rate"]), chosen["interval"].lower()
    if one_sided and chosen["interval"] in ("symmetric", "shortest"):
        raise OptionError("interval", f"the {chosen['interval']} interval has no one-sided form")
    return method, make_design(
        method, n, least_rows=least, quantiles=quantiles, rule_options=search, **chosen
    )


def _method(recipe: Recipe, given: dict[str, Any]) -> str:
    """The method that is named, or else the one that the other options imply."""
    if "method" in given:
        name = str(given.pop("method")).strip().lower().replace("-", "_")
        if name not in SCHEMES:
            raise OptionError("method", unknown_name("method", name, SCHEMES))
        return name
    if given.keys() & {"gamma", "s", "combine", "rescale"}:
        return "blmnb" if given.keys() & {"m", "rescale"} else "blb"
    if given.keys() & {"m", "rate", "replace", "fpc"} or given.get("interval") == "sherman":
        return "m_out_of_n"
    return "bootstrap" if given.get("interval") == "bca" else recipe.method
