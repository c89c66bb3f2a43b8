"""The commands that work from saved results: tables, report and export."""

import os
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import click

from simstudy.errors import RunError

if TYPE_CHECKING:
    from simstudy.analysis.results import Results


def _results(folder: Path) -> "Results":
    from simstudy.report.folder import current_results

    results = current_results(folder)
    if not results.manifest.finished:
        click.echo(f"Warning: the run in {folder} is unfinished, and is marked so.", err=True)
    return results


def _studies(folders: tuple[Path, ...]) -> dict[Path, "Results"]:
    """Read the studies in these folders, or those within a single folder that holds several."""
    from simstudy.analysis.manifest import MANIFEST
    from simstudy.papers import place_among_papers

    # results/* also matches the pages that an earlier report wrote there.
    folders = tuple(folder for folder in folders if not folder.is_file()) or folders
    if len(folders) == 1 and not (folders[0] / MANIFEST).exists():
        within = sorted(manifest.parent for manifest in folders[0].glob(f"*/{MANIFEST}"))
        folders = tuple(sorted(within, key=lambda path: place_among_papers(path.name))) or folders
    return {folder: _results(folder) for folder in folders}


@click.command()
@click.argument("folders", nargs=-1, required=True, type=Path, metavar="DIR...")
@click.option(
    "--format",
    "form",
    type=click.Choice(["csv", "markdown", "latex"], case_sensitive=False),
    help="By default csv.",
)
@click.option("--table", "wanted", multiple=True, metavar="NAME", help="By default, every table.")
@click.option(
    "--document", type=Path, metavar="FILE", help="Gather the tables in one LaTeX document instead."
)
def tables(
    folders: tuple[Path, ...], form: str | None, wanted: tuple[str, ...], document: Path | None
) -> None:
    """Write each study's tables again into DIR/tables, without simulating."""
    from simstudy.report.folder import tables_named, write_document, write_tables

    if document and form not in (None, "latex"):
        raise click.UsageError("--document writes LaTeX; leave out --format")
    studies = _studies(folders)
    chosen = tables_named(list(studies.values()), wanted)
    if document:
        write_document([table for own in chosen for table in own], document)
        click.echo(document)
        return
    for folder, own in zip(studies, chosen, strict=True):
        for path in write_tables(own, folder, form or "csv"):
            click.echo(path)


@click.command()
@click.argument("folders", nargs=-1, required=True, type=Path, metavar="DIR...")
@click.option(
    "--readme", is_flag=True, help="Also write the scorecard and main figures as README.md."
)
def report(folders: tuple[Path, ...], readme: bool) -> None:
    """Draw the figures, and write one HTML page: into DIR, or the parent of several."""
    from simstudy.report.page import PAGES, write_report

    with warnings.catch_warnings(record=True) as caught:
        paths = write_report(_studies(folders), PAGES if readme else PAGES[:1])
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        click.echo(f"Warning: {message}", err=True)
    for path in paths:
        click.echo(path)


@click.command()
@click.argument("folder", type=Path, metavar="DIR")
def export(folder: Path) -> None:
    """Print every saved replicate as tidy CSV, for R or pandas."""
    from simstudy.analysis.export import Export
    from simstudy.engine.store import Store

    for text in Export(Store(folder)).csv():
        _print_whole(text.encode())


def _print_whole(content: bytes) -> None:
    """Print all of it, or raise an error. An unbuffered stream may take only a part."""
    stream, rest = sys.stdout.buffer, memoryview(content)
    try:
        while rest:
            rest = rest[stream.write(rest) or 0 :]
        stream.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        # Python would try the buffer again as it exits, and then end with another status.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise RunError(f"the output is cut short ({error.strerror}); make room for it") from None
