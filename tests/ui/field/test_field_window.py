"""The Toner–Tu field in pictures, in the window and in movies."""

import colorsys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pygame
import pytest
from helpers import Driver, cli, decode, recorded, rgb

from flock import Field, FieldParams, Simulation
from flock.core.edits import AddMarker
from flock.core.initial_conditions import InitialConditions, continuing_from
from flock.core.markers import MarkerPosition
from ui.drawing import equation, text
from ui.drawing.compose import picture
from ui.field.layers import FluidLayer
from ui.playback.layers import MarkerLayer
from ui.playback.player import Player
from ui.playback.presentation import presentation_of
from ui.scene import presets
from ui.scene.scene_file import Scene, open_scene
from ui.scene.view import View
from ui.window.controls.panel import tabs_of

SCENE = Scene(InitialConditions(FieldParams(box=(64, 36), density=1.4)), View(steps_per_second=45))


@pytest.fixture
def ui():
    driver = Driver(SCENE, (1024, 640))
    yield driver
    driver.close()


def painted(density, momentum, **view):
    """Ten pixels a cell, with no tracers."""
    field = Field(FieldParams(box=(40, 20), critical_density=2), 0, density, momentum)
    initial = continuing_from(replace(field.snapshot(copy=True), tracers=np.zeros((0, 2))))
    frame = Player(Scene(initial, View(fit="fill", wheel=False, **view))).frame()
    return rgb(picture([frame], (400, 200)))


def test_lightness_shows_density_and_hue_shows_direction_where_they_are():
    density, momentum = np.ones((20, 40)), np.tile((0.4, 0.0), (20, 40, 1))
    density[12:18, 4:10], density[2:8, 4:10], momentum[:, 20:] = 1.3, 0.7, (-0.4, 0)
    pixels = painted(density, momentum)
    dense, thin, east, west = (pixels[y, x] for x, y in ((70, 50), (70, 150), (150, 99), (300, 99)))
    assert dense.sum() > east.sum() + 80 > thin.sum() + 160
    hues = [colorsys.rgb_to_hsv(*colour)[0] for colour in (east, west)]
    assert abs(hues[0] - hues[1]) == pytest.approx(0.5, abs=0.1)
    plain = painted(density, momentum, colour="plain")
    assert np.array_equal(plain[99, 150], plain[99, 300])


def test_the_checkerboard_of_central_differences_does_not_show():
    density = 1 + 0.1 * (-1) ** np.add.outer(np.arange(20), np.arange(40))
    inside = painted(density, np.zeros((20, 40, 2)))[5:-5, 5:-5]
    assert np.ptp(inside, axis=(0, 1)).max() <= 1


def test_the_equation_has_no_sign_that_the_font_lacks():
    further = dict.fromkeys(("dilation", "flow_pressure", "bulk_diffusion", "noise"), 0.1)
    frame = Player(Scene(SCENE.initial.with_changes(further))).frame()
    lacking = pygame.image.tobytes(text.render("\U0010fffd", 20, (9, 9, 9)), "RGBA")
    for term in presentation_of(frame.model).equation(frame):
        for run, _, _ in equation._text_runs(term.maths, 20):
            assert run == "∇" or "∇" not in run
            assert all(
                pygame.image.tobytes(text.render(c, 20, (9, 9, 9)), "RGBA") != lacking for c in run
            )


def test_a_predator_dropped_between_two_steps_shows_where_it_was_put():
    (player := Player(SCENE)).run_to(1.5)
    player.apply(AddMarker("predator", MarkerPosition(3, 4)))
    assert player.frame().layer(MarkerLayer).markers["predator"].positions.tolist() == [[3, 4]]


def test_a_drag_stirs_a_click_drops_and_the_recording_replays_both_bit_for_bit(ui):
    ui.frames(60)
    ui.key("r")
    ui.key("space")
    (x, y), before = ui.app.flock_area.center, ui.sim.momentum
    ui.drag((x, y + 90), (x, y), (x, y - 90))
    assert ui.sim.momentum[18, 32] == pytest.approx((0, 0.7), abs=0.05)
    assert np.allclose(ui.sim.momentum[:, :16], before[:, :16])
    assert len(ui.sim.predators) == 0
    ui.key("space")
    for offset in (0, 200):
        ui.click((x + offset, y))
    ui.click((x + 200, y), button=3)
    assert len(ui.sim.predators) == 1
    ui.key("up")
    assert ui.sim.params.density == pytest.approx(1.425)
    ui.frames(10)
    ui.key("space")
    ui.key("r")
    assert len(decode(recorded(".mp4"))[0]) > 20
    player = Player(scene := open_scene(recorded(".toml")))
    player.run_to(scene.timeline[-1].step)
    assert np.array_equal(player.source.momentum, ui.sim.momentum)


