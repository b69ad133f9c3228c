"""The real window, driven through input events."""

import contextlib
import csv
import itertools
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pygame
import pytest
from helpers import Driver, decode, recorded, rgb

from flock import Params
from flock.core.initial_conditions import InitialConditions
from flock.core.settings import settings_of
from ui.drawing.camera import camera_for
from ui.drawing.theme import DARK
from ui.scene import presets
from ui.scene.scene_file import Scene, open_scene
from ui.scene.view import View
from ui.window.commands.actions import ACTIONS, action_for
from ui.window.commands.preferences import Preferences
from ui.window.controls.fields import Entry, Menu, Slider
from ui.window.controls.panel import TABS
from ui.window.look.layout import first_size
from ui.window.system import display
from ui.window.system.keyboard import as_latin

SCENE = Scene(InitialConditions(Params(n=300, box=(24, 14))), View(steps_per_second=45))
posix = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


@pytest.fixture
def ui():
    driver = Driver(SCENE)
    yield driver
    driver.close()


@pytest.mark.parametrize("pointer", ["nowhere", "on a button", "on the graph"])
def test_an_untouched_window_is_drawn_in_part_yet_looks_the_same(ui, monkeypatch, pointer):
    def shown():
        ui.frames(0)
        return pygame.surfarray.array3d(ui.app.window.get_surface())

    ui.frames(20)
    if pointer != "nowhere":
        button = ui.app.widgets.buttons["record"].rect
        ui.move(button.center if pointer == "on a button" else ui.app.layout.graph.center)
    monkeypatch.setattr("ui.window.app._IDLE_SECONDS", 0)
    monkeypatch.setattr("ui.window.app._TOOLTIP_DELAY", 0)
    monkeypatch.setattr("ui.window.app._MAX_REDRAW_GAP", 0)
    monkeypatch.setattr("ui.window.look.redrawing._CONTROLS_SECONDS", 1e9)
    monkeypatch.setattr("ui.window.app.status.draw_status", lambda *_: None)  # It has a clock.
    monkeypatch.setattr("ui.window.app.notices.current_banner", lambda *_: ("Hi", (9, 9, 9), 14))
    monkeypatch.setattr("ui.window.controls.time_graph._HINT_SECONDS", 1e9)
    ui.frames(10)  # A button takes a moment to light up.
    monkeypatch.setattr(ui.app.widgets, "update", lambda _: None)
    extents, usual = [], ui.app._draw
    monkeypatch.setattr(ui.app, "_draw", lambda *given: (extents.append(given[0]), usual(*given)))
    before = shown()
    ui.frames(6)
    in_part = [shown(), shown(), shown()][1:]
    assert extents.count("all") == 0
    assert extents.count("graphs") >= 5 <= extents.count("flock")
    monkeypatch.setattr("ui.window.look.redrawing._CONTROLS_SECONDS", 0)
    whole = shown()
    assert extents[-1] == "all"
    assert not np.array_equal(whole, before)
    assert all(np.array_equal(picture, whole) for picture in in_part)


def test_untouched_controls_follow_a_change_by_the_timeline(ui, monkeypatch):
    def panel():
        return pygame.surfarray.array3d(ui.app.window.get_surface().subsurface(ui.app.layout.panel))

    monkeypatch.setattr("ui.window.app._IDLE_SECONDS", 0)
    monkeypatch.setattr("ui.window.look.redrawing._CONTROLS_SECONDS", 1e9)
    ui.frames(3)
    before = panel()
    ui.sim.set(noise=1.5)  # A timeline does this with no request from the window.
    ui.frames(2)
    assert not np.array_equal(panel(), before)


