"""A table's rows, columns and panels, before it takes a format."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from itertools import groupby
from typing import TypeAlias

import numpy as np

from simstudy.analysis.manifest import SavedConfig
from simstudy.analysis.results import Results, Row
from simstudy.files import as_number, distinct_stems, file_stem
from simstudy.report import cells
from simstudy.report.cells import values_of
from simstudy.report.names import Names, counted, span
from simstudy.study.config.layouts import Display, TableLayout

Key: TypeAlias = tuple[str, ...]  # the values that name a row or a column of a table
_USUAL_ACROSS = ["n", "s", "r", "interval"]  # the first that varies heads the columns, by default
_ERROR = "MCSE"  # heads a column of errors, whose key is that of its estimates and then this
DASH = "–"


@dataclass(frozen=True)
class Entry:
    """One number of a table."""

    estimate: float
    mcse: float = math.nan
    published: str = ""
    verdict: str = ""
    missing: int = 0  # replicates
    measure: str = ""
    is_printed: bool = False  # the estimate is the paper's
    shows_error: bool = False  # in place of the estimate, in a column of errors


@dataclass(frozen=True)
class Line:
    """One row of a table: ours, or the printed numbers."""

    labels: Key
    entries: dict[Key, Entry]  # by column
    rows: list[Row]  # of the summary, behind the entries; none for printed numbers


@dataclass(frozen=True)
class Panel:
    """A grid of numbers. `down` and `across` are the summary's columns that label it."""

    heading: Row  # what all its cells share, such as the method
    down: list[str]
    across: list[str]
    columns: list[Key]
    lines: list[Line]

    @property
    def entries(self) -> list[Entry]:
        return [entry for line in self.lines for entry in line.entries.values()]


