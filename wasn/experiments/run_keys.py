"""A digest of what an algorithm computes, the same in every process, to key stored runs on.

A pickle will not do: it holds file names and line numbers, which change when a notebook's kernel
restarts, and it names a module's functions without their code.
"""

import copyreg
import functools
import hashlib
import site
import sys
import sysconfig
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from types import CellType, CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np

from wasn.model.problem import Problem

_PACKAGE = Path(__file__).parents[1]
_LIBRARIES = tuple(
    str(Path(folder, "_"))[:-1]  # With a closing separator.
    for folder in (
        _PACKAGE,
        sysconfig.get_path("stdlib"),
        sysconfig.get_path("purelib"),
        sysconfig.get_path("platlib"),
        site.getusersitepackages(),
    )
)
_BOOKKEEPING = {"__dict__", "__weakref__", "__firstlineno__", "__slotnames__", "_abc_impl"}


@functools.cache
def package_digest() -> str:
    """Return a digest of wasn's version and, as a checkout changes under one version, its code."""
    folders = "kernels", "model", "algorithms"
    sources = [path for folder in folders for path in sorted(_PACKAGE.glob(f"{folder}/*.py"))]
    return digest([version("wasn"), *(path.read_bytes() for path in sources)])


def is_library(module: ModuleType | None) -> bool:
    """Return whether `module` is wasn's, Python's or an installed package's, not the user's."""
    if module is None or module.__name__ == "__main__":
        return False
    file = vars(module).get("__file__")
    return file.startswith(_LIBRARIES) if file else module.__name__ in sys.builtin_module_names


def digest(value: Any, within: tuple[int, ...] = ()) -> str:
    """Return a hex digest of `value`, or raise TypeError if its state cannot be read.

    A user's function stands for its code, defaults, closure and the global values that it names,
    and so on through those. A library's function stands for its name and the library's version.
    """
    if value is None or type(value) in (bool, int, float, complex, str):
        content = repr(value).encode()
    elif type(value) is bytes:
        content = value
    elif id(value) in within:
        content = f"cycle {within.index(id(value))}".encode()
    else:
        inner = (*within, id(value))
        parts = [digest(part, inner) for part in _parts(value)]
        content = " ".join(sorted(parts) if isinstance(value, set | frozenset) else parts).encode()
    return hashlib.sha256(type(value).__name__.encode() + b":" + content).hexdigest()


def _parts(value: Any) -> Any:
    """Return the simpler values that make up `value`."""
    if type(value) in (list, tuple) or isinstance(value, set | frozenset):
        return value
    if type(value) in (dict, MappingProxyType):
        return value.items()
    if type(value) is np.ndarray and not value.dtype.hasobject:
        return str(value.dtype), value.shape, value.tobytes()
    if isinstance(value, functools.partial):
        return value.func, value.args, sorted(value.keywords.items())
    if isinstance(value, CodeType):
        shape = value.co_argcount, value.co_kwonlyargcount, value.co_flags, value.co_varnames
        return shape, value.co_code, value.co_consts, value.co_names, value.co_exceptiontable
    if isinstance(value, CellType):
        return [] if value == CellType() else [value.cell_contents]
    if isinstance(value, FunctionType):
        return _function_parts(value)
    if isinstance(value, ModuleType):
        if is_library(value):
            return _library_name(value.__name__)
        return [item for item in vars(value).items() if not item[0].startswith("__")]
    if isinstance(value, type):
        if is_library(sys.modules.get(value.__module__)):
            return _library_name(value.__module__), value.__qualname__
        members = [item for item in vars(value).items() if item[0] not in _BOOKKEEPING]
        return value.__qualname__, value.__bases__, members
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, functools.cached_property):
        return [value.func]
    if hasattr(value, "__wrapped__"):  # Cached, compiled, static and class methods.
        return value.__wrapped__, getattr(value, "__self__", None)
    if isinstance(value, Problem):
        return [value.fingerprint]
    reduce = copyreg.dispatch_table.get(type(value))
    recipe = reduce(value) if reduce else value.__reduce_ex__(4)
    if isinstance(recipe, str):
        return getattr(value, "__module__", None), recipe
    return [list(part) if isinstance(part, Iterator) else part for part in recipe]


def _function_parts(function: FunctionType) -> Any:
    space = function.__globals__
    own = function.__code__, function.__defaults__, function.__kwdefaults__, function.__closure__
    if is_library(sys.modules.get(space.get("__name__", ""))):
        name = _library_name(space["__name__"]), function.__qualname__
        return name, own if function.__closure__ else None
    names = sorted(set(_names(function.__code__)))
    return own, vars(function), _named(space, names, ())


def _named(space: dict[str, Any], names: list[str], within: tuple[ModuleType, ...]) -> Any:
    """Return the values in `space` that `names` may mean, looking inside the user's modules."""
    found = {name: space[name] for name in names if name in space}
    for name, value in found.items():
        if isinstance(value, ModuleType) and not is_library(value):
            found[name] = None if value in within else _named(vars(value), names, (*within, value))
    return found


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _library_name(module: str) -> tuple[str, str]:
    package = sys.modules.get(module.partition(".")[0])
    return module, str(getattr(package, "__dict__", {}).get("__version__"))
