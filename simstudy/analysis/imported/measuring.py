"""From a user's rows to their summary: the choice of measures, and the steps in order."""

from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

import numpy as np

from simstudy import __version__
from simstudy.analysis import export
from simstudy.analysis.imported.account import Account
from simstudy.analysis.imported.cells import SortedRows
from simstudy.analysis.imported.columns import Columns, cell_columns, with_theta_settled
from simstudy.analysis.imported.layout import LayoutFile
from simstudy.analysis.imported.request import USUAL_LEVEL, Request
from simstudy.analysis.imported.source import Source, columns_of_export
from simstudy.analysis.imported.wide import lengthened
from simstudy.analysis.manifest import Manifest, SavedConfig
from simstudy.analysis.results import Results
from simstudy.analysis.summary import Summary
from simstudy.engine.store import FORMAT, Store
from simstudy.errors import InputError
from simstudy.files import as_row, exact_columns
from simstudy.measures import Measure, built_in_measure, meanings
from simstudy.measures.definitions import unknown_measure, unpaired
from simstudy.measures.estimates import THETA, TRUTH
from simstudy.measures.measure import Paired
from simstudy.measures.outputs import completed
from simstudy.notes import Notes
from simstudy.study.planning.measures import read_measures
from simstudy.study.units import NUMERICS
from simstudy.verdicts import read_published

_USUAL = ("bias", "sd_estimate", "rmse", "model_se", "coverage", "length", "rejection_rate")
_HOW_TO_GIVE = {
    "estimate": "the estimates' column (--estimate)",
    "se": "the standard errors' column (--se)",
    "low": "intervals (--low and --high, or --estimate and --se)",
    "p": "p-values (--p, or --estimate and --se)",
    "rejects": "p-values (--p, or --estimate and --se)",
}


def check_out(out: Path) -> None:
    """Refuse a folder that holds a study's own replicates, whose results these would replace."""
    if Store(out).read_record():
        raise InputError(f"{out} holds a study that was run; choose another --out")


def summarise_source(source: Source, request: Request, command: str) -> tuple[Results, list[str]]:
    """Return the results of a user's replicates, and the lines that account for the input."""
    source, request = lengthened(_only_replicates(source, request), request)
    request = with_theta_settled(source, request)
    columns = Columns(source, request)
    rows = SortedRows(source, request, columns)
    measures, notes = _Measures(source, request, columns), Notes()
    notes.note_each(source.notes)
    printed = []
    if request.published:
        printed = read_published(request.published, rows.keys, measures.names, notes, must_fit=True)
    if not request.measures:
        measures.add_those_served(number.cell["measure"] for number in printed)
        if "estimate" not in columns.outputs and not columns.exported:
            notes.note("No column is named 'estimate'; if one holds estimates, give --estimate.")
    outputs = completed(columns.kinds(columns.outputs))
    layout, needed = request.layout, set()
    if layout:
        measures.add_those_of(layout, rows.keys)
        drawable = [*outputs, THETA] if columns.has_theta else outputs
        layout.check_layouts(rows.keys, measures.names, drawable)
        notes.note_each(layout.notes)
        needed = layout.drawn_outputs
    needed |= measures.needed_outputs()
    account = Account(source, request, columns, rows, needed, bool(measures.users))
    levels = {cell.level for cell in rows.cells}
    config = SavedConfig(
        assumptions=account.assumptions(),
        level=levels.pop() if len(levels) == 1 else request.level or USUAL_LEVEL,
        settings=[],
        measures=measures.names,
        reference=request.reference,
        in_common=request.in_common,
        mean_over_components=request.mean_over_components,
        **(layout.as_saved() if layout else {}),
    )
    if columns.replicate is None and config.claims and len(rows.cells) > 1:
        notes.note("The claims take the cells as independent; --replicate would pair them.")
    manifest = Manifest(
        format=FORMAT,
        numerics=NUMERICS,
        name=source.name,
        command=command,
        seed=0,
        versions={"simstudy": __version__},
        config=config,
        has_printed_numbers=bool(printed),
        factors=rows.factors,
        levels=rows.levels(),
    )
    if exact := exact_columns(as_row(cell.label) for cell in rows.cells):
        manifest.exact_columns = exact
    summary = Summary(manifest, rows.keys, printed, measures.users)
    with np.errstate(all="ignore"):
        summary.notes.note_each([*notes.texts(), *account.notes()])
        for group in rows.groups():
            summary.add(group)
    results = summary.results(rows.settings())
    if summary.errors:
        raise InputError(next(iter(summary.errors.values())))
    if lacking := summary.unserved():
        listed = ", ".join(outputs)
        raise source.error(f"no cell has all that {lacking[0]} needs; the outputs are {listed}")
    if layout:
        without_error = [name for name in measures.names if not measures.has_error(name)]
        layout.check_claims(results.summary.rows, rows.keys, manifest, without_error)
        results.manifest.notes += layout.empty_layouts(results.summary.rows, exact)
    return results, account.lines()


