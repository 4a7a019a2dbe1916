"""Where sensors and fusion centres should go, and how they should route.

The names exported here and those in `wasn.plot` are the public interface; all else is private.
"""

from importlib import import_module
from typing import Any

from wasn.algorithms.baselines import cl, lbf, rbf
from wasn.algorithms.lifetime import maximize_lifetime
from wasn.algorithms.rl import rl
from wasn.algorithms.search import search
from wasn.experiments.sweep import sweep
from wasn.files.densities import read_density
from wasn.files.nodes import read_nodes
from wasn.files.regions import read_region
from wasn.files.saving import load, save
from wasn.model.cells import power_cells
from wasn.model.checks import InputError
from wasn.model.density import GaussianMixture, event_density
from wasn.model.deployment import Deployment, lifetime
from wasn.model.problem import Problem, paper_problem
from wasn.model.routing import evaluate
from wasn.planning.planner import plan
from wasn.planning.report import report

__all__ = [
    "Deployment",
    "GaussianMixture",
    "InputError",
    "Problem",
    "cl",
    "evaluate",
    "event_density",
    "lbf",
    "lifetime",
    "load",
    "maximize_lifetime",
    "paper_problem",
    "plan",
    "power_cells",
    "rbf",
    "read_density",
    "read_nodes",
    "read_region",
    "report",
    "rl",
    "save",
    "search",
    "sweep",
]


def __getattr__(name: str) -> Any:
    if name == "plot":  # Matplotlib is imported only when it is first needed.
        return import_module("wasn.plot")
    raise AttributeError(f"module 'wasn' has no attribute {name!r}")
