"""The times in a table's column. The order of day and month is decided once for the file."""

import re
import unicodedata
from datetime import date
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from prandial.clock import DAY_S, Clock, Seconds, steady_in_zone
from prandial.formats.table import Table

Offsets = NDArray[np.float64]  # seconds east of UTC, NaN where a time gives none

FIRST_YEAR, LAST_YEAR = 1980, 2099
_REMEDY = "Write times as 2024-01-31T07:04:00"
_EPOCH = date(1970, 1, 1).toordinal()
_MAX_OFFSET_S = 14 * 3600
_ISO_LENGTH = len("2024-01-31T07:04:00")
_TO_ZEROS = str.maketrans("123456789", "000000000")
_ISO_SHAPE = re.compile(r"0000-00-00[T ]00:00:00(\.0+)?(Z|[+-]00:00)?")
_ISO_BASIC = re.compile(r"^(\d{4})(\d\d)(\d\d)t(\d\d)(\d\d)(\d\d)")
_DATE_THEN_TIME = re.compile(r"(.+?)(?:t|,? +(?:at +)?)(\d\d?:\d.*)")
_TIME_OF_DAY = re.compile(
    r"(\d\d?):([0-5]\d)(?::([0-5]\d)(?:[.,]\d+)?)? *(?:([ap])\.? ?m\.?)? *(.*)"
)
_OFFSET = re.compile(r"z|utc|gmt|(?:utc|gmt)? ?([+-])(\d\d?)(?::?([0-5]\d))?")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_DATE_FIELD = re.compile(r"(\d+(?=st|nd|rd|th)|\d+|[a-z]+)(?:st|nd|rd|th)?")
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_ORDERS = ("dmy", "mdy", "ymd")


def times(table: Table, column: str, zone: str | None) -> pd.Series:
    """A time column in the file's row order, on the named zone's clock if there is one."""
    wall, offsets = _plain_iso(table.cells[column]) or _any_spelling(table, column)
    years = wall.astype("datetime64[s]").astype("datetime64[Y]").astype(np.int64) + 1970
    cause = f"is not between {FIRST_YEAR} and {LAST_YEAR}. Correct it, or remove the row"
    table.refuse_any((years < FIRST_YEAR) | (years > LAST_YEAR), column, cause)

    bare = np.isnan(offsets)
    east = np.nan_to_num(offsets).astype(np.int64)
    steady = wall - east
    if zone:
        steady[bare] = steady_in_zone(wall[bare], zone, str(table.path))
        return Clock(zone=zone).times(steady)
    if bare.all():
        return Clock().times(wall)
    table.refuse_any(
        bare,
        column,
        "has no UTC offset, and other times have one. "
        "Give all of them one, or name the participant's timezone in profile.json",
    )
    return Clock.of_offsets(steady, east).times(steady)


def _plain_iso(cells: list[str]) -> tuple[Seconds, Offsets] | None:
    """The common clean file, in one pass through NumPy."""
    shapes = set("|".join(cells).translate(_TO_ZEROS).split("|"))
    if not all(map(_ISO_SHAPE.fullmatch, shapes)) or max(map(len, cells)) > max(map(len, shapes)):
        return None
    try:
        wall = np.array([cell[:_ISO_LENGTH] for cell in cells], "datetime64[s]").astype(np.int64)
        if all(len(shape) == _ISO_LENGTH for shape in shapes):
            return wall, np.full(len(cells), np.nan)
        return wall, np.array([_offset(cell[_ISO_LENGTH:].lstrip(".0123456789")) for cell in cells])
    except ValueError:
        return None  # the slow path finds the line


def _any_spelling(table: Table, column: str) -> tuple[Seconds, Offsets]:
    dates, clocks = [], []
    time_of_day = cache(_time_of_day)
    for row, cell in enumerate(table.cells[column]):
        text = unicodedata.normalize("NFKC", cell).casefold()
        if basic := _ISO_BASIC.match(text):
            text = basic.expand(r"\1-\2-\3t\4:\5:\6") + text[basic.end() :]
        if not (match := _DATE_THEN_TIME.fullmatch(text)):
            raise table.refusal(row, column, f"{_fault(text)}. {_REMEDY}")
        try:
            clocks.append(time_of_day(match[2]))
        except ValueError as error:
            raise table.refusal(row, column, f"{error}. {_REMEDY}") from None
        dates.append(match[1])
    days = _days(table, column, dates) if dates else {}
    since_midnight, offsets = np.array(clocks, np.float64).reshape(-1, 2).T
    midnights = np.array([days[text] for text in dates], np.int64) * DAY_S
    return midnights + since_midnight.astype(np.int64), offsets


