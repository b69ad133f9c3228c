"""Seeded random input at the real app. For a long run: RANDOM_USE=SEEDS,ACTS pytest -m ''"""

import contextlib
import math
import os
import random
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pygame
import pytest
from helpers import ROOT, Driver, decode, slow

from flock import FieldParams, Tracks
from flock.birds.making_room import surfaces_at
from flock.birds.own_rule import pairs
from flock.core.model import changed
from flock.core.rules.code import from_file
from flock.errors import Halted
from ui.playback.player import Player
from ui.recording import movie_process
from ui.recording.movie_queue import MovieQueue
from ui.recording.recorder import Recorder
from ui.scene import presets
from ui.scene.edits import AtKeyframe
from ui.scene.keyframe_checks import is_as_recorded
from ui.scene.own_rules import with_rule_view, with_rules
from ui.scene.scene_file import open_scene
from ui.window.commands import rule_watch, session
from ui.window.commands.preferences import SIZES
from ui.window.controls.fields import Entry, Menu, Slider
from ui.window.flock_thread import controller
from ui.window.flock_thread.messages import SaveSlideMovies, SaveStretch
from ui.window.overlays.prompt import Prompt
from ui.work import last_work
from ui.work.clips import clip_of

SEEDS, ACTS = map(int, os.environ.get("RANDOM_USE", "2,350").split(","))
KEYS = [
    *"mpaooebrrcshwgvlnntx0./,",
    "left",
    "left",
    "right",
    "space",
    "backspace",
    "up",
    "down",
    "escape",
    "return",
    "tab",
    "f11",
    "f5",
    "page down",
    "page up",
    "delete",
]
TYPED = [
    "",
    "0",
    "-1",
    "1",
    "2",
    "1e12",
    "1e-9",
    "1e309",
    "nan",
    "0,3",
    "5,000",
    "3x2",
    "1e-9x1e12",
    "3x1e-9x1e12",
]
TYPED += ["abc", "<b>&%{x}", "９", "1e6", "360", "-1e6", "max", "\x00", "😀", "9" * 400]
RULE = Path("my_rule.py")
VERSIONS = [
    (ROOT / "flock" / "gallery" / f"{n}.py").read_text() for n in ("chase", "informed", "nematic")
] * 2
VERSIONS += [
    "def rule(b, on=True, k=-3): return b.wish + on * k * b.rng.normal(size=b.wish.shape)",
    "def rule(birds, share=1.0): return birds.wish / (birds.step % 9) / share",
    "def rule(birds:",
]


