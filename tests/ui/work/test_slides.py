"""Building a talk in the window, getting it back after a kill, and taking it elsewhere."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pygame
import pytest
from helpers import ROOT, SMALL_SCENE, cli, decode, made, python, wait_until

from flock.core.rules.code import from_file
from ui.playback.player import Player
from ui.recording import movie_process
from ui.recording.movie_queue import MovieQueue
from ui.scene import presets
from ui.scene.keyframe_checks import is_as_recorded
from ui.scene.own_rules import with_rules
from ui.scene.running_order import scenes_in
from ui.scene.scene_file import open_scene
from ui.window.commands import session
from ui.window.overlays import notices
from ui.work import last_work


def titles(ui):
    return [slide.scene.title for slide in ui.session.slides]


def on_slide(ui, index, button=None):
    strip = ui.app.strip
    return (strip.buttons_of(index)[button] if button else strip.rect_of(index).move(0, 9)).center


def open_folder(ui, folder):
    ui.key("o", pygame.KMOD_CTRL)
    ui.post(pygame.TEXTINPUT, text=str(Path(folder).absolute()))
    ui.key("return")
    assert ui.app.dialogs.current._whole_folder.text == "Open this folder as a talk"
    ui.click(ui.app.dialogs.current._whole_folder.rect.center)
    ui.frames()


def talk_of(ui, *names):
    for name in names:
        ui.play(0.2)
        ui.add_slide(name)
    return ui


BUILDING = """
import json, os, time
from pathlib import Path
import pygame
from helpers import SMALL_SCENE, Driver
ui, seen = Driver(SMALL_SCENE), []
def add(title):
    ui.press("add_slide")
    seen.append([title, ui.sim.positions.tolist(), ui.sim.predators.tolist()])
    ui.answer(title, f"About {title}")
add("Gas")
ui.play(2)
add("Order")
ui.click(ui.pixel(5, 5))
ui.key("space")
add("Hawk")
ui.choose_preset("classroom")
ui.key("t")
add("Curve")
ui.choose_preset("cube")
add("Cube")
strip = ui.app.strip
ui.drag(strip.rect_of(3).center, strip.rect_of(2).center, strip.rect_of(2).move(0, -20).center)
seen.insert(2, seen.pop(3))
Path("seen.json").write_text(json.dumps(seen))
ui.key("space")
deadline = time.monotonic() + 60
while ui.session.report.needs_keeping and time.monotonic() < deadline:
    ui.frames()
