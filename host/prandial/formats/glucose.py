"""Readings from a table: the unit, values beyond the sensor's range, and duplicates."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from prandial.clock import has_offsets, seconds, slots
from prandial.errors import InputError, warn
from prandial.formats.cells import BLANKS, Quantity, refuse_impossible, unchecked_numbers
from prandial.formats.table import Table
from prandial.recording import QUALITIES

MGDL_PER_MMOL = 18.016
MGDL = Quantity("mg/dL", 18, 1000)
MMOL = Quantity("mmol/L", 1, 55.5)

_UNIT_DIVIDE = 35  # nobody's median is below this in mg/dL, or above it in mmol/L
_WORDS = {"low": "low", "lo": "low", "high": "high", "hi": "high"}
_LIMITS_MGDL = {"low": 40, "high": 400}
_HOURS_THAT_REPEAT = (23, 0, 1, 2, 3)  # every zone puts its clocks back in one of these


def readings(table: Table, times: pd.Series, column: str, unit: Quantity) -> pd.DataFrame:
    """The glucose table of a recording. What it leaves out, it warns of."""
    mgdl, flags = _values(table, column, unit)
    empty = np.isnan(mgdl)
    if empty.all():
        raise InputError(f"{table.path} has a header and no readings. Export it again")
    if empty.any():
        warn(f"{table.place(empty)}: left out, for an empty glucose cell")
    if "flag" in table:
        flags = np.where(flags == "", _given_flags(table), flags)
    frame = pd.DataFrame({"time": times, "glucose_mgdl": mgdl, "flag": flags})
    if "quality" in table:
        # Other tools put their own measures under this name.
        cells = [cell.lower() for cell in table.cells["quality"]]
        frame["quality"] = [cell if cell in QUALITIES else "" for cell in cells]
    frame = frame[~empty]
    return frame[~_duplicates(table.rows(~empty), frame)]


def _values(
    table: Table, column: str, unit: Quantity
) -> tuple[NDArray[np.float64], NDArray[np.object_]]:
    cells = table.cells[column]
    words = {cell: _WORDS[cell.lower()] for cell in set(cells) if cell.lower() in _WORDS}
    flags = np.full(len(table), "", object)
    if words:
        flags[:] = [words.get(cell, "") for cell in cells]
        cells = ["" if cell in words else cell for cell in cells]
    values = unchecked_numbers(replace(table, cells={column: cells}), column, unit)
    _refuse_other_unit(table, column, unit, values)
    refuse_impossible(table, column, unit, values)
    mgdl = values * MGDL_PER_MMOL if unit is MMOL else values
    for flag in set(words.values()):
        mgdl[flags == flag] = _LIMITS_MGDL[flag]
    return mgdl, flags


def _refuse_other_unit(
    table: Table, column: str, unit: Quantity, values: NDArray[np.float64]
) -> None:
    if np.isnan(values).all():
        return
    median = np.nanmedian(values)
    likely, name = (MMOL, "glucose_mmol_l") if median < _UNIT_DIVIDE else (MGDL, "glucose_mgdl")
    if likely is not unit and likely.least <= median <= likely.most:
        table.refuse_any(
            values < _UNIT_DIVIDE if likely is MMOL else values >= _UNIT_DIVIDE,
            column,
            f"contradicts the header's unit, {unit.unit}: the median is {median:g}. "
            f"If the values are {likely.unit}, name the column {name}",
        )


def _given_flags(table: Table) -> NDArray[np.object_]:
    cells = [cell.lower() for cell in table.cells["flag"]]
    unknown = np.array([cell not in _WORDS and cell not in BLANKS for cell in cells], bool)
    if unknown.any():
        warn(f"{table.place(unknown)}: the flag is neither low nor high, and is ignored")
    return np.array([_WORDS.get(cell, "") for cell in cells], object)


def _duplicates(table: Table, frame: pd.DataFrame) -> NDArray[np.bool_]:
    at = seconds(frame["time"])
    if not (np.diff(np.sort(at)) == 0).any():
        return np.zeros(len(at), bool)
    rows = pd.DataFrame({"at": at, "mgdl": frame["glucose_mgdl"].to_numpy()})
    copy = rows.groupby(["at", "mgdl"]).cumcount().to_numpy()
    disputed = rows.groupby("at")["mgdl"].transform("nunique").to_numpy() > 1
    twice = np.zeros(len(at), bool)
    if not has_offsets(frame["time"]):
        twice = _in_repeated_hour(slots(at), rows["mgdl"])
    # Both passes of a repeated hour are real, even where they happen to read the same.
    dropped: NDArray[np.bool_] = copy > (twice & ~disputed)
    if dropped.any():
        warn(f"{table.place(dropped)}: left out, as an exact duplicate of another reading")
    if twice.any():
        warn(
            f"{table.place(twice)}: an hour repeats, as when clocks go back. Both passes are "
            "kept, mixed together. Name the timezone in profile.json to part them"
        )
    if (clashing := disputed & ~twice & ~dropped).any():
        warn(f"{table.place(clashing)}: different readings at the same time. All are kept")
    return dropped


def _in_repeated_hour(wall: NDArray[np.int64], mgdl: pd.Series) -> NDArray[np.bool_]:
    """Rows of a night hour whose stamps come twice, and not just because two exports overlap."""
    stamps, counts = np.unique(wall, return_counts=True)
    hours = pd.Series(counts > 1).groupby(stamps // 3600).agg(["sum", "mean"])
    doubled = set(hours.index[(hours["sum"] > 1) & (hours["mean"] > 0.5)])
    lone = set(hours.index[hours["sum"] == 0])
    disputed = mgdl.groupby(wall).transform("nunique").to_numpy() > 1
    differing = set((wall[disputed] // 3600).tolist())
    repeated = [
        hour
        for hour in doubled
        if hour % 24 in _HOURS_THAT_REPEAT and (hour in differing or {hour - 1, hour + 1} <= lone)
    ]
    return np.isin(wall // 3600, repeated)
