"""The Wall tool, undoing, and how obstacles look and are stored."""

import contextlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pygame
import pytest
from helpers import Driver, cli, rgb, slow, wait_until

from flock import FieldParams, Params, Simulation
from flock.core.initial_conditions import InitialConditions, continuing_from
from flock.core.obstacles import Obstacle
from flock.errors import InputError
from ui.drawing.camera import camera_for
from ui.drawing.compose import picture
from ui.playback.player import Player
from ui.recording.journal import JournalReader
from ui.recording.movie_queue import MovieQueue
from ui.scene.keyframe_checks import is_as_recorded
from ui.scene.obstacle_table import read_obstacle_table
from ui.scene.scene_file import Scene, open_scene
from ui.scene.view import View

FLAT = Params(n=200, box=(24, 14))
SOLID = Params(n=200, box=12, dimensions=3)


@pytest.fixture
def window():
    with contextlib.ExitStack() as opened:

        def open_on(params=FLAT, **view):
            opened.callback((ui := Driver(Scene(InitialConditions(params), View(**view)))).close)
            return ui

        yield open_on


def pixel(ui, *point):
    frame = ui.session.frame
    return tuple(camera_for(frame, ui.app.pointer.rect).to_pixels(point - frame.origin).tolist())


def lines(ui):
    return [each["points"].round(1).tolist() for each in ui.sim.obstacles]


def undo(ui):
    ui.key("z", pygame.KMOD_CTRL)


def test_a_click_drops_a_pillar_and_a_drag_draws_a_smooth_wall(window, monkeypatch):
    ui = window()
    ui.key("o")
    assert "obstacle_range" not in ui.app.widgets.panel.controls
    ui.click(pixel(ui, 3, 3))
    assert lines(ui) == [[[3, 3]]]
    assert "obstacle_range" in ui.app.widgets.panel.controls
    ui.drag(*(pixel(ui, *point) for point in [(8, 2), (12, 2), (12, 6), (12, 10)]))
    wall = ui.sim.obstacles[1]["points"]
    assert wall[[0, -1]] == pytest.approx(np.array([(8, 2), (12, 10)]))
    assert np.abs(np.diff(np.arctan2(*np.diff(wall, axis=0).T))).max() < 0.9  # The corner is cut.
    ui.post(pygame.MOUSEBUTTONDOWN, pos=pixel(ui, 16, 2), button=1)
    ui.frames()
    monkeypatch.setattr(pygame.key, "get_mods", lambda: pygame.KMOD_SHIFT)
    ui.drag(pixel(ui, 18, 9), pixel(ui, 20, 3), pixel(ui, 22, 8))
    assert lines(ui)[2:] == [[[16, 2], [22, 8]]]
    ui.drag(pixel(ui, 5, 12), pixel(ui, 7, 12))  # With Shift down first, a drag still pans.
    assert len(lines(ui)) == 3 and ui.session.view.center


@pytest.mark.parametrize("params", [FLAT, slow(SOLID), slow(replace(FLAT, boundary="open"))])
def test_obstacles_are_moved_erased_and_brought_back(params, window):
    ui = window(params, elevation=60)
    ui.key("space")
    ui.key("o")
    ui.click(at := ui.app.pointer.rect.center)
    placed = lines(ui)
    ui.key("m")
    ui.drag(at, (at[0] + 40, at[1]), there := (at[0] + 90, at[1] + 20))
    moved = lines(ui)
    assert len(placed) == 1 and moved[0][0][0] > placed[0][0][0] + 1
    ui.click(there, button=3)
    for expected in ([], moved, placed, []):
        assert lines(ui) == expected
        undo(ui)
    assert ui.session.notice.text == "Nothing to take back"


