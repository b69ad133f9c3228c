"""A recording's keyframes: they carry it to other machines, and never undo a user's change."""

import errno
import platform
import shutil
from dataclasses import replace
from pathlib import Path

import imageio.v3
import numpy as np
import pytest
from helpers import ROOT, cli, decode, made, python, recorded, rows, slow

from flock import Field, FieldParams, Params
from flock.core.edits import SetParams
from flock.core.initial_conditions import InitialConditions
from flock.core.rules.code import from_file
from flock.errors import InputError
from ui.playback.player import Player
from ui.recording.journal import JournalReader
from ui.recording.movie_queue import MovieQueue
from ui.recording.recording import Recording
from ui.scene import presets
from ui.scene.edits import AtKeyframe
from ui.scene.keyframe_checks import is_as_recorded, with_valid_keyframes
from ui.scene.keyframe_file import KeyframeWriter
from ui.scene.own_rules import with_rules
from ui.scene.scene_file import Scene, open_scene
from ui.scene.view import View
from ui.window.flock_thread.messages import Drop

pytestmark = pytest.mark.usefixtures("movies_in_this_process")
CHASE = ROOT / "flock" / "gallery" / "chase.py"
FLOCKS = {
    "2D": Params(n=300, box=(20, 12), noise=0.6, separation_strength=1),
    "3D": Params(n=300, box=7, dimensions=3, noise=0.6, separation_strength=1),
    "field": FieldParams(box=(32, 24)),
    "own rule": Params(n=300, box=10, separation_strength=1),
}


def record(start, kind="2D", seconds=4, view=None, **chosen):
    """Record 30 steps a second, with a predator from step 45. Return the window and the scene."""
    scene = Scene(InitialConditions(FLOCKS[kind]), View(**view or {}))
    codes = [from_file(CHASE)] * (kind == "own rule")
    ui = start(with_rules(scene, codes), **{"movie_fps": "10"} | chosen)
    ui.session.toggle_recording((0, 0))
    ui.play(1.5, 0.25)
    ui.session.send(Drop("predator", -1, (3.0, 4.0)))
    ui.play(seconds - 1.5, 0.25)
    ui.session.toggle_recording((0, 0))
    ui.frames(1, 0)
    made(ui)
    return ui, with_rules(open_scene(recorded(".toml")), codes)


def values(source):
    return source.momentum if isinstance(source, Field) else source.directions


def without_keyframes(scene):
    kept = (timed for timed in scene.timeline if not isinstance(timed.edit, AtKeyframe))
    return replace(scene, timeline=tuple(kept))


def flown(scene, steps):
    (player := Player(scene)).run_to(steps)
    return values(player.source)


@pytest.mark.parametrize("kind", ["2D", *map(slow, ["3D", "field", "own rule"])])
def test_a_replay_that_goes_astray_is_put_right_and_an_exact_one_stays_exact(kind, start):
    ui, scene = record(start, kind)
    assert np.array_equal(flown(scene, 120), values(ui.sim))
    assert np.array_equal(flown(without_keyframes(scene), 120), values(ui.sim))
    errors = []
    for each in (scene, without_keyframes(scene)):
        (player := Player(each)).run_to(50)
        name = "momentum" if kind == "field" else "directions"
        setattr(player.source, name, np.roll(values(player.source), 1, axis=0))
        player.run_to(120)
        errors.append(np.abs(values(player.source) - values(ui.sim)).max())
    assert errors[0] == 0 < errors[1]


ELSEWHERE = """
import sys, numpy as np, test_keyframes as here
scene = here.open_scene(here.recorded(".toml"))
np.save("far.npy", [here.flown(each, 599) for each in (scene, here.without_keyframes(scene))])
"""


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="it names an x86 CPU")
def test_schools_is_the_same_flock_on_another_processor_within_10_mb_a_minute(start):
    ui = start(presets.preset("schools"), movie_fps="10")
    ui.key("r")
    ui.click(ui.app.flock_area.center)
    ui.play(20)
    ui.key("r")
    made(ui)
    scene = open_scene(recorded(".toml"))
    assert recorded(".keyframes").stat().st_size < 10e6 * scene.movie["seconds"] / 60
    processor = {"NUMBA_CPU_NAME": "nehalem", "NUMBA_CPU_FEATURES": "+sse4.2"}
    done = python(ELSEWHERE, Path(__file__).parent, NUMBA_CACHE_DIR="cache", **processor)
    assert done.returncode == 0, done.stderr
    turned = np.linalg.norm(np.load("far.npy") - flown(scene, 599), axis=-1) > 0.1
    assert turned[0].mean() < 0.01 and turned[1].mean() > 0.5


