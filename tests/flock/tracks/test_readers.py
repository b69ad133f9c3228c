"""Every layout of tracks gives the same animals, and what cannot be told is refused by name."""

import os
import pickle
import random
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import cli
from track_files import long_rows, long_table, orders, played, school, table

from flock import Params, Simulation, Tracks
from flock.errors import InputError
from flock.tracks import data, readers

FISH = school()
ROWS = long_rows(FISH)
MIRRORED = FISH * (1, -1)


def same(tracks, expected):
    return np.allclose(played(tracks), expected, equal_nan=True, atol=1e-4)


def lines(pattern):
    return [
        pattern.format(i=i, a=a, n="ABCDE"[a], f=f, t=f / 25, ms=40 * f, x=x, y=y)
        for i, (a, f, (x, y)) in enumerate(ROWS)
    ]


def shuffled(rows):
    return random.Random(0).sample(rows, len(rows))


def wide(cells, missing="", separator=","):
    return [
        separator.join([cells.format(f=f, t=f / 25), *map(str, row.ravel())]).replace(
            "nan", missing
        )
        for f, row in enumerate(FISH)
    ]


TABLES = {
    "plain": ("id,time,x,y", lines("{a},{t},{x},{y}")),
    "any order": ("Y,Animal,X,Time (s)", shuffled(lines("{y},{n},{x},{t}"))),
    "decimal commas": ("id;t;x;y", [row.replace(".", ",") for row in lines("{a};{t};{x};{y}")]),
    "tabs and units": ("fish\ttime_ms\tpos_x [cm]\tpos_y [cm]", lines("{n}\t{ms}\t{x}\t{y}")),
    "spaces": ("id  time (s)  x (m)  y (m)", lines("  {a} {t}   {x} {y}")),
    "a title": ("Trial 3, tank 2\n\nid,time,x,y\n,s,cm,cm", lines("{a},{t},{x},{y}")),
    "quotes": ('"name","time","x","y"', lines('"fish, {n}",{t},"{x}",{y}')),
    "an index": (",id,time,x,y", lines("{i},{a},{t},{x},{y}")),
    "an index called id": ("id,who,time,x,y", lines("{i},{n},{t},{x},{y}")),
    "R's row names": ("id,time,x,y", lines("r{i},{a},{t},{x},{y}")),
    "velocities": ("id,time,vx,vy,x_vel,y_vel,x,y", lines("{a},{t},1.5,2,3.5,4,{x},{y}")),
    "frames and times": ("frame_id,time,track_id,x,y", lines("{f},{t},{a}.0,{x},{y}")),
    "one identity twice": ("id,name,time,x,y", lines("{a},{n},{t},{x},{y}")),
    "a total": ("id,time,x,y", [*lines("{n},{t},{x},{y}\n"), "Total,99,1,1", "The end"]),
    "clock times": ("id,time,x,y", lines("{a},2024-03-14T23:59:0{t}Z,{x},{y}")),
    "PeTrack": (
        "# PeTrack\n# framerate: 25 fps\n# id frame x/cm y/cm z/cm",
        lines("{a} {f} {x} {y} 170"),
    ),
    "wide": ("time," + ",".join(f"x{k},y{k}" for k in range(5)), wide("{t}", "NA")),
    "wide names": ("t;" + ";".join(f"{n}_x;{n}_y" for n in "ABCDE"), wide("{t}", "", ";")),
    "wide letters": ("t," + ",".join(f"fish{n}_x,fish{n}_y" for n in "ABCDV"), wide("{t}")),
    "wide pets": (
        "t," + ",".join(f"{n}_x,{n}_y" for n in ("A", "B", "C", "D", "Max")),
        wide("{t}"),
    ),
    "a row of units": ("id,time,x,y\n,ms,cm,cm", lines("{a},{ms},{x},{y}")),
    "lengths of steps": ("id,time,x,y,step", lines("{a},{t},{x},{y},0.{i}1")),
    "empty columns": ("id,time,frame,x,y,z", lines("{a},{t},,{x},{y},NA")),
    "radio tags": ("tag,t,x,y", lines("150.1{a},{t},{x},{y}")),
    "identities with #": ("id,t,x,y", lines("#{a},{t},{x},{y}")),
    "wide in two rows": (",a,,b,,c,,d,,e,\nt" + ",x,y" * 5, wide("{t}", "inf")),
}


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8-sig", "\r\n"), ("utf-16", "\n"), ("ascii", "\r")]
)
def test_any_ordinary_table_opens(name, encoding, end):
    tracks = Tracks.load(table(*TABLES[name], encoding=encoding, end=end))
    assert same(tracks, FISH)
    assert tracks.fps == pytest.approx(25)


