"""The diary and insulin that are filed beside a participant's readings."""

import sqlite3

import pandas as pd

from prandial.clock import seconds
from prandial.recording import TABLES, Recording

# Table and column names in the SQL below come from here and from TABLES, never from a user.
_NAMES = ("meals", "bolus", "basal", "basal_injections")


def replace(database: sqlite3.Connection, recording: Recording, source: str) -> None:
    """Filing a source again takes the place of what it gave before."""
    key = (recording.participant, source)
    database.execute("DELETE FROM sources WHERE participant = ? AND name = ?", key)
    number = database.execute(
        "INSERT INTO sources (participant, name) VALUES (?, ?)", key
    ).lastrowid
    for name in _NAMES:
        table = recording.tables()[name]
        columns = [seconds(table["time"]).tolist(), *(table[key].tolist() for key in TABLES[name])]
        database.executemany(
            f"INSERT INTO {name} VALUES (?{', ?' * len(columns)})",
            ((number, *row) for row in zip(*columns, strict=True)),
        )


def tables(database: sqlite3.Connection, participant: str) -> dict[str, pd.DataFrame]:
    """Times are steady seconds. An entry that two sources both hold counts once."""
    found = {}
    for name in _NAMES:
        columns = ["time", *TABLES[name]]
        rows = database.execute(
            f"SELECT source, {', '.join(columns)} FROM {name} JOIN sources ON source = sources.id "
            f"WHERE participant = ? ORDER BY {name}.rowid",
            (participant,),
        )
        table = pd.DataFrame(rows.fetchall(), columns=["source", *columns])
        # Two like entries in one source are two events, so they are told apart by their count.
        table["nth"] = table.groupby(["source", *columns], dropna=False).cumcount()
        found[name] = table.drop_duplicates([*columns, "nth"])[columns]
    return found
