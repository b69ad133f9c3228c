"""Ctrl+S updates a scene in place, with its timeline and its comments."""

from pathlib import Path

import numpy as np
import pygame
import pytest

from ui.playback.player import Player
from ui.scene import presets
from ui.scene.scene_file import open_scene

BY_HAND = """\
# For Tuesday's lecture
Title = "No #1"   # stays

[params]
N = 40          # few, to see each
Noise = "0,3"
box = [24, 14]

# The first hawk
[[predators]]
x = 3
y = 3

# The second
[[predators]]
x = 20   # far right
y = 10

# What happens
[[timeline]]
step = 9
move_predator = { index = 2, x = 1, y = 1 }   # the late one
set = { radius = 2 }

[[timeline]]
step = 4
add_predator = [12, 7]
"""


def comments(text):
    return {line.partition(" # ")[2] or line[2:] for line in text.splitlines() if "# " in line}


def paused(window, text):
    ui = window("paused = true\n" + text)
    assert (ui.session.paused, ui.sim.steps) == (True, 0)
    return ui


def test_only_the_line_that_was_changed_is_changed(window):
    ui = window(BY_HAND)
    ui.play(1)
    ui.type("noise", "0.6")
    assert ui.save() == Path("mine.toml").absolute()
    old, new = BY_HAND.splitlines(), Path("mine.toml").read_text().splitlines()
    assert [line for line in old if line not in new] == ['Noise = "0,3"']
    assert {line.split()[0] for line in new if line not in old} == {"Noise", "format", "release"}
    saved = open_scene(Path("mine.toml"))
    assert (saved.initial.params.noise, saved.initial.params.radius) == (0.6, 1)
    assert sorted(map(str, Path().glob("*.*"))) == ["mine.toml"]


def test_the_timeline_still_moves_its_own_predator_after_one_is_erased_and_two_are_added(window):
    ui = paused(window, BY_HAND)
    ui.click(ui.pixel(3, 3), button=3)
    for x in (6, 16):
        ui.click(ui.pixel(x, 12))
    ui.session.change("predators_on", False)
    ui.save()
    (player := Player(open_scene(Path("mine.toml")))).run_to(10)
    assert player.source.predators.round(2).tolist() == [[20, 10], [6, 12], [16, 12], [1, 1]]
    text = Path("mine.toml").read_text()
    assert comments(text) == comments(BY_HAND)
    assert "\n\n# What happens\n[[timeline]]" in text and "\n\n# The second\n[[predators]]" in text
    assert "box = [24, 14]\npredators_on = false\n" in text
    assert "{ index = 3, x = 1, y = 1 }   # the late one" in text


def test_what_the_timeline_placed_is_not_saved_twice(window):
    ui = window(BY_HAND)
    ui.session.change("predators_on", False)
    ui.play(1)
    ui.drag(ui.pixel(1, 1), ui.pixel(8, 8))
    assert len(open_scene(ui.save()).initial.markers) == 2


def test_a_scene_that_its_timeline_would_not_suit_is_refused_and_left_as_it_was(window):
    ui = paused(window, BY_HAND.replace("index = 2", "index = 0"))
    before = Path("mine.toml").read_text()
    ui.click(ui.pixel(3, 3), button=3)
    ui.key("s", pygame.KMOD_CTRL)
    assert "at step 9, its timeline needs the predator that you erased" in ui.session.notice.text
    assert Path("mine.toml").read_text() == before


