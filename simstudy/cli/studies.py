"""The commands that compute: run and replay."""

import sys
import traceback
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from simstudy.errors import InputError, RunError

if TYPE_CHECKING:
    from simstudy.analysis.results import Results
    from simstudy.study.plan import Plan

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
@click.option("--dry-run", is_flag=True, help="Print the cells and the work ahead, and stop.")
def run(
    configs: tuple[str, ...],
    out: Path | None,
    replicates: int | None,
    seed: int | None,
    data: dict[str, Path],
    published: Path | None,
    dry_run: bool,
    **how: Any,
) -> None:
    """Run studies. CONFIG is a YAML file or the name of a bundled study.

    The same command goes on where an earlier run stopped. A config that names a Python file
    runs the code in it.
    """
    from tqdm import tqdm

    from simstudy import running
    from simstudy.study.plan import Overrides

    def say(message: str) -> None:
        tqdm.write(message, file=sys.stderr)

    plans = running.plan_studies(configs, Overrides(replicates, seed, data, published))
    told = [note for plan in plans for note in plan.notes]
    for note in told:
        say(f"Note: {note}")
    if dry_run:
        for plan, folder in zip(plans, running.folders(plans, out), strict=True):
            click.echo(_work_ahead(plan, folder, how["fresh"]))
        return
    meta, problems = click.get_current_context().meta, []
    meta[RUNNING] = True
    for folder, results in running.run_studies(plans, out, say=say, **how):
        tqdm.write(_closing_words(folder, results), file=sys.stdout)
        for warning in _warnings(folder, results, told):
            say(f"Warning: {warning}")
        problems.append(running.failure(results))
    meta[RUNNING] = False
    for problem in filter(None, problems):
        raise RunError(problem)


def _work_ahead(plan: "Plan", folder: Path, fresh: bool) -> str:
    from simstudy.engine.store import Store
    from simstudy.files import as_text
    from simstudy.report.tables.formats import align
    from simstudy.study.units import CELLS

    rows = [["setting", "n", "method", "cells", "replicates", "to do", "resamples", "grid"]]
    seconds = 0.0
    for unit in plan.units:
        gaps = Store(folder).gaps(unit.key, unit.replicates, [])
        left = unit.replicates if fresh else sum(stop - start for start, stop in gaps)
        seconds += left * unit.work[1]
        grid = []
        for option in unit.points[0].keys() - {"alpha", "alpha_step", "b"}:
            values = sorted({point[option] for point in unit.points if option in point})
            grid.append(f"{option}={'|'.join(map(as_text, values))}")
        counts = [
            len(unit.points) * (unit.purpose == CELLS),
            unit.replicates,
            left,
            round(left * unit.work[0]),
        ]
        method = unit.method if unit.purpose == CELLS else f"(samples for the {unit.purpose})"
        rows.append(
            [
                unit.setting.name,
                str(unit.n),
                method,
                *(f"{count:,}" for count in counts),
                " ".join(sorted(grid)),
            ]
        )
    total = f"{len(plan.cells):,} cells, and roughly {seconds:,.0f} core-seconds to go."
    title = plan.config.title or plan.name
    return f"{title}\n{align(rows)}\n{total} Results would go to {folder}.\n"


def _closing_words(folder: Path, results: "Results") -> str:
    from simstudy.report.tables.formats import as_plain_text
    from simstudy.report.tables.layout import make_tables

    lines = [results.title, as_plain_text(make_tables(results)[0])]
    for target in ("theta", "rate"):
        for source in ("derived", "simulated", "assumed"):
            found = [
                f"{_holder(row, target)} {float(row[target]):.6g}"
                for row in results.settings.rows
                if row[f"{target}_source"] == source and row[target]
            ]
            if found := list(dict.fromkeys(found)):
                lines.append(
                    f"{target}, {source}: {', '.join(found[:6])}{', ...' * (len(found) > 6)}"
                )
    if verdicts := [row["verdict"] for row in results.comparison.rows]:
        agree = verdicts.count("agrees")
        lines.append(
            f"{agree} of {len(verdicts)} printed cells agree ({agree / len(verdicts):.1%})."
        )
    return "\n".join(
        [*lines, f"Results are in {folder}: summary.csv, comparison.csv, settings.csv, tables/", ""]
    )


def _holder(row: dict[str, str], target: str) -> str:
    """Theta belongs to a component, and the rate to the whole setting."""
    named = target == "theta" and row["component"]
    return f"{row['setting']}[{row['component']}]" if named else row["setting"]


def _warnings(folder: Path, results: "Results", told: list[str]) -> list[str]:
    warnings = [note for note in results.manifest["notes"] if note not in told]
    if left_out := {row["setting"]: None for row in results.summary.rows if row["left_out"] != "0"}:
        warnings.append(
            f"resamples were left out in {', '.join(left_out)}; summary.csv counts them."
        )
    if failures := results.failures.rows:
        first = failures[0]
        warnings.append(
            f"replicates failed in {len(failures)} cells; see {folder / 'failures.csv'}.\n"
            f"  First error: {first['first_error']}\n  To replay it: {first['replay']}"
        )
    return warnings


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
    **which: Any,
) -> None:
    """Compute one replicate again, and show its numbers or its traceback."""
    from simstudy.analysis.inspection import replicators
    from simstudy.files import as_text, csv_text, write_atomically
    from simstudy.report.tables.formats import align
    from simstudy.running import plan_studies
    from simstudy.study.plan import Overrides

    chosen = list(replicators(plan_studies([config], Overrides(None, seed, data))[0], **which))
    if save_sample:
        if (
            len({(one.unit.setting.sample_name, one.unit.n) for one in chosen}) > 1
            or save_sample.exists()
        ):
            raise InputError(
                "--save-sample needs one sample (give --setting and --n) and a new file"
            )
        sample, unit = chosen[0].draw(replicate - 1)[0], chosen[0].unit
        rows = (list(map(repr, row)) for row in sample.reshape(unit.n, -1).tolist())
        write_atomically(save_sample, csv_text([unit.setting.population.columns(), *rows]))
    failed = False
    for replicator in chosen:
        unit, (values, log) = replicator.unit, replicator.run(replicate - 1)
        table = [
            [" ".join(f"{k}={as_text(v)}" for k, v in point.items()), *map(as_text, row)]
            for point, own in zip(unit.points, values.tolist(), strict=True)
            for row in own
        ]
        click.echo(f"{unit.setting.name}, n = {unit.n}, {unit.method}, replicate {replicate}")
        click.echo(align([["cell", *unit.fields], *table]))
        if log.first_error:
            click.echo("".join(traceback.format_exception(log.first_error)), err=True)
        failed |= any(not row[1] for row in table)
    if failed:
        raise RunError("the replicate failed")
