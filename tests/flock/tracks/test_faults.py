"""Faults of tracking become gaps, and true motion stays."""

import gsd.hoomd
import h5py
import numpy as np
import pandas as pd
import pytest
from track_files import frame_of, orders, saved, speeds, swimmers, table

from flock import Params, Simulation, Tracks

METRES_IN_DEGREE = 6_371_000 * np.pi / 180


def swap(positions):
    positions[50:, [0, 4]] = positions[50:, [4, 0]]


def zeros(positions):
    positions[30:45, 1] = 0


def far_placeholder(positions):
    positions[:20, 2] = positions[70, 3] = -9999


def reflection(positions):
    positions[60:62, 3] += 500


def flicker(positions):
    positions[50:62:2, [0, 4]] = positions[50:62:2, [4, 0]]


def never_found(positions):
    positions[:, 2] = 0


def half_a_placeholder(positions):
    positions[30:40, 1, 0] = -1


def bad_ends(positions):
    positions[0, 0] += 300
    positions[-1, 1] -= 300


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize(
    ("spoil", "said", "lost"),
    [
        (swap, "2 jumps left out", 0),
        (zeros, "15 false positions left out", 15),
        (far_placeholder, "21 false positions left out", 21),
        (reflection, "2 jumps left out, 2 false positions left out", 2),
        (flicker, "24 jumps left out, 22 false positions left out", 22),
        (never_found, "120 false positions left out", 120),
        (half_a_placeholder, "10 false positions left out", 10),
        (bad_ends, "2 jumps left out, 2 false positions left out", 2),
    ],
)
def test_a_fault_is_left_out_and_counted(spoil, said, lost, d):
    spoil(positions := swimmers(d=d))
    tracks = Tracks(positions, fps=1)
    assert speeds(tracks) == pytest.approx(1)
    assert said in tracks.summary
    assert len(tracks.to_dataframe()) == 120 * 6 - lost
    kept = Tracks(positions, fps=1, keep_jumps=True)
    assert speeds(kept) != pytest.approx(1)
    assert kept.series(119)["order"] == pytest.approx(orders(positions), nan_ok=True)


@pytest.mark.parametrize("frames", [2, 6])
def test_a_true_burst_stays(frames):
    steps = np.diff(swimmers(), axis=0)
    steps[40 : 40 + frames, 2] *= 30
    assert np.isclose(speeds(Tracks(steps.cumsum(axis=0), fps=1)), 30).sum() == frames


def test_an_animal_that_passes_through_the_origin_is_not_lost_there():
    positions = swimmers()
    assert "left out" not in Tracks(positions - positions[60, 2]).summary


def test_a_lane_at_minus_one_is_no_placeholder_beside_an_animal_that_hardly_moves():
    assert len(Tracks([[(t / 10, -1), (5 + t / 1000, 3)] for t in range(20)]).names) == 2


def flown(d, noise):
    sim = Simulation(Params(n=30, box=5, noise=noise, speed=0.2, dimensions=d, update="backward"))
    positions, series = [sim.positions], []
    for _ in range(80):
        series.append(sim.series(1, ["order", "nearest_distance"]))
        positions.append(sim.positions)
    return np.array(positions), pd.concat(map(pd.DataFrame, series))


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("noise", [0.1, 2.0])
def test_wraps_are_gaps_and_in_a_declared_box_they_are_steps(d, noise):
    positions, truth = flown(d, noise)
    tracks = Tracks(positions, fps=1)
    assert speeds(tracks) == pytest.approx(0.2, rel=1e-3)
    assert "see --box" in tracks.summary
    assert len(tracks.to_dataframe()) == 81 * 30
    for shift in (0, -2.5):
        boxed = Tracks(positions + shift, fps=1, box=5)
        assert speeds(boxed) == pytest.approx(np.full(80 * 30, 0.2), rel=1e-3)
        assert boxed.positions == pytest.approx(positions[0] + shift)
        found = boxed.series(81, ["order", "nearest_distance"])
        assert found["order"][1:-1] == pytest.approx(truth["order"][:-1], abs=1e-3)
        assert found["nearest_distance"][1:] == pytest.approx(truth["nearest_distance"], abs=1e-4)


def test_a_trajectory_gives_its_own_box_even_if_that_grows():
    shares = np.array([[0.45, 0, 0], [-0.45, 0, 0]])
    with gsd.hoomd.open("a.gsd", "w") as file:
        for step in range(40):
            frame, side = gsd.hoomd.Frame(), 10 + 10 * (step >= 20)
            frame.configuration.step, frame.configuration.dimensions = step, 2
            frame.configuration.box = [side, side, 0, 0, 0, 0]
            frame.particles.N, frame.particles.position = 2, side * shares
            file.append(frame)
            shares = (shares + (0, 0.9 / side, 0) + 0.5) % 1 - 0.5
    Tracks.load("a.gsd", fps=1).save("a.npz")
    for tracks in (Tracks.load("a.gsd", fps=1), Tracks.load("a.npz")):
        assert speeds(tracks) == pytest.approx(np.full(78, 0.9), rel=1e-4)
        found = tracks.series(40, "nearest_distance")["nearest_distance"]
        assert found == pytest.approx([1] * 20 + [2] * 20, rel=1e-4)


