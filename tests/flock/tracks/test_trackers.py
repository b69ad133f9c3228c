"""Each known tracker's files and folders open with no options, and so do other containers."""

import json
import os
import pickle
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from track_files import frame_of, long_rows, played, saved, school, table, workbook

from flock import Tracks

FISH = school()
ROWS = frame_of(FISH)
UP, DOWN = (1, 1), (1, -1)


def lines(pattern, animal=None):
    return [
        pattern.format(i=i, a=a, f=f, t=f / 25, x=x, y=y)
        for i, (a, f, (x, y)) in enumerate(long_rows(FISH))
        if animal in (None, a)
    ]


def assert_holds(tracks, expected, name=""):
    assert tracks.summary.startswith(name)
    assert played(tracks) == pytest.approx(expected, nan_ok=True, abs=1e-4)


# Each has the header, a row, which way y runs, and the rate.
TABLES = {
    "SLEAP": (
        "track,frame_idx,instance.score,a.x,a.y,a.score,b.x,b.y,b.score",
        "track_{a},{f},0.9,{x},{y},0.8,{i},5,0.01", DOWN, 30),
    "TrackMate": (
        "LABEL,ID,TRACK_ID,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME\n"
        "Label,Spot ID,Track ID,X,Y,Z,T,Frame\nLabel,Spot ID,Track ID,X,Y,Z,T,Frame\n"
        ",,,(micron),(micron),(micron),(sec),",
        "ID{i},{i},{a},{x},{y},0.0,{t},{f}", DOWN, 25),
    "trackpy": ("frame,y,x,mass,size,ecc,frame,particle", "{f},{y},{x},9.5,2,0,{f},{a}", DOWN, 30),
    "Mosaic": (" ,Trajectory,Frame,x,y,z,m0", "{i},{a},{f},{x},{y},0,4.5", DOWN, 30),
    "FastTrack": (
        "xHead\tyHead\ttHead\txBody\tyBody\ttBody\timageNumber\tid",
        "1\t2\t0.{i}\t{x}\t{y}\t0.{i}\t{f}\t{a}", DOWN, 30),
    "ToxTrac": (
        "Time (sec)\tArena\tTrack\tPos. X (mm)\tPos. Y (mm)\tLabel",
        "{t}\t1\t{a}\t{x}\t{y}\t1", DOWN, 25),
    "Tracktor": (",frame,pos_x,pos_y,id", "{i},{f}.0,{x},{y},{a}", DOWN, 30),
    "AnimalTA": ("Frame;Time;Arena;Ind;X;Y", "{f};{t};0;Ind{a};{x};{y}", DOWN, 25),
    "Jülich": ("# framerate: 25\n# ID frame X Y Z", "{a}\t{f}\t{x}\t{y}\t1.7{a}{f}", UP, 25),
}  # fmt: skip


@pytest.mark.parametrize("name", TABLES)
def test_a_trackers_table_opens(name):
    header, row, signs, fps = TABLES[name]
    tracks = Tracks.load(table(header, lines(row)))
    assert_holds(tracks, FISH * signs, name)
    assert tracks.fps == pytest.approx(fps)


def test_movebank_is_read_by_individual_and_without_what_its_owner_hid():
    header = (
        "event-id,visible,timestamp,location-long,location-lat,height-above-msl,"
        "individual-taxon-canonical-name,tag-local-identifier,individual-local-identifier"
    )
    rows = [
        f"{f}{k},{f != 4},2020-05-01 10:{f:02}:00.000,4.{f:03},5{k},{f},Larus,{k},{bird}"
        for f in range(10)
        for k, bird in enumerate(["Ada", "Bo"])
    ]
    tracks = Tracks.load(table(header, rows))
    assert (tracks.names, tracks.positions.shape) == (("Ada", "Bo"), (2, 2))
    assert "2 rows marked as bad left out" in tracks.summary


