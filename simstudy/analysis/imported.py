"""Replicates that were made elsewhere: from a user's frame or file to a study's results."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

import narwhals
import numpy as np
import pandas as pd

from simstudy import __version__
from simstudy.analysis import export
from simstudy.analysis.cells import CellTables, Group
from simstudy.analysis.manifest import Manifest, SavedConfig
from simstudy.analysis.results import Results
from simstudy.analysis.summary import Summary
from simstudy.arrays import Floats
from simstudy.data import Selection, read_frame
from simstudy.engine.store import FORMAT, Store
from simstudy.errors import InputError, unknown_name
from simstudy.files import Row, Sheet, as_row, as_text, file_stem, unguard
from simstudy.measures import MEASURES, Measure, Replicates, Target, meanings
from simstudy.measures.columns import (
    SETTING_COLUMNS,
    VALUE_COLUMNS,
    VERDICT_COLUMNS,
    factor_column,
    free_name,
)
from simstudy.measures.definitions import Paired, unpaired
from simstudy.measures.table import USUAL_OUTPUTS, completed
from simstudy.resampling import formulas
from simstudy.study.planning.measures import check_reference, read_measures, read_reference
from simstudy.study.settings import GIVEN
from simstudy.study.units import NUMERICS
from simstudy.verdicts import PublishedFile, read_published

NAMED_OUTPUTS = ("estimate", "se", "low", "high", "p", "df", "theta")  # each has a flag
_OWN_COLUMNS = ("setting", "n", "method")  # every summary has them
_USUAL = ("bias", "sd_estimate", "rmse", "model_se", "coverage", "length", "rejection_rate")


@dataclass(frozen=True)
class Request:
    """What the user says of the columns, and wants to know."""

    by: Sequence[str] = ()
    columns: Mapping[str, str] = field(default_factory=dict)  # for `replicate` and named outputs
    theta: float | None = None  # one true value for all rows
    level: float = 0.95
    measures: Sequence[Any] = ()
    reference: Any = None
    in_common: bool = False
    mean_over_components: bool = False
    published: PublishedFile | None = None

    @classmethod
    def of(cls, *, by: Any, theta: Any, level: Any, measures: Any, **others: Any) -> "Request":
        """Return the request behind the command's flags, or the function's keywords."""
        if not isinstance(level, Real) or not 0 < float(level) < 1:
            raise InputError(f"level must be above 0 and below 1, such as 0.95; it is {level!r}")
        columns = {name: others.pop(name, None) for name in ("replicate", *NAMED_OUTPUTS)}
        if isinstance(theta, str):
            with suppress(InputError):
                theta = formulas.evaluate(theta)
        if isinstance(theta, str):
            columns["theta"], theta = theta, None
        elif theta is not None and not (isinstance(theta, Real) and math.isfinite(theta)):
            raise InputError(f"theta must be a finite number or a column's name; it is {theta!r}")
        about_published = (others.pop(f"published_{key}") for key in ("replicates", "columns"))
        others["published"] = PublishedFile.of(others["published"], *about_published)
        named = {role: str(column) for role, column in columns.items() if column is not None}
        theta = None if theta is None else float(theta)
        return cls(
            list(map(str, _listed(by))), named, theta, float(level), _listed(measures), **others
        )


def _listed(given: Any) -> list[Any]:
    if isinstance(given, Iterable) and not isinstance(given, str):
        return list(given)
    return [] if given is None else [given]


@dataclass(frozen=True)
class Source:
    """A frame of replicates, and how to speak of it."""

    frame: Any
    name: str  # of the results
    title: str  # in messages
    command: str
    place: Callable[[int], str] = lambda row: f"row {row + 1}"
    notes: Sequence[str] = ()


def name_of(path: Path) -> str:
    """Return the name of a file's results: runs for runs.csv.gz."""
    return "replicates" if str(path) == "-" else file_stem(Path(path.name.removesuffix(".gz")).stem)


def read_source(path: Path, selection: Selection, request: Request, command: str) -> Source:
    named = {name: request.columns.get(name, name) for name in NAMED_OUTPUTS}
    read = read_frame(path, selection, numeric=set(named.values()) - set(request.by))
    title = "standard input" if str(path) == "-" else str(path)
    notes = [*read.notes, *read.warnings]
    return Source(read.frame, name_of(path), title, command, read.place, notes)


