"""The public interface of the engine."""

import dataclasses
import inspect
import io
import json
import math
import pickle
import signal
import threading
import zipfile
from pathlib import Path

import numpy as np
import pytest
from flocks import all_pairs, random_flock
from hypothesis import given, settings
from hypothesis import strategies as st

from flock import Params, Simulation
from flock.birds.observables import OBSERVABLES
from flock.birds.params import effective_params
from flock.core.model import changed
from flock.core.vectors import from_angles

seeds = st.integers(0, 10**6)


@pytest.mark.parametrize(
    "bad",
    [
        {"n": 0},
        {"n": 10_000_001},
        {"n": 2.5},
        {"n": True},
        {"n": 10**400},
        {"n": "5.000"},
        {"box": 0},
        {"box": (1, 2, 3)},
        {"radius": -1},
        {"radius": "1,500"},
        {"speed": math.inf},
        {"speed": None},
        {"noise": math.nan},
        {"noise": "nan"},
        {"noise": 1.5, "noise_kind": "uniform"},
        {"boundary": "torus"},
        {"predators_on": "maybe"},
        {"vision_degrees": 361},
    ],
)
def test_a_bad_value_names_its_parameter(bad):
    name = next(iter(bad))
    with pytest.raises(ValueError, match=rf"\b{name}\b"):
        Params(**bad)
    sim = Simulation()
    with pytest.raises(ValueError, match=rf"\b{name}\b"):
        sim.set(**bad)
    assert sim.params == Params()


@pytest.mark.parametrize(
    ("name", "written", "meant"),
    [
        ("noise", "0,3", 0.3),
        ("noise", "0,300", 0.3),
        ("noise", " .3 ", 0.3),
        ("n", "5,000", 5000),
        ("n", "1 000 000", 10**6),
        ("n", "1e5", 10**5),
        ("n", 1e5, 10**5),
        ("n", np.int32(7), 7),
        ("box", "96×48", (96, 48)),
        ("box", "96 X 48", (96, 48)),
        ("box", np.array([96, 48]), (96, 48)),
        ("attractor_strength", "−0,5", -0.5),
        ("noise_kind", "Uniform", "uniform"),
        ("predators_on", "Off", False),
    ],
)
def test_values_as_people_write_them(name, written, meant):
    assert getattr(Params(**{name: written}), name) == meant


def test_params_show_their_signature():
    assert list(inspect.signature(Params).parameters)[:3] == ["n", "box", "radius"]


def test_birds_keep_their_speeds_when_others_come_and_go():
    sim = Simulation(Params(noise=1, speed_exponent=4))
    sim.step(5)
    before = sim.velocities
    sim.set(n=300)
    sim.set(n=100)
    assert np.array_equal(sim.velocities, before[:100])


def test_params_are_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        Params().n = 3


def test_unknown_names_suggest_the_nearest():
    with pytest.raises(ValueError, match="did you mean 'noise'"):
        Simulation().set(nosie=1)
    with pytest.raises(ValueError, match="did you mean 'order'"):
        Simulation().measure("ordre")


def test_density_sets_n_or_the_box():
    assert changed(Params(), {"box": "20x10", "density": 2}).n == 400
    assert changed(Params(box=(2, 1)), {"n": 400, "density": 2}).size == pytest.approx((20, 10))
    with pytest.raises(ValueError, match="not with both"):
        changed(Params(), {"n": 4, "box": 2, "density": 1})


def test_changing_n_and_the_box_keeps_the_flock():
    sim = Simulation(Params(n=300))
    sim.add_attractor(5, 5)
    sim.step(200)
    positions, headings = sim.positions, sim.headings
    sim.set(n=900)
    assert np.array_equal(sim.positions[:300], positions)
    assert set(sim.headings) <= set(headings)
    sim.set(n=100, box=(30, 15))
    assert np.array_equal(sim.positions, positions[:100] * (2, 1))
    assert np.array_equal(sim.headings, headings[:100])
    assert sim.attractors.tolist() == [[10, 5]]
    assert sim.steps == 200


