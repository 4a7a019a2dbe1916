"""The columns of a table that hold coordinates, and what the columns beside them add."""

import re
from collections.abc import Iterable

import numpy as np

from wasn.checks import Floats, InputError, listing
from wasn.files.columns import Table, fold, words
from wasn.files.local_files import warn

_AXES = {
    "lon": "lon lng long longitude longitud longitudine laenge lange langengrad",
    "lat": "lat latitude latitud latitudine breite breitengrad",
    "x": "x easting east rechtswert xcoord xcoordinate",
    "y": "y northing north hochwert ycoord ycoordinate",
}
_FILLER = re.compile(
    r"m|met(er|re)s?|ft|f(oo|ee)t|d|deg(rees?)?|co?ord(inate)?s?|point|pos(ition)?|utm|local"
)
_MINUTES, _SECONDS = {"m", "min", "mins", "minutes"}, {"s", "sec", "secs", "seconds"}
_SIDE = {"h", "hem", "hemi", "hemisphere", "ref", "dir", "direction", "ns", "ew"}
_PARTS = (_MINUTES | _SECONDS) - {"s"}
_SUFFIX = re.compile(r"(orth|outh|ast|est)(ern)?|\W")  # What follows the N, S, E or W.


def axes(titles: Iterable[str]) -> dict[str, list[str]]:
    """Return the columns that are named like 'lon', 'lat', 'x' and 'y', for whole pairs only."""
    ranked: dict[str, dict[int, list[str]]] = {}
    for title in titles:
        said = set(words(title))
        plain = {word for word in said if not _FILLER.fullmatch(word)}
        for axis, spellings in _AXES.items():
            angle = axis in ("lon", "lat")  # These may have more words: 'GPS latitude', 'site_lat'.
            if plain & set(spellings.split()) and len(plain) <= (4 if angle else 1):
                lesser = said & _SIDE or (said & _PARTS and not said & {"d", "deg", "degrees"})
                rank = 2 if angle and lesser else int(len(plain) > 1)
                if not said & {"name", "error", "accuracy"}:
                    ranked.setdefault(axis, {}).setdefault(rank, []).append(title)
    found = {axis: ranks[min(ranks)] for axis, ranks in ranked.items()}
    pairs = [pair for pair in (("lon", "lat"), ("x", "y")) if set(pair) <= set(found)]
    return {
        axis: found[axis] for pair in pairs for axis in pair if found[pair[0]] != found[pair[1]]
    }


def coordinates(table: Table, pair: list[list[str]], lonlat: bool) -> Floats:
    """Return the (n, 2) numbers in a pair of `axes`, with NaN where one is missing."""
    for columns in pair:
        if len(columns) > 1:
            raise InputError(
                f"{table.name}: {listing(columns)} name the same coordinate; keep only one"
            )
    xy = np.column_stack(
        [table.numbers(c, degrees=s * lonlat) for (c,), s in zip(pair, ("EW", "NS"), strict=True)]
    )
    if not lonlat and (np.abs(xy) > 360).any():
        return xy
    sides = [_side_column(table, *each) for each in (("lon", "ew"), ("lat", "ns"))]
    order = list(table.columns)
    paired = all(
        side and abs(order.index(side) - order.index(column)) == 1
        for (side, _), (column,) in zip(sides, pair, strict=True)
    )
    for values, (column,), axis, letters, (side, sure) in zip(
        xy.T, pair, ("lon", "lat"), ("ew", "ns"), sides, strict=True
    ):
        said = set(words(column))
        said -= {"s"} if said & _MINUTES else set()  # As in 'Latitude (d m s)'.
        if not any("max" in title for title in _about(table, axis).values()):
            _add_minutes(table, values, column, axis)
        if {_SUFFIX.sub("", word) for word in said} & set(letters) == {letters[1]} and lonlat:
            values *= 1 if not (values > 0).any() else -1  # 'Longitude (W)' may have its signs.
        if side and (sure or paired):
            _apply_side(table, values, side, letters)
        elif side and lonlat and letters[1] in _letters(table, side):
            warn(f"{table.name}: if {side!r} holds hemispheres, rename it '{axis} hemisphere'")
    return xy


def _about(table: Table, axis: str) -> dict[str, set[str]]:
    """Return the columns whose titles speak of `axis`, each with its words."""
    titles = {column: set(words(column)) for column in table.columns}
    return {column: said for column, said in titles.items() if said & set(_AXES[axis].split())}


def _add_minutes(table: Table, degrees: Floats, column: str, axis: str) -> None:
    """Add columns of minutes and seconds to a column of whole degrees."""
    others = {c: said for c, said in _about(table, axis).items() if c != column}
    signs, whole = np.copysign(1, degrees), not (degrees % 1 > 0).any()
    for spellings, size in ((_MINUTES, 60), (_SECONDS, 3600)):
        part = next((c for c, said in others.items() if said & spellings), None)
        if not (part and whole):
            return
        values = np.nan_to_num(table.numbers(part, degrees="EW" if axis == "lon" else "NS"))
        if (bad := (values < 0) | (values > 60)).any():
            raise InputError(f"{table.where(bad.argmax())}: {part} must be from 0 to 60")
        degrees += signs * values / size


def _letters(table: Table, column: str, most: int | None = None) -> list[str]:
    return [_SUFFIX.sub("", fold(cell)) for cell in table.text(column, most)]


def _side_column(table: Table, axis: str, letters: str) -> tuple[str | None, bool]:
    """Return the column that gives the hemispheres of `axis`, and whether its title says so."""
    found: tuple[str | None, bool] = None, False
    about = _about(table, axis)
    for column in table.columns:
        said, cells = words(column), set(_letters(table, column, 200)) - {""}
        if re.search(r"\d", "".join(cells)):
            continue
        initials = "".join(_SUFFIX.sub("", word) for word in said)
        if initials in (letters, letters[::-1]) or (column in about and _SIDE & set(said)):
            return column, True
        if any(re.match("hemi?$|hemis", word) for word in said) and set("".join(cells)) & set(
            letters
        ):
            return column, True
        if "name" in said:  # A gateway may well be called 'west'.
            continue
        if cells and cells <= set(letters) and (not found[0] or letters[1] in cells):
            found = column, column in about or not said
    return found


def _apply_side(table: Table, values: Floats, column: str, letters: str) -> None:
    for row, cell in enumerate(_letters(table, column)):
        side = set(cell) & set(letters)
        if cell and (len(cell) > 2 or len(side) != 1 or (letters[0] in side and values[row] < 0)):
            raise InputError(
                f"{table.where(row)}: {column} is {table.text(column)[row]!r}; it must be "
                f"{' or '.join(letters.upper())}, and agree with the coordinate's sign"
            )
        if letters[1] in side:
            values[row] = -abs(values[row])
