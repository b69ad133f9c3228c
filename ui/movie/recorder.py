"""A live recording: the movie, and beside it the scene that replays it."""

import contextlib
import os
import time
from pathlib import Path

import tomli_w

from flock.files import require_writable
from flock.initial_conditions import InitialConditions

from ..picture.compose import picture
from ..stage.edits import Cue, Hold, LoadState, ReplaceSource, SetCaption
from ..stage.frame import Frame
from ..stage.player import Player
from ..stage.scene import Scene, scene_text
from ..stage.timeline_entries import entry_text
from . import formats
from .writer import MovieWriter


def new_name(folder: Path, word: str) -> Path:
    """A dated name, without an ending, that no file in the folder starts with."""
    require_writable(folder)
    stem = name = f"{word}-{time.strftime('%Y%m%d-%H%M%S')}"
    taken, number = {entry.partition(".")[0] for entry in os.listdir(folder)}, 1
    while name in taken:
        name = f"{stem}-{(number := number + 1)}"
    return folder / name


class Recorder:
    """Takes a frame for every 1/fps of the show's own time, however long that takes."""

    def __init__(
        self, player: Player, folder: Path, kind: str, size: tuple[int, int], fps: int
    ) -> None:
        formats.check(kind, size, fps)
        self._player, self._size, self.fps = player, size, fps
        self._name = name = new_name(folder, "flock")
        self._states, self._held_at, self._held_seconds = 0, 0.0, 0.0
        player.finish_glide()
        self._began = player.clock
        movie = (
            name / "frame_%05d.png" if kind == "frames" else name.with_suffix(formats.ENDINGS[kind])
        )
        flock = player.source.snapshot()
        start = Scene(InitialConditions(flock.params, flock.seed), player.view, title=player.title)
        # Made first and exclusively, this file claims the name against any other window.
        self._script = name.with_suffix(".unfinished.toml").open("x", encoding="utf-8")
        try:
            self._script.write(scene_text(start, self._save_state()))
            self.writer = MovieWriter(movie, size, fps, live=True)
        except OSError:
            with contextlib.suppress(OSError):
                self._script.close()
            for ending in (".unfinished.toml", ".npz"):
                name.with_suffix(ending).unlink(missing_ok=True)
            raise
        if player.caption:
            self._log(Cue(SetCaption(player.caption), player.clock))
        player.listeners.append(self._log)
        self.until_frame = 0.0

    @property
    def seconds(self) -> float:
        """The length of the movie so far."""
        return self.writer.frames / self.fps

    def _save_state(self) -> str:
        self._states += 1
        path = self._name.with_suffix(".npz" if self._states == 1 else f".{self._states}.npz")
        self._player.source.save(path)
        return path.name

    def _log(self, cue: Cue) -> None:
        edit, step = cue.edit, cue.step - self._began
        if not (isinstance(edit, Hold) and step == self._held_at):
            self._end_hold()
        if isinstance(edit, Hold):
            self._held_at, self._held_seconds = step, self._held_seconds + edit.seconds
            return
        if isinstance(edit, ReplaceSource):
            edit = LoadState(Path(self._save_state()))
        self._script.write("\n" + entry_text(Cue(edit, step)))

    def _end_hold(self) -> None:
        if self._held_seconds:
            self._script.write("\n" + entry_text(Cue(Hold(self._held_seconds), self._held_at)))
        self._held_seconds = 0.0

    def capture(self, frame: Frame) -> None:
        """Add a frame. This waits while the encoder is behind, which slows the flock."""
        self.writer.add(picture([frame], self._size).pixels)
        self._script.flush()
        self.until_frame = 1 / self.fps

    def stop(self) -> None:
        """Stop listening to the player. `finish` may then run on any thread."""
        self._player.listeners.remove(self._log)

    def finish(self) -> Path | None:
        """Complete the movie and its scene, and return where the movie is."""
        try:
            return self.writer.close()
        finally:
            # On a full disk the movie's own error says more, and the scene keeps its working name.
            with contextlib.suppress(OSError):
                self._end_script()

    def _end_script(self) -> None:
        with self._script:
            self._end_hold()
            movie = {"size": self._size, "fps": self.fps, "seconds": self.seconds}
            self._script.write("\n" + tomli_w.dumps({"movie": movie}))
        os.replace(self._script.name, self._name.with_suffix(".toml"))
