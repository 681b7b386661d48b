"""Runs the methods on one participant, and keeps what they said beside what they found."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from prandial.analysis import timing
from prandial.detectors import detect, method_named
from prandial.errors import InputError, PrandialError, PrandialWarning, UnfitDataError
from prandial.recording import Recording

_METHOD = "dtw"
_TIMING_SETTINGS = "personal"


@dataclass(frozen=True, eq=False)
class Result:
    table: pd.DataFrame
    notes: tuple[str, ...] = ()  # the method's warnings
    refusal: str = ""  # why it could not run; the table is then empty


@dataclass(frozen=True, eq=False)
class Findings:
    recording: Recording
    meals: Result
    timing: Result


def findings_of(recording: Recording) -> Findings:
    if recording.usable_glucose.empty:
        refused = _refused("There are no glucose readings yet. Sync their bridge")
        return Findings(recording, refused, refused)
    return Findings(
        recording,
        meals=_attempt(lambda: detect(recording, _METHOD), UnfitDataError),
        # Timing raises InputError for one person's impossible value, such as a negative dose.
        timing=_attempt(
            lambda: timing.meal_times(recording, settings=_TIMING_SETTINGS),
            UnfitDataError,
            InputError,
        ),
    )


def settings_used() -> dict[str, tuple[str, str]]:
    """The name and the meaning of each method's settings."""
    return {
        "meals": next(iter(method_named(_METHOD).settings.items())),
        "timing": (_TIMING_SETTINGS, timing.SETTINGS[_TIMING_SETTINGS]),
    }


def _attempt(method: Callable[[], pd.DataFrame], *refusals: type[PrandialError]) -> Result:
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", PrandialWarning)
            table = method()
    except refusals as error:
        return _refused(str(error))
    notes = []
    for one in caught:
        if issubclass(one.category, PrandialWarning):
            notes.append(str(one.message))
        else:
            warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)
    return Result(table, tuple(dict.fromkeys(notes)))


def _refused(reason: str) -> Result:
    return Result(pd.DataFrame({"time": pd.Series([], dtype="datetime64[s]")}), refusal=reason)
