"""Figures in one style. Every plot takes an Axes, or makes one, and returns it."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from wasn import checks
from wasn.checks import InputError
from wasn.model.density import centres
from wasn.model.deployment import Deployment, as_deployment
from wasn.model.region import Shape

__all__ = ["deployment", "drain", "flow_graph", "history", "site", "style", "tradeoff"]

# Okabe and Ito's palette, which stays distinct under colour blindness.
_BLUE, _RED, _GREEN, _ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
_PINK, _SKY, _GREY = "#CC79A7", "#56B4E9", "#666666"
_STYLES = {
    "rbf": (_SKY, "x"),
    "lbf": (_ORANGE, "^"),
    "cl": (_GREEN, "s"),
    "rl": (_BLUE, "o"),
    "search": (_RED, "D"),
    "restarted rl": (_BLUE, "p"),
    "cma-es": (_PINK, "v"),
    "record": ("#000000", "+"),
    "virtual forces": (_PINK, "h"),
    "particle swarm": (_ORANGE, "<"),
    "differential evolution": (_SKY, ">"),
    "gradient ascent": (_GREEN, "X"),
    "search, then ascent": ("#000000", "d"),
    "maximize_lifetime": ("#000000", "P"),
}
_DENSITY = LinearSegmentedColormap.from_list(
    "density", ["#FFFFF5", "#F7EFA8", "#A9D18A", "#5BAA7E"]
)
_MOST_CELLS = 20_000  # Beyond this, cells are smaller than a pixel.


def style(algorithm: str) -> dict[str, Any]:
    """Return an algorithm's colour and marker, as keywords for Matplotlib."""
    colour, marker = _STYLES.get(str(algorithm).lower(), (_GREY, "."))
    return {"color": colour, "marker": marker, "markersize": 4.5}


def deployment(d: Deployment, ax: Axes | None = None, *, title: str | None = None) -> Axes:
    """Draw a deployment as the paper's Fig. 3 does.

    FCs are stars and sensors are circles, hollow if they have no cell. Flows are dotted lines.
    """
    ax = _map(d, ax, title)
    _cells(d, ax, edgecolor="#9DB8C9", facecolor="#F2F7FA")
    _links(d, ax, colors="black", linestyles=(0, (1, 1.5)), linewidths=1.1 * _zoom(d))
    _nodes(d, ax)
    return ax


def site(d: Deployment, ax: Axes | None = None, *, title: str | None = None) -> Axes:
    """Draw a planner's map: density, cells, links as wide as their flow, and a scale bar."""
    ax = _map(d, ax, title)
    grid, shape = d.problem._site.grid, d.problem.shape
    if grid is not None:
        relative = grid.values / grid.values.max() * shape.area / d.problem._site.tiled.mass
        inside = shapely.intersects_xy(shape, *np.meshgrid(centres(grid.x), centres(grid.y)))
        peak = relative[inside].max(initial=1)
        scale = PowerNorm(0.5 if peak > 8 else 1, 0, peak)  # A sharp peak would hide the rest.
        mesh = ax.pcolormesh(grid.x, grid.y, relative, cmap=_DENSITY, norm=scale, rasterized=True)
        mesh.set_clip_path(PathPatch(_path(shape), transform=ax.transData))
        _colour_bar(ax, mesh, "event density (mean = 1)")
    _cells(d, ax, edgecolor="#7F98A8", facecolor="none" if grid else "#F2F7FA")
    _links(d, ax, colors="#222222", linewidths=_widths(d), label="link (width: flow)")
    _nodes(d, ax)
    _close_in(d, ax)
    _scale_bar(ax)
    ax.legend(
        loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=3.5, ncols=3, frameon=False
    )
    return ax


def drain(
    d: Deployment,
    ax: Axes | None = None,
    *,
    batteries: Any = 1.0,
    most: float | None = None,
    title: str | None = None,
) -> Axes:
    """Colour each sensor by its power over its battery, up to `most`, and ring the first to die."""
    ax = _map(d, ax, title)
    n = d.problem.n_sensors
    rates = d.sensor_power / checks.per_item("batteries", batteries, n, positive=True)
    _cells(d, ax, edgecolor="#C9D6DE", facecolor="none")
    _links(d, ax, colors=_GREY, linewidths=_widths(d))
    _nodes(d, ax, sensors=False)
    size, at = 70 * _zoom(d) ** 2, d.positions[:n]
    dots = _marks(ax, at, size, rates, cmap="viridis", vmin=0, vmax=most, zorder=4)
    first = at[rates >= rates.max() * (1 - 1e-6)]
    _marks(ax, first, 2.2 * size, facecolors="none", edgecolors=_RED, linewidths=1.3, zorder=4)
    _colour_bar(ax, dots, "drain (batteries per unit of time)")
    return ax


