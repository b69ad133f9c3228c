"""`vicsek-lab render`, against the real ffmpeg."""

import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import imageio.v3
import imageio_ffmpeg
import numpy as np
import psutil
import pytest
from helpers import cli, decode, slow, started, wait_until

from flock import Simulation
from flock.errors import InputWarning
from ui import from_python
from ui.drawing.canvas import Canvas
from ui.drawing.raster.video_planes import video_planes
from ui.scene import presets
from ui.video import ffmpeg, formats, render
from ui.video.writer import as_rgb

SMALL = "render --n 100 --seconds 1.2 --fps 10 --size 322x182"
posix = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


@pytest.mark.parametrize("name", ["a.mp4", "a.webm", "a.gif", "-é a%d:'$x'.MP4"])
def test_a_movie_has_exactly_the_size_and_frames_asked_for(name):
    name = name if os.name == "posix" else name.replace(":", "")
    assert cli(SMALL, "--out", name) == 0
    frames, meta = decode(name)
    assert frames.shape == (12, 182, 322, 3)
    assert meta["duration"] == pytest.approx(1.2, abs=0.011)
    assert os.listdir() == [name]


def test_an_mp4_is_what_presentation_programs_play():
    cli(SMALL, "--out", "a.mp4")
    said = subprocess.run(
        [imageio_ffmpeg.get_ffmpeg_exe(), "-i", "a.mp4"], capture_output=True, text=True
    )
    assert "h264 (High)" in said.stderr
    assert "yuv420p(tv, " in said.stderr
    listing = [
        imageio_ffmpeg.get_ffmpeg_exe(),
        "-ignore_editlist",
        "1",
        "-i",
        "a.mp4",
        "-c",
        "copy",
    ]
    packets = subprocess.run(
        [*listing, "-copyts", "-f", "framecrc", "-"], capture_output=True
    ).stdout
    # The first frame is due at once, even in a player that reads no edit list: it is the poster.
    assert re.search(rb"^0, +(\S+), +(\S+),", packets, re.MULTILINE).groups() == (b"0", b"0")
    data = Path("a.mp4").read_bytes()
    assert data.index(b"moov") < data.index(b"mdat")
    assert b"moof" not in data


@pytest.mark.parametrize("ending", ["mp4", "webm", "gif"])
def test_colours_come_back_true(ending, monkeypatch):
    def green(frames, size, labels):
        (canvas := Canvas(size)).fill((40, 200, 60))
        return canvas

    monkeypatch.setattr(render, "picture", green)
    assert cli(SMALL, "--out", f"a.{ending}") == 0
    assert decode(f"a.{ending}")[0].mean(axis=(0, 1, 2)) == pytest.approx([40, 200, 60], abs=3)