def as_pandas(given: Any) -> Any:
    """Return a frame of any library, a dict of columns or a list of rows as a pandas frame."""
    other = narwhals.from_native(given, eager_only=True, pass_through=True)
    if isinstance(other, narwhals.DataFrame) and not isinstance(given, pd.DataFrame):
        given = {name: other[name].to_numpy() for name in other.columns}
    try:
        frame = pd.DataFrame(given, copy=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"give a frame, a dict of columns or a file's path ({error})") from None
    if any(frame.index.names) and not set(frame.index.names) & set(frame.columns):
        frame = frame.reset_index()  # as after set_index("method")
    frame.columns = frame.columns.map(str)
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"the frame has several columns named {twice!r}; rename them")
    return frame


def check_out(out: Path) -> None:
    """Refuse a folder that holds a study's own replicates, whose results these would replace."""
    if Store(out).read_record():
        raise InputError(f"{out} holds a study that was run; choose another --out")


def summarise_frame(source: Source, request: Request) -> Results:
    """Return the results of a frame with a row for each cell, replicate and component."""
    notes = list(source.notes)
    rows = _Rows(source, request, notes.append)
    names, own = read_measures(request.measures, rows.outputs, Path())
    names = names or rows.usual_measures()
    for name in names:
        rows.check_measure(name, own)
    printed = []
    if request.published:
        printed = read_published(request.published, rows.keys, names, notes.append, must_fit=True)
    config = SavedConfig(
        level=request.level,
        settings=[],
        measures=names,
        reference=rows.reference,
        in_common=request.in_common,
        mean_over_components=request.mean_over_components,
    )
    manifest = Manifest(
        format=FORMAT,
        numerics=NUMERICS,
        name=source.name,
        command=source.command,
        seed=0,
        versions={"simstudy": __version__},
        config=config,
        has_printed_numbers=bool(printed),
        factors=rows.factors,
        levels=rows.levels(),
    )
    summary = Summary(manifest, rows.keys, printed, own)
    for note in notes:
        summary.note(note)
    with np.errstate(all="ignore"):
        for group in rows.groups():
            summary.add(group)
    results = summary.results(rows.settings())
    if summary.errors:
        raise InputError(summary.errors[0])
    if lacking := summary.unserved():
        raise InputError(
            f"{source.title}: no cell has all that {lacking[0]} needs; the outputs are "
            f"{', '.join(completed(rows.outputs))}"
        )
    return results