def test_undo_takes_back_markers_too_each_in_its_own_scene(window):
    ui = window()
    ui.key("space")
    ui.drag(pixel(ui, 3, 3), pixel(ui, 5, 3))
    ui.key("a")
    ui.click(pixel(ui, 10, 10))
    ui.drag(pixel(ui, 10, 10), pixel(ui, 12, 9), pixel(ui, 14, 8))
    ui.click(pixel(ui, 5, 3), button=3)
    ui.key("backspace")
    undo(ui)
    states = [([], [[14, 8]]), ([[5, 3]], [[14, 8]]), ([[5, 3]], [[10, 10]]), ([[5, 3]], [])]
    for expected in states:
        assert tuple(x.round(3).tolist() for x in (ui.sim.predators, ui.sim.attractors)) == expected
        undo(ui)
    ui.click(pixel(ui, 10, 10))
    ui.click(pixel(ui, 10, 10), button=3)
    ui.session.open_preset("classroom")
    ui.frames()
    undo(ui)
    assert (len(ui.sim.attractors), ui.session.preset) == (0, "")
    undo(ui)
    assert ui.sim.attractors.round(3).tolist() == [[10, 10]]


def test_the_field_has_no_wall_tool(window):
    ui = window(FieldParams(box=16))
    ui.key("o")
    assert "wall" not in ui.app.widgets.buttons
    assert ui.session.notice.text == "Wall is for birds, and this is the field"


def test_walls_are_recorded_rewound_saved_and_kept_by_a_restart(window, monkeypatch):
    monkeypatch.setattr(MovieQueue, "_run", lambda *_: {"error": "no movie is needed"})
    ui = window()
    ui.key("r")
    ui.key("o")
    ui.drag(*(pixel(ui, 4 + k, 7 + 3 * np.sin(k)) for k in range(12)))
    ui.play(1.2)
    ui.click(pixel(ui, 20, 3))
    ui.key("m")
    ui.drag(pixel(ui, 20, 3), pixel(ui, 20, 7), pixel(ui, 21, 11))
    ui.key("left")
    assert len(lines(ui)) == 1
    ui.key("space")
    ui.play(1.6)
    ui.key("space")
    ui.key("r")
    (recording,) = wait_until(lambda: ui.runner.movie_queue.unfinished_movies)
    scene = open_scene(JournalReader(recording).write_scene())
    assert is_as_recorded(scene)
    (player := Player(scene)).run_to(scene.timeline[-1].step)
    assert np.array_equal(player.source.positions, ui.sim.positions)
    drawn = ui.sim.snapshot().obstacles
    assert len(drawn) == 2 and player.source.snapshot().obstacles == drawn
    ui.key("backspace")
    assert ui.sim.snapshot().obstacles == drawn
    for saved, seen in zip(open_scene(ui.save()).initial.obstacles, drawn, strict=True):
        assert saved.segments == pytest.approx(seen.segments)


TIMELINE = """
obstacles = [{ points = [[2, 2], [2, 6]], radius = 0.3 }]
timeline = [
    { step = 5, add_obstacle = { points = [9, 9], radius = 2 } },
    { step = 10, over = 10, move_obstacle = { index = 0, x = 6, y = 3 } },
    { step = 25, remove_obstacle = 1 },
]
"""


def test_a_timeline_adds_slides_and_removes_obstacles():
    Path("a.toml").write_text(TIMELINE)
    (player := Player(open_scene(Path("a.toml")))).run_to(15)
    assert np.allclose([each["points"][0] for each in player.source.obstacles], [[4, 2.5], [9, 9]])
    player.run_to(25)
    (wall,) = player.source.obstacles
    assert np.allclose(wall["points"], [[6, 3], [6, 7]])
    Path("a.toml").write_text(TIMELINE.replace("remove_obstacle = 1", "remove_obstacle = 2"))
    with pytest.raises(InputError, match="step 25: there is no obstacle with index 2"):
        open_scene(Path("a.toml"))


def shown(sim, **view):
    scene = Scene(continuing_from(sim.snapshot(copy=True)), View(wheel=False, **view))
    return rgb(picture([Player(scene).frame()], (320, 240)))


