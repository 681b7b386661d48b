"""Parameter tables: the cohort that ships, and a user's own."""

from difflib import get_close_matches
from pathlib import Path

import numpy as np
import pandas as pd

from prandial.errors import InputError, warn
from prandial.formats.cells import Quantity, numbers, texts
from prandial.formats.containers import sheets_in
from prandial.formats.csv_out import csv_text
from prandial.formats.folder import check_participant_id
from prandial.formats.options import NO_OPTIONS
from prandial.formats.sheet import Header, Sheet, header_key
from prandial.formats.table import Table
from prandial.formats.text import Encoding, quoted, refusal
from prandial.simulation.patients import GRAMS_PER_UNIT, PARAMETERS, Patients

SHIPPED = Path(__file__).with_name("adults.csv")

_COLUMNS = {
    "name": ("name", "id", "participant", "patient"),
    **{name: (name,) for name in (*PARAMETERS, GRAMS_PER_UNIT)},
    "BW": ("BW", "weight_kg"),
    "Fcns": ("Fcns", "Fsnc"),
}
# These follow from the others, so a table's own values are not read.
_DERIVED = (
    "i ib ipb ilb gpb gtb vm0 kp1 m3 m30 m5 cl rdb pcrb isc1ss isc2ss dosekempt patienthistory"
)
_ANY = Quantity("", -np.inf, np.inf)


def read_patients(source: Path | pd.DataFrame = SHIPPED) -> Patients:
    """A row a patient. A parameter with no column takes the published mean."""
    table = _table(source)
    if not len(table):
        raise InputError(f"{table.path} has a header and no patients")
    values = {GRAMS_PER_UNIT: numbers(table, GRAMS_PER_UNIT, _ANY)}
    for name, parameter in PARAMETERS.items():
        values[name] = (
            numbers(table, name, _ANY)
            if name in table
            else np.full(len(table), parameter.mean, float)
        )
        table.refuse_any(np.isnan(values[name]), name, "is empty. Fill it in, or remove the column")
    if missing := [name for name in PARAMETERS if name not in table]:
        warn(f"{table.path} has no column for {', '.join(missing)}, so they take the usual means")
    names = (
        texts(table, "name")
        if "name" in table
        else [f"patient{n + 1:03}" for n in range(len(table))]
    )
    for name in names:
        check_participant_id(name)
    if len({name.casefold() for name in names}) < len(names):
        raise InputError(f"{table.path} has two patients of the same name: rename one")
    try:
        return Patients(
            tuple(names), {name: values[name] for name in (*PARAMETERS, GRAMS_PER_UNIT)}
        )
    except InputError as error:
        raise InputError(f"{table.path}: {error}. Check its units") from None


def _table(source: Path | pd.DataFrame) -> Table:
    def places_in(header: Header) -> dict[str, int]:
        found = {column: header.named(*names) for column, names in _COLUMNS.items()}
        return {column: place for column, place in found.items() if place is not None}

    if isinstance(source, pd.DataFrame):
        sheets = [Sheet("the table of patients", csv_text(source), Encoding.UNICODE)]
    else:
        sheets = list(sheets_in(source, NO_OPTIONS))
    for sheet in sheets:
        if header := sheet.find(lambda one: places_in(one).keys() - {"name"}):
            places = places_in(header)
            for column, place in places.items():
                if header.keys.count(header.keys[place]) > 1:
                    raise refusal(sheet.name, header.index + 1, f"two columns are named {column}")
            table = sheet.table(header, places, private=False)
            _warn_of_strangers(table)
            return table
    name = source if isinstance(source, Path) else sheets[0].name
    raise InputError(f"{name} has no header that names a parameter, such as BW, Gb or kabs")


def _warn_of_strangers(table: Table) -> None:
    for header in table.other_headers:
        if (key := header_key(header)) not in _DERIVED.split() and not key.startswith("x0"):
            like = get_close_matches(header, [name for name in PARAMETERS if name not in table], 1)
            hint = f". Is it {like[0]}?" if like else ""
            warn(f"{table.path}: the column {quoted(header)} is no parameter, and is ignored{hint}")
