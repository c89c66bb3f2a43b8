"""How a config describes its tables and figures."""

from collections.abc import Callable, Collection, Mapping
from typing import Annotated, Any, Self, TypeAlias

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    GetJsonSchemaHandler,
    PlainValidator,
    SerializeAsAny,
    TypeAdapter,
    model_validator,
)

from simstudy.errors import InputError, OptionError, unknown_name
from simstudy.files import match_key
from simstudy.study.config.document import plain_key
from simstudy.study.config.values import (
    Grid,
    Model,
    Number,
    OneOrMore,
    Pair,
    Text,
    key,
    one_of,
    scalar,
    whole,
)

# Rows of the summary that match any of the mappings. A mapping lists values for some columns.
Where: TypeAlias = OneOrMore[dict[str, OneOrMore[Text]]]
FIGURE_KINDS = ("lines", "dots", "heatmap", "nested_loop", "zip", "box", "ecdf")
# What box plots and ECDFs can show beside a method's outputs, with the outputs that each needs.
DERIVED_OUTPUTS = {
    "length": ("low", "high"),
    "error": ("estimate", "theta"),
    "absolute_error": ("estimate", "theta"),
}
ERROR_STYLES = ("parentheses", "column", "note", "none")

# A user's measure own.py:f has the name f in the summary. A layout may write either.
MeasureName: TypeAlias = Annotated[Text, AfterValidator(lambda name: name.split(".py:")[-1])]


def row_filter(
    where: Where | None, exact: Collection[str] = (), ignoring: Collection[str] = ()
) -> Callable[[Mapping[str, str]], bool]:
    """Return a function that tells whether a filter keeps a row. Without one, all are kept.

    In the `exact` columns, values match only as they are spelt.
    """
    alternatives = [
        {
            column: {match_key(column, value, exact) for value in values}
            for column, values in wanted.items()
            if column not in ignoring
        }
        for wanted in where or [{}]
    ]

    def keeps(row: Mapping[str, str]) -> bool:
        return any(
            all(
                match_key(column, row.get(column, ""), exact) in values
                for column, values in wanted.items()
            )
            for wanted in alternatives
        )

    return keeps


def outputs_behind(name: str, outputs: Collection[str]) -> tuple[str, ...]:
    """Return the outputs that a figure's `of` needs. An output of that very name comes first."""
    return (name,) if name in outputs else DERIVED_OUTPUTS.get(name, (name,))


class Display(Model):
    """The text that a reader sees in place of a column's, a value's or a measure's name."""

    text: Text | None = key(None, "Shown as it stands, in every format.")
    latex: Text | None = key(None, "Used in LaTeX tables in place of the text, and not escaped.")

    @classmethod
    def expand(cls, given: Any) -> Any:
        return given if isinstance(given, dict) else {"text": scalar(given)}

    @classmethod
    def __get_pydantic_json_schema__(cls, core: Any, handler: GetJsonSchemaHandler) -> Any:
        schema = handler(core)
        handler.resolve_ref_schema(schema)["type"] = ["object", "string", "number"]
        return schema


def _read_text_or_display(given: Any) -> str | Display:
    if not isinstance(given, dict | Display):
        return scalar(given)
    if (display := Display.model_validate(given)).text is None:
        raise InputError("give the text too, as in {text: Bias, latex: Bias}, for other formats")
    return display


def _read_text_or_flag(given: Any) -> str | bool:
    if isinstance(given, list | dict):
        raise InputError("must be text, or false")
    text = scalar(given)
    return {"true": True, "false": False}.get(text.lower(), text)


def _read_flag(given: Any) -> bool:
    """Read true or false. Pydantic's own reading takes the column n for false, and y for true."""
    word = str(given).strip().lower()
    if word not in ("true", "yes", "on", "false", "no", "off"):
        raise InputError(f"must be true or false; it is {given!r:.60}")
    return word in ("true", "yes", "on")


def _read_digits(given: Any) -> int | dict[str, int]:
    by_measure = dict[MeasureName, _Decimals]
    adapter: TypeAdapter[Any] = TypeAdapter(by_measure if isinstance(given, dict) else _Decimals)
    digits: int | dict[str, int] = adapter.validate_python(given)
    return digits


def _width_and_height(inches: list[float]) -> list[float]:
    if len(inches) != 2 or not all(1 <= length <= 50 for length in inches):
        raise InputError("must be the width and the height in inches, from 1 to 50, as in [6.5, 3]")
    return inches