@pytest.mark.parametrize("speed", [0.5, 40])
@pytest.mark.parametrize("threads", [1, 3])
def test_unwrapped_positions_add_up_every_step(speed, threads):
    sim = Simulation(Params(n=300, box=(9, 4), speed=speed, noise=0.5), threads=threads)
    sim.add_predator(1, 1)
    expected = sim.positions
    for step in range(100):
        sim.step()
        expected += speed * from_angles(sim.headings)
        if step == 50:
            sim.save("state.npz")
            sim = Simulation.load("state.npz", threads=threads)
    assert sim.unwrapped_positions == pytest.approx(expected, abs=1e-3)
    before = sim.unwrapped_positions
    sim.set(n=400, box=(18, 4))
    sim.set(n=100)
    assert sim.unwrapped_positions == pytest.approx(before[:100] * (2, 1))
    sim.set(boundary="reflecting")
    sim.step(30)
    assert np.array_equal(sim.unwrapped_positions, sim.positions)


def test_birds_can_be_put_into_a_running_simulation():
    sim = Simulation(Params(noise=0))
    sim.step(20)
    sim.headings[:] = 9  # a copy, which released programs may edit
    positions, headings = Simulation(seed=1).positions, np.linspace(-3, 3, 200)
    sim.positions, sim.headings = positions, headings
    twin = Simulation(sim.params, 0, positions, headings)
    assert sim.measure("order") == twin.measure("order")
    for each in (sim, twin):
        each.step()
    assert sim.positions == pytest.approx(twin.positions, abs=1e-5)
    sim.headings = 0
    assert (sim.steps, sim.measure("order")) == (21, 1)
    with pytest.raises(ValueError, match="positions must have shape"):
        sim.positions = positions[:5]


@pytest.mark.parametrize(("name", "meant"), [("noise", "noise"), ("eta", "noise"), ("n", "n")])
def test_setting_a_parameter_as_an_attribute_warns_at_the_users_line(name, meant):
    with pytest.warns(UserWarning, match=rf"sim.set\({meant}=") as caught:
        setattr(Simulation(), name, 2)
    assert caught[0].filename == __file__


def test_positions_far_outside_the_box_warn(recwarn):
    Simulation(Params(n=2), positions=[[15, -0.01], [0, 15.2]]).label = "a user's own"
    Simulation(Params(n=1, boundary="open"), positions=[[900, 0]])
    assert not recwarn
    for boundary in ("periodic", "reflecting"):
        with pytest.warns(UserWarning, match="positions far outside the box"):
            Simulation(Params(n=1, boundary=boundary), positions=[[20, 1]])


def test_rounding_is_forgiven_at_a_limit():
    rising, falling = np.arange(0.1, 1.01, 0.05)[-1], np.arange(1, -0.01, -0.05)[-1]
    assert (rising > 1, falling < 0) == (True, True)
    assert Params(noise_kind="uniform", noise=rising).noise == 1
    assert Params(noise=falling, vision_degrees=360 * rising, n=100 * rising) == Params(
        100, noise=0
    )


def test_other_codes_names_are_pointed_to_ours():
    with pytest.raises(TypeError, match="here that is speed"):
        Params(v0=1)
    with pytest.raises(ValueError, match="here that is box"):
        Simulation().set(L=1)


def test_directions_are_unit_vectors_by_bird():
    sim = Simulation(Params(n=2), directions=[[0, 3], [-1, 0]])
    assert sim.headings == pytest.approx([math.pi / 2, math.pi])
    assert sim.velocities == pytest.approx(np.array([[0, 0.5], [-0.5, 0]]))
    sim.step(9)
    assert sim.directions == pytest.approx(from_angles(sim.headings))
    sim.directions = [[1, 1], [2, 2]]
    assert sim.headings == pytest.approx([math.pi / 4] * 2)
    with pytest.raises(ValueError, match="length 0, in row 1"):
        sim.directions = [[1, 1], [0, 0]]
    with pytest.raises(ValueError, match="not both"):
        Simulation(Params(n=1), headings=[0], directions=[[1, 0]])


