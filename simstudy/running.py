"""The way from configs to their folders: plan, compute, publish."""

import os
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from simstudy.analysis.record import read_record, record_of, write_record
from simstudy.analysis.results import Results
from simstudy.engine import explanations
from simstudy.engine.backends import cluster_backend, local_backend
from simstudy.engine.backlog import Backlog, make_backlogs
from simstudy.engine.progress import Progress, show_progress
from simstudy.engine.reuse import Survey, survey
from simstudy.engine.runner import Runner
from simstudy.engine.store import Store
from simstudy.engine.tasks import Backend
from simstudy.engine.versions import Versions, by_library, describe, read_versions, versions_here
from simstudy.errors import InputError, unknown_name
from simstudy.report.folder import check_folder, publish
from simstudy.study.config.model import load_config
from simstudy.study.plan import Overrides, Plan, make_plan
from simstudy.study.settings import SIMULATED
from simstudy.study.units import CELLS

GivenConfig: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Messages:
    """Where a run's messages go, by their weight."""

    inform: Callable[[str], None]
    note: Callable[[str], None]
    warn: Callable[[str], None]


@dataclass(frozen=True)
class RunOptions:
    """None of them changes a number."""

    jobs: int | None = None
    scheduler: str | None = None
    fresh: bool = False
    progress: bool = True


def plan_studies(configs: Sequence[GivenConfig], overrides: Overrides) -> list[Plan]:
    loaded = [load_config(config) for config in configs]
    with_data = [spec.name or "" for one in loaded for spec in one.config.settings if spec.has_data]
    if unknown := sorted(overrides.data.keys() - set(with_data)):
        raise InputError(f"--data: {unknown_name('setting with data', unknown[0], with_data)}")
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
    plans: Sequence[Plan], out: Path | None, options: RunOptions, messages: Messages
) -> Generator[tuple[Path, Results], None, None]:
    """Gives each study's results as it finishes. Nothing is written until all are checked."""
    places = zip(plans, folders(plans, out), strict=True)
    studies = [_Study(plan, Store(folder), messages) for plan, folder in places]
    with ExitStack() as stack:
        backend = None
        if options.scheduler:
            units = [unit for plan in plans for unit in plan.units]
            cluster = cluster_backend(options.scheduler, units, messages.inform)
            backend = stack.enter_context(cluster)
        for study in studies:
            stack.enter_context(study.store.claimed())
        for study in studies:
            study.take_stock(options.fresh)
        backlogs = [backlog for study in studies for backlog in study.backlogs]
        if backend is None:
            backend = stack.enter_context(local_backend(options.jobs, backlogs, messages.warn))
        progress = stack.enter_context(show_progress(backlogs, wanted=options.progress))
        for study in studies:
            yield study.store.out, study.finish(backend, progress)


class _Study:
    """A plan on its way into its folder."""

    def __init__(self, plan: Plan, store: Store, messages: Messages) -> None:
        self.plan, self.store, self.messages = plan, store, messages
        self.record = record_of(plan)
        check_folder(store, self.record.manifest)
        self.surveys: list[Survey] = []
        self.backlogs: list[Backlog] = []

    def take_stock(self, fresh: bool) -> None:
        self.fresh = fresh
        if fresh:
            self.store.clear()
        self.surveys = survey(self.plan.units, self.store)
        self.backlogs = make_backlogs((found.unit, found.gaps()) for found in self.surveys)

    def finish(self, backend: Backend, progress: Progress) -> Results:
        reused = self._reused_versions()
        self._explain()
        # The cells go first, since those that rest on a simulated rate must not outlast it.
        for found in sorted(self.surveys, key=lambda found: found.unit.purpose != CELLS):
            found.clear_the_way(self.store)
        self._write_record(reused)
        runner = Runner(self.store, backend, progress)
        runner.compute(self.plan.units, self.backlogs)
        if other := runner.versions - versions_here():
            self.messages.warn(
                f"workers computed with {describe(other)}, unlike this machine, so the last "
                "digits may differ. manifest.json names the versions that computed."
            )
        self._write_record(reused | runner.versions)
        results = publish(self.record, self.store, self.messages.inform, fresh=self.fresh)
        self.record.finished = results.manifest.finished
        write_record(self.store, self.record)
        return results

    def _write_record(self, versions: Versions) -> None:
        self.record.manifest.versions |= by_library(versions)
        write_record(self.store, self.record)

    def _reused_versions(self) -> Versions:
        """Those that computed the blocks that are kept. Others than ours get a warning."""
        kept = [finding for found in self.surveys for finding in found.reused()]
        if not kept:
            return frozenset()
        earlier = read_record(self.store)
        of_last_run = read_versions(earlier.manifest.versions) if earlier else versions_here()
        # The first release wrote the versions into the record alone.
        versions = frozenset(pair for one in kept for pair in one.versions or of_last_run)
        if other := (versions | of_last_run) - versions_here():
            self.messages.warn(
                f"saved replicates come from {describe(other)}, unlike the versions installed "
                "here; --fresh computes them again."
            )
        return versions

    def _explain(self) -> None:
        store, messages, earlier = self.store, self.messages, read_record(self.store)
        for found in self.surveys:
            for file in found.damaged:
                messages.warn(f"{file.path} is damaged, and will be computed again.")
        changes = [
            *explanations.of_corrections(self.surveys),
            *explanations.of_changed_defaults(
                self.surveys, earlier.units if earlier else [], store
            ),
        ]
        if changes:
            store.keep_record()
        for change in changes:
            messages.note(f"{store.out}: {change}")
        for retry in explanations.of_retries(self.surveys):
            messages.inform(f"{store.out}: {retry}")
        of_cells = [backlog for backlog in self.backlogs if backlog.unit.purpose == CELLS]
        wanted = sum(backlog.unit.replicates for backlog in of_cells)
        if saved := wanted - sum(backlog.unfinished for backlog in of_cells):
            messages.inform(f"{store.out}: {saved / wanted:.0%} of the replicates are reused.")


def closing_warnings(plan: Plan, folder: Path, results: Results) -> list[str]:
    """What came to light while the study ran."""
    warnings = [note for note in results.manifest.notes if note not in plan.notes]
    if left_out := {row["setting"]: None for row in results.summary.rows if row["left_out"] != "0"}:
        warnings.append(
            f"resamples were left out in {', '.join(left_out)}; summary.csv counts them."
        )
    if failures := results.failures.rows:
        first, cells = failures[0], "cell" if len(failures) == 1 else "cells"
        warnings.append(
            f"replicates failed in {len(failures)} {cells}; see {folder / 'failures.csv'}.\n"
            f"  First error: {first['first_error']}\n  To replay it: {first['replay']}"
        )
    return warnings


def failure(results: Results) -> str | None:
    """Why a run counts as failed: some cell has no result at all."""
    if results.failure:
        return results.failure
    for row in results.settings.rows:
        if row["theta_source"] == SIMULATED and not row["theta"]:
            return f"theta of {row['setting']} could not be simulated; give it in the setting"
    return None
