"""What each column of a user's replicates holds: a cell's name, an output, a status or a level."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from simstudy.analysis import export
from simstudy.analysis.imported.request import NAMED_OUTPUTS, Request
from simstudy.analysis.imported.source import USUAL_CELL_COLUMNS, Source, columns_of_export
from simstudy.arrays import Flags, Floats
from simstudy.errors import InputError, unknown_name
from simstudy.measures.columns import VALUE_COLUMNS, VERDICT_COLUMNS, free_name
from simstudy.measures.definitions import unpaired
from simstudy.measures.outputs import OutputKind, kinds_of
from simstudy.resampling import formulas

FAILED = "failed"
STATUSES = (FAILED, export.WARNED)
_RESULTS = ("estimate", "se", "low", "high", "p")
# An interval or a test that the file has must not give way to Wald's for the want of a flag.
_OTHER_ENDS = ("lower upper", "ci_lower ci_upper", "ci_low ci_high", "conf_low conf_high")
_OTHER_P = ("pvalue", "p_value", "pval")
_TRUTH_WORDS = dict.fromkeys(["true", "t", "yes", "y", "1"], 1.0)
_TRUTH_WORDS |= dict.fromkeys(["false", "f", "no", "n", "0"], 0.0)


def cell_columns(header: Sequence[str], request: Request) -> list[str]:
    """Return the columns that tell the cells apart: those of --by, or else the usual ones."""
    flagged = [name for role, name in request.columns.items() if role != "theta"]
    usual = [name for name in USUAL_CELL_COLUMNS if name in header and name not in flagged]
    return list(request.by) or columns_of_export(header) or usual


def with_theta_settled(source: Source, request: Request) -> Request:
    """Return the request with the value of theta's formula, if it names no column."""
    written, header = request.columns.get("theta"), list(source.frame.columns)
    if written is None or written in header:
        return request
    try:
        theta = formulas.evaluate(written)
    except InputError:
        raise source.error(f"--theta: {unknown_name('column', written, header)}") from None
    constants = re.findall(r"(?<![\w.])[a-z]\w*\b(?!\s*\()", written.lower())
    if clash := [name for name in header if name.lower() in constants]:
        raise source.error(
            f"--theta {written} takes a constant for the column {clash[0]!r}. Give a number, or "
            "just the name of a column that holds the true values"
        )
    columns = {role: name for role, name in request.columns.items() if role != "theta"}
    return replace(request, columns=columns, theta=theta)


