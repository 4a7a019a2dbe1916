"""A digest of what an algorithm computes, the same in every process, to key stored runs on.

A pickle will not do: it holds file names and line numbers, which change when a notebook's kernel
restarts, and it names a module's functions without their code.
"""

import copyreg
import dis
import functools
import hashlib
import sys
from collections.abc import Iterator
from contextlib import suppress
from types import CellType, CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np

from wasn.experiments import libraries
from wasn.experiments.libraries import is_library
from wasn.model.problem import Problem

_BOOKKEEPING = {"__dict__", "__weakref__", "__firstlineno__", "__slotnames__", "_abc_impl"}


def package_digest() -> str:
    """Return a digest of wasn's own code, and of the libraries that it computes with."""
    return libraries.state("wasn")


def digest(value: Any, within: tuple[int, ...] = ()) -> str:
    """Return a hex digest of `value`, or raise TypeError if its state cannot be read.

    A user's function stands for its code, defaults, closure, imports and the global values that it
    names, and so on through those. A library's stands for its name and the library's files.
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
        return _library_name(getattr(value, "__module__", None) or type(value).__module__), recipe
    return [list(part) if isinstance(part, Iterator) else part for part in recipe]


def _function_parts(function: FunctionType) -> Any:
    space = function.__globals__
    own = function.__code__, function.__defaults__, function.__kwdefaults__, function.__closure__
    codes = list(_codes(function.__code__))
    names = sorted({name for code in codes for name in code.co_names})
    if is_library(sys.modules.get(space.get("__name__", ""))):
        # Its other globals are caches and locks as often as not, but a number may be a setting.
        settings = [(n, space[n]) for n in names if type(space.get(n)) in (bool, int, float, str)]
        name = _library_name(space["__name__"]), function.__qualname__
        return name, settings, own if function.__closure__ else function.__code__
    imported = [
        m if is_library(m) else _named(vars(m), names, (m,)) for m in _imports(codes, space)
    ]
    return own, vars(function), _named(space, names, ()), imported


def _imports(codes: list[CodeType], space: dict[str, Any]) -> Iterator[ModuleType]:
    """Import the modules that this code will import when it runs, and yield them."""
    for code in codes:
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                with suppress(ImportError):
                    yield __import__(step.argval, space, None, members.argval, level.argval)


def _named(space: dict[str, Any], names: list[str], within: tuple[ModuleType, ...]) -> Any:
    """Return the values in `space` that `names` may mean, looking inside the user's modules."""
    found = {name: space[name] for name in names if name in space}
    for name, value in found.items():
        if isinstance(value, ModuleType) and not is_library(value):
            found[name] = None if value in within else _named(vars(value), names, (*within, value))
    return found


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _library_name(module: str) -> tuple[str, str]:
    return module, libraries.state(module.partition(".")[0])
