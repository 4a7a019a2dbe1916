"""Writing files so that an error or Ctrl-C leaves the earlier ones whole."""

import csv
import errno
import io
import os
import re
import secrets
import shutil
import signal
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from wasn.progress import handling

SCRATCH = ".wasn-"  # Begins the name of everything that is still being written.
FORMULA_STARTS = ("=", "+", "-", "@")
NUMBER = re.compile(r"[+-](\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?")


def write_atomic(path: str | os.PathLike[str], data: bytes | str) -> None:
    """Write `data` to `path` wholly or not at all.

    Parameters
    ----------
    path : str or Path
        The file. Missing folders are made, and a symbolic link is followed.
    data : bytes or str
        Text is written as UTF-8, with its line ends as they are.
    """
    content = data.encode() if isinstance(data, str) else data
    target = Path(os.path.realpath(path))
    scratch = target.with_name(SCRATCH + secrets.token_hex(8))
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with scratch.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        _replace(scratch, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        with suppress(OSError):
            scratch.unlink()


@contextmanager
def staged(folder: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `folder` if the block ends without an error.

    Subfolders are merged, and other files in `folder` stay. After an error or Ctrl-C, `folder` is
    as it was, and is not left behind if it had to be made.

    Parameters
    ----------
    folder : str or Path
        Where the files belong.
    """
    folder = Path(folder)
    missing = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        if folder.exists() and not folder.is_dir():
            raise OSError(errno.ENOTDIR, os.strerror(errno.ENOTDIR))
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=SCRATCH, dir=folder.absolute()))
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(folder)) from None
    try:
        yield scratch
        _publish(scratch, folder)
        missing = []
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        for path in missing:
            with suppress(OSError):
                path.rmdir()


def csv_text(rows: Sequence[Mapping[str, Any]]) -> str:
    """Return `rows` as CSV with a header line.

    Text that a spreadsheet would run as a formula gets a leading apostrophe; numbers do not.

    Parameters
    ----------
    rows : list of dict
        The columns are their keys, in order of appearance. None or a missing key gives no text.

    Examples
    --------
    >>> print(csv_text([{"name": "=A1", "x": -1.5}, {"name": "gate, north"}]), end="")
    name,x
    '=A1,-1.5
    "gate, north",
    """
    names = columns(rows)
    body = "".join(_csv_line([row.get(name) for name in names]) for row in rows)
    return _csv_line(names) + body if names else ""


def columns(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """Return the keys of `rows` in order of appearance."""
    return list(dict.fromkeys(name for row in rows for name in row))


def _csv_line(values: Sequence[Any]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(map(_inert, values))  # Its own line end makes it quote CR and LF.
    return line.getvalue().removesuffix("\r\n") + "\n"


def _inert(value: Any) -> Any:
    formula = isinstance(value, str) and value.lstrip().startswith(FORMULA_STARTS)
    return "'" + value if formula and not NUMBER.fullmatch(value) else value


def _publish(scratch: Path, folder: Path) -> None:
    """Move every file, after checking that none will be refused halfway through the set."""
    sources = sorted(path for path in scratch.rglob("*") if path.is_file())
    moves = {source: folder / source.relative_to(scratch) for source in sources}
    for target in moves.values():
        if target.is_dir():
            raise OSError(errno.EISDIR, os.strerror(errno.EISDIR), str(target))
        target.parent.mkdir(parents=True, exist_ok=True)
        if not os.access(target.parent, os.W_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES), str(target.parent))
    with _interrupt_delayed():
        for source, target in moves.items():
            try:
                _replace(source, Path(os.path.realpath(target)))
            except OSError:  # A link to another disk needs a copy; other errors recur, by name.
                write_atomic(target, source.read_bytes())


def _replace(source: Path, target: Path) -> None:
    if target.is_file():
        shutil.copymode(target, source)
    elif target.exists():
        raise OSError(errno.EEXIST, "It exists and is not an ordinary file")
    source.replace(target)


@contextmanager
def _interrupt_delayed() -> Iterator[None]:
    """Hold Ctrl-C back until the block ends."""
    caught: list[int] = []
    try:
        with handling(signal.SIGINT, lambda number, frame: caught.append(number)):
            yield
    finally:
        if caught:
            signal.raise_signal(signal.SIGINT)
