"""The commands that compute: run, reproduce and replay."""

import os
import signal
import sys
import textwrap
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from simstudy.cli.published import published_options
from simstudy.errors import InputError, RunError
from simstudy.notes import Note, NoteKind, Notes
from simstudy.papers import bundled_papers
from simstudy.threads import ONE_THREAD

if TYPE_CHECKING:
    from simstudy.engine.replay import Replayed
    from simstudy.study.plan import Plan
    from simstudy.study.units import Unit

RUNNING = "simstudy.running"
_ALL = "all"
_Command = TypeVar("_Command", bound=Callable[..., Any])
_FORKED = 4  # supervisors at most, since a small study needs none


class Terminated(KeyboardInterrupt):
    """The process has got SIGTERM."""


_seed = click.option(
    "--seed", type=click.IntRange(0, 2**64 - 1), metavar="S", help="In place of the config's seed."
)


def _files(_: Any, __: Any, pairs: tuple[str, ...]) -> dict[str, Path]:
    if not all("=" in pair for pair in pairs):
        raise click.BadParameter("write it as SETTING=FILE")
    return {name: Path(file).expanduser() for name, file in (pair.split("=", 1) for pair in pairs)}


_data = click.option(
    "--data",
    multiple=True,
    callback=_files,
    metavar="SETTING=FILE",
    help="The data file of a setting.",
)


def _options_of_a_run(command: _Command) -> _Command:
    """Add the options that `run` and `reproduce` share."""
    options = [
        click.option(
            "--replicates", type=click.IntRange(1, 10**9), metavar="N", help="For every method."
        ),
        _seed,
        click.option(
            "--jobs",
            type=click.IntRange(1, 4096),
            metavar="J",
            help="Processes; by default one a core.",
        ),
        click.option(
            "--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers."
        ),
        _data,
        click.option("--fresh", is_flag=True, help="Delete the saved replicates, and start again."),
        click.option(
            "--dry-run", is_flag=True, help="Time a few replicates, and print the work ahead."
        ),
    ]
    for option in reversed(options):
        command = option(command)
    return command


@click.command()
@click.argument("configs", nargs=-1, required=True, metavar="CONFIG...")
@click.option(
    "--out",
    type=Path,
    metavar="DIR",
    help="By default results/<config's stem>. With several configs, each gets a folder in DIR.",
)
@_options_of_a_run
@published_options
@click.option(
    "--redo", multiple=True, metavar="NAME", help="Compute this method's replicates again."
)
def run(configs: tuple[str, ...], **options: Any) -> None:
    """Run studies. CONFIG is a YAML file or the name of a bundled study.

    The same command goes on where an earlier run stopped. A config that names a Python file
    runs the code in it.
    """
    _run_studies(configs, **options)


@click.command()
@click.argument("paper", type=click.Choice([*bundled_papers(), _ALL], case_sensitive=False))
@click.option("--long", is_flag=True, help="Run its long studies instead, which test it harder.")
@click.option("--verbose", is_flag=True, help="Print each study's table and files too.")
@click.option(
    "--out", type=Path, metavar="DIR", help="By default results; each study gets a folder."
)
@_options_of_a_run
def reproduce(paper: str, long: bool, verbose: bool, out: Path | None, **options: Any) -> None:
    """Run the studies of a bundled paper, and judge its conclusions and its numbers."""
    papers = list(bundled_papers().values()) if paper == _ALL else [bundled_papers()[paper]]
    studies: list[str] = []
    for entry in papers:
        click.echo(textwrap.fill(entry.citation, 100))
        if long and entry.long:
            click.echo(f"Its long studies take {entry.long_takes} on two cores.")
        for study in entry.long if long else entry.studies:
            package = entry.needs.get(study)
            if package and not options["data"] and not find_spec(package):
                click.echo(f"Note: {study} is left out; it needs: pip install {package}", err=True)
            else:
                studies.append(study)
    if not studies:
        raise InputError(f"{paper} has no long studies; leave out --long")
    click.echo()
    if out and len(studies) == 1:
        out /= studies[0]
    has_stronger = not long and any(entry.stronger for entry in papers)
    stronger = (
        ["reproduce", paper, "--long"] if has_stronger and not options["replicates"] else None
    )
    _run_studies(studies, out, brief=not verbose, stronger=stronger, **options)


