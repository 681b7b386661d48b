"""One participant's glucose, meals and insulin: the type that everything takes."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from prandial.clock import Clock, has_offsets, seconds, zone_named
from prandial.errors import InputError
from prandial.trace import Trace

# Each table's columns after `time`. The first of `glucose` and of the insulin tables is required.
TABLES: dict[str, dict[str, type]] = {
    "glucose": {"glucose_mgdl": float, "flag": str},  # "low" or "high": beyond the sensor's range
    "meals": {"carbs_g": float, "label": str},
    "bolus": {"units": float, "carbs_g": float},
    "basal": {"units_per_hour": float},
    "basal_injections": {"units": float, "kind": str},
    # What a bridge detected, at the moment that it logged it. The wearer felt only those whose
    # outcome is "alerted".
    "alerts": {"detector": str, "outcome": str, "reading_age_s": float},
}
_REQUIRED = ("time", "glucose_mgdl", "units", "units_per_hour")


@dataclass(frozen=True)
class Profile:
    weight_kg: float | None = None
    timezone: str | None = None
    hba1c_percent: float | None = None
    simulated: bool = False


@dataclass(frozen=True, eq=False)
class Recording:
    """Tables are sorted by time and share one clock. Unknown numbers are NaN, unknown text is "".

    Times carry their zone or offset where it is known, and are naive wall-clock times otherwise.
    A table that was not given is empty.
    """

    participant: str
    glucose: pd.DataFrame
    meals: pd.DataFrame = field(default_factory=pd.DataFrame)
    bolus: pd.DataFrame = field(default_factory=pd.DataFrame)
    basal: pd.DataFrame = field(default_factory=pd.DataFrame)
    basal_injections: pd.DataFrame = field(default_factory=pd.DataFrame)
    alerts: pd.DataFrame = field(default_factory=pd.DataFrame)
    profile: Profile = field(default_factory=Profile)

    def __post_init__(self) -> None:
        tables = {name: self._tidy(name) for name in TABLES}
        filled = [table["time"] for table in tables.values() if len(table)]
        if len({has_offsets(times) for times in filled}) > 1:
            raise InputError(
                f"{self.participant}: some times have a UTC offset and some have none. "
                "Give all of them one, or name the participant's timezone in the profile"
            )
        clock = self._clock_of(filled)
        for name, table in tables.items():
            table["time"] = clock.times(seconds(table["time"]))
            object.__setattr__(self, name, table)

    @cached_property
    def clock(self) -> Clock:
        return self._clock_of([table["time"] for table in self.tables().values() if len(table)])

    @cached_property
    def trace(self) -> Trace:
        """The glucose alone, which is all that a detector may see."""
        mgdl = self.glucose["glucose_mgdl"].to_numpy(np.float64)
        return Trace(seconds(self.glucose["time"]), mgdl, self.clock)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in TABLES}

    def _clock_of(self, columns: list[pd.Series]) -> Clock:
        if self.profile.timezone:
            return Clock(zone=self.profile.timezone)
        return Clock.of(columns[0]) if columns else Clock()

    def _tidy(self, name: str) -> pd.DataFrame:
        given: pd.DataFrame = getattr(self, name).reset_index(drop=True)
        table = pd.DataFrame(index=given.index)
        for column, kind in {"time": pd.Timestamp, **TABLES[name]}.items():
            values = given.get(column, pd.Series(np.nan, given.index))
            where = f"{self.participant}: `{column}` of the {name} table"
            if column in _REQUIRED and values.isna().any():
                raise InputError(f"{where} is missing or has empty cells")
            try:
                if kind is pd.Timestamp:
                    table[column] = self._on_clock(values)
                elif kind is str:
                    table[column] = values.astype(object).fillna("").astype(str)
                else:
                    table[column] = values.astype(float)
            except (TypeError, ValueError) as error:
                raise InputError(f"{where} cannot be read: {error}") from None
        order = np.argsort(seconds(table["time"]), kind="stable")
        return table.iloc[order].reset_index(drop=True)

    def _on_clock(self, times: pd.Series) -> pd.Series:
        if not len(times):
            return pd.Series([], dtype="datetime64[s]")
        if not isinstance(times.iloc[0], pd.Timestamp):
            times = pd.to_datetime(times, format="ISO8601")
        if has_offsets(times) or not self.profile.timezone:
            return times
        # A time in the repeated autumn hour belongs to the second pass once time has run backwards.
        steady = seconds(times)
        first_pass = steady > np.maximum.accumulate(np.r_[steady[0] - 1, steady[:-1]])
        zone = zone_named(self.profile.timezone)
        return times.dt.tz_localize(zone, ambiguous=first_pass, nonexistent=pd.Timedelta(hours=1))
