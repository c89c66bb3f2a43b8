"""The command line. Commands import what they need when they run, so that help is quick."""

import atexit
import gc
import io
import os
import sys
from typing import Any

import click

from simstudy import __version__
from simstudy.cli import ci, outputs, start, studies, summarise
from simstudy.errors import InputError, RunError


class _Commands(click.Group):
    """Turns errors into one message and an exit status."""

    def get_command(self, context: click.Context, name: str) -> click.Command | None:
        return super().get_command(context, "summarise" if name == "summarize" else name)

    def invoke(self, context: click.Context) -> Any:
        try:
            return super().invoke(context)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            message, status = "", 1
        except InputError as error:
            message, status = f"Error: {error}", 2
        except (RunError, OSError, MemoryError) as error:
            message, status = f"Error: {str(error) or 'out of memory'}", 1
        except studies.Terminated:
            message, status = "Terminated.", 143
        except KeyboardInterrupt:
            message, status = "Interrupted.", 130
        if status != 2 and context.meta.get(studies.RUNNING):
            message += "\nFinished replicates are saved: the same command goes on from them."
        click.echo(message, err=True)
        raise click.exceptions.Exit(status)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="simstudy")
def main() -> None:
    """Run simulation studies of statistical methods, and find intervals for your own data."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a title may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    if "numpy" not in sys.modules:  # so the process is ours alone
        # The libraries bring many lasting objects, and searching them slows a short command.
        gc.set_threshold(20_000)
        atexit.register(gc.freeze)


for _command in (
    studies.run,
    studies.reproduce,
    studies.replay,
    outputs.tables,
    outputs.report,
    outputs.export,
    summarise.summarise,
    ci.ci,
    start.list_,
    start.init,
    start.schema,
):
    main.add_command(_command)
