"""The commands that compute: run and replay."""

import sys
import traceback
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from simstudy.errors import InputError, RunError

if TYPE_CHECKING:
    from simstudy.arrays import Floats
    from simstudy.engine.replay import Replayed
    from simstudy.engine.replicates import Replicator

RUNNING = "simstudy.running"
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
@click.option(
    "--published",
    type=Path,
    metavar="FILE",
    help="A CSV file of printed numbers to compare with, in place of the config's.",
)
@click.option("--fresh", is_flag=True, help="Delete the saved replicates, and start again.")
@click.option("--dry-run", is_flag=True, help="Time a few replicates, and print the work ahead.")
def run(
    configs: tuple[str, ...],
    out: Path | None,
    replicates: int | None,
    seed: int | None,
    data: dict[str, Path],
    published: Path | None,
    jobs: int | None,
    scheduler: str | None,
    fresh: bool,
    dry_run: bool,
) -> None:
    """Run studies. CONFIG is a YAML file or the name of a bundled study.

    The same command goes on where an earlier run stopped. A config that names a Python file
    runs the code in it.
    """
    from tqdm import tqdm

    from simstudy import running
    from simstudy.cli.dry_run import work_ahead
    from simstudy.report.terminal import closing_scorecard, closing_words
    from simstudy.study.plan import Overrides

    def say(start: str, message: str) -> None:
        tqdm.write(start + message, file=sys.stderr)

    messages = running.Messages(partial(say, ""), partial(say, "Note: "), partial(say, "Warning: "))
    plans = running.plan_studies(configs, Overrides(replicates, seed, data, published))
    for plan in plans:
        for note in plan.notes:
            messages.note(note)
    if dry_run:
        for plan, folder in zip(plans, running.folders(plans, out), strict=True):
            click.echo(work_ahead(plan, folder, fresh))
        return
    meta, problems, studies = click.get_current_context().meta, [], {}
    meta[RUNNING] = True
    finished = running.run_studies(plans, out, running.RunOptions(jobs, scheduler, fresh), messages)
    with closing(finished):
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
    from simstudy.analysis.inspection import replicators
    from simstudy.engine.replay import replay_replicate
    from simstudy.running import plan_studies
    from simstudy.study.plan import Overrides

    [plan] = plan_studies([config], Overrides(None, seed, data))
    chosen = list(replicators(plan, setting, n, method))
    if save_sample:
        _save_sample(chosen, replicate, save_sample)
    failed = False
    for replicator in chosen:
        replayed = replay_replicate(replicator, replicate)
        click.echo(f"{replayed.title}\n{_replayed_table(replayed)}")
        if replayed.first_error:
            click.echo("".join(traceback.format_exception(replayed.first_error)), err=True)
        failed |= replayed.failed
    if failed:
        raise RunError("the replicate failed")


def _save_sample(chosen: list["Replicator"], replicate: int, path: Path) -> None:
    import numpy as np

    from simstudy.files import csv_text, write_atomically

    def draw(replicator: "Replicator") -> "Floats":
        try:
            sample, _rng = replicator.draw(replicate - 1)
        except Exception as error:  # a user's population may raise anything
            raise RunError(f"no sample was drawn: {type(error).__name__}: {error}") from None
        return sample

    first, *others = chosen
    unit, sample = first.unit, draw(first)
    if path.exists() or not all(np.array_equal(sample, draw(other)) for other in others):
        raise InputError("--save-sample needs one sample (give --setting and --n) and a new file")
    rows = (list(map(repr, row)) for row in sample.reshape(unit.n, -1).tolist())
    write_atomically(path, csv_text([unit.setting.population.columns(), *rows]))


def _replayed_table(replayed: "Replayed") -> str:
    from simstudy.files import as_text
    from simstudy.report.aligning import align

    rows = [["cell", *replayed.unit.fields]]
    for point, components in zip(replayed.unit.points, replayed.values.tolist(), strict=True):
        for name, numbers in zip(replayed.components, components, strict=True):
            label = point | {"component": name} if len(components) > 1 else point
            cell = " ".join(f"{column}={as_text(value)}" for column, value in label.items())
            rows.append([cell, *map(as_text, numbers)])
    return align(rows)
