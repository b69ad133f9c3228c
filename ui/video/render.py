"""Plays scenes frame by frame into a file."""

import itertools
import math
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from flock.core.interrupts import interrupts_held
from flock.errors import Halted, NotRenamed
from flock.storage.files import discard, rename, require_writable, unused

from ..drawing.compose import picture
from ..playback.frame import Frame
from ..playback.player import Player
from ..scene.movie_settings import MovieSettings
from ..scene.own_rules import with_copied_rules
from ..scene.scene_file import Scene
from . import ffmpeg, formats
from .quality import PALETTES, EncoderSettings, encoder_settings
from .size_fitting import fit
from .writer import MovieWriter, save_png

Progress = Callable[[str, int], object]  # given the name of a pass, and the frames done in it
RENDERING = "Rendering"


@dataclass(frozen=True)
class FrameSequence:
    """A movie's frames, which come out the same each time they are played."""

    play: Callable[[], Iterator[list[Frame]]]
    count: Callable[[], int]  # this may have to wait for a recording to end
    labels: Sequence[str] = ()  # of flocks side by side


def frames_of(
    players: Sequence[Player], fps: int, skip: float, has_frame: Callable[[int], bool]
) -> Iterator[list[Frame]]:
    """Yield each player's frame at 0, 1/fps, 2/fps, ... seconds after `skip` seconds.

    Every movie is made by this loop. It ends once `has_frame(index)` is false, which is asked
    before the players advance to that frame. Skipped frames have an index below 0.
    """
    skipped = round(skip * fps)
    for index in itertools.takewhile(has_frame, itertools.count(-skipped)):
        for player in players if index > -skipped else ():
            player.advance(1 / fps)
        frames = [player.frame() for player in players]  # The camera follows skipped frames too.
        if index >= 0:
            yield frames


def play(scenes: Sequence[Scene], fps: int, count: int, skip: float = 0) -> Iterator[list[Frame]]:
    """Play `scenes` side by side, and yield `count` lists of frames as `frames_of` does."""
    players = [Player(with_copied_rules(scene)) for scene in scenes]
    return frames_of(players, fps, skip, lambda index: index < count)


def render(
    scenes: Sequence[Scene],
    labels: Sequence[str],
    movie: MovieSettings,
    path: Path,
    progress: Progress = lambda *_: None,
) -> tuple[int, int]:
    """Write seconds × fps frames; one PNG shows the moment at which that movie would end.

    Returns the size of the picture.
    """
    if formats.kind_of(path) != "still":
        frames = partial(play, scenes, movie.fps, movie.frames, movie.skip)
        return make_movie(
            FrameSequence(frames, lambda: movie.frames, labels), movie, path, progress
        )
    require_writable(path.parent)
    for index, shown in enumerate(play(scenes, movie.fps, movie.frames + 1, movie.skip)):
        progress(RENDERING, index)
        if index == movie.frames:
            save_png(picture(shown, movie.pixels, labels).pixels, path)
    return movie.pixels


def make_movie(
    sequence: FrameSequence, movie: MovieSettings, path: Path, progress: Progress
) -> tuple[int, int]:
    """Write the reel, and return the picture's size, which `max_size` may have lowered."""
    kind, most = formats.kind_of(path), movie.most_bytes if path.suffix.lower() != ".png" else None
    grade_at = partial(
        encoder_settings, kind, movie.pixels, movie.quality or ("best" if most else "standard")
    )
    require_writable(path.parent)
    with ExitStack() as scratch:
        palettes = None
        if kind == "gif":
            folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
            palettes = Path(scratch.enter_context(folder))
            counts = PALETTES if most else [grade_at(0).level]
            with ffmpeg.Ffmpeg(ffmpeg.choosing_colours(movie.pixels, counts, palettes)) as encoder:
                _feed_samples(sequence, movie, encoder, progress)
        maker = _Maker(sequence, path, movie.fps, palettes, progress)
        return maker.under(most, grade_at) if most else maker.at(grade_at(0))


def _feed_samples(
    sequence: FrameSequence, movie: MovieSettings, encoder: ffmpeg.Ffmpeg, progress: Progress
) -> None:
    """A GIF needs its palette first. Playing the reel twice spares keeping every frame on disk."""
    for index, frames in enumerate(sequence.play()):
        if index % max(1, movie.fps // 3) == 0:
            encoder.feed(picture(frames, movie.pixels, sequence.labels).pixels.data)
        progress("Choosing colours", index + 1)
    encoder.feed(picture(frames, movie.pixels, sequence.labels).pixels.data)


@dataclass
class _Maker:
    """Encodes one reel, once or as often as it takes."""

    sequence: FrameSequence
    path: Path
    fps: int
    palettes: Path | None  # their folder, for a GIF
    progress: Progress

    def at(self, grade: EncoderSettings) -> tuple[int, int]:
        writer = self._encode(grade, RENDERING)
        with interrupts_held():
            writer.publish(self.path)
        return grade.size

    def under(self, most: int, grade_at: Callable[[float], EncoderSettings]) -> tuple[int, int]:
        passes = itertools.chain([RENDERING], (f"Fitting, try {n}" for n in itertools.count(2)))
        fitting: dict[
            int, tuple[Path, EncoderSettings]
        ] = {}  # by the file's size; only the largest is kept

        def make(grade: EncoderSettings) -> float:
            # Until its index is added, an MP4 is a little larger than it will be.
            writer = self._encode(grade, next(passes), give_up_at=1.05 * most)
            try:
                writer.publish(trial := unused(self.path.with_stem(f"{self.path.stem}.try")))
            except NotRenamed as error:  # any name will do for now
                trial = error.kept
            size = trial.stat().st_size * self.sequence.count() // writer.frames
            is_whole = writer.frames == self.sequence.count()
            if is_whole and max(fitting, default=0) < size <= most:
                while fitting:
                    discard(fitting.popitem()[1][0])
                fitting[size] = trial, grade
            else:
                discard(trial)
            return size if is_whole else max(size, 1.05 * most)

        try:
            fit(most, grade_at, make)
        except BaseException as error:
            for best, _ in fitting.values():
                if isinstance(error, KeyboardInterrupt):
                    raise KeyboardInterrupt(f"a whole movie that fits is in {best}") from None
                if isinstance(error, ffmpeg.MovieError):
                    error.kept = best
            raise
        ((best, grade),) = fitting.values()
        rename(best, self.path)
        return grade.size

    def _encode(
        self, grade: EncoderSettings, name: str, give_up_at: float = math.inf
    ) -> MovieWriter:
        """The closed writer. Past `give_up_at` bytes, it stops once it has a fair sample."""
        writer = MovieWriter(self.path, grade, self.fps, self.palettes)
        try:
            for frames in self.sequence.play():
                writer.add(picture(frames, grade.drawn, self.sequence.labels).pixels)
                self.progress(name, writer.frames)
                if writer.failed or (
                    writer.frames > self.fps and writer.bytes_written > give_up_at
                ):
                    break
        except BaseException as error:
            with interrupts_held():
                kept = writer.close()
            if kept and isinstance(error, KeyboardInterrupt):
                raise KeyboardInterrupt(f"what was rendered is in {kept}") from None
            if kept and isinstance(error, Halted):
                error.add_note(f"what was rendered is in {kept}")
            raise
        with interrupts_held():
            writer.close()
        return writer
