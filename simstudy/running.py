"""Takes studies from their configs to their folders: plan, compute, publish."""

import os
import shutil
import tempfile
from collections.abc import Generator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

from simstudy import solving
from simstudy.analysis import precision
from simstudy.analysis.record import read_record, record_of, write_record
from simstudy.analysis.results import Results
from simstudy.data.limits import memory_bytes
from simstudy.engine import reuse
from simstudy.engine.backends import Backend, local_backend
from simstudy.engine.progress import Progress, show_progress
from simstudy.engine.runner import Runner
from simstudy.engine.schedule import Range, make_backlogs
from simstudy.engine.store import Store
from simstudy.engine.versions import (
    Versions,
    by_library,
    describe,
    read_versions,
    unlike,
    versions_here,
)
from simstudy.errors import InputError, unknown_name
from simstudy.notes import Notes
from simstudy.report.folder import check_folder, publish
from simstudy.study.config.model import load_config
from simstudy.study.plan import Overrides, Plan, make_plan, with_added
from simstudy.study.settings import SIMULATED
from simstudy.study.units import CELLS, TRUTH, Unit
from simstudy.usercode.supervision import supervising

GivenConfig: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]

_COPIES = 3  # of a unit's numbers, that summarising it holds at once


@dataclass(frozen=True)
class RunOptions:
    """How a run is carried out. None of this changes a number."""

    jobs: int | None = None
    scheduler: str | None = None
    fresh: bool = False
    progress: bool = True


def plan_studies(configs: Sequence[GivenConfig], overrides: Overrides) -> list[Plan]:
    loaded = [load_config(config) for config in configs]
    with_data = [spec.name or "" for one in loaded for spec in one.config.settings if spec.has_data]
    if unknown := sorted(overrides.data.keys() - set(with_data)):
        raise InputError(f"--data: {unknown_name('setting with data', unknown[0], with_data)}")
    plans = [
        make_plan(one, str(config) if one.path else "", overrides)
        for one, config in zip(loaded, configs, strict=True)
    ]
    methods = {unit.method: None for plan in plans for unit in plan.units if unit.purpose == CELLS}
    if unknown := [name for name in overrides.redo if name not in methods]:
        raise InputError(f"--redo: {unknown_name('method', unknown[0], methods)}")
    return list(map(solving.with_factor_tried, plans))


def folders(plans: Sequence[Plan], out: Path | None) -> list[Path]:
    """Return `out` itself for one study, and a folder within it for each of several."""
    names = [plan.name for plan in plans]
    if len(set(names)) < len(names):
        raise InputError(
            "two configs have the same file name, so would share a folder; run them apart"
        )
    return [out] if out and len(plans) == 1 else [(out or Path("results")) / name for name in names]


def run_studies(
    plans: Sequence[Plan], out: Path | None, options: RunOptions, notes: Notes
) -> Generator[tuple[Path, Results], None, None]:
    """Yield each study's results as it finishes. Nothing is written until all are checked."""
    places = zip(plans, folders(plans, out), strict=True)
    studies = [Study(plan, Store(folder), notes, options.fresh) for plan, folder in places]
    for study in studies:
        check_folder(study.store, record_of(study.plan).manifest)
    with ExitStack() as stack:
        stack.enter_context(supervising(None))
        backend: Backend | None = None
        if options.scheduler:
            from simstudy.engine.cluster import connect

            units = [unit for plan in plans for unit in plan.units]
            backend = stack.enter_context(connect(options.scheduler, units, notes.inform))
        for study in studies:
            stack.enter_context(study.store.claimed())
        for study in studies:
            if options.fresh:
                study.store.clear()
            study.take_stock()
        backlogs = [backlog for study in studies for backlog in study.backlogs]
        may_grow = any(plan.precision or plan.equation for plan in plans)
        if backend is None:
            local = local_backend(options.jobs, backlogs, notes, may_grow=may_grow)
            backend = stack.enter_context(local)
        has_work = may_grow or any(backlog.unfinished for backlog in backlogs)
        progress = stack.enter_context(
            show_progress(backlogs, wanted=options.progress and has_work)
        )
        for study in studies:
            with supervising(study.plan.config.time_limit, notes.inform):  # for own measures
                results = study.finish(backend, progress)
            yield study.store.out, results


