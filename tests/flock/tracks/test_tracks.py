"""What is measured of tracks and of birds alike, and the model beside the animals."""

import pickle

import numpy as np
import pytest
from track_files import school

from flock import Params, Simulation, Tracks
from flock.analysis import Correlation, NearestDistances, NeighbourMap, StateMap, sweep
from flock.core.individuals import chance_order


def sampled(measurement, source, count=1):
    for _ in range(count):
        measurement.add(source)
        source.step()
    return measurement


def flown(params, steps):
    sim = Simulation(params, 3)
    sim.step(200)
    return np.array([(sim.step(), sim.positions)[1] for _ in range(steps)])


@pytest.mark.parametrize("d", [2, 3])
def test_tracks_of_a_simulation_measure_as_it_does(d):
    params = Params(n=40, box=6, noise=0.5, boundary="open", update="backward", dimensions=d)
    sim, names = (
        Simulation(params),
        ["order", "turning", "milling", "swarm_radius", "nearest_distance"],
    )
    frames, expected = [sim.positions], []
    for _ in range(12):
        expected.append(sim.series(1, [*names, "mean_speed"]))
        frames.append(sim.positions)
    tracks = Tracks(frames, fps=1)
    tracks.step()
    for name, values in tracks.series(11, [*names, "mean_speed"]).items():
        assert values == pytest.approx([row[name][0] for row in expected[:11]], abs=1e-4), name
        tracks.go_to(4)
        assert tracks.measure(name) == pytest.approx(values[3])


@pytest.mark.parametrize("d", [2, 3])
def test_random_headings_have_the_order_of_chance(d):
    walk = np.random.default_rng(0).normal(size=(4000, 20, d)).cumsum(axis=0)
    assert Tracks(walk).series(3998)["order"].mean() == pytest.approx(chance_order(20, d), rel=0.03)


@pytest.mark.parametrize("source", [lambda: Tracks(school(animals=30, d=3)), lambda: Simulation()])
def test_the_correlation_starts_at_one_and_sums_to_zero(source):
    table = sampled(Correlation(), source(), 20).table()
    assert (table["distance"][0], table["correlation"][0]) == (0, pytest.approx(1))
    assert table["pairs"] @ table["correlation"] == pytest.approx(0, abs=1e-3)


def test_the_correlation_length_of_a_wave_is_a_quarter_of_its_wavelength():
    x = np.linspace(0, 200, 500)
    line = np.column_stack([x, 0 * x])
    moves = np.column_stack([1 + 0 * x, np.sin(2 * np.pi * x / 40)])
    assert sampled(Correlation(), Tracks([line, line + moves])).length() == pytest.approx(
        10, abs=0.6
    )


@pytest.mark.parametrize("y_axis", ["up", "down"])
@pytest.mark.parametrize("d", [2, 3])
def test_the_map_shows_a_neighbour_on_the_side_that_it_is(d, y_axis):
    # One walks north past another that rests to its west, which in a video is to its right.
    frames = np.pad([[[0, 0], [-3, 1]], [[0, 0.1], [-3, 1]]], ((0, 0), (0, 0), (0, d - 2)))
    table = sampled(NeighbourMap(reach=5.125), Tracks(frames, y_axis=y_axis)).table()
    cell = table["density"].argmax()
    assert (table["ahead"][cell], table["left"][cell]) == pytest.approx(
        (1, 3 if y_axis == "up" else -3)
    )
    assert table["density"].sum() * 0.25**2 == pytest.approx(1)


def test_the_nearest_distances_of_a_gas_follow_poissons_law():
    gas = Simulation(Params(n=2000, box=20, noise=9))
    assert gas.measure("nearest_distance") == pytest.approx(0.5 / 5**0.5, rel=0.03)
    r, density = sampled(NearestDistances(), gas, 30).table().values()
    assert density == pytest.approx(10 * np.pi * r * np.exp(-5 * np.pi * r**2), abs=0.35)


