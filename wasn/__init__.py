"""Where sensors and fusion centres should go, and how they should route."""

from importlib import import_module
from typing import Any

_HOMES = {
    "InputError": "model.checks", "Region": "model.region", "GaussianMixture": "model.density",
    "event_density": "model.density", "Problem": "model.problem", "paper_problem": "model.problem",
    "Deployment": "model.deployment", "evaluate": "model.routing", "power_cells": "model.cells",
    "lifetime": "model.deployment", "rl": "algorithms.rl", "rbf": "algorithms.baselines",
    "lbf": "algorithms.baselines", "cl": "algorithms.baselines", "search": "algorithms.search",
    "maximize_lifetime": "algorithms.lifetime", "sweep": "experiments", "save": "files.saving",
    "load": "files.saving", "read_region": "files.regions", "read_density": "files.densities",
    "read_nodes": "files.nodes", "plan": "planning", "report": "planning",
}


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("wasn.plot")
    if name in _HOMES:
        return getattr(import_module(f"wasn.{_HOMES[name]}"), name)
    raise AttributeError(name)
