"""The window, a picture or a movie of a simulation, for scripts and notebooks."""

import base64
import html
import os
import tempfile
import threading
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from flock.core import parsing
from flock.core.initial_conditions import continuing_from
from flock.core.settings import read_changes, settings_of
from flock.core.source import Source
from flock.errors import Halted, InputError, warn
from flock.storage.files import checked_path
from flock.storage.locks import file_lock

from .cli import options
from .cli.render import movie_settings, show_progress
from .playback.player import Player
from .scene.movie_settings import MovieSettings
from .scene.own_rules import with_rule_colours
from .scene.scene_file import Scene
from .scene.view import View
from .video import formats

Size = tuple[int, int]
_MOST_EMBEDDED = 30_000_000  # bytes; a notebook that holds more becomes slow to open


def _scene_of(sim: Source, title: str, view: dict[str, Any]) -> Scene:
    if not isinstance(sim, Source):
        raise InputError(f"give a Simulation or a Field, not {parsing.quoted(sim)}")
    options.require_pygame_ce()
    if misplaced := view.keys() & sim.model.settings.keys():
        raise InputError(
            f"{min(misplaced)} is not a view setting: use sim.set({min(misplaced)}=...)"
        )
    initial = continuing_from(sim.snapshot(copy=True))
    codes = [initial.rule.code] if initial.rule and initial.rule.code else []
    scene = with_rule_colours(Scene(initial, title=parsing.text("title", title), codes=codes))
    chosen: dict[str, Any] = {"show_title": bool(title)} | read_changes("view", View, view)
    return replace(scene, view=replace(scene.view, **chosen))


def _free_path(path: str | os.PathLike[str], force: bool) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file's name, not {parsing.quoted(path)}")
    free = checked_path(Path(path).expanduser())
    if free.is_file() and not force:
        raise InputError(f"{free} exists already; add force=True to replace it")
    options.refuse_to_replace([free], force)
    return free


def show(sim: Source, *, size: Size | None = None, title: str = "", **view: Any) -> None:
    """Open the window on `sim`, and return when that is closed, with `sim` as it was left there.

    Further keywords are view settings, such as `theme="light"` or `steps_per_second=60`.
    """
    scene, latest = _scene_of(sim, title, view), list[Source]()
    if threading.current_thread() is not threading.main_thread():
        raise InputError("show needs Python's main thread, as windows do")
    from .window.launch import run_window

    def keep(source: Source) -> None:
        # A preset may turn birds into the field, and then the last birds are what is left of `sim`.
        latest[:] = [source] if source.model is sim.model else latest

    def drive(app: Any) -> None:
        app.session.runner.tell_of_flocks(keep)
        app.run()

    if not run_window(scene, size=size and MovieSettings(size=size).pixels, drive=drive).stopped:
        warn("a step was still under way when the window closed, so sim is as it was before show")
    elif latest:
        sim.go_on_from(latest[0].snapshot(copy=True))


class Picture:
    """A notebook shows it, and `np.asarray` gives its pixels, of the shape (height, width, 3)."""

    def __init__(self, pixels: Any) -> None:
        self._pixels = pixels

    def __repr__(self) -> str:
        return f"<Picture of {self._pixels.shape[1]}×{self._pixels.shape[0]} pixels>"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        from .video.writer import as_rgb

        return np.array(as_rgb(self._pixels), dtype, order="C")

    def _repr_png_(self) -> bytes:
        from .video.writer import png_bytes

        return png_bytes(self._pixels)

    def save(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write a PNG. A file that is there is replaced only with `force`."""
        from .video.writer import save_png

        if Path(path).suffix.lower() != ".png":
            raise InputError(f"a picture's name must end in .png, not {parsing.quoted(str(path))}")
        save_png(self._pixels, _free_path(path, force))


def picture(sim: Source, *, size: Size = (960, 540), title: str = "", **view: Any) -> Picture:
    """`sim` as the window would show it now. Further keywords are view settings."""
    frame = Player(_scene_of(sim, title, view)).frame()
    from .drawing import compose

    return Picture(compose.picture([frame], MovieSettings(size=size).pixels).pixels)


class Movie:
    """A notebook plays it. `path` is its file, if it was given one."""

    def __init__(self, file: Path, kept: bool) -> None:
        self.path, self._kind = file if kept else None, formats.kind_of(file)
        self._bytes = file.stat().st_size
        self._data = file.read_bytes() if self._bytes <= _MOST_EMBEDDED or not kept else None

    def __repr__(self) -> str:
        place = f" in {self.path}" if self.path else ""
        return f"<Movie of {formats.size_in_words(self._bytes)}{place}>"

    def _repr_html_(self) -> str:
        if self._data is None:
            return f"<p>{html.escape(str(self.path))} is too large to hold in a notebook.</p>"
        source = (
            f'{self._kind};base64,{base64.b64encode(self._data).decode()}" style="max-width:100%"'
        )
        if self._kind == "gif":
            return f'<img src="data:image/{source}>'
        return f'<video controls autoplay loop muted src="data:video/{source}></video>'


def movie(
    sim: Source,
    path: str | os.PathLike[str] | None = None,
    seconds: float = 10,
    *,
    title: str = "",
    force: bool = False,
    **settings: Any,
) -> Movie:
    """Film what `sim` will do next. A copy does the flying, so `sim` stays where it is.

    `path` ends in .mp4, .webm or .gif; with none, the movie is only for a notebook to play. A file
    that is there is replaced only with `force`. Further keywords are view settings, or `size`,
    `fps`, `skip`, `settle`, `quality` and `max_size`.
    """
    given = parsing.table("movie", settings, [*settings_of(MovieSettings), *settings_of(View)])
    flags = {name: given.pop(name) for name in given.keys() & settings_of(MovieSettings).keys()}
    scene = replace(_scene_of(sim, title, given), movie={} if path else {"size": (960, 540)})
    from .playback.settling import settled
    from .video.render import render

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        file = _free_path(path or Path(folder, "movie.mp4"), force)
        if file.suffix.lower() not in (".mp4", ".webm", ".gif"):
            raise InputError(f"a movie's name must end in .mp4, .webm or .gif, unlike {file.name}")
        chosen = movie_settings(flags | {"seconds": seconds}, scene, formats.kind_of(file))
        with file_lock(file), options.progress(chosen.frames, "frame") as bar:
            scenes = [settled(scene) if chosen.settle else scene]
            try:
                render(scenes, [], chosen, file, partial(show_progress, bar))
            except Halted as error:
                if not path:  # what was kept goes with the folder
                    error.__notes__ = []
                raise
        return Movie(file, kept=bool(path))
