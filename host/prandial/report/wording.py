"""Times and amounts as the pages print them."""

from datetime import date, datetime, timedelta
from math import isnan

import numpy as np

from prandial.clock import Clock, Seconds

_EPOCH = datetime(1970, 1, 1)
_WIDEST_CHANGE_S = 2 * 3600
UNKNOWN = "\N{EN DASH}"


def day_name(day: date) -> str:
    return f"{day.day} {day:%b %Y}"


def moments(at: Seconds, clock: Clock) -> list[tuple[str, str]]:
    """Each date and time. Near a clock change a time may occur twice, so it gets its offset."""
    local = clock.local(at)
    before, after = (clock.local(at + s) - s for s in (-_WIDEST_CHANGE_S, _WIDEST_CHANGE_S))
    result = []
    for second, offset, near in np.column_stack([local, local - at, before != after]).tolist():
        shown = _EPOCH + timedelta(seconds=second)
        time = f"{shown:%H:%M} {_offset(offset)}" if near else f"{shown:%H:%M}"
        result.append((f"{shown:%a} {day_name(shown)}", time))
    return result


def times(at: Seconds, clock: Clock) -> list[str]:
    return [time for _, time in moments(at, clock)]


def zone(clock: Clock) -> str:
    if clock.is_wall:
        return "time zone unknown"
    return clock.zone or ", then ".join(dict.fromkeys(_offset(s) for _, s in clock.steps))


def amount(value: float, unit: str = "", digits: int = 0) -> str:
    return UNKNOWN if isnan(value) else f"{round(value, digits) + 0.0:g} {unit}".rstrip()


def percent(share: float) -> str:
    """Rounding never hides the last of something."""
    if 0 < share < 0.01 or 0.99 < share < 1:
        return "<1%" if share < 0.5 else ">99%"
    return UNKNOWN if isnan(share) else f"{share:.0%}"


def count(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def outcome(logged: str) -> str:
    return "buzzed" if logged == "alerted" else logged or UNKNOWN


def answer(logged: str) -> str:
    said = {"yes": "yes, a meal", "no": "no meal", "marked": "marked a meal"}
    return said.get(logged, logged or UNKNOWN)


def bolus_delay(offset_minutes: float) -> str:
    """When the bolus came, seen from the estimated meal."""
    minutes = round(offset_minutes)
    if not minutes:
        return "at the meal"
    return f"{abs(minutes)} min {'before' if minutes > 0 else 'after'}"


def _offset(seconds: int) -> str:
    hours, minutes = divmod(abs(seconds) // 60, 60)
    return f"UTC{'-' if seconds < 0 else '+'}{hours:02}:{minutes:02}"
