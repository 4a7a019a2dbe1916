"""Nodes that are already there: which index each gets, and which stay where they are."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np

from wasn import checks
from wasn.checks import Floats, InputError
from wasn.files.nodes import Layout, read_layout


@dataclass(frozen=True, eq=False)
class Roster:
    """Every node of a plan, sensors first. In each group the existing ones come before the new."""

    n_sensors: int
    positions: Floats  # NaN for a new node.
    names: tuple[str, ...]
    fixed: dict[int, Floats]

    @property
    def n_fcs(self) -> int:
        """M."""
        return len(self.names) - self.n_sensors

    @property
    def exists(self) -> Any:
        """Whether each node is already there."""
        return ~np.isnan(self.positions[:, 0])


def roster(
    region: Any,
    n_sensors: int | None,
    n_fcs: int | None,
    existing: Any,
    gateways: Any,
    fix: Any,
    most: int,
) -> Roster:
    """Combine the counts that were asked for with the nodes that exist."""
    there, roofs = _layout("existing", existing, region), _layout("gateways", gateways, region)
    is_fc = there.is_fc.copy()
    unmarked = len(is_fc) and not is_fc.any() and gateways is None
    if unmarked and isinstance(n_sensors, int) and len(is_fc) - n_sensors == n_fcs:
        is_fc[n_sensors:] = True  # As in Deployment.positions: sensors, then FCs.
    is_fc = np.r_[is_fc, np.ones(len(roofs.names), dtype=bool)]
    stays = np.r_[there.fixed, np.ones(len(roofs.names), dtype=bool)]
    given, labels = np.vstack([there.positions, roofs.positions]), there.names + roofs.names
    stays |= _chosen(fix, labels, is_fc)

    positions = np.empty((0, 2))
    names: list[str] = []
    fixed: dict[int, Floats] = {}
    for kind, wanted, members in [("sensor", n_sensors, ~is_fc), ("FC", n_fcs, is_fc)]:
        rows = np.flatnonzero(members)
        if wanted is None and len(rows) == 0:
            raise InputError(f"give the number of {kind}s: no existing node is one")
        total = checks.count(
            f"the number of {kind}s", len(rows) if wanted is None else wanted, most=most
        )
        if total < len(rows):
            raise InputError(
                f"{len(rows)} {kind}s exist, but the plan is for {total}; ask for at least "
                f"{len(rows)}, or mark the FCs in a column 'role'"
            )
        fixed |= {len(names) + k: given[row] for k, row in enumerate(rows) if stays[row]}
        names += [labels[row] for row in rows]
        names += [
            f"new {kind} {k + 1}" if len(rows) else f"{kind} {k + 1}"
            for k in range(total - len(rows))
        ]
        positions = np.vstack([positions, given[rows], np.full((total - len(rows), 2), np.nan)])
    return Roster(len(names) - total, positions, tuple(names), fixed)


def _layout(name: str, source: Any, region: Any) -> Layout:
    if isinstance(source, str | PathLike):
        return read_layout(source, region)
    positions = np.empty((0, 2)) if source is None else checks.points(name, source)
    nothing = np.zeros(len(positions), dtype=bool)
    prefix = "gateway " if name == "gateways" else ""
    return Layout(positions, nothing, nothing, tuple(f"{prefix}{k}" for k in range(len(positions))))


def _chosen(fix: Any, names: tuple[str, ...], is_fc: Any) -> Any:
    """Return which existing nodes `fix` names."""
    groups = {"sensors": ~is_fc, "fcs": is_fc, "all": is_fc | True}
    chosen = np.zeros(len(names), dtype=bool)
    for word in map(str, [fix] if isinstance(fix, str) or not isinstance(fix, Iterable) else fix):
        named = np.array([name == word for name in names], dtype=bool)
        matches = named if named.any() else groups.get(word.lower(), named)
        if not matches.any():
            near = difflib.get_close_matches(word, [*names, *groups]) or list(names[:5])
            hint = f"try {', '.join(map(repr, near))}" if names else "there are none"
            raise InputError(f"fix: no existing node is {word!r}; {hint}")
        chosen |= matches
    return chosen
