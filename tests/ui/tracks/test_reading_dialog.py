"""The window asks about an ambiguous file, and lets the user correct what was read."""

from pathlib import Path

import numpy as np
import pygame
import pytest
from helpers import Driver, cli, decode, made, recorded, rgb
from track_files import frame_of, played, saved, school

from flock import Tracks
from ui.scene import presets
from ui.window.commands import preferences

FISH = school()
GERMAN = {"frame": "Bild", "x": "Ost", "y": "Nord", "z": "Höhe"}


@pytest.fixture
def ui(monkeypatch):
    monkeypatch.setitem(preferences.SIZES, "720p", (160, 90))
    driver = Driver(presets.preset("classroom"), (1024, 640), "classroom", movie_size="720p")
    yield driver
    driver.close()


def drop(ui, name):
    ui.post(pygame.DROPFILE, file=name)
    ui.frames(2, 0)


def choose(ui, **labels):
    for name, label in labels.items():
        ui.pick(ui.app.dialogs.latest.menus[name], label)


def fill_in(ui, **texts):
    for name, text in texts.items():
        ui.click(ui.app.dialogs.latest.entries[name].rect.center)
        ui.app.dialogs.latest.entries[name].set_text("")
        ui.post(pygame.TEXTINPUT, text=text)
    ui.key("return")
    ui.frames(1, 0)


def shown(ui):
    return played(Tracks.from_snapshot(ui.sim.snapshot()))


@pytest.mark.parametrize("d", [2, 3])
def test_the_user_picks_columns_from_the_first_rows(ui, d):
    drop(ui, saved(frame_of(positions := school(d=d)).rename(columns=GERMAN)))
    reading = ui.app.dialogs.latest.answered
    assert reading.first_rows[1][2] == str(positions[0, 0, 0])
    assert "--" not in reading.words
    assert ui.app.layout.window.contains(ui.app.dialogs.latest.rect)
    choose(ui, x_column="Ost", y_column="Nord", z_column="Höhe" if d == 3 else "None")
    ui.app.window.size = 1100, 700
    ui.frames(2)
    ui.key("return")
    assert "no column of times" in ui.app.dialogs.latest.answered.words
    choose(ui, frame_column="Bild")
    ui.click(ui.app.dialogs.latest.open.rect.center)
    assert not ui.app.dialog_open
    assert shown(ui) == pytest.approx(positions, nan_ok=True)


def test_the_wheel_shows_more_columns_of_a_wide_table(ui):
    np.savetxt("a.txt", FISH[10:].reshape(30, -1))
    drop(ui, "a.txt")
    pictures = []
    for notches in (0, -1, 1):
        ui.post(pygame.MOUSEWHEEL, x=0, y=notches)
        ui.frames()
        pictures.append(
            rgb(ui.app.canvas)[ui.app.dialogs.latest.rect.centery - 20, 120:900].tolist()
        )
    assert pictures[0] == pictures[2] != pictures[1]


def test_while_it_asks_keys_and_clicks_do_not_reach_the_flock(ui):
    ui.key("h")
    drop(ui, saved(frame_of(FISH).rename(columns=GERMAN)))
    ui.click((20, 300))
    ui.key("up")
    ui.key("escape")
    assert (ui.app.dialog_open, ui.app.presenting, len(ui.sim.predators)) == (False, True, 0)
    assert ui.sim.params == presets.preset("classroom").initial.params


def test_the_rate_scale_and_y_axis_are_corrected_and_a_bad_value_loses_nothing(ui):
    drop(ui, saved(frame_of(FISH)))
    ui.session.change_view(trails=True)
    ui.press("correct")
    choose(ui, y_axis="down")
    fill_in(ui, frame_rate="quick", scale="0,5", unit="cm")
    assert (
        ui.app.dialogs.latest.answered.words == "Frame rate must be a finite number, not 'quick'."
    )
    assert ui.sim.fps == pytest.approx(30)
    ui.post(pygame.TEXTINPUT, text="12.5")
    fill_in(ui)
    assert shown(ui) == pytest.approx(FISH * (0.5, -0.5), nan_ok=True)
    assert (ui.session.view.steps_per_second, ui.session.view.trails) == (pytest.approx(12.5), True)
    assert "at 12.5 a second, lengths in cm" in ui.session.scene.description
    ui.key("backspace")
    ui.press("correct")
    assert ui.app.dialogs.latest.answered.options["scale"] == "0,5"


def test_open_chooses_a_folder_and_then_one_of_its_videos(ui):
    for day, shift in (("day1", 0), ("day2", 7)):
        for animal, own in frame_of(FISH + shift).groupby("id"):
            saved(own.drop(columns="id"), f"recordings/{day}_fish{animal}.csv")
    ui.key("o", pygame.KMOD_CTRL)
    ui.click(ui.app.dialogs.latest._whole_folder.rect.center)
    choose(ui, trial="day2")
    ui.key("return")
    assert shown(ui) == pytest.approx(FISH + 7, nan_ok=True)


def test_what_cannot_be_corrected_or_holds_no_tracks_says_so(ui):
    Path("empty").mkdir()
    drop(ui, "empty")
    assert "no scene (.toml), and no tracks" in ui.session.notice.text
    ui.session.notice_time -= 1
    Tracks(FISH).save("a.npz")
    drop(ui, "a.npz")
    ui.press("correct")
    assert ("saved copy" in ui.session.notice.text, ui.app.dialog_open) == (True, False)


@pytest.mark.slow
def test_a_correction_made_while_recording_is_replayed_without_the_file(ui):
    drop(ui, saved(frame_of(FISH % 20)))
    ui.key("r")
    ui.play(0.4)
    ui.press("correct")
    fill_in(ui, box="20", frame_rate="10")
    assert ui.sim.params.space.wraps
    ui.play(0.6)
    ui.key("r")
    made(ui)
    Path("a.csv").unlink()
    assert cli("render --out again.mp4", recorded(".toml")) == 0
    assert np.array_equal(decode("again.mp4")[0], decode(recorded(".mp4"))[0])
