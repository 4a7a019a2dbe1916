"""The one iteration loop. Every algorithm gives it a step."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeVar

from wasn.model.network import State
from wasn.progress import Progress

ROUNDING = 1e-12
TOLERANCE = 1e-6
MAX_ITERATIONS = 10_000


class Costed(Protocol):
    """Anything with a cost to lower."""

    @property
    def cost(self) -> float: ...


S = TypeVar("S", bound=Costed)


class Scored(NamedTuple):
    """A state that is judged by something other than its own cost."""

    cost: float
    state: State


class Run(NamedTuple):
    """The cost at the start and after each step, and whether the stopping rule ended the run."""

    history: list[float]
    converged: bool


def descend(
    state: S,
    step: Callable[[S], S],
    tol: float = TOLERANCE,
    max_iter: int = MAX_ITERATIONS,
    patience: int = 1,
    hopeless: Callable[[list[float]], bool] | None = None,
    progress: Progress | None = None,
) -> tuple[S, Run]:
    """Repeat `step`, and return the best state seen.

    The run has converged after `patience` steps in a row that each lowered the best cost by less
    than the fraction `tol`; with a patience of 1 that is Algorithm 1's rule. It is abandoned when
    `hopeless` says so of the history.
    """
    best, history, stalled = state, [state.cost], 0
    while len(history) <= max_iter and stalled < patience:
        state = step(state)
        gain = best.cost - state.cost
        stalled = 0 if gain > 0 and gain >= tol * best.cost else stalled + 1
        if -ROUNDING * best.cost <= gain < 0 and patience == 1:
            break  # At a fixed point only the last digit moves.
        history.append(state.cost)
        if gain >= 0:
            best = state
        if progress:
            progress.advance(1, best.cost)
        if hopeless and hopeless(history):
            break
    return best, Run(history, stalled >= patience)
