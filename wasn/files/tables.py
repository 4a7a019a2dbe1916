"""Text tables as people save them: finding the separator, the header and the coordinates."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from wasn.checks import InputError, listing
from wasn.files import local_files
from wasn.files.columns import Table, decimal_marks, fold, spelled

WKT = re.compile(
    r"(?:SRID=(\d+);\s*)?((?:MULTI)?(?:POINT|LINESTRING|POLYGON)|GEOMETRYCOLLECTION)"
    r"\s*Z?M?\s*(?:\(\s*[-+.\d(A-Z]|EMPTY)",
    re.IGNORECASE,
)
COMMENT = re.compile(r"\s*(?!#N/A|#[A-Z/0]+[!?])(#+|//|%)")  # But not a spreadsheet's #REF!.
_SEPARATORS = "\t;|, "
_SAMPLE = 200  # The header, or the first row, is looked for in this many lines.
_AXES = {
    "lon": "lon lng long longitude longitud longitudine laenge lange langengrad",
    "lat": "lat latitude latitud latitudine breite breitengrad",
    "x": "x easting east rechtswert xcoord xcoordinate",
    "y": "y northing north hochwert ycoord ycoordinate",
}
_FILLER = re.compile(r"m|met(er|re)s?|deg(rees?)?|co?ord(inate)?s?|point|pos(ition)?|utm|local")
_HEADER_HINT = "add a header that names the columns, such as x,y or lon,lat"

Row = tuple[int, list[str]]  # A line's number, counted from 1, and its cells.


def axes(names: Iterable[str]) -> dict[str, list[str]]:
    """Return the columns that are named like 'lon', 'lat', 'x' and 'y', for whole pairs only."""
    exact: dict[str, list[str]] = {}
    partial: dict[str, list[str]] = {}
    for name in names:
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]{2}|[XY]$)", " ", name[:80])
        words = [w for w in re.findall(r"[a-z]+", fold(spaced)) if not _FILLER.fullmatch(w)]
        for axis, spellings in _AXES.items():
            if set(words) & set(spellings.split()):
                if len(words) == 1:
                    exact.setdefault(axis, []).append(name)
                elif axis in ("lon", "lat") and len(words) <= 3:  # 'GPS latitude', 'site_lat'
                    partial.setdefault(axis, []).append(name)
    found = partial | exact
    pairs = [pair for pair in (("lon", "lat"), ("x", "y")) if set(pair) <= set(found)]
    return {
        axis: found[axis] for pair in pairs for axis in pair if found[pair[0]] != found[pair[1]]
    }


def read_table(name: str, text: str) -> tuple[Table, bool]:
    """Return the table in `text`, and whether it has a header. Without one, columns get names."""
    local_files.limit(name, text.count("\n") - 1, local_files.MAX_ROWS, "rows")
    csv.field_size_limit(max(csv.field_size_limit(), local_files.MAX_TEXT_BYTES))  # For long WKT.
    lines = text.split("\n")
    filled = islice(((n, line) for n, line in enumerate(lines, 1) if line.strip()), _SAMPLE)
    sample = [(n, re.sub(r"\([-+\d.,\s]{99,}\)", "(0 0, 0 0)", line)) for n, line in filled]  # WKT
    _, separator, start, header = max(
        (layout for separator in _SEPARATORS for layout in _layouts(sample, separator)),
        key=lambda layout: layout[0],
        default=((), "", 0, None),
    )
    if not separator:
        raise InputError(
            f"{name} holds no rows of coordinates; give a table of them, or {local_files.FORMATS}"
        )
    rows = [row for row in _rows(name, lines, start, separator) if row[1] != header]
    if rows and fold(rows[-1][1][0]).rstrip(":") in ("total", "totals", "sum", "mean", "average"):
        local_files.warn(f"{name}, line {rows.pop()[0]}: left out a row that sums up the others")
    if not rows:
        raise InputError(f"{name} has a header but no rows")
    width = len(_trimmed(header)) if header else max(len(_trimmed(row)) for _, row in rows[:5])
    for number, cells in rows:
        if len(cells) < width or any(cells[width:]):
            raise InputError(
                f"{name}, line {number}: found {len(cells)} values where {width} were expected; "
                "fill in missing ones, and put quotes around any that hold the separator"
            )
    marks = decimal_marks(cell for _, cells in rows[:_SAMPLE] for cell in cells)
    if not marks and separator == ";":  # Spreadsheets use semicolons where commas are decimal.
        commas = any("," in cell and spelled(cell) for _, row in rows[:_SAMPLE] for cell in row)
        marks = {","} if commas else set()
    columns = [[cells[index] for _, cells in rows] for index in range(width)]
    names = header[:width] if header else _invent_names(name, columns)
    names = [
        f"{c} {i + 1}" if c in names[:i] else c or "id" * (i == 0) for i, c in enumerate(names)
    ]
    table = Table(name, dict(zip(names, columns, strict=True)), [n for n, _ in rows])
    table.marks = frozenset(marks)
    return table, bool(header)


def _tidy(line: str, separator: str) -> str:
    """Remove the padding that the csv module would take for cells, or stumble over."""
    if separator == " ":
        return " ".join(line.split())
    return re.sub(rf'" +(?=[{separator}]|$)', '"', line) if '" ' in line else line


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = re.sub(r"\s+(?=[(\[]\w{1,7}[)\]])", "", line)  # Keep 'x (m)' in one piece.
    reader = csv.reader([_tidy(line, separator)], delimiter=separator, skipinitialspace=True)
    return [cell.strip() for cell in next(reader, [])]


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]


def _numbers(cells: list[str]) -> int:
    return sum(spelled(cell) is not None for cell in cells)


def _has_wkt(cells: list[str]) -> bool:
    return any(WKT.match(c) and c[-1] in ")Y" and c.count("(") == c.count(")") for c in cells)


def _layouts(
    sample: list[tuple[int, str]], separator: str
) -> Iterator[tuple[tuple[float, ...], str, int, list[str] | None]]:
    """Yield the ways to read a table: (merit, separator, first line of data, header)."""
    split = [(n, _split(line, separator)) for n, line in sample if not COMMENT.match(line)]
    rows = [(n, cells) for n, cells in split if any(cells)]
    data = [(n, cells) for n, cells in rows if _numbers(cells) >= 2 or _has_wkt(cells)]
    shapes = next(((n, cells) for n, cells in data if _has_wkt(cells)), None)

    for number, line in sample:
        comment = COMMENT.match(line)
        header = _split(line[comment.end() :] if comment else line, separator)
        named = axes(header) or {"wkt", "geometry", "geom"} & {cell.lower() for cell in header}
        if _has_wkt(header) or (_numbers(header) and (comment or not named)):
            continue
        below = next((cells for n, cells in rows if n > number), [])
        fits = len(_trimmed(header)) in range(len(_trimmed(below)), len(below) + 1)
        too_late = any(n < number and len(cells) == len(below) for n, cells in data[:2])
        filled = _numbers(below) >= 2 or _has_wkt(below)
        if named and (not comment or (fits and not too_late)):
            merit = (2, not too_late, fits, filled, not comment, len(header) * (separator != " "))
            yield merit, separator, number + 1, header
        elif shapes and below is shapes[1] and fits and not comment and not too_late:
            yield (2, True, True, True, True, len(header)), separator, number + 1, header

    if data:
        share = np.mean([1 if _has_wkt(c) else _numbers(c) / len(_trimmed(c)) for _, c in data])
        width = len(_trimmed(data[len(data) // 2][1]))
        # A title is a row of another width that does not start with a number.
        starts = (n for n, c in rows if len(_trimmed(c)) == width or spelled(c[0]) or _has_wkt(c))
        yield (1, len(data), float(share), width * bool(shapes)), separator, next(starts), None


def _rows(name: str, lines: list[str], start: int, separator: str) -> Iterator[Row]:
    """Yield the rows from line `start` on that are neither blank nor comments."""

    def uncommented() -> Iterator[str]:
        for number, line in enumerate(lines, 1):
            comment = COMMENT.match(line)
            if comment and number >= start - 1:
                cells = _trimmed(_split(line[comment.end() :], separator))
                if _numbers(cells) >= max(2, len(cells) / 2 * (separator == " ")):
                    hidden.append(number)
            yield "\n" if comment or number < start else _tidy(line, separator) + "\n"

    hidden: list[int] = []
    reader = csv.reader(uncommented(), delimiter=separator, skipinitialspace=True, strict=True)
    number = 1
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{name}, line {number}: a quote is not closed; remove it") from None
    if hidden:
        local_files.warn(
            f"{name}: left out rows that are marked as comments, at line {listing(hidden)}"
        )


def _invent_names(name: str, columns: list[list[str]]) -> list[str]:
    """Name the columns of a table with no header: an optional id, then x and y."""
    names = [f"column{index + 1}" for index in range(len(columns))]
    first = [column[0] for column in columns]
    if _has_wkt(first):
        return names
    if not _numbers(first):
        raise InputError(
            f"{name}: none of the columns {listing(first)} is known as a coordinate; "
            "name them x and y, or lon and lat"
        )
    numeric = [i for i, c in enumerate(columns) if 2 * _numbers(c[:_SAMPLE]) >= len(c[:_SAMPLE])]
    ids = [n[0] for n in map(spelled, columns[numeric[0]]) if n] if len(numeric) > 2 else []
    if ids and all(number.is_integer() for number in ids):
        if len(set(ids)) < len(ids) or max(ids) - min(ids) >= 2 * len(ids):
            raise InputError(
                f"{name}: column {numeric[0] + 1} could be an id or a coordinate; {_HEADER_HINT}"
            )
        names[numeric.pop(0)] = "id"
    if len(numeric) < 2:
        raise InputError(f"{name} needs two columns of numbers; {_HEADER_HINT}")
    xs = columns[numeric[0]]
    counts = ([str(first + row) for row in range(len(xs))] for first in (0, 1))
    if len(xs) > 2 and "id" not in names and xs in counts:
        local_files.warn(
            f"{name}: column {numeric[0] + 1} was taken as a coordinate, but it counts the rows, "
            f"so one may be missing; {_HEADER_HINT}"
        )
    names[numeric[0]], names[numeric[1]] = "x", "y"
    if names[0] == "column1":
        names[0] = "name"
    if len(numeric) > 2:
        local_files.warn(
            f"{name} has no header, so columns {numeric[0] + 1} and {numeric[1] + 1} were taken "
            f"as the coordinates and the rest as {listing([names[i] for i in numeric[2:]])}"
        )
    return names
