"""Glooko's files, one for each kind of data. Each is known by its shape, in any language."""

import re

import numpy as np

from prandial.formats.basal import UNKNOWN, overlaid
from prandial.formats.cells import GRAMS, MINUTES, RATE, UNITS, numbers, texts
from prandial.formats.glucose import unit_in
from prandial.formats.harvest import CUT_SHORT, FINGERSTICKS, OTHER_EVENTS, Harvest
from prandial.formats.sheet import Header, Sheet
from prandial.formats.vendors import insulin

_DATE = r"\d{1,4}[-./]\d\d?[-./]\d{1,4}"
_TITLE = re.compile(rf"[^:]+:.*[,;\t|].*: *{_DATE} *[-\u2013] *({_DATE})")
_ENGLISH = {  # what tells a file that has lost its title
    "cgmglucosevalue",
    "manualreading",
    "carbsinput",
    "percentage",
    "totalbolus",
    "servingquantity",
}
_PLACES = {
    "readings": {"time": 0, "glucose": 1, "device": 2},
    "boluses": {"time": 0, "carbs": 3, "insulin": 5},
    "basal": {"time": 0, "minutes": 2, "rate": 4},
    "food": {"time": 0, "label": 1, "carbs": 2},
    "carbs": {"time": 0, "carbs": 1},
    "injections": {"time": 0, "insulin": 2, "kind": 3},
}


def read(sheet: Sheet, harvest: Harvest) -> bool:
    titles = [
        (at, _TITLE.match(line)) for at, line in enumerate(sheet.lines[:10]) if len(line) < 999
    ]
    index, title = next(((at, match) for at, match in titles if match), (-1, None))
    header = sheet.find(
        lambda one: one.index > index and one.width > 1 if title else _is_english(one)
    )
    if not header:
        return False
    kind = _kind(header)
    table = sheet.table(
        header, _PLACES.get(kind, {"time": 0}), loose=kind not in ("readings", "carbs")
    )
    if kind not in _PLACES:
        harvest.without(table, np.ones(len(table), bool), kind)
        return True
    table = harvest.without(table, sheet.is_cut_short(header, table), CUT_SHORT, doubtful=True)
    at = harvest.steady(
        harvest.stamps(table, made_on=title[1] if title else ""), table.column("device")
    )

    grams = numbers(table, "carbs", GRAMS)
    if kind == "readings":
        harvest.readings(table, at, unit_in(header.cells[1]))
    elif kind == "boluses":
        harvest.add_meals(at[grams > 0], grams[grams > 0])
        harvest.add_boluses(at, numbers(table, "insulin", UNITS), grams)
    elif kind == "basal":
        seconds = 60 * numbers(table, "minutes", MINUTES)
        harvest.add_basal(overlaid(UNKNOWN, at, seconds, numbers(table, "rate", RATE)))
    elif kind == "injections":
        insulin.add_by_kind(harvest, table, at)
    else:
        harvest.add_meals(at, grams, texts(table, "label"), once=kind == "carbs")
    return True


def _is_english(header: Header) -> bool:
    is_known = any(key.startswith(tuple(_ENGLISH)) for key in header.keys)
    has_serial = "serialnumber" in header.keys or "servingquantity" in header.keys
    return header.keys[:1] == ["timestamp"] and is_known and has_serial


def _kind(header: Header) -> str:
    """One of _PLACES, or else why the file is left out."""
    cells, keys, width = header.cells, header.keys, header.width
    if unit_in(cells[1]):
        return "readings" if width <= 3 else FINGERSTICKS
    in_grams = [at for at, cell in enumerate(cells) if re.search(r"[(\[] *g *[)\]]", cell.lower())]
    if width == 9 and 3 in in_grams:
        return "boluses"
    if width == 7 and "min" in keys[2]:
        return "basal"
    if in_grams[:1] == [2]:
        return "food"
    if width == 2 and in_grams:
        return "carbs"
    if width == 4 and "insul" in keys[3]:
        return "injections"
    return "daily insulin totals" if width == 5 and "insul" in keys[2] else OTHER_EVENTS
