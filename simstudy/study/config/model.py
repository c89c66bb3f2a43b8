"""The config model, and how a config is found and checked."""

import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self, TypeAlias

from pydantic import (
    ConfigDict,
    GetJsonSchemaHandler,
    PlainSerializer,
    PlainValidator,
    SerializeAsAny,
    TypeAdapter,
    WithJsonSchema,
    model_serializer,
    model_validator,
)

from simstudy.errors import InputError, OptionError, unknown_name
from simstudy.kernels.streams import MAX_ROWS
from simstudy.measures import MEASURES
from simstudy.statistics import STATISTICS
from simstudy.study.config.claims import Claim
from simstudy.study.config.document import plain_key
from simstudy.study.config.layouts import Display, FigureLayout, TableLayout, Where
from simstudy.study.config.mappings import read_mapping
from simstudy.study.config.options import NameOrFunction, read_option
from simstudy.study.config.solve import Solve
from simstudy.study.config.sources import ADD_METHODS, EXTENDS, Sources, find_config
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
    between,
    key,
    one_of,
    whole,
)
from simstudy.study.config.yamlfile import read_yaml
from simstudy.study.methods import METHODS, Method
from simstudy.study.methods.own import OwnMethod
from simstudy.study.populations import PopulationSpec
from simstudy.study.populations.base import ARRAY, AS_RETURNED
from simstudy.usercode import names_function
from simstudy.usercode.function import as_json
from simstudy.verdicts import ORIGINS

_USERS_FILE = {"type": "string", "pattern": r"\.[pP][yY]:"}
_MEASURE_SCHEMA = WithJsonSchema({"type": "string", "examples": list(MEASURES)})


def _statistic_schema(schema: dict[str, Any]) -> None:
    """Only a user's statistic may have options that no built-in one has."""
    options = {option for statistic in STATISTICS.values() for option in statistic.OPTIONS}
    schema["examples"] = list(STATISTICS)
    schema["if"] = {"properties": {"name": _USERS_FILE}}
    schema["else"] = {"propertyNames": {"enum": ["name", "as", *sorted(options)]}}


class StatisticSpec(Named):
    """A statistic. Further keys are its options, such as q for a quantile."""

    model_config = ConfigDict(extra="allow", json_schema_extra=_statistic_schema)

    name: NameOrFunction = key(..., "A built-in statistic, or my_file.py:my_function.")

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.model_extra or {})

    @model_serializer(when_used="json")
    def _record(self) -> Any:
        options = {option: read_option(value) for option, value in self.options.items()}
        return as_json({"name": self.name, **options})


def _as_written(schema_of: Any) -> tuple[Any, ...]:
    """For a value that the plan reads and checks, once it has written out the grids in it."""
    return (
        PlainValidator(lambda value: value, json_schema_input_type=schema_of),
        PlainSerializer(lambda value: as_json(read_option(value)), when_used="json"),
    )


_Positive: TypeAlias = Annotated[float, *between(0, 10**9)]
_Numbers: TypeAlias = OneOrMore[Number]
_TrueValue: TypeAlias = Annotated[Any, *_as_written(_Numbers | dict[str, Any] | None)]


class SettingSpec(Model):
    name: Text | None = key(None, "Keys the random samples. By default, the statistic's name.")
    population: Annotated[Any, *_as_written(Grid[PopulationSpec])]
    statistic: Grid[StatisticSpec] | None = key(None, "Only your own methods can do without it.")
    n: Grid[Annotated[int, *whole(2, MAX_ROWS)]] | None = key(None, "The sample size.")
    cases: Annotated[Any, *_as_written(OneOrMore[dict[str, Any]] | None)] = key(
        None, "Chosen combinations of n, theta and the population's parameters."
    )
    theta: _TrueValue = key(
        None, "The true value: a formula, my_file.py:f, or one for each statistic or component."
    )
    rate: _TrueValue = key(None, "tau_n = n^rate; derived or simulated if absent.")
    true_assessment: _TrueValue = key(
        None, "What relative errors are taken against: a number, or a formula in n."
    )
    quantiles: Pair[Probability] | None = key(None, "The interval's ends, in place of the level's.")
    labels: dict[str, Text] | None = key(None, "More columns for the summary.")
    sample: Annotated[str, *one_of("form of sample", (ARRAY, AS_RETURNED))] | None = key(
        None, "How your functions get a numeric frame, list or tuple from your population."
    )
    columns: Grid[Text] | None = key(None, "The columns that the statistic takes.")
    response: Text | None = key(None, "The response of a regression.")
    group: Text | None = key(None, "The column of the groups to compare.")

    @property
    def has_data(self) -> bool:
        """Whether its one population is a data file or a data set."""
        try:
            return PopulationSpec.checked(self.population).is_data
        except InputError:
            return False


class _AnyMethod:
    """Picks a method's model by its name."""

    @staticmethod
    def read(given: Any) -> Method:
        if not isinstance(given, dict):
            given = {"name": given} if isinstance(given, str) or callable(given) else {}
        name = next((value for key, value in given.items() if plain_key(key) == "name"), None)
        if name is None:
            raise InputError("a method needs a name, as in {name: bootstrap, r: 1000}")
        if names_function(name):
            return OwnMethod.model_validate(given)
        if plain_key(str(name)) not in METHODS:
            own = "Your own is written my_file.py:my_function"
            raise OptionError("name", f"{unknown_name('method', name, METHODS)}. {own}")
        return METHODS[plain_key(str(name))].model_validate(given)

    @staticmethod
    def __get_pydantic_json_schema__(_: Any, handler: GetJsonSchemaHandler) -> Any:
        options = []
        for name, method in METHODS.items():
            schema = method.model_json_schema()
            schema["properties"]["name"] = {"type": "string", "const": name}
            options.append(schema)
        own = OwnMethod.model_json_schema()
        own["properties"]["name"] = _USERS_FILE
        return {"anyOf": [{"enum": list(METHODS)}, _USERS_FILE, *options, own]}


