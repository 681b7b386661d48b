"""The commands that read recordings."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

from typer import Argument, Option

from prandial.cli.output import progress_bars, save, say, show_table
from prandial.errors import InputError, UnfitDataError, warn

if TYPE_CHECKING:
    import pandas as pd

    from prandial.recording import Recording

T = TypeVar("T")
Input = Annotated[
    Path, Argument(metavar="INPUT", help="A participant folder, a cohort folder or a study.")
]
OutCsv = Annotated[Path | None, Option(metavar="CSV", help="Write to this file.")]
OutFolder = Annotated[Path, Option(metavar="DIR", help="The folder to write into.")]
Model = Annotated[
    Path | None, Option(metavar="FILE", help="A model from `train`, in place of the shipped one.")
]


def _for_everyone(source: Path, work: "Callable[[Recording], T]") -> list[T]:
    """Someone whose data does not suit the method is named and passed over."""
    from prandial.inputs import read_all

    results, unfit = [], []
    for recording in read_all(source):
        try:
            results.append(work(recording))
        except UnfitDataError as error:
            unfit.append(error)
    if not results:
        others = f" (and {len(unfit) - 1} more participants are unfit)" if len(unfit) > 1 else ""
        raise InputError(f"{unfit[0]}{others}" if unfit else f"{source} holds no participant")
    for reason in unfit:
        warn(str(reason))
    return results


def _joined(tables: "list[pd.DataFrame]") -> "pd.DataFrame":
    import pandas as pd

    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)


def detect(
    source: Input,
    method: Annotated[str | None, Option(metavar="NAME", help="dtw, grid or std-window.")] = None,
    settings: Annotated[
        str | None, Option(metavar="NAME", help="Named settings; the default is the paper's.")
    ] = None,
    learn_days: Annotated[
        int | None, Option(metavar="N", min=1, help="Learn from the diary's first N days.")
    ] = None,
    model: Model = None,
    out: OutCsv = None,
) -> None:
    """Find meals from glucose alone."""
    from prandial import detectors

    name = method or detectors.DEFAULT_METHOD
    detectors.method_named(name)

    def find(recording: "Recording") -> "pd.DataFrame":
        return detectors.detect(
            recording, name, settings=settings, learn_days=learn_days, model=model
        )

    show_table(_joined(_for_everyone(source, find)), out)


def timing(
    source: Input,
    settings: Annotated[
        str | None, Option(metavar="NAME", help="Named rates: fitted (the default) or published.")
    ] = None,
    model: Model = None,
    out: OutCsv = None,
) -> None:
    """Estimate when each bolused meal was eaten."""
    from prandial.analysis.timing import meal_times

    tables = _for_everyone(source, lambda one: meal_times(one, settings=settings, model=model))
    show_table(_joined(tables), out)


def report(source: Input, out: OutFolder) -> None:
    """Write a cohort page, and a page for each participant."""
    from prandial.inputs import read_all
    from prandial.report import write_report

    print(write_report(read_all(source), out, lambda who: say(f"Wrote the page of {who}")))


def export(
    source: Input,
    out: OutFolder,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace the files of an earlier export.")
    ] = False,
) -> None:
    """Write a cohort folder of CSV files."""
    from prandial.formats.folder import write_participant

    _for_everyone(source, lambda one: print(write_participant(one, out, overwrite=overwrite)))


def train(
    method: Annotated[str, Argument(metavar="METHOD", help="dtw or timing.")],
    source: Input,
    out: Annotated[Path, Option(metavar="FILE", help="The model file to write (JSON).")],
) -> None:
    """Fit a method to the diaries of a cohort, for use with --model."""
    from prandial.inputs import read_all

    if method == "dtw":
        from prandial.detectors import dtw

        model = dtw.train(read_all(source))
    elif method == "timing":
        from prandial.analysis import timing

        with progress_bars("Searching the rates") as (bar,):
            model = timing.train(read_all(source), progress=bar)
    else:
        raise InputError(f"{method!r} cannot be trained: choose dtw or timing")
    save(model, out)
