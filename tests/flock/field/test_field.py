"""The Toner–Tu field: its solver, its limits, and its place in runs, sweeps and states."""

import copy
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import cli, rows

from flock import Field, FieldParams, Simulation
from flock.analysis import load_sweep, sweep
from flock.field import reference, solver, stability
from flock.field.observables import windings

EVERY_TERM = {
    "speed": 1.2,
    "advection": 0.8,
    "pressure": 1.3,
    "critical_density": 0.9,
    "saturation": 1.1,
    "diffusion": 0.7,
    "bulk_diffusion": 0.4,
    "streamwise_diffusion": 0.6,
    "dilation": 0.3,
    "flow_pressure": -0.2,
}
FURTHER = ("bulk_diffusion", "streamwise_diffusion", "dilation", "flow_pressure")


def rough_field(params, **more):
    random = np.random.default_rng(1)
    density, momentum = (
        random.uniform(0.8, 1.6, params.grid),
        random.normal(0, 0.4, (*params.grid, 2)),
    )
    return Field(params, 5, density, momentum, **more)


def places(params):
    """x and y of each cell's middle."""
    (wide, high), (count_y, count_x) = params.spacing, params.grid
    return np.meshgrid((np.arange(count_x) + 0.5) * wide, (np.arange(count_y) + 0.5) * high)


def reference_step(field):
    p, count = field.params, round(1 / field.time_step)
    rho, m, pull = field.density, np.moveaxis(field.momentum, -1, 0), field._pull()
    for substep in range(count):
        normals = reference.normals_for(p, field.seed, field.steps, substep)
        rho, m = reference.advance(rho, m, 0 if pull is None else pull, normals, p, 1 / count)
    return rho, np.moveaxis(m, 0, -1)


@pytest.mark.parametrize("box", [(21.4, 9.7), (4, 4), (5, 40)])
@pytest.mark.parametrize("further", [(), *((name,) for name in FURTHER), FURTHER])
@pytest.mark.parametrize(("noise", "markers"), [(0, False), (0, True), (0.2, False), (0.2, True)])
def test_the_solver_follows_the_reference(box, further, noise, markers):
    terms = EVERY_TERM | {name: 0 for name in FURTHER if name not in further}
    field = rough_field(FieldParams(box=box, noise=noise, **terms), threads=2)
    if markers:
        field.add_attractor(1, 2)
        field.add_predator(3, 1)
    for _ in range(3):
        density, momentum = reference_step(field)
        field.step()
        tolerance = 1e-5 if noise else 1e-12  # the solver's noise is in single precision
        assert np.abs(field.density - density).max() < tolerance
        assert np.abs(field.momentum - momentum).max() < tolerance


def test_the_reference_has_the_equations_own_rates():
    """Against derivatives by Fourier transform, which are exact for a smooth field."""
    p = FieldParams(box=(6, 4), cell=0.02, **EVERY_TERM)
    x, y = (math.tau * place / side for place, side in zip(places(p), p.size, strict=True))
    rho = 1 + 0.3 * np.sin(x + y)
    m = np.array([0.5 * np.cos(x - y) + 0.1, 0.4 * np.sin(x) * np.cos(y + 1)])
    numbers = np.meshgrid(*map(np.fft.fftfreq, p.grid[::-1], p.spacing))

    def grad(values):
        return np.array(
            [np.fft.ifft2(1j * math.tau * k * np.fft.fft2(values)).real for k in numbers]
        )

    def div(vectors):
        return grad(vectors[0])[0] + grad(vectors[1])[1]

    def along_m(vectors):
        return np.array([(m * grad(part)).sum(axis=0) for part in vectors])

    square = (m * m).sum(axis=0)
    left = 0.8 * along_m(m) + 0.3 * div(m) * m - 0.2 * grad(square)
    right = (rho - 0.9) * m - 1.1 * square * m - 1.3 * grad(rho) + 0.4 * grad(div(m))
    right += 0.7 * np.array([div(grad(part)) for part in m]) + 0.6 * along_m(along_m(m))
    rho_rate, m_rate = reference.rates(rho, m, 0 * m, p)
    assert np.abs(rho_rate + 1.2 * div(m)).max() < 5e-4
    assert np.abs(m_rate - right + left).max() < 5e-4


