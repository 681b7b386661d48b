"""The whole record in one chart, whose size does not depend on the record's length."""

from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np

from prandial.clock import DAY_S
from prandial.report.curve import Axis, Curve, curve
from prandial.report.local_days import Day, days_holding
from prandial.trace import Trace

_HEIGHT = 110
_COLUMNS = 400
_MOST_TRACED_DAYS = 31  # beyond this a trace is a smear, and daily means say more
_MOST_LABELS = 8


@dataclass(frozen=True)
class Span:
    date: date
    left: float  # percent
    width: float


@dataclass(frozen=True)
class Overview:
    axis: Axis
    curve: Curve
    days: list[Span]
    labelled: list[Span]
    ranges: list[tuple[float, float, float, float]]  # left, width, top, height; for long records


def overview_of(trace: Trace) -> Overview | None:
    days = days_holding(trace.seconds, trace.clock)
    if not days:
        return None
    start, end = days[0].start, days[-1].end
    scale = 100 / (end - start)
    spans = [
        Span(day.date, round(scale * (day.start - start), 3), round(scale * day.hours * 3600, 3))
        for day in days
    ]
    axis = Axis.fitting(trace.mgdl, _HEIGHT)
    ranges = []
    if (days[-1].date - days[0].date).days < _MOST_TRACED_DAYS:
        column_s = (end - start) // _COLUMNS
        drawn = curve((_extremes(one, column_s) for one in trace.stretches()), start, end, axis)
    else:
        missed = [
            (round(scale * (a.end - start), 3), round(scale * (b.start - a.end), 3))
            for a, b in pairwise(days)
            if b.start > a.end
        ]
        drawn = Curve(curve(_daily_means(trace, days), start, end, axis).line, "", missed)
        for day, span in zip(days, spans, strict=True):
            mgdl = trace.mgdl[day.rows(trace.seconds)]
            top, bottom = axis.y(mgdl.max()), axis.y(mgdl.min())
            ranges.append((span.left, span.width, top, bottom - top))
    return Overview(axis, drawn, spans, _spaced(spans), ranges)


def _extremes(stretch: Trace, column_s: int) -> Trace:
    """The ends, and the lowest and highest reading of each column, so that no peak is lost."""
    columns = stretch.seconds // column_s
    order = np.lexsort((stretch.mgdl, columns))
    starts = np.flatnonzero(np.diff(columns)) + 1
    keep = np.zeros(len(stretch), bool)
    keep[[0, -1]] = keep[order[[0, -1]]] = keep[order[starts]] = keep[order[starts - 1]] = True
    return stretch[keep]


def _daily_means(trace: Trace, days: list[Day]) -> list[Trace]:
    """One trace for each run of consecutive days."""
    noons = np.array([day.start + DAY_S // 2 for day in days])
    means = np.array([trace.mgdl[day.rows(trace.seconds)].mean() for day in days])
    cuts = [i for i in range(1, len(days)) if days[i].start != days[i - 1].end]
    return [Trace(noons, means, trace.clock)[a:b] for a, b in pairwise([0, *cuts, len(days)])]


def _spaced(spans: list[Span]) -> list[Span]:
    room = 100 / _MOST_LABELS - 0.5
    chosen = spans[:1]
    for span in spans[1:]:
        if chosen[-1].left + room <= span.left <= 100 - room / 2:
            chosen.append(span)
    return chosen