@pytest.mark.parametrize("size", [(2, 2), (70, 6), (6, 34)])
def test_video_planes_follow_bt_709(size):
    pixels = np.random.default_rng(0).integers(0, 2**32, size[::-1], np.uint32)
    pixels[:2, :2] = 0xFF0000FF
    red, green, blue = np.moveaxis(as_rgb(pixels) / 255, 2, 0)
    y = 0.2126 * red + 0.7152 * green + 0.0722 * blue
    colours = np.array([(blue - y) / 1.8556, (red - y) / 1.5748])
    squares = colours.reshape(2, size[1] // 2, 2, -1, 2).mean(axis=(2, 4))
    expected = np.concatenate([16 + 219 * y.ravel(), 128 + 224 * squares.ravel()])
    assert video_planes(pixels) == pytest.approx(expected, abs=0.51)


@pytest.mark.parametrize("name", ["a.mp4", "a.webm"])
def test_a_movie_says_that_it_is_srgb(name):
    assert cli(SMALL, "--out", name) == 0
    said = subprocess.run([imageio_ffmpeg.get_ffmpeg_exe(), "-i", name], capture_output=True)
    assert b"yuv420p(tv, bt709/bt709/iec61966-2-1" in said.stderr


@pytest.mark.parametrize(
    ("size", "fps", "level"),
    [
        ("1920x1080", 120, 51),
        ("1920x1080", 121, 52),
        slow("3840x2160", 30, 51),
        slow("3840x2160", 60, 52),
    ],
)
def test_render_warns_just_when_the_file_is_past_level_5_1(size, fps, level, capsys):
    assert cli(f"render --n 5 --size {size} --fps {fps} --seconds {1 / fps} --out a.mp4") == 0
    data = Path("a.mp4").read_bytes()
    assert data[data.index(b"avcC") + 7] == level
    assert ("Windows and PowerPoint may not play" in capsys.readouterr().err) == (level > 51)


def test_python_warns_of_an_mp4_whose_size_windows_does_not_take():
    with pytest.warns(InputWarning, match="from 48x48 to 4096x2304"):
        from_python.movie(Simulation(), "a.mp4", 0.1, size=(4098, 64))
    sizes = (4096, 2304), (48, 48), (4096, 2306), (640, 46)
    assert [bool(formats.windows_limit_warning("mp4", size, 25)) for size in sizes] == [0, 0, 1, 1]
    assert not formats.windows_limit_warning("webm", (8192, 8192), 60)


def test_a_companion_follows_a_rule_only_if_its_own_file_names_one(monkeypatch, capsys):
    shown = []
    monkeypatch.setattr(render, "render", lambda scenes, *_: shown.extend(scenes) or (1, 1))
    Path("mine.py").write_text("def rule(birds, pull=1.0):\n    return birds.wish")
    Path("plain.toml").write_text("[params]\nn = 5")
    Path("named.toml").write_text("rule = 'mine.py'\n[params]\nn = 5")
    line = "render --n 5 --beside classroom --beside plain.toml --beside named.toml --out a.png"
    assert cli(line, "--rule", "mine.py") == 0
    assert [bool(scene.initial.rule) for scene in shown] == [True, False, False, True]
    assert shown[1].view == presets.preset("classroom").view
    assert cli(line) == 2
    assert "add --rule mine.py" in capsys.readouterr().err


def test_a_gif_loops():
    cli(SMALL, "--out", "a.gif")
    assert imageio.v3.immeta("a.gif")["loop"] == 0


def test_numbered_frames_and_one_picture_of_the_last_moment():
    assert cli(SMALL, "--size", "321x181", "--out", "frames/f_%03d.png") == 0
    assert sorted(os.listdir("frames")) == [f"f_{index:03}.png" for index in range(12)]
    assert cli(SMALL, "--size", "321x181", "--seconds", 1.1, "--out", "one.png") == 0
    assert imageio.v3.imread("one.png").shape == (181, 321, 3)
    assert np.array_equal(imageio.v3.imread("one.png"), imageio.v3.imread("frames/f_011.png"))


def test_a_shorter_sequence_leaves_no_old_frames_and_a_percent_sign_stays_text():
    assert (
        cli(SMALL, "--out", "f_##.png")
        == cli(SMALL, "--seconds=0.2", "--force", "--out", "f_##.png")
        == 0
    )
    assert cli(SMALL, "--out", "100%done.png") == 0
    assert sorted(os.listdir()) == ["100%done.png", "f_00.png", "f_01.png"]


def test_a_view_flag_holds_throughout_the_timeline():
    Path("s.toml").write_text("[[timeline]]\nstep = 2\nview.theme = 'dark'")
    assert cli(f"{SMALL} --theme light --dashboard s.toml --out a.png") == 0
    assert np.median(imageio.v3.imread("a.png")) == 255


def test_compared_flocks_in_the_light_theme():
    line = "render --compare noise=0.05,2 --theme light --seconds 5 --wheel off --size 800x400"
    assert cli(f"{line} --start aligned --out c.png") == 0
    pixels = imageio.v3.imread("c.png").astype(int)
    assert np.median(pixels) == 255
    # Birds of one heading share a hue; the hues of a disordered flock average to grey.
    tint = [np.ptp(half[np.ptp(half, axis=2) > 80].mean(axis=0)) for half in np.split(pixels, 2, 1)]
    assert tint[0] > 2 * tint[1]


def test_render_replaces_a_file_only_when_forced(capsys):
    Path("a.mp4").write_text("mine")
    assert cli(SMALL, "--out", "a.mp4") == 2
    assert "--force" in capsys.readouterr().err
    assert Path("a.mp4").read_text() == "mine"
    assert cli(SMALL, "--out", "a.mp4", "--force") == 0
    assert len(decode("a.mp4")[0]) == 12


@pytest.mark.slow
@posix
@pytest.mark.parametrize("ending", ["mp4", "webm", "gif"])
@pytest.mark.parametrize("blow", ["ctrl-c", "kill app", "kill ffmpeg"])
def test_what_was_rendered_still_plays(blow, ending):
    Path(f"a.{ending}").write_text("the earlier movie")
    seconds = 200 if ending == "gif" else 9000  # a GIF is played twice, first for its colours
    with started(
        f"{SMALL} --seconds {seconds} --force --out a.{ending}", start_new_session=True
    ) as process:
        wait_until(lambda: any(p.stat().st_size > 300_000 for p in Path().glob("a.unfinished.*")))
        (encoder,) = psutil.Process(process.pid).children()
        if blow == "ctrl-c":
            os.killpg(process.pid, signal.SIGINT)
        else:
            (process if blow == "kill app" else encoder).kill()
        said = process.communicate(timeout=60)[1]
    (kept,) = Path().glob("a.unfinished.*")
    assert len(decode(kept)[0]) >= 10
    assert Path(f"a.{ending}").read_text() == "the earlier movie"
    if blow != "kill app":
        assert kept.name in said
        assert "Traceback" not in said
        assert process.returncode == (130 if blow == "ctrl-c" else 2)


def test_a_full_disk_is_named_before_starting(monkeypatch, capsys):
    usage = shutil.disk_usage(".")._replace(free=1000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    assert cli(SMALL, "--out", "a.mp4") == 2
    assert "is full" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform != "linux", reason="needs a device that is always full")
def test_a_disk_that_fills_up_is_named(monkeypatch, capsys):
    usual = ffmpeg.encoding
    monkeypatch.setattr(ffmpeg, "encoding", lambda *given: usual(*given[:-1], Path("/dev/full")))
    assert cli(SMALL, "--out", "a.mp4") == 2
    assert "the disk is full" in capsys.readouterr().err
    assert os.listdir() == []