def _only_replicates(source: Source, request: Request) -> Source:
    """Leave out an export's ground truth, and empty rows that could belong to any cell."""
    header = list(source.frame.columns)
    if columns_of_export(header):
        source = source.only(source.frame["method"] != export.GROUND_TRUTH)
    is_empty = source.frame.drop(columns=list(source.added)).isna().all(axis=1).to_numpy()
    if len(header) > 1 and is_empty.any():
        rows = f"The empty rows ({is_empty.sum():,}, from {source.place(int(is_empty.argmax()))})"
        naming = {*cell_columns(header, request), request.columns.get("replicate", "replicate")}
        if (naming | {"component"}).intersection(header).difference(source.added):
            source = source.only(~is_empty).with_note(
                f"{rows} name no cell or replicate, so they are left out, and count as no failure."
            )
        else:
            source = source.with_note(
                f"{rows} count as failed. If they are no replicates, delete them."
            )
    if not len(source.frame):
        raise InputError(f"{source.title} has no rows; it needs one for each replicate")
    return source


class _Measures:
    """The measures that were asked for, or else the usual ones that the columns serve."""

    def __init__(self, source: Source, request: Request, columns: Columns) -> None:
        self._request, self._columns = request, columns
        self.users: Mapping[str, Measure]  # the user's own functions, by name
        self.names, self.users = read_measures(request.measures, columns.outputs, Path())
        for name in self.names:
            if problem := self._problem_with(name):
                raise source.error(problem)
        if not self.names:
            self.add_those_served(_USUAL if columns.has_theta else ("mean_estimate", *_USUAL))
            self.add_those_served(["precision_gain"])
            self.names = self.names or [name for name in columns.outputs if name != "theta"]
            self.names += ["failure_rate"] if columns.failed.any() else []

    def add_those_served(self, names: Iterable[str]) -> None:
        for name in dict.fromkeys(names):
            meaning = self._meaning(name)
            lacks_truth = (
                meaning and meaning.uses == TRUTH and self._columns.true_assessment is None
            )
            if name not in self.names and not lacks_truth and not self._problem_with(name):
                self.names.append(name)

    def add_those_of(self, layout: LayoutFile, cell_columns: Collection[str]) -> None:
        """Add the measures that a layout names, or refuse one that the columns cannot serve."""
        for path, name in layout.measures():
            if name not in self.names:
                if problem := self._problem_with(name):
                    raise layout.error(path, problem)
                self.names.append(name)
        self.add_those_served(name for name in layout.x_axes if name not in cell_columns)

    def has_error(self, name: str) -> bool:
        """Tell whether a measure has a Monte Carlo error."""
        meaning = self._meaning(name)
        return meaning is None or meaning.has_error

    def _is_users(self, name: str) -> bool:
        return name in self.users or unpaired(name) in self.users

    def _meaning(self, name: str) -> Measure | None:
        """Return the first meaning of a name that the outputs serve, if any."""
        possible = meanings(name, self.users)
        if self._is_users(name):  # only its call can tell what it needs
            return possible[-1]
        outputs = completed(self._columns.kinds(self._columns.outputs))
        options = dict.fromkeys(self._columns.by)
        return next((meaning for meaning in possible if meaning.applies(outputs, options)), None)

    def _problem_with(self, name: str) -> str:
        """Return why the columns cannot serve a measure, or nothing if they can."""
        columns, meaning, base = self._columns, self._meaning(name), unpaired(name)
        if meaning is None:
            outputs = completed(columns.kinds(columns.outputs))
            if not (built_in := built_in_measure(base)):
                return unknown_measure(name, outputs)
            needs = (_HOW_TO_GIVE.get(need, f"a column {need}") for need in built_in.needs)
            return f"{name} needs {' and '.join(needs)}"
        if meaning.uses == THETA and not columns.has_theta and not self._is_users(name):
            return f"{name} needs the true value; give --theta"
        # An export leaves out the column if no replicate warned.
        knows_warnings = export.WARNED in columns.headings or columns.exported
        if meaning.of_status and base == "warning_rate" and not knows_warnings:
            return f"{name} needs a column {export.WARNED!r}, which says where the method warned"
        if isinstance(meaning, Paired) and not self._request.reference:
            return f"{name} needs a method to compare with; give --reference"
        return ""

    def needed_outputs(self) -> set[str]:
        """Return the outputs that the built-in measures use."""
        served = filter(None, map(self._meaning, self.names))
        needed = {need for meaning in served for need in meaning.needs}
        return needed | {export.TRUE_ASSESSMENT, export.ITS_ERROR}