def test_the_map_of_states_tells_a_mill_from_a_school():
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False) + 0.01 * np.arange(10)[:, None]
    ring = np.stack([np.cos(angles), np.sin(angles)], axis=2)
    frames = np.vstack([ring, ring[-1] + np.arange(1, 4)[:, None, None]])
    assert sampled(StateMap(), Tracks(frames), 14).shares() == {
        "swarm": 0,
        "mill": 0.75,
        "school": 0.25,
        "mixed": 0,
    }


@pytest.mark.parametrize("d", [2, 3])
def test_the_model_starts_as_the_animals_are_and_resumes_exactly(d):
    tracks = Tracks(positions := school(d=d), fps=25)
    tracks.set(model_beside=True, noise=0.4)
    birds = tracks.snapshot().birds
    assert np.ptp(birds.by_id(birds.positions) - positions[0], axis=0) == pytest.approx(0, abs=1e-9)
    assert birds.params.speed == pytest.approx(
        np.nanmean(np.linalg.norm(np.diff(positions, axis=0), axis=2))
    )
    assert np.array(birds.params.size) == pytest.approx(
        np.ptp(positions[~np.isnan(positions[..., 0])], axis=0), abs=7
    )
    tracks.go_to(4)  # One is missing here.
    tracks.step(5)
    tracks.save("a.npz")
    twins = Tracks.load("a.npz"), pickle.loads(pickle.dumps(tracks))
    for each in (tracks, *twins):
        each.step(50)
    for twin in twins:
        assert np.array_equal(twin.snapshot().birds.positions, tracks.snapshot().birds.positions)
        assert np.array_equal(
            twin.snapshot().bird_orders, tracks.snapshot().bird_orders, equal_nan=True
        )


# At much lower noise, walls set the flock milling, and two noises give one order.
@pytest.mark.parametrize("noise", [0.6, 0.9])
def test_matching_the_order_finds_the_noise_that_made_the_tracks(noise):
    tracks = Tracks(
        flown(Params(n=100, box=12, speed=0.1, radius=2, noise=noise, boundary="reflecting"), 1500)
    )
    tracks.set(radius=2)
    assert tracks.match_order() == pytest.approx(noise, abs=0.12)
    assert tracks.params.model_beside


def test_an_order_that_no_noise_gives_is_said_to_be_so():
    lanes = np.arange(50)[:, None, None] * np.array([[1, 0], [-1, 0]] * 3) + np.arange(6)[:, None]
    with pytest.warns(UserWarning, match="No noise gives .* below chance"):
        Tracks(lanes).match_order()


def test_the_model_stays_where_it_has_flown_when_the_tracks_end():
    tracks = Tracks(school())
    tracks.set(model_beside=True, noise=1)
    tracks.step(tracks.frames + 2)  # The window overshoots so, and then goes back to the end.
    flown = tracks.snapshot(copy=True).birds.positions
    tracks.go_to(tracks.frames - 1)
    assert np.array_equal(tracks.snapshot().birds.positions, flown)


def test_what_tracks_cannot_have_is_refused_by_name():
    tracks = Tracks(school())
    refusals = {
        "a predator or attractor is for birds or the field": lambda: tracks.add_predator(1, 1),
        "an obstacle is for birds, and these are tracks": lambda: tracks.add_obstacle((1, 1)),
        "a rule of your own is for birds": lambda: setattr(tracks, "rule", "chase"),
        "n follows from the tracks": lambda: tracks.set(n=9),
        "clusters is for birds": lambda: tracks.measure("clusters"),
        "a sweep is for birds or the field": lambda: sweep(tracks.params, {"noise": [1]}, 1),
        "frame must be from 0 to 39": lambda: tracks.go_to(40),
        "did you mean 'smooth'": lambda: Tracks(school(), smoth=3),
    }
    for said, attempt in refusals.items():
        with pytest.raises(ValueError, match=said):
            attempt()