def test_drag_the_noise_drop_a_predator_record_and_decode(ui):
    while ui.sim.measure("order") <= 0.8:  # How soon a flock orders is a matter of chance.
        assert ui.sim.steps < 1000
        ui.frames(30)
    ui.key("r")
    slider = ui.control("noise")
    y = slider.rect.centery
    ui.drag((slider.x_of(0.2), y), (slider.x_of(1), y), (slider.x_of(1.8), y))
    assert ui.sim.params.noise == pytest.approx(1.8)
    ui.click(ui.app.flock_area.center)
    assert len(ui.sim.predators) == 1
    ui.frames(30)
    assert ui.sim.measure("order") < 0.3
    seconds = ui.recorder.seconds
    ui.key("r")
    frames, meta = decode(recorded(".mp4"))
    assert (meta["fps"], meta["codec"]) == (30, "h264")
    assert len(frames) >= 30 * seconds > 30
    assert all(np.abs(a.astype(int) - b).mean() > 0.2 for a, b in itertools.pairwise(frames))
    red = (np.abs(frames.astype(int) - (255, 84, 84)).max(axis=3) < 20).sum(axis=(1, 2))
    assert red[0] == 0
    assert red[-1] > 50


def test_the_flock_is_the_same_at_15_and_144_frames_a_second():
    plain = SCENE.initial.build()
    plain.step(300)
    for fps in (15, 144):
        driver = Driver(replace(SCENE, view=View(steps_per_second=300)))
        driver.frames(fps, 1 / fps)
        driver.close()
        assert driver.sim.steps == 300
        assert np.array_equal(driver.sim.positions, plain.positions)


def test_markers_are_dropped_held_and_removed_where_the_mouse_is(ui):
    camera = camera_for(ui.session.frame, ui.app.flock_area)
    here, there = (tuple(camera.to_pixels(point)) for point in ((4, 11), (20, 3)))
    ui.post(pygame.MOUSEBUTTONDOWN, pos=here, button=1)
    ui.move(there)
    ui.frames(5)
    assert ui.sim.predators[0] == pytest.approx([20, 3])
    ui.post(pygame.MOUSEBUTTONUP, pos=there, button=1)
    ui.key("a")
    assert ui.sim.predators[0] != pytest.approx([20, 3])
    ui.click(here)
    assert ui.sim.attractors[0] == pytest.approx([4, 11])
    assert here[1] < there[1]
    ui.press("swap_graph")
    assert ui.session.view.graph == "milling"
    ui.click(here, button=3)
    assert len(ui.sim.attractors) == 0


def test_zoom_keeps_the_point_under_the_pointer(ui):
    ui.session.change_view(zoom=2.0)
    point = ui.app.flock_area.centerx + 100, ui.app.flock_area.centery - 50
    ui.move(point)
    ui.frames()
    before = camera_for(ui.session.frame, ui.app.flock_area).to_plane(point)
    ui.post(pygame.MOUSEWHEEL, x=0, y=3)
    ui.frames()
    assert ui.session.view.zoom > 3
    assert camera_for(ui.session.frame, ui.app.flock_area).to_plane(point) == pytest.approx(before)


def test_typing_sets_exact_values_and_fires_no_hotkey(ui):
    ui.type("noise", " 0,3125 ")
    assert ui.sim.params.noise == 0.3125
    ui.type("radius", "nonsense", enter=False)
    ui.key("r")
    ui.key("return")
    assert not ui.recorder
    assert ui.sim.params.radius == 1
    assert "radius" in ui.session.notice.text
    assert ui.control("radius entry").element.get_text() == "1"
    ui.type("n", "5,000", enter=False)
    ui.press("pause")
    assert ui.sim.params.n == 5000
    slider = ui.control("noise")
    ui.click((slider.x_of(0.3125) + 4, slider.rect.centery))
    assert ui.sim.params.noise == 0.3125


def test_pause_step_restart_and_reset(ui):
    ui.key("space")
    steps = ui.sim.steps
    ui.frames(5)
    ui.key(".")
    assert ui.sim.steps == steps + 1
    ui.key("up")
    ui.key("backspace")
    assert (ui.sim.steps, ui.sim.params.noise) == (0, 0.25)
    ui.press("reset")
    assert ui.sim.params == SCENE.initial.params


def test_the_panel_shows_only_what_applies(ui):
    ui.press("tab Rules")
    assert "hull_force" not in ui.app.widgets.panel.controls
    ui.choose("boundary", "Open")
    ui.choose("hull_force", "Far")
    assert "hull_strength" in ui.app.widgets.panel.controls
    assert (ui.sim.params.boundary, ui.sim.params.hull_force) == ("open", "far")
    assert ui.sim.steps > 10
    ui.choose_preset("mill")
    assert len(ui.sim.attractors) == 1


