"""The command line: arguments and printing. Commands import what they need when they run."""

import os
import sys
import warnings
from typing import Annotated

import typer

from prandial.cli import (
    analysis,
    audit,
    bridge,
    configure,
    evaluate,
    files,
    flash,
    replay,
    routine,
    simulate,
    writing,
)
from prandial.cli.output import say, show_warning
from prandial.errors import PrandialError, PrandialWarning

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    replay.demo,
    replay.replay,
    flash.flash,
    bridge.pair,
    configure.configure,
    bridge.status,
    bridge.sync,
    bridge.wipe,
):
    app.command(rich_help_panel="The bridge")(_command)
for _analysis in (
    files.inspect,
    analysis.detect,
    audit.audit,
    analysis.timing,
    analysis.habits,
    routine.routine,
    evaluate.evaluate,
    writing.report,
    writing.export,
    analysis.train,
):
    app.command(rich_help_panel="The data")(_analysis)
for _simulation in (simulate.simulate, simulate.closed_loop):
    app.command(rich_help_panel="Virtual patients")(_simulation)
app.command("import", rich_help_panel="The data")(files.import_)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"prandial {version('prandial')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Find meals in continuous glucose monitor data. A research tool: it never advises a dose."""


def main(arguments: list[str] | None = None) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("always", PrandialWarning)
        warnings.showwarning = show_warning
        try:
            app(arguments, prog_name="prandial")
        except PrandialError as error:
            say(f"Error: {error}")
        except BrokenPipeError:  # as in `prandial detect ... | head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except OSError as error:
            where = f"{error.filename}: " if error.filename else ""
            say(f"Error: {where}{error.strerror or error}")
        sys.exit(1)