@pytest.mark.parametrize(
    "flag", ["--noise 0.1", *map(slow, ["--seed 9", "--attractor 2,2", "--n 200", "--rule r.py"])]
)
def test_a_flag_that_changes_the_flight_switches_the_keyframes_off(flag, start, capsys):
    record(start, seconds=2.5)
    shutil.copy(CHASE, "r.py")
    lines = recorded(".toml").read_text().split("\n\n")
    Path("recordings/plain.toml").write_text("\n\n".join(x for x in lines if "keyframe =" not in x))
    assert cli(f"run --steps 70 --out a {flag}", min(Path("recordings").glob("*.toml"))) == 0
    assert "no longer the one that was recorded" in capsys.readouterr().err
    assert cli(f"run --steps 70 --out b {flag} recordings/plain.toml") == 0
    assert rows("a/series.csv") == rows("b/series.csv")


def test_an_edited_timeline_keeps_the_keyframes_before_the_edit_and_a_caption_keeps_all(start):
    record(start)
    text = recorded(".toml").read_text()
    Path("recordings/a.toml").write_text(text.replace("x = 3.0", "x = 9.0"))
    kept, warning = with_valid_keyframes(edited := open_scene(Path("recordings/a.toml")))
    assert [t.step for t in kept.timeline if isinstance(t.edit, AtKeyframe)] == [0, 30]
    assert "from step 60 on" in warning
    with pytest.warns(UserWarning, match="from step 60 on"):
        assert np.array_equal(flown(edited, 120), flown(without_keyframes(edited), 120))
    caption = '\n[[timeline]]\nstep = 20\nover = 50\ncaption = "Look"\nview = { zoom = 2 }\n'
    Path("recordings/b.toml").write_text(text + caption)
    assert is_as_recorded(open_scene(Path("recordings/b.toml")))
    for second in (1.5, 3.5):
        for name, flag in (("a", "from"), ("b", "skip")):
            line = f"render --{flag} {second} --seconds 0 --force --out {name}.png"
            assert cli(line, "recordings/b.toml") == 0
        assert Path("a.png").read_bytes() == Path("b.png").read_bytes()


@pytest.mark.parametrize("kind", ["2D", *map(slow, ["3D", "field", "own rule"])])
def test_from_and_to_give_those_frames_without_flying_to_them(kind, start, monkeypatch):
    view = {"trails": True, "dashboard": True, "orbit": True, "picked": 5}
    record(start, kind, 6, view, movie_format="frames")
    whole, taken, usual = sorted(Path("recordings").glob("*/*.png")), [], Player.take_steps
    monkeypatch.setattr(Player, "take_steps", lambda p, n: taken.append(n) or usual(p, n))
    rule = ["--rule", CHASE] * (kind == "own rule")
    assert cli("render --from 4.1 --to 5.2 --out cut/%02d.png", recorded(".toml"), *rule) == 0
    assert sum(taken) == 153 - 90  # The last keyframe, at step 120, is too late for the trails.
    cut = sorted(Path("cut").glob("*.png"))
    assert len(cut) == 11
    for part, frame in zip(cut, whole[41:], strict=False):
        assert np.array_equal(imageio.v3.imread(part), imageio.v3.imread(frame))


def test_an_edit_that_is_tidied_on_reading_keeps_the_keyframes_valid(start):
    ui = start()
    ui.key("r")
    ui.session.send(SetParams({"box": (9, 9)}))
    ui.key("r")
    made(ui)
    assert is_as_recorded(open_scene(recorded(".toml")))