def test_every_parameter_has_a_control():
    for spec in (*settings_of(Params).values(), *settings_of(Preferences).values()):
        assert spec.tabs
        assert set(spec.tabs) <= set(TABS)
    keys = [action.key for action in ACTIONS.values() if action.key]
    assert len(keys) == len(set(keys))


@pytest.mark.parametrize("size", [(1024, 640), (1366, 768), (3840, 2160)])
def test_no_control_overlaps_another_or_leaves_the_window(size):
    ui = Driver(presets.preset("schools"), size)
    assert {
        "plain_vicsek",
        "noise",
        "radius",
        "speed",
        "attractor_strength",
        "predators_on",
        "steps_per_second",
    } <= set(ui.app.widgets.panel.controls)
    for tab in TABS:
        ui.app.widgets.tab = tab
        ui.frames(0)
        parts = [*ui.app.widgets.buttons.values(), *ui.app.widgets.panel.controls.values()]
        rects = [pygame.Rect(part.rect) for part in parts]
        drawn = ui.app.widgets.manager.get_root_container().elements
        assert all(pygame.Rect(element.rect) in rects for element in drawn), "left from another tab"
        assert all(ui.app.layout.window.contains(rect) for rect in rects)
        assert all(len(rect.collidelistall(rects)) == 1 for rect in rects)
    ui.key("l")
    assert ui.app.layout.window.contains(ui.app.picker.card)
    ui.close()


def test_saved_files_open_again_by_dropping_or_choosing_them(ui):
    ui.key("up")
    ui.key("space")
    ui.press("tab Record")
    ui.press("save_scene")
    ui.answer()
    for name in ("save_state", "export", "still"):
        ui.press(name)
    positions, steps = ui.sim.positions, ui.sim.steps
    rows = list(csv.DictReader(recorded(".csv").read_text().splitlines()))
    assert (int(rows[-1]["step"]), float(rows[-1]["order"])) == (steps, ui.sim.measure("order"))
    assert recorded(".png").stat().st_size > 5000
    ui.post(pygame.DROPFILE, file=str(recorded(".toml")))
    ui.frames()
    assert (ui.sim.steps, ui.sim.params.noise) == (0, 0.25)
    ui.key("o", pygame.KMOD_CTRL)
    listed = ui.app.dialogs.latest._list.item_list
    ui.click(
        next(i for i in listed if i["text"] == recorded(".npz").name)["button_element"].rect.center
    )
    assert np.array_equal(ui.sim.positions, positions)
    ui.post(pygame.DROPFILE, file=str(recorded(".png")))
    ui.frames(2)
    assert ui.session.notice.is_error
    assert np.array_equal(ui.sim.positions, positions)


def test_saving_and_opening_agree_on_a_folder_under_home(ui, monkeypatch, tmp_path):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    ui.session.change("folder", " ~/recordings ")
    saved = ui.save()
    assert saved.parent == tmp_path / "recordings"
    ui.key("o", pygame.KMOD_CTRL)
    assert saved.name in [item["text"] for item in ui.app.dialogs.latest._list.item_list]


def test_presenting_hides_the_controls_but_keys_and_mouse_work(ui):
    ui.key("h")
    ui.key("up")
    ui.click((ui.app.layout.panel.left + 50, 300))
    assert (len(ui.sim.predators), ui.sim.params.noise) == (1, 0.25)
    assert not (rgb(ui.app.canvas) == (20, 24, 35)).all(axis=2).mean() > 0.01


def test_the_sweep_draws_the_transition_and_another_parameter_clears_it(ui):
    ui.press("sweep")
    for _ in range(400):
        ui.frames(1, 0.2)
        if not ui.runner.report.sweeping:
            break
    curve = ui.session.frame.curve
    assert len(curve) >= 18
    assert curve[min(curve)][0] > 0.85
    assert curve[max(curve)][0] < 0.1
    assert (ui.sim.params.noise, ui.player.view.steps_per_second) == (0.2, 45)
    ui.type("radius", "2")
    assert not ui.session.frame.curve