class Table:
    """The cells that a layout shows: as one grid for CSV, and in panels for a reader."""

    def __init__(self, name: str, layout: TableLayout, results: Results) -> None:
        self.name, self.layout, self.results = name, layout, results
        self.rows = cells.select(results, layout)
        across: list[str] = ["n"] if layout.power_law else layout.columns or []
        down = [column for column in layout.rows or [] if column not in across]
        # Two methods never share a line, even where they have no measure in common.
        named = [column for column in [*down, *across] if column != "measure"]
        needed = cells.distinguishing(self.rows, named, results.cell_columns)
        self._across = across or [column for column in _USUAL_ACROSS if column in needed][:1]
        down += [column for column in needed if column not in self._across]
        tied = cells.tied_factors(results, self.rows, down + self._across)
        # They follow the setting's other columns, or come first if it has none.
        of_samples = cells.sample_columns(results.key_columns)
        place = max((i for i, column in enumerate(down, 1) if column in of_samples), default=0)
        down[place:place] = tied
        self._down = down or ["method"]

    @cached_property
    def grid(self) -> Panel:
        """Hold every cell in one panel, with gaps where a method lacks a factor."""
        return self._panel(self._with_sizes(self._down), {}, self._down, self._across)

    @cached_property
    def panels(self) -> list[Panel]:
        """Give the methods that lack a factor a panel of their own, without that factor."""
        all_rows = self._with_sizes(self._down + self._across)
        groups = self._by_factors(all_rows) if self.layout.panels else [all_rows]
        panels = []
        for rows in groups:
            filled = {c for c in self._down + self._across if any(row.get(c) for row in rows)}
            across = [column for column in self._across if column in filled]
            down = [column for column in self._down if column in filled - set(across)]
            heading = self._shared_labels(rows, down) if len(groups) > 1 else {}
            panel = self._panel(rows, heading, [c for c in down if c not in heading], across)
            in_order = sorted(rows, key=lambda row: self.layout.measure.index(row["measure"]))
            columns = _nested(dict.fromkeys(values_of(row, across) for row in in_order))
            panel = panel if self.layout.power_law else replace(panel, columns=columns)
            panel = panel if self.layout.panels else _with_gaps_filled(panel)
            panels.append(_with_error_columns(panel) if self.layout.errors == "column" else panel)
        return panels

    def _with_sizes(self, columns: list[str]) -> list[Row]:
        """Return the rows with a fixed m under `m_rule`, and so on, unless m is shown itself."""
        sizes = {rule: rule.removesuffix("_rule") for rule in columns}
        hidden = {
            rule: size for rule, size in sizes.items() if size not in self._down + self._across
        }
        return [
            row | {rule: row.get(rule) or row.get(size, "") for rule, size in hidden.items()}
            for row in self.rows
        ]

    def _by_factors(self, rows: list[Row]) -> list[list[Row]]:
        """Group the rows by which of the table's factors their method has."""
        of_samples = [*cells.sample_columns(self.results.key_columns), "component"]
        # A method that heads columns can lack a factor there without leaving a gap.
        shown = self._down if "method" in self._across else self._down + self._across
        factors: dict[str, set[str]] = defaultdict(set)
        for row in rows:
            factors[row["method"]] |= {c for c in shown if row.get(c) and c not in of_samples}
        groups = defaultdict(list)
        for row in rows:
            has_a_column = any(values_of(row, self._across))
            groups[frozenset(factors[row["method"]]), has_a_column].append(row)
        return list(groups.values()) or [[]]

    def _shared_labels(self, rows: list[Row], down: list[str]) -> Row:
        """Return what a panel's heading can say for all rows: the method, and leading labels."""
        shared: Row = {}
        others = [column for column in down if column != "method"]
        # One column of labels stays, so that no row is nameless.
        has_heading = "method" not in self._across and (others or not down)
        for column in ["method", *others[:-1]] if has_heading else []:
            values = {row[column] for row in rows}
            if len(values) > 1 or "" in values:
                break
            shared[column] = values.pop()
        return shared

    def _panel(self, rows: list[Row], heading: Row, down: list[str], across: list[str]) -> Panel:
        by_line: dict[Key, dict[Key, Row]] = defaultdict(dict)
        for row in rows:
            by_line[values_of(row, down)][values_of(row, across)] = row
        lines = [line for own in _nested(by_line) for line in self._lines(own, by_line[own])]
        down = [*down, "from"] if self.layout.published else down
        if self.layout.power_law:
            return Panel(heading, down, ["measure"], [("c",), ("e",)], lines)
        columns = list(dict.fromkeys(values_of(row, across) for row in rows))
        return Panel(heading, down, across, columns, lines)

    def _lines(self, labels: Key, rows: dict[Key, Row]) -> Iterator[Line]:
        """Yield our line, then the printed one if the layout asks for it."""
        fit = _power_law if self.layout.power_law else dict
        ours = {column: _entry(row) for column, row in rows.items()}
        source = ("ours",) if self.layout.published else ()
        yield Line(labels + source, fit(ours), list(rows.values()))
        printed = {
            column: Entry(float(entry.published), measure=entry.measure, is_printed=True)
            for column, entry in ours.items()
            if entry.published
        }
        if self.layout.published and printed:
            relations = " or ".join(sorted({rows[column]["relation"] for column in printed}))
            claim = "printed" if relations == "equals" else f"printed ({relations})"
            yield Line((*labels, claim), fit(printed), [])

    @cached_property
    def replicates_vary(self) -> bool:
        return len(set(map(cells.attempted, self.rows))) > 1

    def _with_units(self, names: Names) -> Names:
        return names.with_percent(self.layout.percent or [])

    def title(self, names: Names) -> str:
        """Return the layout's title, then the measure unless the title or the labels name it."""
        layout = self.layout
        title = layout.title if isinstance(layout.title, Display) else Display(text=layout.title)
        if _holds_all_measures(layout):
            return names.show(title, "") or names.escape(self.name)
        shown = self._with_units(names).value("measure", layout.measure[0])
        if not title.text:
            is_word = shown[:3].isascii() and shown[:3].isalpha() and shown[:3].islower()
            return shown[0].upper() + shown[1:] if is_word else shown
        if not self._title_names_the_measure():
            return f"{names.show(title, '')}: {shown}"
        lacks_unit = layout.measure[0] in (layout.percent or []) and "%" not in title.text
        return names.show(title, "") + (names.escape(" (%)") if lacks_unit else "")

    def _title_names_the_measure(self) -> bool:
        """Tell whether the title does. One that serves a table for each of several does not."""
        written = self.results.manifest.config.tables
        if any(table.name == self.layout.name and len(table.measure) > 1 for table in written):
            return False
        name = re.escape(Names(self.results).measure(self.layout.measure[0]))
        return bool(re.search(rf"(?<!\w){name}(?!\w)", self.layout.title_text, re.IGNORECASE))

    def caption(self, names: Names) -> str:
        """Return the title, and sentences that say how to read the numbers."""
        manifest, counts = self.results.manifest, set(map(cells.attempted, self.rows))
        notes = []
        # A table that a config lays out has the title that the config gives it.
        at_a_level = [row for row in self.rows if row["measure"] in ("coverage", "rejection_rate")]
        if at_a_level and not manifest.config.tables:
            levels = cells.nominal_levels(manifest, at_a_level)
            notes.append(f"Nominal level {' or '.join(f'{level:g}' for level in levels)}.")
        if counts == {1}:
            notes.append("One replicate, so no Monte Carlo error.")
        else:
            notes += [f"{counted(min(counts), 'replicate')}."] if len(counts) == 1 else []
            notes += self._about_errors()
        if any(map(cells.missing, self.rows)):
            notes.append(f"{cells.MISSING_NOTE}.")
        notes = [*map(names.escape, notes), *names.caveats(self.rows)]
        status = "" if manifest.finished else f"{cells.UNFINISHED}. "
        title = self.title(names).removesuffix(".")
        return " ".join([status + title + ("" if title.endswith(("?", "!")) else "."), *notes])

    def _about_errors(self) -> list[str]:
        """Return the caption's sentence on where the errors stand, if it needs one."""
        if self.layout.errors == "column":
            return [f"{_ERROR}: Monte Carlo standard error."]
        if self.layout.errors != "parentheses":
            return []
        are_zero = {_has_zero_error(e) for e in self.grid.entries if not math.isnan(e.mcse)}
        if are_zero == {True}:
            return ["Every Monte Carlo error is 0."]
        return [f"Monte Carlo errors in parentheses{', unless 0' if True in are_zero else ''}."]

    def footnote(self, names: Names) -> str:
        """Return what stands under the table: with `errors: note`, each measure's largest error."""
        if self.layout.errors != "note":
            return ""
        names, by_name = self._with_units(names), defaultdict(list)
        for line in self.grid.lines:
            for column, entry in line.entries.items():
                if not math.isnan(entry.mcse):
                    name = column[0] if self.layout.power_law else entry.measure
                    by_name[name].append(entry)
        parts = []
        for name in ("c", "e") if self.layout.power_law else self.layout.measure:
            if by_name[name]:
                largest = max(by_name[name], key=lambda entry: entry.mcse)
                error = self._estimate_and_error(largest)[1] or "0"
                parts.append(f"{error} for {names.value('measure', name)}")
        return f"Largest Monte Carlo standard error: {', '.join(parts)}." if parts else ""

    def heading(self, panel: Panel, names: Names) -> str:
        """Return what stands above a panel, such as `BLB, γ = 0.7`."""
        return ", ".join(names.pair(*pair, " = ") for pair in panel.heading.items())

    def header(self, panel: Panel, names: Names) -> list[Key]:
        """Return the heading of each column of numbers, from the outermost factor inwards."""
        return [
            (_ERROR,) if _holds_errors(panel, column) else self._heading(panel, column, names, "=")
            for column in panel.columns
        ]

    def _heading(self, panel: Panel, column: Key, names: Names, sign: str) -> Key:
        names = self._with_units(names)
        if not panel.across:
            is_one_measure = not _holds_all_measures(self.layout)
            return (
                names.value("measure", self.layout.measure[0]) if is_one_measure else "estimate",
            )
        heading = tuple(names.pair(*pair, sign) for pair in zip(panel.across, column, strict=False))
        if any(heading) or self.layout.panels:
            return heading
        return (*heading[:-1], f"{names.column(panel.across[-1])}{sign}{DASH}")

    def stacked_header(self, panel: Panel, names: Names) -> list[Key]:
        """Return the headings for a format with spans: the innermost factor is named once."""
        headings = [self._heading(panel, column, names, " = ") for column in panel.columns]
        if self.layout.errors == "column":
            return [
                (*heading, _ERROR if _holds_errors(panel, column) else "estimate")
                for heading, column in zip(headings, panel.columns, strict=True)
            ]
        if not panel.across:
            return headings
        factor, values = panel.across[-1], [column[-1] for column in panel.columns]
        if all(names.is_self_evident(factor, value) for value in filter(None, values)):
            return headings
        gap = "" if self.layout.panels else DASH
        shown = [names.value(factor, value) or gap for value in values]
        return [
            (*heading[:-1], value and names.column(factor), value)
            for heading, value in zip(headings, shown, strict=True)
        ]

    def labels(self, panel: Panel, names: Names) -> list[list[str]]:
        """Return the columns left of the numbers, row by row, with their headings first."""
        names, gap = self._with_units(names), "" if self.layout.panels else DASH
        body = [
            [names.value(*pair) or gap for pair in zip(panel.down, line.labels, strict=True)]
            for line in panel.lines
        ]
        return [[names.column(column, panel.down) for column in panel.down], *body]

    def remarks(self, panel: Panel, names: Names) -> list[list[str]]:
        """Return the columns right of the numbers, row by row, with their headings first."""
        columns = []
        if self.layout.least:
            headings = dict(zip(panel.columns, self.header(panel, names), strict=False))
            least = (headings.get(least_column(line), ()) for line in panel.lines)
            columns.append(["least at", *map(joined, least)])
        if self.replicates_vary:
            counts = (span(map(cells.attempted, line.rows)) for line in panel.lines)
            columns.append(["replicates", *counts])
        return [[column[i] for column in columns] for i in range(len(panel.lines) + 1)]

    def number(self, entry: Entry) -> tuple[str, str]:
        """Return a cell's number, and the error that follows it in parentheses, if any does."""
        estimate, error = self._estimate_and_error(entry)
        if entry.shows_error:
            return error or ("0" if _has_zero_error(entry) else ""), ""
        return estimate, error if self.layout.errors == "parentheses" else ""

    def printed(self, entry: Entry) -> str:
        """Return the paper's number for a cell, on the scale of ours and with its own digits."""
        if entry.measure in (self.layout.percent or []):
            return f"{Decimal(entry.published).scaleb(2):f}"
        return entry.published

    @cached_property
    def _common_digits(self) -> dict[str, int]:
        """Return each measure's decimals where no error stands beside a number to explain them.

        They reach the first digit of the measure's smallest error.
        """
        digits: dict[str, int] = {}
        if self.layout.errors in ("note", "none") and not self.layout.power_law:
            for entry in self.grid.entries:
                mcse = entry.mcse * (100 if entry.measure in (self.layout.percent or []) else 1)
                if 1e-12 < mcse < 1e5 and not _has_zero_error(entry):
                    needed = -math.floor(math.log10(mcse))
                    digits[entry.measure] = max(needed, digits.get(entry.measure, 0))
        return digits

    def _estimate_and_error(self, entry: Entry) -> tuple[str, str]:
        """Return both as text. The error shows a digit that is not 0, or else is empty."""
        scale = 100 if entry.measure in (self.layout.percent or []) else 1
        estimate, mcse = scale * entry.estimate, scale * entry.mcse
        digits = self.layout.digits_of(entry.measure)
        if digits is None:
            digits = self._common_digits.get(entry.measure)
        if not math.isfinite(estimate):
            return "" if math.isnan(estimate) else f"{estimate}", ""
        if math.isnan(mcse) or _has_zero_error(entry):
            if digits is not None:
                return f"{estimate:z.{digits}f}", ""
            return f"{estimate:.7g}" if entry.is_printed else _rounded(estimate), ""
        if not 1e-12 < mcse < (1e5 if digits is None else 1e12):
            return f"{estimate:.4g}", f"{mcse:.2g}"
        if digits is None:
            digits = 1 + max(-math.floor(math.log10(mcse)), 0)
        needed = -int(f"{mcse:.0e}".partition("e")[2])
        return f"{estimate:z.{digits}f}", f"{mcse:.{max(digits, needed)}f}"