@pytest.fixture
def small_scale(monkeypatch):
    """The same code paths with fewer birds and pixels, so that thousands of events stay quick."""
    real = session.Session._set_parameters

    def fewer_birds(self, name, changes):
        if self.model.name == "field":
            params = changed(self.params, changes)
            if params.cells > 6000 or self.model.step_seconds(params) > 0.02:
                return
        limits = {"n": 6000, "k": 60}
        lowered = {key: min(changes[key], limits[key]) for key in limits.keys() & changes.keys()}
        real(self, name, changes | lowered)

    def smaller(name):
        scene = open_preset(name)
        usual = scene.initial.params
        less = {"box": (64, 36)} if isinstance(usual, FieldParams) else {"n": min(usual.n, 6000)}
        params = changed(usual, less)
        return replace(scene, initial=replace(scene.initial, params=params))

    open_preset = presets.preset
    monkeypatch.setattr(session.Session, "_set_parameters", fewer_birds)
    monkeypatch.setattr(presets, "preset", smaller)
    for name, (width, height) in SIZES.items():
        monkeypatch.setitem(SIZES, name, (width // 8, height // 8))


def act(ui, chance):
    app = ui.app
    width, height = app.window.size
    anywhere = chance.randint(-20, width + 20), chance.randint(-20, height + 20)
    controls = list(app.widgets.panel.controls.items())
    name, control = chance.choice(controls)
    roll = chance.random()
    if RULE.exists() and chance.random() < 0.06:
        RULE.write_text(chance.choice(VERSIONS))
        ui.frames(2)
    elif app.picker and roll < 0.6:
        ui.click(chance.choice(list(app.picker.tiles.values())).center)
    elif isinstance(app.dialogs.current, Prompt) and roll < 0.8:
        ui.answer(*chance.sample(TYPED[:-1], chance.randint(0, 1)))
    elif ui.session.slides and chance.random() < 0.08:
        rects = [app.strip.rect_of(chance.randrange(len(ui.session.slides))) for _ in range(2)]
        points = [(chance.randint(r.left, r.right), chance.randint(r.top, r.bottom)) for r in rects]
        ui.drag(*points[: chance.randint(1, 2)])
    elif roll < 0.16:
        ui.key(chance.choice(KEYS))
    elif roll < 0.18:
        ui.key(chance.choice("osavzzz"), pygame.KMOD_CTRL)
    elif roll < 0.24:
        graph = app.layout.graph
        xs = [chance.randint(-9, chance.choice([90, graph.right])) for _ in range(3)]
        ui.drag(*((x, graph.centery) for x in xs), button=chance.choice([1, 3]))
    elif roll < 0.32:
        elsewhere = chance.randint(-99, width + 99), chance.randint(-99, height + 99)
        ui.drag(anywhere, elsewhere, button=chance.choice([1, 1, 1, 2, 3]))
    elif roll < 0.37:
        kind = chance.choice([pygame.MOUSEBUTTONDOWN, pygame.MOUSEBUTTONUP])
        ui.post(kind, pos=anywhere, button=chance.randint(1, 7))
    elif roll < 0.44:
        ui.move(anywhere)
        ui.post(pygame.MOUSEWHEEL, x=0, y=chance.choice([-50, -1, 1, 50]))
    elif roll < 0.47:
        app.window.minimum_size = (1, 1)
        app.window.size = chance.choice([(1, 1), (90, 700), (640, 400), (1024, 640), (1025, 641)])
    elif roll < 0.48 and ui.session.saved and ui.session.saved.recording:
        ui.post(pygame.DROPFILE, file=str(ui.session.saved.recording))
    elif roll < 0.50:
        files = [*Path().glob("*/*.*"), *Path().glob("stored/*/*"), Path("missing")]
        ui.post(
            pygame.DROPFILE,
            file=str(chance.choice(sorted(f for f in files if "flock-" not in f.name))),
        )
    elif roll < 0.64:
        ui.press(chance.choice(list(app.widgets.buttons)))
    elif isinstance(control, Slider):
        ui.drag(control.rect.center, (chance.choice([-999, 9999, anywhere[0]]), 0))
    elif isinstance(control, Entry) and name != "folder entry":
        ui.type(name.split()[0], chance.choice(TYPED), enter=chance.random() < 0.9)
    elif isinstance(control, Menu):
        ui.click(control.rect.center)
        ui.click(
            (
                control.rect.centerx,
                control.rect.bottom + chance.randrange(24 * len(control.options)),
            )
        )
    else:
        ui.click(control.rect.center)
    if app.presenting and chance.random() < 0.2:
        ui.key("h")


def make_in_this_process(_, take):
    movie_process.finish(take)
    return {"saved": take.name, "scene": take.scene, "notes": ""}


def places(source):
    """Of the birds, or of the field's tracers, which hang on all that it has done."""
    if isinstance(source, Tracks):  # An animal may be missing, and the model beside it is not.
        birds = source.snapshot().birds
        return np.nan_to_num([*source.positions, *(birds.positions if birds else [])], nan=-1)
    return source.snapshot().tracers if isinstance(source.params, FieldParams) else source.positions


def passes_through(scene, positions, view):
    """Whether a recording has come to that flock and view when its movie ends, to a frame."""
    player, frame = Player(scene), 1 / scene.movie["fps"]
    last = max([cue.step for cue in scene.timeline], default=0)
    seconds = scene.movie.get("skip", 0) + scene.movie["seconds"]
    player.advance(max(0, seconds - frame))
    with contextlib.suppress(Halted):  # a recording may end where the flock could not go on
        (latest := Player(scene)).advance(seconds + frame)
    player.run_to(last)
    while player.clock < latest.clock and not np.array_equal(places(player.source), positions):
        player.run_to(player.clock + 1)
    on_time = last <= latest.clock
    # A slow orbit goes on between the last edit and the end, at a pace that the last edit may set.
    turned = abs(math.remainder(player.view.azimuth - view.azimuth, 360))
    same_view = replace(player.view, azimuth=view.azimuth) == view
    same_view &= turned <= 1e-6 + 4 / view.steps_per_second
    return on_time and np.array_equal(places(player.source), positions) and same_view


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, *map(slow, range(1, SEEDS))])
@pytest.mark.parametrize("runner", ["quick", "slow"])
@pytest.mark.parametrize("opening", ["classroom", "torus", "field-vortices", "own rule"])
def test_random_use(seed, runner, opening, small_scale, monkeypatch):
    scene, chance = presets.preset(opening.replace("own rule", "classroom")), random.Random(seed)
    if opening == "own rule":
        RULE.write_text(VERSIONS[0])
        scene = with_rule_view(with_rules(scene, [from_file(RULE)]))
        monkeypatch.setattr(rule_watch, "_POLL_SECONDS", 0)
        monkeypatch.setattr(pairs, "MAX_PAIRS", 200_000)
    for folder in ROOT.glob("tests/format[1456]"):  # Ctrl+S would change the samples themselves.
        shutil.copytree(folder, Path("stored", folder.name))
    ui = Driver(scene, (1024, 800 if RULE.exists() else 640), movie_size="720p")
    frames = ui.frames
    monkeypatch.setattr(
        ui,
        "frames",
        lambda count=1, seconds=1 / 30: frames(
            count, min(seconds, 8 / ui.session.view.steps_per_second)
        ),
    )
    monkeypatch.setattr(
        controller, "clip_of", lambda scene: clip_of(replace(scene, movie={"seconds": 0.01}))
    )
    ends, usual = {}, Recorder.end

    def note_the_end(recorder):
        is_stretch = isinstance(
            next(iter(ui.runner._in_progress), None), SaveStretch | SaveSlideMovies
        )
        ends[recorder.recording.name] = None if is_stretch else (places(ui.sim), ui.player.view)
        usual(recorder)

    monkeypatch.setattr(Recorder, "end", note_the_end)
    # A new process for each of many short movies would take most of the time.
    monkeypatch.setattr(MovieQueue, "_run", make_in_this_process)
    ui.key("r")
    has_added_slide = False
    for _ in range(ACTS if runner == "quick" else ACTS // 5):
        if runner == "quick":
            act(ui, chance)
        else:
            with ui.slow_step():
                for _ in range(chance.randint(1, 8)):
                    act(ui, chance)
        ui.frames()
        has_added_slide |= bool(ui.session.slides)
        assert ui.session.params == ui.sim.params
        assert ui.session.rule == ui.sim.snapshot().rule
        # A recording has the titles of all that it shows, and a new slide leaves its own on show.
        if not (ui.session.scene.keyframes or has_added_slide):
            assert ui.player.title in (ui.session.scene.title, "Later")  # a timeline sets that
        if isinstance(ui.sim, Tracks):  # A stored sample of those is among the files to open.
            continue
        positions, p = places(ui.sim), ui.sim.params
        assert np.isfinite(positions).all()
        assert np.isfinite(
            ui.sim.momentum if isinstance(p, FieldParams) else ui.sim.directions
        ).all()
        assert np.isfinite(ui.sim.predators).all()
        if obstacles := ui.sim.snapshot().obstacles:
            assert surfaces_at(positions, obstacles, p)[:, 0].min() >= 0
        assert p.space.is_open or ((positions >= 0) & (positions <= p.size)).all()
    ui.close()
    for folder in last_work.copies_by_label().values():
        for page in last_work.read_work(folder).talk.slides:
            assert page.scene.initial.saved
    for name, end in ends.items():
        copies = [from_file(path) for path in name.parent.glob(f"{name.name}.*py")]
        replay = with_rules(open_scene(name.with_suffix(".toml")), copies)
        assert is_as_recorded(replay), name
        # Keyframes would hide an edit that the journal had missed.
        timeline = tuple(each for each in replay.timeline if not isinstance(each.edit, AtKeyframe))
        assert end is None or passes_through(replace(replay, timeline=timeline), *end), name
    assert not list(Path().glob("**/*.unfinished*"))
    movies = [path for path in Path().glob("*/*") if path.suffix in (".mp4", ".webm", ".gif")]
    assert movies
    assert all(len(decode(movie)[0]) for movie in movies)
