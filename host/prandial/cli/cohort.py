"""What the commands that go through a cohort share."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

from typer import Argument, Option

from prandial.cli.output import progress_bars, save, show_table

if TYPE_CHECKING:
    import pandas as pd

    from prandial.cohort import Outcome
    from prandial.evidence import Explained
    from prandial.formats.options import Options
    from prandial.recording import Recording

T = TypeVar("T")
Input = Annotated[
    Path,
    Argument(metavar="INPUT", help="An exported file, a participant or cohort folder, or a study."),
]
OutCsv = Annotated[Path | None, Option(metavar="CSV", help="Write to this file.")]
OutFolder = Annotated[Path, Option(metavar="DIR", help="The folder to write into.")]
EvidenceFolder = Annotated[
    Path | None, Option(metavar="DIR", help="Write the method's evidence here, as CSV files.")
]
Model = Annotated[
    Path | None, Option(metavar="FILE", help="A model from `train`, in place of the shipped one.")
]
Jobs = Annotated[
    int | None,
    Option(metavar="N", min=1, help="Participants at once; by default every core, if that pays."),
]


def for_everyone(
    source: Path, options: "Options", jobs: int | None, work: "Callable[[Recording], T]"
) -> "Outcome[T]":
    from prandial.cohort import for_each
    from prandial.errors import InputError
    from prandial.inputs import members_in

    if not (members := members_in(source, options)):
        raise InputError(f"{source} holds no participant")
    with progress_bars("Participants", fleeting=True) as (bar,):
        outcome = for_each(members, work, jobs, bar)
        outcome.reported()
    return outcome


def joined(tables: "Iterable[pd.DataFrame]") -> "pd.DataFrame":
    import pandas as pd

    parts = list(tables)
    return pd.concat([table for table in parts if len(table)] or parts[:1], ignore_index=True)


def show_explained(
    results: "Iterable[Explained]", out: Path | None, evidence: Path | None, source: Path
) -> None:
    from prandial.formats.csv_out import csv_text

    found = list(results)
    if evidence:
        for name in dict.fromkeys(name for one in found for name in one.evidence):
            table = joined(one.evidence[name] for one in found if name in one.evidence)
            save(
                csv_text(table.round(dict.fromkeys(table.select_dtypes(float), 6))),
                evidence / f"{name}.csv",
                source,
            )
    show_table(joined(one.table for one in found), out, source)
