"""Refusals and warnings. Each message names the cause and, where there is one, the remedy."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collector: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


class PrandialError(Exception):
    """Something that the user can put right. The command line prints it with no traceback."""


class InputError(PrandialError):
    """A file, folder, table or option is missing or malformed."""


class UnfitDataError(PrandialError):
    """A recording is well formed, but lacks what a method needs."""


class StudyError(PrandialError):
    """A study cannot be opened or changed."""


class BridgeError(PrandialError):
    """A bridge cannot be reached, or refuses."""


class PrandialWarning(UserWarning):
    """A result rests on an assumption, or leaves something out."""


def warn(message: str) -> None:
    if (collector := _collector.get()) is None:
        warnings.warn(message, PrandialWarning, stacklevel=3)
    else:
        collector.append(message)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """This thread's alone, which `warnings.catch_warnings` cannot do."""
    messages: list[str] = []
    token = _collector.set(messages)
    try:
        yield messages
    finally:
        _collector.reset(token)
