"""The participant's own days, which last 23 or 25 hours when the clocks change."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from prandial.clock import DAY_S, Clock, Seconds

_STEP_S = 900  # every UTC offset in use is a multiple of this
_TICK_S = 3 * 3600


@dataclass(frozen=True)
class Day:
    date: date
    start: int  # steady seconds
    end: int
    ticks: tuple[tuple[int, int], ...]  # (steady second, hour on the participant's clock)

    @property
    def hours(self) -> float:
        return (self.end - self.start) / 3600

    def percent(self, second: float) -> float:
        return round(100 * (second - self.start) / (self.end - self.start), 2)

    def rows(self, at: Seconds) -> slice:
        """Which of these sorted times fall on this day."""
        return slice(*np.searchsorted(at, [self.start, self.end]).tolist())


def days_holding(at: Seconds, clock: Clock) -> list[Day]:
    """In order. Days with nothing in them are left out, so a stray date costs one day."""
    if not len(at):
        return []
    nearby = np.unique(np.unique(at // DAY_S)[:, None] + np.arange(-2, 3))
    grid = (DAY_S * nearby[:, None] + np.arange(0, DAY_S, _STEP_S)).ravel()
    local = clock.local(grid)
    dates = np.maximum.accumulate(local // DAY_S)  # a clock put back over midnight adds no day
    days = []
    for number in np.unique(dates[np.searchsorted(grid, at, "right") - 1]).tolist():
        span = slice(*np.searchsorted(dates, [number, number + 1]).tolist())
        steps, shown = grid[span], local[span] % DAY_S
        on_tick = shown % _TICK_S == 0
        ticks = zip(steps[on_tick].tolist(), (shown[on_tick] // 3600).tolist(), strict=True)
        day = date(1970, 1, 1) + timedelta(number)
        days.append(Day(day, int(steps[0]), int(steps[-1]) + _STEP_S, tuple(ticks)))
    return days
