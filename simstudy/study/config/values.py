"""The kinds of value that a config holds, and the base of its models."""

from collections.abc import Callable, Collection
from typing import Annotated, Any, Self, TypeAlias, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetJsonSchemaHandler,
    PlainValidator,
    ValidationError,
    WithJsonSchema,
    model_validator,
)

from simstudy.errors import InputError, OptionError, unknown_name
from simstudy.resampling import formulas
from simstudy.study.config.document import plain_key

_T = TypeVar("_T")
GRID_SCHEMA = {"type": "object", "required": ["grid"]}


class NotOneValue(InputError):
    """A list, a mapping or nothing stands where one value is expected."""


class Model(BaseModel):
    """Takes keys in any letter case, and refuses unknown ones with the nearest valid key."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _read_keys(cls, given: Any) -> Any:
        if isinstance(given, BaseModel):
            return given
        given = cls.expand(given)
        if not isinstance(given, dict):
            raise InputError(f"expected keys such as {', '.join(list(cls.model_fields)[:3])}")
        read: dict[str, Any] = {}
        fields = {field.alias or name: field for name, field in cls.model_fields.items()}
        for key, value in given.items():
            name = plain_key(key)
            if name not in fields:
                if cls.model_config["extra"] != "allow":
                    raise OptionError(key, unknown_name("key", key, fields))
                name = key
            if name in read:
                raise OptionError(key, f"the key {name!r} is given twice; keep one")
            default = fields[name].default if name in fields else None
            if value is None and default == "":
                continue  # an empty title
            if value is None and default is not None:
                raise OptionError(key, f"{name} has no value; give one, or leave the key out")
            read[name] = value
        return read

    @classmethod
    def checked(cls, given: Any) -> Self:
        """The model, or an error at the first key that is wrong."""
        try:
            return cls.model_validate(given)
        except ValidationError as invalid:
            problem = invalid.errors()[0]
        path, cause = problem["loc"], problem.get("ctx", {}).get("error")
        if isinstance(cause, InputError):
            raise OptionError((*path, *getattr(cause, "path", ())), str(cause)) from cause
        if problem["type"] == "missing":
            raise OptionError(path, f"the key {path[-1]!r} is missing; add it")
        wanted = "must be true or false" if "bool" in problem["type"] else problem["msg"].lower()
        raise OptionError(path, f"{wanted}; it is {problem['input']!r:.60}")

    @classmethod
    def expand(cls, given: Any) -> Any:
        """The mapping that a shorthand stands for."""
        return given


class Named(Model):
    """A model for which `x` is short for `{name: x}`."""

    @classmethod
    def expand(cls, given: Any) -> Any:
        return {"name": given} if isinstance(given, str) or callable(given) else given

    @classmethod
    def __get_pydantic_json_schema__(cls, core: Any, handler: GetJsonSchemaHandler) -> Any:
        schema = handler(core)
        handler.resolve_ref_schema(schema)["type"] = ["object", "string"]
        return schema


def scalar(value: Any) -> str:
    if isinstance(value, list | dict) or value is None:
        raise NotOneValue("expected one value here, not a list, a mapping or nothing")
    return str(value).strip()


def number(value: Any) -> float:
    return formulas.evaluate(scalar(value))


def int_or_float(value: Any) -> float:
    """An int if it is whole, since counts and discrete laws want it so."""
    amount = number(value)
    return int(amount) if amount.is_integer() and abs(amount) < 2**53 else amount


def _reader(read: Callable[[Any], Any], *kinds: str, **schema: Any) -> tuple[Any, Any]:
    return PlainValidator(read), WithJsonSchema({"type": [*kinds, "string"], **schema})


def whole(least: int, most: int) -> tuple[Any, Any]:
    def read(value: Any) -> int:
        text = scalar(value)
        amount = int(text) if text.isdecimal() and len(text) < 40 else number(text)
        if amount != int(amount) or not least <= amount <= most:
            raise InputError(f"must be a whole number from {least} to {most:,}; it is {text}")
        return int(amount)

    return _reader(read, "number", minimum=least, maximum=most)


def between(low: float, high: float, *, closed: bool = False) -> tuple[Any, Any]:
    def read(value: Any) -> float:
        amount = number(value)
        if not (low <= amount <= high if closed else low < amount < high):
            span = f"from {low} to {high}" if closed else f"above {low} and below {high}"
            raise InputError(f"must be {span}; it is {value}")
        return amount

    return _reader(read, "number", minimum=low, maximum=high)


def one_of(kind: str, names: Collection[str]) -> tuple[Any, Any]:
    def read(value: Any) -> str:
        if (name := plain_key(scalar(value))) not in names:
            raise InputError(unknown_name(kind, value, names))
        return name

    return _reader(read, enum=list(names))


def _as_list(value: Any) -> list[Any]:
    if value == []:
        raise InputError("the list is empty; give at least one value")
    return value if isinstance(value, list) else [value]


def _without_grid_key(value: Any) -> Any:
    """Where a list is a grid, `{grid: [...]}` says the same."""
    if isinstance(value, dict) and "grid" in value:
        if len(value) > 1:
            raise InputError("this grid's column keeps its name; write it as a plain list")
        return value["grid"]
    return value


def _distinct(values: list[Any]) -> list[Any]:
    seen = set()
    for value in values:
        if repr(value) in seen:
            raise InputError(f"{value} is listed twice; keep one")
        seen.add(repr(value))
    return values


class _OneOrMany:
    @staticmethod
    def __get_pydantic_json_schema__(core: Any, handler: GetJsonSchemaHandler) -> Any:
        many = handler(core)
        return {"anyOf": [many["items"], many]}


class _OrGridKey:
    @staticmethod
    def __get_pydantic_json_schema__(core: Any, handler: GetJsonSchemaHandler) -> Any:
        return {"anyOf": [*handler(core)["anyOf"], GRID_SCHEMA]}


def _rising_pair(pair: list[Any]) -> list[Any]:
    if len(pair) != 2 or pair[0] >= pair[1]:
        raise InputError("must be two numbers, the smaller first")
    return pair


OneOrMore: TypeAlias = Annotated[list[_T], BeforeValidator(_as_list), _OneOrMany]
Grid: TypeAlias = Annotated[
    OneOrMore[_T], AfterValidator(_distinct), BeforeValidator(_without_grid_key), _OrGridKey
]
Pair: TypeAlias = Annotated[list[_T], AfterValidator(_rising_pair)]
Text: TypeAlias = Annotated[str, *_reader(scalar, "number", "boolean")]
Number: TypeAlias = Annotated[float, *_reader(number, "number")]
Formula: TypeAlias = Annotated[str, *_reader(scalar, "number")]  # checked once n is known
Count: TypeAlias = Annotated[int, *whole(1, 10**9)]
Share: TypeAlias = Annotated[float, *between(0, 1)]
Probability: TypeAlias = Annotated[float, *between(0, 1, closed=True)]


def key(default: Any, description: str) -> Any:
    """A config key, with the description that editors show."""
    return Field(default=default, description=description)
