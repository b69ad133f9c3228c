"""Flocks in space, from Python and the command line. Their step is checked in test_kernels.py."""

import pickle
from pathlib import Path

import gsd.hoomd
import numpy as np
import pytest
from helpers import cli, rows
from scipy import stats
from scipy.spatial.transform import Rotation

from flock import Params, Simulation
from flock.analysis import BandProfile, HullProfile, NumberFluctuations, load_sweep, sweep
from flock.core.edits import SetParams
from flock.core.vectors import unit
from flock.errors import InputError
from ui.playback.player import Player
from ui.scene import presets
from ui.scene.scene_file import open_scene, save_scene

WAYS = [(1, 0, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1), (1, 2, -2)]


def loners(way, n, seed=0, **rules):
    params = Params(n, 100, radius=0, dimensions=3, **rules)
    return Simulation(params, seed, directions=np.tile(way, (n, 1)))


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("kind", ["gaussian", "uniform", "vectorial"])
def test_noise_turns_a_bird_alike_whichever_way_it_flies(kind, way):
    noise = 0.3
    sims = [loners(way, 10_000, seed, noise_kind=kind, noise=noise) for seed in range(6)]
    for sim in sims:
        sim.step()
    turn, _ = Rotation.align_vectors([(0, 0, 1)], [way])
    x, y, cosines = turn.apply(np.vstack([sim.directions for sim in sims])).T
    if kind == "gaussian":
        shares = stats.rayleigh.cdf(np.arctan2(np.hypot(x, y), cosines), scale=noise)
    elif kind == "uniform":
        shares = (1 - cosines) / (2 * noise)
    else:  # the share of a sphere of radius η about the heading that lies within that angle
        shares = 1 - cosines * np.sqrt(np.maximum(1 - (x * x + y * y) / noise**2, 0))
    for values in (shares, np.arctan2(y, x) / (2 * np.pi) + 0.5):
        assert stats.kstest(values, "uniform").pvalue > 1e-3


@pytest.mark.parametrize("kind", ["gaussian", "uniform", "vectorial"])
def test_wandering_birds_spread_evenly_over_the_sphere(kind):
    sim = loners((0, 0, 1), 20_000, noise_kind=kind, noise=0.5)
    sim.step(150)
    for component in sim.directions.T:
        assert stats.kstest(component, "uniform", (-1, 2)).pvalue > 1e-3


@pytest.mark.parametrize("neighbours", ["radius", "nearest"])
def test_a_turned_flock_takes_the_same_step_turned(neighbours):
    rules = {"separation_strength": 1, "cohesion_strength": 0.3, "max_turn_degrees": 30}
    rules |= {"vision_degrees": 250, "noise": 0, "boundary": "open", "neighbours": neighbours}
    params, turn = Params(500, 6, dimensions=3, **rules), Rotation.from_rotvec((0.7, -1.1, 0.4))
    first = Simulation(params)
    second = Simulation(
        params, 0, turn.apply(first.positions), directions=turn.apply(first.directions)
    )
    first.step(), second.step()
    assert second.positions == pytest.approx(turn.apply(first.positions), abs=1e-4)


def test_level_flight_flattens_headings_and_leaders_turn_about_the_vertical():
    sim = loners((1, 0, 1), 2, noise=0, level_strength=0.5, leaders=1, leader_turn=np.pi / 2)
    sim.step()
    assert sim.directions == pytest.approx(unit(np.array([(0, 2, 1), (2, 0, 1)])), abs=1e-6)


def test_an_open_flock_starts_in_a_ball_of_the_volume_of_its_box():
    sim = Simulation(Params(20_000, (10, 20, 5), boundary="open", dimensions=3))
    offsets = sim.positions - (5, 10, 2.5)
    volumes = 4 / 3 * np.pi * np.linalg.norm(offsets, axis=1) ** 3
    assert stats.kstest(volumes, "uniform", (0, 1000)).pvalue > 1e-3
    assert offsets.std(axis=0) == pytest.approx(offsets.std(), rel=0.03)
    assert (sim.params.density, sim.velocities.shape) == (20, (20_000, 3))


def test_markers_take_a_z_after_the_y():
    sim = Simulation(Params(box=(8, 6, 4), dimensions=3, noise=0))
    sim.add_attractor(1, 2, 3), sim.add_attractor(1, 2), sim.move_attractor(0, 5, 5)
    sim.add_predator(1, 2, 3, np.pi / 2), sim.add_predator(1, 2, z=1, heading=0)
    assert sim.snapshot().predators.directions[0] == pytest.approx((0, 1, 0))
    sim.move_predator(1, 4, 4, 0.5, True)
    sim.step()
    assert sim.attractors.tolist() == [[5, 5, 3], [1, 2, 2]]
    assert sim.predators[1].tolist() == [4, 4, 0.5]
    with pytest.raises(TypeError, match="z and heading"):
        sim.add_predator(1, 2, 3, z=3)