@pytest.mark.parametrize("endless", [math.inf, None, "none", "No limit"])
def test_ways_to_give_an_attractor_no_limit(endless):
    assert Params(attractor_range=endless) == Params()


def test_a_held_predator_scares_but_stays():
    sim = Simulation(Params(n=1, noise=0), positions=[[6, 5]], headings=[2])
    sim.add_predator(1, 1)
    sim.move_predator(0, 5, 5, held=True)
    sim.step()
    assert sim.predators.tolist() == [[5, 5]]
    assert sim.headings == pytest.approx([0])
    sim.move_predator(0, 5, 5)
    sim.step()
    assert sim.predators[0] == pytest.approx([5.5, 5])


def test_series_is_measure_after_every_step():
    names = ["order", "turning", "milling"]
    one, free, costly = (
        Simulation(),
        Simulation().series(40, names[:2]),
        Simulation().series(40, names),
    )
    for step in range(40):
        one.step()
        assert [one.measure(name) for name in names] == [costly[name][step] for name in names]
        assert [one.measure(name) for name in free] == [values[step] for values in free.values()]


@pytest.mark.parametrize(
    "rules", [{"n": 1}, {"n": 2}, {"radius": 0}, {"speed": 0}, {"box": 1e12, "radius": 1e-9}]
)
@pytest.mark.parametrize("boundary", ["periodic", "reflecting", "open"])
@pytest.mark.parametrize("neighbours", ["radius", "nearest"])
def test_extremes_just_work(rules, boundary, neighbours):
    sim = Simulation(Params(boundary=boundary, neighbours=neighbours, hull_force="near", **rules))
    sim.step(20)
    assert all(math.isfinite(sim.measure(name)) for name in OBSERVABLES)


@pytest.mark.parametrize("neighbours", ["radius", "nearest"])
def test_thousands_of_birds_on_one_point_or_one_line(neighbours):
    for x in (np.zeros(3000), np.linspace(0, 0.5, 3000)):
        params = Params(n=3000, boundary="open", hull_force="far", neighbours=neighbours, speed=0)
        sim = Simulation(params, positions=np.column_stack([x, np.ones(3000)]))
        sim.set(noise_kind="vectorial")  # which counts the neighbours
        sim.step(2)
        assert (sim._step_runner.work.seen[:3000] == (3000 if neighbours == "radius" else 8)).all()
        assert sim.measure("hull_area") == 0


@settings(max_examples=40)
@given(seeds, st.floats(-50, 50), st.floats(-50, 50), st.booleans())
def test_translation_and_quarter_turn_symmetry(seed, dx, dy, turn):
    p = dataclasses.replace(random_flock(seed).params, noise=0)
    plain = Simulation(p, seed)
    shift = np.array([dx, dy]) * (p.boundary != "reflecting")

    def mapped(points):
        return (
            np.column_stack([p.size[1] - points[:, 1], points[:, 0]]) if turn else points
        ) + shift

    q = dataclasses.replace(p, box=p.size[::-1]) if turn else p
    moved = Simulation(q, seed, mapped(plain.positions), plain.headings + turn * math.pi / 2)
    sure = ~all_pairs(plain.positions, from_angles(plain.headings), effective_params(p))[1]
    plain.step()
    moved.step()
    misses = q.space.displacement(moved.positions, mapped(plain.positions))[sure]
    assert np.abs(misses).max(initial=0) <= 1e-3 * p.speed + 1e-9


@settings(max_examples=40)
@given(seeds)
def test_speed_is_constant_order_is_a_share_and_birds_stay_inside(seed):
    sim = random_flock(seed)
    sim.set(speed_exponent=0)
    p = sim.params
    order = sim.series(30)["order"]
    assert ((order >= 0) & (order <= 1)).all()
    if not p.space.is_open:
        assert ((sim.positions >= 0) & (sim.positions <= p.size)).all()
    sim.set(boundary="open")
    before = sim.positions
    sim.step()
    assert np.linalg.norm(sim.positions - before, axis=1) == pytest.approx(p.speed, rel=1e-5)