class _Rows:
    """The rows of a user's frame, checked, and sorted into cells, components and replicates."""

    def __init__(self, source: Source, request: Request, note: Callable[[str], None]) -> None:
        self._source, self._request, self._note = source, request, note
        self._frame, self._places = source.frame, np.arange(len(source.frame))
        self._exported = _columns_of_export(list(source.frame.columns))
        if self._exported:
            self._places = np.flatnonzero(source.frame["method"] != export.GROUND_TRUTH)
            self._frame = source.frame.iloc[self._places]
        if not len(self._frame):
            raise InputError(f"{source.title} has no rows; it needs one for each replicate")
        self.reference = read_reference(request.reference)
        self._by = self._cell_columns()
        self._replicate = self._column("replicate")
        self.truth_values: set[str] = set()
        self.outputs = self._read_outputs()
        self._check_values()
        self._failed, self._warned = self._status("failed"), self._status(export.WARNED)
        self._truths = [
            self.outputs.pop(n, None) for n in (export.TRUE_ASSESSMENT, export.ITS_ERROR)
        ]
        if not self._exported:  # a replicate without any result has failed
            # Or else the share that converged would leave out all those that did not.
            measured = [unpaired(one) for one in request.measures if isinstance(one, str)]
            wanted = {"estimate", "se", "low", "high", "p", *measured} - {"theta"}
            usual = [name for name in self.outputs if name in wanted]
            results = usual or [name for name in self.outputs if name != "theta"]
            self._failed |= np.all([np.isnan(self.outputs[name]) for name in results], axis=0)
        self._sort()
        self._thetas: list[Row] = []

    def _error(self, problem: str, row: int | None = None) -> InputError:
        where = "" if row is None else f", {self._source.place(int(self._places[row]))}"
        return InputError(f"{self._source.title}{where}: {problem}")

    def _checked(self, column: str) -> str:
        if column not in self._frame.columns:
            raise self._error(unknown_name("column", column, map(str, self._frame.columns)))
        return column

    def _cell_columns(self) -> list[str]:
        present = [name for name in _OWN_COLUMNS if name in self._frame.columns]
        by = list(dict.fromkeys(map(self._checked, self._request.by))) or self._exported or present
        for name in by:
            if name in ("measure", "replicate", *VALUE_COLUMNS, *VERDICT_COLUMNS):
                raise self._error(f"the results have a column {name!r}, so it cannot name a cell")
        for name in self._frame.columns:
            is_unused = name not in (*by, *export.ROW_COLUMNS, *self._request.columns.values())
            may_name_cells = name in present or not _is_numeric(self._frame[name])
            if is_unused and may_name_cells and self._frame[name].nunique() > 1:
                self._note(f"The column {name!r} is not in --by, so its values are pooled.")
        return [name for name in by if name != "component"]

    def _column(self, role: str) -> str | None:
        """Return the column that the user named for a role, or else the one of that name."""
        if role in self._request.columns:
            if self._request.columns[role] in self._by and role != "theta":
                raise self._error(f"{self._request.columns[role]!r} is both --{role} and in --by")
            return self._checked(self._request.columns[role])
        name = free_name(role, self._exported)
        is_taken = name in self._request.columns.values() or (name in self._by and role != "theta")
        return name if name in self._frame.columns and not is_taken else None

    def _read_outputs(self) -> dict[str, Floats]:
        """Return the named outputs, and every other column of numbers or truth values."""
        columns = {name: self._column(name) for name in NAMED_OUTPUTS}
        taken = {*self._by, *self._exported, *columns.values(), self._replicate, "component"}
        original = {heading: name for name, heading in export.HEADINGS.items()}
        original |= {free_name(name, [name]): name for name in self._exported}
        for column in self._frame.columns:
            name = original.get(column, column) if self._exported else column
            if column not in taken and _is_numeric(self._frame[column]):
                columns[name] = columns.get(name) or column
        if self._request.theta is not None:
            columns["theta"] = None
        outputs = {name: self._numbers_of(name, one) for name, one in columns.items() if one}
        return {name: values for name, values in outputs.items() if not np.isnan(values).all()}

    def _numbers_of(self, output: str, column: str) -> Floats:
        values = self._frame[column]
        if pd.api.types.is_bool_dtype(values) or pd.api.types.infer_dtype(values) == "boolean":
            self.truth_values.add(output)
            values = values.astype("boolean")
        elif not pd.api.types.is_numeric_dtype(values):
            numbers = pd.to_numeric(values.astype(object), errors="coerce")
            if (is_text := (numbers.isna() & values.notna()).to_numpy()).any():
                row = int(np.argmax(is_text))
                raise self._error(f"{column} is {values.iloc[row]!r}, which is no number", row)
            values = numbers
        return np.asarray(values.to_numpy(float, na_value=np.nan))

    def _check_values(self) -> None:
        outputs = self.outputs
        if not outputs.keys() - {"theta", "failed"}:
            raise self._error("no column holds results; name one, as with --estimate")
        if ("low" in outputs) != ("high" in outputs):
            raise self._error("an interval needs both ends; give --low and --high")
        faults: dict[str, tuple[Callable[[Floats], Any], str]] = {
            "se": (lambda se: se < 0, "a standard error cannot be negative"),
            "df": (lambda df: df <= 0, "degrees of freedom are above 0"),
            "low": (lambda low: low > outputs["high"], "it lies above high"),
            "p": (
                lambda p: abs(p - 0.5) > 0.5 + 1e-9,
                "a p-value lies between 0 and 1. If p is a factor, add --by p",
            ),
        }
        for name, (is_wrong, problem) in faults.items():
            if name in outputs and (wrong := is_wrong(outputs[name])).any():
                row = int(np.argmax(wrong))
                raise self._error(f"{name} is {outputs[name][row]:g}, but {problem}", row)

    def _status(self, name: str) -> Any:
        values = self.outputs.pop(name, None)
        return np.zeros(len(self._frame), bool) if values is None else values > 0

    def _codes(self, columns: Sequence[str]) -> Any:
        """Number the combinations of these columns' values, in the order of their first rows."""
        codes = np.zeros(len(self._frame), np.int64)
        for column in columns:
            own, values = pd.factorize(self._frame[column], use_na_sentinel=False)
            codes, _ = pd.factorize(codes * len(values) + own)
        return codes

    def _sort(self) -> None:
        """Find each table's rows, in the order of their replicates."""
        frame, has_components = self._frame, "component" in self._frame.columns
        tables = self._codes([*self._by, "component"] if has_components else self._by)
        if self._replicate is None:
            order, self._names = np.argsort(tables, kind="stable"), None
        else:
            numbers, self._names = pd.factorize(frame[self._replicate], sort=True)
            if (numbers < 0).any():
                raise self._error(f"{self._replicate} is missing", int(np.argmax(numbers < 0)))
            keys = tables * len(self._names) + numbers
            order = np.argsort(keys, kind="stable")
            self._refuse_repeats(keys[order], order)
            self._numbers = numbers.astype(np.int32)
        parts = np.split(order, np.cumsum(np.bincount(tables))[:-1])
        firsts = frame.iloc[[int(part.min()) for part in parts]]
        values = {name: list(map(_plain, firsts[name].tolist())) for name in self._by}
        components = map(_plain, firsts["component"].tolist()) if has_components else None
        self._cells: dict[tuple[Any, ...], dict[str, Any]] = {}
        for index, part in enumerate(parts):
            cell = self._cells.setdefault(tuple(own[index] for own in values.values()), {})
            cell[as_text(next(components)) if components else ""] = part
        start = {"setting": self._source.name}
        self.labels = [start | dict(zip(self._by, key, strict=True)) for key in self._cells]

    def _refuse_repeats(self, keys: Any, order: Any) -> None:
        repeats = np.flatnonzero(keys[1:] == keys[:-1])
        if not len(repeats):
            return
        first, second = map(int, order[repeats[0] : repeats[0] + 2])
        pair = self._frame.iloc[[first, second]]
        known = {*self._by, *self._request.columns.values(), *USUAL_OUTPUTS}
        differing = [
            name
            for name in pair.columns
            if name not in known
            and pair[name].nunique() > 1
            and 2 * self._frame[name].nunique() <= len(self._frame)
        ]
        remedy = f"--by {differing[0]}" if differing else "the column that tells them apart to --by"
        raise self._error(
            f"two rows of one cell have {self._replicate} = {pair[self._replicate].iloc[0]}: this "
            f"one and {self._source.place(int(self._places[first]))}. Add {remedy}, or remove one",
            second,
        )

    @property
    def _of_samples(self) -> list[str]:
        """Return the columns that tell the samples apart. The others name a method."""
        if self._exported:
            return [c for c in self._exported[: self._exported.index("method")] if c in self._by]
        return [name for name in self._by if name != "method" and name not in self.reference]

    @property
    def factors(self) -> list[str]:
        return [name for name in self._of_samples if name not in _OWN_COLUMNS]

    @property
    def keys(self) -> list[str]:
        """Return the summary's columns that name a cell."""
        return list(dict.fromkeys(["setting", *self.factors, "n", "method", *self._by]))

    def _level(self, label: Mapping[str, Any]) -> float:
        """Return a cell's level, which a column of that name may give."""
        level = label.get("level")
        return level if isinstance(level, float) and 0 < level < 1 else self._request.level

    def levels(self) -> dict[str, list[float]]:
        """Return the levels of each setting."""
        levels: dict[str, set[float]] = {}
        for label in self.labels:
            levels.setdefault(as_text(label["setting"]), set()).add(self._level(label))
        return {setting: sorted(own) for setting, own in levels.items()}

    def usual_measures(self) -> list[str]:
        if "estimate" not in self.outputs and not self._exported:
            self._note("No column is named 'estimate'; if one holds estimates, give --estimate.")
        usual = [*_USUAL, "precision_gain"] if self.reference else list(_USUAL)
        if not self._has_theta:
            usual = ["mean_estimate", *(name for name in usual if not MEASURES[name].uses)]
        names = [name for name in usual if MEASURES[name].applies(completed(self.outputs), {})]
        names = names or [name for name in self.outputs if name != "theta"]
        return [*names, "failure_rate"] if self._failed.any() else names

    @property
    def _has_theta(self) -> bool:
        return self._request.theta is not None or "theta" in self.outputs

    def check_measure(self, name: str, own: Mapping[str, Measure]) -> None:
        """Refuse a measure that the columns cannot serve."""
        if name in own or unpaired(name) in own:  # only its call can tell
            possible = meanings(name, own)[-1:]
        else:
            outputs, options = completed(self.outputs), dict.fromkeys(self._by)
            possible = [one for one in meanings(name, own) if one.applies(outputs, options)]
            if not possible and unpaired(name) not in MEASURES:
                raise self._error(unknown_name("measure", name, [*outputs, *MEASURES], most=0))
            if not possible:
                needs = MEASURES[unpaired(name)].needs
                flags = " and ".join(_FLAGS.get(one, f"a column {one}") for one in needs)
                raise self._error(f"{name} needs {flags}")
            if possible[0].uses == "theta" and not self._has_theta:
                raise self._error(f"{name} needs the true value; give --theta")
        if isinstance(possible[0], Paired) and not self.reference:
            raise self._error(f"{name} needs a method to compare with; give --reference")

    def groups(self) -> Iterator[Group]:
        if (self.reference or self._request.in_common) and self._replicate is None:
            raise self._error("to pair the methods, name the replicates' column with --replicate")
        if self._request.in_common and self._of_samples == self._by:
            raise self._error("--in-common needs the methods: --by method, or a --reference")
        rows, columns = [as_row(label) for label in self.labels], self._of_samples
        samples = [", ".join(f"{c} = {row[c]}" for c in columns) or "the rows" for row in rows]
        if self.reference:
            methods = ({c: row[c] for c in self._by if c not in columns} for row in rows)
            if unknown := [name for name in self.reference if name not in self._by]:
                raise self._error(f"the reference names {unknown[0]!r}; add it to --by")
            check_reference(self.reference, zip(samples, methods, strict=True))
        groups: dict[str, list[Callable[[], list[CellTables]]]] = {}
        for place, parts in enumerate(self._cells.values()):
            groups.setdefault(samples[place], []).append(partial(self._cell, place, parts))
        return iter(groups.values())

    def _cell(self, place: int, parts: Mapping[str, Any]) -> list[CellTables]:
        label = self.labels[place]
        if self._replicate is None:
            numbers = {name: np.arange(len(rows)) for name, rows in parts.items()}
        else:
            numbers = {name: self._numbers[rows] for name, rows in parts.items()}
        every = np.unique(np.concatenate(list(numbers.values()))) if len(parts) > 1 else None
        tables = {}
        for name, rows in parts.items():
            table = self._table(label, rows, numbers[name])
            tables[name] = table if every is None else table.padded_to(every)
            theta = {"theta": table.theta.value, "theta_source": GIVEN} if table.theta else {}
            factors = {factor_column(factor): label[factor] for factor in self.factors}
            self._thetas.append(
                as_row({"setting": label["setting"], "component": name} | theta | factors)
            )
        implied = as_row({"level": self._level(label)})
        return [CellTables(place, label, tables, implied, describe=self._described)]

    def _table(self, label: Mapping[str, Any], rows: Any, numbers: Any) -> Replicates:
        failed, outputs = self._failed[rows], {}
        for name, column in self.outputs.items():
            values = column[rows]
            if failed.all() or not np.isnan(values).all():  # an empty column is another method's
                outputs[name] = values
        truth, error = (None if one is None else float(one[rows[0]]) for one in self._truths)
        level, theta = self._level(label), self._request.theta
        return Replicates(
            outputs,
            numbers,
            failed,
            self._warned[rows],
            frozenset(self.truth_values),
            (round((1 - level) / 2, 15), round((1 + level) / 2, 15)),
            {name: value for name, value in label.items() if value is not None},
            theta=None if theta is None else Target(theta),
            truth=None if truth is None or np.isnan(truth) else _truth(truth, error or 0.0),
        ).with_plain_theta()

    def _described(self, number: int) -> tuple[object, str]:
        return number + 1 if self._names is None else _plain(self._names[number]), ""

    def settings(self) -> Sheet:
        """Return the true values of the cells that were read."""
        distinct = {tuple(row.items()): row for row in self._thetas}
        return Sheet.of([*SETTING_COLUMNS, *map(factor_column, self.factors)], distinct.values())


