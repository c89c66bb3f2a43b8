"""The command behind `make bench`."""

import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import click
from threadpoolctl import threadpool_limits

import simstudy
from benchmarks import (
    floors,
    in_r,
    intervals,
    large,
    logistic,
    loops,
    overheads,
    page,
    peers,
    profiles,
    runs,
    series,
    small,
    solving,
    studies,
    thesis,
    warning_rates,
)
from benchmarks.measuring import RESULTS, Effort, Rows, Unavailable, machine
from simstudy.files import as_text, csv_text, write_atomically
from simstudy.report.aligning import align

PARTS: dict[str, Callable[[Effort], Rows]] = {
    "peers": peers.built_in,
    "own-statistic": peers.own_statistic,
    "defaults": intervals.defaults,
    "intervals": intervals.beside_peers,
    "logistic": logistic.logistic,
    "series": series.means,
    "warnings": warning_rates.shares,
    "threads": large.threads,
    "checks": overheads.checks,
    "engine": overheads.engine,
    "loops": loops.beside_a_loop,
    "own-scaling": loops.own_scaling,
    "r-calls": in_r.calls,
    "r-study": in_r.cox_study,
    "small-studies": small.studies,
    "solving": solving.beside_a_grid,
    "start": overheads.start,
    "thesis": thesis.thesis,
    "studies": studies.slices,
    "scaling": runs.scaling,
    "large": large.large,
    "summarise": large.summarise,
    "floors": floors.floors,
    "profiles": profiles.profiles,
}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option("--trial", is_flag=True, help="Tiny sizes, to see that it runs. Nothing is kept.")
def main(parts: tuple[str, ...], trial: bool) -> None:
    """Run the named parts, or all. Their figures go to benchmarks/results/ and docs/."""
    warnings.simplefilter("ignore", simstudy.ResamplingWarning)
    with tempfile.TemporaryDirectory() as scratch:
        effort = Effort(trial, Path(scratch), Path(scratch) if trial else RESULTS)
        write_atomically(effort.results / "machine.txt", machine())
        if not trial:
            page.fill("machine", ". ".join(machine().splitlines()) + ".")
        for name in parts or PARTS:
            _run(name, effort)


def _run(name: str, effort: Effort) -> None:
    began = time.perf_counter()
    try:
        with threadpool_limits(1):
            found = list(PARTS[name](effort))
    except Unavailable as reason:
        click.echo(f"\n{name} is left as it was: {reason}")
        return
    rows = [
        [as_text(float(f"{cell:.4g}") if isinstance(cell, float) else cell) for cell in row]
        for row in found
    ]
    write_atomically(effort.results / f"{name}.csv", csv_text(rows))
    if not effort.is_trial:
        page.fill(name, page.as_markdown(found))
    click.echo(f"\n{name} ({time.perf_counter() - began:.0f} s)\n{align(rows)}")


if __name__ == "__main__":
    main()
