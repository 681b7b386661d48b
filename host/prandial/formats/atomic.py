"""Replacing the files of a folder, so that none is ever half written."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path


def replace_files(folder: Path, texts: Mapping[str, str], stale: Iterable[Path] = ()) -> None:
    """Write each text under its name, in order. A full disk leaves the old files as they were."""
    staged = {name: folder / f".{name}.{os.getpid()}.part" for name in texts}
    try:
        for name, part in staged.items():
            with part.open("w", encoding="utf-8", newline="") as file:
                file.write(texts[name])
                file.flush()
                os.fsync(file.fileno())
        for path in stale:
            path.unlink()
        for name, part in staged.items():
            part.replace(folder / name)
    finally:
        for part in staged.values():
            part.unlink(missing_ok=True)