def flow_graph(d: Deployment, ax: Axes | None = None, *, title: str | None = None) -> Axes:
    """Draw a small network as the paper's Fig. 1 does, with its nodes numbered from 1."""
    ax = _axes(ax, title)
    n, at = as_deployment(d).problem.n_sensors, d.positions
    arrow = {"arrowstyle": "-|>", "color": "black", "shrinkA": 16, "shrinkB": 18}
    centred: dict[str, Any] = {"ha": "center", "va": "center"}
    for i, j, link in d.graph().edges(data=True):
        ax.annotate("", at[j], at[i], arrowprops=arrow)
        label = f"s = {link['share']:.3g}\nF = {link['flow']:.3g}"
        ax.annotate(label, (at[i] + at[j]) / 2, bbox={"color": "white"}, **centred)
    _marks(ax, at[:n], 700, _BLUE, zorder=3)
    _marks(ax, at[n:], 1700, _RED, marker="*", zorder=3)
    for node, (x, y) in enumerate(at):
        ax.text(x, y, str(node + 1), color="white", weight="bold", zorder=4, **centred)
    for node, rate in enumerate(d._network.generated(d.volumes)):
        side = 1 if at[node, 1] > at[:, 1].mean() else -1
        label = f"senses {rate:.3g}"
        ax.annotate(label, at[node], (0, 24 * side), textcoords="offset points", **centred)
    ax.margins(0.22)
    ax.set_aspect("equal")
    ax.set_axis_off()
    return ax


def history(d: Deployment, ax: Axes | None = None, *, title: str | None = None) -> Axes:
    """Plot the cost at the start and after each iteration."""
    ax = _axes(ax, title)
    ax.plot(as_deployment(d).history, color=_BLUE)
    ax.set(xlabel="iteration", ylabel="cost (m²)")
    return ax


def tradeoff(
    rows: Iterable[Mapping[str, Any]], ax: Axes | None = None, *, title: str | None = None
) -> Axes:
    """Plot uncertainty against power, as the paper's Fig. 2 does, from the rows of `wasn.sweep`.

    Each run is a faint dot, and each algorithm's medians at each lambda are joined.
    """
    runs: dict[str, dict[float, list[tuple[float, float]]]] = {}
    try:
        for row in rows:
            if not row.get("error"):
                point = row["power"], row["uncertainty"]
                runs.setdefault(str(row["algorithm"]), {}).setdefault(row["lam"], []).append(point)
    except (KeyError, AttributeError, TypeError):
        raise InputError("rows must be dicts with algorithm, lam, power and uncertainty") from None
    ax, lines = _axes(ax, title), []
    for name, groups in runs.items():
        every = np.concatenate(list(groups.values()))
        ax.plot(*every.T, ".", color=style(name)["color"], alpha=0.45, ms=4, mew=0, rasterized=True)
        medians = np.array([np.median(groups[lam], axis=0) for lam in sorted(groups)])
        lines += ax.plot(*medians.T, linewidth=1.2, zorder=3, **style(name))
    legend = ax.legend(lines, list(runs), frameon=False, loc="upper right")
    for text in legend.get_texts():
        text.set_parse_math(False)
    ax.set(xlabel="total power (W)", ylabel="sensing uncertainty (m²)")
    return ax


