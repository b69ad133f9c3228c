"""Flocks in space, as they are drawn and as the mouse meets them."""

import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pygame
import pytest
from helpers import Driver, decode, recorded, rgb, wait_until

from flock import Params, Simulation
from flock.birds.clusters import cluster_labels
from flock.birds.params import birds_within
from flock.core.initial_conditions import InitialConditions, continuing_from
from flock.core.model import KernelGroup
from ui.birds.drawing_2d import drawn_positions
from ui.birds.drawing_3d import projected
from ui.birds.layers import BirdLayer
from ui.compiling import warm_up
from ui.compiling.kernels import Kernels
from ui.drawing.camera import camera_for
from ui.drawing.compose import picture
from ui.drawing.theme import DARK
from ui.playback.layers import NearEdgesLayer, SceneryLayer
from ui.playback.player import Player
from ui.scene import presets
from ui.scene.scene_file import Scene, open_scene, save_scene
from ui.scene.view import View

SIZE = (600, 600)
RECT = pygame.Rect(0, 0, *SIZE)


def still(positions, directions=(1, 0, 0), boundary="reflecting", **view):
    """A scene of birds that stay put in a cube of 10, seen along +y."""
    params = Params(len(positions), 10, 0, 0, 0, boundary=boundary, dimensions=3)
    directions = np.broadcast_to(directions, np.shape(positions))
    sim = Simulation(params, 0, positions, directions=directions)
    view = {"azimuth": 0, "elevation": 0, "wheel": False, "colour": "plain"} | view
    return Scene(continuing_from(sim.snapshot(copy=True)), View(**view))


def ink(scene):
    """How much the birds change each pixel."""
    frame = Player(scene).frame()
    bare = tuple(each for each in frame.layers if not isinstance(each, BirdLayer))
    with_birds, without = (rgb(picture([f], SIZE)) for f in (frame, replace(frame, layers=bare)))
    return np.abs(with_birds - without).sum(axis=2)


def extents(scene):
    return np.ptp(np.argwhere(ink(scene) > 100), axis=0)[::-1] + 1


@pytest.mark.parametrize(
    ("place", "view", "side"),
    [
        ((8, 5, 5), {}, (1, 0)),
        ((5, 5, 8), {}, (0, -1)),
        ((5, 8, 5), {"azimuth": 90}, (1, 0)),
        ((5, 8, 5), {"elevation": 60}, (0, -1)),
    ],
)
def test_a_bird_shows_where_the_camera_says(place, view, side):
    scene = still([place], **view)
    weights = ink(scene)
    drawn = (np.indices(SIZE)[::-1] * weights).sum(axis=(1, 2)) / weights.sum() + 0.5
    assert drawn == pytest.approx(camera_for(Player(scene).frame(), RECT).to_pixels(place), abs=2)
    assert tuple(np.sign(np.round((drawn - 300) / 20))) == side


def test_far_birds_are_smaller_and_hazier_and_those_head_on_are_shorter():
    near, far = (still([(5, y, 5)], bird_size=3) for y in (0, 10))
    depths = camera_for(Player(near).frame(), RECT).depth_of([(5, 0, 5), (5, 10, 5)])
    assert extents(near)[0] / extents(far)[0] == pytest.approx(depths[1] / depths[0], rel=0.1)
    assert ink(far).max() < 0.75 * ink(near).max()
    slanting = extents(still([(5, 0, 5)], (0.5, -0.866, 0), bird_size=3))
    assert slanting / extents(near) == pytest.approx((0.5, 1), abs=0.08)


@pytest.mark.parametrize("azimuth", [0, 180])
def test_the_nearer_bird_is_in_front(azimuth):
    places, ways = [(5, 4.9, 5), (5, 5.1, 5)], [(1, 0, 0), (-1, 0, 0)]
    view, nearer = {"colour": "heading", "azimuth": azimuth, "bird_size": 3}, azimuth // 180
    both, alone = (
        rgb(picture([Player(scene).frame()], SIZE))[300, 300]
        for scene in (still(places, ways, **view), still([places[nearer]], ways[nearer], **view))
    )
    assert np.array_equal(both, alone)


def test_specks_darken_the_sky_as_the_flock_thickens():
    random, shown = np.random.default_rng(0), []
    slabs = [
        random.random((n * 8000, 3)) * (2, 0.1, 8) + (x, 5, 1) for n, x in ((1, 1), (2, 4), (4, 7))
    ]
    scene = still(np.vstack(slabs), theme="light", bird_size=0.8)
    camera, pixels = (
        camera_for(Player(scene).frame(), RECT),
        rgb(picture([Player(scene).frame()], SIZE)),
    )
    for x in (2, 5, 8):
        column = int(camera.to_pixels((x, 5, 5))[0])
        shown.append(255 - pixels[240:360, column - 15 : column + 15, 0].mean())
    # Twice the birds let through the square of the light.
    darkest = 255 - pixels[240:360, 200:500, 0].min()
    through = 1 - np.array(shown) / darkest
    assert 0.3 < through[0] < 0.8
    assert through[1:] == pytest.approx(through[:2] ** 2, abs=0.03)


