"""What is measured and drawn of a flock is the same in any unit of length."""

from dataclasses import replace

import gsd.hoomd
import numpy as np
import pytest
from flocks import BOTH, drawn, player_of
from helpers import cli, rgb, rows
from matplotlib.figure import Figure

from flock import Field, FieldParams, Params, Simulation
from flock.analysis import BandProfile, FlockMap, find_steady_state
from flock.analysis.summary import averages_at_point
from flock.birds.trajectory import trajectory_writer
from flock.core.edits import Stir
from flock.core.model import changed
from ui.birds import shades
from ui.birds.dimension_switch import dimension_changes
from ui.drawing import graphs
from ui.drawing.compose import picture
from ui.playback.transition import crossing_steps
from ui.plots.figure import with_error

SMALL, LARGE = 2.0**-30, 2.0**30  # powers of two, so that no rounding differs
EXTREMES = pytest.mark.parametrize("scale", [SMALL, LARGE])


def start_of(dimensions, boundary, **changes):
    start = drawn(0, dimensions, boundary)
    rules = {"separation_strength": 1, "cohesion_strength": 0.5, "cohesion_radius": 2} | changes
    params = replace(start.params, **rules)
    birds = {name: getattr(start, name)[: params.n] for name in ("positions", "directions")}
    return start._replace(params=params, rule=None, **birds)


@BOTH
@EXTREMES
@pytest.mark.parametrize(
    ("boundary", "changes"),
    [
        ("periodic", {}),
        ("open", {}),
        ("reflecting", {"radius": 0, "neighbours": "radius", "plain_vicsek": True}),
        ("open", {"n": 1, "radius": 0, "plain_vicsek": True}),
    ],
)
def test_the_picture_is_the_same(boundary, changes, scale, dimensions, monkeypatch):
    # Grids and scale bars fall on round numbers, which differ from unit to unit.
    monkeypatch.setattr("ui.drawing.scenery._draw_floor", lambda *_: None)
    monkeypatch.setattr("ui.drawing.plane._draw_grid", lambda *_: 0.0)

    def pixels(start):
        player = player_of(start.built(), colour="density", picked=0, trails=True)
        player.run_to(3)
        return rgb(picture([player.frame()], (400, 300)))

    start = start_of(dimensions, boundary, **changes)
    assert np.abs(pixels(start.scaled(scale)) - pixels(start)).max() <= 1


def test_a_small_clump_keeps_its_density_shades():
    start = start_of(2, "periodic").moved(lambda points: points / 30)
    flocks = (each.built().snapshot() for each in (start, start.scaled(SMALL)))
    assert np.array_equal(*(shades.pack(f, np.zeros(2), "density").shades for f in flocks))


@pytest.mark.parametrize("spectrum", [False, True])
def test_the_graph_of_a_tiny_area_fills_its_axes(spectrum, monkeypatch):
    tops, axes = [], graphs.Axes
    monkeypatch.setattr(graphs, "Axes", lambda *given: tops.append(given[4][1]) or axes(*given))
    for scale in (1, 1e-6):
        sim = start_of(2, "open").scaled(scale).built()
        player = player_of(sim, graph="hull_area", dashboard=True, spectrum=spectrum)
        player.run_to(20)
        picture([player.frame()], (600, 400))
    assert tops[len(tops) // 2] / 1e-12 == pytest.approx(tops[0])


@EXTREMES
@pytest.mark.parametrize("n", [1, 20])
def test_profiles_and_trajectories_scale_with_the_flock(n, scale, tmp_path):
    def results(start, unit):
        sim, band, flock_map = start.stepped(), BandProfile(20), FlockMap(8)
        with trajectory_writer(path := tmp_path / f"{unit}.gsd") as append:
            for add in (band.add, flock_map.add, append):
                add(sim)
        with gsd.hoomd.open(path) as frames:
            box = frames[0].configuration.box
        bands, cells = band.table(), flock_map.table()
        lengths = np.concatenate([bands["distance"], cells["along"], box]) / unit
        return np.concatenate([lengths, bands["density"] * unit**2, cells["density"] * unit**2])

    start = start_of(2, "open", n=n)
    assert results(start.scaled(scale), scale) == pytest.approx(results(start, 1), rel=1e-6)


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_a_growing_area_has_not_settled_and_one_at_rest_has(scale):
    growing, resting = (scale * np.linspace(1, end, 200) for end in (2, 1 + 1e-9))
    for area, settled in ((growing, False), (resting, True)):
        assert find_steady_state(area)[1] == settled
        series = {"order": np.ones(200), "hull_area": area}
        assert averages_at_point([series].copy, ["hull_area"], None)[0].settled == settled


def test_an_order_that_fades_to_nothing_has_settled():
    (run,) = averages_at_point(lambda: [{"order": np.geomspace(1e-3, 1e-10, 200)}], [], None)
    assert run.settled


def test_run_tells_that_bacteria_in_metres_still_spread(capsys):
    flock = "--n 30 --boundary open --box 5e-8 --radius 0 --speed 1e-9 --noise 0 --steps 100"
    assert cli(f"run {flock} --observables hull_area --out r") == 0
    assert rows("r/summary.csv")[0]["settled"].lower() == "false"
    assert "e-14 ± " in capsys.readouterr().out


def test_a_map_over_tiny_uneven_radii_has_one_cell_a_value(monkeypatch):
    limits = []

    def note(figure, path, **_):
        limits.extend(ax.get_xlim() for ax in figure.axes[:1] if "map" in figure.get_suptitle())
        path.touch()

    monkeypatch.setattr(Figure, "savefig", note)
    vary = "--vary radius=1e-10,2e-10,3e-10,9e-10 --vary noise=0,0.1,0.2"
    assert cli(f"sweep --n 5 --box 1e-8 --speed 1e-10 --steps 5 --jobs 1 {vary} --out s") == 0
    assert set(limits) == {(-0.5, 3.5)}


def test_a_tiny_value_keeps_its_error():
    assert with_error(4.52e-12, 1.3e-13) == "4.52e-12 ± 0.13e-12"
    assert with_error(0.452, 0.013) == "0.452 ± 0.013"
    assert (with_error(0.5, 1e-16), with_error(0, 0)) == ("0.5", "0")


@pytest.mark.parametrize("neighbours", ["radius", "nearest"])
@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_windows_estimates_scale(scale, neighbours):
    start = start_of(2, "periodic", neighbours=neighbours, speed=0.1)
    usual, other = start.params, start.scaled(scale).params
    assert crossing_steps(other) == pytest.approx(crossing_steps(usual))
    boxes = [np.array(changed(p, dimension_changes(p, 3)[0]).size) for p in (usual, other)]
    assert boxes[1] / scale == pytest.approx(boxes[0])


def test_a_short_stroke_stirs_a_tiny_field():
    def stirred(unit):
        field = Field(FieldParams(box=16 * unit, cell=unit, attractor_range=unit))
        field.apply(Stir((8 * unit, 8 * unit), (8.005 * unit, 8 * unit)))
        return field.momentum

    assert stirred(1e-4) == pytest.approx(stirred(1), abs=1e-9)


def test_a_rule_may_mix_offsets_in_metres_with_unit_vectors():
    params = Params(n=3, box=15e-6, radius=1e-6, speed=5e-7, noise=0)
    sim = Simulation(params, 0, None, [1, 1, 1], rule=lambda _: [[0, 1e-8], [1, 0], [0, 0]])
    sim.step()
    assert sim.headings == pytest.approx([np.pi / 2, 0, 1], abs=1e-6)
