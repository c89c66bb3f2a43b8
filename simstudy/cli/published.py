"""The flags that name a file of printed numbers and say how to read it."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

_Command = TypeVar("_Command", bound=Callable[..., Any])


def _names_by_heading(_: Any, __: Any, pairs: tuple[str, ...]) -> dict[str, str]:
    names: dict[str, str] = {}
    for pair in pairs:
        heading, _, name = map(str.strip, pair.rpartition("="))
        if not heading or not name:
            raise click.BadParameter("write it as HEADING=NAME, such as CP=coverage")
        if names.setdefault(heading, name) != name:
            raise click.BadParameter(f"{heading!r} is given twice; keep one")
    return names


def published_options(command: _Command) -> _Command:
    """Add --published, --published-replicates and --published-column to a command."""
    file = click.option(
        "--published", type=Path, metavar="FILE", help="A table of printed numbers to compare with."
    )
    replicates = click.option(
        "--published-replicates",
        metavar="N",
        help="The paper's replicates, if the table lacks them.",
    )
    columns = click.option(
        "--published-column",
        "published_columns",
        multiple=True,
        callback=_names_by_heading,
        metavar="HEADING=NAME",
        help="The measure or column that a heading of the table stands for.",
    )
    return file(replicates(columns(command)))
