"""What the rows of a table are called: finding the column of names however it is titled."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from wasn.checks import listing
from wasn.files.axes import axes
from wasn.files.columns import Table, words
from wasn.files.local_files import warn

IDS = ("id", "node", "mote", "moteid", "node_id", "sensor_id")
# A column that only counts the rows must not win over numbers that people gave.
_RANKS = ("name", "label", "text", "id", "number", "count", "code", "first", "key", "repeated")
_THING = (
    r"(station|stn|site|location|place|device|dev|sensor|node|mote|gateway|mast|tower|logger|well"
    r"|point|plot|waypoint|unit|estacion|estacao|standort|messstelle)"
)
_NAME = re.compile(rf".*(name|label|title)|(.* )?(nom|nombre|nome|naam|namn|navn)( .*)?|{_THING}")
_CODE = re.compile(rf"(.* |{_THING})?(id|ident|identifier|code|no|nr|number|eui|serial|callsign)")
_WHOLE = re.compile(r"\d+(\.0)?")
_GUARD = re.compile(r"^'(?=\s*[-+=@])")
_KEY = re.compile(r"(ogc |orig )?(f|g|o|object ?)id")  # A GIS makes these up.
_MEASURE = re.compile(
    r"\b(z|ele|elev\w*|alt\w*|heig\w*|agl|radius|weight|fixed|role|kind|type|layer|time\w*|date)\b"
)


def name_columns(table: Table) -> list[str]:
    """Return the columns that could name the rows, the likeliest first."""
    ranks, first = {}, next(iter(table.columns), None)
    for column in _candidates(table):
        title, cells = " ".join(words(column)), list(filter(None, table.text(column, 10_000)))
        unique, digits = len(set(cells)) == len(cells), all(map(_WHOLE.fullmatch, cells))
        if column == table.key or _KEY.fullmatch(title):
            rank = "key"
        elif title in ("name", "label"):
            rank = title
        elif _NAME.fullmatch(title):
            rank = "repeated" if not unique else "number" if digits or "short" in title else "text"
        elif column in map(table.find, IDS):
            counts = list(map(str, range(len(cells) + 1)))
            rank = "key" if cells == counts[:-1] else "count" if cells == counts[1:] else "id"
        elif _CODE.fullmatch(title):
            rank = "code" if unique else "repeated"
        elif column == first and unique and (digits or re.search(r"[^\W\d]", "".join(cells))):
            rank = "first"
        else:
            continue
        ranks[column] = _RANKS.index(rank)
    return sorted(ranks, key=lambda column: (ranks[column], "short" in words(column)))


def _candidates(table: Table) -> list[str]:
    """Return the columns that are neither coordinates nor known measures."""
    taken = {column for columns in axes(table.columns).values() for column in columns}
    return [c for c in table.columns if c not in taken and not _MEASURE.search(" ".join(words(c)))]


def labels(table: Table, column: str) -> list[str]:
    """Return a column as people would type it: 7 for 7.0, and accents joined to their letters."""
    cells = table.text(column)
    if all(cell.endswith(".0") and _WHOLE.fullmatch(cell) for cell in cells if cell):
        return [cell[:-2] for cell in cells]
    # The apostrophe is what keeps a spreadsheet from running a name as a formula.
    return [unicodedata.normalize("NFC", _GUARD.sub("", cell)) for cell in cells]


def given_names(table: Table, rows: Sequence[int], column: str | None = None) -> list[str]:
    """Return the names of `rows`, from `column` or the likeliest that has one; else ''."""
    names = [""] * len(rows)
    for title in name_columns(table) if column is None else [table.require(column)]:
        if all(names):
            break
        cells, taken = labels(table, title), set(names)
        names = [
            name or cells[row] * (cells[row] not in taken)
            for name, row in zip(names, rows, strict=True)
        ]
    return names


def node_names(table: Table, rows: Sequence[int], column: str | None = None) -> tuple[str, ...]:
    """Return a name for each row. One with none gets its index, unless that looks like an id."""
    names = given_names(table, rows, column)
    indices = {str(index) for index, name in enumerate(names) if not name}
    ids = set(names)
    for title in _candidates(table) if indices else ():
        cells = list(filter(None, labels(table, title)))
        ids.update(cells if len(set(cells)) == len(cells) else ())
    prefix = "unnamed " if ids & indices else ""
    return tuple(name or f"{prefix}{index}" for index, name in enumerate(names))


def warn_left_out(table: Table, rows: np.ndarray, why: str) -> None:
    """Name the `rows`, if there are any, that are not used."""
    unique = np.unique(rows).tolist()
    if unique:
        first = unique[:8]
        places = [
            f"{name[:40]!r} ({table.place(row)})" if name else table.place(row)
            for name, row in zip(given_names(table, first), first, strict=True)
        ]
        alone = places == [table.place(first[0])]
        outcome = "left it out" if alone else f"left out {listing(places + unique[8:], 8)}"
        warn(f"{table.where(first[0])}: {why}; {outcome}")
