"""xDrip+'s export in SiDiary's layout."""

from dataclasses import replace
from functools import cache

import numpy as np

from prandial.formats.cells import GRAMS, UNITS, numbers
from prandial.formats.glucose import MGDL
from prandial.formats.harvest import CUT_SHORT, FINGERSTICKS, NO_TIME, OTHER_EVENTS, Harvest
from prandial.formats.sheet import Header, Sheet
from prandial.formats.times import is_date, is_time_of_day, with_date

_COLUMNS = {
    "time": "time$",
    "date": "day$",
    "glucose": "udtcgms",
    "meter": "bglevel",
    "carbs": "chgr",
    "insulin": "bolus",
}


def read(sheet: Sheet, harvest: Harvest) -> bool:
    header = sheet.find(lambda one: {"time", "date", "glucose"} <= one.places(_COLUMNS).keys())
    if not header:
        return False
    if header.separator == ";" and header.keys[header.width - 1] == "remark":
        sheet = _without_remarks(sheet, header, harvest)
    table = sheet.table(header, header.places(_COLUMNS), loose=True)
    table = harvest.without(table, sheet.is_cut_short(header, table), CUT_SHORT, doubtful=True)
    is_reading, is_entry = table.where("glucose"), table.where("carbs") | table.where("insulin")
    harvest.without(table, table.where("meter"), FINGERSTICKS)
    harvest.without(table, ~is_reading & ~is_entry & ~table.where("meter"), OTHER_EVENTS)
    table, is_reading = (
        with_date(table.rows(is_reading | is_entry)),
        is_reading[is_reading | is_entry],
    )
    at = harvest.steady(harvest.stamps(table), is_reading.astype(str).tolist())

    harvest.readings(table.rows(is_reading), at[is_reading], MGDL)
    grams = numbers(table, "carbs", GRAMS)
    harvest.add_meals(at[~np.isnan(grams)], grams[~np.isnan(grams)])
    harvest.add_boluses(at, numbers(table, "insulin", UNITS), grams)
    return True


def _without_remarks(sheet: Sheet, header: Header, harvest: Harvest) -> Sheet:
    """A remark is not quoted, and may hold semicolons, quotes and, in old files, line breaks."""
    lines, kept, starts_a_row = sheet.lines[: header.index + 1], header.width - 1, cache(is_date)
    for line in sheet.lines[header.index + 1 :]:
        cells = line.split(";", kept)
        if len(cells) > 2 and starts_a_row(cells[0]):
            lines.append(";".join([*cells[:kept], ""] if len(cells) > kept else cells))
            continue
        lines.append("")
        if len(cells) > kept and is_time_of_day(cells[1].strip(' "')):
            harvest.leave(NO_TIME, 1, f"line {len(lines)}", doubtful=True)
        elif line.strip('; "'):
            harvest.leave("lines that continue a remark", 1, f"line {len(lines)}")
    return replace(sheet, text="\n".join(lines))
