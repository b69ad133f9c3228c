"""The field's order can pass 1, and every graph of it must then show that."""

from dataclasses import replace

import numpy as np
import pytest
from flocks import player_of
from helpers import cli, rows
from matplotlib.figure import Figure

from flock import Field, FieldParams, Params, Simulation
from ui.drawing import graphs
from ui.drawing.canvas import Canvas
from ui.drawing.theme import DARK

FIELD = "--model field --box 16 --start aligned --density 1.5 --steps 20"


def ranges_in_the_window(frame, monkeypatch):
    """Of the order, in the graph against time and in the curve."""
    ranges, axes = [], graphs.Axes
    monkeypatch.setattr(graphs, "Axes", lambda *given: ranges.append(given[4]) or axes(*given))
    for draw in (graphs.draw_graph, graphs.draw_curve):
        draw(Canvas((400, 200)), frame, DARK, 1.0)
    return ranges


def frame_of(source):
    (player := player_of(source)).run_to(20)
    return player.frame()


def test_the_windows_graphs_grow_for_the_field(monkeypatch):
    frame = frame_of(Field(FieldParams(16, density=1.5, saturation=0.1, start="aligned")))
    assert frame.order == pytest.approx(np.sqrt(5) / 1.5, abs=0.01)
    assert ranges_in_the_window(frame, monkeypatch) == [(0, 1.5), (0, 1.5)]
    earlier = replace(frame, order=0.3, curve={1.2: (1.8, 0.01)})
    assert ranges_in_the_window(earlier, monkeypatch)[1] == (0, 2)


@pytest.mark.parametrize("rules", [{"noise": 0, "start": "aligned"}, {"noise": 5}])
def test_the_windows_graphs_of_birds_run_from_0_to_1(rules, monkeypatch):
    frame = replace(frame_of(Simulation(Params(**rules))), curve={0.1: (0.99, 0.05)})
    assert ranges_in_the_window(frame, monkeypatch) == [(0, 1), (0, 1)]


@pytest.fixture
def tops(monkeypatch):
    """The top of each axis or colour bar of order. The figures are not painted."""
    found = []

    def note(figure, path, **_):
        found.extend(ax.get_ylim()[1] for ax in figure.axes if ax.get_ylabel().startswith("Order"))
        path.touch()

    monkeypatch.setattr(Figure, "savefig", note)
    return found


@pytest.mark.parametrize(
    ("line", "plots"),
    [
        (f"run {FIELD} --saturation 0.1", 1),
        (f"sweep {FIELD} --jobs 1 --vary saturation=0.1,0.5,1 --vary speed=0.5,0.7,1", 2),
    ],
)
def test_the_plots_grow_for_the_field(line, plots, tops):
    assert cli(f"{line} --out o") == 0
    highest = max(float(row["order"]) for row in rows("o/summary.csv"))
    assert len(tops) == plots
    assert 1.4 < highest <= min(tops)


def test_the_plot_of_birds_ends_just_above_1(tops):
    assert cli("run --noise 5 --steps 20 --out o") == 0
    assert tops == [1.02]
