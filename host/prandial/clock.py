"""Between a participant's local times and the steady seconds that methods compute with.

Steady seconds count from 1970: in UTC where the offset is known, and on the wall clock where it is
not. The computer's own zone plays no part.
"""

from dataclasses import dataclass
from datetime import timedelta, timezone
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from prandial.errors import InputError

Seconds = NDArray[np.int64]
DAY_S = 86_400


def zone_named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"unknown time zone {name!r}: use an IANA name such as Europe/London"
        ) from None


def has_offsets(times: pd.Series) -> bool:
    """Whether a time column says how its times relate to UTC."""
    if times.dtype == object:
        return len(times) > 0 and times.iloc[0].tzinfo is not None
    return isinstance(times.dtype, pd.DatetimeTZDtype)


def seconds(times: pd.Series) -> Seconds:
    """The steady seconds of a time column."""
    instants = pd.to_datetime(times, utc=True).dt.tz_localize(None)
    return np.asarray(instants.to_numpy("datetime64[s]").astype(np.int64))


@dataclass(frozen=True)
class Clock:
    """A named zone, or the UTC offsets that a file showed, or (neither) a bare wall clock."""

    zone: str | None = None
    steps: tuple[tuple[int, int], ...] = ()  # (from this steady second, this offset in seconds)

    @classmethod
    def of(cls, times: pd.Series) -> "Clock":
        """The clock that a sorted time column is on."""
        if not has_offsets(times):
            return cls()
        if isinstance(times.dtype, pd.DatetimeTZDtype):
            if key := getattr(times.dtype.tz, "key", None) or getattr(times.dtype.tz, "zone", None):
                return cls(zone=key)
            offsets = seconds(times.dt.tz_localize(None)) - seconds(times)
        else:
            offsets = np.array([time.utcoffset().total_seconds() for time in times], np.int64)
        changed = np.diff(offsets, prepend=DAY_S) != 0
        steps = zip(seconds(times)[changed].tolist(), offsets[changed].tolist(), strict=True)
        return cls(steps=tuple(steps))

    @property
    def is_wall(self) -> bool:
        return self.zone is None and not self.steps

    def local(self, steady: ArrayLike) -> Seconds:
        """What the participant's own clock showed, as seconds since 1970."""
        at = np.asarray(steady, np.int64)
        if self.zone:
            return seconds(self.times(at).dt.tz_localize(None))
        if not self.steps:
            return at
        starts, offsets = np.array(self.steps, np.int64).T
        return np.asarray(at + offsets[np.maximum(np.searchsorted(starts, at, "right") - 1, 0)])

    def times(self, steady: ArrayLike) -> pd.Series:
        """A time column. Several offsets with no named zone fit no dtype, so they give objects."""
        at = np.asarray(steady, np.int64)
        plain = pd.Series(at.astype("datetime64[s]"))
        if self.is_wall:
            return plain
        utc = plain.dt.tz_localize("UTC")
        if self.zone:
            return utc.dt.tz_convert(zone_named(self.zone))
        zones = {offset: timezone(timedelta(seconds=offset)) for _, offset in self.steps}
        if len(zones) == 1:
            return utc.dt.tz_convert(*zones.values())
        pairs = zip(utc, (self.local(at) - at).tolist(), strict=True)
        return pd.Series([time.tz_convert(zones[offset]) for time, offset in pairs], dtype=object)
