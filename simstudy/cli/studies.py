"""The commands that compute: run and replay."""

import os
import signal
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from simstudy.cli.published import published_options
from simstudy.errors import InputError, RunError
from simstudy.threads import ONE_THREAD

if TYPE_CHECKING:
    from simstudy.engine.replay import Replayed
    from simstudy.study.units import Unit

RUNNING = "simstudy.running"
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


@click.command()
@click.argument("configs", nargs=-1, required=True, metavar="CONFIG...")
@click.option(
    "--out",
    type=Path,
    metavar="DIR",
    help="By default results/<config's stem>. With several configs, each gets a folder in DIR.",
)
@click.option("--replicates", type=click.IntRange(1, 10**9), metavar="N", help="For every method.")
@_seed
@click.option(
    "--jobs", type=click.IntRange(1, 4096), metavar="J", help="Processes; by default one a core."
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
@_data
@published_options
@click.option("--fresh", is_flag=True, help="Delete the saved replicates, and start again.")
@click.option("--dry-run", is_flag=True, help="Time a few replicates, and print the work ahead.")
def run(
    configs: tuple[str, ...],
    out: Path | None,
    replicates: int | None,
    seed: int | None,
    data: dict[str, Path],
    published: Path | None,
    published_replicates: str | None,
    published_columns: dict[str, str],
    jobs: int | None,
    scheduler: str | None,
    fresh: bool,
    dry_run: bool,
) -> None:
    """Run studies. CONFIG is a YAML file or the name of a bundled study.

    The same command goes on where an earlier run stopped. A config that names a Python file
    runs the code in it.
    """
    if "numpy" not in sys.modules:  # so the process is ours alone, and has started no thread
        os.environ.update(ONE_THREAD)
        from simstudy.usercode.supervision import fork_supervisors

        fork_supervisors(min(jobs or _FORKED, _FORKED))

    from tqdm import tqdm

    from simstudy import running
    from simstudy.cli.dry_run import work_ahead
    from simstudy.engine.store import Store
    from simstudy.report.terminal import closing_scorecard, closing_words
    from simstudy.study.plan import Overrides

    def say(start: str, message: str) -> None:
        tqdm.write(start + message, file=sys.stderr)

    messages = running.Messages(partial(say, ""), partial(say, "Note: "), partial(say, "Warning: "))
    overrides = Overrides(
        replicates, seed, data, published, published_replicates, published_columns
    )
    plans = running.plan_studies(configs, overrides)
    for plan in plans:
        for note in plan.notes:
            messages.note(note)
    if dry_run:
        for plan, folder in zip(plans, running.folders(plans, out), strict=True):
            click.echo(work_ahead(running.Study(plan, Store(folder), messages, fresh)))
        return
    meta, problems, studies = click.get_current_context().meta, [], {}
    meta[RUNNING] = True
    finished = running.run_studies(plans, out, running.RunOptions(jobs, scheduler, fresh), messages)
    with closing(finished), _stopping_on_sigterm():
        for (folder, results), plan in zip(finished, plans, strict=True):
            studies[folder] = results
            tqdm.write(closing_words(folder, results), file=sys.stdout)
            for warning in running.closing_warnings(plan, folder, results):
                messages.warn(warning)
            if problem := running.failure(results):
                problems.append(problem)
    meta[RUNNING] = False
    click.echo(closing_scorecard(studies), nl=False)
    if problems:
        raise RunError(problems[0])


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
    from simstudy.study.plan import Overrides
    from simstudy.usercode.supervision import Died

    [plan] = plan_studies([config], Overrides(None, seed, data))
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
        if isinstance(replayed.first_error, Died):
            click.echo(replayed.first_error, err=True)
        elif replayed.first_error:
            click.echo("".join(traceback.format_exception(replayed.first_error)), err=True)
        failed |= replayed.failed
    if failed:
        raise RunError("the replicate failed")


def _save_sample(sample: Any, unit: "Unit", path: Path) -> None:
    import numpy as np
    import pandas as pd

    from simstudy.files import csv_text, write_atomically

    try:
        if hasattr(sample, "columns"):
            sample = {name: list(sample[name]) for name in sample.columns}
        elif not isinstance(sample, dict):
            rows = unit.setting.population.converter()(sample)
            columns = np.reshape(rows, (len(rows), -1)).T
            sample = dict(zip(unit.setting.population.columns(), columns, strict=True))
        frame = pd.DataFrame(sample).astype(object)
    except (RunError, ValueError):
        raise InputError("--save-sample writes a table, and this sample is none") from None
    cells = frame.where(frame.notna(), None).itertuples(index=False)
    exact = ([repr(one) if type(one) is float else one for one in row] for row in cells)
    write_atomically(path, csv_text([list(frame.columns), *exact]))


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