def test_the_summary_says_what_was_understood_and_options_override_it():
    assert Tracks.load(table(*TABLES["tabs and units"])).summary == (
        "Table (fish, time_ms, pos_x [cm], pos_y [cm]): 5 animals in 2D, 40 frames at 25 a second, "
        "lengths in cm, 2% missing, y runs up."
    )
    tracks = Tracks.load("a.csv", fps=10, scale=0.01, unit="m", y_axis="down")
    assert "at 10 a second, lengths in m, 2% missing, y runs down" in tracks.summary
    assert same(tracks, MIRRORED / 100)
    table("# no header", lines("{x} {a} {y} {f}"))
    assert same(Tracks.load("a.csv", x_column=1, y_column=3, frame_column=4), FISH)
    assert same(Tracks.load(long_table(deep := school(d=3))), deep)
    assert same(Tracks.load("a.csv", z_column="none"), deep[..., :2])


def test_the_summary_names_a_coordinate_that_is_left_out():
    header, rows = TABLES["wide"]
    assert "left out" not in Tracks.load(table(header, rows)).summary
    assert "'x4' left out" in Tracks.load(table(header.replace("y4", "w4"), rows)).summary


@pytest.mark.parametrize(
    ("header", "rows", "said"),
    [
        ("t,lon,lat,mag_x,mag_y", ["0,8,47,1,1", "1,8.0001,47,2,2"], "(t, lon, lat)"),
        ("date,time,x,y", ["2020-03-01,10:00,1,1", "2020-03-01,10:05,2,2"], "300 s apart"),
        ("time,x,y", ["23:59:58,1,1", "23:59:59,2,2", "00:00:00,3,3"], "3 frames at 1 a second"),
        ("time,x,y", [f"{t}:00:00,1,1" for t in (5, 6, 19, 20)], "16 frames"),
        ("time_mins,x,y", ["0,1,1", "1,2,2"], "60 s apart"),
        ("fps: 29,97\nframe;x;y", ["0;1,5;1", "1;2,5;2"], "at 29.97 a second"),
        ("t,x,y", [f"{t},1,1" for t in (0, 1, 3, 5, 6, 8)], "frames unevenly spaced"),
        (
            "id,t,x,y,z",
            ["a,0,1,1,", "b,0,1,1,1", "a,1,1,1,", "b,1,2,2,2"],
            "1 animal with no whole",
        ),
    ],
)
def test_the_summary_of_an_awkward_table(header, rows, said):
    assert said in Tracks.load(table(header, rows)).summary


def test_gaps_stay_gaps_and_smoothing_does_not_cross_them():
    positions = FISH.copy()
    positions[20:23] = np.nan  # These frames have no row at all.
    assert same(Tracks.load(long_table(positions)), positions)
    smooth = played(Tracks.load("a.csv", smooth=5))
    assert np.array_equal(np.isnan(smooth), np.isnan(positions))
    assert smooth[10, 0] == pytest.approx(positions[8:13, 0].mean(axis=0))
    assert smooth[[19, 23], 0] == pytest.approx(positions[[19, 23], 0])


def detections(arrange):
    """A table whose `id` only counts each frame's rows, in the order that `arrange` gives."""
    whole = school(gaps=False, animals=6).tolist()
    return "id,frame,x,y", [
        f"{k},{f},{x},{y}"
        for f, seen in enumerate(whole)
        for k, (x, y) in enumerate(arrange(f, seen))
    ]


