"""Running notebooks through papermill, with checked parameters and repeatable results."""

import ast
import hashlib
import itertools
import logging
import os
import re
import sysconfig
import tempfile
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from typing import Any

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync
from papermill.engines import papermill_engines
from papermill.execute import remove_error_markers
from papermill.iorw import load_notebook_node
from papermill.translators import PythonTranslator

from wasn import outputs
from wasn.checks import InputError
from wasn.progress import bar
from wasn.saving.atomic import expanded, staged, write_atomic

KERNELSPEC = {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"}
TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
KINDS = {bool: "true or false", int: "a whole number", float: "a number", dict: "a dict"}

logging.getLogger("papermill").addHandler(logging.NullHandler())  # Failures are raised instead.


class NotebookError(ChildProcessError):
    """A notebook failed in its kernel. The message names the notebook and the cell."""


class Notebook:
    """A notebook file, with the `defaults` that its cell tagged "parameters" declares."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.content = path.read_bytes()
        try:
            self.node = nbformat.reads(self.content.decode(), as_version=4)
            cells = [cell for cell in self.node.cells if _tagged(cell, "parameters")]
            self.defaults = _defaults(cells[0].source) if cells else {}
        except SyntaxError as error:
            raise InputError(f"{path.name}: its parameters cell is not Python: {error}") from None
        except (ValueError, AttributeError, TypeError, nbformat.ValidationError) as error:
            raise InputError(f"{path.name} is not a notebook: {error}") from None


def select(selection: Sequence[str]) -> list[Notebook]:
    """Return the notebooks with these numbers, names or paths; if none, all the numbered ones.

    Numbered notebooks come in their order, in which the paper's are first, and then any others.
    """
    numbered = sorted((outputs.SOURCES / "notebooks").glob("[0-9]*.ipynb"))
    paths = [] if selection else numbered
    for word in selection:
        matches = [
            path
            for path in numbered
            if word in (path.name, path.stem) or word.zfill(2) == path.stem.partition("_")[0]
        ]
        if word.endswith(".ipynb") and expanded(word).is_file():
            matches = [expanded(word).resolve()]
        if not matches:
            names = ", ".join(path.stem for path in numbered)
            raise InputError(f"there is no notebook {word!r}; give a path or one of: {names}")
        paths += matches
    if not paths:
        raise InputError("there are no numbered notebooks here; give the path of one")
    ordered = [path for path in numbered if path in paths] + paths
    return [Notebook(path) for path in dict.fromkeys(ordered)]


def assign(notebooks: Sequence[Notebook], texts: Mapping[str, str]) -> list[dict[str, Any]]:
    """Return, for each notebook, those of `texts` that it declares, typed like its defaults."""
    declared = sorted({name for notebook in notebooks for name in notebook.defaults} - {"out"})
    for name in texts:
        if name == "out":
            raise InputError("give the output folder with --out, not as a parameter")
        if name not in declared:
            known = ", ".join(declared) or "none"
            raise InputError(f"no selected notebook has a parameter {name!r}; they have: {known}")
    settings: list[dict[str, Any]] = [{} for _ in notebooks]
    for notebook, values in zip(notebooks, settings, strict=True):
        for name in filter(notebook.defaults.__contains__, texts):
            default = notebook.defaults[name]
            try:
                values[name] = _typed(texts[name], default)
            except (ValueError, KeyError):
                kind = KINDS.get(type(default), f"a list like {default}")
                raise InputError(
                    f"{name} in {notebook.path.name} must be {kind}, not {texts[name]!r}"
                ) from None
    return settings


def run(notebook: Notebook, values: Mapping[str, Any], out: str = "") -> list[str]:
    """Run a notebook, and publish its files only if it succeeds.

    Parameters
    ----------
    notebook : Notebook
    values : dict
        Parameters that replace its defaults.
    out : str, optional
        The output folder, as for `Outputs`. The executed notebook goes to notebooks/ within it.
        In a checkout with no output folder it replaces its source, unless `values` are given.

    Returns
    -------
    list of str
        The files written, relative to the output folder.
    """
    root, source = outputs.output_root(out), notebook.path
    in_place = outputs.CHECKOUT and not (out or os.environ.get("WASN_OUT"))
    target = source if in_place else root / "notebooks" / source.name
    with staged(root) as scratch:
        executed = _Execution(notebook, values, scratch).result()
        text = nbformat.writes(_normalised(executed, scratch)) + "\n"
        keep_source = target.resolve() == source.resolve()
        if keep_source and not values and source.read_bytes() != notebook.content:
            warnings.warn(f"{source.name} was edited while it ran, so it is kept", stacklevel=2)
        elif not (keep_source and values):
            inside = target.is_relative_to(root)
            write_atomic(scratch / target.relative_to(root) if inside else target, text)
        files = (path.relative_to(scratch) for path in scratch.rglob("*") if path.is_file())
        return sorted(path.as_posix() for path in files)


def _tagged(cell: Any, tag: str) -> bool:
    return tag in cell.metadata.get("tags", [])


def _defaults(source: str) -> dict[str, Any]:
    """Return the names that `source` assigns, with their values if literal, or else None."""
    defaults = {}
    for line in ast.parse(source).body:
        if isinstance(line, ast.Assign | ast.AnnAssign) and line.value:
            for target in line.targets if isinstance(line, ast.Assign) else [line.target]:
                if isinstance(target, ast.Name):
                    defaults[target.id] = _literal(ast.unparse(line.value), None)
    return defaults


def _literal(text: str, otherwise: Any) -> Any:
    """Read a Python literal. A tuple becomes a list, unless it is within a dict."""

    def listed(value: Any) -> Any:
        return [listed(item) for item in value] if isinstance(value, list | tuple) else value

    try:
        value = listed(ast.literal_eval(text))
    except (ValueError, TypeError, SyntaxError):
        return otherwise
    return value if isinstance(value, str | int | float | list | dict | None) else otherwise


def _code(value: Any) -> str:
    """Return Python code for a value. Papermill alone would make text of keys, tuples and sets."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_code(key)}: {_code(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_code, value)) + "]"
    if isinstance(value, tuple):
        return "(" + ", ".join(map(_code, value)) + ("," if len(value) == 1 else "") + ")"
    if isinstance(value, set) and value:
        return "{" + ", ".join(sorted(map(_code, value))) + "}"
    if isinstance(value, set | bytes | complex):
        return repr(value)
    return str(PythonTranslator.translate(value))


