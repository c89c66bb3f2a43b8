"""A population as a config writes it."""

import re
from collections.abc import Callable
from typing import Annotated, Any

from pydantic import ConfigDict, PlainValidator, WithJsonSchema, model_serializer

from simstudy.errors import InputError
from simstudy.study.config.options import read_name, read_option
from simstudy.study.config.values import Named
from simstudy.usercode import function_name, names_function
from simstudy.usercode.function import as_json, fingerprint_of

DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".npy", ".gz", ".xlsx", ".xlsm", ".parquet")


class PopulationSpec(Named):
    """A scipy.stats distribution, a built-in population, my_file.py:my_function or a data file."""

    model_config = ConfigDict(extra="allow")
    name: Annotated[
        str | Callable[..., Any],
        PlainValidator(read_name),
        WithJsonSchema({"type": ["number", "boolean", "string"]}),
    ] = "data"

    @classmethod
    def expand(cls, given: Any) -> Any:
        is_named = isinstance(given, str | dict) or callable(given)
        if hasattr(given, "rvs") or not is_named:
            raise InputError(
                f"{type(given).__name__!r} is no population. Give a name with its parameters, "
                "such as {name: gamma, a: 2}, a function f(n, rng), or the path of a data file"
            )
        return super().expand(given)

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.model_extra or {})

    @property
    def parameters(self) -> dict[str, Any]:
        """Return its options as a user's population, true value or method gets them."""
        return dict(read_option(self.options, of_population=names_function(self.name)))

    @property
    def is_data(self) -> bool:
        if callable(self.name):
            return False
        return self.name.lower() == "data" or self.name.lower().endswith(DATA_SUFFIXES)

    def describe(self) -> str:
        if callable(self.name):
            name = function_name(self.name)
        else:
            name = self.name if "." in self.name else self.name.lower()  # a file keeps its case
        options = as_json({k: v for k, v in self.options.items() if k != "if_missing"}, _kind)
        written = re.sub(r"'|name': '", "", ", ".join(f"{k}={v}" for k, v in options.items()))
        return f"{name}({written})" if options else name

    @model_serializer(when_used="json")
    def _record(self) -> Any:
        return fingerprint_of({"name": self.name, **self.options})


def _kind(value: Any) -> str:
    return function_name(value) if callable(value) else type(value).__name__
