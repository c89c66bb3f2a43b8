"""A table as CSV, Markdown, LaTeX or plain text. Users' text stays text in each."""

import math
import re
from collections.abc import Callable

from simstudy.files import csv_text
from simstudy.report.aligning import align
from simstudy.report.tables.latex_text import escape_latex
from simstudy.report.tables.layout import Entry, Table

UNFINISHED = "UNFINISHED RUN"
_MOST_PARTS = 3  # of a wide table, in the terminal
_LINES_A_PAGE = 40
_LINE_WIDTH = 118  # characters between margins of one inch


def caption(table: Table) -> str:
    counts = {line.replicates for line in table.lines if line.replicates}
    parts = [] if table.finished else [f"{UNFINISHED}."]
    parts.append(f"{table.title[:1].upper()}{table.title[1:]}.")
    if levels := " or ".join(f"{level:g}" for level in table.nominal_levels):
        parts.append(f"Nominal level {levels}.")
    if counts == {"1"}:
        return " ".join([*parts, "One replicate, so no Monte Carlo error."])
    parts += [f"{min(counts)} replicates."] if len(counts) == 1 else []
    return " ".join([*parts, "Monte Carlo errors in parentheses."])


def text_rows(table: Table) -> list[list[str]]:
    """The header and the body, with each error beside its estimate."""

    def shown(entry: Entry | None) -> str:
        estimate, error = table.number(entry) if entry else ("", "")
        return f"{estimate} ({error})" if error else estimate

    header = [*table.label_columns, *table.columns]
    if table.shows_least:
        header.append("least at")
    if table.replicates_vary:
        header.append("replicates")
    rows = [header]
    for line in table.lines:
        row = [*line.labels, *map(shown, line.entries)]
        if table.shows_least:
            row.append(line.least)
        if table.replicates_vary:
            row.append(line.replicates)
        rows.append(row)
    return rows


def as_csv(table: Table) -> str:
    """The estimates in the layout, then the replicates, then the errors in the same order."""

    def rounded(number: float) -> float:
        return float(f"{number:.7g}")

    header: list[object] = [*table.label_columns, *table.columns]
    if table.shows_least:
        header.append("least at")
    header += ["replicates", *(f"mcse {column}" for column in table.columns)]
    body = []
    for line in table.lines:
        entries = [entry or Entry(math.nan) for entry in line.entries]
        row: list[object] = [*line.labels, *(rounded(entry.estimate) for entry in entries)]
        if table.shows_least:
            row.append(line.least)
        body.append([*row, line.replicates, *(rounded(entry.mcse) for entry in entries)])
    if not table.finished:
        return csv_text([[*header, "status"], *([*row, "unfinished"] for row in body)])
    return csv_text([header, *body])


def escape_markdown(text: str) -> str:
    text = re.sub(r"([\\`*\[\]|$#~]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", " ".join(text.split()))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def as_markdown(table: Table) -> str:
    header, *body = ([escape_markdown(text) for text in row] for row in text_rows(table))
    rule = ["---" if index < len(table.label_columns) else "---:" for index in range(len(header))]
    lines = [f"| {' | '.join(row)} |" for row in [header, rule, *body]]
    return "\n".join([escape_markdown(caption(table)), "", *lines, ""])


def as_latex(table: Table) -> str:
    """Needs booktabs and nothing else. A long or wide table is split into floats of a page each."""
    (header, *body), labels = text_rows(table), len(table.label_columns)
    lines: list[str] = []
    stacked = [max(heading.split(", "), key=len) for heading in header]
    for columns in _column_groups([stacked, *body], labels, _LINE_WIDTH):
        alignment = "l" * labels + "r" * (len(columns) - labels)
        head = " & ".join(_stacked(header[j]) for j in columns) + r" \\"
        rows = [" & ".join(escape_latex(row[j]) for j in columns) + r" \\" for row in body]
        for start in range(0, max(len(rows), 1), _LINES_A_PAGE):
            title = escape_latex(caption(table)) + (" Continued." if lines else "")
            lines += [r"\begin{table}[htbp]", r"\centering\scriptsize\setlength{\tabcolsep}{3pt}"]
            lines += [f"\\caption{{{title}}}", f"\\begin{{tabular}}{{{alignment}}}", r"\toprule"]
            lines += [head, r"\midrule", *rows[start : start + _LINES_A_PAGE], r"\bottomrule"]
            lines += [r"\end{tabular}", r"\end{table}"]
            if len(rows) > _LINES_A_PAGE:
                lines.append(r"\clearpage")
    return "\n".join([*lines, ""])


def _stacked(heading: str) -> str:
    parts = r" \\ ".join(map(escape_latex, heading.split(", ")))
    return f"\\shortstack[r]{{{parts}}}" if ", " in heading else parts


def _column_groups(rows: list[list[str]], labels: int, width: int) -> list[list[int]]:
    """The columns of each part of a table: the labels, and as many others as fit on a line."""
    widths = [2 + max(map(len, column)) for column in zip(*rows, strict=True)]
    groups = [list(range(labels))]
    for j in range(labels, len(widths)):
        if len(groups[-1]) > labels and sum(widths[k] for k in [*groups[-1], j]) > width:
            groups.append(list(range(labels)))
        groups[-1].append(j)
    return groups


def as_plain_text(table: Table, most: int = 60, width: int = 120) -> str:
    """The first rows. A table that is too wide comes in parts."""
    header, *body = text_rows(table)
    rows = [header, *body[:most]]
    groups = _column_groups(rows, len(table.label_columns), width + 2)
    parts = [align([[row[j] for j in group] for row in rows]) for group in groups[:_MOST_PARTS]]
    lines = [caption(table), "\n\n".join(parts)]
    if len(body) > most:
        lines.append(f"... and {len(body) - most} more rows in tables/{table.name}.csv")
    if len(groups) > _MOST_PARTS:
        lines.append(f"... and more columns in tables/{table.name}.csv")
    return "\n".join(lines)


FORMATS: dict[str, tuple[str, Callable[[Table], str]]] = {
    "csv": (".csv", as_csv),
    "markdown": (".md", as_markdown),
    "latex": (".tex", as_latex),
}
