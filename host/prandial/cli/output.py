"""Results go to standard output; progress and warnings go to standard error."""

import csv
import io
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from prandial.errors import InputError
from prandial.progress import Progress

if TYPE_CHECKING:
    import pandas as pd


def say(message: str) -> None:
    print(message, file=sys.stderr)


def show_warning(message: Warning | str, *_where: object, **_more: object) -> None:
    say(f"Warning: {message}")


@contextmanager
def progress_bars(*labels: str, fleeting: bool = False) -> Iterator[list[Progress]]:
    """A bar for each label, which appears when its work begins. Fleeting ones leave no trace."""
    from rich.console import Console
    from rich.progress import Progress as Bars

    bars = Bars(console=Console(stderr=True), redirect_stdout=False, transient=fleeting)

    def bar(label: str) -> Progress:
        task = bars.add_task(label, visible=False)

        def update(done: int, total: int) -> None:
            if not fleeting or (total > 1 and bars.console.is_interactive):
                bars.update(task, completed=done, total=total, visible=True)
                bars.start()

        return update

    try:
        yield [bar(label) for label in labels]
    finally:
        if bars.live.is_started:
            bars.stop()


def save(text: str, path: Path, source: Path | None = None) -> None:
    from prandial.formats.atomic import replace_files
    from prandial.formats.folder import is_data_file
    from prandial.study.database import FILE_NAME

    is_source = source and path.is_file() and source.exists() and path.samefile(source)
    if is_source or any(
        is_data_file(one) or one.name == FILE_NAME for one in (path, path.resolve())
    ):
        raise InputError(f"{path} is where data is read from: write to another name")
    try:
        if path.exists() and not path.is_file():  # a device or a pipe must not be replaced
            path.write_text(text, encoding="utf-8", newline="")
        else:
            target = path.resolve()
            target.parent.mkdir(parents=True, exist_ok=True)
            replace_files(target.parent, {target.name: text})
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}") from None
    say(f"Wrote {path}")


def refuse_overwriting(read: Iterable[Path | None], written: Iterable[Path | None]) -> None:
    taken = {path.resolve(): "is where detections are read from" for path in read if path}
    for path in filter(None, written):
        if path.resolve() in taken:
            raise InputError(f"{path} {taken[path.resolve()]}: write to another name")
        taken[path.resolve()] = "is given for two results"


def show_table(table: "pd.DataFrame", out: Path | None = None, source: Path | None = None) -> None:
    """CSV into a file or a pipe, and a table on a terminal."""
    from prandial.formats.csv_out import csv_text

    text = csv_text(table)
    if out:
        save(text, out, source)
    elif sys.stdout.isatty():
        header, *rows = csv.reader(io.StringIO(text))
        draw(header, rows)
    else:
        sys.stdout.buffer.write(text.encode())
        sys.stdout.flush()


def draw(header: list[str], rows: list[list[str]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(*header, box=box.SIMPLE_HEAD, padding=0, show_edge=False)
    for row in rows:
        table.add_row(*map(Text, row))  # Text, so that no ID is taken for markup
    # A line that is too long for the terminal wraps as a whole, and no number is cut in two.
    Console(width=10_000).print(table)