def table_layouts(config: SavedConfig) -> dict[str, TableLayout]:
    """Return each table's layout by its file name. By default: an overview, and each measure."""
    overview = {"name": "overview", "title": "Overview", "columns": "measure"}
    written: Sequence[object] = config.tables or [
        overview | {"measure": config.measures},
        *({"name": measure, "measure": measure} for measure in config.measures),
    ]
    names, layouts = [], []
    for layout in map(TableLayout.checked, written):
        parts = [layout.measure] if _holds_all_measures(layout) else [[m] for m in layout.measure]
        for index, measures in enumerate(parts):
            names.append(file_stem(layout.name) + (f"_{measures[0]}" if index else ""))
            layouts.append(layout.model_copy(update={"measure": measures}))
    return dict(zip(distinct_stems(names), layouts, strict=True))


def make_tables(results: Results) -> list[Table]:
    layouts = table_layouts(results.manifest.config)
    return [Table(name, layout, results) for name, layout in layouts.items()]


def joined(heading: Key) -> str:
    """Return a column's heading on one line."""
    return ", ".join(filter(None, heading))


def header_rows(headings: Sequence[Key]) -> list[list[tuple[str, int]]]:
    """Return the rows of a header with spans: each text, and how many columns it covers."""
    filled = [tuple(filter(None, heading)) for heading in headings]
    depth = max(map(len, filled), default=0)
    padded = [heading + ("",) * (depth - len(heading)) for heading in filled]
    rows = []
    for end in range(1, depth):
        runs = groupby(heading[:end] for heading in padded)
        rows.append([(outer[-1], len(list(run))) for outer, run in runs])
    return [*rows, [(heading[-1] if heading else "", 1) for heading in padded]]


