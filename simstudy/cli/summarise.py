"""The command for replicates that were made elsewhere."""

import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from simstudy.cli.published import published_options
from simstudy.errors import RunError

_Command = TypeVar("_Command", bound=Callable[..., Any])


def _column(name: str, holds: str) -> Callable[[_Command], _Command]:
    """Return the flag for a column. It gathers all its values, so that a second is refused."""
    about = f"{holds}; by default '{name}'."
    return click.option(f"--{name}", multiple=True, metavar="COLUMN", help=about)


def _reference(_: Any, __: Any, given: tuple[str, ...]) -> dict[str, str] | None:
    values: dict[str, str] = {}
    for pair in given:
        column, value = pair.split("=", 1) if "=" in pair else ("method", pair)
        if values.setdefault(column, value) != value:
            raise click.BadParameter(f"there is one reference, but {column} is given twice")
    return values or None


def _command(files: tuple[Path, ...]) -> str:
    """Return the command as it was given, without the paths of one machine."""
    context = click.get_current_context()
    words = ["simstudy", "summarise", *(file.name for file in files)]
    for option in context.command.params:
        name, value = str(option.name), context.params[str(option.name)]
        is_given = context.get_parameter_source(name) == click.core.ParameterSource.COMMANDLINE
        if not is_given or name in ("files", "out"):
            continue
        if isinstance(value, bool):
            words += option.opts if value else option.secondary_opts
            continue
        if isinstance(value, dict):
            value = tuple(f"{column}={one}" for column, one in value.items())
        for one in value if isinstance(value, tuple) else [value]:
            words += [option.opts[0], one.name if isinstance(one, Path) else str(one)]
    return shlex.join(words)


@click.command()
@click.argument("files", nargs=-1, required=True, type=Path, metavar="FILE...")
@click.option("--by", multiple=True, metavar="COLUMN", help="A column that tells the cells apart.")
@_column("replicate", "The sample's number, which pairs the methods")
@_column("estimate", "The estimates")
@_column("se", "Their standard errors")
@_column("df", "Their degrees of freedom")
@_column("low", "The intervals' lower ends")
@_column("high", "Their upper ends")
@_column("p", "The p-values")
@click.option(
    "--theta", multiple=True, metavar="NUMBER|COLUMN", help="The true value; by default 'theta'."
)
@click.option(
    "--level", type=float, multiple=True, help="Of the intervals; by default a column's, or 0.95."
)
@click.option(
    "--measure",
    "measures",
    multiple=True,
    metavar="NAME",
    help="A measure, a column to average, or my_file.py:my_function. By default the usual ones.",
)
@click.option(
    "--reference",
    multiple=True,
    callback=_reference,
    metavar="COLUMN=VALUE",
    help="The method that paired measures compare with.",
)
@click.option("--in-common", is_flag=True, help="Use only replicates that every method has.")
@click.option("--mean-over-components", is_flag=True, help="Add each measure's mean over them.")
@click.option(
    "--layout",
    type=Path,
    metavar="FILE.yaml",
    help="Take title, tables, figures, display and claims from this file.",
)
@published_options
@click.option("--out", type=Path, metavar="DIR", help="By default results/<the file's stem>.")
@click.option("--separator", help="Between columns; detected by default.")
@click.option("--decimal", help="The decimal mark; detected by default.")
@click.option("--header/--no-header", default=None, help="Whether the first row holds names.")
@click.option("--encoding", help="Detected by default.")
@click.option("--sheet", help="Of a workbook or R workspace: a name, or a number from 1.")
def summarise(files: tuple[Path, ...], out: Path | None, **options: Any) -> None:
    """Measure replicates from R, Stata or a loop. FILE has a row for each; - is standard input.

    Several files are one table, whose column 'file' holds each one's stem. If each method has its
    own columns, give patterns such as --estimate 'b_*': what * matches is the method.

    It writes a folder like that of a study, for 'simstudy tables' and 'simstudy report'.
    """
    from simstudy.analysis import imported
    from simstudy.data import Selection
    from simstudy.engine.store import Store
    from simstudy.report.folder import check_folder, write_results
    from simstudy.report.terminal import closing_words

    def say(message: str) -> None:
        click.echo(message, file=sys.stderr)

    form = ("separator", "decimal", "header", "encoding", "sheet")
    selection = Selection(**{name: options.pop(name) for name in form})
    request = imported.Request.of(**options)
    out = out or Path("results", imported.name_of(files))
    imported.check_out(out)
    source = imported.read_source(files, selection, request)
    results, account = imported.summarise_source(source, request, _command(files))
    check_folder(Store(out), results.manifest)
    write_results(results, out, say)
    click.echo(closing_words(out, results))
    say("\n".join(account))
    for note in results.manifest.notes:
        say(f"Note: {note}")
    if results.failure:
        raise RunError(results.failure)
