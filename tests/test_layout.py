"""Imports run one way; kernels compile once, need no cache, and leave no garbage."""

import ast
import gc
import os
import shutil
import subprocess
import sys
from pathlib import Path

import wasn

PACKAGE = Path(wasn.__file__).parent
LAYERS = [
    {"progress"},
    {"model"},
    {"algorithms"},
    {"files"},
    {"plot", "outputs", "experiments"},
    {"planning", "notebooks"},
    {"cli"},
]


def python(code, **options):
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert run.returncode == 0, run.stderr
    return run.stdout.split()


def test_imports_run_one_way():
    height = {name: level for level, names in enumerate(LAYERS) for name in names}
    for path in PACKAGE.rglob("*.py"):
        if path.parent == PACKAGE and path.stem.startswith("__"):
            continue
        home = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("wasn"):
                for name in node.names:
                    used = f"{node.module}.{name.name}".split(".")[1]
                    assert used == home or height[used] < height[home], (path.name, used)


def test_each_kernel_compiles_once():
    wasn.search(wasn.Problem(wasn.paper_problem().shape, 150, 3, max_range=3), effort=0.001)
    kernels = {
        name: value
        for module in list(sys.modules.values())
        if module.__name__.startswith("wasn.")
        for name, value in vars(module).items()
        if getattr(value, "targetoptions", {}).get("nogil")
    }
    assert "_cells" in kernels
    assert {name for name, kernel in kernels.items() if len(kernel.signatures) > 1} == set()


def test_it_runs_where_no_cache_can_be_written(tmp_path):
    # Permissions do not stop root, so files stand where the cache folders would have to be.
    shutil.copytree(PACKAGE, tmp_path / "wasn", ignore=shutil.ignore_patterns("__pycache__"))
    for package in tmp_path.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    (tmp_path / "home").touch()
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(tmp_path / "home"))
    code = (
        "import numpy, wasn.model.kdtree as k; print(k._build.stats.cache_path, "
        "*k.build(numpy.array([[1.0, 2], [3, 4]])).boxes[1])"
    )
    assert python(code, cwd=tmp_path, env=os.environ | homes) == [
        "None",
        "1.0",
        "2.0",
        "3.0",
        "4.0",
    ]


def test_an_iteration_leaves_no_arrays_for_the_garbage_collector():
    problem = wasn.paper_problem()
    start = wasn.rl(problem, max_iter=0)
    gc.collect()
    gc.disable()
    try:
        wasn.rl(problem, start=start, max_iter=20)
        assert gc.collect() == 0  # With a million sensors, each cycle would hold 100 MB.
    finally:
        gc.enable()
