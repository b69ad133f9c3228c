"""What the pictures show, pixel by pixel."""

import math
import os
from dataclasses import replace

import numpy as np
import pygame
import pytest
from flocks import player_of, random_flock
from helpers import python, rgb

from flock import Params, Simulation, reference
from flock.birds import geometry
from flock.birds.steering_terms import pulls_on
from flock.core.edits import AddMarker, SetParams
from flock.core.initial_conditions import InitialConditions
from flock.core.markers import MarkerPosition
from flock.core.vectors import from_angles
from ui.birds.drawing_2d import drawn_positions
from ui.birds.equation import bird_terms
from ui.drawing import text
from ui.drawing.camera import camera_for
from ui.drawing.canvas import Canvas
from ui.drawing.compose import draw, flock_rect, picture, text_scale_for
from ui.drawing.theme import DARK, heading_pixels
from ui.playback.player import Player
from ui.scene import presets
from ui.scene.scene_file import Scene
from ui.scene.view import View


def ink(frame, size=(400, 400)):
    return np.abs(rgb(picture([frame], size)) - DARK.sky).max(axis=2)


def middle_of(weights):
    rows, columns = np.mgrid[: len(weights), : weights.shape[1]] + 0.5
    return np.average(columns, weights=weights), np.average(rows, weights=weights)


def test_a_bird_is_an_anti_aliased_triangle_that_points_its_way_with_y_up():
    sim = Simulation(Params(n=1, box=10), positions=[[2, 8]], headings=[math.pi / 2])
    drawn = ink(player_of(sim, bird_size=3).frame())
    assert middle_of(drawn) == pytest.approx((80, 80), abs=3)
    widths = (drawn > 60).sum(axis=1)
    assert widths[68] < widths[78] < widths[88]
    assert len(np.unique(drawn)) > 10


@pytest.mark.parametrize(
    ("boundary", "expected"), [("periodic", [9.5, 0.5, 1.5]), ("reflecting", [9.5, 9.5, 8.5])]
)
def test_a_bird_glides_between_steps_without_a_streak_at_the_edge(boundary, expected):
    sim = Simulation(Params(n=1, box=10, speed=4, noise=0, boundary=boundary), 0, [[8.5, 5]], [0])
    player = player_of(sim, steps_per_second=1)
    for x in expected:
        player.advance(0.25)
        assert middle_of(ink(player.frame())) == pytest.approx((40 * x, 200), abs=2)
        assert drawn_positions(player.frame(), np.array([0]))[0] == pytest.approx([x, 5])