def test_the_error_falls_as_the_square_of_the_cell():
    def waves(cell):
        p = FieldParams(box=(16, 12), cell=cell, **EVERY_TERM)
        x, y = (math.tau * place / side for place, side in zip(places(p), p.size, strict=True))
        momentum = np.stack([0.5 * np.cos(x - y) + 0.1, 0.4 * np.sin(x) * np.cos(y + 1)], -1)
        (field := Field(p, 0, 1.2 + 0.3 * np.sin(x + y), momentum)).step(3)
        values = np.dstack([field.density, field.momentum])
        return np.array(
            [np.tensordot(np.exp(1j * w), values) / p.cells for w in (x, y, x + y, x - y)]
        )

    coarse, middle, fine = map(waves, (0.5, 0.25, 0.125))
    assert np.linalg.norm(coarse - middle) / np.linalg.norm(middle - fine) == pytest.approx(4, 0.05)


@pytest.mark.parametrize("axis", [0, 1])
def test_a_band_travels_at_the_exact_speed_which_band_speed_reports(axis):
    p = FieldParams(box=(120, 4) if axis == 0 else (4, 120))
    along = places(p)[axis]
    band = 1.0 * (along < 50)
    field = Field(p, 0, 5 / 6 + band / 2, 0.58 * band[..., None] * np.eye(2)[axis])
    field.step(1500)
    phases = []
    for _ in range(11):
        phases.append(np.angle((field.density * np.exp(1j * math.tau * along / 120)).sum()))
        field.step(10)
    tracked = np.ptp(np.unwrap(phases)) * 120 / math.tau / 100
    assert tracked == pytest.approx(math.sqrt(4 / 3), abs=0.008)
    assert field.measure("band_speed") == pytest.approx(tracked, abs=1e-3)


@pytest.mark.parametrize("cell", [1, 0.5])
def test_the_noise_is_white_whatever_the_grid(cell):
    """Where m just decays at the rate k, each cell's variance is f² / (2k × its area)."""
    still = {"speed": 0, "advection": 0, "saturation": 0, "diffusion": 0, "critical_density": 1.25}
    field = Field(FieldParams(box=100 * cell, cell=cell, density=1, noise=0.1, **still))
    field.step(40)
    assert field.momentum.var() == pytest.approx(0.01 / (0.5 * cell**2), rel=0.04)


def test_threads_and_saving_change_no_bit():
    p = FieldParams(box=(30, 23), noise=0.1, **EVERY_TERM)
    alone, team = rough_field(p, threads=1), rough_field(p, threads=5)
    for field in (alone, team):
        field.add_predator(3, 4, heading=1)
        field.add_attractor(20, 9)
        field.step(7)
    team.save("a.npz")
    others = Field.load("a.npz"), copy.deepcopy(team), team
    for field in (alone, *others):
        field.step(9)
    for other in others:
        assert other.time == 16
        for name in ("density", "momentum", "predators", "attractors"):
            assert np.array_equal(getattr(other, name), getattr(alone, name))
        assert np.array_equal(other.snapshot().tracers, alone.snapshot().tracers)
    with pytest.raises(ValueError, match=r"a\.npz holds the field: use Field\.load"):
        Simulation.load("a.npz")


@pytest.mark.parametrize(
    "changes",
    [
        {"cell": 0.25, "box": 8},
        {"diffusion": 20},
        {"pressure": 200},
        {"speed": 10, "pressure": 10},
        {"density": 9},
        {"critical_density": 30},
        {"bulk_diffusion": 9},
        {"streamwise_diffusion": 30, "density": 2},
        {"cell": 4, "box": 64},
    ],
    ids=str,
)
def test_the_time_step_is_stable_at_the_first_try(changes, monkeypatch):
    monkeypatch.setattr(solver, "_RETRIES", (1,))
    field = Field(FieldParams(**{"box": 16, "density": 1.5, "start": "aligned"} | changes))
    field.step(150)
    assert field.measure("mean_momentum") == pytest.approx(field.params.uniform_momentum, abs=0.05)