def least_column(line: Line) -> Key:
    """Return the column that holds a line's least value, or () if it has no value."""
    defined = [column for column, entry in line.entries.items() if not math.isnan(entry.estimate)]
    return min(defined, key=lambda column: line.entries[column].estimate, default=())


def split_columns(columns: Sequence[Key], widths: Sequence[float], room: float) -> list[list[int]]:
    """Return which columns go into each part of a table that is too wide for one.

    Columns that share their outer factor stay together, unless they alone are too wide.
    """

    def runs(indices: list[int], depth: int) -> Iterator[list[int]]:
        for _, run in groupby(indices, lambda index: columns[index][depth]):
            own = list(run)
            if sum(widths[index] for index in own) <= room or depth + 1 == len(columns[own[0]]):
                yield own
            else:
                yield from ([], *runs(own, depth + 1), [])  # [] ends a part

    parts: list[list[int]] = [[]]
    for run in runs(list(range(len(columns))), 0) if all(columns) else [[*range(len(columns))]]:
        if not run or sum(widths[index] for index in parts[-1] + run) > room:
            parts.append([])
        parts[-1] += run
    return [part for part in parts if part] or [[]]


def _with_gaps_filled(panel: Panel) -> Panel:
    """Give each cell that the study lacks an entry without a number, which shows as a dash."""
    gaps = dict.fromkeys(panel.columns, Entry(math.nan))
    return replace(
        panel, lines=[replace(line, entries=gaps | line.entries) for line in panel.lines]
    )