@pytest.mark.parametrize("theme", ["dark", "light", "dusk"])
def test_an_obstacle_shows_with_a_smooth_edge_and_repeats_round_the_box(theme):
    sim = Simulation(Params(n=1, box=(16, 12)), 0, [(8, 11)])
    plain = shown(sim, theme=theme, fit="fill")
    sim.add_obstacle((0, 6), 2)
    change = np.abs(shown(sim, theme=theme, fit="fill") - plain).max(axis=2)
    assert min(change[120, 10], change[120, 310]) > 25 and change[120, 160] == 0
    assert len(np.unique(change[85:100, 15:40])) > 12


@pytest.mark.parametrize("boundary", ["periodic", slow("reflecting"), slow("round")])
@pytest.mark.parametrize(("y", "is_seen"), [(3, True), (9, False)])
def test_in_three_dimensions_a_wall_hides_what_is_behind_it(y, is_seen, boundary):
    def picture_with(bird_y, predator_y):
        params = replace(SOLID, n=1, boundary=boundary, predator_flee="none")
        sim = Simulation(params, 0, [(5, bird_y, 6)])
        sim.add_obstacle([(1, 6), (11, 6)])
        sim.add_predator(7, predator_y, 6)
        return shown(sim, azimuth=0, elevation=5)

    both_behind = picture_with(8, 8)
    for one_moved in (picture_with(y, 8), picture_with(8, y)):
        assert np.array_equal(one_moved, both_behind) != is_seen


WALL, PILLAR = Obstacle(((1, 2), (3.5, 4)), 0.5), Obstacle(((7, 8),), 0.5)


@pytest.mark.parametrize(
    "text",
    [
        "1,2\n3.5,4\n\n7,8",
        "# walls\r\nX (m), Y (m)\r\n1, 2\r\n3.5, 4\r\n,\r\n7, 8\r\n\r\n",
        "sep=;\nline;y;x\na;2;1\na;4;3,5\nb;8;7",
        "1 2  0.5\n3.5  4\n\n\n7 8 0.5",
        ',"id","x","y","note"\n0,1,1,2,start\n1,1,3.5,4,\n2,2,7,8,"a, b"',
        "x\ty\tradius\n1\t2\t0,5\n3,5\t4\t\n\t\t\n7\t8\t",
    ],
)
def test_a_table_of_obstacles_may_be_written_in_many_ways(text):
    Path("a.csv").write_text(text, encoding="utf-8-sig", newline="")
    assert read_obstacle_table(Path("a.csv")) == (WALL, PILLAR)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no points"),
        ("x,y\n1,2\n3,four", "line 3: y must"),
        ("1,2,3,4", "line 1: it has 4 of the 3 columns"),
        ("x,z\n1,2", "give the columns x and y"),
        ("1,2,0.5\n3,4,0.7", "line 2: an obstacle has one radius"),
        ("id,line,x,y\n1,1,1,1", "two columns that could be line"),
        ("1,2\n\n" * 10_001, "10,000 segments in all"),
    ],
    ids=range(7),
)
def test_a_bad_table_of_obstacles_is_refused_by_its_line(text, words, capsys):
    Path("a.csv").write_text(text)
    assert cli("run --obstacles a.csv --out a") == 2
    assert words in capsys.readouterr().err


def test_named_rows_are_one_obstacle_whatever_lies_between_them():
    text = "Tank 3; from above\n\nwall,x,y\na b,1,2\n\nc,7,7\na\u00a0b,3,4\n"
    Path("o.csv").write_text(text, encoding="utf-8")
    found = read_obstacle_table(Path("o.csv"))
    assert [each.points for each in found] == [((1, 2), (3, 4)), ((7, 7),)]
    Path("o.csv").write_text(text + "Total,11,13\n", encoding="utf-8")
    with pytest.raises(InputError, match="line 8: 'Total' looks like"):
        read_obstacle_table(Path("o.csv"))