@pytest.mark.parametrize("count", [2, 200_000], ids=["triangles", "field"])
def test_a_slowed_bird_glides_at_its_own_speed(count):
    # Pairs at one point, 120° apart, so that each flies on at half the speed.
    places = np.column_stack([np.full(count, 2.0), np.arange(count) // 2 / count * 4 + 4])
    params = Params(n=count, box=10, radius=1e-6, speed=8, noise=0, speed_exponent=1)
    sim = Simulation(params, 0, places, np.resize([math.pi / 3, -math.pi / 3], count))
    player = player_of(sim, steps_per_second=1)
    for x in (3, 4, 5):
        player.advance(0.25)
        assert middle_of(ink(player.frame()))[0] == pytest.approx(40 * x, abs=3)
        assert drawn_positions(player.frame(), np.array([0]))[0, 0] == pytest.approx(x, abs=0.03)


def test_colour_by_speed_tells_slow_birds_from_fast():
    params = Params(n=3, box=10, noise=0, speed=0.01, speed_exponent=9)
    player = player_of(Simulation(params, 0, [[2, 5], [2, 5], [8, 5]], [1, -1, 0]), colour="speed")
    player.run_to(1)
    pixels = rgb(picture([player.frame()], (400, 400)))
    (slow_red, _, slow_blue), (fast_red, _, fast_blue) = pixels[200, 80], pixels[200, 320]
    assert (slow_red > slow_blue + 80, fast_blue > fast_red + 80) == (True, True)


def test_overlapping_birds_of_one_colour_are_not_a_flat_patch():
    places = np.random.default_rng(0).uniform(4.5, 5.5, (900, 2))
    sim = Simulation(Params(n=900, box=10, start="aligned"), positions=places)
    patch = ink(player_of(sim).frame())[185:215, 185:215]
    assert patch.std() > 0.15 * patch.max()
    assert patch.mean() > 0.5 * patch.max()


def test_an_attractors_range_is_drawn():
    def on_the_circle(**rules):
        initial = InitialConditions(
            Params(n=1, box=10, **rules), markers=(AddMarker("attractor", MarkerPosition()),)
        )
        frame = Player(Scene(initial, View(fit="fill"))).frame()
        return ink(frame)[200, 318:323].max() > 30

    assert (on_the_circle(attractor_range=3), on_the_circle()) == (True, False)


@pytest.mark.parametrize("seed", range(12))
def test_the_picked_birds_pulls_add_up_to_its_next_heading(seed):
    sim = random_flock(seed)
    sim.set(noise=0, leaders=0, max_turn_degrees=180, speed=0)
    flock = sim.snapshot(copy=True)
    sim.step()
    for row in range(min(sim.params.n, 30)):
        wish = sum(pulls_on(flock, row, geometry.neighbours_of(flock, row)[0]).values())
        assert sim.directions[row] == pytest.approx(wish / np.hypot(*wish), abs=2e-3)


def test_the_equation_has_just_the_terms_in_force():
    player = Player(presets.preset("schools"))

    def written():
        return " ".join(term.maths.strip() for term in bird_terms(player.frame()))

    assert written() == (
        "θ′ = turn arg( unit Σ u_j + 1.1 Σ (1 − d/r) e_ji + 0.3 unit Σ r_ij ) + 0.05 N(0, 1) "
        "r′ = r + 0.4 u′"
    )
    player.apply(AddMarker("attractor", MarkerPosition()))
    player.apply(SetParams({"plain_vicsek": True}))
    assert written() == "θ′ = arg( unit Σ u_j + 1.2 Σ e_a ) + 0.05 N(0, 1) r′ = r + 0.4 u′"


@pytest.mark.parametrize("name", ["schools", "cube", "field-bands"])
@pytest.mark.parametrize("size", [(1280, 720), (400, 700)])
def test_the_equation_is_whole_and_covers_none_of_the_sky(name, size):
    frame, rect = Player(presets.preset(name)).frame(), pygame.Rect((0, 0), size)
    written, plain = (replace(frame, view=replace(frame.view, equation=on)) for on in (True, False))
    sky = flock_rect(written, rect, u := text_scale_for(rect), dashboard=False)
    draw(canvas := Canvas(sky.size), plain, u, dashboard=False)
    above, strip = np.split(rgb(picture([written], size)), [sky.bottom])
    assert np.array_equal(above, rgb(canvas))
    letters = (strip[2:] != DARK.panel).any(axis=2)
    assert letters.mean() > 0.02
    assert not (letters[:, [0, -1]].any() or letters[-1].any())


def test_a_crowd_is_drawn_as_a_field_of_its_heading_and_density():
    positions = np.random.default_rng(0).random((200_000, 2)) * (50, 100)
    sim = Simulation(Params(n=200_000, box=100), positions=positions, headings=np.full(200_000, 2))
    pixels = rgb(picture([player_of(sim).frame()], (200, 200)))
    assert (pixels[:, 110:] == DARK.sky).all()
    wanted = heading_pixels(DARK, [2.0]).view(np.uint8)[2::-1] - np.array(DARK.sky)
    share = (pixels[:, :90].mean(axis=(0, 1)) - DARK.sky) / wanted
    assert share == pytest.approx([0.8] * 3, abs=0.05)


def test_brightness_changes_smoothly_from_field_to_triangles():
    frame = player_of(Simulation(Params(n=60_000, box=170))).frame()
    levels = [
        ink(replace(frame, view=replace(frame.view, zoom=z))).mean() for z in np.geomspace(1, 4, 30)
    ]
    assert np.abs(np.diff(levels)).max() < 0.15 * np.mean(levels)


def test_zooming_in_loses_no_bird_in_sight():
    sim = Simulation(Params(n=20_000, box=100, speed=2))
    player = player_of(sim, zoom=8, center=(3, 96), steps_per_second=1)
    player.advance(2.3)
    frame = player.frame()
    pixels = camera_for(frame, pygame.Rect(0, 0, 400, 400)).to_pixels(
        drawn_positions(frame, np.arange(20_000))
    )
    x, y = pixels[((pixels >= 0) & (pixels < 400)).all(axis=1)].astype(int).T
    assert len(x) > 100
    assert (ink(frame)[y, x] > 50).all()


def test_a_picture_looks_alike_at_any_size():
    view = View(dashboard=True, show_title=True)
    player = Player(
        Scene(
            InitialConditions(markers=(AddMarker("predator", MarkerPosition()),)),
            view,
            title="A title",
        )
    )
    player.advance(3)
    small, large = (rgb(picture([player.frame()], (1280 * k, 720 * k))) for k in (1, 3))
    blurred = small.reshape(45, 16, 80, 16, 3).mean(axis=(1, 3))
    assert np.abs(large.reshape(45, 48, 80, 48, 3).mean(axis=(1, 3)) - blurred).mean() < 0.7


@pytest.mark.parametrize("rules", [{}, {"vision_degrees": 100}, {"neighbours": "nearest"}])
def test_the_picked_birds_neighbours_are_those_it_listens_to(rules):
    sim = Simulation(Params(radius=3, **rules))
    i, j = reference.neighbour_pairs(sim.positions, from_angles(sim.headings), sim.params)
    for bird in range(20):
        assert set(geometry.neighbours_of(sim.snapshot(), bird)[0]) == set(j[i == bird])


def test_the_camera_keeps_an_open_flock_in_frame():
    player = Player(Scene(InitialConditions(Params(boundary="open", hull_force="mean", speed=0.1))))
    for _ in range(30):
        player.advance(1)
        frame, rect = player.frame(), pygame.Rect(0, 0, 640, 360)
        pixels = camera_for(frame, rect).to_pixels(drawn_positions(frame, np.arange(200)))
        assert np.mean([rect.collidepoint(*pixel) for pixel in pixels]) > 0.95
    assert np.hypot(*frame.origin) > 30
    assert np.ptp(pixels[:, 1]) > 100


def test_text_is_drawn_as_typed():
    typed = "r<L & x>0 %{n} $a$"
    assert text.width(typed, 20) == pytest.approx(sum(text.width(c, 20) for c in typed), rel=0.06)
    assert " ".join(text.wrapped(typed, 20, 70)) == typed
    assert text.render("a\0b\ud800", 20, DARK.text).get_width() > 0


def test_shapes_stay_inside_their_clip():
    canvas = Canvas((100, 60))
    canvas.fill((0, 0, 0))
    part = canvas.within(pygame.Rect(10, 10, 21, 20))
    part.disc((20, 20), 1e4, (255, 255, 255))
    part.segments([[-1e5, 20, 1e5, 21], [1e300, 0, np.nan, 5]], (255, 255, 255), 90)
    part.darts([[20, 20, 1, 0, 500], [1e300, -1e300, 0, 1, 9]], (255, 255, 255))
    assert (rgb(canvas) > 0).all(axis=2).sum() == 21 * 20


@pytest.mark.slow
def test_nothing_compiles_after_the_warm_up():
    done = python(
        "from ui.compiling.warm_up import *\n"
        "for group in all_groups(): warm_up(group)\n"
        "import numba, sys\n"
        "from dataclasses import replace\n"
        "from ui.drawing.compose import picture\n"
        "from ui.playback.player import Player\n"
        "from ui.scene import presets\n"
        "def compiled(): return {(f, s) for name, m in list(sys.modules.items())\n"
        "    if name.startswith(('flock.', 'ui.')) for f in vars(m).values()\n"
        "    if isinstance(f, numba.core.dispatcher.Dispatcher) for s in f.signatures}\n"
        "before = compiled()\n"
        "for name, colour in zip(presets.NAMES, ['density', 'cluster', 'speed', 'heading'] * 9):\n"
        "    s = presets.preset(name)\n"
        "    initial = s.initial.with_changes({'box': 40} if 'field' in name else {'n': 5000})\n"
        "    player = Player(replace(s, initial=initial, view=replace(\n"
        "        s.view, colour=colour, trails=True, picked=1, dashboard=True)))\n"
        "    player.run_to(4); player.advance(1e-4)\n"
        "    for size in ((80, 80), (640, 360)): picture([player.frame()], size)\n"
        "print(compiled() - before)"
    )
    assert done.stdout.strip() == "set()", done.stderr


@pytest.mark.slow
def test_the_step_uses_the_searches_that_another_process_compiled():
    cache = {"NUMBA_CACHE_DIR": os.path.abspath("cache")}
    python("from flock.birds.precompile import *; compile_part(2, 'rare')", **cache)
    done = python(
        "from flock import Simulation\n"
        "from flock.birds.kernels.nearest_search import search_nearest\n"
        "from flock.birds.kernels.radius_search import search_radius\n"
        "from flock.birds.kernels.separation_cohesion import search_pulls\n"
        "(sim := Simulation()).step(); sim.set(neighbours='nearest', cohesion_strength=1)\n"
        "sim.step()\n"
        "searches = search_nearest, search_radius, search_pulls\n"
        "print([(len(f.stats.cache_hits), len(f.stats.cache_misses)) for f in searches])",
        **cache,
    )
    assert done.stdout.strip() == "[(1, 0), (1, 0), (1, 0)]", done.stderr
