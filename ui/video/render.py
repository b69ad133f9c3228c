"""Plays scenes frame by frame into a file."""

import itertools
import math
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from flock.core.interrupts import interrupts_held
from flock.errors import Halted, InputError, NotRenamed
from flock.storage.files import discard, rename, require_writable, unused_path

from ..drawing.compose import picture
from ..playback.frame import Frame
from ..playback.history import History
from ..playback.player import Player
from ..scene.movie_settings import MovieSettings
from ..scene.own_rules import with_copied_rules
from ..scene.scene_file import Scene
from . import ffmpeg, formats
from .quality import PALETTES, EncoderSettings, encoder_settings
from .size_fitting import fit
from .writer import MovieWriter, save_png

Progress = Callable[[str, int], object]  # It is given the name of a pass, and its frames so far.
RENDERING = "Rendering"


@dataclass(frozen=True)
class FrameSequence:
    """A movie's frames, which come out the same each time they are played.

    Attributes:
        play: A function that yields, for each moment from the start, one frame for each flock.
        count: A function that returns the number of moments. It may wait for a recording to end.
        labels: The labels of flocks that are shown side by side.
    """

    play: Callable[[], Iterator[list[Frame]]]
    count: Callable[[], int]
    labels: Sequence[str] = ()


def frames_of(
    players: Sequence[Player], fps: int, skip: float, has_frame: Callable[[int], bool]
) -> Iterator[list[Frame]]:
    """Advance players in equal intervals of time, and yield a list of their frames for each.

    Every movie is made by this loop.

    Args:
        players: One player for each flock.
        fps: The frames a second.
        skip: The seconds that are played before the first frame is yielded.
        has_frame: A function that says whether the frame with some index exists. It is asked before
            the players advance to that frame, and the loop ends once it is false. Skipped frames
            have an index below 0.
    """
    skipped = round(skip * fps)
    for index in itertools.takewhile(has_frame, itertools.count(-skipped)):
        for player in players:
            player.advance(1 / fps if index > -skipped else 0.0)
        frames = [player.frame() for player in players]  # The camera follows skipped frames too.
        if index >= 0:
            yield frames


def _jumped_players(scenes: Sequence[Scene], seconds: float) -> list[Player] | None:
    """Return a player for each of `scenes` that has gone to those `seconds` by its keyframes.

    The result is None unless they are all recordings whose keyframes can be used.
    """
    players = []
    for scene in scenes:
        if not (history := History.of_recording(scene)):
            return None
        players.append(player := Player(replace(scene, timeline=())))
        try:
            history.seek(player, history.moment_at(seconds), {})
        except InputError:  # Flying from the start may do without a damaged keyframe.
            return None
    return players


def play(
    scenes: Sequence[Scene], fps: int, count: int, skip: float = 0, jump: bool = False
) -> Iterator[list[Frame]]:
    """Play `scenes` side by side, and yield `count` lists that hold a frame of each.

    The frames are 1/`fps` seconds apart, and begin after `skip` seconds. With `jump`, recordings go
    there from a keyframe, and do not fly all the way.
    """
    scenes = [with_copied_rules(scene) for scene in scenes]
    if jump and (players := _jumped_players(scenes, round(skip * fps) / fps)):
        return frames_of(players, fps, 0, lambda index: index < count)
    return frames_of([Player(scene) for scene in scenes], fps, skip, lambda index: index < count)


def render(
    scenes: Sequence[Scene],
    labels: Sequence[str],
    movie: MovieSettings,
    path: Path,
    progress: Progress = lambda *_: None,
    jump: bool = False,
) -> tuple[int, int]:
    """Write a movie, a PNG sequence or a still of scenes side by side.

    A still shows the moment at which the movie would end.

    Args:
        scenes: The scenes to play.
        labels: Their labels in the picture.
        movie: The length, frame rate, size and quality.
        path: The file to write, whose name gives the format.
        progress: A function that is called with the name of a pass and the frames done in it.
        jump: Whether recordings go to the first frame from a keyframe, as in `play`.

    Returns:
        The width and height of the picture, in pixels.
    """
    if formats.kind_of(path) != "still":
        frames = partial(play, scenes, movie.fps, movie.frames, movie.skip, jump)
        sequence = FrameSequence(frames, lambda: movie.frames, labels)
        return make_movie(sequence, movie, path, progress)
    require_writable(path.parent)
    for index, shown in enumerate(play(scenes, movie.fps, movie.frames + 1, movie.skip, jump)):
        progress(RENDERING, index)
        if index == movie.frames:
            save_png(picture(shown, movie.pixels, labels).pixels, path)
    return movie.pixels