REFUSED = {
    "only numbers the rows of a frame.*--id-column": detections(
        lambda f, seen: random.Random(f).sample(seen, 6)
    ),
    "'id' only numbers the rows": detections(lambda f, seen: seen[f // 15 :]),
    "'id', 'track' could be the identity.*--id-column": (
        "id,track,frame,x,y",
        [f"{a},{a + 10 * (f > 20)},{f},{x},{y}" for a, f, (x, y) in ROWS],
    ),
    "no column says which animal": ("frame,x,y", lines("{f},{x},{y}")),
    "no columns of positions, only 'id', 'time', 'a', 'b'.*--x-column": (
        "id,time,a,b",
        lines("{a},{t},{x},{y}"),
    ),
    "'head_x', 'tail_x' could be x": (
        "id,t,head_x,head_y,tail_x,tail_y",
        lines("{a},{t},{x},{y},1.5,1.5"),
    ),
    "'x_min', 'x_max' could be x": ("t,x_min,y_min,x_max,y_max", ["0,1,1,2,2", "1,2,2,3,3"]),
    "'p_x', 'q_x' could be x": (
        "id,t,p_x,p_y,q_x,q_y",
        [f"{t // 5},{t},1,1,2,2" for t in range(9)],
    ),
    "by 'id', many rows repeat an animal and a time": ("id,t,x,y", 2 * lines("{a},{t},{x},{y}")),
    "units: cm and mm": ("t,x1_cm,y1_cm,x2_mm,y2_mm", ["0,1,1,2,2", "1,2,2,3,3"]),
    "no column of times.*--time-column": ("id,x,y", lines("{a},{x},{y}")),
    "line 4, column 3: 'oops' is not a number": ("id,t,x,y", ["1,0,1,1", "", "1,1,oops,1"]),
    "line 3 has more than 4 cells": ("id,t,x,y", ["1,0,1,1", "1,1,1,5,2,5", "1,2,1,1"]),
    "only one frame": ("id,t,x,y", ["a,0,1,1", "b,0,2,2"]),
    "different units": ("id,t,x (m),y (cm)", lines("{a},{t},{x},{y}")),
    "day from the month": ("date,time,x,y", ["01/02/2024,7:00:00,1,1", "02/02/2024,7:00:00,1,2"]),
}


@pytest.mark.parametrize("said", REFUSED)
def test_what_cannot_be_told_is_refused_with_the_flag_that_settles_it(said):
    with pytest.raises(ValueError, match=f"cannot open a.csv: .*{said}"):
        Tracks.load(table(*REFUSED[said]))


def test_true_identities_may_count_up_in_each_frame_and_a_flag_settles_the_rest(capsys):
    assert len(Tracks.load(table(*detections(lambda f, seen: seen[: 6 - f // 15]))).names) == 6
    table(*REFUSED["'id', 'track' could be the identity.*--id-column"])
    assert cli("render a.csv --id-column track --seconds 0 --size 64x64 --out a.png") == 0
    assert "(track, frame, x, y): 10 animals" in capsys.readouterr().out


def idtracker_h5():
    with h5py.File("a.h5", "w") as file:
        file["trajectories"] = FISH
        file.attrs.update(frames_per_second=25, length_unit=-1)
    return "a.h5"


def idtracker_pickled():
    contents = {"trajectories": np.asfortranarray(FISH), "frames_per_second": np.float64(25)}
    np.save("a.npy", np.array(contents))
    return "a.npy"


def idtracker_csv():
    return table("seconds," + ",".join(f"x{k},y{k}" for k in range(1, 6)), wide("{t}", "nan"))


def sleap():
    with h5py.File("a.h5", "w") as file:
        file["tracks"] = np.array([FISH - 1, FISH + 1, FISH * np.nan]).transpose(2, 3, 0, 1)
        file["track_names"] = [name.encode() for name in "ABCDE"]
    return "a.h5"


def deeplabcut():
    heads = [
        ("DLC", n, part, c) for n in "ABCDE" for part in "ht" for c in ("x", "y", "likelihood")
    ]
    rows = zip(("scorer", "individuals", "bodyparts", "coords"), *heads, strict=True)
    cells = np.insert(np.stack([FISH - 1, FISH + 1], axis=2), 2, 0.9, axis=3)
    body = (",".join(map(str, [f, *row.ravel()])).replace("nan", "") for f, row in enumerate(cells))
    return table("\n".join(map(",".join, rows)), body)


def trex():
    os.mkdir("a")
    for animal in range(5):
        frames = np.arange(40) if animal != 2 else np.delete(np.arange(40), 9)
        x, y = np.nan_to_num(FISH[frames, animal], nan=np.inf).T
        columns = {"X#wcentroid": x, "Y#wcentroid": y, "X": 0 * frames, "Y": 0 * frames}
        np.savez(f"a/id{animal}", frame=frames, time=frames / 25, frame_rate=[30], **columns)
    return "a"


WRITERS = [idtracker_h5, idtracker_pickled, idtracker_csv, sleap, deeplabcut, trex]


@pytest.mark.parametrize("write", WRITERS)
def test_a_trackers_file_opens_with_y_turned_up(write):
    tracks = Tracks.load(write())
    assert same(tracks, MIRRORED)
    assert tracks.fps == pytest.approx(30 if write in (sleap, deeplabcut) else 25)
    assert ("assumed" in tracks.summary) == (write in (sleap, deeplabcut))


def test_a_folder_of_gps_logs_becomes_metres():
    os.mkdir("goats")
    for animal in range(5):
        lon, lat = (FISH[:, animal] / (55_597.5, 111_195) + (179.9995, 60)).T
        lon = (lon + 180) % 360 - 180
        rows = [f"2015-09-10,7:00:{f:02},{lon[f]},{lat[f]}".replace("nan", "NA") for f in range(40)]
        table(
            "date,time,lon,lat", [*rows, rows[7], "2015-13-10,7:00:01,1,1"], f"goats/{animal}.csv"
        )
    tracks = Tracks.load("goats")
    assert np.allclose(
        played(tracks) - played(tracks)[0, 0], FISH - FISH[0, 0], atol=0.01, equal_nan=True
    )
    assert "1 a second, lengths in m" in tracks.summary


@pytest.mark.slow
@pytest.mark.parametrize("dimensions", [2, 3])
def test_our_own_trajectory_has_the_simulations_measurements(dimensions):
    flags = f"--n 50 --box 5 --dimensions {dimensions} --steps 30 --trajectory --trajectory-every 1"
    assert cli(f"run {flags} --out a") == 0
    sim, tracks = (
        Simulation(Params(n=50, box=5, dimensions=dimensions)),
        Tracks.load("a/trajectory.gsd"),
    )
    sim.step()
    tracks.step()
    ours, theirs = (
        each.series(28, ["order", "nearest_distance", "swarm_radius"]) for each in (sim, tracks)
    )
    assert theirs["order"][:-1] == pytest.approx(ours["order"][1:], abs=1e-4)
    for name in ("nearest_distance", "swarm_radius"):
        assert theirs[name] == pytest.approx(ours[name], abs=1e-3)


class Runs:
    def __reduce__(self):
        return open, ("ran", "w")


def test_opening_a_file_never_runs_code_or_reads_another():
    np.save("a.npy", np.array({"trajectories": FISH, "extra": Runs()}))
    np.savez("b.npz", X=np.array([Runs()]), Y=[0], frame=[0])
    Path("c.npy").write_bytes(pickle.dumps(Runs()))
    with h5py.File("d.h5", "w") as file:
        file["trajectories"] = h5py.ExternalLink(idtracker_h5(), "trajectories")
    for name, said in (
        ("a.npy", "never runs code"),
        ("b.npz", "numbers"),
        ("c.npy", ""),
        ("d.h5", "another file"),
    ):
        with pytest.raises(InputError, match=f"cannot open {name}: .*{said}"):
            Tracks.load(name)
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    "write", [*WRITERS, lambda: long_table(FISH), lambda: Tracks(FISH).save("s") or "s"]
)
def test_a_damaged_file_opens_or_is_refused_with_no_traceback(write):
    name = write()
    path, draw = Path(name, "id0.npz") if write is trex else Path(name), random.Random(1)
    whole, refused = path.read_bytes(), 0
    for trial in range(24):
        damaged = bytearray(whole[: draw.randrange(len(whole))] if trial % 2 else whole)
        for _ in range(0 if trial % 2 else 6):
            damaged[draw.randrange(min(len(whole), 50 * (trial + 1)))] = draw.randrange(256)
        path.write_bytes(damaged)
        try:
            Tracks.load(name)
        except InputError:
            refused += 1
    assert refused


def test_a_huge_file_is_refused_at_a_stated_limit_before_it_is_read(monkeypatch):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("trajectories", (10**9, 10**3, 2), "f8", chunks=(10, 10, 2))
    with open("a.npy", "wb") as file:
        header = {"shape": (10**9, 9, 2), "fortran_order": False, "descr": "<f8"}
        np.lib.format.write_array_header_1_0(file, header)
    for name in ("a.h5", "a.npy"):
        with pytest.raises(ValueError, match="the limit is 20,000,000"):
            Tracks.load(name)
    monkeypatch.setattr(data, "MAX_ROWS", 100)
    with pytest.raises(ValueError, match="the limit is 100"):
        Tracks.load(long_table(FISH))
    monkeypatch.setattr(readers, "MAX_BYTES", 1000)
    with pytest.raises(ValueError, match="GB, and the limit is"):
        Tracks.load("a.csv")


def test_a_plain_array_has_the_order_that_is_defined():
    resting = FISH.copy()
    resting[12:16, :4] = resting[12, :4]
    np.save("a.npy", resting)
    found = Tracks.load("a.npy").series(41)["order"]
    assert np.isnan(found[[13, 39, 40]]).all()
    assert np.allclose(found[:39], orders(resting), equal_nan=True)
    with pytest.raises(ValueError, match=r"shape \(frames, animals, 2 or 3\)"):
        Tracks(FISH[0])
