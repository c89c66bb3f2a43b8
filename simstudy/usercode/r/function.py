"""Reads the code of a function in R, as a Python callable with the same parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from inspect import Parameter, Signature
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.errors import InputError, unknown_name
from simstudy.usercode import pulse
from simstudy.usercode.code import UNKNOWN_DEFAULT, Code, Loaded
from simstudy.usercode.r import calls
from simstudy.usercode.r.calls import Definition, Returns
from simstudy.usercode.r.installation import PACKAGE_PREFIX, R, find_rscript
from simstudy.usercode.r.process import REnded
from simstudy.usercode.r.script import Script, SourceFile
from simstudy.usercode.r.values import condition_to_r, to_r
from simstudy.usercode.supervision import Died, supervised

_FIXED = "fixed_objects"  # SimDesign's name for what all conditions share
_LAST_READ: dict[Path, Script] = {}


def read_file(path: Path, name: str, *, draws_samples: bool) -> Code:
    """Read the function of this name from an R file, which is run in a worker."""
    find_rscript()
    try:
        script, definition, packages = supervised(path.name, _examine, Script.read(path), name)
    except (Died, REnded) as death:
        raise InputError(f"as it was read, {death}") from None
    _LAST_READ[path.resolve()] = script
    _check(name, definition, draws_samples)
    kind = RFunction
    if definition.parameters[:1] == ["condition"]:
        kind = SimDesignGenerate if draws_samples else SimDesignAnalyse
    rebuild = partial(
        Loaded, kind(script, name, definition, "sample" if draws_samples else "result")
    )
    libraries = frozenset([R, *(PACKAGE_PREFIX + package for package in packages)])
    return Code(name, script.digest, script.digest, libraries, frozenset(), rebuild(), rebuild)


def source_files(path: Path) -> list[SourceFile]:
    """Return an R file and those that it sources, without running it again."""
    script = _LAST_READ.get(path.resolve())
    return list((script if script and script.is_up_to_date() else Script.read(path)).files())


def _examine(script: Script, name: str) -> tuple[Script, Definition, list[str]]:
    """Return the script with all that it sources, and the function's definition and packages."""
    with pulse.clock_stopped():
        loaded = calls.read_script(script)
        if name not in loaded.functions:
            problem = unknown_name("function", name, loaded.functions)
            raise InputError(f"{script.main.path}: {problem}")
        return loaded.script, loaded.functions[name], calls.load_packages(loaded, name)


def _check(name: str, definition: Definition, draws_samples: bool) -> None:
    if "rng" in definition.parameters:
        raise InputError(f"{name} needs no parameter rng: R's generator is seeded for each call")
    if not draws_samples and "statistic" in set(definition.parameters) - set(definition.optional):
        raise InputError(f"{name} is in R, so it cannot be given the setting's statistic")