def _run_studies(
    configs: Sequence[str],
    out: Path | None,
    *,
    replicates: int | None,
    seed: int | None,
    data: dict[str, Path],
    jobs: int | None,
    scheduler: str | None,
    fresh: bool,
    dry_run: bool,
    published: Path | None = None,
    published_replicates: str | None = None,
    published_columns: dict[str, str] | None = None,
    brief: bool = False,
    stronger: Sequence[str] | None = None,
    redo: tuple[str, ...] = (),
) -> None:
    """Run studies, and print what each found: in full, or in `brief`.

    `stronger` holds the arguments of a command with enough replicates for the test of trends.
    """
    if "numpy" not in sys.modules:  # so the process is ours alone, and has started no thread
        os.environ.update(ONE_THREAD)
        from simstudy.usercode.supervision import fork_supervisors

        fork_supervisors(min(jobs or _FORKED, _FORKED))

    from tqdm import tqdm

    from simstudy import running
    from simstudy.cli.dry_run import work_ahead
    from simstudy.engine.store import Store
    from simstudy.report.terminal import brief_words, closing_scorecard, closing_words
    from simstudy.study.plan import Overrides

    def show(note: Note) -> None:
        if not (brief and note.kind is NoteKind.PROGRESS):
            start = {NoteKind.PROGRESS: "", NoteKind.NOTE: "Note: "}.get(note.kind, "Warning: ")
            tqdm.write(f"{start}{note}", file=sys.stderr)

    notes = Notes(show)
    overrides = Overrides(
        replicates, seed, data, published, published_replicates, published_columns, redo
    )
    plans = running.plan_studies(configs, overrides)
    for plan in plans:
        for note in plan.notes:
            show(note)
    if dry_run:
        for plan, folder in zip(plans, running.folders(plans, out), strict=True):
            click.echo(work_ahead(running.Study(plan, Store(folder), notes, fresh)))
        return
    meta, problems, studies = click.get_current_context().meta, [], {}
    meta[RUNNING] = True
    finished = running.run_studies(plans, out, running.RunOptions(jobs, scheduler, fresh), notes)
    with closing(finished), _stopping_on_sigterm():
        for (folder, results), plan in zip(finished, plans, strict=True):
            studies[folder] = results
            if brief and len(plans) > 1:
                tqdm.write(brief_words(results), file=sys.stdout)
            else:
                again = _with_more_replicates([plan], out and folder)
                tqdm.write(closing_words(folder, results, again), file=sys.stdout)
            for warning in running.closing_warnings(plan, folder, results):
                show(warning)
            if problem := running.failure(results):
                problems.append(problem)
    meta[RUNNING] = False
    click.echo(closing_scorecard(studies, stronger or _with_more_replicates(plans, out)), nl=False)
    if problems:
        raise RunError(problems[0])


def _with_more_replicates(plans: Sequence["Plan"], out: Path | None) -> list[str]:
    """Return the arguments that run these studies with enough replicates for the test of trends."""
    from simstudy.study.config.bundled import is_bundled
    from simstudy.verdicts.trends import LEAST_REPLICATES

    given = plans[0].overrides
    flags = [] if given.seed is None else ["--seed", str(given.seed)]
    flags += [word for name, path in given.data.items() for word in ("--data", f"{name}={path}")]
    flags += ["--published", str(given.published)] if given.published else []
    if given.published_replicates is not None:
        flags += ["--published-replicates", str(given.published_replicates)]
    for heading, measure in (given.published_columns or {}).items():
        flags += ["--published-column", f"{heading}={measure}"]
    stronger = {k: v for paper in bundled_papers().values() for k, v in paper.stronger.items()}
    if all(plan.name in stronger and is_bundled(plan.path) for plan in plans):
        return ["run", *(stronger[plan.name] for plan in plans), *flags]
    flags += ["--out", str(out)] if out else []
    return ["run", *(plan.source for plan in plans), "--replicates", str(LEAST_REPLICATES), *flags]


@contextmanager
def _stopping_on_sigterm() -> Iterator[None]:
    """Save what is finished when a job scheduler or `kill` ends the run, as after Ctrl-C."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def stop(*_: object) -> None:
        raise Terminated

    before = signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


@click.command()
@click.argument("config")
@click.option(
    "--replicate", type=click.IntRange(1, 10**9), required=True, metavar="K", help="Counted from 1."
)
@click.option("--setting", help="By default, every setting.")
@click.option("--n", type=int, help="By default, every n.")
@click.option("--method", help="By default, every method.")
@_seed
@_data
@click.option(
    "--save-sample", type=Path, metavar="FILE", help="Write the sample to a new CSV file."
)
def replay(
    config: str,
    replicate: int,
    seed: int | None,
    data: dict[str, Path],
    save_sample: Path | None,
    setting: str | None,
    n: int | None,
    method: str | None,
) -> None:
    """Compute one replicate again, and show its numbers or its traceback."""
    from simstudy.engine import replay as replaying
    from simstudy.running import plan_studies
    from simstudy.solving import with_replayed_value
    from simstudy.study.plan import Overrides

    [plan] = plan_studies([config], Overrides(None, seed, data))
    plan = with_replayed_value(plan, setting, n)
    units = replaying.chosen_units(plan, setting, n, method)
    if save_sample:
        if save_sample.exists() or len({unit.samples_key for unit in units}) > 1:
            raise InputError(
                "--save-sample needs one sample (give --setting and --n) and a new file"
            )
        _save_sample(replaying.sample_of(plan, units[0], replicate), units[0], save_sample)
    failed = False
    for replayed in replaying.replay(plan, units, replicate):
        click.echo(f"{replayed.title}\n{_replayed_table(replayed)}")
        for warning in replayed.batch.warned:
            click.echo(f"Warning: {warning}", err=True)
        if replayed.error_report:
            click.echo(replayed.error_report, err=True)
        failed |= replayed.failed
    if failed:
        raise RunError("the replicate failed")


def _save_sample(sample: Any, unit: "Unit", path: Path) -> None:
    from simstudy.engine.sample_file import save_sample

    if shorter := save_sample(sample, unit.setting.population, path):
        lengths = ", ".join(f"{name} after {rows}" for name, rows in shorter.items())
        click.echo(f"Note: in {path}, these columns end before the last row: {lengths}.", err=True)


def _replayed_table(replayed: "Replayed") -> str:
    from simstudy.files import as_text
    from simstudy.report.aligning import align

    rows = [["cell", *replayed.batch.fields]]
    for point, components in zip(
        replayed.unit.points, replayed.batch.values[0].tolist(), strict=True
    ):
        for name, numbers in zip(replayed.components, components, strict=True):
            label = point | {"component": name} if len(components) > 1 else point
            cell = " ".join(f"{column}={as_text(value)}" for column, value in label.items())
            rows.append([cell, *map(as_text, numbers)])
    return align(rows)
