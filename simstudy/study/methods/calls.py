"""A user's function with the options that a config gives it."""

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

from simstudy.errors import InputError, OptionError, unknown_name
from simstudy.study.populations.spec import digest, recorded
from simstudy.usercode import Code


@dataclass(frozen=True)
class Call:
    """A method of the user's own, at one point of its grid."""

    code: Code
    options: Mapping[str, Any]
    fingerprint: Any  # of the options, before the function could change them
    components: int | None = None  # how many it returned on a trial sample


def fingerprint(options: Mapping[str, Any]) -> Any:
    """The options as JSON, with a digest in place of each function or other object."""
    return recorded(dict(options), digest)


def parameters(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """Those after the first, which takes the sample. None are known of some compiled functions."""
    try:
        found = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return {"options": inspect.Parameter("options", inspect.Parameter.VAR_KEYWORD)}
    return {parameter.name: parameter for parameter in found[1:]}


def check_arguments(code: Code, options: Mapping[str, Any], supplied: Collection[str]) -> None:
    """Refuse an option that the function lacks, or a parameter that nothing gives a value."""
    found = parameters(code.load()).values()
    named = {
        one.name: one for one in found if one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL)
    }
    if not any(one.kind == one.VAR_KEYWORD for one in found):
        valid = [name for name in named if name not in supplied]
        for option in options:
            if option in named:
                continue
            if valid:
                raise OptionError(option, unknown_name(f"option of {code.function}", option, valid))
            problem = f"{code.function} has no parameter {option!r}"
            raise OptionError(option, f"{problem}; add it there, or leave the key out")
    if hasattr(code.load(), "__wrapped__"):  # a decorator may supply arguments
        return
    for name, parameter in named.items():
        if parameter.default is parameter.empty and name not in options and name not in supplied:
            raise InputError(
                f"{code.function} gets the sample as its first argument, and also needs {name!r}; "
                f"give that beside its name, as in {{name: ..., {name}: 1}}"
            )
