"""The tables of a participant's page, as text."""

from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from prandial.clock import Clock, seconds
from prandial.report import wording
from prandial.report.findings import Findings


@dataclass(frozen=True)
class Table:
    headings: list[str]
    rows: list[tuple[str, ...]]


def tables_of(findings: Findings) -> dict[str, Table]:
    """Only those that have rows."""
    recording = findings.recording
    sources = {
        "meals": (_meals, findings.meals.table),
        "alerts": (_alerts, recording.alerts),
        "answers": (_answers, recording.answers),
        "timing": (_timing, findings.timing.table),
        "diary": (_diary, recording.meals),
    }
    return {key: make(rows, recording.clock) for key, (make, rows) in sources.items() if len(rows)}


def _meals(meals: pd.DataFrame, clock: Clock) -> Table:
    columns = _dated(meals["time"], "Estimated start", clock)
    if meals["detected_at"].notna().all():
        columns["Detectable from"] = wording.times(seconds(meals["detected_at"]), clock)
    columns["Score"] = [f"{score:.2f}" for score in meals["score"]]
    columns["Estimated carbs"] = _amounts(meals["carbs_g"], "g")
    return _table(columns)


def _alerts(alerts: pd.DataFrame, clock: Clock) -> Table:
    columns = _dated(alerts["time"], "Time", clock)
    columns["Detector"] = alerts["detector"].tolist()
    columns["Outcome"] = [wording.outcome(outcome) for outcome in alerts["outcome"]]
    columns["Reading age"] = _amounts(alerts["reading_age_s"] / 60, "min")
    return _table(columns)


def _answers(answers: pd.DataFrame, clock: Clock) -> Table:
    columns = _dated(answers["time"], "Time", clock)
    columns["Said"] = [wording.answer(answer) for answer in answers["answer"]]
    columns["After the alert"] = _amounts(answers["alert_age_s"] / 60, "min")
    return _table(columns)


def _timing(timing: pd.DataFrame, clock: Clock) -> Table:
    columns = _dated(timing["bolus_time"], "Bolus", clock)
    columns["Estimated meal"] = wording.times(seconds(timing["time"]), clock)
    columns["Spread"] = [f"± {sd}" for sd in _amounts(timing["sd_minutes"], "min")]
    columns["The bolus came"] = [wording.bolus_delay(one) for one in timing["offset_minutes"]]
    columns["Insulin given"] = _amounts(timing["units"], "U", 2)
    grams = zip(_amounts(timing["carbs_g"], "g"), timing["carbs_from_dose"], strict=True)
    columns["Carbs"] = [f"{text}, from the dose" if derived else text for text, derived in grams]
    return _table(columns)


def _diary(diary: pd.DataFrame, clock: Clock) -> Table:
    columns = _dated(diary["time"], "Time", clock)
    columns["Carbs"] = _amounts(diary["carbs_g"], "g")
    columns["Entry"] = [label or wording.UNKNOWN for label in diary["label"]]
    return _table(columns)


def _dated(times: pd.Series, heading: str, clock: Clock) -> dict[str, list[str]]:
    moments = wording.moments(seconds(times), clock)
    return {"Date": [day for day, _ in moments], heading: [time for _, time in moments]}


def _amounts(values: Iterable[float], unit: str = "", digits: int = 0) -> list[str]:
    return [wording.amount(value, unit, digits) for value in values]


def _table(columns: dict[str, list[str]]) -> Table:
    known = {name: cells for name, cells in columns.items() if set(cells) != {wording.UNKNOWN}}
    return Table(list(known), list(zip(*known.values(), strict=True)))