class Study:
    """A plan on its way into its folder."""

    def __init__(self, plan: Plan, store: Store, notes: Notes, fresh: bool = False) -> None:
        self.plan, self.store, self.notes, self.fresh = plan, store, notes, fresh
        _check_room(plan.units, store.out)

    def take_stock(self) -> None:
        """Find what is saved, and what is left to do. This writes nothing."""
        self.surveys: list[reuse.Survey] = []
        self._reached: dict[str, int] = {}  # by unit, the replicates that are saved or under way
        self._survey_new_units()

    def _survey_new_units(self) -> list[reuse.Survey]:
        """Survey the plan's units that no earlier round had, and make their backlogs."""
        plan, store = self.plan, self.store
        self.units = plan.units if self.fresh else reuse.under_saved_keys(plan.units, store)
        self.record = record_of(replace(plan, units=self.units))
        demands = reuse.Demands(
            plan.config.time_limit,
            counts_warnings=any(name.startswith("warning_rate") for name in plan.measures),
            most_replicates=plan.max_replicates if plan.precision else 0,
            redo=plan.overrides.redo,
        )
        new_units = [unit for unit in self.units if unit.key not in self._reached]
        surveys = reuse.survey(new_units, store, demands)
        self.surveys += surveys
        self._reached |= {survey.unit.key: survey.unit.replicates for survey in surveys}
        self.backlogs = make_backlogs(
            (
                one.unit,
                [Range(0, one.unit.replicates)] if self.fresh else one.gaps(0, one.unit.replicates),
            )
            for one in surveys
        )
        return surveys

    def finish(self, backend: Backend, progress: Progress) -> Results:
        """Compute what is left, and write the results."""
        reused = self._reused_versions()
        self._explain()
        if doubtful := self._clear_the_way(self.surveys):
            methods = ", ".join(dict.fromkeys(unit.method for unit in doubtful))
            self.notes.warn(
                f"the saved replicates of {methods} are reused, although a value that your file "
                "sets as it is imported is no longer the same. If it reads data that have "
                "changed, use --fresh."
            )
        runner = Runner(self.store, backend, progress, self.plan.config.time_limit)
        self._compute(runner, progress, reused)
        if self.plan.equation:
            self._solve(runner, progress, reused)
        if other := self._unlike_here(runner.versions):
            self.notes.warn(
                f"workers computed with {describe(other)}, unlike this machine, so the last "
                "digits may differ. manifest.json names the versions that computed."
            )
        self._write_record(reused | runner.versions)
        results = publish(self.record, self.store, self.notes.inform, fresh=self.fresh)
        self.record.finished = results.manifest.finished
        write_record(self.store, self.record)
        return results

    def _clear_the_way(self, surveys: Sequence[reuse.Survey]) -> list[Unit]:
        """Set aside what no longer counts. Return the units whose files now set other values."""
        # The cells go first, since those that rest on a simulated rate must not outlast it.
        for survey in sorted(surveys, key=lambda survey: survey.unit.purpose != CELLS):
            survey.clear_the_way(self.store)
        doubtful = reuse.with_other_values(self.units, self.store)
        keys = {unit.key for unit in doubtful}
        self.store.add_aliases(reuse.aliases_of(u for u in self.units if u.key not in keys))
        return doubtful

    def _compute(self, runner: Runner, progress: Progress, reused: Versions) -> None:
        self._write_record(reused)
        runner.compute(self.units, self.backlogs)
        if self.plan.precision:
            self._reach_precision(runner, progress)

    def _solve(self, runner: Runner, progress: Progress, reused: Versions) -> None:
        """Add values in rounds, each of which follows from the replicates of the earlier ones."""
        while wanted := solving.next_values(self.plan, self.record, self.store):
            self.plan = with_added(self.plan, wanted)
            self._clear_the_way(self._survey_new_units())
            progress.backlogs += self.backlogs
            self._compute(runner, progress, reused)
        self.record.is_searching = False

    def _reach_precision(self, runner: Runner, progress: Progress) -> None:
        """Go on in rounds, whose counts follow from the replicates of the earlier rounds alone."""
        surveys, most = {found.unit.key: found for found in self.surveys}, self.plan.max_replicates
        reached = self._reached
        while True:
            needs = precision.needs(self.record, self.store, self.plan.precision)
            counts = {place: need.next_count(most) for place, need in needs.items()}
            if not any(counts.values()):
                self.record.notes += precision.shortfall(needs, most)
                return
            longer: dict[str, Unit] = {}
            for unit, saved in zip(self.units, self.record.units, strict=True):
                if unit.purpose == CELLS and (count := counts[unit.setting.key, unit.n]):
                    saved.replicates = count
                    if count > longer.get(unit.key, unit).replicates:
                        longer[unit.key] = replace(unit, replicates=count)
            write_record(self.store, self.record)
            backlogs = make_backlogs(
                (unit, surveys[key].gaps(reached[key], unit.replicates))
                for key, unit in longer.items()
            )
            reached |= {key: max(unit.replicates, reached[key]) for key, unit in longer.items()}
            progress.backlogs += backlogs
            runner.compute(self.units, backlogs)

    def projected_counts(self, share: float) -> dict[tuple[str, int], int]:
        """Return the replicates that `precision` is likely to need, for each setting and n.

        Unless the first round is saved, a pilot run of this share of it tells.
        """
        if not any(backlog.unfinished for backlog in self.backlogs):
            needs = precision.needs(self.record, self.store, self.plan.precision)
        else:
            units = [
                replace(
                    unit, replicates=max(round(share * unit.replicates), min(unit.replicates, 20))
                )
                if unit.purpose in (CELLS, TRUTH)
                else unit
                for unit in self.plan.units
            ]
            with tempfile.TemporaryDirectory() as folder:
                pilot = Study(replace(self.plan, units=units), Store(Path(folder)), self.notes)
                pilot.take_stock()
                with local_backend(None, pilot.backlogs, self.notes) as backend:
                    runner = Runner(pilot.store, backend, Progress([]), self.plan.config.time_limit)
                    runner.compute(units, pilot.backlogs)
                needs = precision.needs(pilot.record, pilot.store, self.plan.precision)
        most = self.plan.max_replicates
        return {place: min(round(need.projected), most) for place, need in needs.items()}

    def _write_record(self, versions: Versions) -> None:
        self.record.manifest.versions |= by_library(versions)
        write_record(self.store, self.record)

    def _unlike_here(self, versions: Versions) -> Versions:
        """Return those of other libraries' versions that differ from the ones installed here."""
        libraries = {
            name for unit in self.units for code in unit.codes() for name in code.libraries
        }
        return unlike(versions, versions_here(libraries))

    def _reused_versions(self) -> Versions:
        """Return the versions that computed what is kept, and warn of others than ours."""
        kept = [saved for found in self.surveys for saved in found.reused()]
        if not kept:
            return frozenset()
        earlier = read_record(self.store)
        of_last_run = read_versions(earlier.manifest.versions) if earlier else versions_here()
        # The first release wrote the versions into the record alone.
        versions = frozenset(pair for one in kept for pair in one.versions or of_last_run)
        if other := self._unlike_here(versions):
            self.notes.warn(
                f"saved replicates come from {describe(other)}, unlike the versions installed "
                "here; --fresh computes them again."
            )
        return versions

    def _explain(self) -> None:
        store, notes, earlier = self.store, self.notes, read_record(self.store)
        for found in self.surveys:
            for file in found.damaged:
                notes.warn(f"{file.path} is damaged, and will be computed again.")
        changes = list(reuse.explain_changes(self.surveys, earlier.units if earlier else [], store))
        if changes:
            store.keep_record()
        for change in changes:
            notes.note(change, str(store.out))
        for retry in reuse.explain_retries(self.surveys):
            notes.inform(retry, str(store.out))
        of_cells = [backlog for backlog in self.backlogs if backlog.unit.purpose == CELLS]
        wanted = sum(backlog.unit.replicates for backlog in of_cells)
        if saved := wanted - sum(backlog.unfinished for backlog in of_cells):
            share = saved / wanted if saved == wanted else min(saved / wanted, 0.99)
            scope = " at the given values" if self.plan.equation else ""
            notes.inform(f"{store.out}: {share:.0%} of the replicates{scope} are reused.")