def bodies():
    """Three parts an animal, shape (frames, animals, 3, 2), and which of them to spoil."""
    is_spoilt = np.random.default_rng(1).random((120, 6, 3)) < 0.15
    is_spoilt[..., 1] = False
    return swimmers()[:, :, None] + [(-4, 0), (0, 0), (4, 0)], is_spoilt


def test_hidden_body_parts_invent_no_motion():
    parts, is_hidden = bodies()
    parts[is_hidden] = np.nan
    with h5py.File("a.h5", "w") as file:
        file["tracks"] = parts.transpose(1, 3, 2, 0)
    tracks = Tracks.load("a.h5", fps=1, y_axis="up")
    assert speeds(tracks) == pytest.approx(np.ones(119 * 6))
    tracks.go_to(frame := 1 + is_hidden[1:].any(axis=(1, 2)).argmax())
    assert tracks.positions == pytest.approx(swimmers()[frame], abs=0.5)


def test_unlikely_body_parts_are_left_out_unless_the_limit_is_lowered():
    parts, is_unlikely = bodies()
    parts[is_unlikely] += 3
    cells = np.concatenate([parts, np.where(is_unlikely, 0.3, 0.9)[..., None]], axis=3)
    levels = ["scorer", "individuals", "bodyparts", "coords"]
    heads = pd.MultiIndex.from_product(
        [["DLC"], [*"ABCDEF"], [*"hbt"], ["x", "y", "likelihood"]], names=levels
    )
    pd.DataFrame(cells.reshape(120, -1), columns=heads).to_csv("a.csv")
    tracks = Tracks.load("a.csv", fps=1)
    assert speeds(tracks) == pytest.approx(1)
    assert f"{is_unlikely.sum()} body parts less likely than 0.6 left out" in tracks.summary
    assert speeds(Tracks.load("a.csv", fps=1, min_likelihood=0.2)).max() > 2
    with pytest.raises(ValueError, match="lower --min-likelihood"):
        Tracks.load("a.csv", min_likelihood=0.95)


def test_a_likelihood_limit_applies_to_any_table_that_has_those_and_else_is_refused():
    rows = frame_of(swimmers(), confidence=lambda t: np.where(t.frame == 9, 0.1, 0.9))
    assert len(Tracks.load(saved(rows), min_likelihood=0.5).to_dataframe()) == 119 * 6
    with pytest.raises(ValueError, match="needs likelihoods"):
        Tracks.load(saved(rows.drop(columns="confidence")), min_likelihood=0.5)


def gps(metres, seconds):
    degrees = metres / METRES_IN_DEGREE + (30, 0)
    fixes = frame_of(degrees, time=lambda t: t.frame * seconds).drop(columns="frame")
    return fixes.rename(columns={"x": "lon", "y": "lat"})


@pytest.mark.parametrize("seconds", [1, 600])
@pytest.mark.parametrize("place", [(0, 0), (30.5, 0.2)])
def test_a_bad_fix_is_left_out(seconds, place):
    fixes = gps(seconds * swimmers(), seconds)
    fixes.loc[200, ["lon", "lat"]] = np.add(place, (seconds > 1) * np.sign(place))
    assert speeds(Tracks.load(saved(fixes))) == pytest.approx(np.ones(119 * 6 - 2), rel=1e-3)


@pytest.mark.parametrize("frames", [[0], [119], [50, 51], range(3, 120, 9)])
def test_sparse_fixes_that_are_bad_at_an_end_or_in_a_row_or_often_are_left_out(frames):
    metres = 60 * swimmers()
    metres[frames, :2] += 3000
    assert speeds(Tracks.load(saved(gps(metres, 60)))) == pytest.approx(1, rel=1e-3)


def test_a_bird_may_fly_within_one_sparse_fix_and_even_come_back():
    steps = np.diff(swimmers(), axis=0)
    steps[20, 0], steps[60:62, 1], steps[80:90] = (5000, 0), [(0, 3000), (0, -3000)], (9000, 0)
    tracks = Tracks.load(saved(gps(steps.cumsum(axis=0), 600)))
    assert len(speeds(tracks)) == 118 * 6


def test_gps_steps_are_true_from_the_equator_to_the_arctic():
    rows = [
        f"{latitude},{minute * 60},{170 + minute * 0.001 / np.cos(np.radians(latitude))},{latitude}"
        for latitude in (-40, 0, 80)
        for minute in range(20)
    ]
    found = Tracks.load(table("bird,time,lon,lat", rows)).to_dataframe().dropna()
    assert found["vx"].to_numpy() == pytest.approx(np.full(57, METRES_IN_DEGREE / 60_000))
    assert found["vy"].to_numpy() == pytest.approx(0, abs=1e-6)


def test_rows_of_nothing_but_gaps_keep_their_place_in_a_table_with_no_times():
    positions = swimmers()
    positions[[0, 1, 50, 51, 52]] = np.nan
    names = [f"{axis}{k}" for k in range(6) for axis in "xy"]
    saved(pd.DataFrame(positions.reshape(120, -1), columns=names), na_rep="NaN")
    assert speeds(Tracks.load("a.csv", fps=1)) == pytest.approx(np.ones(6 * (119 - 2 - 4)))
    assert Tracks.load("a.csv").to_dataframe()["frame"].iloc[[0, -1]].tolist() == [2, 119]
