"""The question: a region, node counts, a radio and a trade-off."""

import dataclasses
import hashlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from wasn import checks
from wasn.checks import InputError
from wasn.model.real_radio import BOUNDS, RealRadio
from wasn.model.region import Region, Shape
from wasn.model.site import Site
from wasn.model.terrain import Terrain

MAX_NODES = 10_000_000
_SITE_FIELDS = ("region", "density", "keep_out")


class FixedNodes(Mapping[int, Any]):
    """A mapping from node index to position, or to height, that cannot be changed."""

    def __init__(self, places: Mapping[int, Any]) -> None:
        self._places = dict(sorted(places.items()))

    def __getitem__(self, node: int) -> Any:
        return self._places[node]

    def __iter__(self) -> Iterator[int]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)

    def __hash__(self) -> int:
        return hash(tuple(self.items()))

    def __repr__(self) -> str:
        return repr(self._places)


@dataclass(frozen=True)
class Problem:
    """Place N sensors and M fusion centres (FCs) to minimise ``uncertainty + lam * power``.

    Sending one bit over a distance d costs ``beta * d**alpha + rho_tx``, and a sensor pays `rho`
    to receive it. Nodes are numbered from 0, sensors first.

    Parameters
    ----------
    region : Polygon, MultiPolygon, or what `read_region` returns
    n_sensors, n_fcs : int
    lam : the price of power, in units of uncertainty (m^2/W). The paper's lambda.
    beta : the amplifier's energy (J/bit/m^alpha).
    rho : the receiver's energy (J/bit). FCs have mains power and pay nothing.
    kappa : the data rate of the whole network (bit/s).
    density : None for uniform, a function f(x, y), a `GaussianMixture`, a frozen `scipy.stats`
        distribution, or what `read_density` or `event_density` returns. It is scaled to
        total mass 1.
    alpha : the path-loss exponent, from 2 to 6.
    rho_tx : the energy of the transmitter's electronics (J/bit). The paper has none.
    max_range : the longest link allowed, or None.
    keep_out : a polygon, or a list of them, that is sensed but holds no node.
    fixed : a mapping from node index to (x, y). A fixed FC may stand outside the region.
    radio : None for the paper's, or what `read_radio` returns. A real radio takes the place of
        beta, rho, alpha and rho_tx, and of kappa too if its sensors report on a timer.
    terrain : what `read_terrain` returns, for a real radio's links to cross.
    heights : a mapping from node index to antenna height, where that is not the radio's usual one.

    >>> Problem(shapely.box(0, 0, 200, 100), 12, 2, fixed={12: (-5, 50)}).n_nodes
    14
    """

    region: Any
    n_sensors: int
    n_fcs: int
    lam: float = 0.25
    beta: float = 1.0
    rho: float = 0.1
    kappa: float = 1.0
    density: Any = None
    _: KW_ONLY
    alpha: float = 2.0
    rho_tx: float = 0.0
    max_range: float | None = None
    keep_out: Any = None
    fixed: Mapping[int, Any] = FixedNodes({})
    radio: RealRadio | None = None
    terrain: Terrain | None = None
    heights: Mapping[int, float] = FixedNodes({})

    def __post_init__(self) -> None:
        checked = vars(self)
        for name in ("n_sensors", "n_fcs"):
            checked[name] = checks.count(name, getattr(self, name), most=MAX_NODES)
        for name in ("lam", "beta", "rho", "kappa", "alpha", "rho_tx"):
            checked[name] = checks.number(name, getattr(self, name))
        if not 2 <= self.alpha <= 6:
            raise InputError(f"alpha must be from 2 to 6, not {self.alpha:g}")
        if self.max_range is not None:
            checked["max_range"] = checks.number("max_range", self.max_range, positive=True)
        if isinstance(self.keep_out, list):
            checked["keep_out"] = tuple(self.keep_out)
        checked["fixed"] = self._checked_fixed()
        checked["heights"] = FixedNodes(
            {
                node: checks.between(f"heights[{node}]", height, *BOUNDS["sensor_height"])
                for node, height in self._by_node("heights", "metres")
            }
        )
        self._check_radio()
        left, bottom, right, top = self.shape.bounds
        longest_link = self.beta * math.hypot(right - left, top - bottom) ** self.alpha
        per_bit = longest_link + self.rho + self.rho_tx
        if not max(self.lam, 1) * max(self.kappa, 1) * max(per_bit, self.beta) < 1e200:
            raise InputError("lam, kappa, beta and rho are so large that costs would overflow")

    def _by_node(self, name: str, what: str) -> Iterator[tuple[int, Any]]:
        given = {} if getattr(self, name) is None else getattr(self, name)
        if not isinstance(given, Mapping):
            raise InputError(
                f"{name} must map node indices to {what}, not be {type(given).__name__}"
            )
        for key, value in given.items():
            yield (
                checks.count(f"a node index in {name}", key, least=0, most=self.n_nodes - 1),
                value,
            )

    def _check_radio(self) -> None:
        for name, kind in [("radio", RealRadio), ("terrain", Terrain)]:
            if not isinstance(value := getattr(self, name), kind | None):
                raise InputError(f"{name} must be None or what read_{name} returns, not {value!r}")
        if self.radio is None:
            if self.terrain is not None or self.heights:
                raise InputError("terrain and heights need a real radio: see read_radio")
            return
        for name in ("beta", "rho", "alpha", "rho_tx", *["kappa"] * bool(self.radio.interval)):
            if getattr(self, name) != getattr(Problem, name):
                raise InputError(f"{name} would be ignored: the radio {self.radio.name!r} sets it")
        if self.terrain is not None:
            self.terrain.require_under("the region", np.reshape(self.shape.bounds, (2, 2)))
            self.terrain.require_under("a fixed node", np.reshape([*self.fixed.values()], (-1, 2)))

    def _checked_fixed(self) -> FixedNodes:
        places = {}
        for node, place in self._by_node("fixed", "(x, y)"):
            point = checks.points(f"fixed[{node}]", [checks.array(f"fixed[{node}]", place, (2,))])
            x, y = places[node] = tuple(point[0].tolist())
            if self._site.allows(point)[0]:
                continue
            keep_out = self._site.keep_out
            if keep_out is not None and shapely.intersects_xy(keep_out, x, y):
                raise InputError(f"node {node} is fixed at ({x:g}, {y:g}), in a keep-out area")
            if node < self.n_sensors:
                raise InputError(
                    f"sensor {node} is fixed at ({x:g}, {y:g}), outside the region; "
                    "only an FC may stand there"
                )
        return FixedNodes(places)

    @cached_property
    def _site(self) -> Site:
        return Site(self.region, self.density, self.keep_out)

    @property
    def n_nodes(self) -> int:
        """N + M."""
        return self.n_sensors + self.n_fcs

    @property
    def shape(self) -> Shape:
        """The region as a shapely geometry."""
        return self._site.shape

    @property
    def crs(self) -> str | None:
        """The region's projection, or None if it is not tied to the Earth."""
        return self.region.crs if isinstance(self.region, Region) else None

    def replace(self, **changes: Any) -> "Problem":
        """Return a copy with some fields changed, reusing the prepared region where it can."""
        fields = self._fields()
        if unknown := sorted(changes.keys() - fields.keys()):
            raise InputError(f"Problem has no field {unknown[0]!r}; it has {', '.join(fields)}")
        copy = object.__new__(Problem)
        if all(changes.get(name, fields[name]) is fields[name] for name in _SITE_FIELDS):
            vars(copy)["_site"] = self._site
        Problem.__init__(copy, **fields | changes)
        return copy

    @cached_property
    def fingerprint(self) -> str:
        """A digest of everything that can change a result."""
        site = self._site
        numbers = {k: v for k, v in self._fields().items() if k not in _SITE_FIELDS}
        if self.radio is None:
            del numbers["radio"], numbers["terrain"], numbers["heights"]
        else:
            numbers["radio"] = dataclasses.astuple(self.radio)
            numbers["terrain"] = self.terrain and self.terrain.digest
        digest = hashlib.sha256(repr(numbers).encode() + site.shape.wkb + site.allowed.wkb)
        if site.grid is not None:
            for part in (site.grid.x, site.grid.y, site.grid.values):
                digest.update(repr(part.shape).encode() + np.ascontiguousarray(part).tobytes())
        return digest.hexdigest()

    def _fields(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def __getstate__(self) -> dict[str, Any]:
        # The discretised density travels in place of a function, which may not pickle.
        return self._fields() | {"density": self._site.grid}


def paper_problem(lam: float = 0.25) -> Problem:
    """Return the paper's set-up: a uniform 10 x 10 square with 40 sensors and 4 FCs."""
    return Problem(shapely.box(0, 0, 10, 10), 40, 4, lam=lam)
