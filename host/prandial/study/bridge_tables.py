"""Turns the journals of a participant's bridges into the glucose and alerts tables."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from prandial.study.timeline import date
from prandial_core import records
from prandial_core.records import Record
from prandial_core.runner import detector_name

_SAME_READING_S = 45
_FLAGS = {records.BELOW_RANGE: "low", records.ABOVE_RANGE: "high"}


def tables(journals: Iterable[Sequence[Record]]) -> dict[str, pd.DataFrame]:
    """Times are steady seconds. Records with no date are left out."""
    readings, alerts = [], []
    for bridge, journal in enumerate(journals):
        dates, eras = date(journal)
        for record, time, era in zip(journal, dates.tolist(), eras.tolist(), strict=True):
            origin = bridge << 24 | era
            if record.kind == records.READING:
                tenths, flags = record.fields()
                flag = _FLAGS.get(flags & (records.BELOW_RANGE | records.ABOVE_RANGE), "")
                readings.append((origin, time, tenths / 10, flag))
            elif record.kind == records.DETECTION:
                detector, outcome, _, age_s = record.fields()
                said = records.OUTCOMES[outcome] if outcome < len(records.OUTCOMES) else "held"
                alerts.append((origin, time, detector_name(detector), said, age_s))
    glucose = pd.DataFrame(readings, columns=["origin", "time", "glucose_mgdl", "flag"])
    logged = pd.DataFrame(
        alerts, columns=["origin", "time", "detector", "outcome", "reading_age_s"]
    )
    return {
        "glucose": _once(glucose, glucose["time"], "glucose_mgdl"),
        "alerts": _once(logged, logged["time"] - logged["reading_age_s"], "detector"),
    }


def _once(table: pd.DataFrame, measured: pd.Series, same: str) -> pd.DataFrame:
    """A reading that came by two bridges, or by one before and after a power loss, counts once."""
    rows = table.assign(measured=measured.astype(float)).dropna(subset="measured")
    rows = rows.sort_values([same, "measured"], kind="stable")
    twin = (
        (rows[same] == rows[same].shift())
        & (rows["measured"].diff() <= _SAME_READING_S)
        & (rows["origin"] != rows["origin"].shift())
    )
    kept = rows.loc[rows["origin"].groupby((~twin).cumsum()).idxmin()].sort_index()
    return kept.drop(columns=["origin", "measured"]).astype({"time": np.int64})
