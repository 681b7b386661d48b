"""The cells of a delimited file by column name, each row with its line number.

The header is found by its content, and gives the separator. Cells stay text: `cells.py` and
`times.py` give them a meaning.
"""

import csv
import io
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress, repeat
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from prandial.errors import InputError
from prandial.formats.text import Encoding, quoted, read_text, refusal

# Each column's name, with the other headers that it may go by, best first.
Columns = Mapping[str, Sequence[str]]

_SEPARATORS = ",;\t|"
_HEADER_WITHIN_LINES = 100
_LOOKS_DATED = re.compile(r"\s*\d.*\d:\d\d")


@dataclass(frozen=True, eq=False)
class Table:
    path: Path
    header_line: int
    lines: NDArray[np.int64]
    cells: dict[str, list[str]]  # only the columns that the file has, trimmed
    other_headers: list[str]
    encoding: Encoding

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: str) -> bool:
        return column in self.cells

    def rows(self, keep: NDArray[np.bool_]) -> "Table":
        if keep.all():
            return self
        cells = {name: list(compress(cells, keep.tolist())) for name, cells in self.cells.items()}
        return replace(self, lines=self.lines[keep], cells=cells)

    def refusal(self, row: int, column: str, cause: str) -> InputError:
        """An error about one cell. `cause` carries on from "column 'value'"."""
        value = self.cells[column][row]
        subject = f"{column} {quoted(value)}" if value else column
        return refusal(self.path, int(self.lines[row]), f"{subject} {cause}")

    def refuse_any(self, bad: NDArray[np.bool_], column: str, cause: str) -> None:
        if bad.any():
            raise self.refusal(int(bad.argmax()), column, cause)

    def first_of(self, *columns: str) -> str:
        """The first of these columns that the file has. It must have one."""
        for column in columns:
            if column in self:
                return column
        cause = f"the header has no column {' or '.join(columns)}. Add it, or rename one"
        raise refusal(self.path, self.header_line, cause)

    def place(self, which: NDArray[np.bool_]) -> str:
        """The file and the first of some rows, to open a warning."""
        others = int(which.sum()) - 1
        more = f" and {others} more" if others else ""
        return f"{self.path}, line {self.lines[which.argmax()]}{more}"


def header_key(name: str) -> str:
    """What is left of a name without case, spaces and punctuation: "Carbs (g)" is `carbs_g`."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def read_table(path: Path, columns: Columns) -> Table:
    """Read the columns that the file has. The first of `columns` is its time, and must be there."""
    text, encoding = read_text(path)
    top = text.split("\n", _HEADER_WITHIN_LINES)
    index, separator, header = _header(path, top[:_HEADER_WITHIN_LINES], columns)
    places = _places(header, columns)
    keys = [header_key(name) for name in header]
    for name, place in places.items():
        if keys.count(keys[place]) > 1:
            raise refusal(path, index + 1, f"two columns are named {name}. Remove one")
    time_place = places[next(iter(columns))]
    _refuse_data_above(path, top[:index], separator, time_place)

    body, first_line = "\n".join(top[index + 1 :]), index + 2
    if all(keys) and (grid := _plain_grid(body, separator, len(header))):
        lines = first_line + np.arange(len(grid[0]))
    else:
        rows, lines = _rows(path, body, separator, first_line)
        _square(path, rows, lines, header, separator)
        grid = [[row[place] for row in rows] for place in range(max(places.values()) + 1)]
    cells = {name: list(map(str.strip, grid[place])) for name, place in places.items()}
    others = [name for at, name in enumerate(header) if keys[at] and at not in places.values()]
    table = Table(path, index + 1, lines, cells, others, encoding)
    return table.rows(_holds_data(table, {name: keys[place] for name, place in places.items()}))


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def _places(header: list[str], columns: Columns) -> dict[str, int]:
    keys = [header_key(name) for name in header]
    places = {}
    for name, aliases in columns.items():
        if found := [key for key in map(header_key, (name, *aliases)) if key in keys]:
            places[name] = keys.index(found[0])
    return places


def _header(path: Path, lines: list[str], columns: Columns) -> tuple[int, str, list[str]]:
    """The first line to name the time and another column, or else the time alone."""
    time = next(iter(columns))
    alone = []
    for index, line in enumerate(lines):
        for separator in sorted(_SEPARATORS, key=line.count, reverse=True):
            header = _split(line, separator)
            if time in (places := _places(header, columns)):
                if len(places) > 1:
                    return index, separator, header
                alone.append((index, separator, header))
    if not alone:
        cause = f"no header with a column named {time}. Add one, or rename the column"
        raise refusal(path, 1, cause)
    return alone[0]


def _refuse_data_above(path: Path, titles: list[str], separator: str, time_place: int) -> None:
    for index, line in enumerate(titles):
        row = _split(line, separator)
        dated = time_place < len(row) and _LOOKS_DATED.match(row[time_place])
        if dated and sum(map(bool, row)) > 1:
            raise refusal(path, index + 1, "data above the header. Move the header to the top")


def _plain_grid(body: str, separator: str, width: int) -> list[list[str]] | None:
    """The columns of the common clean file: no quotes, and every row as wide as the header."""
    lines = body.rstrip("\n").split("\n")
    if '"' in body or set(map(str.count, lines, repeat(separator))) != {width - 1}:
        return None
    cells = separator.join(lines).split(separator)
    return [cells[place::width] for place in range(width)]


def _rows(
    path: Path, body: str, separator: str, first_line: int
) -> tuple[list[list[str]], NDArray[np.int64]]:
    # Strict, or a quote that is never closed would swallow the rest of the file.
    reader = csv.reader(io.StringIO(body), delimiter=separator, skipinitialspace=True, strict=True)
    rows, starts = [], [0]
    try:
        for row in reader:
            rows.append(row)
            starts.append(reader.line_num)
    except csv.Error:
        cause = 'a quote (") opens a cell and does not close at its end. Remove or close it'
        raise refusal(path, first_line + starts[-1], cause) from None
    return rows, first_line + np.array(starts[:-1], np.int64)


def _square(
    path: Path, rows: list[list[str]], lines: NDArray[np.int64], header: list[str], separator: str
) -> None:
    """Pad short rows. Refuse long ones, where a bare separator may have split a value in two."""
    named = max(place for place, name in enumerate(header) if name.strip()) + 1
    widths = np.fromiter(map(len, rows), np.int64, len(rows))
    for index in np.flatnonzero(widths != named).tolist():
        row = rows[index]
        row += [""] * (named - len(row))
        if "".join(row[len(header) :]).strip() or "".join(row[named:]).strip().isdigit():
            raise refusal(
                path,
                lines[index],
                f"more cells than the header's {named}. "
                f"Put quotes around a value that holds {separator!r}, or name the extra column",
            )


def _holds_data(table: Table, keys: dict[str, str]) -> NDArray[np.bool_]:
    """False for empty rows, and for the header again where two files were joined."""
    keep = np.ones(len(table), bool)
    times = next(iter(table.cells.values()))
    # Only a row whose time does not start with a digit can be either.
    for row in [row for row, time in enumerate(times) if not "0" <= time < ":"]:
        cells = {name: column[row] for name, column in table.cells.items()}
        is_header = all(header_key(cell) == keys[name] for name, cell in cells.items())
        keep[row] = any(cells.values()) and not is_header
    return keep