_Flag: TypeAlias = Annotated[bool, BeforeValidator(_read_flag)]
_Decimals: TypeAlias = Annotated[int, *whole(0, 15)]
_Digits: TypeAlias = Annotated[
    SerializeAsAny[int | dict[str, int]],
    PlainValidator(_read_digits, json_schema_input_type=_Decimals | dict[str, _Decimals]),
]
_TextOrDisplay: TypeAlias = Annotated[
    SerializeAsAny[str | Display],
    PlainValidator(_read_text_or_display, json_schema_input_type=Text | Display),
]
_TextOrFlag: TypeAlias = Annotated[
    SerializeAsAny[str | bool], PlainValidator(_read_text_or_flag, json_schema_input_type=Text)
]
_Size: TypeAlias = Annotated[OneOrMore[Number], AfterValidator(_width_and_height)]


class Layout(Model):
    """Holds the keys that tables and figures share."""

    name: Text = key(..., "The name of the file.")
    measure: Grid[MeasureName] = key(..., "The measures to show.")
    where: Where | None = key(None, "Keep the cells with these values; a list joins such filters.")

    def columns_named(self) -> list[str]:
        return [column for wanted in self.where or [] for column in wanted]

    def measures_named(self) -> list[str]:
        return self.measure

    def misfit(self, columns: Collection[str], measures: Collection[str]) -> OptionError | None:
        """Return the error if the layout names a column or a measure that the study lacks."""
        for column in self.columns_named():
            if column not in columns:
                return OptionError((), unknown_name("column", column, columns))
        for measure in self.measures_named():
            if measure not in measures:
                problem = unknown_name("measure of this study", measure, measures)
                return OptionError("measure", problem)
        return None

    def row_filter(
        self, exact: Collection[str] = (), ignoring: Collection[str] = ()
    ) -> Callable[[Mapping[str, str]], bool]:
        """Return a function that tells whether `where` keeps a row of the summary."""
        return row_filter(self.where, exact, ignoring)


class TableLayout(Layout):
    """Describes a table for each measure, or one for all if `measure` labels rows or columns."""

    title: _TextOrDisplay = key("", "The caption: text, or {text: ..., latex: ...}.")
    rows: Grid[Text] | None = key(None, "Columns of the summary that label the rows.")
    columns: Grid[Text] | None = key(None, "Columns of the summary that label the columns.")
    digits: _Digits | None = key(None, "Decimals, for all measures or for each by its name.")
    errors: Annotated[str, *one_of("way to show errors", ERROR_STYLES)] = key(
        "parentheses", "Where the Monte Carlo errors stand."
    )
    percent: Grid[MeasureName] | None = key(None, "The measures to show as percentages.")
    panels: _Flag = key(
        True, "Give methods that lack a factor their own panel; false for one grid."
    )
    published: bool = key(False, "Put the printed numbers in rows of their own, under ours.")
    least: bool = key(False, "Name the column that holds each row's least value.")
    power_law: bool = key(False, "Show c and e of the fit c n^e, in place of a value for each n.")

    @model_validator(mode="after")
    def _keys_name_its_measures(self) -> Self:
        with_digits = list(self.digits) if isinstance(self.digits, dict) else []
        for name, measures in (("digits", with_digits), ("percent", self.percent or [])):
            for measure in measures:
                if measure not in self.measure:
                    problem = unknown_name("measure of this table", measure, self.measure)
                    raise OptionError(name, problem)
        if self.percent and self.power_law:
            raise OptionError("percent", "c and e of a power law are no shares; leave percent out")
        return self

    @property
    def title_text(self) -> str:
        """Return the title as plain text, which is empty if there is none."""
        return self.title if isinstance(self.title, str) else self.title.text or ""

    def digits_of(self, measure: str) -> int | None:
        """Return the decimals that a measure is shown with, or None if its error decides."""
        return self.digits.get(measure) if isinstance(self.digits, dict) else self.digits

    def columns_named(self) -> list[str]:
        return [*super().columns_named(), *(self.rows or []), *(self.columns or [])]


