"""What is drawn on a day besides the glucose: one lane of marks for each kind of event."""

from dataclasses import dataclass

import numpy as np

from prandial.clock import Seconds, seconds
from prandial.recording import Recording
from prandial.report import wording
from prandial.report.findings import Findings


@dataclass(frozen=True)
class Mark:
    shape: str  # a symbol of the page
    tip: str
    label: str = ""
    weight: float = 0.0  # where labels would overlap, the heaviest is printed


@dataclass(frozen=True, eq=False)
class Lane:
    name: str
    at: Seconds  # ascending
    marks: list[Mark]


def lanes_of(findings: Findings) -> dict[str, Lane]:
    """From the top down. A participant has only the lanes that hold something."""
    recording = findings.recording
    lanes = {
        "meal": _meals(findings),
        "alert": _alerts(recording),
        "answer": _answers(recording),
        "diary": _diary(recording),
        "timed": _timed(findings),
        "bolus": _boluses(recording),
    }
    return {key: lane for key, lane in lanes.items() if lane.marks}


def _meals(findings: Findings) -> Lane:
    at = seconds(findings.meals.table["time"])
    times = wording.times(at, findings.recording.clock)
    return Lane("DTW meal", at, [Mark("meal", f"{time} DTW meal", time[:5]) for time in times])


def _alerts(recording: Recording) -> Lane:
    table = recording.alerts
    at = seconds(table["time"])
    rows = zip(wording.times(at, recording.clock), table["detector"], table["outcome"], strict=True)
    marks = [
        Mark(
            {"alerted": "alerted", "stale": "stale"}.get(outcome, "merged"),
            f"{time} {detector}, {wording.outcome(outcome)}",
        )
        for time, detector, outcome in rows
    ]
    return Lane("Bridge", at, marks)


def _answers(recording: Recording) -> Lane:
    at = seconds(recording.answers["time"])
    rows = zip(wording.times(at, recording.clock), recording.answers["answer"], strict=True)
    marks = [
        Mark("no" if answer == "no" else "yes", f"{time} button: {wording.answer(answer)}")
        for time, answer in rows
    ]
    return Lane("Button", at, marks)


def _diary(recording: Recording) -> Lane:
    table = recording.meals
    at = seconds(table["time"])
    rows = zip(wording.times(at, recording.clock), table["carbs_g"], table["label"], strict=True)
    marks = []
    for time, grams, text in rows:
        if np.isnan(grams):
            marks.append(Mark("diary", f"{time} diary {text}".rstrip(), time[:5]))
        else:
            label = wording.amount(grams, "g")
            marks.append(Mark("diary", f"{time} diary, {label} {text}".rstrip(), label, grams))
    return Lane("Diary", at, marks)


def _timed(findings: Findings) -> Lane:
    table = findings.timing.table
    if table.empty:
        return Lane("Timed meal", seconds(table["time"]), [])
    table = table.iloc[np.argsort(seconds(table["time"]))]  # estimates can cross
    at = seconds(table["time"])
    times = wording.times(at, findings.recording.clock)
    marks = [
        Mark("timed", f"{time} ± {sd:.0f} min, estimated meal; bolus {wording.bolus_delay(offset)}")
        for time, sd, offset in zip(
            times, table["sd_minutes"], table["offset_minutes"], strict=True
        )
    ]
    return Lane("Timed meal", at, marks)


def _boluses(recording: Recording) -> Lane:
    table = recording.bolus
    at = seconds(table["time"])
    rows = zip(wording.times(at, recording.clock), table["units"], table["carbs_g"], strict=True)
    marks = []
    for time, units, grams in rows:
        tip = f"{time} bolus, {wording.amount(units, 'U', 2)}"
        if grams > 0:
            tip += f" for {wording.amount(grams, 'g')}"
        marks.append(Mark("bolus", tip, wording.amount(units, "U", 1 if units >= 1 else 2), units))
    return Lane("Bolus", at, marks)
