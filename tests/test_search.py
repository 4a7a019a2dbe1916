import importlib
import signal

import numpy as np
import oracle
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import SQUARE
from pytest import approx

import wasn
from wasn.algorithms import neighbourhoods
from wasn.model.moves import move_in_turn, move_together
from wasn.model.network import Network

searching = importlib.import_module("wasn.algorithms.search")


def scaled(n_sensors, n_fcs, lam):
    side = 10 * (n_sensors / 40) ** 0.5
    return wasn.Problem(shapely.box(0, 0, side, side), n_sensors, n_fcs, lam)


@pytest.mark.parametrize(("lam", "best_known"), [(0, 0.41309), (0.25, 0.96263), (3, 2.96777)])
def test_the_default_effort_comes_within_the_target(lam, best_known):
    d = wasn.search(wasn.paper_problem(lam))
    assert d.cost < 1.003 * best_known
    assert d.converged
    assert oracle.theorem_1_residual(d) < 1e-4
    assert (d.volumes > 0).all()


@settings(max_examples=settings().max_examples // 2)
@given(
    oracle.problems(
        alpha=st.sampled_from([2, 2, 4]),
        max_range=st.sampled_from([None, None, 2]),
        keep_out=st.sampled_from([None, shapely.box(4, -5, 5.5, 15)]),
    )
)
def test_search_is_never_worse_than_rl_and_stays_legal(problem):
    d = wasn.search(problem, seed=2, effort=0.01)
    assert d.cost <= wasn.rl(problem, seed=2).cost
    assert d.cost == d.history[-1]
    assert (np.diff(d.history) <= 0).all()
    assert wasn.evaluate(problem, d.positions).cost == approx(d.cost, rel=1e-10)
    allowed = problem.shape - (problem.keep_out or shapely.Polygon())
    assert shapely.intersects_xy(allowed, *d.positions.T).all()
    assert oracle.link_lengths(d).max() <= (problem.max_range or np.inf)


def test_search_begins_at_a_given_start():
    problem, start = wasn.paper_problem(1), np.random.default_rng(0).uniform(0, 10, (44, 2))
    d = wasn.search(problem, effort=0.01, start=start)
    assert d.history[0] == wasn.evaluate(problem, start).cost
    assert d.cost < wasn.rl(problem, start=start).cost


def test_with_every_node_fixed_there_is_nothing_to_search():
    places = [(1, 1), (6, 7), (4, 4)]
    problem = wasn.Problem(SQUARE, 2, 1, fixed=dict(enumerate(places)))
    assert wasn.search(problem).cost == wasn.evaluate(problem, places).cost


def test_the_gain_survives_size():
    problem = scaled(1000, 100, lam=1)
    assert wasn.search(problem, effort=0.1).cost < 0.96 * wasn.rl(problem).cost


def test_a_piece_changes_in_cost_as_the_whole_does():
    problem, rng = scaled(400, 12, lam=0.3), np.random.default_rng(0)
    network = Network.of(problem)
    state = network.settle(wasn.rl(problem).positions.copy())
    piece, nodes = neighbourhoods.cut(network, state, np.array([14.0, 17.0]), 60)
    assert 20 < (~piece.pinned).sum() < len(nodes) < 130
    positions = state.positions.copy()
    positions[nodes[~piece.pinned]] += rng.normal(0, 0.01, ((~piece.pinned).sum(), 2))
    local = piece.settle(positions[nodes]).cost - piece.settle(state.positions[nodes]).cost
    assert local == approx(network.settle(positions).cost - state.cost, rel=0.02)


def test_the_joint_move_is_where_moving_in_turn_ends():
    problem = wasn.Problem(SQUARE, 25, 2, lam=0.6, fixed={3: (2, 2), 25: (7, 7)})
    network = Network.of(problem)
    state = network.settle(wasn.lbf(problem).positions.copy())
    together = move_together(network, state, np.zeros((27, 2)), 1.0)
    for _ in range(3000):
        state.positions = move_in_turn(network, state)
    assert together == approx(state.positions, abs=1e-9)


def test_ctrl_c_keeps_the_best_so_far(monkeypatch):
    trials, disturb = [], searching.disturb

    def interrupting(*arguments):
        trials.append(1)
        if len(trials) == 60:
            signal.raise_signal(signal.SIGINT)
        return disturb(*arguments)

    monkeypatch.setattr(searching, "disturb", interrupting)
    handler, problem = (
        signal.signal(signal.SIGINT, signal.default_int_handler),
        wasn.paper_problem(3),
    )
    d = wasn.search(problem, effort=1000)
    assert signal.signal(signal.SIGINT, handler) is signal.default_int_handler
    assert (len(trials), d.interrupted, d.converged) == (60, True, False)
    assert d.cost < 0.95 * wasn.rl(problem).cost
    assert wasn.evaluate(problem, d.positions).cost == approx(d.cost)


@pytest.mark.parametrize("seed", range(8))
def test_placing_the_fcs_at_lambda_zero_changes_no_digit_of_the_cost(seed):
    d = wasn.search(wasn.Problem(oracle.U_SHAPE, 25, 3, lam=0), seed, effort=0.005)
    assert d.cost == d.history[-1]
