"""The values that a config hands to a user's function, whatever its role."""

import math
import re
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, TypeAlias

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from simstudy.errors import InputError
from simstudy.study.config.document import Converted, Quoted, original_key
from simstudy.study.config.values import int_or_float, scalar
from simstudy.usercode.function import as_json

_THOUSANDS = re.compile(r"-?[0-9]{1,3}(,[0-9]{3})+")
_WORDS = {
    **dict.fromkeys(("true", "yes", "on"), True),
    **dict.fromkeys(("false", "no", "off"), False),
    **dict.fromkeys(("inf", ".inf"), math.inf),
    **dict.fromkeys(("-inf", "-.inf"), -math.inf),
}


def read_option(value: Any, *, of_population: bool = False) -> Any:
    """Return a config's value as a user's function gets it.

    Text without quotes is a number or a truth value where it reads as one. A whole number is an
    int, unless it was written with a decimal point.

    >>> read_option(["1e3", "2.0", "1/4", "no", "welch", Quoted("1")])
    [1000, 2.0, 0.25, False, 'welch', '1']

    A population, like a built-in one, gets 2.0 as an int too, and a number whose comma needs quotes
    as a number. The keys of saved replicates rest on both.

    >>> read_option(["2.0", Quoted("20,000"), Quoted("1.10")], of_population=True)
    [2, 20000, '1.10']
    """
    read = partial(read_option, of_population=of_population)
    if isinstance(value, Converted):
        return value.original
    if isinstance(value, list):
        return list(map(read, value))
    if isinstance(value, dict):
        return {original_key(key): read(item) for key, item in value.items()}
    if not isinstance(value, str):
        return value
    if isinstance(value, Quoted) and not (of_population and _THOUSANDS.fullmatch(value)):
        return str(value)
    if re.fullmatch(r"-?[1-9][0-9]{0,30}", value):
        return int(value)
    try:
        is_float = re.fullmatch(r"-?[0-9]+\.[0-9]*", value) and not of_population
        return float(value) if is_float else int_or_float(value)
    except InputError:
        return _WORDS.get(value.lower(), value)


def read_name(value: Any) -> Any:
    return value if callable(value) else scalar(value)


NameOrFunction: TypeAlias = Annotated[
    str | Callable[..., Any],
    PlainValidator(read_name),
    PlainSerializer(lambda value: as_json(value), when_used="json"),
    WithJsonSchema({"type": "string"}),
]
