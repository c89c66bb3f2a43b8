"""Studies from Python: the commands run, replay, summarise and export as functions."""

import operator
import os
import sys
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import FrameType
from typing import Any, TypeAlias

import pandas as pd

from simstudy import running
from simstudy.analysis import imported
from simstudy.analysis.export import Export
from simstudy.analysis.results import Results
from simstudy.data import Selection
from simstudy.engine import replay as replaying
from simstudy.engine.store import Store
from simstudy.errors import InputError, ResamplingWarning, RunError
from simstudy.notes import Note, NoteKind, Notes
from simstudy.report.folder import check_folder, write_results
from simstudy.solving import with_replayed_value
from simstudy.study.plan import Overrides, Plan

FileName: TypeAlias = str | os.PathLike[str]
_MOST_REPLICATES, _LARGEST_SEED, _MOST_JOBS = 10**9, 2**64 - 1, 4096


def run(
    config: FileName | Mapping[str, Any],
    *,
    out: FileName | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
    data: Mapping[str, FileName] | None = None,
    published: FileName | None = None,
    published_replicates: float | None = None,
    published_columns: Mapping[str, str] | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Run a study, write its folder, and return its summary.

    The summary has a row for each cell and measure. Saved replicates are reused unless something
    that they depend on has changed. A config that names a Python file runs the code in it.

    Parameters
    ----------
    config
        A path, the name of a bundled study, or a dict with the keys of a config file. Wherever a
        file would name `own.py:f`, a dict may hold the function itself.
    out
        The folder. By default results/<the config's stem>, and results/study for a dict.
    replicates, seed
        Values in place of the config's, for every method.
    jobs
        The number of processes. By default one a core.
    scheduler
        The address of a Dask scheduler, whose workers then do the work.
    fresh
        Delete the saved replicates first.
    data
        A mapping from a setting's name to its data file.
    published
        A CSV file of printed numbers to compare with. The verdicts go to comparison.csv.
    published_replicates, published_columns
        The paper's replicates, if that file lacks them, and our name for each of its headings that
        is not understood, as in {"CP": "coverage"}.
    progress
        Show a progress bar, and say what is reused.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> setting = {"population": "expon", "statistic": "mean", "n": 10}
    >>> config = {"settings": setting, "methods": "t", "measures": "coverage"}
    >>> with TemporaryDirectory() as folder:
    ...     summary = run(config, out=folder, replicates=2000, jobs=1, progress=False)
    >>> summary[["method", "measure", "estimate", "mcse"]].round(2)
      method   measure  estimate  mcse
    0      t  coverage       0.9  0.01
    """
    if scheduler is not None and not isinstance(scheduler, str):
        raise InputError("scheduler must be an address, such as cluster.scheduler_address")
    options = running.RunOptions(_whole("jobs", jobs, 1, _MOST_JOBS), scheduler, fresh, progress)
    overrides = Overrides(
        replicates=_whole("replicates", replicates, 1, _MOST_REPLICATES),
        seed=_whole("seed", seed, 0, _LARGEST_SEED),
        data=_data_files(data),
        published=None if published is None else _path("published", published),
        published_replicates=published_replicates,
        published_columns=published_columns,
    )
    plan = _plan(config, overrides)

    def show(note: Note) -> None:
        if note.kind is not NoteKind.PROGRESS:
            _warn(str(note))
        elif progress:
            _inform(str(note))

    for note in plan.notes:
        show(note)
    place = _path("out", out) if out else None
    [(folder, results)] = running.run_studies([plan], place, options, Notes(show))
    for warning in running.closing_warnings(plan, folder, results):
        show(warning)
    if problem := running.failure(results):
        raise RunError(problem)
    return _summary_frame(results)


def replay(
    config: FileName | Mapping[str, Any],
    *,
    replicate: int,
    setting: str | None = None,
    n: int | None = None,
    method: str | None = None,
    seed: int | None = None,
    data: Mapping[str, FileName] | None = None,
) -> pd.DataFrame:
    """Compute one replicate of a study again, here, and return its numbers.

    There is a row for each cell and component. If the replicate fails, the RunError has the
    original error as its cause.

    Parameters
    ----------
    config
        The study, as for `run`.
    replicate
        The replicate's number, counted from 1.
    setting, n, method
        Which cells to compute. By default all.
    seed, data
        The values that the run was given, if any.

    Examples
    --------
    >>> setting = {"population": "expon", "statistic": "mean", "n": [10, 40]}
    >>> one = replay({"settings": setting, "methods": "t"}, replicate=3, n=10)
    >>> one[["low", "high"]].round(2)
        low  high
    0  0.27  1.41
    """
    number = _whole("replicate", replicate, 1, _MOST_REPLICATES)
    if number is None:
        raise InputError("replicate must be a whole number, counted from 1")
    overrides = Overrides(seed=_whole("seed", seed, 0, _LARGEST_SEED), data=_data_files(data))
    plan, rows = with_replayed_value(_plan(config, overrides), setting, n), []
    units = replaying.chosen_units(plan, setting, n, method)
    for replayed in list(replaying.replay(plan, units, number)):
        if replayed.failed:
            raise RunError(f"{replayed.title} failed") from replayed.first_error
        rows += replayed.labelled_rows()
    return pd.DataFrame(rows)


def summarise(
    frame: Any,
    *,
    by: str | Sequence[str] | None = None,
    replicate: str | None = None,
    estimate: str | None = None,
    se: str | None = None,
    df: str | None = None,
    low: str | None = None,
    high: str | None = None,
    p: str | None = None,
    theta: float | str | None = None,
    level: float | None = None,
    measures: Any = None,
    reference: str | Mapping[str, Any] | None = None,
    in_common: bool = False,
    mean_over_components: bool = False,
    published: FileName | None = None,
    published_replicates: float | None = None,
    published_columns: Mapping[str, str] | None = None,
    layout: FileName | None = None,
    out: FileName | None = None,
) -> pd.DataFrame:
    """Return the summary of replicates that were made elsewhere, with Monte Carlo errors.

    A few lines on the error stream say which columns were taken for what, and which were not used.

    Parameters
    ----------
    frame
        A pandas or Polars frame, a dict of columns, a file's path, or a list of paths. It has a
        row for each cell and replicate. With several files, the column `file` holds their stems.
    by
        The columns that tell the cells apart. By default setting, n and method, where present.
    replicate
        The column of the samples' numbers, which pairs the methods.
    estimate, se, df, low, high, p
        The columns of these outputs. Like `replicate`, each is found if it has that name. If
        each method has its own columns, give a pattern such as "b_*", whose * is the method.
    theta
        The true value, or its column.
    level
        The level of the intervals and tests. By default that in a column `level`, or else 0.95.
    measures
        Names of measures, columns to average, or functions of a cell's frame.
    reference
        The method that paired measures compare with: its name, or its values under some of `by`.
    in_common
        Use only the replicates on which every method succeeded.
    mean_over_components
        Add each measure's mean over the values of the column `component`.
    published
        A CSV file of printed numbers to compare with. The verdicts are written into `out`.
    published_replicates, published_columns
        The paper's replicates, if that file lacks them, and our name for each of its headings that
        is not understood, as in {"CP": "coverage"}.
    layout
        A YAML file with `title`, `tables`, `figures`, `display` and `claims`, for that folder.
    out
        A folder to write, for `simstudy tables` and `simstudy report`. By default none.

    Examples
    --------
    >>> runs = {"method": ["a", "a", "b", "b"], "b": [1.0, 2.0, 3.0, 5.0]}
    >>> summary = summarise(runs, by="method", estimate="b", theta=1, measures="bias")
    >>> summary[["method", "measure", "estimate", "mcse"]]
      method measure  estimate  mcse
    0      a    bias       0.5   0.5
    1      b    bias       3.0   1.0
    """
    if published is not None and out is None:
        raise InputError("the verdicts on printed numbers go into a folder; give out")
    if layout is not None and out is None:
        raise InputError("a layout's tables and claims go into a folder; give out")
    request = imported.Request.of(
        **{"replicate": replicate, "estimate": estimate, "se": se, "df": df},
        **{"low": low, "high": high, "p": p, "theta": theta},
        by=by,
        level=level,
        measures=measures,
        reference=reference,
        in_common=bool(in_common),
        mean_over_components=bool(mean_over_components),
        published=None if published is None else _path("published", published),
        published_replicates=published_replicates,
        published_columns=published_columns,
        layout=None if layout is None else _path("layout", layout),
    )
    folder, command = None if out is None else _path("out", out), "simstudy.summarise(frame)"
    if folder:
        imported.check_out(folder)
    files = list(frame) if isinstance(frame, list | tuple) else [frame]
    if files and all(isinstance(file, str | os.PathLike) for file in files):
        paths = [_path("frame", file) for file in files]
        source = imported.read_source(paths, Selection(), request)
    else:
        source = imported.frame_source(frame)
    results, account = imported.summarise_source(source, request, command)
    _inform("\n".join(account))
    if folder:
        check_folder(Store(folder), results.manifest)
        write_results(results, folder, _inform)
    for note in filter(None, [*results.manifest.notes, results.failure]):
        _warn(note)
    return _summary_frame(results)


summarize = summarise


def export(folder: FileName) -> pd.DataFrame:
    """Return every saved replicate of a study, with a row for each cell, replicate and component.

    Parameters
    ----------
    folder
        The folder that the study was run into.

    Examples
    --------
    >>> replicates = export("results/skewed")  # doctest: +SKIP
    >>> replicates.groupby("interval")["high"].mean()  # doctest: +SKIP
    """
    return Export(Store(_path("folder", folder))).frame()


def _plan(config: FileName | Mapping[str, Any], overrides: Overrides) -> Plan:
    if not isinstance(config, str | os.PathLike | Mapping):
        kind = type(config).__name__
        raise InputError(f"config must be a path, a bundled study's name or a dict, not a {kind}")
    [plan] = running.plan_studies([config], overrides)
    return plan


def _whole(name: str, value: Any, least: int, most: int) -> int | None:
    if value is None:
        return None
    if not hasattr(value, "__index__") or not least <= operator.index(value) <= most:
        raise InputError(
            f"{name} must be a whole number of at least {least} and at most {most}, not {value!r}"
        )
    return operator.index(value)


def _path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} must be a path, not a {type(value).__name__}")
    return Path(value).expanduser()


def _data_files(data: Mapping[str, FileName] | None) -> dict[str, Path]:
    if data is not None and not isinstance(data, Mapping):
        raise InputError("data must map a setting's name to its file")
    return {name: _path(f"data[{name!r}]", file) for name, file in (data or {}).items()}


def _summary_frame(results: Results) -> pd.DataFrame:
    assert results.table
    return results.table.frame()


def _warn(message: str) -> None:
    """At the user's own line."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and str(frame.f_globals.get("__name__")).startswith("simstudy."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ResamplingWarning, stacklevel=level)


def _inform(message: str) -> None:
    print(message, file=sys.stderr)