def _with_values(node: Any, values: Mapping[str, Any]) -> Any:
    """Return a copy of a notebook for papermill, with a cell that sets `values`."""
    node = remove_error_markers(load_notebook_node(node))
    if values:
        lines = ["# Parameters", *(f"{name} = {_code(value)}" for name, value in values.items())]
        tags = {"tags": ["injected-parameters"], "papermill": {}}
        declared = [_tagged(cell, "parameters") for cell in node.cells]
        at = declared.index(True) + 1 if any(declared) else 0
        while at < len(node.cells) and _tagged(node.cells[at], "injected-parameters"):
            at += 1
        node.cells.insert(at, nbformat.v4.new_code_cell("\n".join(lines), metadata=tags))
    return node


def _typed(text: str, default: Any) -> Any:
    """Read `text` as a value of the same type as `default`."""
    if isinstance(default, bool):
        return TRUTH[text.lower()]
    if isinstance(default, str | int | float):
        return type(default)(text)
    value = _literal(text, text)
    if default is None:  # It gives no type: take numbers, lists and None, and keep all else as is.
        return text if isinstance(value, str) else value
    if isinstance(default, dict):
        if not isinstance(value, dict):
            raise ValueError(text)
        return value
    if text.lstrip().startswith(("[", "(")):
        if not isinstance(value, list):
            raise ValueError(text)
        items = [str(item) for item in value]
    else:
        items = [item.strip() for item in text.split(",")] if text else []
    model = next((item for item in default if isinstance(item, float)), next(iter(default), None))
    return [_typed(item, model) for item in items]