def _check_room(units: Sequence[Unit], out: Path) -> None:
    """Refuse more replicates than memory could summarise, or than the disk could hold."""

    def size(unit: Unit) -> int:
        components = unit.call and unit.call.components or unit.setting.components or 1
        return 8 * unit.replicates * len(unit.points) * components * (len(unit.outputs) + 1)

    if sum(unit.replicates * len(unit.points) for unit in units) < 10**6:
        return
    largest, memory = max(units, key=size), memory_bytes()
    folder = next(one for one in [out.absolute(), *out.absolute().parents] if one.exists())
    saved = sum(file.stat().st_size for file in out.glob("replicates/*/*.npz"))
    limits = [
        (_COPIES * size(largest), memory, "of memory to be summarised, and this machine has"),
        (
            sum(map(size, units)) - saved,
            shutil.disk_usage(folder).free,
            f"more in {out}, which has",
        ),
    ]
    for needed, available, words in limits:
        if available is not None and needed > available:
            raise InputError(
                f"{largest.replicates:,} replicates of {largest.method} need about "
                f"{needed / 1e9:,.1f} GB {words} {available / 1e9:,.1f} GB; ask for fewer "
                "replicates, or let `precision` find how many are enough"
            )


def closing_warnings(plan: Plan, folder: Path, results: Results) -> Notes:
    """Return what came to light while the study ran."""
    warnings, said = Notes(), plan.notes.texts()
    warnings.warn_each(text for text in results.manifest.notes if text not in said)
    if left_out := {row["setting"]: None for row in results.summary.rows if row["left_out"] != "0"}:
        warnings.warn(f"resamples were left out in {', '.join(left_out)}; summary.csv counts them.")
    if warned := results.warnings.rows:
        message, count = results.warnings.columns[-4:-2]
        most = max(warned, key=lambda row: int(row[count]))
        others = len({row[message] for row in warned}) - 1
        warnings.warn(
            f"your code warned {sum(int(row[count]) for row in warned):,} times, most often in "
            f"{most['method']}: {most[message]!r}{f' (and {others} more)' * bool(others)}; "
            f"see {folder / 'warnings.csv'}."
        )
    if failures := results.failures.rows:
        first, cells = failures[0], "cell" if len(failures) == 1 else "cells"
        warnings.warn(
            f"replicates failed in {len(failures)} {cells}; see {folder / 'failures.csv'}.\n"
            f"  First error: {first['first_error']}\n  To replay it: {first['replay']}"
        )
    return warnings


def failure(results: Results) -> str | None:
    """Say why a run counts as failed, if some cell has no result at all."""
    if results.failure:
        return results.failure
    for row in results.settings.rows:
        if row["theta_source"] == SIMULATED and not row["theta"]:
            return f"theta of {row['setting']} could not be simulated; give it in the setting"
    return None
