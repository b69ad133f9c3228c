"""Driving the product from outside: its command line, its window, and its movies."""

import contextlib
import csv
import os
import subprocess
import sys
import threading
import time
from pathlib import Path
from unittest import mock

import imageio_ffmpeg
import numpy as np
import psutil
import pygame
import pytest

from flock import Params
from flock.core.initial_conditions import InitialConditions
from ui.cli import main
from ui.drawing.camera import camera_for
from ui.playback.player import Player
from ui.scene.scene_file import Scene
from ui.scene.view import View
from ui.window.app import App
from ui.window.commands.preferences import Preferences
from ui.window.commands.session import Session
from ui.window.controls import status
from ui.window.launch import open_window

ROOT = Path(__file__).parent.parent
SMALL_SCENE = Scene(InitialConditions(Params(n=300, box=(24, 14))), View(steps_per_second=45))
SMALL_MOVIE = (320, 180)


def slow(*values):
    """A case that runs only with `-m slow`."""
    return pytest.param(*values, marks=pytest.mark.slow)


def cli(line, *more):
    """The exit status of a command run in this process."""
    return main([*line.split(), *map(str, more)])


@contextlib.contextmanager
def started(line, *more, **options):
    """A command in a process of its own, which does not outlive the block."""
    command = [sys.executable, str(ROOT / "main.py"), *line.split(), *more]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def python(code, folder=ROOT, **environment):
    env = os.environ | {
        "PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "tests"), str(folder)])
    }
    return subprocess.run(
        [sys.executable, "-c", code], env=env | environment, capture_output=True, text=True
    )


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)
    return result


def is_alive(process):
    """Whether a psutil process still runs. One that has ended may stay listed as a zombie."""
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def recorded(ending):
    """The one finished file of that kind, once it is there."""
    (path,) = wait_until(
        lambda: [p for p in Path("recordings").glob(f"*{ending}") if p.name.count(".") == 1]
    )
    return path


def made(ui):
    """Wait for the movies of a `Driver`, and return what the status line then says."""
    ui.runner._controller.disk_thread.submit(int).result()
    wait_until(lambda: not ui.runner.movie_queue.progress)
    ui.frames(1, 0)
    return status.file_status(ui.session)[0]


def decode(path):
    """A movie's frames, (count, height, width, 3), and what ffmpeg says of it."""
    reader = imageio_ffmpeg.read_frames(
        os.path.abspath(path), output_params=["-fps_mode", "passthrough"]
    )
    meta = next(reader)
    width, height = meta["size"]
    return np.array([np.frombuffer(f, np.uint8).reshape(height, width, 3) for f in reader]), meta


def rows(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def rgb(canvas):
    return canvas.pixels.view(np.uint8).reshape(*canvas.pixels.shape, 4)[..., 2::-1].astype(int)


class Driver:
    """The real app, fed real input events, with time under the test's control."""

    def __init__(self, scene, size=(1100, 700), preset="", order=None, **preferences):
        chosen = Preferences(**{"movie_size": "window"} | preferences)
        self.session = Session(scene, chosen, preset, order=order)
        self.runner, self._stalled = self.session.runner, False
        self.app = App(open_window(size), self.session)
        pygame.event.clear()
        self.frames(1, 0)

    @property
    def sim(self):
        return self.player.source

    @property
    def player(self):
        return self.runner._controller.player

    @property
    def recorder(self):
        return self.runner._controller.recorder

    def frames(self, count=1, seconds=1 / 30):
        for passing in [seconds] * count + [0]:
            self.app.frame(passing)
            assert self._stalled or self.runner.wait_until_idle(60), "the flock's thread hangs"

    def play(self, seconds, interval=0.2):
        """Let time pass for the flock without drawing the window, which is quicker."""
        for _ in range(round(seconds / interval)):
            self.runner.tick(interval)
            assert self.runner.wait_until_idle(60), "the flock's thread hangs"
        self.frames(0)

    def on_graph(self, time):
        """The pixel of the graph at that time of the time bar."""
        self.frames(0)
        axes = self.app.time_graph._axes
        return float(axes.to_pixels(time, 0)[0]), axes.rect.centery

    @contextlib.contextmanager
    def slow_step(self):
        """The flock's thread is busy throughout the block, while the window goes on."""
        began, ended, usual = threading.Event(), threading.Event(), Player.advance

        def slowly(*arguments):
            left = usual(*arguments)
            began.set()
            ended.wait(120)
            return left

        with mock.patch.object(Player, "advance", slowly):
            self.runner.tick(1e-3)
            assert began.wait(60)
        self._stalled = True
        try:
            yield
        finally:
            self._stalled = False
            ended.set()
        self.frames(2)

    def post(self, kind, **details):
        pygame.event.post(pygame.Event(kind, **details))

    def key(self, name, mod=0):
        code = pygame.key.key_code(name)
        for kind in (pygame.KEYDOWN, pygame.KEYUP):
            self.post(kind, key=code, mod=mod, unicode=name if len(name) == 1 else "", scancode=0)
        self.frames()

    def move(self, point):
        self.post(pygame.MOUSEMOTION, pos=point, rel=(0, 0), buttons=(0, 0, 0))

    def drag(self, *points, button=1):
        self.move(points[0])
        self.post(pygame.MOUSEBUTTONDOWN, pos=points[0], button=button)
        for point in points:
            self.move(point)
            self.frames()
        self.post(pygame.MOUSEBUTTONUP, pos=points[-1], button=button)
        self.frames(2)

    def click(self, point, button=1):
        self.drag(point, button=button)

    def press(self, name):
        self.click(self.app.widgets.buttons[name].rect.center)

    def control(self, name):
        return self.app.widgets.panel.controls[name]

    def type(self, name, text, enter=True):
        self.click(self.control(f"{name} entry").rect.center)
        self.post(pygame.TEXTINPUT, text=text)
        if enter:
            self.key("return")

    def pixel(self, *point):
        """The pixel at which a point of the flock's space shows."""
        frame = self.session.frame
        camera = camera_for(frame, self.app.pointer.rect)
        return tuple(camera.to_pixels(point - frame.origin).tolist())

    def undo(self):
        self.key("z", pygame.KMOD_CTRL)

    def add_slide(self, *words):
        self.press("add_slide")
        self.answer(*words)

    def answer(self, *texts):
        """Type into the boxes of the open prompt, and press Enter."""
        for text in texts:
            self.post(pygame.TEXTINPUT, text=text)
            self.key("tab")
        self.key("return")
        self.frames(0)

    def save(self, *name):
        """Press Ctrl+S, and give the `name`, or else the one on offer, if asked for one."""
        self.key("s", pygame.KMOD_CTRL)
        if self.app.dialog_open:
            self.answer(*name)
        assert not self.session.notice.is_error, self.session.notice.text
        return self.session.saved.file

    def choose_preset(self, name):
        self.press("presets")
        self.click(self.app.picker.tiles[name].center)

    def choose(self, name, label):
        self.pick(self.control(name), label)

    def pick(self, menu, label):
        self.click(menu.rect.center)
        items = menu.element.current_state.options_selection_list.item_list
        self.click(next(i for i in items if i["text"] == label)["button_element"].rect.center)
        self.frames(2)

    def close(self):
        assert self.runner.close()
        self.session.refresh()
        self.app.window.destroy()
