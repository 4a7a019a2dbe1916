"""Finding the features that a user means by an index, a name, an id or a layer."""

import difflib
import numbers
import re
from collections.abc import Callable

from wasn.checks import InputError, listing
from wasn.files.columns import fold
from wasn.files.features import Features
from wasn.files.local_files import warn

_NAMING = re.compile(r"nam|nom|title|label|layer")
_IDENTIFYING = re.compile(r"id\d*$|^id|code|fips|^nr$|number")


def pick(features: Features, feature: int | str) -> list[int]:
    """Return the rows that `feature` stands for."""
    table, total = features.table, len(features.geometries)
    if isinstance(feature, bool) or not isinstance(feature, str | numbers.Integral):
        raise InputError(f"feature must be an index or a name, not {feature!r}")
    wanted = str(feature).strip()
    names = [column for column in table.columns if _NAMING.search(fold(column))]
    ids = [column for column in table.columns if _IDENTIFYING.search(fold(column))]
    ids += [table.key] if table.key else []
    texts = [c for c, cells in table.columns.items() if any(isinstance(v, str) for v in cells)]
    is_number = re.fullmatch(r"-?[0-9]{1,18}", wanted) is not None
    columns = sorted(names, key=lambda column: fold(column) != "name") + ids
    columns += [] if is_number else texts
    key, equals, value = wanted.partition("=")
    if equals and (column := table.find(key)):
        columns, wanted = [column], value.strip()
    cells = {column: table.text(column) for column in columns}

    def fits(column: str, cell: str, plain: Callable[[str], str]) -> bool:
        if column == "layer":  # A folder holds its subfolders.
            return f"/{plain(wanted)}/" in f"/{plain(cell)}/"
        return plain(cell) in (plain(wanted), wanted.removesuffix(".0"))

    matches = (
        (column, [row for row, cell in enumerate(values) if cell and fits(column, cell, plain)])
        for plain in (str, fold)
        for column, values in cells.items()
    )
    column, rows = next(((c, rows) for c, rows in matches if rows), ("", []))
    if not isinstance(feature, str):
        rows = []

    if is_number and wanted == str(int(wanted)) and 0 <= int(wanted) < total:
        if rows and rows != [int(wanted)]:
            warn(f"feature {wanted} was taken as an index; for the other, give '{column}={wanted}'")
        return [int(wanted)]
    if len(rows) > 1 and column != "layer" and not equals:
        warn(f"{table.name}: merged features {listing(rows)}, which all have {column} {wanted!r}")
    if rows:
        return rows
    known = {fold(cell): cell for values in cells.values() for cell in values if cell}
    near = [name for name in known if fold(wanted) in name][:5]
    near = list(dict.fromkeys(near + difflib.get_close_matches(fold(wanted), known, 5)))
    hint = "near matches" if near else "names"
    choices = listing([repr(known[name]) for name in near or known], 8) or "none"
    raise InputError(
        f"{table.name} has no feature {feature!r}; its indices are 0 to {total - 1}, "
        f"and {hint} are: {choices}"
    )
