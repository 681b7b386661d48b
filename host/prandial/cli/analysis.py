"""The commands that read recordings."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

from typer import Argument, Option

from prandial.cli.output import progress_bars, save, say, show_table
from prandial.cli.reading import reads_files
from prandial.errors import InputError, UnfitDataError, warn

if TYPE_CHECKING:
    import pandas as pd

    from prandial.formats.options import Options
    from prandial.recording import Recording

T = TypeVar("T")
Input = Annotated[
    Path,
    Argument(metavar="INPUT", help="An exported file, a participant or cohort folder, or a study."),
]
OutCsv = Annotated[Path | None, Option(metavar="CSV", help="Write to this file.")]
OutFolder = Annotated[Path, Option(metavar="DIR", help="The folder to write into.")]
Model = Annotated[
    Path | None, Option(metavar="FILE", help="A model from `train`, in place of the shipped one.")
]


def _for_everyone(source: Path, options: "Options", work: "Callable[[Recording], T]") -> list[T]:
    """Someone whose data does not suit the method is named and passed over."""
    from prandial.inputs import recordings_in

    results, unfit = [], []
    for recording in recordings_in(source, options):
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


@reads_files
def detect(
    source: Input,
    options: "Options",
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
        if recording.glucose.empty:
            raise UnfitDataError(
                f"{recording.participant} has no glucose readings. `prandial inspect` says what "
                "a file holds, and `prandial import` puts several together"
            )
        return detectors.detect(
            recording, name, settings=settings, learn_days=learn_days, model=model
        )

    show_table(_joined(_for_everyone(source, options, find)), out, source)


@reads_files
def timing(
    source: Input,
    options: "Options",
    settings: Annotated[
        str | None, Option(metavar="NAME", help="Named rates: fitted (the default) or published.")
    ] = None,
    model: Model = None,
    out: OutCsv = None,
) -> None:
    """Estimate when each bolused meal was eaten."""
    from prandial.analysis.timing import meal_times

    tables = _for_everyone(
        source, options, lambda one: meal_times(one, settings=settings, model=model)
    )
    show_table(_joined(tables), out, source)


@reads_files
def report(source: Input, options: "Options", out: OutFolder) -> None:
    """Write a cohort page, and a page for each participant."""
    from prandial.inputs import recordings_in
    from prandial.report import write_report

    print(
        write_report(
            recordings_in(source, options), out, lambda who: say(f"Wrote the page of {who}")
        )
    )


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
) -> None:
    """Write a cohort folder of CSV files."""
    from prandial.formats import iglu
    from prandial.formats.csv_out import csv_text
    from prandial.formats.folder import write_participant

    if layout == "iglu":
        if (path := out / iglu.FILE_NAME).exists() and not overwrite:
            raise InputError(f"{path} is there already. Give --overwrite, or another folder")
        save(csv_text(_joined(_for_everyone(source, options, iglu.iglu_table))), path, source)
        return
    if layout != "folders":
        raise InputError(f"unknown layout {layout!r}: choose folders or iglu")
    _for_everyone(
        source, options, lambda one: print(write_participant(one, out, overwrite=overwrite))
    )


@reads_files
def train(
    method: Annotated[str, Argument(metavar="METHOD", help="dtw or timing.")],
    source: Input,
    options: "Options",
    out: Annotated[Path, Option(metavar="FILE", help="The model file to write (JSON).")],
) -> None:
    """Fit a method to the diaries of a cohort, for use with --model."""
    from prandial.inputs import recordings_in

    if method == "dtw":
        from prandial.detectors import dtw

        model = dtw.train(recordings_in(source, options))
    elif method == "timing":
        from prandial.analysis import timing

        with progress_bars("Searching the rates") as (bar,):
            model = timing.train(recordings_in(source, options), progress=bar)
    else:
        raise InputError(f"{method!r} cannot be trained: choose dtw or timing")
    save(model, out, source)
