"""A strip for each day: where the glucose and the marks go."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prandial.clock import Seconds, seconds
from prandial.recording import Recording
from prandial.report import wording
from prandial.report.curve import Axis, Curve, covered_s, curve
from prandial.report.findings import Findings
from prandial.report.local_days import Day, days_holding
from prandial.report.marks import Lane, Mark, lanes_of
from prandial.report.summary import share_in_range
from prandial.trace import Trace

_HEIGHT = 150
# The share of a day that a label takes, in percent, on a wide page and on a phone.
_WIDE_LABEL, _NARROW_LABEL = 5.0, 12.0
_FLAG_SPACING_S = 14 * 60


class Placed(NamedTuple):
    x: float  # percent
    mark: Mark
    room: str  # where its label fits: "always", "wide" or ""


class Link(NamedTuple):
    """From a bolus to its estimated meal, in percent of the day. Any part may lie outside it."""

    bolus: float
    meal: float
    earliest: float
    latest: float


@dataclass(frozen=True)
class Strip:
    day: Day
    skipped: int  # empty days before this one
    curve: Curve
    figures: tuple[float, float, float] | None  # mean, share in range, hours with glucose
    flags: list[tuple[float, float, Mark]]  # x, y
    lanes: dict[str, list[Placed]]
    links: list[Link]


@dataclass(frozen=True)
class Strips:
    axis: Axis
    lanes: dict[str, str]  # key: name
    days: list[Strip]
    flagged: bool


def strips_of(findings: Findings) -> Strips:
    recording = findings.recording
    trace, lanes, links = recording.trace.thinned(), lanes_of(findings), _links(findings)
    flags, flag_mgdl = _flags(recording)
    axis = Axis.fitting(recording.trace.mgdl, _HEIGHT)
    at = np.concatenate([recording.trace.seconds, *(lane.at for lane in lanes.values())])
    strips: list[Strip] = []
    for day in days_holding(at, recording.clock):
        rows, flagged = day.rows(trace.seconds), day.rows(flags.at)
        # One more reading each side carries the line, or the gap, across midnight.
        around = trace[max(rows.start - 1, 0) : rows.stop + 1]
        reaching = links[(links.max(1) >= day.start) & (links.min(1) < day.end)]
        strips.append(
            Strip(
                day,
                skipped=(day.date - strips[-1].day.date).days - 1 if strips else 0,
                curve=curve(around.stretches(), day.start, day.end, axis),
                figures=_figures(around, day),
                flags=[
                    (placed.x, axis.y(mgdl), placed.mark)
                    for placed, mgdl in zip(_placed(flags, day), flag_mgdl[flagged], strict=True)
                ],
                lanes={key: list(_placed(lane, day)) for key, lane in lanes.items()},
                links=[Link(*map(day.percent, link)) for link in reaching.tolist()],
            )
        )
    return Strips(axis, {key: lane.name for key, lane in lanes.items()}, strips, bool(flags.marks))


def _figures(around: Trace, day: Day) -> tuple[float, float, float] | None:
    mgdl = around.mgdl[day.rows(around.seconds)]
    if not len(mgdl):
        return None
    return float(mgdl.mean()), share_in_range(mgdl), covered_s(around, day.start, day.end) / 3600


def _links(findings: Findings) -> Seconds:
    """A row of steady seconds for each timed meal, in the order of `Link`."""
    table = findings.timing.table
    if table.empty:
        return np.empty((0, len(Link._fields)), np.int64)
    meal, sd = seconds(table["time"]), (60 * table["sd_minutes"].to_numpy()).astype(np.int64)
    return np.column_stack([seconds(table["bolus_time"]), meal, meal - sd, meal + sd])


def _flags(recording: Recording) -> tuple[Lane, NDArray[np.float64]]:
    """Readings beyond the sensor's range, spaced so that a long run stays legible."""
    flags, trace = recording.usable_glucose["flag"].to_numpy(), recording.trace
    rows: list[int] = []
    for row in np.flatnonzero(np.isin(flags, ("low", "high"))).tolist():
        if not rows or trace.seconds[row] - trace.seconds[rows[-1]] >= _FLAG_SPACING_S:
            rows.append(row)
    at = trace.seconds[rows]
    marks = [
        Mark(flag, f"{time} {'below' if flag == 'low' else 'above'} the sensor's range")
        for time, flag in zip(wording.times(at, trace.clock), flags[rows], strict=True)
    ]
    return Lane("Flags", at, marks), trace.mgdl[rows]


def _placed(lane: Lane, day: Day) -> Iterator[Placed]:
    rows = day.rows(lane.at)
    xs, marks = [day.percent(second) for second in lane.at[rows].tolist()], lane.marks[rows]
    wide, narrow = (_with_room(xs, marks, width) for width in (_WIDE_LABEL, _NARROW_LABEL))
    for index, (x, mark) in enumerate(zip(xs, marks, strict=True)):
        room = "" if index not in wide else "always" if index in narrow else "wide"
        yield Placed(x, mark, room)


def _with_room(xs: list[float], marks: list[Mark], width: float) -> set[int]:
    """The marks whose label, printed under them, would cover no heavier one."""
    chosen: set[int] = set()
    for index in sorted(range(len(xs)), key=lambda index: -marks[index].weight):
        if marks[index].label and all(abs(xs[index] - xs[other]) >= width for other in chosen):
            chosen.add(index)
    return chosen