def test_the_time_step_is_not_needlessly_short(monkeypatch):
    monkeypatch.setattr(solver, "_RETRIES", (1,))
    monkeypatch.setattr(stability, "_SAFETY", 1.2)
    with pytest.raises(ValueError, match="blew up"):
        Field(FieldParams(box=8, cell=0.25)).step(50)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"saturation": 0}, "raise saturation"),
        ({"diffusion": 0.01, "advection": 5}, "raise diffusion"),
        ({"noise": 9}, "lower noise"),
        ({"flee_strength": 9}, "lower flee_strength"),
        ({"pressure": 0.01}, "raise pressure"),
    ],
)
def test_a_blow_up_names_its_cause_and_keeps_the_last_good_state(changes, cause):
    field = Field(FieldParams(box=48, density=1.3, **changes))
    if "flee_strength" in changes:
        field.add_predator(9, 9)
    with pytest.raises(ValueError, match=f"blew up after step .*{cause}"):
        for _ in range(2000):
            good = copy.deepcopy(field)
            field.step()
    assert field.steps == good.steps
    for name in ("density", "momentum", "predators"):
        assert np.array_equal(getattr(field, name), getattr(good, name))
    field.save("a.npz")
    mended = Field.load("a.npz")
    mended.set(**{name: getattr(FieldParams(), name) for name in changes})
    mended.step(100)
    assert 0.1 < mended.measure("mean_momentum") < 0.7


def test_attractors_gather_and_predators_clear_also_across_the_edge():
    def near_the_corner(add, **changes):
        field = Field(
            FieldParams(box=96, density=0.6, predator_speed=0, attractor_range=20, **changes)
        )
        getattr(field, add)(0, 0)
        field.step(200)
        return field.density[[0, 0, -1, -1], [0, -1, 0, -1]] / 0.6

    assert (near_the_corner("add_attractor") > 1.2).all()
    assert (near_the_corner("add_predator") < 0.5).all()
    assert near_the_corner("add_predator", predators_on=False) == pytest.approx(1, abs=0.01)


def test_a_predator_turns_toward_the_dense_side():
    p = FieldParams(box=200, critical_density=2, flee_strength=0, pressure=0)
    field = Field(
        p, 0, 1 + 0.5 * np.sin(math.tau * (places(p)[1] - 100) / 200), np.zeros((200, 200, 2))
    )
    field.add_predator(50, 100)
    field.step(40)
    assert field.predators[0] == pytest.approx((69, 105), abs=1)


def test_a_stir_turns_the_flow_near_the_stroke_and_moves_no_mass():
    field = Field(FieldParams(box=100, density=1.25, start="aligned"))
    density, momentum = field.density, field.momentum
    field.stir((30, 20), (30, 60))
    assert field.momentum[40, 30] == pytest.approx((0, 0.625), abs=0.02)
    assert np.array_equal(field.density, density)
    assert np.abs(field.momentum - momentum)[:, 50:].max() < 1e-6
    assert field.measure("order") == pytest.approx(np.hypot(*field.momentum.sum((0, 1))) / 12500)


def test_tracers_move_at_the_flows_velocity():
    field = Field(
        FieldParams(box=50, speed=1.5), 0, np.full((50, 50), 2), np.tile((0.6, -0.8), (50, 50, 1))
    )
    before = field.snapshot(copy=True)
    field.step(4)
    moved = before.space.displacement(before.tracers, field.snapshot().tracers)
    assert np.allclose(moved, 4 * 1.5 * np.array([0.3, -0.4]))


