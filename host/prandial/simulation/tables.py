"""Parameter tables: the cohort that ships, and a user's own."""

from difflib import get_close_matches
from pathlib import Path

import numpy as np
import pandas as pd

from prandial.errors import InputError, warn
from prandial.formats.cells import Quantity, numbers, texts
from prandial.formats.folder import check_participant_id
from prandial.formats.named_columns import named_columns
from prandial.formats.sheet import header_key
from prandial.formats.table import Table
from prandial.formats.text import quoted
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
    lack = "no header that names a parameter, such as BW, Gb or kabs"
    table = named_columns(source, _COLUMNS, _COLUMNS.keys() - {"name"}, lack)
    _warn_of_strangers(table)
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


def _warn_of_strangers(table: Table) -> None:
    for header in table.other_headers:
        if (key := header_key(header)) not in _DERIVED.split() and not key.startswith("x0"):
            like = get_close_matches(header, [name for name in PARAMETERS if name not in table], 1)
            hint = f". Is it {like[0]}?" if like else ""
            warn(f"{table.path}: the column {quoted(header)} is no parameter, and is ignored{hint}")
