"""Spreading tasks over local worker processes, or over any `concurrent.futures` executor."""

import functools
import io
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import ExitStack, closing, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from types import ModuleType
from typing import Any

from wasn.checks import InputError
from wasn.experiments.libraries import changed_at, is_library
from wasn.kernels.compiling import thread_count

Outcomes = Generator[list[tuple[Any, Any]], None, None]

IDLE_SECONDS = 60  # Local workers wait this long for another sweep.
TASKS_IN_FLIGHT = 2048  # On another's executor, whose number of workers cannot be asked.
ENVIRONMENT = {
    "WASN_PROGRESS": "0",
    "WASN_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
}


def cores() -> int:
    """Return how many cores this process may use, within WASN_THREADS and a container's quota."""
    import loky

    if multiprocessing.current_process().daemon:  # A pool's worker may have no workers itself.
        return 1
    return min(thread_count(), int(loky.cpu_count()))


def pack(value: Any, name: str) -> bytes:
    """Pickle `value` together with the user's own code, from a notebook, script or module.

    Workers then run that code as it is in this process, whatever their copy of the file says.
    """
    import cloudpickle

    # A module that cannot be copied, because it holds a lock say, is left for workers to import.
    with suppress(Exception), ExitStack() as registered:
        for module in _own_modules():
            known = module.__name__ in cloudpickle.list_registry_pickle_by_value()
            if not known and not hasattr(module, "__path__"):
                cloudpickle.register_pickle_by_value(module)
                registered.callback(cloudpickle.unregister_pickle_by_value, module)
        return bytes(cloudpickle.dumps(value))
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:  # Objects raise what they like when pickled.
        raise InputError(
            f'{name} cannot be sent to another process ({error}); use executor="serial"'
        ) from None


def share(parcel: Any, executor: object) -> Any:
    """Return what tasks should carry for `parcel`. Dask would keep a copy with each of them.

    Unlike scattered data, a task's result is made again when the worker that held it is lost.
    """
    dask = type(executor).__module__.startswith("distributed.")
    client = getattr(executor, "_client", None) if dask else None
    return parcel if client is None else client.submit(bytes, parcel, pure=False)


def unpack(parcel: Any) -> Any:
    """Undo `pack`. What was never packed is returned as it is."""
    return _loads(parcel) if isinstance(parcel, bytes) else parcel


_loads = functools.lru_cache(maxsize=4)(pickle.loads)  # Consecutive tasks share their problem.


def spread(
    function: Callable[..., Any],
    arguments: Callable[[Any], tuple[Any, ...]],
    tasks: Iterable[Any],
    executor: Executor | None,
) -> Outcomes:
    """Call ``function(*arguments(task))`` for each task, on `executor` or else on all cores.

    Yields lists of (task, outcome) as they arrive, where the outcome is the result or the
    exception. Closing the generator early cancels the rest.
    """
    if executor is not None:
        yield from _outcomes(
            lambda task: executor.submit(function, *arguments(task)), tasks, TASKS_IN_FLIGHT
        )
        return

    import loky

    size, context = cores(), _context()
    pool: Any = None

    def submit(task: Any) -> Future[Any]:
        nonlocal pool
        # This is the pool of the last call, unless that broke or its context is out of date.
        pool = loky.get_reusable_executor(
            size, timeout=IDLE_SECONDS, env=ENVIRONMENT, initializer=_start, initargs=context
        )
        return pool.submit(function, *arguments(task))

    streams = ExitStack()  # Under pythonw there are none, but loky flushes them to start a worker.
    for stream, redirect in ((sys.stdout, redirect_stdout), (sys.stderr, redirect_stderr)):
        if stream is None:
            streams.enter_context(redirect(io.StringIO()))
    try:
        lost = []
        with closing(_outcomes(submit, tasks, 2 * size)) as groups:
            for group in groups:
                lost += [task for task, outcome in group if isinstance(outcome, BrokenExecutor)]
                yield [pair for pair in group if not isinstance(pair[1], BrokenExecutor)]
        # One dead worker fails every task in flight. Alone, only the guilty task fails again.
        yield from _outcomes(submit, lost, 1)
    except BaseException:
        if pool is not None:
            pool.shutdown(kill_workers=True)
        raise
    finally:
        streams.close()


def _outcomes(submit: Callable[[Any], Future[Any]], tasks: Iterable[Any], most: int) -> Outcomes:
    """Keep up to `most` tasks in flight, and yield all that have finished each time one has."""
    waiting = deque(tasks)
    running: dict[Future[Any], Any] = {}
    done: SimpleQueue[Future[Any]] = SimpleQueue()
    try:
        while waiting or running:
            while waiting and len(running) < most:
                try:
                    future = submit(waiting[0])
                except RuntimeError as error:  # The executor is broken or shut down.
                    future = Future()
                    future.set_exception(error)
                running[future] = waiting.popleft()
                future.add_done_callback(done.put)
                if not done.empty():
                    break
            with suppress(Empty):  # Windows notices Ctrl-C only between waits.
                done.put(done.get(timeout=0.5))
            if arrived := [done.get() for _ in range(done.qsize())]:
                yield [(running.pop(future), _outcome(future)) for future in arrived]
    finally:
        for future in running:
            future.cancel()


def _outcome(future: Future[Any]) -> Any:
    try:
        return future.result()
    except Exception as error:
        return error


def _own_modules() -> list[ModuleType]:
    """Return the Python files of the user's that are imported."""
    return [
        module
        for name, module in list(sys.modules.items())
        if type(module) is ModuleType
        and module.__name__ == name
        and str(vars(module).get("__file__")).endswith(".py")
        and not is_library(module)
    ]


def _context() -> tuple[Any, ...]:
    """Return what a worker takes from this process, and would not see change."""
    edited = {}
    for name, module in list(sys.modules.items()):
        if type(module) is ModuleType and (file := vars(module).get("__file__")):
            with suppress(OSError):
                if moment := changed_at(file):
                    edited[name] = moment
    return os.getpid(), str(Path.cwd()), list(sys.path), edited


def _start(parent: int, *context: Any) -> None:
    """Leave Ctrl-C to the parent, and stop if the parent is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