@pytest.mark.slow
def test_a_blow_up_pauses_and_a_mended_setting_goes_on_in_the_same_recording(ui):
    ui.key("r")
    ui.press("tab Rules")
    ui.type("saturation", "0")
    ui.frames(30)
    halted = ui.sim.steps
    assert ui.session.paused
    assert f"blew up after step {halted}" in ui.session.notice.text
    assert len(ui.session.frame.graph.values) == halted + 1
    ui.key(".")
    assert ui.sim.steps == halted
    ui.type("saturation", "1")
    ui.key("space")
    ui.frames(20)
    assert ui.sim.steps > halted + 20
    ui.key("space")
    ui.key("r")
    recorded(".mp4")
    player = Player(scene := open_scene(recorded(".toml")))
    player.run_to(scene.timeline[-1].step)
    assert np.array_equal(player.source.density, ui.sim.density)


@pytest.mark.slow
@pytest.mark.parametrize("keys", ["r-r", "-c"])
@pytest.mark.parametrize("frames_after", [0, 5])
def test_a_movie_may_end_at_a_blow_up(keys, frames_after, ui):
    first, last = keys.split("-")
    ui.key(first or "m")
    ui.session.change("saturation", 0)
    while not ui.session.paused:
        ui.frames(1, 1 / 37)
    ui.frames(frames_after)
    ui.key(last)
    assert len(decode(recorded(".mp4"))[0]) >= 3
    assert cli("render --size 64x64 --out again.mp4", recorded(".toml")) == 0


@pytest.mark.slow
def test_the_panel_follows_the_model_and_one_recording_holds_both(ui):
    assert "Steer" not in tabs_of(ui.session)
    assert "pick" not in ui.app.widgets.buttons
    ui.key("v")
    assert "is for birds" in ui.session.notice.text
    ui.key("r")
    ui.frames(5)
    ui.choose_preset("classroom")
    assert isinstance(ui.sim, Simulation)
    assert "radius" in ui.app.widgets.panel.controls
    ui.key("space")
    ui.key("r")
    recorded(".mp4")
    player = Player(scene := open_scene(recorded(".toml")))
    assert isinstance(player.source, Field)
    player.run_to(scene.timeline[-1].step)
    assert np.array_equal(player.source.positions, ui.sim.positions)


@pytest.mark.slow
def test_the_live_sweep_draws_order_against_density(ui):
    ui.type("steps_per_second", "2000")
    ui.key("w")
    for _ in range(1500):
        ui.frames(1)
        if not ui.runner._controller.stage.sweep:
            break
    curve = ui.session.frame.curve
    assert curve[1.5][0] == pytest.approx(np.sqrt(0.5) / 1.5, abs=1e-3)
    assert curve[min(curve)][0] < 0.01
    assert ui.sim.params.density == 1.4


def test_render_puts_birds_beside_the_field():
    flags = "--seconds 0.1 --size 640x200 --out both.png"
    assert cli(f"render --preset classroom --beside field-bands {flags}") == 0
    pixels = pygame.surfarray.array3d(pygame.image.load("both.png"))[:, 70:130]
    assert np.median(pixels[100:220]) < 40 < 90 < np.median(pixels[420:540])


def test_a_movie_that_blows_up_says_why_and_is_marked_unfinished(capsys):
    assert cli("render --model field --box 16 --saturation 0 --size 64x64 --out a.mp4") == 2
    assert "saturation above 0; what was rendered is in a.unfinished.mp4" in capsys.readouterr().err
    assert [path.name for path in Path().glob("a*")] == ["a.unfinished.mp4"]


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("[[timeline]]\nstep = 1\nstir = {from = [1, 1], to = [2, 2]}", "field"),
        ("model = 'field'\n[[timeline]]\nstep = 1\nstir = {from = [1, 1]}", "stir to"),
        ("model = 'field'\n[[timeline]]\nstep = 1\nset = {radius = 2}", "radius is for birds"),
        ("[params]\npressure = 2", "pressure is for the field"),
        ("model = 'feild'", "did you mean 'field'"),
    ],
)
def test_a_scene_that_mixes_the_models_says_so(lines, cause):
    Path("a.toml").write_text(lines)
    with pytest.raises(ValueError, match=cause):
        open_scene(Path("a.toml"))


@pytest.mark.slow
def test_bands_form_within_fifteen_seconds_and_melt_at_a_higher_density():
    player = Player(presets.preset("field-bands"))
    assert player.source.params.grid == (256, 512)
    player.advance(15)
    thin, dense = np.quantile(player.source.density, (0.2, 0.8))
    assert dense - thin > 0.7 * (4 / 3 - 5 / 6)  # of the contrast of finished bands
    player.source.set(density=1.5)
    player.advance(15)
    assert np.ptp(np.quantile(player.source.density, (0.2, 0.8))) < (dense - thin) / 3


@pytest.mark.slow
def test_the_vortices_cancel_in_pairs_and_leave_order():
    player = Player(presets.preset("field-vortices"))
    player.advance(3)
    senses = player.frame().layer(FluidLayer).vortices[:, 2]
    assert len(senses) == player.source.measure("vortices") > 20
    assert senses.sum() == 0
    assert player.source.measure("order") < 0.15
    player.advance(90)
    assert player.source.measure("vortices") == 0
    assert player.source.measure("order") > 0.4