def make_movie(
    sequence: FrameSequence, movie: MovieSettings, path: Path, progress: Progress
) -> tuple[int, int]:
    """Draw and encode frames, as a movie or a PNG sequence.

    Args:
        sequence: The frames. They are played more than once for a GIF, or to fit a file size.
        movie: The frame rate, size and quality.
        path: The file to write, whose name gives the format.
        progress: A function that is called with the name of a pass and the frames done in it.

    Returns:
        The width and height of the picture in pixels, which `max_size` may have lowered.

    Raises:
        InputError: The format cannot have these settings, or the movie cannot fit `max_size`.
        MovieError: The movie could not be written.
        NotRenamed: The movie is whole, but could not be given its name.
    """
    kind = formats.kind_of(path)
    max_bytes = movie.max_bytes if path.suffix.lower() != ".png" else None
    quality = movie.quality or ("best" if max_bytes else "standard")
    settings_at = partial(encoder_settings, kind, movie.pixels, quality)
    require_writable(path.parent)
    with ExitStack() as scratch:
        palettes = None
        if kind == "gif":
            folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
            palettes = Path(scratch.enter_context(folder))
            counts = PALETTES if max_bytes else [settings_at(0).level]
            with ffmpeg.Ffmpeg(ffmpeg.palette_arguments(movie.pixels, counts, palettes)) as encoder:
                _feed_samples(sequence, movie, encoder, progress)
        maker = _MovieMaker(sequence, path, movie.fps, palettes, progress)
        if max_bytes:
            return maker.write_within(max_bytes, settings_at)
        return maker.write(settings_at(0))


def _feed_samples(
    sequence: FrameSequence, movie: MovieSettings, encoder: ffmpeg.Ffmpeg, progress: Progress
) -> None:
    """Send `encoder` about three frames a second, and the last, from which to choose GIF colours.

    A GIF needs its palette first. Playing the frames twice spares keeping them all on disk. The
    frames come from playing `sequence`, at the size and frame rate of `movie`. After each one,
    `progress` is called with the name of this pass and the number of frames so far.
    """
    for index, frames in enumerate(sequence.play()):
        if index % max(1, movie.fps // 3) == 0:
            encoder.feed(picture(frames, movie.pixels, sequence.labels).pixels.data)
        progress("Choosing colours", index + 1)
    encoder.feed(picture(frames, movie.pixels, sequence.labels).pixels.data)


@dataclass
class _MovieMaker:
    """Encodes one sequence of frames into `path`. For a GIF, `palettes` is their folder."""

    sequence: FrameSequence
    path: Path
    fps: int
    palettes: Path | None
    progress: Progress

    def write(self, settings: EncoderSettings) -> tuple[int, int]:
        """Write the movie with these `settings`, and return the picture's size in pixels."""
        writer = self._encode(settings, RENDERING)
        with interrupts_held():
            writer.publish(self.path)
        return settings.size

    def write_within(
        self, max_bytes: int, settings_at: Callable[[float], EncoderSettings]
    ) -> tuple[int, int]:
        """Write the best movie of at most `max_bytes`, and return the picture's size in pixels.

        `settings_at(h)` gives the settings that halve the file about h times.
        """
        passes = itertools.chain([RENDERING], (f"Fitting, try {n}" for n in itertools.count(2)))
        # This holds at most one file, the largest that fits, under its size in bytes.
        fitting: dict[int, tuple[Path, EncoderSettings]] = {}

        def encode_trial(settings: EncoderSettings) -> float:
            """Encode a trial with `settings`, keep it if it is the best, and return its bytes.

            If the trial was cut short for being too large, its whole size is estimated.
            """
            # Until its index is added, an MP4 is a little larger than it will be.
            writer = self._encode(settings, next(passes), give_up_at=1.05 * max_bytes)
            try:
                writer.publish(trial := unused_path(self.path.with_stem(f"{self.path.stem}.try")))
            except NotRenamed as error:  # Any name will do for a trial.
                trial = error.kept
            size = trial.stat().st_size * self.sequence.count() // writer.frames
            is_whole = writer.frames == self.sequence.count()
            if is_whole and max(fitting, default=0) < size <= max_bytes:
                while fitting:
                    discard(fitting.popitem()[1][0])
                fitting[size] = trial, settings
            else:
                discard(trial)
            return size if is_whole else max(size, 1.05 * max_bytes)

        try:
            fit(max_bytes, settings_at, encode_trial)
        except BaseException as error:
            for best, _ in fitting.values():
                if isinstance(error, KeyboardInterrupt):
                    raise KeyboardInterrupt(f"a whole movie that fits is in {best}") from None
                if isinstance(error, ffmpeg.MovieError):
                    error.kept = best
            raise
        ((best, settings),) = fitting.values()
        rename(best, self.path)
        return settings.size

    def _encode(
        self, settings: EncoderSettings, name: str, give_up_at: float = math.inf
    ) -> MovieWriter:
        """Draw the frames into an unfinished file, and return its closed writer.

        Progress is reported under `name`. Once the file has over a second of frames and over
        `give_up_at` bytes, the rest is left out. `settings` gives the size at which the frames are
        drawn, and how they are encoded.
        """
        writer = MovieWriter(self.path, settings, self.fps, self.palettes)
        try:
            for frames in self.sequence.play():
                writer.add(picture(frames, settings.drawn, self.sequence.labels).pixels)
                self.progress(name, writer.frames)
                has_sample = writer.frames > self.fps
                if writer.failed or (has_sample and writer.bytes_written > give_up_at):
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
