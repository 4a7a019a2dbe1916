"""Sweeps: every algorithm on every problem from every seed, on all cores or on a cluster."""

import functools
import itertools
import numbers
import os
import warnings
from collections.abc import Callable, Generator, Iterable, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, closing
from typing import Any, Literal, NamedTuple

from wasn.algorithms.baselines import cl, lbf, rbf
from wasn.algorithms.rl import rl
from wasn.algorithms.search import search
from wasn.checks import InputError, count
from wasn.experiments import libraries, workers
from wasn.experiments.run_keys import digest, package_digest
from wasn.experiments.store import Store
from wasn.model.deployment import Deployment, uninterrupted
from wasn.model.problem import Problem
from wasn.model.routing import evaluate
from wasn.progress import bar

Algorithm = Callable[..., Any]
Row = dict[str, Any]

QUICK = (rl, rbf, lbf, cl)  # Their time is roughly in proportion to the sensors.
NAMES: dict[str, Algorithm] = {"rl": rl, "rbf": rbf, "lbf": lbf, "cl": cl, "search": search}
MEASURES = ("cost", "uncertainty", "power", "idle_sensors", "iterations", "converged", "work")
MOST_RUNS = 10_000_000
SENSORS_PER_TASK = 400  # Over the quick runs of one task: about a tenth of a second.
SENSORS_WORTH_WORKERS = 4_000  # Fewer, over all quick runs, take less time than starting workers.


class _Batch(NamedTuple):
    """Runs of one algorithm on one problem, and their places among the rows."""

    problem: int
    label: str
    places: list[int]


def sweep(
    problems: Problem | Iterable[Problem],
    algorithms: Algorithm | str | Iterable[Algorithm | str] | Mapping[str, Algorithm | str],
    seeds: int | Iterable[int],
    executor: Executor | Literal["serial"] | None = None,
    store: str | os.PathLike[str] | None = None,
) -> list[Row]:
    """Run every algorithm on every problem from every seed.

    Parameters
    ----------
    problems : Problem or iterable of Problem
    algorithms : callable, str, iterable of them, or dict from label to them
        Each is called as ``algorithm(problem, seed=seed)`` and returns a `Deployment`, or the
        (N + M, 2) positions of the sensors and then the FCs, which `evaluate` scores. The names
        "rl", "rbf", "lbf", "cl" and "search" stand for wasn's own.
    seeds : int or iterable of int
        A count n stands for 0 to n - 1.
    executor : concurrent.futures.Executor or "serial", optional
        Where to run, such as Dask's ``client.get_executor()``; "serial" is this process. By
        default, all local cores.
    store : str or Path, optional
        A file that keeps each finished run. Runs that it already holds are not repeated.

    Returns
    -------
    list of dict
        One row a run, ordered by problem, algorithm and seed, and the same on any executor. The
        keys are problem (its index), lam, n_sensors, n_fcs, algorithm, seed, cost, uncertainty,
        power, idle_sensors, iterations, converged, work and error. The error is None, unless the
        run failed: then it is the message, the results are None, and the sweep warns.

    Examples
    --------
    >>> from wasn import paper_problem
    >>> rows = sweep(paper_problem(), ["rl", "cl"], seeds=2)
    >>> [(row["algorithm"], row["seed"]) for row in rows]
    [('rl', 0), ('rl', 1), ('cl', 0), ('cl', 1)]
    """
    cases, methods, starts = _problems(problems), _algorithms(algorithms), _seeds(seeds)
    count("the number of runs", len(cases) * len(methods) * len(starts), most=MOST_RUNS)
    if executor not in (None, "serial") and not isinstance(executor, Executor):
        raise InputError(
            'executor must be None, "serial" or a concurrent.futures executor, such as a Dask '
            f"client's get_executor(), not {executor!r}"
        )
    rows = [
        {"problem": index, "lam": case.lam, "n_sensors": case.n_sensors, "n_fcs": case.n_fcs}
        | {"algorithm": label, "seed": seed, **dict.fromkeys(MEASURES), "error": None}
        for (index, case), label, seed in itertools.product(enumerate(cases), methods, starts)
    ]
    with ExitStack() as stack:
        kept = None
        if store is not None:
            keys = _keys(cases, methods, starts)
            kept = stack.enter_context(closing(Store(store)))
            for row, key in zip(rows, keys, strict=True):
                if found := kept.get(key):
                    row.update({name: found[name] for name in MEASURES})
        places = [place for place, row in enumerate(rows) if row["cost"] is None]
        progress = stack.enter_context(bar(len(places), "sweep"))
        arrivals = _arrivals(cases, methods, rows, places, executor, singly=kept is not None)
        for results in stack.enter_context(closing(arrivals)):
            finished = {place: result for place, result in results.items() if result is not None}
            for place, result in finished.items():
                rows[place].update(result)
            if kept:
                kept.add({keys[at]: rows[at] for at in finished if rows[at]["error"] is None})
            if len(finished) < len(results):
                raise KeyboardInterrupt
            progress.update(len(finished))
    if failed := [row for row in rows if row["error"]]:
        first = "{algorithm} on problem {problem} from seed {seed}: {error}".format(**failed[0])
        message = f'{len(failed)} of {len(rows)} runs failed (see "error" in their rows); {first}'
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return rows


