"""A participant in a few numbers: all that the cohort page keeps of them."""

from dataclasses import dataclass
from math import nan

import numpy as np

from prandial.clock import DAY_S
from prandial.report import wording
from prandial.report.curve import HIGH_MGDL, LOW_MGDL, covered_s
from prandial.report.findings import Findings, Result
from prandial.trace import Floats

NEAR_MIN = 15  # a bolus this near its estimated meal counts as given with it


@dataclass(frozen=True)
class Glucose:
    first: str
    last: str
    days: float
    readings: int
    wear: float
    mean_mgdl: float
    below: float  # shares of the readings
    within: float
    above: float


@dataclass(frozen=True)
class Summary:
    """A count is None where its method could not run, which is not the same as finding nothing."""

    participant: str
    simulated: bool
    zone: str
    glucose: Glucose | None
    meals: int | None
    detections: int
    buzzes: int
    diary: int
    boluses: int
    timed: int | None
    bolus_before: int
    bolus_near: int
    bolus_after: int


def summary_of(findings: Findings) -> Summary:
    recording = findings.recording
    offsets = np.rint(np.asarray(findings.timing.table.get("offset_minutes", []), np.float64))
    return Summary(
        participant=recording.participant,
        simulated=recording.profile.simulated,
        zone=wording.zone(recording.clock),
        glucose=_glucose(findings),
        meals=_count(findings.meals),
        detections=len(recording.alerts),
        buzzes=int((recording.alerts["outcome"] == "alerted").sum()),
        diary=len(recording.meals),
        boluses=len(recording.bolus),
        timed=_count(findings.timing),
        bolus_before=int((offsets > NEAR_MIN).sum()),
        bolus_near=int((abs(offsets) <= NEAR_MIN).sum()),
        bolus_after=int((offsets < -NEAR_MIN).sum()),
    )


def share_in_range(mgdl: Floats) -> float:
    return float(((mgdl >= LOW_MGDL) & (mgdl <= HIGH_MGDL)).mean())


def _count(result: Result) -> int | None:
    return None if result.refusal else len(result.table)


def _glucose(findings: Findings) -> Glucose | None:
    trace = findings.recording.trace
    if not len(trace):
        return None
    ends = trace.seconds[[0, -1]]
    start, end = ends.tolist()
    first, last = (", ".join(moment) for moment in wording.moments(ends, trace.clock))
    mgdl = trace.thinned().mgdl  # so that a spell on a faster sensor does not count five times
    return Glucose(
        first,
        last,
        days=(end - start) / DAY_S,
        readings=len(trace),
        wear=covered_s(trace, start, end) / (end - start) if end > start else nan,
        mean_mgdl=float(mgdl.mean()),
        below=float((mgdl < LOW_MGDL).mean()),
        within=share_in_range(mgdl),
        above=float((mgdl > HIGH_MGDL).mean()),
    )
