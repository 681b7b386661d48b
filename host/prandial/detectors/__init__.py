"""The table of methods, and the one way to run them."""

from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd

from prandial.clock import DAY_S, seconds
from prandial.detectors.interface import Lesson, Method, Request
from prandial.errors import InputError, UnfitDataError
from prandial.recording import Recording

# Each module holds a `METHOD`, and is imported only when it is asked for.
METHODS = {
    "dtw": "prandial.detectors.dtw",
    "grid": "prandial.detectors.grid",
    "std-window": "prandial.detectors.std_window",
}
DEFAULT_METHOD = "dtw"


def method_named(name: str) -> Method:
    if name not in METHODS:
        raise InputError(f"unknown method {name!r}: choose one of {', '.join(METHODS)}")
    method: Method = import_module(METHODS[name]).METHOD
    return method


def lesson_from(recording: Recording, days: int | None = None) -> Lesson:
    """The glucose and diary of a recording's first days, or of all of it."""
    trace, meals = recording.trace, seconds(recording.meals["time"])
    end = np.inf if days is None or not len(trace) else trace.seconds[0] + days * DAY_S
    carbs = recording.meals["carbs_g"].to_numpy(np.float64)
    return Lesson(trace[trace.seconds < end], meals[meals < end], carbs[meals < end])


def detect(
    recording: Recording,
    method: str = DEFAULT_METHOD,
    *,
    settings: str | None = None,
    learn_days: int | None = None,
    model: str | Path | None = None,
) -> pd.DataFrame:
    """Find meals: `participant, time, detected_at, method, score, carbs_g`, in time order.

    The diary is read only with `learn_days`, and then only its first days.
    """
    chosen = method_named(method)
    settings = settings or next(iter(chosen.settings))
    if settings not in chosen.settings:
        raise InputError(
            f"{method} has no settings named {settings!r}: "
            f"choose one of {', '.join(chosen.settings)}"
        )
    if not chosen.learns and (learn_days is not None or model is not None):
        raise InputError(f"{method} learns nothing: leave out --learn-days and --model")
    lesson = None if learn_days is None else lesson_from(recording, learn_days)
    if lesson and not len(lesson.meal_seconds):
        raise UnfitDataError(
            f"{recording.participant}: the diary has no meal in the first {learn_days} days to "
            "learn from. Raise --learn-days, or leave it out"
        )
    path = None if model is None else Path(model)
    found = chosen.find(Request(recording.participant, recording.trace, settings, lesson, path))

    clock = recording.clock
    table = pd.DataFrame({"participant": recording.participant, "time": clock.times(found.time)})
    if found.detected_at is None:
        table["detected_at"] = pd.Series(pd.NaT, table.index, table["time"].dtype)
    else:
        table["detected_at"] = clock.times(found.detected_at)
    table["method"] = method
    table["score"] = np.nan if found.score is None else found.score
    table["carbs_g"] = np.nan if found.carbs_g is None else found.carbs_g
    return table