@pytest.mark.parametrize("size", [(600, 600), (1000, 300), (200, 700)])
def test_the_whole_box_shows_from_every_side(size):
    scene = Scene(InitialConditions(Params(1, (30, 10, 20), dimensions=3)))
    frame, corners = Player(scene).frame(), np.indices((2, 2, 2)).reshape(3, -1).T * (30, 10, 20)
    filled = []
    for azimuth, elevation in np.random.default_rng(0).uniform(-1, 1, (30, 2)) * (180, 89):
        turned = replace(frame, view=View(azimuth=azimuth, elevation=elevation))
        pixels = camera_for(turned, pygame.Rect(0, 0, *size)).to_pixels(corners)
        filled.append(np.abs(pixels / size * 2 - 1).max())
    assert 0.9 < max(filled) < 1


def test_there_are_edges_or_a_horizon():
    frame = Player(still([(5, 5, 5)], elevation=20, azimuth=30)).frame()
    edge = camera_for(frame, RECT).to_pixels([(10, 0, 3), (0, 10, 7)]).astype(int)
    for layer, (x, y) in zip((NearEdgesLayer(), SceneryLayer()), edge, strict=True):
        pixels = rgb(picture([replace(frame, layers=(SceneryLayer(), layer))], SIZE))
        assert pixels[y, x - 1 : x + 2].sum(axis=1).max() > sum(DARK.sky) + 80
    for theme in ("dark", "dusk"):
        frame = Player(still([(5, 5, 5)], boundary="open", theme=theme, elevation=-10)).frame()
        rows = rgb(picture([frame], SIZE))[:, :100].mean(axis=(1, 2))
        horizon = 300 + camera_for(frame, RECT).focal * np.tan(np.radians(10))
        assert np.abs(rows - np.median(rows)).argmax() == pytest.approx(horizon, abs=6)


@pytest.fixture
def window():
    opened = []
    yield lambda scene: opened.append(Driver(scene)) or opened[-1]
    opened[0].close()


def two_clumps():
    """One near and to the left, one far and to the right."""
    scatter = np.random.default_rng(0).normal(0, 0.2, (2, 100, 3))
    return still(np.vstack(scatter + np.array([[(3, 2, 5)], [(7, 8, 5)]])))


def pixel_of(ui, place):
    camera = camera_for(ui.session.frame, ui.app.pointer.rect)
    return tuple(camera.to_pixels(place - ui.session.frame.origin).round())


def test_a_click_drops_at_the_depth_of_the_birds_and_a_drag_keeps_it(window):
    ui = window(two_clumps())
    ui.click(pixel_of(ui, (3, 2, 5)))
    ui.key("a")
    ui.click(pixel_of(ui, (7, 8, 5)))
    assert ui.sim.predators[0] == pytest.approx((3, 2, 5), abs=0.25)
    assert ui.sim.attractors[0] == pytest.approx((7, 8, 5), abs=0.25)
    depth = ui.sim.attractors[0, 1]
    ui.drag(pixel_of(ui, ui.sim.attractors[0]), pixel_of(ui, (2, depth, 9)))
    assert ui.sim.attractors == pytest.approx(np.array([(2, depth, 9)]), abs=0.05)
    ui.click(pixel_of(ui, (2, depth, 9)), button=3)
    assert (len(ui.sim.attractors), ui.player.view.azimuth) == (0, 0)


def test_picking_finds_the_bird_under_the_pointer(window):
    ui = window(still([(5, 1, 5), (5.6, 9, 5), (2, 5, 2)]))
    ui.key("b")
    for bird, place in enumerate(ui.sim.positions):
        ui.click(pixel_of(ui, place))
        assert ui.player.view.picked == bird


def test_a_drag_orbits_the_wheel_comes_closer_and_zero_undoes_both(window):
    ui = window(two_clumps())
    near, before = np.array((5, 0, 5)), ui.player.view
    x, y = pixel_of(ui, near)
    ui.drag((100, 100), (130, 110), (160, 130))
    assert np.sign(np.subtract(pixel_of(ui, near), (x, y))).tolist() == [1, 1]
    assert not len(ui.sim.predators)
    far = camera_for(ui.session.frame, RECT).distance
    ui.post(pygame.MOUSEWHEEL, x=0, y=2)
    ui.drag((100, 100), (130, 110), button=2)
    assert camera_for(ui.session.frame, RECT).distance == pytest.approx(far / 1.44)
    assert ui.player.view.center
    ui.key("0")
    assert ui.player.view == before


