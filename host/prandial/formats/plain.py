"""A table of anyone's making: glucose, a food diary or both, of one person or of several."""

import numpy as np
import pandas as pd

from prandial.errors import warn
from prandial.formats import columns
from prandial.formats.basal import Rates
from prandial.formats.cells import BLANKS, GRAMS, RATE, UNITS, Quantity, numbers, texts
from prandial.formats.glucose import MMOL, unit_in
from prandial.formats.harvest import Harvest
from prandial.formats.sheet import Header, Sheet
from prandial.formats.table import Table
from prandial.formats.times import Stamps, is_dated, with_date

_ROW_NUMBERS_FROM = 4  # so many IDs, each on one row, number the rows and not the people


def read(sheet: Sheet, harvest: Harvest) -> bool:
    if not (found := columns.find(sheet, harvest.options.columns())):
        return False
    header, places = found
    table = _timed(_without_blanks(sheet.table(header, places)))
    contents = [table.where(name) for name in ("glucose", "carbs", "label", "bolus", "rate")]
    is_empty = ~np.any(contents, axis=0)
    if "glucose" not in table:  # in a diary, a time alone is a meal
        is_empty &= ~table.where("time") | (table.cells.keys().isdisjoint({"carbs", "label"}))
    table = harvest.without(table, is_empty, "rows with no glucose, food or insulin")
    stamps = harvest.stamps(table)
    if _says_utc(header, places):
        stamps = Stamps(stamps.wall, np.nan_to_num(stamps.offsets))
    unit = unit_in(header.cells[places["glucose"]]) if "glucose" in places else None

    ids = pd.Series(texts(table, "id"), dtype=object)
    is_numbering = (
        len(ids) >= _ROW_NUMBERS_FROM and ids.is_unique and "id" not in harvest.options.columns()
    )
    if "id" not in table or is_numbering or (ids == "").all():
        _person(harvest, table, stamps, unit)
        return True
    table.refuse_any((ids == "").to_numpy(), "id", "is empty. Say whose row this is")
    for who, rows in ids.groupby(ids, sort=False).indices.items():
        own = np.asarray(rows, np.int64)
        _person(harvest.person(str(who)), table.taken(own), stamps.rows(own), unit)
    return True


def _without_blanks(table: Table) -> Table:
    """Each program has its own word for an empty cell."""
    cleaned = {}
    for name in table.cells.keys() - {"id"}:
        cells = table.cells[name]
        if blanks := {cell for cell in set(cells) if cell.lower() in BLANKS | {"nan", "nat"}} - {
            ""
        }:
            cleaned[name] = ["" if cell in blanks else cell for cell in cells]
    return table.with_cells(**cleaned)


def _timed(table: Table) -> Table:
    """A column of whole timestamps counts before a date and a time of day, where it is filled."""
    if "began" not in table:
        return with_date(table)
    pairs = zip(table.cells["began"], table.column("time"), strict=True)
    times = [began if is_dated(began) or not time else time for began, time in pairs]
    return with_date(table.with_cells(time=times))


def _says_utc(header: Header, places: dict[str, int]) -> bool:
    return "time" in places and header.keys[places["time"]].endswith("utc")


def _person(harvest: Harvest, table: Table, stamps: Stamps, unit: Quantity | None) -> None:
    at = harvest.steady(stamps)
    if "glucose" in table:
        rows = table.where("glucose")
        found = harvest.readings(table.rows(rows), at[rows], unit)
        if found is MMOL and not (unit or harvest.options.unit):
            warn(f"{table.path} names no unit for glucose. By their size, the values are mmol/L")
    grams, units = numbers(table, "carbs", GRAMS), numbers(table, "bolus", UNITS)
    is_meal = ~np.isnan(grams) | table.where("label")
    if table.cells.keys().isdisjoint({"glucose", "bolus", "rate"}):
        is_meal[:] = True
    elif "glucose" in table:  # beside each reading, a zero only says that there was nothing
        is_meal &= grams != 0
        units[units == 0] = np.nan
    labels = np.array(texts(table, "label"), object)
    harvest.add_meals(at[is_meal], grams[is_meal], labels[is_meal], once=False)
    harvest.add_boluses(at, units, grams)
    rates = numbers(table, "rate", RATE)
    harvest.add_basal(Rates(at[~np.isnan(rates)], rates[~np.isnan(rates)]))
