"""A table as CSV, Markdown, LaTeX or plain text. Users' text stays text in each."""

import math
import re
import unicodedata
from collections.abc import Callable

from simstudy.files import csv_text
from simstudy.report.tables.layout import Entry, Table

UNFINISHED = "UNFINISHED RUN"
_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"},
    **{
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
        "≤": r"$\le$",
        "≥": r"$\ge$",
        "−": "-",
        "√": r"$\surd$",
        "×": r"$\times$",
    },
}
_GREEK = {
    letter: unicodedata.name(letter).split()[-1].lower() for letter in "αβγδεζηθικμνξπρστυφχψω"
}
_LATEX |= {letter: f"$\\{name}$" for letter, name in (_GREEK | {"λ": "lambda"}).items()}
_LINES_A_PAGE = 40
_LINE_WIDTH = 118  # characters between margins of one inch


def caption(table: Table) -> str:
    counts = {line.replicates for line in table.lines if line.replicates}
    parts = [] if table.finished else [f"{UNFINISHED}."]
    parts.append(f"{table.title[:1].upper()}{table.title[1:]}.")
    if counts == {"1"}:
        return " ".join([*parts, "One replicate, so no Monte Carlo error."])
    parts += [f"{min(counts)} replicates."] if len(counts) == 1 else []
    return " ".join([*parts, "Monte Carlo errors in parentheses."])


def text_rows(table: Table) -> list[list[str]]:
    """The header and the body, with each error beside its estimate."""

    def shown(entry: Entry | None) -> str:
        estimate, error = table.number(entry) if entry else ("", "")
        return f"{estimate} ({error})" if error else estimate

    varies = len({line.replicates for line in table.lines if line.replicates}) > 1
    header = [
        *table.label_columns,
        *table.columns,
        *["least at"] * table.shows_least,
        *["replicates"] * varies,
    ]
    body = [
        [
            *line.labels,
            *map(shown, line.entries),
            *[line.least] * table.shows_least,
            *[line.replicates] * varies,
        ]
        for line in table.lines
    ]
    return [header, *body]


def as_csv(table: Table) -> str:
    """The estimates in the layout, then the replicates, then the errors in the same order."""

    def rounded(entry: Entry | None, field: str) -> float:
        return float(f"{getattr(entry, field):.7g}") if entry else math.nan

    least, status = table.shows_least, not table.finished
    errors = [f"mcse {column}" for column in table.columns]
    header = [
        *table.label_columns,
        *table.columns,
        *["least at"] * least,
        "replicates",
        *errors,
        *["status"] * status,
    ]
    body = [
        [
            *line.labels,
            *(rounded(entry, "estimate") for entry in line.entries),
            *[line.least] * least,
            line.replicates,
            *(rounded(entry, "mcse") for entry in line.entries),
            *["unfinished"] * status,
        ]
        for line in table.lines
    ]
    return csv_text([header, *body])


def escape_markdown(text: str) -> str:
    text = re.sub(r"([\\`*\[\]|$#~]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", " ".join(text.split()))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def as_markdown(table: Table) -> str:
    header, *body = ([escape_markdown(text) for text in row] for row in text_rows(table))
    rule = ["---" if index < len(table.label_columns) else "---:" for index in range(len(header))]
    lines = [f"| {' | '.join(row)} |" for row in [header, rule, *body]]
    return "\n".join([escape_markdown(caption(table)), "", *lines, ""])


def escape_latex(text: str) -> str:
    """A character that plain LaTeX lacks is written as its code point."""

    def escape(character: str) -> str:
        known = (
            character.isascii()
            or "À" <= character <= "ÿ"
            and character not in "ÐðÞþ"
            or character in "–—‘’“”ŒœŠšŽžŁłČčŘř"
        )
        return _LATEX.get(character, character if known else f"U+{ord(character):04X}")

    return "".join(map(escape, " ".join(text.split())))


def as_latex(table: Table) -> str:
    """Needs booktabs and nothing else. A long or wide table is split into floats of a page each."""
    (header, *body), labels = text_rows(table), len(table.label_columns)
    lines: list[str] = []
    for columns in _column_groups(header, body, labels):
        alignment = "l" * labels + "r" * (len(columns) - labels)
        head = " & ".join(_stacked(header[j]) for j in columns) + r" \\"
        rows = [" & ".join(escape_latex(row[j]) for j in columns) + r" \\" for row in body]
        for start in range(0, max(len(rows), 1), _LINES_A_PAGE):
            title = escape_latex(caption(table)) + (" Continued." if lines else "")
            lines += [r"\begin{table}[htbp]", r"\centering\scriptsize\setlength{\tabcolsep}{3pt}"]
            lines += [f"\\caption{{{title}}}", f"\\begin{{tabular}}{{{alignment}}}", r"\toprule"]
            lines += [head, r"\midrule", *rows[start : start + _LINES_A_PAGE], r"\bottomrule"]
            lines += [r"\end{tabular}", r"\end{table}"]
            lines += [r"\clearpage"] * (len(rows) > _LINES_A_PAGE)
    return "\n".join([*lines, ""])


def _stacked(heading: str) -> str:
    parts = r" \\ ".join(map(escape_latex, heading.split(", ")))
    return f"\\shortstack[r]{{{parts}}}" if ", " in heading else parts


def _column_groups(header: list[str], body: list[list[str]], labels: int) -> list[list[int]]:
    """The columns of each float: the labels, and as many others as fit on a line."""
    widths = [
        2 + max(map(len, [*heading.split(", "), *(row[j] for row in body)]))
        for j, heading in enumerate(header)
    ]
    groups = [list(range(labels))]
    for j in range(labels, len(header)):
        if len(groups[-1]) > labels and sum(widths[k] for k in [*groups[-1], j]) > _LINE_WIDTH:
            groups.append(list(range(labels)))
        groups[-1].append(j)
    return groups


def align(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def as_plain_text(table: Table, most: int = 60) -> str:
    rows = text_rows(table)
    more = [f"... and {len(rows) - 1 - most} more rows in tables/{table.name}.csv"] * (
        len(rows) > most + 1
    )
    return "\n".join([caption(table), align(rows[: most + 1]), *more])


FORMATS: dict[str, tuple[str, Callable[[Table], str]]] = {
    "csv": (".csv", as_csv),
    "markdown": (".md", as_markdown),
    "latex": (".tex", as_latex),
}
