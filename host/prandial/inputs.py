"""Reads whatever a command's INPUT may be: a participant folder, a cohort folder or a study."""

from collections.abc import Iterator
from pathlib import Path

from prandial.errors import InputError
from prandial.formats.folder import read_cohort
from prandial.recording import Recording
from prandial.study.database import FILE_NAME
from prandial.study.store import Study, is_study


def read_all(path: str | Path) -> Iterator[Recording]:
    """Each participant in turn, so that only one is in memory."""
    path = Path(path)
    if is_study(path) or path.name == FILE_NAME:
        return Study(path).recordings()
    return read_cohort(path)


def read(path: str | Path) -> Recording:
    """The one participant that `path` holds."""
    recordings = read_all(path)
    first = next(recordings, None)
    if first is None or next(recordings, None) is not None:
        count = "several participants: name one's folder" if first else "no participant"
        raise InputError(f"{path} holds {count}")
    return first
