"""Windows whose movies are small and quickly made."""

import contextlib

import pytest
from helpers import SMALL_MOVIE, SMALL_SCENE, Driver

from ui.recording import movie_process
from ui.recording.movie_queue import MovieQueue
from ui.window.commands import preferences


@pytest.fixture
def start(monkeypatch):
    """Opens windows that make small movies."""
    monkeypatch.setitem(preferences.SIZES, "720p", SMALL_MOVIE)
    # After a step that a busy machine has slowed, the window would show half frames as well.
    monkeypatch.setattr("ui.window.flock_thread.runner._NEARLY_ON_TIME", 0)
    with contextlib.ExitStack() as opened:

        def window(scene=SMALL_SCENE, **chosen):
            opened.callback((driver := Driver(scene, movie_size="720p", **chosen)).close)
            return driver

        yield window


@pytest.fixture
def movies_in_this_process(monkeypatch):
    """Spares each short movie the start of a process."""

    def make(_, recording):
        movie_process.finish(recording)
        return {"saved": recording.name, "scene": recording.scene, "notes": ""}

    monkeypatch.setattr(MovieQueue, "_run", make)
