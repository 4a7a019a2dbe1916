import numpy as np
import oracle
import pytest
from matplotlib import pyplot

import wasn

NOT_MATHS = r"$5 and \frac{ $6"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.mark.parametrize("name", ["deployment", "site", "drain", "flow_graph", "history"])
@pytest.mark.parametrize(
    "changes", [{"density": lambda x, y: x, "fixed": {5: (-2, 5)}}, {"kappa": 0}]
)
def test_every_plot_takes_and_returns_axes_and_keeps_text(name, changes):
    d = wasn.rl(wasn.Problem(oracle.RING, 5, 1, **changes))
    ax, draw = pyplot.subplots()[1], getattr(wasn.plot, name)
    assert draw(d, ax, title=NOT_MATHS) is ax
    ax.figure.canvas.draw()
    assert ax.get_title() == NOT_MATHS
    assert draw(d) is not ax


def test_the_map_shows_the_nodes_and_the_links_that_carry_data():
    d = wasn.rl(wasn.paper_problem(3))
    drawn = {item.get_label(): item for item in wasn.plot.site(d).collections}
    assert np.array_equal(drawn["fusion centre"].get_offsets(), d.positions[40:])
    assert np.array_equal(drawn["sensor"].get_offsets(), d.positions[:40][d.volumes > 0])
    assert len(drawn["link (width: flow)"].get_segments()) == d.flows.nnz < 40


def test_the_tradeoff_joins_medians_and_skips_failed_runs():
    rows = [
        {"algorithm": NOT_MATHS, "lam": lam, "power": power, "uncertainty": lam}
        for lam, power in [(2, 1), (1, 3), (1, 4), (1, 9)]
    ]
    ax = wasn.plot.tradeoff([*rows, {"error": "failed"}])
    ax.figure.canvas.draw()
    assert ax.lines[-1].get_xydata().tolist() == [[4, 1], [1, 2]]
    with pytest.raises(wasn.InputError, match="rows must be"):
        wasn.plot.tradeoff([{"lam": 1}])


def test_the_map_closes_in_on_a_network_that_is_small_for_its_site():
    spot = wasn.GaussianMixture([[2, 3]], 0.1)
    ax = wasn.plot.site(wasn.rl(wasn.Problem(oracle.SQUARE, 6, 1, density=spot)))
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    assert 1 < left < 1.8 < 2.2 < right < 3
    assert 2 < bottom < 2.8 < 3.2 < top < 4