def _read_level(given: Any) -> float | list[float]:
    """One level stays a number, since only a grid gets a column."""
    levels = TypeAdapter(Grid[Share]).validate_python(given)
    return levels if isinstance(given, list | dict) else levels[0]


def _extends_schema(schema: dict[str, Any]) -> None:
    """The keys that are resolved before the model sees a config."""
    properties = schema["properties"]
    properties[EXTENDS] = {
        "type": "string",
        "description": "A config file or a bundled study, whose keys this config replaces.",
    }
    properties[ADD_METHODS] = {
        **properties["methods"],
        "title": "Add Methods",
        "description": "Methods to run besides those of the config that is extended.",
    }
    schema["anyOf"] = [{"required": schema.pop("required")}, {"required": [EXTENDS]}]


class PublishedSpec(Model):
    """A file of printed numbers, and how to read it. The file's name alone will do."""

    file: Text
    replicates: Text | None = key(None, "The paper's replicates, if the file lacks them.")
    columns: dict[str, Text] | None = key(None, "For a heading, its measure or column.")

    @classmethod
    def expand(cls, given: Any) -> Any:
        return given if isinstance(given, dict) else {"file": given}

    @classmethod
    def __get_pydantic_json_schema__(cls, core: Any, handler: GetJsonSchemaHandler) -> Any:
        schema = handler(core)
        handler.resolve_ref_schema(schema)["type"] = ["object", "string"]
        return schema

    @model_serializer(mode="wrap")
    def _as_short_as_possible(self, as_mapping: Any) -> Any:
        return as_mapping(self) if self.replicates or self.columns else self.file


class Presentation(Model):
    """The keys that say what is shown of a summary, wherever its replicates came from."""

    title: Text = ""
    claims: OneOrMore[Claim] | None = key(None, "Conclusions, each of which gets a verdict.")
    display: dict[str, Display] | None = key(
        None, "Readable text for columns, values and measures."
    )
    tables: OneOrMore[TableLayout] | None = None
    figures: OneOrMore[FigureLayout] | None = None

    @model_validator(mode="after")
    def _distinct_files(self) -> Self:
        for kind, layouts in (("tables", self.tables), ("figures", self.figures)):
            for name, count in Counter(layout.name for layout in layouts or []).items():
                if count > 1:
                    raise OptionError(kind, f"two {kind} are named {name!r}; rename one")
        return self


class Config(Presentation):
    """A simulation study."""

    model_config = ConfigDict(json_schema_extra=_extends_schema)

    about: Text = key("", "What the study shows, for the report.")
    paper: Text = key("", "The paper that it reproduces, by author and year.")
    assumptions: OneOrMore[Text] | None = key(None, "What had to be assumed, for the report.")
    seed: Annotated[int, *whole(0, 2**64 - 1)] = 1
    replicates: Count = key(100, "Samples for each cell.")
    precision: dict[str, _Positive] | None = key(
        None, "For a measure, the largest Monte Carlo error. The run goes on until it is met."
    )
    max_replicates: Count | None = key(None, "Where `precision` stops; 100,000 by default.")
    solve: Solve | None = key(
        None, "Find the n, or other factor, at which a measure meets a target."
    )
    time_limit: _Positive | None = key(None, "Seconds for one call of a function of yours.")
    depends_on: OneOrMore[Text] | None = key(
        None, "Files that your functions use. After a change, their replicates are computed again."
    )
    ground_truth: Annotated[int, *whole(10, 10**8)] = key(10_000, "Samples behind the truth.")
    level: Annotated[
        float | list[float],
        PlainValidator(_read_level, json_schema_input_type=Grid[Share]),
    ] = key(0.95, "The level of the intervals. A list is a grid.")
    settings: OneOrMore[SettingSpec]
    methods: OneOrMore[
        Annotated[SerializeAsAny[Method], PlainValidator(_AnyMethod.read), _AnyMethod]
    ]
    measures: Grid[Annotated[NameOrFunction, _MEASURE_SCHEMA]] | None = key(
        None, "Built-in measures, outputs' names, X_difference, X_ratio, or my_file.py:my_function."
    )
    reference: Annotated[Any, *_as_written(str | dict[str, Any] | None)] = key(
        None, "The method that paired measures compare with: its name, or its columns."
    )
    in_common: bool | None = key(None, "Use only the replicates on which every method succeeded.")
    mean_over_components: bool = key(False, "Add each measure's mean over a statistic's numbers.")
    published: PublishedSpec | None = key(None, "A CSV file of printed numbers to compare with.")
    reasons: dict[str, Text] | None = key(None, "For a printed table's source, why it differs.")
    origins: dict[str, Annotated[str, *one_of("origin", ORIGINS)]] | None = key(
        None, "For a source that the paper does not print: data (its authors' files) or ours."
    )
    inferred: Where | None = key(
        None, "The cells that run a form which was inferred from the printed numbers."
    )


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
