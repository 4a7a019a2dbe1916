"""The RL that notebook 3 builds, read from its cells so that there is no second copy to drift."""

import json
from pathlib import Path
from types import SimpleNamespace

NOTEBOOK = Path(__file__).parents[1] / "notebooks" / "03_rl_run.ipynb"


def load():
    """Run the cells tagged "plain-rl", and return what they define."""
    names = {}
    for cell in json.loads(NOTEBOOK.read_text("utf-8"))["cells"]:
        if "plain-rl" in cell["metadata"].get("tags", []):
            exec("".join(cell["source"]), names)
    return SimpleNamespace(**names)
