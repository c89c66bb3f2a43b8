"""The values that a config hands to a user's function."""

import math
import re
from collections.abc import Callable
from typing import Annotated, Any, TypeAlias

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from simstudy.errors import InputError
from simstudy.study.config.document import Converted, Quoted, original_key
from simstudy.study.config.values import int_or_float, scalar
from simstudy.usercode import function_name

_WORDS = {
    **dict.fromkeys(("true", "yes", "on"), True),
    **dict.fromkeys(("false", "no", "off"), False),
    **dict.fromkeys(("inf", ".inf"), math.inf),
    **dict.fromkeys(("-inf", "-.inf"), -math.inf),
}


def read_option(value: Any) -> Any:
    """Text without quotes is a number or a truth value where it reads as one.

    A whole number is an int, unless it was written with a decimal point.

    >>> read_option(["1e3", "2.0", "1/4", "no", "welch", Quoted("1")])
    [1000, 2.0, 0.25, False, 'welch', '1']
    """
    if isinstance(value, Converted):
        return value.original
    if isinstance(value, list):
        return [read_option(item) for item in value]
    if isinstance(value, dict):
        return {original_key(key): read_option(item) for key, item in value.items()}
    if isinstance(value, Quoted):
        return str(value)
    if not isinstance(value, str):
        return value
    if re.fullmatch(r"-?[1-9][0-9]{0,30}", value):
        return int(value)
    try:
        return float(value) if re.fullmatch(r"-?[0-9]+\.[0-9]*", value) else int_or_float(value)
    except InputError:
        return _WORDS.get(value.lower(), value)


def as_json(value: Any) -> Any:
    """For the manifest. A function or another object goes by its name."""
    if isinstance(value, dict):
        return {str(key): as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    if value is None or isinstance(value, str | int | float):
        return value
    return function_name(value)


def read_name(value: Any) -> Any:
    return value if callable(value) else scalar(value)


NameOrFunction: TypeAlias = Annotated[
    str | Callable[..., Any],
    PlainValidator(read_name),
    PlainSerializer(as_json, when_used="json"),
    WithJsonSchema({"type": "string"}),
]
