"""How a config describes its tables and figures."""

from collections.abc import Callable, Collection, Mapping
from typing import Annotated, Any, Self, TypeAlias

from pydantic import model_validator

from simstudy.errors import OptionError
from simstudy.files import comparable
from simstudy.study.config.document import plain_key
from simstudy.study.config.values import Grid, Model, Number, OneOrMore, Text, key, one_of, whole

# Rows of the summary that match any of the mappings. A mapping lists values for some columns.
Where: TypeAlias = OneOrMore[dict[str, OneOrMore[Text]]]
FIGURE_KINDS = ("lines", "dots", "heatmap", "nested_loop", "zip")


class Layout(Model):
    name: Text = key(..., "The name of the file.")
    title: Text = ""
    measure: Grid[Text] = key(..., "The measures to show.")
    where: Where | None = key(None, "Keep the cells with these values; a list joins such filters.")

    def columns_named(self) -> list[str]:
        return [column for wanted in self.where or [] for column in wanted]

    def row_filter(self, ignoring: Collection[str] = ()) -> Callable[[Mapping[str, str]], bool]:
        """Tells whether `where` keeps a row of the summary."""
        filters = [
            {
                column: set(map(comparable, values))
                for column, values in wanted.items()
                if column not in ignoring
            }
            for wanted in self.where or [{}]
        ]

        def keeps(row: Mapping[str, str]) -> bool:
            return any(
                all(comparable(row.get(column, "")) in one[column] for column in one)
                for one in filters
            )

        return keeps


class TableLayout(Layout):
    """A table for each measure, or one for all if `measure` is among its rows or columns."""

    rows: Grid[Text] | None = key(None, "Columns of the summary that label the rows.")
    columns: Grid[Text] | None = key(None, "Columns of the summary that label the columns.")
    digits: Annotated[int, *whole(0, 15)] | None = key(None, "Decimals; by default, by the error.")
    published: bool = key(False, "Put the printed numbers in rows of their own, under ours.")
    least: bool = key(False, "Name the column that holds each row's least value.")
    power_law: bool = key(False, "Show c and e of the fit c n^e, in place of a value for each n.")

    def columns_named(self) -> list[str]:
        return [*super().columns_named(), *(self.rows or []), *(self.columns or [])]


class FigureLayout(Layout):
    """Each measure gets its own row of panels."""

    kind: Annotated[str, *one_of("kind", FIGURE_KINDS)] = "lines"
    x: Text = key("n", "The column on the horizontal axis.")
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

    @classmethod
    def expand(cls, given: Any) -> Any:
        """A zip plot is about coverage, so it need not name a measure."""
        if not isinstance(given, dict):
            return given
        written = {plain_key(name): value for name, value in given.items()}
        if plain_key(str(written.get("kind"))) == "zip" and "measure" not in written:
            return given | {"measure": "coverage"}
        return given

    @model_validator(mode="after")
    def _keys_suit_the_kind(self) -> Self:
        if self.kind == "zip" and self.measure != ["coverage"]:
            raise OptionError("measure", "a zip plot shows coverage alone; leave measure out")
        if self.loops and self.kind != "nested_loop":
            raise OptionError("loops", "loops goes with kind: nested_loop")
        return self

    def columns_named(self) -> list[str]:
        lists = (self.y, self.series, self.panels, self.loops)
        named = [column for columns in lists for column in columns or []]
        return [*super().columns_named(), self.x, *named]