def test_from_and_to_suit_a_scene_without_keyframes_and_refuse_nonsense(capsys):
    line = "render --n 20 --size 64x64 --force"
    assert cli(f"{line} --from 1 --to 1,5 --out a.mp4") == 0
    assert cli(f"{line} --skip 1 --seconds 0.5 --out b.mp4") == 0
    assert Path("a.mp4").read_bytes() == Path("b.mp4").read_bytes()
    refusals = {
        "--from 3 --to 2": "--to must be after the start at 3 s",
        "--from 1 --skip 1": "give --from or --skip, not both",
        "--to 1 --seconds 1": "give --to or --seconds, not both",
        "--from -1": "--from must",
        "--to soon": "--to must",
    }
    for flags, words in refusals.items():
        assert cli(f"{line} {flags} --out c.mp4") == 2
        assert words in capsys.readouterr().err


def test_a_recording_plays_whatever_has_become_of_its_keyframes(start, capsys):
    ui, _ = record(start)
    path = recorded(".keyframes")
    whole, middle = path.read_bytes(), path.stat().st_size // 2
    mishaps = {
        whole[:middle]: "is cut short",
        whole[:middle] + bytes(64) + whole[middle + 64 :]: "damaged",
        whole[:60] + bytes(9) + whole[69:]: "keyframe 1 is damaged",
        whole.replace(b"format 5", b"format 6"): "newer than this release",
        b"": "not a file of keyframes",
        None: "No such file",
    }
    for content, words in mishaps.items():
        path.unlink() if content is None else path.write_bytes(content)
        with pytest.warns(UserWarning, match=words):
            assert np.array_equal(flown(open_scene(recorded(".toml")), 120), values(ui.sim))
        assert cli("render --from 2.2 --to 2.3 --force --out a.mp4", recorded(".toml")) == 0
    ui.session.open_file(recorded(".toml"))
    ui.frames(1, 0)
    assert "keyframes are not used" in ui.session.notice.text
    assert not ui.session.report.time_bar.has_end


def test_a_rewind_cannot_be_replayed_without_its_keyframe(start):
    ui = start()
    ui.key("r")
    ui.play(2)
    ui.key("left")
    ui.key("r")
    made(ui)
    recorded(".keyframes").unlink()
    with pytest.raises(InputError, match=r"\.keyframes: No such file"):
        open_scene(recorded(".toml"))


@pytest.mark.parametrize("when", ["nearly full", "in mid-record"])
def test_a_full_disk_costs_the_keyframes_and_not_the_recording(when, start, monkeypatch):
    def half_written(writer, record):
        with writer._file.path.open("ab") as file:
            file.write(record[:99])
        with monkeypatch.context() as patched:
            patched.setattr(writer._file, "path", FullDisk(writer._file.path))
            append(writer, record)

    class FullDisk(str):
        def open(self, *_):
            raise OSError(errno.ENOSPC, "No space left on device")

    append, usage = KeyframeWriter._append, shutil.disk_usage(".")
    if when == "nearly full":
        monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=10**8))
    else:
        monkeypatch.setattr(KeyframeWriter, "_append", half_written)
    ui, scene = record(start)
    assert len(decode(recorded(".mp4"))[0]) == 40
    assert recorded(".keyframes").read_bytes() == b"Vicsek Lab keyframes, format 5\n"
    assert np.array_equal(flown(scene, 120), values(ui.sim))


def test_keyframes_get_their_final_name_only_when_whole(start, monkeypatch):
    monkeypatch.setattr(MovieQueue, "add", lambda *_: None)
    ui = start()
    ui.key("r")
    ui.play(3)
    made(ui)
    (journal,) = Path("recordings").glob("*.unfinished.toml")
    recording = Recording.of(journal)
    assert not recording.keyframes.exists()
    with recording.growing_keyframes.open("ab") as file:
        file.write(b"\x09\0\0\0\0\0\0\0\xff\0\0\0\0\0\0\0cut by a kill")
    for _ in range(2):  # A kill may come between the new name and the scene file.
        scene = open_scene(JournalReader(recording).write_scene())
        assert (scene.keyframes.path, is_as_recorded(scene)) == (recording.keyframes, True)
