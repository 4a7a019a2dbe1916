"""Named columns of cells, and the numbers in them however they are spelled."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wasn.checks import Floats, InputError, listing

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-"}
_PLAIN = re.compile(r"[+-]?(\d+([.,]\d+|\.)?|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,'\u2019\s])\d{3}(\1\d{3})*(?!\1)([.,]\d+)?")
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234: near one, or over a thousand?
_PART = r"(\d+(?:[.,]\d+)?)\s*"
_ANGLE = re.compile(
    rf"([NSEW+-]?)\s*{_PART}(?:[°º]\s*(?:{_PART}['\u2032\u2019]\s*)?"
    rf"(?:{_PART}(?:[\"\u2033\u201d]|'')\s*)?)?([NSEW]?)"
)


def fold(text: str) -> str:
    """Return `text` without case, accents or extra spaces, for comparing names."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return " ".join("".join(c for c in letters if not unicodedata.combining(c)).split())


def spelled(cell: str) -> tuple[float, str] | None:
    """Return the number in `cell` and its decimal mark ('' for none), or None if it is text."""
    cell = cell.replace("\u2212", "-")
    if not _PLAIN.fullmatch(cell):
        grouped = _GROUPED.fullmatch(cell)
        if not grouped:
            return None
        cell = cell.replace(grouped[1], "")
    return float(cell.replace(",", ".")), "," if "," in cell else "." if "." in cell else ""


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the marks that `cells` use for decimals beyond doubt."""
    clear = [cell for cell in cells if not _AMBIGUOUS.fullmatch(cell)]
    marks = {number[1] for number in map(spelled, clear) if number and number[1]}
    return marks | {{",": ".", ".": ","}[mark] for mark in _group_marks(clear)}


def _group_marks(cells: Iterable[str]) -> set[str]:
    """Return which of point and comma `cells` use between thousands beyond doubt."""
    clear = (_GROUPED.fullmatch(cell) for cell in cells if not _AMBIGUOUS.fullmatch(cell))
    return {match[1] for match in clear if match} & {".", ","}


def _angle(cell: str) -> float | None:
    """Return the degrees in text such as 7.5 W or 51°44'49"N."""
    match = _ANGLE.fullmatch(cell.replace("\u2212", "-"))
    if not match or (match[1] and match[5]):
        return None
    whole, minutes, seconds = (float((p or "0").replace(",", ".")) for p in match.group(2, 3, 4))
    sign = -1 if match[1] + match[5] in ("S", "W", "-") else 1
    return sign * (whole + minutes / 60 + seconds / 3600) if max(minutes, seconds) <= 60 else None


@dataclass
class Table:
    """The rows of a text table, or the attributes of a file's features."""

    name: str
    columns: dict[str, Sequence[Any]]
    lines: Sequence[int] | None = None  # The line of text that each row came from.
    marks: frozenset[str] = frozenset()  # The decimal marks that the table as a whole uses.

    def where(self, row: int | np.integer) -> str:
        """Return the place of a row, for a message."""
        place = f"feature {row}" if self.lines is None else f"line {self.lines[int(row)]}"
        return f"{self.name}, {place}"

    def find(self, *names: str) -> str | None:
        """Return the first of `names` that is a column, ignoring case if need be."""
        known = {fold(column): column for column in self.columns}
        found = (name if name in self.columns else known.get(fold(name)) for name in names)
        return next((column for column in found if column is not None), None)

    def require(self, name: str) -> str:
        """Return the column called `name`, which must be there."""
        column = self.find(name)
        if column is None:
            names = listing(list(self.columns), 30) or "none"
            raise InputError(f"{self.name} has no column {name!r}; its columns are: {names}")
        return column

    def text(self, column: str) -> list[str]:
        """Return a column as text, with '' where a value is missing."""
        cells = self.columns[column]
        return ["" if cell is None or cell != cell else str(cell).strip() for cell in cells]

    def numbers(self, column: str, *, degrees: bool = False) -> Floats:
        """Return a column as finite numbers, with NaN where a value is missing."""
        cells = self.text(column)
        if "," not in self.marks and not re.search(r"[^\d.eE+-]", "".join(cells)):
            try:  # Most columns are clean, and this is ten times faster.
                return np.asarray_chkfinite(cells, dtype=np.float64)
            except ValueError:
                pass
        marks = decimal_marks(cells) or set(self.marks) or {"."}
        groups = _group_marks(cells) - marks
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            if cell.lower() in _MISSING:
                continue
            doubt = None if degrees else _AMBIGUOUS.fullmatch(cell)
            number = spelled(cell.replace(doubt[1], "") if doubt and doubt[1] in groups else cell)
            value = number[0] if number else _angle(cell) if degrees else None
            if value is None or not math.isfinite(value):
                raise InputError(f"{self.where(row)}: {column} is {cell[:40]!r}, not a number")
            if doubt and doubt[1] not in groups and marks != {doubt[1]}:
                raise InputError(
                    f"{self.where(row)}: the {doubt[1]!r} in {cell!r} could mark decimals or "
                    "thousands; save the numbers with decimal points and no thousands separators"
                )
            values[row] = value
        return values