@settings(max_examples=30)
@given(seeds)
def test_a_loaded_state_continues_bit_for_bit(seed):
    sim = random_flock(seed)
    sim.step(7)
    sim.save("state.npz")
    for twin in (Simulation.load("state.npz"), pickle.loads(pickle.dumps(sim))):
        assert [twin.measure(name) for name in OBSERVABLES] == [*map(sim.measure, OBSERVABLES)]
    twin = Simulation.load("state.npz")
    for each in (sim, twin):
        each.step(20)
        each.set(n=each.params.n + 5)
        each.step(5)
    for name in ("positions", "headings", "predators", "attractors", "steps"):
        assert np.array_equal(getattr(sim, name), getattr(twin, name))


def rewritten(member, data):
    Simulation().save("good.npz")
    with zipfile.ZipFile("good.npz") as good, zipfile.ZipFile("bad.npz", "w") as bad:
        for name in good.namelist():
            bad.writestr(name, data if name == member else good.read(name))


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


def huge_claim():
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**12, 2)}
    np.lib.format.write_array_header_1_0(buffer := io.BytesIO(), header)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("member", "data", "cause"),
    [
        ("positions.npy", huge_claim(), "too large"),
        ("positions.npy", npy(np.full((200, 2), np.nan)), "finite"),
        ("positions.npy", npy(np.full((200, 2), 99.0)), "outside"),
        ("positions.npy", npy(np.array([{}], dtype=object)), "wrong type"),
        ("directions.npy", npy(np.zeros((200, 2))), "unit vectors"),
        ("ids.npy", npy(np.zeros(200, np.uint32)), "ids"),
        ("header.npy", npy(json.dumps({"kind": "vicsek-lab state", "format": 99})), "newer"),
        ("header.npy", npy("[]"), "not a Vicsek Lab state"),
    ],
    ids=range(8),
)
def test_a_bad_state_is_refused_with_the_cause(member, data, cause):
    rewritten(member, data)
    with pytest.raises(ValueError, match=f"bad.npz.*{cause}"):
        Simulation.load("bad.npz")


def test_a_state_cut_short_or_of_another_kind_is_refused():
    Simulation().save("good.npz")
    Path("short.npz").write_bytes(Path("good.npz").read_bytes()[:3000])
    np.savez("other.npz", x=np.zeros(3))
    for name, cause in (("short.npz", "cut short"), ("other.npz", "not a Vicsek Lab state")):
        with pytest.raises(ValueError, match=cause):
            Simulation.load(name)


def test_a_failed_save_leaves_the_old_file(monkeypatch):
    Path("state.npz").write_text("old")

    def full_disk(file, **_):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np, "savez", full_disk)
    with pytest.raises(OSError, match=r"state\.npz"):
        Simulation().save("state.npz")
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("state.npz", "old")]


def test_ctrl_c_leaves_a_whole_number_of_steps():
    sim, twin = (
        Simulation(Params(n=20_000, box=100), threads=2),
        Simulation(Params(n=20_000, box=100)),
    )
    sim.step()
    threading.Timer(0.1, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        sim.step(10**9)
    twin.step(sim.steps)
    assert np.array_equal(sim.positions, twin.positions)


def test_a_snapshot_is_a_read_only_view_and_its_copy_outlasts_the_step():
    sim = Simulation()
    sim.add_predator(1, 1)
    view, copy, before = sim.snapshot(), sim.snapshot(copy=True), sim.positions
    with pytest.raises(ValueError, match="read-only"):
        view.positions[0] = 0
    sim.step()
    assert np.shares_memory(view.positions, sim.snapshot().positions)
    assert np.array_equal(copy.by_id(copy.positions), before)
    assert copy.predators.positions.tolist() == [[1, 1]]
    assert OBSERVABLES["hull_area"].measure(copy) == Simulation().measure("hull_area")
