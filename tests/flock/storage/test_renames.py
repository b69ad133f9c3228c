"""A file that another program holds, as a virus scanner does: try again, and lose nothing."""

import ctypes
import json
import os
import sys
from pathlib import Path
from unittest import mock

import pytest
from helpers import ROOT, cli, decode

from flock import Params, Simulation
from flock.storage import files
from ui.recording import journal, movie_process
from ui.recording.journal import JournalReader, appended_text, opening_text
from ui.recording.recording import Recording
from ui.scene.scene_file import Scene
from ui.video import render

CLIP = "render --n 100 --seconds 1.2 --fps 10 --size 160x90"


@pytest.fixture
def refuse(monkeypatch):
    """Makes renames and removals fail while `rule(source, target)` is true of them."""
    rules = [lambda *_: False]
    monkeypatch.setattr(files, "_PAUSES", (0, 0, 0), raising=False)
    for name in ("replace", "rename", "unlink"):

        def guarded(*paths, usual=getattr(os, name), **more):  # noqa: B008
            if os.path.lexists(paths[0]) and rules[-1](Path(paths[0]), Path(paths[-1])):
                raise PermissionError(13, "Permission denied", str(paths[0]))
            return usual(*paths, **more)

        monkeypatch.setattr(os, name, guarded)
    return rules.append


def twice_for_each_file():
    tries = []
    return lambda source, _: tries.append(source) or tries.count(source) % 3 > 0


def recording(kind="mp4"):
    """One second of a recording whose movie is yet to be made."""
    take = Recording(Path("recordings/flock").absolute())
    take.work_folder.mkdir(parents=True)
    Simulation(Params(n=50)).save(take.state(1))
    scene = Scene(movie={"size": (160, 90), "fps": 10})
    take.journal.write_bytes(opening_text(take, scene, kind) + appended_text([], 1.0))
    return take


def last_news(capfd):
    return json.loads(capfd.readouterr().out.splitlines()[-1])


@pytest.mark.parametrize("flags", ["a.mp4", "a.gif", "a.png", "a.mp4 --max-size 20kB"])
def test_a_file_that_is_held_for_a_moment_troubles_no_render(flags, refuse):
    Path(name := flags.split()[0]).write_text("the earlier one")
    refuse(twice_for_each_file())
    assert cli(f"{CLIP} --force --out {flags}") == 0
    assert os.listdir() == [name]
    assert os.path.getsize(name) > 1000


@pytest.mark.parametrize("flags", ["a.mp4", "a.gif", "a.mp4 --max-size 20kB"])
@pytest.mark.parametrize("held", ["the name", "every file"])
def test_a_movie_that_cannot_be_renamed_stays_where_the_message_says(flags, held, refuse, capsys):
    name = flags.split()[0]
    refuse(lambda source, target: source != target and (held != "the name" or target.name == name))
    assert cli(f"{CLIP} --out {flags}") == 2
    kept = capsys.readouterr().err.rpartition("the finished file is ")[2].strip()
    assert len(decode(kept)[0]) == 12
    assert os.listdir() == [kept]


def test_a_movie_is_saved_though_its_unfinished_copy_cannot_be_removed(refuse):
    refuse(lambda source, _: "unfinished" in source.name)
    assert cli(f"{CLIP} --out a.mp4") == 0
    assert len(decode("a.mp4")[0]) == 12


def test_stopping_a_later_try_keeps_the_movie_that_fitted(monkeypatch, capsys):
    def stopped(most, grade_at, make):
        make(grade_at(0))
        raise KeyboardInterrupt

    monkeypatch.setattr(render, "fit", stopped)
    assert cli(f"{CLIP} --max-size 1MB --out a.mp4") == 130
    assert "a whole movie that fits is in a.try.mp4" in capsys.readouterr().err
    assert len(decode("a.try.mp4")[0]) == 12


def test_a_state_that_cannot_replace_another_is_kept_beside_it(refuse):
    (sim := Simulation(Params(n=5))).save("a.npz")
    sim.step(3)
    refuse(lambda _, target: target.name == "a.npz")
    with pytest.raises(OSError, match=r"the finished file is a\.new\.npz"):
        sim.save("a.npz")
    assert [Simulation.load(name).steps for name in sorted(os.listdir())] == [3, 0]


def test_a_file_that_is_held_for_a_moment_troubles_no_recording(refuse, capfd):
    take = recording()
    refuse(twice_for_each_file())
    movie_process.finish(take)
    assert len(decode(last_news(capfd)["saved"])[0]) == 10
    assert not take.journal.exists()


@pytest.mark.parametrize(("kind", "final"), [("mp4", "flock.mp4"), ("frames", "flock")])
@pytest.mark.parametrize("choice", [movie_process.finish, journal.keep_scene_only])
def test_a_recordings_movie_outlasts_a_failed_rename(
    kind, final, choice, refuse, capfd, monkeypatch
):
    take = recording(kind)
    refuse(lambda _, target: target.name == final)
    movie_process.finish(take)
    take.clear_work_folder()  # as the window does after any failure
    assert Path(last_news(capfd)["error"].rpartition("the finished file is ")[2]).exists()
    refuse(lambda *_: False)
    monkeypatch.setattr(movie_process, "make_movie", None)
    choice(take)
    assert sorted(os.listdir("recordings")) == sorted([final, "flock.npz", "flock.toml"])
    movie = Path("recordings", final)
    assert len(os.listdir(movie) if kind == "frames" else decode(movie)[0]) == 10


def test_a_recordings_movie_outlasts_a_scene_that_cannot_be_written(capfd, monkeypatch):
    take = recording()
    monkeypatch.setattr(JournalReader, "write_scene", mock.Mock(side_effect=OSError("no room")))
    movie_process.finish(take)
    assert last_news(capfd) == {"error": "no room"}
    assert len(decode(take.work_folder / "movie.mp4")[0]) == 10


def test_every_rename_is_tried_again():
    sources = [*ROOT.glob("flock/**/*.py"), *ROOT.glob("ui/**/*.py")]
    bare = ("os.replace(", "os.rename(", "shutil.move(")
    found = {path.name for path in sources if any(call in path.read_text("utf-8") for call in bare)}
    assert found == {"files.py"}


def test_windows_is_told_to_hide_the_work_folder(monkeypatch):
    if os.name == "nt":
        assert Recording.new_in(Path()).work_folder.stat().st_file_attributes & 2
        return
    monkeypatch.setattr(ctypes, "windll", windll := mock.Mock(), raising=False)
    with mock.patch.object(sys, "platform", "win32"):
        take = Recording.new_in(Path())
    windll.kernel32.SetFileAttributesW.assert_called_once_with(str(take.work_folder), 2)
