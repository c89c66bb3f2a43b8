"""The config model, and how a config is found and checked."""

import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    ConfigDict,
    GetJsonSchemaHandler,
    PlainValidator,
    SerializeAsAny,
    model_validator,
)

from simstudy.errors import InputError, OptionError, unknown_name
from simstudy.kernels.streams import MAX_ROWS
from simstudy.statistics import STATISTICS
from simstudy.statistics.quantiles import QUANTILE_METHODS
from simstudy.study.config.document import plain_key
from simstudy.study.config.layouts import FigureLayout, TableLayout
from simstudy.study.config.mappings import read_mapping
from simstudy.study.config.sources import Sources, find_config
from simstudy.study.config.values import (
    Count,
    Grid,
    Model,
    Named,
    Number,
    OneOrMore,
    Pair,
    Probability,
    Share,
    Text,
    key,
    one_of,
    whole,
)
from simstudy.study.config.yamlfile import read_yaml
from simstudy.study.measures import MEASURES
from simstudy.study.methods import METHODS, Method
from simstudy.study.populations import PopulationSpec


class StatisticSpec(Named):
    model_config = ConfigDict(json_schema_extra={"examples": list(STATISTICS)})

    name: Text = key(..., "A built-in statistic, or my_file.py:my_function.")
    q: Share | None = key(None, "The probability of the statistic 'quantile'.")
    method: Annotated[str, *one_of("method", QUANTILE_METHODS)] = "linear"


class SettingSpec(Model):
    name: Text | None = key(None, "Keys the random samples. By default, the statistic's name.")
    population: PopulationSpec
    statistic: Grid[StatisticSpec]
    n: Grid[Annotated[int, *whole(2, MAX_ROWS)]] | None = key(None, "The sample size.")
    theta: OneOrMore[Number] | None = key(None, "The true value; derived or simulated if absent.")
    rate: Number | None = key(None, "tau_n = n^rate; derived or simulated if absent.")
    quantiles: Pair[Probability] | None = key(None, "The interval's ends, in place of the level's.")
    labels: dict[str, Text] | None = key(None, "More columns for the summary.")


class _AnyMethod:
    """Picks a method's model by its name."""

    @staticmethod
    def read(given: Any) -> Method:
        given = {"name": given} if isinstance(given, str) else given
        names = (
            [v for k, v in given.items() if plain_key(k) == "name"]
            if isinstance(given, dict)
            else []
        )
        if not names:
            raise InputError("a method needs a name, as in {name: bootstrap, r: 1000}")
        if plain_key(str(names[0])) not in METHODS:
            raise OptionError("name", unknown_name("method", names[0], METHODS))
        return METHODS[plain_key(str(names[0]))].model_validate(given)

    @staticmethod
    def __get_pydantic_json_schema__(_: Any, handler: GetJsonSchemaHandler) -> Any:
        options = []
        for name, method in METHODS.items():
            schema = method.model_json_schema()
            schema["properties"]["name"] = {"type": "string", "const": name}
            options.append(schema)
        return {"anyOf": [{"enum": list(METHODS)}, *options]}


class Config(Model):
    """A simulation study."""

    title: Text = ""
    about: Text = key("", "What the study shows, for the report.")
    paper: Text = key("", "The paper that it reproduces, by author and year.")
    assumptions: OneOrMore[Text] | None = key(None, "What had to be assumed, for the report.")
    seed: Annotated[int, *whole(0, 2**64 - 1)] = 1
    replicates: Count = key(100, "Samples for each cell.")
    ground_truth: Annotated[int, *whole(10, 10**8)] = key(10_000, "Samples behind the truth.")
    level: Share = key(0.95, "The level of the intervals.")
    settings: OneOrMore[SettingSpec]
    methods: OneOrMore[
        Annotated[SerializeAsAny[Method], PlainValidator(_AnyMethod.read), _AnyMethod]
    ]
    measures: Grid[Annotated[str, *one_of("measure", MEASURES)]] | None = None
    published: Text | None = key(None, "A CSV file of printed numbers to compare with.")
    reasons: dict[str, Text] | None = key(None, "For a printed table's source, why it differs.")
    tables: OneOrMore[TableLayout] | None = None
    figures: OneOrMore[FigureLayout] | None = None

    @model_validator(mode="after")
    def _distinct_files(self) -> Self:
        for kind, layouts in (("tables", self.tables), ("figures", self.figures)):
            for name, count in Counter(layout.name for layout in layouts or []).items():
                if count > 1:
                    raise OptionError(kind, f"two {kind} are named {name!r}; rename one")
        return self


@dataclass(frozen=True)
class LoadedConfig:
    config: Config
    sources: Sources
    path: Path | None  # None for a mapping


def load_config(given: str | os.PathLike[str] | Mapping[str, Any]) -> LoadedConfig:
    """The config in a file, a bundled study or a mapping, merged with those that it extends."""
    if isinstance(given, Mapping):
        path, document = None, read_mapping(given)
    else:
        path = find_config(Path(given))
        document = read_yaml(path)
    sources = Sources(document, path)
    try:
        return LoadedConfig(Config.checked(sources.content), sources, path)
    except OptionError as error:
        raise sources.error(error.path, str(error)) from None
