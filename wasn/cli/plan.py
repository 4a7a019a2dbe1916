"""`wasn plan`: plan a network on a site, print the summary and write the files."""

import argparse
import inspect
import sys
from pathlib import Path

from wasn.checks import InputError
from wasn.planning.planner import plan
from wasn.saving.atomic import staged

_OF_PLAN = inspect.signature(plan).parameters

# For each group of options: the flag, its type, the name of its value, and its help.
_OPTIONS: dict[str, list[tuple[str, type, str, str]]] = {
    "the site": [
        ("--feature", str, "NAME", "the feature of REGION to use, by index or name (default: all)"),
        ("--crs", str, "CRS", "REGION's coordinate system, such as EPSG:25832; 'local' for metres"),
        ("--density", str, "FILE", "past events, hot spots or a raster (default: uniform)"),
        ("--weight", str, "COLUMN", "the column that weighs the events, or the raster's band"),
        ("--bandwidth", float, "METRES", "how far events are smoothed (default: Scott's rule)"),
        ("--density-crs", str, "CRS", "the density file's coordinate system, if it states none"),
        ("--keep-out", str, "FILE", "areas that are sensed but hold no node"),
        ("--keep-out-crs", str, "CRS", "that file's coordinate system, if it states none"),
    ],
    "nodes that are already there": [
        ("--existing", str, "FILE", "a layout to score and improve; columns: role, fixed, name"),
        ("--existing-crs", str, "CRS", "that file's coordinate system, if it states none"),
        ("--gateways", str, "FILE", "fusion centres that stay where they are"),
        ("--gateways-crs", str, "CRS", "that file's coordinate system, if it states none"),
        ("--name-column", str, "COLUMN", "the column of names (default: found by its title)"),
        ("--fix", str, "NAMES", "existing nodes that stay, with commas; or sensors, fcs or all"),
    ],
    "the aim": [
        ("--tradeoff", float, "B", "lambda beta kappa: 0 for sensing alone (default: 0.25)"),
        ("--power-budget", float, "WATTS", "the most total power, in place of --tradeoff"),
        ("--aim", str, "AIM", "cost, or lifetime to make the first battery last"),
        ("--max-rms", float, "METRES", "with --aim lifetime, the most RMS distance to a sensor"),
    ],
    "the radio (by default, the first-order radio model)": [
        ("--beta", float, "J", "the amplifier's energy per bit and per metre^alpha"),
        ("--rho", float, "J", "the receiver's energy per bit"),
        ("--rho-tx", float, "J", "the energy per bit of the transmitter's electronics"),
        ("--alpha", float, "A", "the path-loss exponent, from 2 to 6"),
        ("--max-range", float, "METRES", "the longest link allowed"),
        ("--data-rate", float, "BIT/S", "the data from the whole network"),
        ("--battery", float, "J", "the energy in each sensor"),
    ],
    "the method": [
        ("--algorithm", str, "NAME", "search, or rl for the paper's algorithm"),
        ("--effort", float, "E", "the search's work, as in wasn.search (default: a quick run)"),
        ("--seed", int, "K", "the same seed gives the same plan"),
    ],
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options. Their defaults are those of `wasn.plan`."""
    add = parser.add_argument
    add("region", metavar="REGION", help="GeoJSON, KML, GPX, GeoPackage, Shapefile, WKT or a table")
    add("--sensors", dest="n_sensors", type=int, metavar="N", help="(default: as many as exist)")
    add("--fcs", dest="n_fcs", type=int, metavar="M", help="fusion centres (default: likewise)")
    add(
        "--out",
        required=True,
        metavar="DIR",
        help="for plan.json, nodes.csv, plan.geojson, map.png",
    )
    add("--hull", action="store_true", help="REGION holds points: plan within their convex hull")
    for title, options in _OPTIONS.items():
        group = parser.add_argument_group(title)
        for flag, kind, value, text in options:
            parameter = _OF_PLAN.get(flag[2:].replace("-", "_"))
            if parameter is not None and parameter.default not in (None, ()):
                text += f" (default: {parameter.default})"
            group.add_argument(flag, type=kind, metavar=value, help=text)


def run(args: argparse.Namespace) -> int:
    """Plan, write and report. After Ctrl-C in the search, the best so far is written."""
    if not args.out:
        raise InputError("--out must name a folder; use . for this one")
    options = {k: v for k, v in vars(args).items() if k in _OF_PLAN and v is not None}
    with staged(args.out) as scratch:  # Opened first, so that a bad folder fails before the work.
        made = plan(**options)
        made.write(scratch, ": ".join(filter(None, [Path(args.region).name, args.feature])))
        summary = f"{made}\nWrote plan.json, nodes.csv, plan.geojson and map.png in {args.out}"
    encoding = sys.stdout.encoding or "utf-8"
    print(summary.encode(encoding, "backslashreplace").decode(encoding))
    return 130 if made.deployment.interrupted else 0
