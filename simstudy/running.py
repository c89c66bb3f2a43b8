"""The way from configs to their folders: plan, compute, publish."""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from simstudy.analysis.record import make_record
from simstudy.analysis.results import Results
from simstudy.engine.backends import open_backend
from simstudy.engine.runner import compute, find_backlogs, progress_bar
from simstudy.engine.store import Store
from simstudy.errors import InputError, ResamplingWarning, RunError, unknown_name
from simstudy.files import unguard
from simstudy.report.folder import check_folder, publish
from simstudy.study.config.model import load_config
from simstudy.study.plan import Overrides, Plan, make_plan
from simstudy.study.units import CELLS

if TYPE_CHECKING:
    import pandas as pd

GivenConfig: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]
_POOL_SECONDS = 1.5  # less work than this is done before a pool has started


def plan_studies(configs: Sequence[GivenConfig], overrides: Overrides) -> list[Plan]:
    loaded = [load_config(config) for config in configs]
    with_data = [spec.name or "" for one in loaded for spec in one.config.settings if spec.has_data]
    for name in overrides.data.keys() - set(with_data):
        raise InputError(f"--data: {unknown_name('setting with data', name, with_data)}")
    return [
        make_plan(one, str(config) if one.path else "", overrides)
        for one, config in zip(loaded, configs, strict=True)
    ]


def folders(plans: Sequence[Plan], out: Path | None) -> list[Path]:
    """`out` itself for one study, and a folder within it for each of several."""
    names = [plan.name for plan in plans]
    if len(set(names)) < len(names):
        raise InputError(
            "two configs have the same file name, so would share a folder; run them apart"
        )
    return [out] if out and len(plans) == 1 else [(out or Path("results")) / name for name in names]


def run_studies(
    plans: Sequence[Plan],
    out: Path | None,
    *,
    jobs: int | None,
    scheduler: str | None,
    fresh: bool,
    say: Callable[[str], None],
) -> Iterator[tuple[Path, Results]]:
    """Gives each study's results as it finishes. Nothing is written until all are checked."""
    stores, records = (
        [Store(folder) for folder in folders(plans, out)],
        list(map(make_record, plans)),
    )
    for store, record in zip(stores, records, strict=True):
        check_folder(store, record["manifest"]["config"])
    with ExitStack() as stack:
        backend = stack.enter_context(open_backend(jobs or _default_jobs(plans), scheduler))
        for store in stores:
            stack.enter_context(store.claimed())
        for store in stores if fresh else []:
            store.clear()
        backlogs = [
            find_backlogs(plan.units, store, say) for plan, store in zip(plans, stores, strict=True)
        ]
        progress = stack.enter_context(progress_bar([one for own in backlogs for one in own]))
        for store, record, own in zip(stores, records, backlogs, strict=True):
            of_cells = [backlog for backlog in own if backlog.unit.purpose == CELLS]
            wanted = sum(backlog.unit.replicates for backlog in of_cells)
            if saved := wanted - sum(backlog.unfinished for backlog in of_cells):
                say(f"{store.out}: {saved / wanted:.0%} of the replicates are reused.")
            before = (store.read_record() or record)["manifest"]["versions"]
            reuses = any(backlog.unfinished < backlog.unit.replicates for backlog in own)
            if reuses and before != record["manifest"]["versions"]:
                say(f"Warning: saved replicates come from {before}; --fresh computes them again.")
            store.write_record(record)
            compute(own, store, backend, progress)
            results = publish(record, store)
            store.write_record(record | {"finished": results.manifest["finished"]})
            yield store.out, results


def _default_jobs(plans: Sequence[Plan]) -> int | None:
    """All cores, unless the work is known to be slight."""
    units = [unit for plan in plans for unit in plan.units]
    if any(unit.setting.source.code or unit.setting.population.content() for unit in units):
        return None
    return 1 if sum(unit.replicates * unit.work[1] for unit in units) < _POOL_SECONDS else None


def failure(results: Results) -> str | None:
    """Why a run counts as failed: some cell has no result at all."""
    empty = [row for row in results.summary.rows if row["replicates"] == "0"]
    if empty:
        keys = [key for key in results.key_columns if key in results.failures.columns]
        first = next(
            row for row in results.failures.rows if all(row[key] == empty[0][key] for key in keys)
        )
        return f"every replicate of {first['setting']} failed in a cell: {first['first_error']}"
    for row in results.settings.rows:
        if row["theta_source"] == "simulated" and not row["theta"]:
            return f"theta of {row['setting']} could not be simulated; give it in the setting"
    return None


def run(
    config: GivenConfig,
    *,
    out: str | os.PathLike[str] | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
    data: Mapping[str, str | os.PathLike[str]] | None = None,
    published: str | os.PathLike[str] | None = None,
) -> "pd.DataFrame":
    """Run a study, write its folder, and return its summary.

    `config` is a path or the name of a bundled study. The options are those of `simstudy run`.
    A config that names a Python file runs the code in it.
    """
    import pandas as pd

    for name, value, least in (("replicates", replicates, 1), ("seed", seed, 0), ("jobs", jobs, 1)):
        if value is not None and (not isinstance(value, int) or value < least):
            raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    files = {name: Path(path) for name, path in (data or {}).items()}
    plans = plan_studies(
        [config], Overrides(replicates, seed, files, Path(published) if published else None)
    )
    [(folder, results)] = run_studies(
        plans,
        Path(out) if out else None,
        jobs=jobs,
        scheduler=scheduler,
        fresh=fresh,
        say=lambda _: None,
    )
    for note in results.manifest["notes"]:
        warnings.warn(note, ResamplingWarning, stacklevel=2)
    if problem := failure(results):
        raise RunError(problem)
    summary = pd.read_csv(
        folder / "summary.csv", keep_default_na=False, na_values=[""], dtype={"setting": str}
    )
    return summary.assign(setting=summary["setting"].map(unguard))