def test_a_sweep_lines_up_a_disordered_flock_and_puts_the_noise_back_when_stopped(ui):
    ui.type("noise", "2")
    ui.frames(30)
    ui.key("w")
    assert ui.sim.measure("order") > 0.9
    ui.key("w")
    assert ui.sim.params.noise == 2


def test_a_menu_closes_on_escape_and_on_its_present_choice(ui):
    ui.click(ui.control("noise_kind").rect.center)
    assert ui.app.widgets.menu_open
    ui.key("escape")
    assert not ui.app.widgets.menu_open
    ui.choose("noise_kind", "Gaussian")
    assert not ui.app.widgets.menu_open


def test_saving_a_scene_that_has_a_timeline_keeps_the_users_changes(ui):
    ui.choose_preset("transition")
    ui.type("radius", "3")
    saved = open_scene(ui.save())
    assert (saved.initial.params.radius, saved.timeline) == (
        3,
        presets.preset("transition").timeline,
    )


def test_controls_are_of_the_kind_that_suits_their_setting(ui):
    assert [type(ui.control(n)) for n in ("n", "n entry", "noise_kind")] == [Slider, Entry, Menu]
    slider = ui.control("n")
    assert slider.x_of(1000) - slider.x_of(100) == pytest.approx(slider.x_of(100) - slider.x_of(10))


def test_keys_work_on_a_russian_layout_and_keep_their_letters_on_dvorak(ui):
    def press(letter, place, mod=0):
        for kind in (pygame.KEYDOWN, pygame.KEYUP):
            ui.post(kind, key=ord(letter), mod=mod, unicode=letter, scancode=place)
        ui.frames()

    press("ф", pygame.KSCAN_A)
    assert ui.session.tool == "attractor"
    press("e", pygame.KSCAN_D)
    press(",", pygame.KSCAN_W)
    assert (ui.session.tool, ui.runner.report.sweeping) == ("erase", False)
    press("ы", pygame.KSCAN_S, pygame.KMOD_LCTRL)
    ui.answer()
    assert open_scene(recorded(".toml")).initial == SCENE.initial


def test_text_input_is_on_only_in_a_box_so_no_input_method_takes_the_hotkeys(monkeypatch):
    taking = [True]  # as SDL starts
    monkeypatch.setattr(pygame.key, "start_text_input", lambda: taking.append(True))
    monkeypatch.setattr(pygame.key, "stop_text_input", lambda: taking.append(False))
    with contextlib.closing(Driver(SCENE)) as ui:
        assert not taking[-1]
        ui.type("noise", "0.3", enter=False)
        assert taking[-1]
        ui.key("return")
        assert not taking[-1]
        ui.key("o", pygame.KMOD_CTRL)
        assert taking[-1]
        ui.key("escape")
        assert not taking[-1]


@pytest.mark.parametrize(
    ("plain", "place", "guess", "action"),
    [
        ("ß", pygame.KSCAN_MINUS, "", "help"),
        (",", pygame.KSCAN_M, "<", "help"),
        (";", pygame.KSCAN_COMMA, ":", "step"),
    ],
)
def test_shifted_hotkeys_need_no_text_input_on_german_and_french_layouts(
    plain, place, guess, action
):
    details = {"key": ord(plain), "scancode": place, "unicode": guess, "mod": pygame.KMOD_LSHIFT}
    assert action_for(as_latin(pygame.Event(pygame.KEYDOWN, details))) is ACTIONS[action]


def test_held_keys_repeat_after_typing(ui):
    ui.type("noise", "0.3")
    assert pygame.key.get_repeat() == (350, 50)


def test_a_trackpad_can_remove_and_pan(ui, monkeypatch):
    x, y = ui.app.flock_area.center
    ui.key("a")
    ui.click((x, y))
    monkeypatch.setattr(pygame.key, "get_mods", lambda: pygame.KMOD_LCTRL)
    ui.click((x, y))
    ui.session.change_view(zoom=3.0)
    monkeypatch.setattr(pygame.key, "get_mods", lambda: pygame.KMOD_LSHIFT)
    ui.drag((x, y), (x + 80, y))
    assert len(ui.sim.attractors) == 0
    assert ui.session.view.center[0] < 11.5


@pytest.mark.parametrize("key", ["f", "f11"])
def test_full_screen_has_a_key_that_a_mac_passes_on(ui, key):
    ui.key(key)
    assert ui.app.presenting