@pytest.mark.parametrize(
    ("act", "cause"),
    [
        (lambda sim: sim.headings, "use directions"),
        (lambda sim: Simulation(sim.params, headings=0), "use directions"),
        (lambda sim: sim.set(hull_force="mean"), "hull_force mean is for two dimensions"),
        (lambda sim: sim.measure("hull_area"), "hull_area needs the convex hull"),
        (lambda sim: sim.series(2, ["bulk_order"]), "bulk_order needs"),
        (lambda sim: HullProfile().add(sim), "two dimensions only"),
        (lambda sim: sim.set(box=(4, 5)), "2 sides, but dimensions is 3"),
        (lambda sim: Params(box=(5, 5, 5)), "3 sides, but dimensions is 2"),
        (lambda sim: Params(dimensions=4), "from 2 to 3"),
        (lambda sim: Simulation().add_attractor(1, 2, 3), "dimensions is 2"),
        (lambda sim: Simulation(sim.params, 0, np.zeros((200, 2))), r"shape \(200, 3\)"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(act, cause):
    sim = Simulation(Params(dimensions=3, boundary="open"))
    with pytest.raises(InputError, match=cause):
        act(sim)
    assert sim.steps == 0


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("run --dimensions 3 --boundary open --hull-profile", "--hull-profile is for two"),
        ("run --dimensions 3 --observables hull_order", "hull_order needs"),
        ("run --preset droplet --dimensions 3", "hull_force"),
        ("run --attractor 1,2,3", "dimensions is 2"),
        ("sweep --vary dimensions=2,3 --observables hull_area", "hull_area needs"),
    ],
)
def test_commands_refuse_before_they_write(line, cause, capsys):
    assert cli(f"{line} --out out") == 2
    assert cause in capsys.readouterr().err
    assert not Path("out").exists()


@pytest.mark.parametrize("boundary", ["periodic", "reflecting", "open"])
def test_a_flock_keeps_its_plan_through_a_change_of_dimensions(boundary):
    sim = Simulation(Params(box=(8, 6), boundary=boundary))
    sim.add_predator(1, 2), sim.add_attractor(3, 4), sim.step(5)
    positions, order = sim.positions, sim.measure("order")
    sim.set(dimensions=3)
    assert (sim.params.box, sim.attractors.tolist()) == ((8, 6, 6), [[3, 4, 3]])
    assert np.array_equal(sim.positions[:, :2], positions)
    assert sim.positions[:, 2].std() > 1
    assert sim.measure("order") == pytest.approx(order)
    sim.step(5), sim.set(dimensions=2, n=300), sim.step(5)
    assert (sim.params.box, sim.predators.shape, sim.headings.shape) == ((8, 6), (1, 2), (300,))


def test_a_state_and_a_pickle_go_on_bit_for_bit():
    sim = Simulation(Params(box=(5, 4, 3), dimensions=3, speed_exponent=1))
    sim.add_predator(1, 2, 1), sim.add_attractor(3, 3, 2), sim.step(30), sim.save("s.npz")
    copies = Simulation.load("s.npz"), pickle.loads(pickle.dumps(sim))
    assert copies[0].measure("turning") == sim.measure("turning") != 0
    for each in (sim, *copies):
        each.step(30)
        assert np.array_equal(each.unwrapped_positions, sim.unwrapped_positions)
        assert np.array_equal(each.predators, sim.predators)


def test_a_timeline_enters_space_and_glides_there():
    Path("s.toml").write_text(
        "params = {box = 10}\nattractors = [[1, 2]]\ntimeline = [\n"
        "{step = 0, over = 50, set = {box = [20, 10]}},\n"
        "{step = 2, over = 4, set = {dimensions = 3, box = [10, 8, 6]}},\n"
        "{step = 10, over = 10, set = {box = 10}, view = {azimuth = 75, center = [1, 1, 1]}},\n"
        "{step = 20, over = 10, move_attractor = {x = 5, y = 5, z = 9}},\n"
        "{step = 30, add_predator = [1, 2, 3]}]"
    )
    save_scene(open_scene(Path("s.toml")), Path("again.toml"))
    player = Player(scene := open_scene(Path("again.toml")))
    player.run_to(15)
    assert (player.source.params.box, player.view.azimuth) == ((10, 9, 8), 50)
    player.run_to(25)
    assert player.source.attractors[0, 2] == pytest.approx(7)
    player.run_to(30)
    assert (player.source.predators.tolist(), scene.dimensions) == ([[1, 2, 3]], {2, 3})


def test_a_run_writes_every_file_and_a_trajectory_in_space():
    line = "run --dimensions 3 --n 600 --box 8x6x5 --steps 40 --discard 0 --observables all"
    assert cli(f"{line} --trajectory --band-profile --fluctuations --predator 1,2,3 --out r") == 0
    assert {"milling", "clusters"} < rows("r/series.csv")[0].keys() - {"hull_area"}
    sim = Simulation.load("r/state.npz")
    with gsd.hoomd.open("r/trajectory.gsd") as frames:
        frame, birds = frames[-1], frames[-1].particles
    assert (frame.configuration.dimensions, *frame.configuration.box[:3]) == (3, 8, 6, 5)
    unwrapped = birds.position + (birds.image + 0.5) * (8, 6, 5)
    assert unwrapped == pytest.approx(sim.unwrapped_positions, abs=1e-5)
    noses = Rotation.from_quat(np.roll(birds.orientation, -1, axis=1)).apply((1, 0, 0))
    assert noses == pytest.approx(sim.directions, abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("pool", ["--jobs 1", "--cluster local"])
def test_a_sweep_over_dimensions_keeps_its_density(pool):
    line = "sweep --n 216 --density 1 --vary dimensions=2,3 --steps 5 --radius 0 --discard 0"
    assert cli(f"{line} --observables all {pool} --out s") == 0
    # The mean distance from the middle of a square, and of a cube.
    expected = 0.3826 * 216**0.5, 0.4803 * 6
    assert load_sweep("s")["swarm_radius"] == pytest.approx(expected, rel=0.08)


def test_a_sweep_of_boxes_is_stored_and_read_back():
    table = sweep(Params(n=9, dimensions=3), {"box": [(2, 3, 4), 5]}, 5, out="s", progress=False)
    assert list(load_sweep("s")["box"]) == list(table["box"]) == ["2x3x4", "5.0"]


@pytest.mark.parametrize("axis", range(3))
def test_a_sheet_shows_in_the_band_profile(axis):
    params = Params(30_000, tuple(np.roll((40, 6, 5), axis)), dimensions=3)
    positions = np.random.default_rng(0).random((30_000, 3)) * (10, 6, 5)
    directions = np.tile(np.roll((1, 0.02, 0), axis), (30_000, 1))
    sim = Simulation(params, 0, np.roll(positions, axis, axis=1), directions=directions)
    (profile := BandProfile(40)).add(sim)
    density = np.sort(profile.table()["density"])
    assert density[-8:] == pytest.approx(100, rel=0.08)
    assert not density[:28].any()


def test_a_gas_has_normal_number_fluctuations():
    sim = Simulation(
        Params(8000, (20, 16, 12), noise_kind="uniform", noise=1, speed=9, dimensions=3)
    )
    counts = NumberFluctuations()
    for _ in range(40):
        sim.step(3), counts.add(sim)
    assert counts.fit().exponent == pytest.approx(0.5, abs=0.02)
    assert counts.table()["deviation"] ** 2 == pytest.approx(counts.table()["mean"], rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_fish_form_a_level_torus(seed):
    sim = Simulation(presets.preset("torus").initial.params, seed)
    sim.step(1200)
    across = np.hypot(*(sim.positions - sim.positions.mean(axis=0)).T[:2])
    assert sim.measure("milling") > 0.9
    assert np.quantile(across, 0.02) > 0.3 * np.median(across)


@pytest.mark.slow
def test_sheets_form_within_fifteen_seconds():
    (player := Player(presets.preset("sheets"))).advance(15)
    (profile := BandProfile(50)).add(player.source)
    density = profile.table()["density"]
    assert density.max() > 10 * np.quantile(density, 0.2)


def scene_with(*entries, params="n = 50"):
    timeline = "".join(f"[[timeline]]\n{entry}\n" for entry in entries)
    Path("s.toml").write_text(f"[params]\n{params}\n[[predators]]\nx = 1\ny = 1\n{timeline}")
    return open_scene(Path("s.toml"))


def test_a_predator_carried_into_space_is_let_go():
    carry = "step = 2\nover = 20\nmove_predator = {x = 10, y = 10}"
    (player := Player(scene_with(carry, "step = 5\nset = {dimensions = 3}"))).run_to(30)
    assert not player.source.snapshot().predators.held.any()


def test_naming_the_same_dimensions_stops_no_glide():
    grow = "step = 2\nover = 20\nset = {box = 30}"
    (player := Player(scene_with(grow, "step = 5\nset = {dimensions = 2}"))).run_to(30)
    assert player.source.params.box == 30


def test_a_glide_to_a_box_of_other_dimensions_is_refused_by_name():
    player = Player(scene_with("step = 3\nover = 9\nset = {box = [20, 30]}", params="box = [9, 8]"))
    player.apply(SetParams({"dimensions": 3}))
    with pytest.raises(InputError, match="2 sides"):
        player.run_to(9)


def test_a_run_looks_ahead_to_its_timeline_s_dimensions(capsys):
    scene_with("step = 5\nset = {dimensions = 3}", params="n = 50\nboundary = 'open'")
    for flag in ("--hull-profile", "--trajectory", "--observables hull_area"):
        assert cli(f"run s.toml --steps 20 --out run {flag}") == 2
        assert "dimensions" in capsys.readouterr().err
        assert not list(Path().glob("run/*"))
    assert cli("run s.toml --steps 20 --out run --observables all") == 0
