"""Scores detections against a diary.

- Entries within 30 minutes of an occasion's first entry belong to that occasion.
- An occasion is a meal if it has at least 20 g, or an unknown size, and the sensor gave 70 % of
  its readings from 30 minutes before to 120 after. Other occasions are neutral: a miss costs
  nothing, and one detection of each is ignored.
- Matching is one to one, the closest pair first, and meals go before neutral occasions.
- Counts are pooled over participants. Days of wear are readings times their usual spacing.

Times are steady seconds, so a change of the clocks does not stretch a window.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from prandial.clock import DAY_S, Seconds, seconds
from prandial.errors import InputError
from prandial.recording import Recording
from prandial.trace import Floats

OFFLINE_WINDOW_MIN = (-60, 60)  # for `time`, from the meal
LIVE_WINDOW_MIN = (0, 120)  # for `detected_at`
MEAL_G = 20.0

_OCCASION_S = 30 * 60
_BEFORE_S, _AFTER_S = 30 * 60, 120 * 60
_COVERED_SHARE = 0.7
_CLOCK_HOURS = (8.0, 12.5, 18.5)


@dataclass(frozen=True, eq=False)
class Diary:
    times: Seconds
    carbs_g: Floats  # NaN where unknown
    covered: NDArray[np.bool_]  # whether there is enough glucose to show the entry
    days: float  # of wear


@dataclass(frozen=True, eq=False)
class Truth:
    meals: Seconds
    neutral: Seconds
    days: float


@dataclass(frozen=True)
class Score:
    """A figure with nothing to rest on is NaN."""

    meals: int
    false: int
    days: float
    offsets_min: tuple[float, ...]  # detection minus meal, for each meal found

    @property
    def found(self) -> int:
        return len(self.offsets_min)

    @property
    def sensitivity(self) -> float:
        return _ratio(self.found, self.meals)

    @property
    def precision(self) -> float:
        return _ratio(self.found, self.found + self.false)

    @property
    def f1(self) -> float:
        return _ratio(2 * self.found, self.meals + self.found + self.false)

    @property
    def false_per_day(self) -> float:
        return _ratio(self.false, self.days)

    @property
    def mean_abs_minutes(self) -> float:
        return _ratio(sum(map(abs, self.offsets_min)), self.found)

    @property
    def median_minutes(self) -> float:
        return float(np.median(self.offsets_min)) if self.found else np.nan


def score(recording: Recording, detections: pd.DataFrame, *, live: bool = False) -> Score:
    """Score one participant's table from `detect`."""
    times = detections["detected_at" if live else "time"]
    if times.isna().any():
        raise InputError(
            f"{recording.participant}: a detection has no `{times.name}`. "
            "A method that needs the whole record cannot be scored live"
        )
    return score_times(truth_of(recording), seconds(times), live=live)


def score_times(truth: Truth, found: Seconds, *, live: bool = False) -> Score:
    offsets, false = verdicts(truth, found, LIVE_WINDOW_MIN if live else OFFLINE_WINDOW_MIN)
    return Score(len(offsets), len(false), truth.days, tuple(offsets[~np.isnan(offsets)].tolist()))


def verdicts(truth: Truth, found: Seconds, window_min: tuple[int, int]) -> tuple[Floats, Seconds]:
    """The minutes from each meal to its detection, NaN for a miss; and the false detections."""
    offsets, unmatched = _match(truth.meals, np.sort(found), window_min)
    return offsets, _match(truth.neutral, unmatched, window_min)[1]


def pooled(scores: Iterable[Score]) -> Score:
    parts = list(scores)
    return Score(
        sum(part.meals for part in parts),
        sum(part.false for part in parts),
        sum(part.days for part in parts),
        tuple(offset for part in parts for offset in part.offsets_min),
    )


def truth_of(recording: Recording) -> Truth:
    return occasions_of(diary_of(recording))


def diary_of(recording: Recording, start_s: float = -np.inf) -> Diary:
    readings = recording.trace.seconds[recording.trace.seconds >= start_s]
    spacing_s = float(np.median(np.diff(readings))) if len(readings) > 1 else 0.0
    meals = recording.meals[seconds(recording.meals["time"]) >= start_s]
    times = seconds(meals["time"])
    first = np.searchsorted(readings, times - _BEFORE_S)
    seen = np.searchsorted(readings, times + _AFTER_S, "right") - first
    covered = seen * spacing_s >= _COVERED_SHARE * (_BEFORE_S + _AFTER_S)
    grams = meals["carbs_g"].to_numpy(np.float64)
    return Diary(times, grams, covered, len(readings) * spacing_s / DAY_S)


def occasions_of(diary: Diary) -> Truth:
    firsts: list[int] = []
    for index, time in enumerate(diary.times):
        if not firsts or time - diary.times[firsts[-1]] > _OCCASION_S:
            firsts.append(index)
    where = np.array(firsts, np.intp)
    is_meal = diary.covered[where] & ~(np.add.reduceat(diary.carbs_g, where) < MEAL_G)
    return Truth(diary.times[where][is_meal], diary.times[where][~is_meal], diary.days)


def clock_control(recording: Recording) -> Seconds:
    """The control to beat: 08:00, 12:30 and 18:30, outside the gaps."""
    hours = np.array(_CLOCK_HOURS)
    guesses = [np.empty(0, np.int64)]
    for stretch in recording.trace.stretches():
        minutes = np.arange(-(-stretch.seconds[0] // 60) * 60, stretch.seconds[-1] + 1, 60)
        guesses.append(minutes[np.isin(stretch.clock.local(minutes) % DAY_S, hours * 3600)])
    return np.concatenate(guesses)


def _match(events: Seconds, found: Seconds, window_min: tuple[int, int]) -> tuple[Floats, Seconds]:
    """Each event's offset in minutes, or NaN; and the detections left without an event."""
    firsts = np.searchsorted(found, events + 60 * window_min[0])
    ends = np.searchsorted(found, events + 60 * window_min[1], "right")
    candidates = [
        (int(found[detection] - time), event, detection)
        for event, time in enumerate(events)
        for detection in range(firsts[event], ends[event])
    ]
    event_free, detection_free = np.ones(len(events), bool), np.ones(len(found), bool)
    offsets = np.full(len(events), np.nan)
    # The sort is stable, so the earlier event, then the earlier detection, wins a tie.
    for offset, event, detection in sorted(candidates, key=lambda pair: abs(pair[0])):
        if event_free[event] and detection_free[detection]:
            event_free[event] = detection_free[detection] = False
            offsets[event] = offset / 60
    return offsets, found[detection_free]


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else np.nan
