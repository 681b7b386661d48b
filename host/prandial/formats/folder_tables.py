"""What each CSV file of a participant folder holds."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from prandial.errors import warn
from prandial.formats.cells import Quantity, numbers, texts
from prandial.formats.glucose import MGDL, MMOL, readings
from prandial.formats.table import Table, read_table
from prandial.formats.text import quoted
from prandial.formats.times import times
from prandial.recording import TABLES

_ALIASES = {
    "time": ("timestamp", "date time"),
    "glucose_mgdl": ("glucose value mg/dL", "mg/dL"),
    "glucose_mmol_l": ("glucose mmol", "glucose value mmol/L", "mmol/L"),
    "carbs_g": ("carbs", "carb g", "carbs grams", "carbohydrates", "carbohydrates g"),
    "units": ("units U",),
    "units_per_hour": ("units/hour", "units/h", "U/h", "U/hr"),
}
_QUANTITIES = {
    "carbs_g": Quantity("g", 0, 2000, ("grams",)),
    "units": Quantity("U", 0, 500, ("IU", "units")),
    "units_per_hour": Quantity("U/h", 0, 50, ("U/hr", "IU/h")),
    "reading_age_s": Quantity("s", -np.inf, np.inf),
    "alert_age_s": Quantity("s", 0, np.inf),
}
_DOSES = ("units", "units_per_hour")


def read_glucose(path: Path, zone: str | None) -> pd.DataFrame:
    table = _read(path, "glucose_mgdl", "glucose_mmol_l", "flag", "quality")
    column = table.first_of("glucose_mgdl", "glucose_mmol_l")
    unit = MGDL if column == "glucose_mgdl" else MMOL
    return readings(table, times(table, "time", zone), column, unit)


def read_events(path: Path, name: str, zone: str | None) -> dict[str, pd.DataFrame]:
    """The tables in any other file, by name. Only basal.csv can hold two: rates and injections."""
    columns = [*TABLES[name], *(TABLES["basal_injections"] if name == "basal" else ())]
    table = _read(path, *columns)
    if doses := [column for column in columns if column in _DOSES]:
        table.first_of(*doses)
    if not len(table):
        warn(f"{path} has a header and no rows")
        return {}
    if name != "basal":
        return {name: _events(table, name, zone)}
    is_rate = np.full(len(table), "units_per_hour" in table)
    if "units" in table:
        is_rate = ~np.isnan(numbers(table, "units_per_hour", _QUANTITIES["units_per_hour"]))
    parts = {"basal": table.rows(is_rate), "basal_injections": table.rows(~is_rate)}
    return {name: _events(part, name, zone) for name, part in parts.items() if len(part)}


def _read(path: Path, *columns: str) -> Table:
    table = read_table(path, {name: _ALIASES.get(name, ()) for name in ("time", "date", *columns)})
    if "date" not in table:
        return table
    # A spreadsheet often keeps the date and the time of day apart.
    joined = [
        f"{date} {time}".strip() if ":" in time[:3] else time
        for date, time in zip(table.cells["date"], table.cells["time"], strict=True)
    ]
    return replace(table, cells=table.cells | {"time": joined})


def _events(table: Table, name: str, zone: str | None) -> pd.DataFrame:
    frame = pd.DataFrame({"time": times(table, "time", zone)})
    for column, kind in TABLES[name].items():
        if kind is str:
            frame[column] = texts(table, column)
            continue
        frame[column] = values = numbers(table, column, _QUANTITIES[column])
        if column in _DOSES:
            cause = "gives no amount. Fill it in, or remove the row"
            table.refuse_any(np.isnan(values), column, cause)
    missing = [column for column in TABLES[name] if column not in table]
    if missing and table.other_headers:
        warn(
            f"{table.path} has no column {missing[0]}. If {quoted(table.other_headers[0])} or "
            "another ignored column holds it, rename that column"
        )
    # Two equal doses or helpings within a minute do happen, so only the user can tell.
    if name != "basal" and (again := frame.duplicated().to_numpy()).any():
        warn(f"{table.place(again)}: the same as an earlier row. Both are kept")
    return frame
