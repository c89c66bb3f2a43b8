"""How a config describes its tables and figures."""

from typing import Annotated, Any, TypeAlias

from simstudy.study.config.values import Grid, Model, Number, OneOrMore, Text, key, one_of, whole

# Rows of the summary that match any of the mappings. A mapping lists values for some columns.
Where: TypeAlias = OneOrMore[dict[str, OneOrMore[Text]]]


class _Layout(Model):
    name: Text = key(..., "The name of the file.")
    title: Text = ""
    measure: Grid[Text] = key(..., "The measures to show.")
    where: Where | None = key(None, "Keep the cells with these values; a list joins such filters.")

    def columns_named(self) -> list[str]:
        return [column for wanted in self.where or [] for column in wanted]


class TableLayout(_Layout):
    """A table for each measure, or one for all if `measure` is among its rows or columns."""

    rows: Grid[Text] | None = key(None, "Columns of the summary that label the rows.")
    columns: Grid[Text] | None = key(None, "Columns of the summary that label the columns.")
    digits: Annotated[int, *whole(0, 15)] | None = key(None, "Decimals; by default, by the error.")
    published: bool = key(False, "Put the printed numbers in rows of their own, under ours.")
    least: bool = key(False, "Name the column that holds each row's least value.")
    power_law: bool = key(False, "Show c and e of the fit c n^e, in place of a value for each n.")

    def columns_named(self) -> list[str]:
        return [*super().columns_named(), *(self.rows or []), *(self.columns or [])]


class FigureLayout(_Layout):
    """Each measure gets its own row of panels."""

    kind: Annotated[str, *one_of("kind", ("lines", "dots", "heatmap"))] = "lines"
    x: Text = key("n", "The column on the horizontal axis.")
    y: Grid[Text] | None = key(None, "A heat map's rows.")
    series: Grid[Text] | None = key(None, "Columns that tell the lines or dots apart.")
    panels: Grid[Text] | None = key(None, "Columns that tell the panels apart.")
    log_x: bool = False
    log_y: Grid[Text] | None = key(None, "The measures that get a logarithmic axis.")
    error_bars: dict[str, Text] | None = key(
        None, "For a measure, the measure that gives its bars."
    )
    power_law: Grid[Text] | None = key(None, "The measures that get a fitted curve c x^e.")
    reference: dict[str, Number] | None = key(None, "For a measure, the height of a dashed line.")

    def columns_named(self) -> list[str]:
        named: list[Any] = [self.x, *(self.y or []), *(self.series or []), *(self.panels or [])]
        return [*super().columns_named(), *named]
