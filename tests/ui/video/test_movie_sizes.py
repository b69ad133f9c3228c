"""Quality, limits on size, and where a movie starts."""

import math
import os
import re
from pathlib import Path

import imageio.v3
import numpy as np
import pytest
from helpers import cli, decode
from hypothesis import given
from hypothesis import strategies as st

from flock.errors import InputError
from ui.playback.settling import settled
from ui.scene import presets
from ui.scene.movie_settings import QUALITIES, MovieSettings
from ui.scene.scene_file import open_scene
from ui.video import render
from ui.video.quality import encoder_settings
from ui.video.size_fitting import fit

CLIP = "render --n 600 --box 32x18 --seconds 2 --fps 10 --size 480x270"
KINDS = ["mp4", "webm", "gif"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_better_quality_is_larger_and_truer(kind):
    cli(CLIP, "--seconds=0.9", "--out", "true.png")
    sizes, errors = [], []
    for quality in QUALITIES:
        name = f"{quality}.{kind}"
        assert cli(CLIP, "--quality", quality, "--out", name) == 0
        sizes.append(os.path.getsize(name))
        errors.append(np.abs(decode(name)[0][9] - imageio.v3.imread("true.png").astype(int)).mean())
    assert sizes[0] < sizes[1] < sizes[2]
    assert errors[0] > errors[1] > errors[2]


@pytest.mark.slow
def test_the_opening_scene_takes_under_15_megabits_a_second():
    assert cli("render --out a.mp4") == 0
    assert os.path.getsize("a.mp4") * 8 / 10 < 15e6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "kilobytes", "lowered"),
    [("mp4", 200, False), ("mp4", 30, True), ("webm", 40, True), ("gif", 300, True)],
)
def test_a_movie_comes_out_under_its_limit_and_near_it(kind, kilobytes, lowered, capsys):
    assert cli(CLIP, f"--max-size={kilobytes}kB", "--out", f"a.{kind}") == 0
    assert 850 * kilobytes < os.path.getsize(f"a.{kind}") <= 1000 * kilobytes
    count, height, width, _ = decode(f"a.{kind}")[0].shape
    assert (count, width < 480) == (20, lowered)
    assert width / height == pytest.approx(16 / 9, rel=0.03)
    assert (f"lowered from 480x270 to {width}x{height}" in capsys.readouterr().out) == lowered
    assert os.listdir() == [f"a.{kind}"]


def test_a_gif_gives_up_colours_before_its_size():
    cli(CLIP, "--quality=small", "--out", "a.gif")
    assert cli(CLIP, f"--max-size={os.path.getsize('a.gif') // 990}kB", "--out", "b.gif") == 0
    assert decode("b.gif")[0].shape == (20, 270, 480, 3)


def test_flags_build_on_a_scenes_own_movie(capsys):
    Path("s.toml").write_text(
        "[movie]\nskip = 1\nseconds = 2\nfps = 10\nsize = 64\nquality = 'small'"
    )
    assert cli("render s.toml --skip 0.5 --max-size 9MB --out a.mp4") == 0
    line = "render --n 200 --skip 1.5 --seconds 1.5 --fps 10 --size 64 --quality best --out b.mp4"
    assert cli(line) == 0
    assert Path("a.mp4").read_bytes() == Path("b.mp4").read_bytes()
    assert cli("render s.toml --skip 2 --out c.mp4") == 2
    assert "only 2 s long" in capsys.readouterr().err


def test_a_roomy_limit_gives_the_best_quality_and_an_impossible_one_an_error(capsys):
    cli(CLIP, "--max-size=1GB", "--out", "a.mp4")
    cli(CLIP, "--quality=best", "--out", "b.mp4")
    assert Path("a.mp4").read_bytes() == Path("b.mp4").read_bytes()
    Path("c.gif").write_text("mine")
    assert cli(CLIP, "--max-size=10kB", "--force", "--out", "c.gif") == 2
    assert re.search(r"even at 160x90 .* about \d+ kB", capsys.readouterr().err)
    assert sorted(os.listdir()) == ["a.mp4", "b.mp4", "c.gif"]
    assert Path("c.gif").read_text() == "mine"


@given(st.sampled_from(KINDS), st.floats(0.4, 2), st.floats(1.01, 35))
def test_the_search_copes_with_a_movie_that_shrinks_at_another_rate(kind, slope, excess):
    best, made = encoder_settings(kind, (1920, 1080), "best"), []

    def make(grade):
        coarser = (
            0.18 * math.log2(256 / grade.level) if kind == "gif" else (grade.level - best.level) / 8
        )
        halvings = coarser + 1.5 * math.log2(1920 / grade.size[0])
        made.append(1e6 * excess**slope * 2 ** (-slope * halvings))
        return made[-1]

    fit(1_000_000, lambda halvings: encoder_settings(kind, (1920, 1080), "best", halvings), make)
    assert max(size for size in made if size <= 1e6) > 0.8e6
    assert len(made) <= 6


@pytest.mark.parametrize(
    ("written", "meant"),
    [("25MB", 25e6), (" 2,5 mb ", 2.5e6), ("500k", 5e5), ("1GiB", 2**30), ("1,000.5", None)]
    + [(bad, None) for bad in ("25", "MB", "-5MB", "0MB", "25 MBit", "1,500MB", "nanMB", "")],
)
def test_sizes_as_people_write_them(written, meant):
    if meant:
        assert MovieSettings(max_size=written).max_bytes == meant
    else:
        with pytest.raises(InputError, match="max_size"):
            MovieSettings(max_size=written)


def test_a_gif_needs_no_more_room_than_it_takes(monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    rooms = []

    def note(*_):
        rooms.append(sum(path.stat().st_size for path in tmp_path.rglob("*.*")))

    Path("s.toml").write_text("[params]\nn = 600")
    render.render([open_scene(Path("s.toml"))], [], MovieSettings(320, 25, 4), Path("a.gif"), note)
    assert 0 < max(rooms) < os.path.getsize("a.gif") + 10_000


def test_skipping_leaves_out_the_first_frames_and_changes_no_other():
    line = f"{CLIP} --boundary open --trails --dashboard"
    assert cli(line, "--out", "all/##.png") == 0
    assert cli(line, "--skip=1.5", "--seconds=0.5", "--out", "end/##.png") == 0
    ends = [path.read_bytes() for path in sorted(Path("end").iterdir())]
    assert ends == [path.read_bytes() for path in sorted(Path("all").iterdir())[15:]]


def test_a_settled_movie_opens_on_an_ordered_flock_and_keeps_its_timeline():
    Path("s.toml").write_text("[params]\nn = 400\n[[timeline]]\nstep = 1\ncaption = 'Now'")
    scene = open_scene(Path("s.toml"))
    (scattered,), (first,), (later,) = (
        next(render.play([scene], 30, 1)),
        *render.play([settled(scene)], 10, 2),
    )
    assert scattered.order < 0.2 < 0.8 < first.order
    assert (first.caption, later.caption) == ("", "Now")
    assert len(first.graph.values) == first.step + 1
    assert settled(presets.preset("bands")).initial.saved.step > 1000  # its order pauses at 150
    assert cli("render s.toml --seconds 0 --size 200 --out a.png") == 0
    assert cli("render s.toml --seconds 0 --size 200 --settle --out b.png") == 0
    assert Path("a.png").read_bytes() != Path("b.png").read_bytes()