@pytest.mark.slow
def test_camera_moves_and_the_slow_orbit_replay(window):
    torus = presets.preset("torus")
    ui = window(replace(torus, view=replace(torus.view, trails=True)))
    ui.frames(20)
    ui.key("r")
    ui.drag((100, 100), (150, 110), (200, 130))
    ui.click((400, 300))
    ui.frames(10)
    seen, clock = ui.session.frame, ui.player.clock
    ui.key("r")
    assert len(decode(recorded(".mp4"))[0]) > 10
    replay = Player(open_scene(recorded(".toml")))
    offset = ui.sim.steps - round(ui.player.clock + 1 - ui.player.glide) - replay.source.steps
    while replay.clock < clock + offset - 1e-9:
        replay.run_to(min(replay.clock + 1, clock + offset))
        again = replay.frame()
    assert seen.view.azimuth != torus.view.azimuth
    everyone = np.arange(seen.params.n)
    here, there = (
        camera_for(f, RECT).to_pixels(drawn_positions(f, everyone)) for f in (seen, again)
    )
    assert np.abs(here - there).max() < 3


def test_the_slow_orbit_takes_ninety_seconds():
    player = Player(still([(5, 5, 5)], orbit=True))
    player.advance(22.5)
    assert player.view.azimuth == pytest.approx(90)


def test_the_rules_tab_switches_and_birds_keep_their_neighbours(window):
    droplet = presets.preset("droplet")
    ui = window(replace(droplet, view=replace(droplet.view, graph="hull_area")))
    company = birds_within(ui.sim.params, 1)
    ui.press("tab Rules")
    ui.choose("dimensions", "3")
    assert (ui.sim.params.dimensions, ui.sim.params.hull_force) == (3, "none")
    assert birds_within(ui.sim.params, 1) == pytest.approx(company, rel=0.02)
    ui.press("tab View")
    assert "Hull area" not in ui.control("graph").options.values()
    assert ui.session.frame.graph.name == "order"
    ui.press("tab Rules")
    ui.choose("dimensions", "2")
    assert ui.sim.params.box == droplet.initial.params.box


@pytest.mark.parametrize("way", ["switch", "preset", "file"])
def test_the_flock_flies_on_while_space_is_compiled(window, monkeypatch, way):
    compiled = threading.Event()
    monkeypatch.setattr(warm_up, "warm_up", lambda *_, **__: compiled.wait(60))
    monkeypatch.setattr(warm_up, "needs_compiling", lambda _: False)
    monkeypatch.setattr(Kernels.__init__, "__defaults__", ([KernelGroup("birds", 2)],))
    ui = window(presets.preset("classroom"))
    save_scene(presets.preset("cube"), Path("cube.toml"))
    {
        "switch": lambda: ui.session.change("dimensions", 3),
        "preset": lambda: ui.session.open_preset("cube"),
        "file": lambda: ui.session.open_file(Path("cube.toml")),
    }[way]()
    ui.frames(20)
    assert (ui.sim.params.dimensions, ui.sim.steps > 2) == (2, True)
    compiled.set()
    wait_until(lambda: ui.frames() or ui.sim.params.dimensions == 3)


def test_the_evening_sky_stays_with_its_preset(window):
    ui = window(presets.preset("classroom"))
    ui.session.change("theme", "light")
    themes = [ui.session.open_preset(name) or ui.session.view.theme for name in ("dusk", "cube")]
    assert themes == ["dusk", "light"]


@pytest.mark.slow
def test_the_murmuration_stays_in_view_and_parts_and_rejoins():
    player, in_view, largest, sizes = Player(presets.preset("dusk")), [], [], []
    for tenth in range(1200):
        player.advance(0.1)
        frame = player.frame()
        if tenth % 5 == 0:
            camera = camera_for(frame, pygame.Rect(0, 0, 1280, 720))
            in_view.append((projected(frame, camera)[2] > 0).mean())
            flock = player.source.snapshot()
            linked = replace(flock, params=replace(flock.params, radius=2))
            largest.append(np.bincount(cluster_labels(linked)).max() / flock.params.n)
            sizes.append(flock.positions.std(axis=0))
    assert min(in_view) > 0.9 < 0.99 < np.mean(in_view)
    assert min(largest) < 0.7 < 0.95 < np.quantile(largest[-80:], 0.9)
    assert (np.std(sizes, axis=0) > 0.15 * np.mean(sizes, axis=0)).all()


def test_a_switch_of_dimensions_ends_the_timeline_and_frees_its_hawk():
    scene = presets.preset("attack")
    ui = Driver(replace(scene, initial=scene.initial.with_changes({"n": 100})))
    while not ui.sim.snapshot().predators.held.any():
        ui.frames(1, 0.2)
    ui.session.change("dimensions", 3)
    ui.frames(2)
    assert "timeline" in ui.session.notice.text
    ui.frames(40, 0.2)
    assert (ui.sim.snapshot().predators.held.tolist(), ui.player.caption) == ([False], "")
    ui.close()


def test_fitting_goes_back_to_the_scene_s_own_zoom():
    ui = Driver(still([[5, 5, 5]], zoom=1.3))
    ui.session.change_view(zoom=4)
    ui.key("0")
    assert ui.session.view.zoom == 1.3
    ui.close()