def _with_error_columns(panel: Panel) -> Panel:
    """Put a column of errors after each column of estimates."""
    lines = []
    for line in panel.lines:
        errors = {
            (*column, _ERROR): Entry(e.estimate, e.mcse, measure=e.measure, shows_error=True)
            for column, e in line.entries.items()
            if not e.is_printed
        }
        lines.append(replace(line, entries=line.entries | errors))
    columns = [key for column in panel.columns for key in (column, (*column, _ERROR))]
    return replace(panel, columns=columns, lines=lines)


def _holds_errors(panel: Panel, column: Key) -> bool:
    return len(column) > len(panel.across)


def _has_zero_error(entry: Entry) -> bool:
    """Tell whether the Monte Carlo error is 0, but for rounding."""
    return entry.mcse <= 1e-12 * abs(entry.estimate)


def _rounded(value: float) -> str:
    """Return a number that has no error to go by, to four digits or to its whole part."""
    if value and not 1e-7 < abs(value) < 1e12:
        return f"{value:.4g}"
    if float(f"{value:.4g}") == float(f"{value:.12g}"):
        return np.format_float_positional(float(f"{value:z.4g}"), trim="-")
    return f"{value:.{max(3 - math.floor(math.log10(abs(value))), 0)}f}"


def _holds_all_measures(layout: TableLayout) -> bool:
    return "measure" in (layout.rows or []) + (layout.columns or [])


def _nested(keys: Iterable[Key]) -> list[Key]:
    """Group keys by their first value, within that by the second, and so on, in their order."""
    first: dict[Key, int] = {}
    for own in keys:
        for end in range(len(own)):
            first.setdefault(own[: end + 1], len(first))
    return sorted(keys, key=lambda own: [first[own[: end + 1]] for end in range(len(own))])


def _entry(row: Row) -> Entry:
    numbers = as_number(row["estimate"]), cells.shown_error(row)
    comparison = row.get("published", ""), row.get("verdict", "")
    return Entry(*numbers, *comparison, cells.missing(row), row["measure"])


def _power_law(by_size: dict[Key, Entry]) -> dict[Key, Entry]:
    """Fit log(value) = log c + e log n by least squares, and carry the errors through."""
    usable = [
        (float(n), one.estimate, one.mcse)
        for (n,), one in by_size.items()
        if 0 < one.estimate < math.inf
    ]
    if len(usable) < 2:
        return {}
    n, values, errors = np.transpose(usable)
    solver = np.linalg.pinv(np.column_stack([np.ones(len(n)), np.log(n)]))
    log_c, e = solver @ np.log(values)
    log_c_error, e_error = np.sqrt(solver**2 @ (errors / values) ** 2)
    missing = sum(one.missing for one in by_size.values())
    fitted = Entry(math.nan, missing=missing, measure=next(iter(by_size.values())).measure)
    return {
        ("c",): replace(fitted, estimate=math.exp(log_c), mcse=math.exp(log_c) * log_c_error),
        ("e",): replace(fitted, estimate=float(e), mcse=float(e_error)),
    }
