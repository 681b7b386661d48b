"""`audit`: the tables, and the two recordings that can be made from them."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from prandial.analysis.audit import spans
from prandial.analysis.audit.shift import SHIFTED, Shift
from prandial.analysis.audit.verdicts import (
    CONFIRMED,
    MISTIMED,
    UNLOGGED,
    UNSUPPORTED,
    VERDICTS,
    judged,
)
from prandial.clock import Clock
from prandial.detectors.hindsight.method import belief_of
from prandial.detectors.hindsight.network import USUAL
from prandial.detectors.interface import Request
from prandial.errors import UnfitDataError, warn
from prandial.occasions import diary_of
from prandial.recording import Recording
from prandial.trace import Floats

_ADDED_LABEL = "unlogged: model-labelled"


@dataclass(frozen=True, eq=False)
class Audit:
    entries: pd.DataFrame  # a row for each entry, and for each meal that has none
    diary: pd.DataFrame  # one row: the counts, and whether it runs early or late
    spans: pd.DataFrame
    _recording: Recording = field(repr=False)

    def corrected(self) -> Recording:
        """With mistimed entries moved, unsupported ones dropped and unlogged meals added."""
        kept = self.entries[self.entries["verdict"] != UNSUPPORTED]
        times = kept["time"].astype(object).where(kept["time"].notna(), kept["logged_time"])
        labels = kept["label"].where(kept["verdict"] != UNLOGGED, _ADDED_LABEL)
        return replace(self._recording, meals=kept[["carbs_g"]].assign(time=times, label=labels))

    def agreeing(self) -> Recording:
        """Only the spans."""
        if self.spans.empty:
            raise UnfitDataError(f"{self._recording.participant}: no day's diary and glucose agree")
        tables: dict[str, Any] = spans.within(self._recording, self.spans)
        return replace(self._recording, **tables)


def audit(recording: Recording, *, model: str | Path | None = None) -> Audit:
    """Check the diary against what `hindsight`, which never sees it, finds in the glucose."""
    who, clock, diary = recording.participant, recording.clock, diary_of(recording)
    if not len(diary.times):
        raise UnfitDataError(f"{who}: there is no diary to audit. `prandial detect` needs none")
    if not len(recording.trace):
        raise UnfitDataError(f"{who}: there is no glucose to check the diary against")
    belief = belief_of(Request(who, recording.trace, USUAL, model=Path(model) if model else None))
    verdicts, offsets, confidences, unlogged, shift = judged(diary, belief)
    _tell(who, shift)

    blank = np.full(len(unlogged), np.nan)
    moves = np.select([verdicts == CONFIRMED, verdicts == MISTIMED], [0, offsets], np.nan)
    logged, times = np.r_[diary.times, blank], np.r_[diary.times + moves, belief.times[unlogged]]
    entries = pd.DataFrame(
        {
            "participant": who,
            "logged_time": _times(clock, logged),
            "time": _times(clock, times),
            "verdict": [*verdicts, *[UNLOGGED] * len(unlogged)],
            "confidence": np.r_[confidences, belief.chances[unlogged]].round(2),
            "offset_minutes": (np.r_[offsets, blank] / 60).round(),
            "carbs_g": np.r_[diary.carbs_g, blank],
            "label": [*recording.meals["label"], *[""] * len(unlogged)],
        }
    )
    # A move spoils the day that it leaves and the day that it reaches.
    both = np.r_[np.fmin(logged, times), np.fmax(logged, times)].astype(np.int64)
    agreeing = spans.spans_of(recording, belief.signals, both, pd.concat([entries["verdict"]] * 2))
    summary = {
        "participant": who,
        **{verdict: int((entries["verdict"] == verdict).sum()) for verdict in VERDICTS},
        "finding": shift.finding,
        "late_minutes": shift.minutes,
        "agreeing_days": int(agreeing["days"].sum()),
    }
    order = np.argsort(np.where(np.isnan(logged), times, logged), kind="stable")
    entries = entries.iloc[order].reset_index(drop=True)
    return Audit(entries, pd.DataFrame([summary]), agreeing, recording)


def _tell(who: str, shift: Shift) -> None:
    amount = f"about {abs(shift.minutes):.0f} minutes {'late' if shift.minutes > 0 else 'early'}"
    if shift.finding == SHIFTED:
        warn(f"{who}: the whole diary is {amount}. Check its clock, and the sensor's")
    elif shift.finding:
        warn(f"{who}: as a habit, meals are logged {amount}")


def _times(clock: Clock, steady: Floats) -> pd.Series:
    """Empty where a time is NaN."""
    is_known = ~np.isnan(steady)
    return clock.times(np.where(is_known, steady, 0).astype(np.int64)).where(is_known, pd.NaT)