def test_an_ethovision_workbook_has_a_sheet_for_each_subject():
    def sheet(animal):
        above = [
            ["Number of header lines:", 5],
            ["Arena name", "1"],
            ["Subject name", f"S{animal}"],
        ]
        header = [["Trial time", "Recording time", "X center", "Y center"], ["s", "s", "cm", "cm"]]
        places = np.where(np.isnan(FISH[:, animal]), "-", FISH[:, animal].astype(object))
        return above + header + [[f / 25, f / 25, *place] for f, place in enumerate(places)]

    sheets = {f"Track-Arena 1-Subject {k}": sheet(k) for k in range(5)}
    assert_holds(Tracks.load(workbook({"Notes": [["fed at 9"]], **sheets})), FISH, "EthoVision")


@pytest.mark.parametrize("dims", ["frame track node xy", "xy frame node track"])
def test_sleaps_axes_are_as_it_says(dims):
    order = [["frame", "track", "node", "xy"].index(name) for name in dims.split()]
    with h5py.File("a.h5", "w") as file:
        file["tracks"] = np.stack([FISH - 1, FISH + 1], axis=2).transpose(order)
        file["tracks"].attrs["dims"] = json.dumps(dims.split())
    assert_holds(Tracks.load("a.h5"), FISH * DOWN, "SLEAP")


class Runs:
    def __reduce__(self):
        return open, ("ran", "w")


def deeplabcut_h5(heads):
    values = np.insert(FISH, 2, 0.9, axis=2).reshape(40, -1)
    with h5py.File("a.h5", "w") as file:
        group = file.create_group("df_with_missing")
        group.attrs["pandas_type"] = "frame_table"
        kinds = [("index", int), ("values_block_0", float, 15)]
        group["table"] = np.array(list(enumerate(values)), kinds)
        group["table"].attrs["values_block_0_kind"] = np.bytes_(pickle.dumps(heads, 0))
    return "a.h5"


def test_deeplabcuts_hdf5_opens_and_runs_no_code():
    heads = [("DLC", name, "head", c) for name in "ABCDE" for c in ("x", "y", "likelihood")]
    assert_holds(Tracks.load(deeplabcut_h5(heads)), FISH * DOWN, "DeepLabCut")
    with pytest.raises(ValueError, match="never runs code"):
        Tracks.load(deeplabcut_h5([*heads, Runs()]))
    assert not Path("ran").exists()


def test_juelichs_hdf5_opens_in_the_plane():
    with h5py.File("a.h5", "w") as file:
        file["trajectory"] = ROWS.assign(z=1.7 + ROWS.frame / 100).to_records(index=False)
        file["trajectory"].attrs["fps"] = 16
    assert_holds(tracks := Tracks.load("a.h5"), FISH, "Jülich")
    assert tracks.fps == pytest.approx(16)


def test_an_idtracker_session_opens_by_its_best_trajectories():
    os.makedirs("session/trajectories")
    Path("session/settings.toml").write_text("number_of_animals = 5")
    for name, positions in (("with_gaps", FISH + 5), ("without_gaps", FISH)):
        contents = {"trajectories": positions, "frames_per_second": 25}
        np.save(f"session/trajectories/{name}.npy", np.array(contents))
    assert_holds(Tracks.load("session"), FISH * DOWN, "idtracker.ai")


def trex_files(video):
    os.makedirs("a/data", exist_ok=True)
    for k in range(5):
        header = "frame,X#wcentroid (cm),Y#wcentroid (cm),X (cm),Y (cm),time"
        table(header, lines("{f},{x},{y},1.5,1.5,{t}", k), f"a/data/{video}_id{k}.csv")


def test_other_files_in_a_folder_are_passed_over_and_two_videos_are_a_question():
    trex_files("monday")
    table("fish,length", ["1,4.5", "2,4.8"], "a/data/sizes.csv")
    Path("a/data/notes.txt").write_text("fed at 9")
    assert_holds(tracks := Tracks.load("a"), FISH * DOWN, "TRex")
    assert "passed over ('sizes.csv')" in tracks.summary
    trex_files("tuesday")
    with pytest.raises(ValueError, match=r"2 videos \('monday', 'tuesday'\).*--trial"):
        Tracks.load("a")
    assert_holds(Tracks.load("a", trial="tuesday"), FISH * DOWN)
    assert len(Tracks.load("a", trial="all").names) == 10