def _arrivals(
    problems: list[Problem],
    algorithms: dict[str, Algorithm],
    rows: list[Row],
    places: list[int],
    executor: Executor | Literal["serial"] | None,
    singly: bool,
) -> Generator[dict[int, Row | None], None, None]:
    """Do the runs at `places`, and yield dicts from place to result as they finish."""
    quick = {label for label, algorithm in algorithms.items() if algorithm in QUICK}
    if executor is None:
        sensors = sum(rows[place]["n_sensors"] for place in places)
        tiny = sensors <= SENSORS_WORTH_WORKERS and quick == algorithms.keys()
        if tiny or len(places) < 2 or workers.cores() < 2:
            executor = "serial"
    here = executor == "serial" or isinstance(executor, ThreadPoolExecutor)

    @functools.cache
    def parcel(key: int | str) -> Any:
        value = problems[key] if isinstance(key, int) else algorithms[key]
        name = f"problem {key}" if isinstance(key, int) else f"the algorithm {key!r}"
        return value if here else workers.pack(value, name)

    @functools.cache
    def sent(key: int | str) -> Any:
        return workers.share(parcel(key), executor)

    def arguments(batch: _Batch) -> tuple[Any, ...]:
        return sent(batch.problem), sent(batch.label), [rows[at]["seed"] for at in batch.places]

    batches = []
    for (index, label), group in itertools.groupby(
        places, lambda place: (rows[place]["problem"], rows[place]["algorithm"])
    ):
        parcel(index), parcel(label)  # Refuse what cannot be sent before anything runs.
        together = label in quick and not singly and executor != "serial"
        size = max(SENSORS_PER_TASK // problems[index].n_sensors, 1) if together else 1
        members = list(group)
        batches += [
            _Batch(index, label, members[start : start + size])
            for start in range(0, len(members), size)
        ]

    if executor == "serial":
        for batch in batches:
            yield dict(zip(batch.places, _run_batch(*arguments(batch)), strict=True))
        return
    with closing(workers.spread(_run_batch, arguments, batches, executor)) as groups:
        for group_done in groups:
            results: dict[int, Row | None] = {}
            for batch, outcome in group_done:
                if isinstance(outcome, BaseException):
                    outcome = [_failure(outcome)] * len(batch.places)
                results.update(zip(batch.places, outcome, strict=False))
            yield results


def _run_batch(problem: Any, algorithm: Any, seeds: list[int]) -> list[Row | None]:
    """Return the result of each run. None, for a run that was interrupted, ends the list."""
    problem, algorithm = workers.unpack(problem), workers.unpack(algorithm)
    results: list[Row | None] = []
    for seed in seeds:
        try:
            results.append(_measures(problem, algorithm(problem, seed=seed)))
        except KeyboardInterrupt:  # Raising it would take a cluster's worker down.
            return [*results, None]
        except (Exception, SystemExit) as error:
            results.append(_failure(error))
    return results


def _measures(problem: Problem, result: Any) -> Row:
    if not isinstance(result, Deployment | list | tuple) and not hasattr(result, "__array__"):
        raise TypeError(
            f"an algorithm must return a Deployment or positions, not {type(result).__name__}"
        )
    scored = result if isinstance(result, Deployment) else evaluate(problem, result)
    deployment = uninterrupted(scored)
    return {
        "cost": float(deployment.cost),
        "uncertainty": float(deployment.uncertainty),
        "power": float(deployment.power),
        "idle_sensors": int((deployment.volumes == 0).sum()),
        "iterations": len(deployment.history) - 1,
        "converged": bool(deployment.converged),
        "work": int(deployment.work),
    }


def _failure(error: BaseException) -> Row:
    return {"error": " ".join(f"{type(error).__name__}: {error}".split())}


def _keys(problems: list[Problem], algorithms: dict[str, Algorithm], seeds: list[int]) -> list[str]:
    """Return, for each run, a digest of everything that its result depends on."""
    libraries.forget()
    identities = []
    for label, algorithm in algorithms.items():
        try:
            identities.append(digest([package_digest(), algorithm]))
        except Exception as error:  # Objects raise what they like when asked for their state.
            raise InputError(
                f"runs of {label!r} cannot be stored, because it uses a value that cannot be "
                f"compared with a later sweep's: {error}"
            ) from None
    fingerprints = [problem.fingerprint for problem in problems]
    runs = itertools.product(fingerprints, identities, seeds)
    return [digest(" ".join(map(str, run))) for run in runs]


def _listed(name: str, values: Any) -> list[Any]:
    several = isinstance(values, Iterable) and not isinstance(values, str | bytes)
    listed = list(itertools.islice(values, MOST_RUNS + 1)) if several else [values]
    if not listed:
        raise InputError(f"{name} must hold at least one item")
    if len(listed) > MOST_RUNS:
        raise InputError(f"{name} holds more than the limit of {MOST_RUNS:,} runs")
    return listed


def _problems(problems: Any) -> list[Problem]:
    listed = _listed("problems", problems)
    for problem in listed:
        if not isinstance(problem, Problem):
            raise InputError(f"problems must be a Problem or several, not {problem!r}")
    return listed


def _seeds(seeds: Any) -> list[int]:
    if isinstance(seeds, numbers.Number):
        return list(range(count("seeds", seeds, most=MOST_RUNS)))
    return [count("each seed", seed, least=0) for seed in _listed("seeds", seeds)]


def _algorithms(algorithms: Any) -> dict[str, Algorithm]:
    if isinstance(algorithms, Mapping):
        pairs = _listed("algorithms", algorithms.items())
    else:
        pairs = [(_label(algorithm), algorithm) for algorithm in _listed("algorithms", algorithms)]
    labelled: dict[str, Algorithm] = {}
    for label, algorithm in pairs:
        if isinstance(algorithm, str) and algorithm in NAMES:
            algorithm = NAMES[algorithm]
        if not callable(algorithm):
            names = ", ".join(NAMES)
            raise InputError(f"an algorithm must be callable or one of {names}, not {algorithm!r}")
        if str(label) in labelled:
            raise InputError(f"two algorithms are called {label!r}; give a dict that labels them")
        labelled[str(label)] = algorithm
    return labelled


def _label(value: Any) -> str:
    """Return a name such as "rl" or "rl(tol=0.01)" that holds no memory address."""
    if isinstance(value, functools.partial):
        settings = ", ".join(f"{name}={_label(item)}" for name, item in value.keywords.items())
        return f"{_label(value.func)}({settings})"
    if value is None or isinstance(value, str | numbers.Number):
        return str(value)
    return str(getattr(value, "__name__", type(value).__name__))
