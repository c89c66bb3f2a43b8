"""A table as CSV, Markdown or plain text. Users' text stays text in each."""

import math
import re
import textwrap

from simstudy.files import csv_text
from simstudy.measures.columns import MEAN
from simstudy.report.aligning import align
from simstudy.report.cells import MISSING_MARK
from simstudy.report.names import Names
from simstudy.report.tables.layout import (
    DASH,
    Entry,
    Key,
    Panel,
    Table,
    joined,
    least_column,
    split_columns,
)

_MOST_ROWS, _MOST_PARTS = 60, 3  # of a long and of a wide table, in the terminal
# CSV headings name these columns' values alone, and others as in `n=10`.
_BARE = ("setting", "method", "measure", "component", "interval", "statistic", "population")


def as_csv(table: Table) -> str:
    """Return the estimates, the replicates, the errors and the printed values, side by side."""
    grid = table.grid
    headings = {column: _csv_heading(grid.across, column) for column in grid.columns}
    fields = {"mcse": "mcse"}
    if any(entry.published for entry in grid.entries) and not table.layout.published:
        fields["printed"] = "published"
    if any(entry.missing for entry in grid.entries):
        fields["missing"] = "missing"
    header = [*grid.down, *headings.values(), *["least at"] * table.layout.least, "replicates"]
    header += [f"{name} {heading}" for name in fields for heading in headings.values()]
    body = []
    for line in grid.lines:
        entries = [line.entries.get(column) for column in grid.columns]
        row = [*line.labels, *(_csv_value(entry, "estimate") for entry in entries)]
        row += [headings.get(least_column(line), "")] * table.layout.least
        counts = sorted({int(one["replicates"]) for one in line.rows})
        row.append(" to ".join(dict.fromkeys(map(str, counts[:1] + counts[-1:]))))
        body.append(row + [_csv_value(one, field) for field in fields.values() for one in entries])
    if not table.results.manifest.finished:
        return csv_text([[*header, "status"], *([*row, "unfinished"] for row in body)])
    return csv_text([header, *body])


def _csv_heading(across: list[str], column: Key) -> str:
    parts = [
        value if name in _BARE else f"{name.removesuffix('_rule')}={value}"
        for name, value in zip(across, column, strict=True)
        if value
    ]
    return ", ".join(parts) or (f"no {across[0]}" if across else "estimate")


def _csv_value(entry: Entry | None, field: str) -> object:
    value = getattr(entry, field) if entry else math.nan
    return float(f"{value:.7g}") if isinstance(value, float) else value


def _text_rows(table: Table, panel: Panel, names: Names) -> list[list[str]]:
    """Return a panel's header and body, with each error beside its estimate."""

    def shown(entry: Entry | None) -> str:
        if entry is None:
            return ""
        estimate, error = table.number(entry)
        mark = f" {MISSING_MARK}{entry.missing}" if entry.missing else ""
        return (f"{estimate} ({error})" if error else estimate or DASH) + mark

    numbers = [
        [shown(line.entries.get(column)) for column in panel.columns] for line in panel.lines
    ]
    numbers.insert(0, list(map(joined, table.header(panel, names))))
    sides = zip(table.labels(panel, names), numbers, table.remarks(panel, names), strict=True)
    return [left + middle + right for left, middle, right in sides]


def escape_markdown(text: str) -> str:
    text = re.sub(r"([\\`*\[\]|$#~]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", " ".join(text.split()))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def as_markdown(table: Table) -> str:
    names = Names(table.results)
    paragraphs = [escape_markdown(table.caption(names))]
    for panel in table.panels:
        if panel.heading:
            paragraphs.append(f"**{escape_markdown(table.heading(panel, names))}**")
        header, *body = (list(map(escape_markdown, r)) for r in _text_rows(table, panel, names))
        rule = ["---" if index < len(panel.down) else "---:" for index in range(len(header))]
        paragraphs.append("\n".join(f"| {' | '.join(row)} |" for row in [header, rule, *body]))
    if footnote := table.footnote(names):
        paragraphs.append(escape_markdown(footnote))
    return "\n\n".join(paragraphs) + "\n"


def as_plain_text(table: Table, width: int) -> str:
    """Return as much of a table's body as suits a terminal of this width."""
    names, paragraphs = Names(table.results), []
    is_long = sum(len(panel.lines) for panel in table.panels) > _MOST_ROWS
    room = max(_MOST_ROWS // len(table.panels), 5) if is_long else _MOST_ROWS
    hidden_rows, hides_columns = 0, False
    for panel in table.panels:
        header, *body = _text_rows(table, panel, names)
        # The means over components sum up the rest, so they are never cut.
        means = {index for index, line in enumerate(panel.lines) if MEAN in line.labels}
        others = [index for index in range(len(body)) if index not in means]
        shown = sorted([*means, *others[: max(room - len(means), 0)]])
        rows = [header, *(body[index] for index in shown)]
        parts = _parts(panel, rows, width)
        hidden_rows += len(body) - len(shown)
        hides_columns |= len(parts) > _MOST_PARTS
        heading = table.heading(panel, names)
        text = "\n\n".join(map(align, parts[:_MOST_PARTS]))
        paragraphs.append(f"{heading}\n{text}" if heading else text)
    lines = ["\n\n".join(paragraphs)]
    if hidden_rows:
        lines.append(f"... and {hidden_rows} more rows in tables/{table.name}.csv")
    if hides_columns:
        lines.append(f"... and more columns in tables/{table.name}.csv")
    return "\n".join([*lines, *textwrap.wrap(table.footnote(names), width)])


def _parts(panel: Panel, rows: list[list[str]], width: int) -> list[list[list[str]]]:
    """Split rows that are too wide. Each part repeats the labels and the remarks."""
    start, stop = len(panel.down), len(panel.down) + len(panel.columns)
    widths = [2 + max(map(len, column)) for column in zip(*rows, strict=True)]
    room = width + 2 - sum(widths[:start] + widths[stop:])
    return [
        [row[:start] + [row[start + index] for index in part] + row[stop:] for row in rows]
        for part in split_columns(panel.columns, widths[start:stop], room)
    ]
