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
from flock.core.repeating import require_repeatable
from flock.core.settings import settings_of
from flock.core.source import Source
from flock.errors import Halted, InputError, warn
from flock.storage.files import checked_path, refuse_to_replace
from flock.storage.locks import file_lock

from .cli import options
from .cli.render import movie_settings, show_progress
from .playback.player import Player
from .progress import progress_bar
from .scene.movie_settings import MovieSettings
from .scene.opening import at_true_speed
from .scene.own_rules import check_view, with_rule_view
from .scene.scene_file import Scene
from .scene.view import View, read_view
from .video import formats

Size = tuple[int, int]
_MAX_EMBEDDED_BYTES = 30_000_000  # A notebook that holds more becomes slow to open.


def _scene_of(sim: Source, title: str, view: dict[str, Any]) -> Scene:
    """Return a scene that goes on from a copy of `sim`, with a `title` and `view` settings."""
    if not isinstance(sim, Source):
        raise InputError(f"give a Simulation, a Field or Tracks, not {parsing.quoted(sim)}")
    options.require_pygame_ce()
    if misplaced := view.keys() & sim.model.settings.keys():
        raise InputError(
            f"{min(misplaced)} is not a view setting: use sim.set({min(misplaced)}=...)"
        )
    initial = continuing_from(sim.snapshot(copy=True))
    codes = [initial.rule.code] if initial.rule and initial.rule.code else []
    scene = with_rule_view(Scene(initial, title=parsing.text("title", title), codes=codes))
    scene = at_true_speed(scene, initial.saved)
    chosen: dict[str, Any] = {"show_title": bool(title)} | read_view(view)
    check_view(scene := replace(scene, view=replace(scene.view, **chosen)))
    return scene


def _output_path(path: str | os.PathLike[str], force: bool) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file's name, not {parsing.quoted(path)}")
    file = checked_path(Path(path).expanduser())
    if file.is_file() and not force:
        raise InputError(f"{file} exists already; add force=True to replace it")
    refuse_to_replace([file], force)
    return file


def show(sim: Source, *, size: Size | None = None, title: str = "", **view: Any) -> None:
    """Open the window on a simulation, and return when the window is closed.

    `sim` is then as it was left in the window, so you can measure it or call `show` again. This
    needs a screen on the machine that runs Python.

    Args:
        sim: A `Simulation`, a `Field` or `Tracks`.
        size: The window's (width, height) in pixels. By default, it suits the screen.
        title: A title to show over the flock.
        **view: View settings, such as `steps_per_second=60`, `theme="light"` or `trails=True`.
            `help(vicsek_lab.picture)` lists them all. Change parameters with `sim.set` instead.

    Returns:
        None. It is `sim` that changes.

    Raises:
        ValueError: If an argument is not valid, or if this is not Python's main thread.

    Examples:
        >>> import flock, vicsek_lab
        >>> sim = flock.Simulation()
        >>> vicsek_lab.show(sim, steps_per_second=60)  # doctest: +SKIP
    """
    scene, latest = _scene_of(sim, title, view), list[Source]()
    if threading.current_thread() is not threading.main_thread():
        raise InputError("show needs Python's main thread, as windows do")
    from .window.launch import run_window

    def remember(source: Source) -> None:
        # A preset may change the model, and `sim` then takes the last flock of its own model.
        if source.model is sim.model:
            latest[:] = [source]

    def drive(app: Any) -> None:
        app.session.runner.watch_sources(remember)
        app.run()

    if not run_window(scene, size=size and MovieSettings(size=size).pixels, drive=drive).stopped:
        warn("a step was still under way when the window closed, so sim is as it was before show")
    elif latest:
        sim.go_on_from(latest[0].snapshot(copy=True))


class Picture:
    """A still image of a flock, as `picture` returns it.

    A notebook shows it, and `save` writes it as a PNG. `np.asarray` gives its red, green and blue
    values from 0 to 255, in the shape (height, width, 3).

    Args:
        pixels: The drawn pixels, of the shape (height, width), each packed into one number.
    """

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
        """Write the picture as a PNG file.

        Args:
            path: The file's name, which must end in .png.
            force: Whether to replace a file that is there already.

        Raises:
            ValueError: If the name has another ending, or the file exists and `force` is not set.
        """
        from .video.writer import save_png

        if Path(path).suffix.lower() != ".png":
            raise InputError(f"a picture's name must end in .png, not {parsing.quoted(str(path))}")
        save_png(self._pixels, _output_path(path, force))