def test_a_damaged_file_in_a_folder_is_not_passed_over():
    trex_files("monday")
    with open("a/data/monday_id3.csv", "a") as file:
        file.write("40,oops,1,1,1,1.6\n")
    with pytest.raises(ValueError, match=r"monday_id3\.csv: line 42"):
        Tracks.load("a")


def test_toxtracs_folder_has_a_file_for_each_arena():
    os.mkdir("a")
    header = TABLES["ToxTrac"][0]
    for k in (1, 2):
        rows = lines("{t}\t{a}\t1\t{x}\t{y}\t1", k)
        table(header, rows, f"a/Tracking_RealSpace_{k}.txt")
        table(header.replace("Pos.", "Avg. Pos."), rows[:3], f"a/FrozenEvents_{k}.txt")
    with pytest.raises(ValueError, match=r"2 arenas.*--arena"):
        Tracks.load("a")
    assert_holds(Tracks.load("a", arena=2), FISH[:, 2:3] * DOWN)


def with_savetxt():
    np.savetxt("a.txt", ROWS.assign(id=ROWS.id + 8), header="who frame x y")
    return "a.txt"


CONTAINERS = {
    "gzip": lambda: saved(ROWS, "a.csv.gz"),
    "a workbook": lambda: workbook({"one": [list(ROWS), *ROWS.to_numpy()]}),
    "savetxt": with_savetxt,
    "a level z": lambda: saved(ROWS.assign(z=1.5)),
    "an archive": lambda: np.savez("a.npz", vel=0 * FISH, pos=FISH, box=9) or "a.npz",
    "x and y": lambda: np.savez("a.npz", x=FISH[..., 0], y=FISH[..., 1]) or "a.npz",
    "animals first": lambda: np.save("a.npy", FISH.swapaxes(0, 1)) or "a.npy",
    "coordinates first": lambda: np.save("a.npy", FISH.transpose(2, 0, 1)) or "a.npy",
    "both": lambda: np.save("a.npy", FISH.transpose(1, 2, 0)) or "a.npy",
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_any_usual_container_opens(name):
    assert_holds(Tracks.load(CONTAINERS[name]()), FISH)


@pytest.mark.parametrize(
    ("name", "start", "said"),
    [
        ("a.slp", b"\x89HDF\r\n", "a SLEAP project.*Export Analysis"),
        ("dump.txt", b"ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n", "a LAMMPS dump.*GSD"),
        ("a.mat", b"MATLAB 5.0", "a MATLAB file.*writetable"),
    ],
)
def test_a_format_that_is_not_read_is_named_with_what_to_do(name, start, said):
    Path(name).write_bytes(start)
    with pytest.raises(ValueError, match=said):
        Tracks.load(name)


def test_nothing_is_trusted_from_the_first_rows():
    count = 30_000
    frames, x = np.arange(count), np.append(np.zeros(count - 50), np.arange(50) / 4)
    rows = pd.DataFrame({"id": "a", "frame": frames, "x": x, "y": 1})
    late = rows.tail(50).assign(id="b", y=2)
    saved(pd.concat([rows, late]), sep=";", decimal=",", float_format="%g")
    tracks = Tracks.load("a.csv")
    tracks.go_to(count - 1)
    assert tracks.positions.tolist() == [[12.25, 1], [12.25, 2]]


def test_names_stay_as_they_were_written():
    names = ["007", "7", "1e3", "Zoë", "true"]
    tracks = Tracks.load(saved(ROWS.assign(id=np.array(names)[ROWS.id]), encoding="cp1252"))
    assert sorted(tracks.to_dataframe()["animal"].unique()) == sorted(names)