def _fault(text: str) -> str:
    if not text:
        return "is empty"
    if re.fullmatch(r"\d+([.,]\d+)?", text):
        return "is a serial number, which may count from 1900, 1904 or 1970"
    if any(_day(text, order) is not None for order in _ORDERS):
        return "is a date with no time of day"
    return "is not a date and time"


def _time_of_day(text: str) -> tuple[int, float]:
    """Seconds since midnight, and the UTC offset."""
    if not (match := _TIME_OF_DAY.fullmatch(text)):
        raise ValueError("has an impossible time of day")
    hour, half = int(match[1]), match[4]
    rest = int(match[2]) * 60 + int(match[3] or 0)
    if hour * 3600 + rest > DAY_S or (half and hour > 12) or (half == "p" and hour == 0):
        raise ValueError("has an impossible time of day")
    if half:
        hour = hour % 12 + (12 if half == "p" else 0)
    return hour * 3600 + rest, _offset(match[5])


@cache
def _offset(text: str) -> float:
    if not text:
        return np.nan
    if match := _OFFSET.fullmatch(text.casefold()):
        size = int(match[2] or 0) * 3600 + int(match[3] or 0) * 60
        if size <= _MAX_OFFSET_S:
            return -size if match[1] == "-" else size
    raise ValueError("does not end in a time of day or a UTC offset such as +01:00")


def _days(table: Table, column: str, dates: list[str]) -> dict[str, int]:
    """Each date as days since 1970, by the one order of fields that fits them all."""
    spellings = list(dict.fromkeys(dates))
    tried = {order: {text: _day(text, order) for text in spellings} for order in _ORDERS}
    fitting = {
        order: {text: day for text, day in days.items() if day is not None}
        for order, days in tried.items()
        if None not in days.values()
    }
    if not fitting:
        # Blame the date that stops the order which got furthest.
        text = spellings[max(list(days.values()).index(None) for days in tried.values())]
        possible = any(days[text] is not None for days in tried.values())
        cause = "orders day and month unlike the lines above" if possible else "is not a real date"
        raise table.refusal(dates.index(text), column, f"{cause}. {_REMEDY}")
    _drop_unlikely(fitting)
    days, *others = fitting.values()
    for text in spellings:
        for other in others:
            if other[text] != days[text]:
                one, two = (date.fromordinal(_EPOCH + day[text]) for day in (days, other))
                cause = f"is ambiguous: the order of day and month makes it {one} or {two}"
                raise table.refusal(dates.index(text), column, f"{cause}. {_REMEDY}")
    return days


def _drop_unlikely(fitting: dict[str, dict[str, int]]) -> None:
    if "dmy" in fitting and all("." in text for text in fitting["dmy"]):
        fitting.pop("mdy", None)  # no country puts the month first between dots
    # With two-digit years, taking the day for the year spreads a few days over as many years.
    spans = {order: max(days.values()) - min(days.values()) for order, days in fitting.items()}
    if "ymd" in fitting and spans["ymd"] > min(spans.values()) + 300:
        del fitting["ymd"]


def _day(text: str, order: str) -> int | None:
    """Days since 1970. A four-digit year in front, or a month's name, overrules `order`."""
    fields = _DATE_FIELD.findall(_WEEKDAY.sub("", text))
    if len(fields) != 3 or not text.isascii():
        return None
    if fields[0].isalpha():
        order = "mdy"
    elif len(fields[0]) == 4:
        order = "ymd"
    elif fields[1].isalpha():
        order = "dmy"
    year, month, day = (fields[order.index(field)] for field in "ymd")
    if len(year) not in (2, 4):
        return None
    if len(month) >= 3:
        month = next((n for n, name in enumerate(_MONTHS, 1) if name.startswith(month)), 0)
    try:
        century = 0 if len(year) == 4 else 2000 if int(year) < FIRST_YEAR % 100 else 1900
        return date(century + int(year), int(month), int(day)).toordinal() - _EPOCH
    except (ValueError, OverflowError):
        return None