@pytest.mark.parametrize(
    "text",
    [
        BY_HAND,
        BY_HAND.replace("N = 40  ", "density = 0.1"),
        BY_HAND.replace("\n", "\r\n"),
        BY_HAND.replace("box = ", "box\xa0= "),
        "params = { n = 9, box = [24, 14] } # inline\npredators = [[3, 3], '4,4'] # lists",
        "params.n = 9 # dotted\nparams.box = [24, 14]\nview.trails = true\n# the end",
        "# first\n[params]\nbox = [24, 14]\n[[obstacles]]\npoints = [[1, 1], [2, 5]] # a wall",
    ],
    ids=["plain", "density", "crlf", "no-break space", "inline", "dotted", "wall"],
)
def test_any_way_of_writing_is_saved_as_it_is_seen_with_every_comment(window, text):
    ui = paused(window, text)
    ui.click(ui.pixel(9, 11))
    ui.session.change("box", (48, 28))
    ui.session.change("theme", "light")
    ui.frames()
    ui.key("o")
    ui.click(ui.pixel(40, 4))
    for _ in range(2):
        again = Player(open_scene(ui.save()))
        assert (again.source.params, again.view) == (ui.sim.params, ui.player.view)
        assert again.source.predators == pytest.approx(ui.sim.predators)
        for saved, seen in zip(again.source.obstacles, ui.sim.obstacles, strict=True):
            assert saved["points"] == pytest.approx(seen["points"])
        assert comments(Path("mine.toml").read_text()) == comments(text)
        ui.type("n", "25")


def test_the_first_save_asks_for_a_name_and_later_ones_update_that_file(window):
    ui = window()
    path = ui.save("Lecture 2.5")
    ui.type("noise", "0.9")
    assert ui.save() == path == Path("recordings/Lecture 2.5.toml").absolute()
    assert (open_scene(path).initial.params.noise, len([*path.parent.iterdir()])) == (0.9, 1)
    ui.choose_preset("classroom")
    ui.save("Lecture 2.5")
    assert "exists already" in ui.app.dialogs.current._form.note
    assert open_scene(path).initial.params.noise == 0.9


def test_a_file_that_another_program_has_changed_is_not_overwritten(window):
    ui = window(BY_HAND)
    Path("mine.toml").write_text(edited := BY_HAND + "# a later thought")
    ui.type("noise", "0.6")
    assert open_scene(ui.save("other")).initial.params.noise == 0.6
    assert Path("mine.toml").read_text() == edited


def test_birds_that_were_placed_by_hand_are_saved_in_one_file_however_often(window):
    ui = paused(window, "[params]\nn = 3\nbox = 6")
    ui.key("m")
    for place in ((1, 1), (4, 2)):
        ui.drag(ui.pixel(*ui.sim.positions[2]), ui.pixel(3, 3), ui.pixel(*place))
        again = Player(open_scene(ui.save())).source
        assert again.positions[2] == pytest.approx(place, abs=1e-3)
        assert np.array_equal(again.positions, ui.sim.positions)
    assert len([*Path().glob("*.npz")]) == 1


def test_a_typed_title_and_caption_are_shown_saved_and_taken_back(window):
    ui = window(BY_HAND)
    ui.press("tab Record")
    ui.press("words")
    ui.answer('<b>"Σ" \\ 100%', "Ça va")
    frame, saved = ui.session.frame, open_scene(ui.save())
    assert (frame.title, frame.caption, frame.view.show_title) == ('<b>"Σ" \\ 100%', "Ça va", True)
    assert saved.shown == ui.player.shown
    ui.undo()
    assert (ui.player.title, ui.player.caption, open_scene(ui.save()).title) == (
        "No #1",
        "",
        "No #1",
    )


def test_a_preset_is_never_saved_over(window):
    ui = window(presets.preset("classroom"))
    ui.key("s", pygame.KMOD_CTRL)
    assert ui.app.dialog_open


def test_a_typed_caption_replaces_the_timelines_first_and_outlasts_an_edit_in_the_past(window):
    ui = window("[[timeline]]\nstep = 0\ncaption = 'Old' # the first")
    ui.press("tab Record")
    ui.press("words")
    assert ui.app.dialogs.current.entries["Caption"].get_text() == "Old"
    ui.answer("Title", "New")
    ui.play(2)
    ui.key("left")
    ui.key("up")
    assert ui.player.caption == Player(open_scene(ui.save())).caption == "New"
    assert "'New' # the first" in Path("mine.toml").read_text()