def test_a_pasted_path_in_quotes_opens_and_names_the_folder(ui):
    Path("my scene.toml").write_text("[params]\nn = 7")
    ui.key("o", pygame.KMOD_CTRL)
    ui.post(
        pygame.KEYDOWN, key=ord("ф"), mod=pygame.KMOD_LCTRL, unicode="ф", scancode=pygame.KSCAN_A
    )
    ui.post(pygame.TEXTINPUT, text="ф")
    ui.click(ui.app.dialogs.latest._path.rect.center)
    ui.post(pygame.TEXTINPUT, text=f'"{Path("my scene.toml").absolute()}"')
    ui.key("return")
    ui.frames()
    assert ui.sim.params.n == 7
    ui.session.change("folder", '"my movies"')
    assert ui.session.preferences.folder_path == Path("my movies")


@pytest.mark.parametrize(("screen", "scale"), [((1920, 1080), 1.5), ((1920, 1200), 1.25)])
def test_controls_have_the_size_that_the_display_asks_for(screen, scale, monkeypatch):
    monkeypatch.setattr(display, "windows_scale", lambda _: scale)
    ui = Driver(SCENE, first_size(screen, scale))
    assert ui.app.layout.u == scale
    assert ui.app.window.size[1] <= screen[1] - 80 * scale
    ui.close()


def test_the_picker_takes_the_keys_and_the_mouse_while_it_is_open(ui):
    ui.key("l")
    for key in ("down", "right", "return"):
        ui.key(key)
    assert (ui.session.preset, ui.app.picker) == ("torus", None)
    ui.press("presets")
    ui.click((3, ui.app.flock_area.centery))
    assert (ui.app.picker, len(ui.sim.predators)) == (None, 0)
    ui.choose_preset("boids")
    assert {"separation_strength", "radius", "cohesion_strength"} <= set(
        ui.app.widgets.panel.controls
    )
    assert len(ui.sim.predators) == 0


def test_the_plain_switch_shows_only_where_it_does_something_and_works_in_flight(ui):
    assert "plain_vicsek" not in ui.app.widgets.panel.controls
    ui.choose_preset("schools")
    ui.click(ui.control("plain_vicsek").rect.center)
    steps = ui.sim.steps
    assert ui.sim.params.plain_vicsek
    ui.key("v")
    assert ui.sim.params == presets.preset("schools").initial.params
    assert ui.sim.steps > steps > 0


def test_the_range_sliders_right_end_is_no_limit(ui):
    ui.press("tab Steer")
    slider = ui.control("attractor_range")
    ui.click(slider.rect.center)
    assert 10 < ui.sim.params.attractor_range < 20
    assert ui.control("attractor_range").rect == slider.rect
    ui.drag(slider.rect.center, (9999, 0))
    assert ui.control("attractor_range entry").element.get_text() == "no limit"


def test_the_predator_tool_shows_a_plus_and_no_second_predator(ui):
    ui.key("space")
    x, y = ui.app.flock_area.center
    ui.move((x, y))
    ui.frames()
    x, y = (round(each + 26 * ui.app.layout.u) for each in (x, y))
    badge = rgb(ui.app.canvas)[y - 8 : y + 8, x - 8 : x + 8]
    red = np.abs(badge - DARK.predator).max(axis=2) < 60
    assert red[7:9, 4:12].all()
    assert red[4:12, 7:9].all()
    red[6:10] = red[:, 6:10] = False
    assert not red.any()


@pytest.mark.parametrize("size", [(1024, 640), (1100, 700), (1280, 720), (1600, 900)])
def test_a_click_under_the_equation_neither_drops_anything_nor_moves_the_sky(size):
    ui = Driver(presets.preset("schools"), size)
    try:
        sky = ui.app.pointer.rect
        ui.click((sky.centerx, sky.bottom + 10))
        assert ui.app.flock_area.collidepoint(sky.centerx, sky.bottom + 10)
        assert len(ui.sim.predators) == 0
        ui.click(sky.center)
        assert (len(ui.sim.predators), ui.app.pointer.rect) == (1, sky)
    finally:
        ui.close()