@dataclass(frozen=True, eq=False)
class RFunction:
    """Calls a function in R. It takes an `rng` too, from which R's generator is seeded."""

    script: Script
    name: str
    definition: Definition
    returns: Returns

    @property
    def draws_samples(self) -> bool:
        return self.returns != "result"

    def __call__(self, /, *leading: Any, rng: Any = None, **named: Any) -> Any:
        arguments = self._arguments(leading, named)
        rng = rng or np.random.default_rng(0)
        return calls.call(self.script, self.name, arguments, rng, self.returns)

    def _arguments(self, leading: tuple[Any, ...], named: dict[str, Any]) -> dict[str, Any]:
        # By name, or else R would match an option such as `d` to the start of `data`.
        names = ("" if name == "..." else name for name in self._names())
        if len(leading) > len(self.definition.parameters):
            raise TypeError(f"{self.name} needs a parameter for the sample")
        given = dict(zip(names, leading, strict=False)) | named
        return {name: to_r(value) for name, value in given.items()}

    def _names(self) -> list[str]:
        """Return R's parameters. A population's n comes first, wherever it stands in R."""
        names = self.definition.parameters
        return sorted(names, key=lambda name: name != "n") if self.draws_samples else names

    @property
    def __signature__(self) -> Signature:
        parameters = [*self._parameters(), _parameter("rng", default=UNKNOWN_DEFAULT)]
        return Signature(sorted(parameters, key=lambda parameter: parameter.kind))

    def _parameters(self) -> list[Parameter]:
        parameters = []
        for place, name in enumerate(self._names()):
            if name == "...":
                parameters += [_ANY_KEYWORD] if place else [_ANY_POSITIONAL, _ANY_KEYWORD]
            elif name != "statistic" or self.draws_samples:  # it keeps its default
                parameters.append(_parameter(name, self._default(name), is_first=not place))
        return parameters

    def _default(self, name: str) -> Any:
        if name not in self.definition.optional:
            return Parameter.empty
        return self.definition.defaults.get(name, UNKNOWN_DEFAULT)

    def _with_fixed_objects(self, arguments: dict[str, Any], fixed: Any) -> dict[str, Any]:
        """Add SimDesign's `fixed_objects`, which is NULL unless it is given or has a default."""
        is_required = (
            _FIXED in self.definition.parameters and _FIXED not in self.definition.optional
        )
        is_taken = {_FIXED, "..."} & set(self.definition.parameters)
        if is_required or fixed is not None and is_taken:
            arguments[_FIXED] = to_r(fixed)
        return arguments


class SimDesignGenerate(RFunction):
    """`Generate(condition, fixed_objects)`. The condition holds n, if any, and the parameters."""

    def _parameters(self) -> list[Parameter]:
        # Under any other name than n, it is left out where the setting has no n.
        return [Parameter("_n", Parameter.POSITIONAL_ONLY, default=UNKNOWN_DEFAULT), _ANY_KEYWORD]

    def _arguments(self, leading: tuple[Any, ...], named: dict[str, Any]) -> dict[str, Any]:
        fixed = named.pop(_FIXED, None)
        condition = condition_to_r({"n": leading[0], **named} if leading else named)
        return self._with_fixed_objects({"condition": condition}, fixed)


class SimDesignAnalyse(RFunction):
    """`Analyse(condition, dat, fixed_objects)`. Its fixed objects default to the population's."""

    def _parameters(self) -> list[Parameter]:
        further = [name for name in self.definition.parameters[2:] if name not in (_FIXED, "...")]
        return [
            Parameter("dat", Parameter.POSITIONAL_ONLY),
            _parameter("setting"),
            _parameter(_FIXED, default=None),
            *(_parameter(name, self._default(name)) for name in further if name != "setting"),
        ]

    def _arguments(self, leading: tuple[Any, ...], named: dict[str, Any]) -> dict[str, Any]:
        setting: Mapping[str, Any] = named.pop("setting")
        fixed = named.pop(_FIXED, setting.get(_FIXED))
        condition = {name: value for name, value in setting.items() if name != _FIXED}
        arguments = {"condition": condition_to_r(condition), "": to_r(leading[0])}
        arguments |= {name: to_r(value) for name, value in named.items()}
        return self._with_fixed_objects(arguments, fixed)


_ANY_POSITIONAL = Parameter("_values", Parameter.VAR_POSITIONAL)
_ANY_KEYWORD = Parameter("_options", Parameter.VAR_KEYWORD)


class _RParameter(Parameter):
    """A parameter whose name Python need not allow, such as `lambda` or `conf.level`."""

    def __init__(self, name: str, kind: Any, **details: Any) -> None:
        super().__init__("placeholder", kind, **details)
        self._name = name


def _parameter(name: str, default: Any = Parameter.empty, *, is_first: bool = False) -> Parameter:
    kind = Parameter.POSITIONAL_OR_KEYWORD if is_first else Parameter.KEYWORD_ONLY
    return _RParameter(name, kind, default=default)