def picture(sim: Source, *, size: Size = (960, 540), title: str = "", **view: Any) -> Picture:
    """Draw a simulation as the window would show it now. No screen is needed.

    As this is a single moment, there are no trails and the graph is empty.

    Args:
        sim: A `Simulation`, a `Field` or `Tracks`. It is not changed.
        size: The picture's (width, height) in pixels, each from 16 to 8192.
        title: A title to show over the flock.
        **view: Any of these view settings, which `show` and `movie` also take:

            - `theme`: "dark", "light" or "dusk".
            - `colour`: by "heading", "density", "cluster", "speed" or "rule", or "plain".
            - `shape`: "triangles" or "arrows".
            - `bird_size`: a multiple of the usual size.
            - `fit`: "whole" shows the whole box, and "fill" crops it to fill the view.
            - `zoom`: the magnification over that view.
            - `center`: the point in the middle of the view; with no box, relative to the flock.
            - `picked`: the index of a bird whose neighbours and track are shown.
            - `trails`, `hull`, `wheel`, `equation`, `show_title`: whether to draw where birds have
              just been, the convex hull on the open plane, the key to the headings' colours, the
              update rule, and the title.
            - `dashboard`: whether to put the graph and the parameters under the flock.
            - `graph`: the name of the observable in that graph, or "rule" for a rule's first.
            - `spectrum`: whether to show the graph's Fourier transform in its place.
            - `azimuth`, `elevation`: the camera's angles in three dimensions, in degrees.
            - `orbit`: whether that camera circles the flock.
            - `steps_per_second`: the pace of the window or of a movie, which is 30 by default.

    Returns:
        A `Picture`. A notebook shows it, its `save(path)` writes a PNG, and `np.asarray` turns it
        into pixels of the shape (height, width, 3).

    Raises:
        ValueError: If an argument is not valid.

    Examples:
        >>> import flock, vicsek_lab
        >>> vicsek_lab.picture(flock.Simulation(), size=(640, 360), theme="light")
        <Picture of 640×360 pixels>
    """
    frame = Player(_scene_of(sim, title, view)).frame()
    from .drawing import compose

    return Picture(compose.picture([frame], MovieSettings(size=size).pixels).pixels)


class Movie:
    """A finished movie, as `movie` returns it.

    A notebook plays it, unless it is a kept file of over 30 MB.

    Args:
        file: The movie's file.
        kept: Whether that file will stay. If not, it is read into memory, whatever its size.

    Attributes:
        path: The movie's file, or None if it was made only for a notebook.
    """

    def __init__(self, file: Path, kept: bool) -> None:
        self.path, self._kind = file if kept else None, formats.kind_of(file)
        self._byte_count = file.stat().st_size
        embedded = self._byte_count <= _MAX_EMBEDDED_BYTES or not kept
        self._data = file.read_bytes() if embedded else None

    def __repr__(self) -> str:
        place = f" in {self.path}" if self.path else ""
        return f"<Movie of {formats.size_in_words(self._byte_count)}{place}>"

    def _repr_html_(self) -> str:
        if self._data is None:
            return f"<p>{html.escape(str(self.path))} is too large to hold in a notebook.</p>"
        data = base64.b64encode(self._data).decode()
        style = 'style="max-width:100%"'
        if self._kind == "gif":
            return f'<img src="data:image/gif;base64,{data}" {style}>'
        source = f"data:video/{self._kind};base64,{data}"
        return f'<video controls autoplay loop muted src="{source}" {style}></video>'


def movie(
    sim: Source,
    path: str | os.PathLike[str] | None = None,
    seconds: float = 10,
    *,
    title: str = "",
    force: bool = False,
    **settings: Any,
) -> Movie:
    """Film what a simulation will do next. No screen is needed.

    Args:
        sim: A `Simulation`, a `Field` or `Tracks`. A copy is run, so `sim` itself is not changed.
        path: The file to write, which ends in .mp4, .webm or .gif. With None, no file is kept, and
            the movie is only for a notebook to play.
        seconds: The movie's length. The view setting `steps_per_second`, which is 30 by default,
            says how many steps each second shows.
        title: A title to show over the flock.
        force: Whether to replace a file that is there already.
        **settings: Any view setting that `help(vicsek_lab.picture)` lists, and any of these:

            - `size`: the (width, height) in pixels. By default it is (1920, 1080), or (640, 360)
              for a GIF, or (960, 540) with no `path`.
            - `fps`: frames a second. By default it is 30, or 25 for a GIF.
            - `skip`: the seconds, at the movie's pace, that pass before the first frame.
            - `settle`: whether to let the flock's order settle first.
            - `quality`: "small", "standard" or "best". By default it is standard, or under a
              `max_size` as good as fits.
            - `max_size`: the most that the file may take, such as "25MB".

    Returns:
        A `Movie`, which a notebook plays. Its `path` is the file, or None.

    Raises:
        ValueError: If an argument is not valid, or the file exists and `force` is not set.
        OSError: If the file cannot be written.

    Examples:
        >>> import flock, vicsek_lab
        >>> vicsek_lab.movie(flock.Simulation(), "talk.mp4", 5, trails=True)  # doctest: +SKIP
    """
    given = parsing.table("movie", settings, [*settings_of(MovieSettings), *settings_of(View)])
    flags = {name: given.pop(name) for name in given.keys() & settings_of(MovieSettings).keys()}
    scene = replace(_scene_of(sim, title, given), movie={} if path else {"size": (960, 540)})
    from .playback.settling import settled
    from .video.render import render

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        file = _output_path(path or Path(folder, "movie.mp4"), force)
        if file.suffix.lower() not in (".mp4", ".webm", ".gif"):
            raise InputError(f"a movie's name must end in .mp4, .webm or .gif, unlike {file.name}")
        chosen = movie_settings(flags | {"seconds": seconds}, scene, formats.kind_of(file))
        require_repeatable(scene.initial)
        with file_lock(file), progress_bar(chosen.frames, "frame") as bar:
            scenes = [settled(scene) if chosen.settle else scene]
            try:
                render(scenes, [], chosen, file, partial(show_progress, bar))
            except Halted as error:
                if not path:  # The notes name a partial movie, which goes with the folder.
                    error.__notes__ = []
                raise
        return Movie(file, kept=bool(path))
