"""The commands that write a folder."""

from functools import partial
from typing import TYPE_CHECKING, Annotated

from typer import Option

from prandial.cli.cohort import Input, Jobs, OutFolder, for_everyone, joined
from prandial.cli.output import progress_bars, save
from prandial.cli.reading import reads_files
from prandial.errors import InputError

if TYPE_CHECKING:
    from prandial.formats.options import Options


@reads_files
def report(source: Input, options: "Options", out: OutFolder, jobs: Jobs = None) -> None:
    """Write a cohort page, and a page for each participant."""
    from prandial.inputs import members_in
    from prandial.report import write_report

    members = members_in(source, options)
    with progress_bars("Participants", fleeting=True) as (bar,):
        index = write_report(members, out, jobs, bar)
    print(index)


@reads_files
def export(
    source: Input,
    options: "Options",
    out: OutFolder,
    layout: Annotated[
        str, Option(metavar="NAME", help="folders, or iglu for one table of `id,time,gl`.")
    ] = "folders",
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace the files of an earlier export.")
    ] = False,
    jobs: Jobs = None,
) -> None:
    """Write a cohort folder of CSV files."""
    from prandial.formats import iglu
    from prandial.formats.csv_out import csv_text
    from prandial.formats.folder import write_participant

    if layout == "iglu":
        if (path := out / iglu.FILE_NAME).exists() and not overwrite:
            raise InputError(f"{path} is there already. Give --overwrite, or another folder")
        tables = for_everyone(source, options, jobs, iglu.iglu_table)
        save(csv_text(joined(tables.results.values())), path, source)
        failures = tables.failures
    elif layout == "folders":
        work = partial(write_participant, cohort=out, overwrite=overwrite)
        folders = for_everyone(source, options, jobs, work)
        print(*folders.results.values(), sep="\n")
        failures = folders.failures
    else:
        raise InputError(f"unknown layout {layout!r}: choose folders or iglu")
    # A script must not take a partial copy for a whole one.
    if lost := [who for who, error in failures.items() if isinstance(error, InputError)]:
        raise InputError(f"the export lacks {', '.join(lost)}: the warnings say why")
