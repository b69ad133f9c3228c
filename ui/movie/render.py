"""Plays scenes frame by frame into a file."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from flock.files import require_writable
from flock.threads import interrupts_held

from ..picture.compose import picture
from ..stage.frame import Frame
from ..stage.movie_settings import MovieSettings
from ..stage.player import Player
from ..stage.scene import Scene
from . import formats
from .writer import MovieWriter, save_png


def play(scenes: Sequence[Scene], fps: int, count: int) -> Iterator[list[Frame]]:
    """The frames of each scene at 0, 1/fps, 2/fps, ... seconds."""
    players = [Player(scene) for scene in scenes]
    for index in range(count):
        for player in players if index else ():
            player.advance(1 / fps)
        yield [player.frame() for player in players]


def render(
    scenes: Sequence[Scene],
    labels: Sequence[str],
    movie: MovieSettings,
    path: Path,
    advanced: Callable[[], object] = lambda: None,
) -> None:
    """Write seconds × fps frames; one PNG shows the moment at which that movie would end."""
    count = round(movie.seconds * movie.fps)
    if formats.kind_of(path) == "still":
        require_writable(path.parent)
        for index, frames in enumerate(play(scenes, movie.fps, count + 1)):
            if index < count:
                advanced()
            else:
                save_png(picture(frames, movie.pixels, labels).pixels, path)
        return
    writer = MovieWriter(path, movie.pixels, movie.fps)
    try:
        for frames in play(scenes, movie.fps, count):
            writer.add(picture(frames, movie.pixels, labels).pixels)
            advanced()
            if writer.failed:
                break
    except BaseException as error:
        with interrupts_held():
            kept = writer.close(whole=False)
        if kept and isinstance(error, KeyboardInterrupt):
            raise KeyboardInterrupt(f"what was rendered is in {kept}") from None
        raise
    with interrupts_held():
        writer.close()