_FLAGS = {
    "estimate": "the estimates' column (--estimate)",
    "se": "the standard errors' column (--se)",
    "low": "intervals (--low and --high, or --estimate and --se)",
    "p": "p-values (--p, or --estimate and --se)",
    "rejects": "p-values (--p, or --estimate and --se)",
}


def _truth(value: float, mcse: float) -> Target:
    return Target(value, mcse, papers_mcse=mcse)


def _columns_of_export(columns: list[str]) -> list[str]:
    """Return the columns that name a cell if the frame is from `simstudy export`, and else none."""
    end = columns.index("replicate") if "replicate" in columns else 0
    is_ours = columns[end : end + 3] == export.ROW_COLUMNS and set(_OWN_COLUMNS) <= {*columns[:end]}
    return columns[:end] if is_ours else []


def _is_numeric(values: Any) -> bool:
    """Return whether a column holds numbers or truth values, perhaps with gaps."""
    kinds = ("boolean", "floating", "integer", "mixed-integer-float", "empty")
    return bool(pd.api.types.infer_dtype(values) in kinds)


def _plain(value: Any) -> Any:
    """Return a value of a column that names cells as Python's own, or None if it is missing."""
    if isinstance(value, str):
        return unguard(value)
    return None if pd.isna(value) else value.item() if isinstance(value, np.generic) else value