def _axes(ax: Axes | None, title: str | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    if title is not None:
        ax.set_title(str(title), parse_math=False, usetex=False)
    return ax


def _map(d: Deployment, ax: Axes | None, title: str | None) -> Axes:
    """Return axes that hold the region's outline and its keep-out areas."""
    problem = as_deployment(d).problem
    ax = _axes(ax, title)
    ax.add_artist(
        PathPatch(_path(problem.shape), fill=False, edgecolor="#333333", lw=0.9, zorder=2)
    )
    if (keep_out := problem._site.keep_out) is not None:
        hatched = {"fill": False, "hatch": "////", "edgecolor": _PINK, "lw": 0.8, "zorder": 2}
        ax.add_patch(PathPatch(_path(keep_out), label="keep-out", **hatched))
    corners = np.vstack([np.reshape(problem.shape.bounds, (2, 2)), d.positions])
    margin = 0.03 * np.ptp(corners, axis=0).max()
    low, high = corners.min(axis=0) - margin, corners.max(axis=0) + margin
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    ax.set(xlabel="x (m)", ylabel="y (m)")
    if (high - low).max() > 20_000:
        ax.set(xlabel="x (km)", ylabel="y (km)")
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_formatter(lambda metres, _: f"{metres / 1000:.10g}")
    ax.spines[:].set_visible(False)
    return ax


def _path(shape: Shape) -> Path:
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
    return Path.make_compound_path(*(Path(shapely.get_coordinates(r), closed=True) for r in rings))


def _zoom(d: Deployment) -> float:
    """Return how much to shrink marks so that a crowded map stays legible."""
    return min(1.0, (60 / d.problem.n_sensors) ** 0.35)


def _widths(d: Deployment) -> Any:
    """Return line widths by flow. A link with just one sensor's data is always thin."""
    widest = d.flows.data.max(initial=5 * d._network.data_rate / d.problem.n_sensors)
    return (0.4 + 3 * d.flows.data / widest) * _zoom(d)


def _cells(d: Deployment, ax: Axes, **look: Any) -> None:
    if d.problem.n_sensors <= _MOST_CELLS:
        patches = [PathPatch(_path(cell)) for cell in d.cells if not cell.is_empty]
        ax.add_collection(PatchCollection(patches, linewidth=0.7 * _zoom(d), **look), autolim=False)


def _links(d: Deployment, ax: Axes, **look: Any) -> None:
    ends = d.positions[np.column_stack(d.flows.tocoo().coords)]
    if len(ends) == 0:
        return
    if len(ends) > _MOST_CELLS:  # One broken line is far lighter than a million short ones.
        ends = np.pad(ends, [(0, 0), (0, 1), (0, 0)], constant_values=np.nan).reshape(1, -1, 2)
        look |= {"linewidths": np.mean(look["linewidths"]), "linestyles": "solid"}
    ax.add_collection(LineCollection(list(ends), zorder=3, **look), autolim=False)


def _nodes(d: Deployment, ax: Axes, sensors: bool = True) -> None:
    n, size = d.problem.n_sensors, _zoom(d) ** 2
    at, edge = d.positions[:n], 0.8 * _zoom(d)
    groups = [(d.volumes > 0, _BLUE, "sensor"), (d.volumes == 0, "white", "sensor with no cell")]
    for chosen, fill, label in groups if sensors else []:
        if chosen.any():
            _marks(ax, at[chosen], 22 * size, fill, ec=_BLUE, lw=edge, zorder=5, label=label)
    star = {"marker": "*", "ec": "black", "lw": edge / 2, "zorder": 4, "label": "fusion centre"}
    _marks(ax, d.positions[n:], 210 * size, _RED, **star)
    if d.problem.fixed:
        fixed = d.positions[list(d.problem.fixed)]
        box = {"marker": "s", "fc": "none", "ec": "black", "lw": edge, "zorder": 5}
        _marks(ax, fixed, 130 * size, label="fixed", **box)


def _marks(ax: Axes, at: Any, size: float, colour: Any = None, **look: Any) -> Any:
    return ax.scatter(at[:, 0], at[:, 1], s=size, c=colour, **look)


def _colour_bar(ax: Axes, mappable: Any, label: str) -> None:
    ax.figure.colorbar(mappable, cax=ax.inset_axes((1.02, 0.1, 0.03, 0.8)), label=label)


def _close_in(d: Deployment, ax: Axes) -> None:
    """If the network takes up a small part of the site, show that, with the whole as an inset."""
    low, high = d.positions.min(axis=0), d.positions.max(axis=0)
    half = 0.6 * (high - low).max() + 3 * math.sqrt(d.uncertainty)
    if 6 * half > max(np.ptp(ax.get_xlim()), np.ptp(ax.get_ylim())):
        return
    whole = ax.inset_axes((0.72, 0.72, 0.27, 0.27), xticks=[], yticks=[], zorder=6)
    whole.set(xlim=ax.get_xlim(), ylim=ax.get_ylim(), aspect="equal", anchor="NE")
    whole.add_artist(PathPatch(_path(d.problem.shape), color=_GREY, lw=0.5))
    x, y = (low + high) / 2 - half
    whole.add_artist(Rectangle((x, y), 2 * half, 2 * half, fill=False, edgecolor=_RED))
    ax.set(xlim=(x, x + 2 * half), ylim=(y, y + 2 * half))


def _scale_bar(ax: Axes) -> None:
    """Put a bar of a round length in a strip of its own below the site."""
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    decade = 10.0 ** math.floor(math.log10((right - left) / 4))
    length = max(k * decade for k in (1, 2, 5) if k == 1 or k * decade <= (right - left) / 4)
    strip = 0.06 * max(right - left, top - bottom)
    x, y = left + 0.03 * (right - left), bottom - strip / 2
    ax.plot([x, x + length], [y, y], color="black", linewidth=3, solid_capstyle="butt")
    label = f"{length / 1000:g} km" if length >= 1000 else f"{length:g} m"
    halo = [withStroke(linewidth=2, foreground="white")]
    ax.annotate(
        label, (x + length, y), (5, 0), textcoords="offset points", va="center", path_effects=halo
    )
    ax.set_ylim(bottom - strip, top)