class _Execution:
    """One pass of papermill, in a thread, so that Ctrl-C can stop the kernel in good order."""

    def __init__(self, notebook: Notebook, values: Mapping[str, Any], scratch: Path) -> None:
        self.notebook, self.values, self.scratch = notebook, dict(values), scratch
        self.kernel: Any = None
        self.started = 0
        self.place = f"{notebook.path.name}, before its first cell"
        self.places: dict[int, str] = {}
        self.stopping = False

    def result(self) -> Any:
        total = sum(cell.cell_type == "code" for cell in self.notebook.node.cells)
        with (
            tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as private,
            ThreadPoolExecutor(1) as thread,
            bar(total, self.notebook.path.stem) as progress,
        ):
            future = thread.submit(self._execute, Path(private))
            try:
                while not wait([future], timeout=0.1).done:
                    progress.update(max(self.started - 1, 0) - progress.n)
            except KeyboardInterrupt:
                self.stopping = True
                while not future.done():
                    with suppress(KeyboardInterrupt):
                        self._kill()
                        wait([future], timeout=0.1)
                raise KeyboardInterrupt(f"in {self.place}") from None
            return future.result()

    def _execute(self, private: Path) -> Any:
        environment = os.environ | {
            "WASN_OUT": str(self.scratch),
            "WASN_PROGRESS": "0",
            "IPYTHONDIR": str(private),  # The user's start-up files must not change the results.
            "MPLBACKEND": "",  # The kernel then shows figures inline.
        }
        execution, log = self, (private / "kernel.log").open("w+", errors="replace")

        class OwnKernel(AsyncKernelManager):
            """With no kernelspec folders to search, "python3" is the running interpreter."""

            async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
                self.kernel_spec_manager = KernelSpecManager(kernel_dirs=[])
                await super().start_kernel(env=environment, stdout=log, stderr=log, **options)
                execution.kernel = self

        with log:
            try:
                # `execute_notebook` would pass sys.exit(), and fail a cell that is meant to raise.
                node = papermill_engines.execute_notebook_with_engine(
                    None,
                    _with_values(self.notebook.node, self.values),
                    kernel_name="python3",
                    progress_bar=False,
                    kernel_manager_class=OwnKernel,
                    on_cell_execute=self._begin_cell,
                    store_widget_state=False,
                    record_timing=False,
                )
            except RuntimeError as error:  # The kernel died, or never started.
                log.seek(0)
                cause = ". ".join([str(error), *log.read().strip().splitlines()[-1:]])
                raise NotebookError(f"{self.place}: {cause}") from None
        for index, cell in enumerate(node.cells):
            errors = [f"{o.ename}: {o.evalue}" for o in cell.get("outputs", []) if "ename" in o]
            unexpected = errors and not _tagged(cell, "raises-exception")
            if unexpected or cell.metadata.papermill["exception"]:
                cause = _scrubbed([*errors, "it failed"][0].removesuffix(": "), self.scratch)
                raise NotebookError(f"{self.places.get(index, self.place)}: {cause}")
        return node

    def _begin_cell(self, cell: Any, cell_index: int) -> None:
        if self.stopping:
            raise RuntimeError("interrupted")
        if not _tagged(cell, "injected-parameters"):
            self.started += 1
            opening = cell.source.strip().splitlines()[0][:60]
            self.place = f"{self.notebook.path.name}, cell [{self.started}] `{opening}`"
            self.places[cell_index] = self.place

    def _kill(self) -> None:
        """Kill the kernel and the processes that it started."""
        with suppress(AttributeError, AssertionError):  # It has not started, or is already gone.
            run_sync(self.kernel.provisioner.kill)()


def _normalised(node: Any, scratch: Path) -> Any:
    """Drop from an executed notebook whatever varies from run to run or by machine."""
    for name in ("papermill", "widgets"):
        node.metadata.pop(name, None)
    node.metadata.update(kernelspec=KERNELSPEC, language_info={"name": "python"})
    cells: list[Any] = []
    for cell in node.cells:
        if not _tagged(cell, "injected-parameters"):
            cells.append(cell)
        elif cells:  # The values stay on record, as the last lines of the parameters cell.
            cells[-1].source += "\n\n" + cell.source.strip()
    node.cells = cells
    repeats: Counter[str] = Counter()
    executed = 0
    for cell in cells:
        repeats[cell.source] += 1
        cell.id = hashlib.sha256(f"{repeats[cell.source]} {cell.source}".encode()).hexdigest()[:8]
        for name in ("papermill", "execution", *([] if cell.metadata.get("tags") else ["tags"])):
            cell.metadata.pop(name, None)
        if cell.get("execution_count"):
            cell.execution_count = executed = executed + 1
            cell.outputs = _normalised_outputs(cell.outputs, executed, scratch)
    return node


def _normalised_outputs(raw: list[Any], execution_count: int, scratch: Path) -> list[Any]:
    kept: list[Any] = []
    for is_stream, group in itertools.groupby(raw, lambda output: output.output_type == "stream"):
        pieces = list(group)
        if not is_stream:
            kept += pieces
            continue
        # Timing decides how text is cut into pieces, and which stream arrives first.
        for name in ("stdout", "stderr"):
            if text := "".join(piece.text for piece in pieces if piece.name == name):
                kept.append(nbformat.v4.new_output("stream", name=name, text=text))
    for output in kept:
        if "execution_count" in output:
            output.execution_count = execution_count
        if "traceback" in output:  # Of a cell that is meant to raise. It quotes paths and lines.
            output.evalue = _scrubbed(output.evalue, scratch)
            output.traceback = [f"{output.ename}: {output.evalue}"]
        if "text" in output:
            output.text = _scrubbed(output.text, scratch)
        data = output.get("data", {})
        data.pop("application/vnd.jupyter.widget-view+json", None)
        for kind in data.keys() & {"text/plain", "text/html", "text/markdown"}:
            data[kind] = _scrubbed(data[kind], scratch)
    return kept


def _scrubbed(text: str, scratch: Path) -> str:
    """Make paths relative to the output folder, the installation or the checkout."""
    for folder in (scratch, sysconfig.get_path("purelib"), outputs.CHECKOUT):
        if folder:
            text = text.replace(f"{folder}{os.sep}", "")
    text = text.replace(str(scratch), ".")
    return re.sub(r"\S*ipykernel_\d+[/\\]\d+\.py", "<cell>", text)
