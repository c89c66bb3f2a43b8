"""An account of the input: which columns served for what, and what was left or filled in."""

from collections.abc import Collection, Iterable, Iterator, Mapping

import numpy as np
import pandas as pd

from simstudy.analysis.imported.cells import LEVEL, SortedRows
from simstudy.analysis.imported.columns import STATUSES, Columns, is_numeric
from simstudy.analysis.imported.request import NAMED_OUTPUTS, Request
from simstudy.analysis.imported.source import USUAL_CELL_COLUMNS, Source
from simstudy.arrays import Floats
from simstudy.files import as_text
from simstudy.measures.outputs import REJECTS, are_decisions, completed

# What Wald's formulas stand in for: the outputs that need it, and the flags that would give it.
_FILLED_IN = {
    "low": ("interval", {"low", "assessment"}, "--low and --high"),
    "p": ("test", {"p", "rejects"}, "--p"),
}
_MOST_LISTED = 12
_FEW_VALUES = 20  # a factor has no more, unless each has as many rows
_UNEVEN = 1.25  # the most that one value of a factor outnumbers another, if some rows are lost


class Account:
    """What was made of a source, in sentences."""

    def __init__(
        self,
        source: Source,
        request: Request,
        columns: Columns,
        rows: SortedRows,
        needed: Collection[str],
        has_users_measures: bool,
    ) -> None:
        """`needed` are the outputs that the built-in measures use. A user's are given them all."""
        self._source, self._request, self._columns, self._rows = source, request, columns, rows
        roles = {"replicate": columns.replicate, "component": columns.component}
        roles |= {name: columns.headings.get(name) for name in (*NAMED_OUTPUTS, *STATUSES)}
        roles |= {REJECTS: columns.headings.get(REJECTS) if REJECTS in needed else None}
        roles |= {LEVEL: LEVEL if rows.has_column_of_levels else None}
        self._roles = {role: column for role, column in roles.items() if column}
        used = {*columns.by, *self._roles.values(), *map(columns.headings.get, needed)}
        self._unused = [name for name in source.frame.columns if name not in used]
        offered = columns.headings.values() if has_users_measures else ()
        self._offered = [name for name in self._unused if name in offered]
        self._needs_p = has_users_measures or "p" in needed
        self._filled_in = {
            output: cells
            for output, (_, needs, _) in _FILLED_IN.items()
            if (has_users_measures or needs.intersection(needed))
            and (cells := self._cells_filled_in(output))
        }

    def lines(self) -> list[str]:
        """Return the whole account, which is shown whether or not anything is amiss."""
        lines = [self._about_rows(), self._about_roles()]
        if self._offered:
            lines.append(f"Gave {_quoted(self._offered)} only to your own measures.")
        if unused := [name for name in self._unused if name not in self._offered]:
            lines.append(f"Did not use {_quoted(unused)}.")
        return lines + self.assumptions()

    def _about_rows(self) -> str:
        source, columns, cells = self._source, self._columns, len(self._rows.cells)
        read = _counted(len(source.frame), "row")
        if source.stacked:
            methods = source.frame["method"].nunique()
            read = (
                f"{_counted(len(source.frame) // methods, 'row')} of {_counted(methods, 'method')}"
            )
        by = f" by {_quoted(columns.by)}" if columns.by else ""
        failed = int(columns.failed.sum())
        failures = f"{failed:,} of {len(source.frame):,}" if failed else "None"
        return f"Read {read} from {source.title}: {_counted(cells, 'cell')}{by}. {failures} failed."

    def _about_roles(self) -> str:
        taken = [f"{self._described(column)} as {role}" for role, column in self._roles.items()]
        if self._request.theta is not None:
            taken.append(f"{as_text(self._request.theta)} as theta")
        return f"Took {_listed(taken)}." if taken else "Took no column as an estimate or interval."

    def _described(self, column: str) -> str:
        if column not in self._source.stacked:
            return repr(column)
        behind = self._source.stacked[column].values()
        return f"{column!r} ({_listed(behind, most=4)})" if behind else "the row's number"

    def _cells_filled_in(self, output: str) -> list[int]:
        """Return the places of the cells that lack an output, and get Wald's in its place."""
        places = []
        for place, cell in enumerate(self._rows.cells):
            given = map(self._rows.outputs_in, cell.rows.values())
            if any(
                output not in names
                and output in completed(self._columns.kinds(names))
                and not (output == "p" and self._is_decided(names))
                for names in given
            ):
                places.append(place)
        return places

    def _is_decided(self, outputs: Mapping[str, Floats]) -> bool:
        """Tell whether a column `rejects` leaves no use for a p-value."""
        has_decisions = REJECTS in outputs and are_decisions(outputs[REJECTS])
        return has_decisions and not self._needs_p

    def assumptions(self) -> list[str]:
        """Return a sentence on where Wald's interval and test fill in, or one on each."""
        kinds_by_cells: dict[tuple[int, ...], list[str]] = {}
        for output, places in self._filled_in.items():
            kinds_by_cells.setdefault(tuple(places), []).append(_FILLED_IN[output][0])
        sources = _quoted(self._roles[r] for r in ("estimate", "se", "df") if r in self._roles)
        sentences = []
        for cell_places, kinds in kinds_by_cells.items():
            cells = [self._rows.cells[place] for place in cell_places]
            levels = _listed(f"{100 * level:.6g}%" for level in sorted({c.level for c in cells}))
            where = "every cell"
            if len(cells) < len(self._rows.cells):
                by = self._columns.by
                labels = ("/".join(as_text(cell.label[name]) for name in by) for cell in cells)
                where = f"{len(cells):,} of {len(self._rows.cells):,} cells: {_listed(labels, 4)}"
            sentences.append(
                f"Wald's {_listed(kinds)} at {levels}, from {sources}, "
                f"{'fill' if len(kinds) > 1 else 'fills'} in for {where}."
            )
        return sentences

    def notes(self) -> Iterator[str]:
        """Yield what may have been meant otherwise."""
        frame = self._source.frame
        pooled = [name for name in self._unused if self._is_pooled(name)]
        yield from self._about_letter_case()
        for name in pooled:
            yield f"The column {name!r} is not in --by, so its values are pooled."
        others = (name for name in self._unused if name not in (*pooled, *self._offered))
        if self._filled_in and (candidates := list(filter(self._may_hold_results, others))):
            kinds, _, flags = zip(*(_FILLED_IN[output] for output in self._filled_in), strict=True)
            yield (
                f"Wald's {_listed(kinds)} filled in, while {_quoted(candidates)} went unused. If "
                f"the method's own {'are' if len(kinds) > 1 else 'is'} there, give "
                f"{', or '.join(flags)}."
            )
        levels = {cell.level for cell in self._rows.cells}
        if self._request.level and LEVEL in self._unused:
            written = set(frame[LEVEL].dropna().unique())
            if written - {level * unit for level in levels for unit in (1, 100)}:
                yield "The level is that of --level, and not that of the column 'level'."

    def _about_letter_case(self) -> Iterator[str]:
        """Name the columns that would have a role in lower case. P, unlike SE, may be a factor."""
        roles = {"replicate", *NAMED_OUTPUTS} - {"p", *self._roles}
        roles -= set() if self._request.theta is None else {"theta"}
        taken = {*self._columns.by, *self._roles.values()}
        others = [name for name in self._source.frame.columns if name not in taken]
        if missed := [name for name in others if name.lower() in roles - {name}]:
            flags = " ".join(f"--{name.lower()} {name}" for name in missed)
            yield f"Letter case counts in a column's name. To use {_quoted(missed)}, give {flags}."

    def _may_hold_results(self, column: str) -> bool:
        """Return whether a column could be an interval's end or a p-value, as a count cannot."""
        values = self._source.frame[column].dropna()
        if not is_numeric(values):
            return bool(values.head(100).astype(str).str.contains(r"\d[.,]\d").any())
        return bool(np.any(values.to_numpy(float) % 1))

    def _is_pooled(self, column: str) -> bool:
        """Return whether a column differs within cells as a factor does, and a result does not.

        Text is taken for a factor. Numbers are if they have few values, which each cell has in
        blocks or about equally often.
        """
        values, tables = self._source.frame[column], self._rows.table_codes
        codes, distinct = pd.factorize(values)
        is_named = column in USUAL_CELL_COLUMNS or not is_numeric(values)
        if not is_named and len(distinct) > max(_FEW_VALUES, len(values) ** 0.5):
            return False
        tables, codes = tables[codes >= 0], codes[codes >= 0]
        order = np.argsort(tables, kind="stable")
        pairs = (tables * len(distinct) + codes)[order]  # of a table and a value
        distinct_pairs, counts = np.unique(pairs, return_counts=True)
        if len(distinct_pairs) == len(np.unique(tables)):
            return False
        if is_named:
            return True
        is_in_blocks = np.count_nonzero(np.diff(pairs)) + 1 == len(distinct_pairs)
        is_even = counts.max() <= _UNEVEN * counts.min()
        return bool(counts.min() > 1 and (is_in_blocks or is_even))


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _quoted(names: Iterable[str]) -> str:
    return _listed(repr(name[:60]) for name in names)


def _listed(items: Iterable[str], most: int = _MOST_LISTED) -> str:
    """Join items as prose does, and count those past the first few."""
    words = list(items)
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