def test_vortices_are_counted_with_their_sense():
    p = FieldParams(box=(40, 20))
    x, y = places(p)
    field = Field(p, momentum=np.stack([-np.sin(math.tau * y / 20), np.sin(math.tau * x / 40)], -1))
    turns = windings(field.snapshot().momentum)
    assert field.measure("vortices") == 4
    assert turns[[-1, 9, 9, -1], [-1, 19, -1, 19]].tolist() == [1, 1, -1, -1]


def test_another_grid_or_density_keeps_the_pattern():
    p = FieldParams(box=(40, 20))
    field = Field(p, density=1 + 0.5 * np.sin(math.tau * places(p)[0] / 40))
    field.add_attractor(10, 5)
    field.set(box=(80, 10), cell=0.5, density=2)
    expected = 2 + np.sin(math.tau * places(field.params)[0] / 80)
    assert np.abs(field.density - expected).max() < 0.01
    assert field.attractors.tolist() == [[20, 2.5]]
    assert field.measure("mass") == pytest.approx(1600)
    assert field.measure("banding") == pytest.approx(0.5 / math.sqrt(2), abs=0.005)


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: FieldParams(box=3), "3×3 cells, and needs 4 a side"),
        (lambda: FieldParams(cell=0.001), "the limit is 16,777,216"),
        (lambda: FieldParams(box=(9, 9, 9)), "box"),
        (lambda: FieldParams(diffusion=-1), "diffusion must be"),
        (lambda: Field(density=np.ones((256, 64))), r"density must have shape \(64, 256\)"),
        (lambda: Field(density=-np.ones((64, 256))), "must not be negative"),
        (lambda: Field(momentum=np.full((64, 256, 2), np.nan)), "momentum"),
        (lambda: setattr(Field(), "rule", len), "is for birds"),
        (lambda: Field().set(radius=2), "radius is for birds"),
        (lambda: Field().measure("milling"), "milling is for birds"),
        (lambda: Simulation().measure("vortices"), "vortices is for the field"),
        (lambda: Simulation(FieldParams()), "Params"),
    ],
)
def test_bad_input_is_named(attempt, cause):
    with pytest.raises(ValueError, match=cause):
        attempt()


SMALL = FieldParams(box=16, start="aligned")
FLAGS = "--model field --box 16 --start aligned"


@pytest.mark.slow
def test_a_sweep_in_density_gives_the_exact_order_from_python_and_the_command_line():
    table = sweep(SMALL, {"density": [0.5, 1.5, 2]}, 20, discard=200, progress=False)
    assert table["order"] == pytest.approx([0, math.sqrt(0.5) / 1.5, 0.5], abs=1e-6)
    assert table["settled"].all()
    line = f"sweep {FLAGS} --vary density=0.5,1.5,2 --steps 20 --discard 200 --jobs 1 --out s"
    assert cli(line) == 0
    assert load_sweep("s")["order"] == pytest.approx(table["order"])
    assert Path("s/order.png").exists()


def test_a_run_goes_on_from_its_state():
    assert cli(f"run {FLAGS} --noise 0.1 --steps 30 --observables mass --out a") == 0
    (field := Field(replace(SMALL, noise=0.1))).step(30)
    assert float(rows("a/series.csv")[-1]["order"]) == pytest.approx(field.measure("order"))
    assert cli("run a/state.npz --steps 5 --out b") == 0
    field.step(5)
    assert np.array_equal(Field.load("b/state.npz").density, field.density)


def test_commands_that_blow_up_say_where_and_keep_what_they_had(capsys):
    assert cli(f"run {FLAGS} --density 2 --saturation 0 --steps 300 --out a") == 2
    assert "raise saturation" in capsys.readouterr().err
    last = rows("a/series.unfinished.csv")[-1]
    assert 0 < Field.load("a/state.unfinished.npz").steps == int(last["step"])
    assert cli(f"sweep {FLAGS} --vary saturation=1,0 --steps 300 --jobs 1 --out s") == 2
    assert "at saturation = 0, the field blew up" in capsys.readouterr().err
    assert len(list(Path("s/runs").glob("*.csv"))) == 1
