"""A finished plan: its summary and its files."""

import os
from dataclasses import dataclass, field
from typing import Any

from wasn import checks
from wasn.algorithms.tradeoff import lam_for
from wasn.files import export
from wasn.model.deployment import Deployment
from wasn.planning.existing import Roster
from wasn.planning.report import report
from wasn.saving.atomic import csv_text, staged, write_atomic
from wasn.saving.deployments import save


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """What `wasn.plan` returns. It prints as its summary.

    Attributes
    ----------
    deployment : Deployment
    before : Deployment or None. The existing layout, scored at the same lambda.
    battery : float. The joules in each sensor.
    """

    deployment: Deployment
    before: Deployment | None
    _nodes: Roster = field(repr=False)
    battery: float

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        """What plan.geojson holds, for `geopandas.GeoDataFrame.from_features(plan)`."""
        features = export.features(self.deployment, self._nodes.names)
        return {"type": "FeatureCollection", "features": features}

    def write(self, folder: str | os.PathLike[str], title: str | None = None) -> None:
        """Write plan.json, nodes.csv, plan.geojson and map.png: all of them, or none."""
        from matplotlib.figure import Figure

        from wasn import plot

        d, names = self.deployment, self._nodes.names
        figure = Figure(figsize=(9, 8))
        plot.site(d, figure.add_subplot(), title=title)
        with staged(folder) as scratch:
            save(d, scratch / "plan.json")
            write_atomic(scratch / "nodes.csv", csv_text(export.node_rows(d, names)))
            write_atomic(scratch / "plan.geojson", export.geojson(d, names))
            figure.savefig(
                scratch / "map.png", dpi=150, bbox_inches="tight", metadata={"Software": None}
            )

    def __repr__(self) -> str:
        shown = [d for d in (self.before, self.deployment) if d is not None]
        reports = [report(d, self.battery) for d in shown]
        columns = list(map(self._column, shown, reports))
        rows = [[label, *(column[label] for column in columns)] for label in columns[0]]
        if self.before is not None:
            rows.insert(0, ["", "before", "after"])
        widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
        table = [
            "   ".join([label.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
            for label, *cells in rows
        ]
        return "\n".join(
            [*self._setting(), "", *table, "", *self._notes(reports[-1]["idle_sensors"])]
        )

    def _setting(self) -> list[str]:
        problem = self.deployment.problem
        area, grid = problem.shape.area, problem._site.grid
        b = problem.lam / lam_for(problem, 1)
        lines = [
            f"Site       {_plain(area / 1e6)} km2"
            if area >= 1e6
            else f"Site       {_plain(area)} m2",
            f"Radio      {problem.beta * 1e12:.4g} pJ/bit/m^{problem.alpha:g} amplifier, "
            f"{problem.rho_tx * 1e9:.4g} nJ/bit to send, {problem.rho * 1e9:.4g} nJ/bit to receive"
            + (f", range {_scaled(problem.max_range, 'm')}" if problem.max_range else ""),
            f"Data       {_plain(problem.kappa)} bit/s from the whole network",
            f"Trade-off  b = {b:.4g} (lambda = {problem.lam:.4g} m2/W)",
        ]
        if grid is not None and grid.n_events is not None:
            lines.insert(
                1,
                f"Events     {grid.n_events:,}, of which {grid.n_outside:,} outside the region; "
                f"smoothed over {_scaled(grid.bandwidth or 0, 'm')}",
            )
        return lines

    def _column(self, d: Deployment, figures: dict[str, Any]) -> dict[str, str]:
        return {
            "Sensors": str(d.problem.n_sensors),
            "Fusion centres": str(d.problem.n_fcs),
            "RMS distance to a sensor": _scaled(figures["rms_distance"], "m"),
            "Worst distance to a sensor": _scaled(figures["worst_distance"], "m"),
            "Total power": _scaled(figures["total_power"], "W"),
            "Busiest sensor's power": _scaled(figures["busiest_power"], "W"),
            "Longest link": _scaled(figures["longest_link"], "m"),
            "Most hops": str(figures["most_hops"]),
            "Idle sensors": str(len(figures["idle_sensors"])),
            "Lifetime": f"{_plain(figures['lifetime_days'])} days",
            "Cost": f"{_plain(d.cost)} m2",
        }

    def _notes(self, idle: list[int]) -> list[str]:
        d, nodes = self.deployment, self._nodes
        notes = [
            f"Lifetime is until the first battery of {_plain(self.battery)} J is empty. "
            "Only radio energy is counted."
        ]
        if idle:
            names = [repr(nodes.names[node]) for node in idle]
            notes.append(f"Idle, and safe to leave out: {checks.listing(names)}.")
        if self.before is not None and not nodes.exists[nodes.n_sensors :].any():
            notes.append(
                "The existing layout has no FC, so 'before' has the best FCs found for it."
            )
        if d.interrupted:
            notes.append("The search was interrupted; this is the best plan found until then.")
        return notes


def _plain(value: float) -> str:
    """Return four significant digits, or the whole number if it has more."""
    return f"{value:,.0f}" if 1000 <= value < 1e15 else f"{value:.4g}"


def _scaled(value: Any, unit: str) -> str:
    """Return a length or a power with the prefix that suits it."""
    prefixes = [(1e3, "k"), (1, ""), *([(1e-3, "m"), (1e-6, "u"), (1e-9, "n")] * (unit == "W"))]
    size, prefix = next((pair for pair in prefixes if value >= pair[0]), (1, ""))
    return f"{_plain(value / size)} {prefix}{unit}"