class Columns:
    """The part that each column plays, and its checked values.

    Attributes
    ----------
    by
        The columns that name a cell. `component` is not among them.
    replicate, component
        The columns of the samples' numbers and of the estimands, if any.
    headings
        The column behind each output and status.
    outputs
        The values of the named outputs, and of every other column of numbers or truth values.
    """

    def __init__(self, source: Source, request: Request) -> None:
        self._source, self._request, self._frame = source, request, source.frame
        self._header = list(source.frame.columns)
        self.exported = columns_of_export(self._header)
        self.by = self._checked_cell_columns()
        is_free = "component" in self._header and "component" not in request.columns.values()
        self.component = "component" if is_free else None
        self.replicate = self._column_for("replicate")
        self._measured = {unpaired(name) for name in request.measures if isinstance(name, str)}
        self.truth_values: set[str] = set()  # the outputs that are true or false
        self.headings = self._output_headings()
        read = {name: self._numbers(name, column) for name, column in self.headings.items()}
        self.outputs = {name: values for name, values in read.items() if not np.isnan(values).all()}
        self._check_outputs()
        self.failed, self.warned = map(self._take_status, STATUSES)
        self.true_assessment = self.outputs.pop(export.TRUE_ASSESSMENT, None)
        self.true_assessment_mcse = self.outputs.pop(export.ITS_ERROR, None)
        if not self.exported:
            self.failed |= self._lacks_results()

    def kinds(self, outputs: Collection[str]) -> dict[str, OutputKind]:
        """Return the kinds of these outputs. Only an export has those of built-in methods."""
        ours = [name for name in outputs if self.exported and name in export.BOOKKEEPING]
        return kinds_of(outputs, self.truth_values) | kinds_of(ours, built_in=True)

    @property
    def has_theta(self) -> bool:
        return self._request.theta is not None or "theta" in self.outputs

    def _present(self, column: str) -> str:
        if column not in self._header:
            raise self._source.error(unknown_name("column", column, self._header))
        return column

    def _checked_cell_columns(self) -> list[str]:
        by = list(map(self._present, cell_columns(self._header, self._request)))
        for name in by:
            if name in ("measure", "replicate", *VALUE_COLUMNS, *VERDICT_COLUMNS):
                problem = f"the results have a column {name!r}, so it cannot name a cell"
                raise self._source.error(problem)
        return [name for name in by if name != "component"]

    def _column_for(self, role: str) -> str | None:
        """Return the column that the user named for a role, or else the one of that name."""
        flagged = self._request.columns
        if role in flagged:
            if flagged[role] in self.by and role != "theta":
                raise self._source.error(f"{flagged[role]!r} is both --{role} and in --by")
            return self._present(flagged[role])
        name = free_name(role, self.exported)
        is_taken = name in flagged.values() or (name in self.by and role != "theta")
        return name if name in self._header and not is_taken else None

    def _output_headings(self) -> dict[str, str]:
        named = {role: column for role in NAMED_OUTPUTS if (column := self._column_for(role))}
        taken = {*self.by, *self.exported, *named.values(), self.replicate, self.component}
        if self._request.theta is not None:
            named.pop("theta", None)
        in_study = {heading: name for name, heading in export.HEADINGS.items()}
        in_study |= {free_name(name, [name]): name for name in self.exported}
        further = {}
        for column in self._header:
            name = in_study.get(column, column) if self.exported else self._status_or(column)
            is_free = column not in taken and name not in named and name != "theta"
            if is_free and (name in STATUSES or self._holds_output(column)):
                further[name] = column
        return named | ({} if self.exported else self._by_other_names(named, further)) | further

    def _status_or(self, column: str) -> str:
        """Return the status that a column names in any letter case, or else the column's name."""
        name = column.lower()
        is_status = name in STATUSES and name not in self._header and column not in self._measured
        return name if is_status else column

    def _holds_output(self, column: str) -> bool:
        values = self._frame[column]
        if column in self._measured and not is_numeric(values):
            return all(_as_word(word) in _TRUTH_WORDS for word in values.dropna().unique())
        return is_numeric(values)

    def _by_other_names(self, named: dict[str, str], further: dict[str, str]) -> dict[str, str]:
        """Return the columns of the interval and the p-value, if just one spelling of each fits."""
        numeric = [name for name in further.values() if not _is_boolean(self._frame[name])]
        by_spelling = {re.sub(r"[ .-]", "_", name.lower()): name for name in numeric}
        headings: dict[str, str] = {}
        for roles, spellings in {("low", "high"): _OTHER_ENDS, ("p",): _OTHER_P}.items():
            fitting = [words.split() for words in spellings if {*words.split()} <= {*by_spelling}]
            if len(fitting) == 1 and named.keys().isdisjoint(roles):
                headings |= zip(roles, map(by_spelling.__getitem__, fitting[0]), strict=True)
        return headings

    def _numbers(self, output: str, column: str) -> Floats:
        values = self._frame[column]
        if _is_boolean(values):
            self.truth_values.add(output)
            values = values.astype("boolean")
        elif not pd.api.types.is_numeric_dtype(values):
            cells = values.astype(object)
            numbers, kind = pd.to_numeric(cells, errors="coerce"), "no number"
            if output not in NAMED_OUTPUTS and not is_numeric(values):
                self.truth_values.add(output)
                numbers = numbers.fillna(cells.map(_as_word).map(_TRUTH_WORDS))
                kind = "neither true nor false. Write TRUE or FALSE, or rename the column"
            if (is_unread := (numbers.isna() & values.notna()).to_numpy()).any():
                row = int(np.argmax(is_unread))
                raise self._source.error(f"{column} is {cells.iloc[row]!r}, which is {kind}", row)
            values = numbers
        return np.asarray(values.to_numpy(float, na_value=np.nan))

    def _check_outputs(self) -> None:
        outputs = self.outputs
        if not outputs.keys() - {"theta", FAILED}:
            raise self._source.error("no column holds results; name one, as with --estimate")
        if ("low" in outputs) != ("high" in outputs):
            raise self._source.error("an interval needs both ends; give --low and --high")
        faults: dict[str, tuple[Callable[[Floats], Any], str]] = {
            "se": (lambda se: se < 0, "a standard error cannot be negative"),
            "df": (lambda df: df <= 0, "degrees of freedom are above 0"),
            "low": (lambda low: low > outputs["high"], "it lies above the interval's upper end"),
            "p": (
                lambda p: abs(p - 0.5) > 0.5 + 1e-9,
                "a p-value lies between 0 and 1. If p is a factor, add --by p",
            ),
        }
        for name, (is_wrong, problem) in faults.items():
            if name in outputs and (wrong := is_wrong(outputs[name])).any():
                row = int(np.argmax(wrong))
                value = f"{self.headings[name]} is {outputs[name][row]:g}"
                raise self._source.error(f"{value}, but {problem}", row)

    def _take_status(self, name: str) -> Flags:
        values = self.outputs.pop(name, None)
        return np.zeros(len(self._frame), bool) if values is None else values > 0

    def _lacks_results(self) -> Any:
        """Return the rows without any result.

        A measured column counts as one, or else the share that converged would leave out all
        those that did not.
        """
        given = [name for name in self.outputs if name != "theta"]
        results = [name for name in given if name in (*_RESULTS, *self._measured)] or given
        return np.all([np.isnan(self.outputs[name]) for name in results], axis=0)


def is_numeric(values: Any) -> bool:
    """Return whether a column holds numbers or truth values, perhaps with gaps."""
    kinds = ("boolean", "floating", "integer", "mixed-integer-float", "empty")
    return bool(pd.api.types.infer_dtype(values) in kinds)


def _is_boolean(values: Any) -> bool:
    return bool(pd.api.types.infer_dtype(values) == "boolean")


def _as_word(cell: object) -> str:
    return str(cell).strip().lower()
