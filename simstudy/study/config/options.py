"""The values that a config hands to a user's function."""

import math
import re
from collections.abc import Callable
from typing import Annotated, Any, TypeAlias

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from simstudy.errors import InputError
from simstudy.study.config.document import Converted, Quoted
from simstudy.study.config.values import number
from simstudy.study.usercode.live import function_name

_WORDS = {
    **dict.fromkeys(("true", "yes", "on"), True),
    **dict.fromkeys(("false", "no", "off"), False),
    **dict.fromkeys(("inf", ".inf"), math.inf),
    **dict.fromkeys(("-inf", "-.inf"), -math.inf),
}


def read_option(value: Any) -> Any:
    """Text without quotes is a number or a truth value where it reads as one.

    >>> read_option(["1e3", "1/4", "no", "welch", Quoted("1")])
    [1000, 0.25, False, 'welch', '1']
    """
    if isinstance(value, Converted):
        return value.original
    if isinstance(value, list):
        return [read_option(item) for item in value]
    if isinstance(value, dict):
        return {key: read_option(item) for key, item in value.items()}
    if isinstance(value, Quoted):
        return str(value)
    if not isinstance(value, str):
        return value
    if re.fullmatch(r"-?[1-9][0-9]{0,30}", value):
        return int(value)
    try:
        amount = number(value)
    except InputError:
        return _WORDS.get(value.lower(), value)
    return int(amount) if amount.is_integer() and abs(amount) < 2**53 else amount


def as_json(value: Any) -> Any:
    """For the manifest. A function or another object goes by its name."""
    if isinstance(value, dict):
        return {str(key): as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    if value is None or isinstance(value, str | int | float):
        return value
    return function_name(value)


def _read_name(value: Any) -> Any:
    if isinstance(value, list | dict) or value is None:
        raise InputError("expected one value here, not a list, a mapping or nothing")
    return value if callable(value) else str(value).strip()


NameOrFunction: TypeAlias = Annotated[
    str | Callable[..., Any],
    PlainValidator(_read_name),
    PlainSerializer(as_json, when_used="json"),
    WithJsonSchema({"type": "string"}),
]