class FigureLayout(Layout):
    """Describes a figure, in which each measure gets its own row of panels."""

    # Three kinds need no measure.
    model_config = ConfigDict(json_schema_extra={"required": ["name"]})

    title: _TextOrFlag = key("", "The heading, by default the study's; false for none.")
    kind: Annotated[str, *one_of("kind", FIGURE_KINDS)] = "lines"
    of: Grid[Text] | None = key(
        None, "What a box or ecdf shows: an output, length, error or absolute_error."
    )
    x: MeasureName = key("n", "The column or the measure on the horizontal axis.")
    y: Grid[Text] | None = key(None, "A heat map's rows.")
    series: Grid[Text] | None = key(None, "Columns that tell the lines or dots apart.")
    panels: Grid[Text] | None = key(None, "Columns that tell the panels apart.")
    loops: Grid[Text] | None = key(None, "A nested-loop plot's factors, the outermost first.")
    log_x: bool = False
    log_y: Grid[Text] | None = key(None, "The measures that get a logarithmic axis.")
    error_bars: dict[str, Text] | None = key(
        None, "For a measure, the measure that gives its bars."
    )
    power_law: Grid[Text] | None = key(None, "The measures that get a fitted curve c x^e.")
    reference: dict[str, Number] | None = key(None, "For a measure, the height of a dashed line.")
    limits: Pair[Number] | None = key(None, "The range of the measure's axis, or of its colours.")
    size: _Size | None = key(None, "The whole figure's width and height, in inches.")
    share_y: _Flag | None = key(None, "One vertical scale for the panels of a measure.")
    note: _TextOrFlag = key("", "Text to add to the note under the figure; false for no note.")

    @classmethod
    def expand(cls, given: Any) -> Any:
        """Fill in the measure where the kind implies it: coverage, or the outputs under `of`."""
        if not isinstance(given, dict):
            return given
        written = {plain_key(name): value for name, value in given.items()}
        kind = plain_key(str(written.get("kind")))
        if kind == "zip" and "measure" not in written:
            return given | {"measure": "coverage"}
        if kind not in ("box", "ecdf"):
            if written.get("of") is not None:
                raise OptionError("of", "of goes with kind: box or kind: ecdf")
        elif written.get("of") is None or written.get("measure", written["of"]) != written["of"]:
            problem = f"kind: {kind} shows an output, and takes no measure"
            raise OptionError("kind", f"{problem}; name the output, as in 'of: estimate'")
        elif "measure" not in written:
            return given | {"measure": written["of"]}
        return given

    @model_validator(mode="after")
    def _keys_suit_the_kind(self) -> Self:
        if self.kind == "zip" and self.measure != ["coverage"]:
            raise OptionError("measure", "a zip plot shows coverage alone; leave measure out")
        if self.loops and self.kind != "nested_loop":
            raise OptionError("loops", "loops goes with kind: nested_loop")
        if self.share_y is not None and self.kind in ("heatmap", "zip"):
            raise OptionError("share_y", f"kind: {self.kind} has no measure on its vertical axis")
        if self.kind == "ecdf" and (self.x != "n" or self.log_y):
            problem = "an ecdf has its output along x, and shares along y"
            remedy = "use series and panels to tell cells apart, and log_x for a logarithmic axis"
            raise OptionError("log_y" if self.log_y else "x", f"{problem}; {remedy}")
        for name in ("error_bars", "power_law") if self.of else ():
            if getattr(self, name):
                raise OptionError(name, f"{name} goes with kind: lines or dots")
        return self

    @property
    def title_text(self) -> str:
        """Return the title as plain text, which is empty if there is none."""
        return self.title if isinstance(self.title, str) else ""

    def columns_named(self) -> list[str]:
        lists = (self.y, self.series, self.panels, self.loops)
        named = [column for columns in lists for column in columns or []]
        return [*super().columns_named(), *named]

    def measures_named(self) -> list[str]:
        return [] if self.of else self.measure

    def lacking_output(self, outputs: Collection[str]) -> OptionError | None:
        """Return the error if `of` names what these outputs, with theta if known, cannot give."""
        for name in self.of or []:
            if lacking := [need for need in outputs_behind(name, outputs) if need not in outputs]:
                if name in DERIVED_OUTPUTS:
                    return OptionError("of", f"{name} needs {lacking[0]}, which this study lacks")
                return OptionError("of", unknown_name("output", name, [*outputs, *DERIVED_OUTPUTS]))
        return None

    def misfit(self, columns: Collection[str], measures: Collection[str]) -> OptionError | None:
        if self.x in columns or self.kind == "ecdf":
            return super().misfit(columns, measures)
        if self.x not in measures:
            known = [*columns, *measures]
            return OptionError("x", unknown_name("column or measure of this study", self.x, known))
        if self.kind not in ("lines", "dots"):
            return OptionError("x", "a measure on the x axis goes with kind: lines or dots")
        return super().misfit(columns, measures)