ui.runner._controller._saving._writing.result()
os.kill(os.getpid(), 9)
"""


def test_a_talk_built_by_mouse_and_keys_outlives_a_kill_and_is_presented_from_a_copy(window):
    assert python(BUILDING).returncode in (-9, 9)
    seen, ui = json.loads(Path("seen.json").read_text()), window()
    assert not (ui.app.dialog_open or ui.app.layout.strip.width)
    ui.press("last_work")
    folder = ui.save("Tuesday")
    shutil.copytree(folder, "stick/copy")
    ui = window()
    shutil.rmtree("recordings")
    shutil.rmtree("config")

    open_folder(ui, "stick/copy")
    ui.key("f5")
    assert [title for title, *_ in seen] == ["Gas", "Order", "Curve", "Hawk", "Cube"]
    for slide, (title, positions, predators) in zip(ui.session.slides, seen, strict=True):
        frame, start = ui.session.frame, Player(slide.scene).source
        assert (frame.title, frame.caption) == (title, f"About {title}")
        assert (start.positions.tolist(), start.predators.tolist()) == (positions, predators)
        assert (ui.session.paused, frame.view.transition) == (title == "Hawk", title == "Curve")
        assert not any(map(str.isdigit, notices.current_banner(ui.session, True, 0)[0]))
        ui.key("page down")


def test_slides_are_duplicated_deleted_and_saved_in_their_order_and_all_can_be_taken_back(window):
    ui = talk_of(window(), "A", "B", "C")
    folder = ui.save("talk")
    ui.click(on_slide(ui, 1, "duplicate"))
    ui.click(on_slide(ui, 0, "erase"))
    ui.click(on_slide(ui, 1, "edit"))
    ui.answer("D")
    ui.drag(on_slide(ui, 2), on_slide(ui, 1), ui.app.strip.rect_of(0).topleft)
    assert (titles(ui), ui.session.report.talk.has_news) == (["C", "B", "D"], True)
    ui.save()
    assert [open_scene(path).title for path in scenes_in(folder)] == ["C", "B", "D"]
    assert open_scene(folder / "01 A.toml.removed").title == "A"
    for _ in range(5):
        ui.undo()
    ui.save()
    assert [open_scene(path).title for path in scenes_in(folder)] == titles(ui) == ["A", "B", "C"]


def test_arranging_the_next_slide_leaves_the_last_alone_and_a_changed_slide_is_saved(window):
    ui = talk_of(window(), "A")
    ui.type("noise", "0.5")
    ui.add_slide("B")
    ui.click(on_slide(ui, 0))
    ui.type("noise", "0.7")
    ui.add_slide("After A")
    ui.click(on_slide(ui, 2))
    ui.type("radius", "2")
    ui.key("page up")
    scenes = map(open_scene, scenes_in(ui.save()))
    found = [(each.title, each.initial.params.noise, each.initial.params.radius) for each in scenes]
    assert found == [("A", 0.2, 1), ("After A", 0.7, 1), ("B", 0.5, 2)]


def test_a_talk_written_by_hand_keeps_its_files_until_they_change(window):
    Path("talk").mkdir()
    texts = {name: f"# {name}\n[params]\nn = 20\n" for name in ("intro", "mill")}
    for name, text in texts.items():
        Path(f"talk/{name}.toml").write_text(text)
    open_folder(ui := window(), "talk")
    ui.key("page down")
    ui.type("noise", "0.9")
    ui.save()
    assert Path("talk/intro.toml").read_text() == texts["intro"]
    mill = Path("talk/mill.toml").read_text()
    assert ("# mill" in mill, "n = 20\nnoise = 0.9" in mill, "title" in mill) == (True, True, False)
    ui.drag(on_slide(ui, 1), on_slide(ui, 0), ui.app.strip.rect_of(0).topleft)
    assert [path.name for path in scenes_in(ui.save())] == ["01 mill.toml", "02 intro.toml"]


def test_a_recording_that_was_renamed_with_its_files_still_opens_once_it_is_renumbered(window):
    Path("talk").mkdir()
    for ending in (".toml", ".npz", ".keyframes"):
        shutil.copy(ROOT / "tests" / "format5" / f"birds{ending}", f"talk/hawk{ending}")
    Path("talk/intro.toml").write_text("[params]\nn = 20")
    open_folder(ui := window(), "talk")
    ui.drag(on_slide(ui, 1), on_slide(ui, 0), ui.app.strip.rect_of(0).topleft)
    path = scenes_in(ui.save())[1]
    assert (path.name, is_as_recorded(open_scene(path))) == ("02 hawk.toml", True)


def test_a_deleted_slide_that_is_brought_back_does_not_take_the_file_of_its_successor(window):
    ui = talk_of(window(), "A", "B")
    ui.save("talk")
    ui.click(on_slide(ui, 1, "erase"))
    ui.save()
    ui.type("noise", "0.9")
    ui.add_slide("B")
    ui.save()
    for _ in range(2):
        ui.undo()
    assert [open_scene(path).initial.params.noise for path in scenes_in(ui.save())] == [0.2, 0.2]


def test_a_stray_page_key_outside_the_talk_is_undone_by_the_other(window):
    ui = talk_of(window(), "A", "B")
    ui.type("noise", "0.8")
    ui.key("page up")
    assert ui.sim.params.noise == 0.2
    ui.key("page down")
    assert ui.sim.params.noise == 0.8


def test_a_scene_comes_back_after_quitting_and_is_still_saved_to_its_file(window):
    ui = window("# mine\n[params]\nn = 30\nbox = [24, 14]\n[[attractors]]\nx = 3\ny = 3")
    ui.click(ui.pixel(9, 9))
    ui.key("space")
    positions = ui.sim.positions
    ui.key("page down")
    ui = window()
    ui.press("last_work")
    assert (ui.sim.positions.tolist(), ui.session.paused) == (positions.tolist(), True)
    ui.click(ui.pixel(3, 3), button=3)
    saved = open_scene(ui.save())
    assert (saved.origin[0].name, [each.kind for each in saved.initial.markers]) == (
        "mine.toml",
        ["predator"],
    )
    assert "# mine" in Path("mine.toml").read_text()


def test_a_duplicate_comes_back_and_so_does_a_timeline_in_mid_flight(window):
    text = "predators = [[3, 3]]\n[params]\nn = 30\nbox = [24, 14]\npredators_on = false\n"
    ui = window(text + "[[timeline]]\nstep = 2\nadd_attractor = [9, 9]")
    talk_of(ui, "A")
    ui.click(on_slide(ui, 0, "duplicate"))
    ui.key("a")
    ui.click(ui.pixel(15, 5))
    ui.key("space")
    steps = ui.sim.steps
    ui = window()
    ui.press("last_work")
    assert (titles(ui), ui.sim.steps, len(ui.sim.attractors)) == (["A", "A"], steps, 2)
    ui.press("close_talk")
    for place in ((3, 3), (9, 9)):
        ui.click(ui.pixel(*place), button=3)
    (kept,) = open_scene(ui.save()).initial.markers
    assert (kept.position.x, kept.position.y) == pytest.approx((15, 5))


def test_only_looking_leaves_no_work_and_newer_work_leaves_the_older_in_reach(window, monkeypatch):
    window().play(1)
    assert window().session.last_work is None
    talk_of(window(), "Only copy")
    monkeypatch.setattr(last_work, "_COPIES_KEPT", 2)
    for _ in range(4):
        window().key("up")
    ui = window()
    copies = sorted(last_work.folder_of_copies().iterdir())
    assert (ui.session.last_work[1], len(copies)) == ("your scene", 3)
    ui.key("o", pygame.KMOD_CTRL)
    ui.click(ui.app.dialogs.current._earlier.rect.center)
    listed = ui.app.dialogs.current._list.item_list
    ui.click(next(i for i in listed if "1 slide" in i["text"])["button_element"].rect.center)
    ui.frames()
    assert titles(ui) == ["Only copy"]


def test_work_with_an_own_rule_comes_back_but_a_copy_from_elsewhere_runs_no_code(window):
    Path("wind.py").write_text("open('ran', 'w').close()\ndef rule(birds): return birds.wish + 1")
    talk_of(window(with_rules(SMALL_SCENE, [from_file(Path("wind.py"))])), "Wind")
    ui = window()
    shutil.copytree(ui.session.last_work[0], "theirs")
    Path("ran").unlink()
    ui.session.open_file(Path("theirs"))
    ui.frames()
    assert ("--rule" in ui.session.notice.text, Path("ran").exists()) == (True, False)
    ui.session.notice_time -= 60
    ui.frames()
    ui.press("last_work")
    ui.frames()
    assert (titles(ui), ui.session.rule.name) == (["Wind"], "wind.py")
    assert (ui.save() / "wind.py").read_text() == Path("wind.py").read_text()


def test_a_copy_that_cannot_be_kept_is_said_once(window, monkeypatch):
    monkeypatch.setattr(session, "_KEEPING_SECONDS", 0)
    Path("config").write_text("a file is in the way")
    (ui := window()).key("up")
    wait_until(lambda: ui.frames() or "cannot be kept" in ui.session.notice.text)


def test_render_and_the_button_make_the_same_movie_of_each_slide(window, monkeypatch, capsys):
    def make_here(_, recording):
        movie_process.finish(recording)
        return {"saved": recording.name, "scene": recording.scene, "notes": ""}

    monkeypatch.setattr(MovieQueue, "_run", make_here)
    ui = talk_of(window(replace(SMALL_SCENE, movie={"seconds": 0.2})), "One: 1/2", "Two")
    folder, (width, height) = ui.save("talk"), ui.session.preferences.pixels(ui.app.flock_area.size)
    ui.press("film_talk")
    made(ui)
    assert cli("render --out clips/ --size", f"{width}x{height}", folder) == 0
    for name in ("01 One 1 2.mp4", "02 Two.mp4"):
        frames = decode(f"clips/{name}")[0]
        assert len(frames) == 6
        assert np.array_equal(frames, decode(f"recordings/talk movies/{name}")[0])
    assert cli("render --out one.mp4", folder) == cli("run --preset lesson --out r") == 2
    assert capsys.readouterr().err.count("a talk") == 2


def test_the_lesson_is_first_in_the_picker_and_is_never_saved_over(window):
    ui = window()
    ui.press("presets")
    assert next(iter(ui.app.picker.tiles)) == "lesson"
    ui.click(ui.app.picker.tiles["lesson"].center)
    counts = []
    for _ in ui.session.slides:
        assert ui.session.frame.caption
        counts.append(ui.sim.params.n)
        ui.key("page down")
    assert (counts[:4], len(counts), ui.sim.params.dimensions) == ([1, 7, 7, 200], 8, 3)
    assert len(Player(ui.session.slides[4].scene).frame().curve) >= 18
    ui.key("up")
    assert not ui.save().is_relative_to(ROOT)
    assert open_scene(scenes_in(presets.LESSON_FOLDER)[-1]).initial.params.noise == 0.02


@pytest.mark.parametrize("target", ["thumbnail", "record", "delete", "sky"])
def test_the_second_half_of_a_double_click_counts_only_on_the_sky(window, target, monkeypatch):
    monkeypatch.setattr(MovieQueue, "_run", lambda *_: {"error": "no movie is needed"})
    ui = talk_of(window(), "A", "B")
    point = {
        "record": ui.app.widgets.buttons["record"].rect.center,
        "delete": on_slide(ui, 0, "erase"),
        "sky": ui.pixel(4, 4),
    }.get(target)
    if target == "thumbnail":
        ui.press("presets")
        point = ui.app.picker.tiles["bands"].center
        assert ui.app.flock_area.collidepoint(point)
    for clicks in (1, 2):
        ui.move(point)
        for kind in (pygame.MOUSEBUTTONDOWN, pygame.MOUSEBUTTONUP):
            ui.post(kind, pos=point, button=1, clicks=clicks)
            ui.frames()
        point = ui.pixel(14, 9) if target == "sky" else point
    found = len(ui.sim.predators), ui.session.report.recording, len(ui.session.slides)
    assert found == (2 * (target == "sky"), target == "record", 2 - (target == "delete"))


def test_b_blanks_the_screen_only_while_presenting_and_the_next_key_only_ends_that(window):
    def is_black():
        return not pygame.surfarray.array3d(ui.app.window.get_surface()).any()

    ui = talk_of(window(), "A", "B")
    ui.key("b")
    assert (is_black(), ui.session.tool) == (False, "pick")
    ui.press("play_talk")
    ui.key("b")
    assert is_black()
    ui.key("page down")
    assert (is_black(), ui.session.frame.title) == (False, "A")


def test_looking_through_the_lesson_leaves_no_work(window):
    (ui := window()).choose_preset("lesson")
    ui.key("page down")
    assert (ui.session.slide_number, window().session.last_work) == (2, None)


def test_a_slide_opens_though_the_user_has_erased_what_its_timeline_would_move(window):
    text = "paused = true\npredators = [[3, 3]]\n[params]\nn = 30\nbox = [24, 14]\n[[timeline]]\n"
    ui = window(text + "step = 5\nmove_predator = { x = 1, y = 1 }\nadd_attractor = [9, 9]")
    ui.click(ui.pixel(3, 3), button=3)
    ui.add_slide("A")
    (timed,) = open_scene(*scenes_in(ui.save())).timeline
    assert timed.edit.kind == "attractor"
