"""`vicsek-lab render`: a movie or a picture, with no display."""

import argparse
import itertools
import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from flock.analysis.plan import named_values
from flock.core import parsing
from flock.core.model import full_name
from flock.core.settings import settings_of, show
from flock.errors import Halted, InputError, followed_by, warn
from flock.storage.files import discard, require_writable, typed_path
from flock.storage.locks import file_lock

from ..scene import presets
from ..scene.edits import SetCaption, TimedEdit
from ..scene.movie_settings import MovieSettings
from ..scene.own_rules import needs_rule
from ..scene.scene_file import Scene, check_timeline, open_scene, other_release_warning
from ..scene.view import View
from ..video import formats
from . import options

_MOST_COMPARED = 9
_GRADING = {"quality", "max_size"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The file, the movie's settings, and the scene."""
    parser.add_argument(
        "--out", required=True, metavar="FILE",
        help="ends in .mp4, .gif, .webm or .png; frame_%%04d.png makes numbered frames",
    )  # fmt: skip
    parser.add_argument("--force", action="store_true", help="replace what is there")
    parser.add_argument("--compare", metavar="NAME=A,B,C", help="flocks side by side, one a value")
    parser.add_argument(
        "--beside", action="append", default=[], metavar="PRESET|SCENE",
        help="play this next to the scene; may repeat. Of the flags, only the view's act on it.",
    )  # fmt: skip
    parser.add_argument("--caption", metavar="TEXT", help="a caption from the start")
    options.add_settings(parser, settings_of(MovieSettings), MovieSettings())
    options.add_scene_arguments(parser, view=True)


def _compared(scene: Scene, written: str) -> tuple[list[Scene], list[str]]:
    name, values = named_values("--compare", written, scene.initial)
    if not 2 <= len(values) <= _MOST_COMPARED:
        raise InputError(f"--compare takes from 2 to {_MOST_COMPARED} values, not {len(values)}")
    scenes, labels = [], []
    for value in values:
        initial = scene.initial.with_changes({name: value})
        scenes.append(replace(scene, initial=initial))
        check_timeline(scenes[-1])
        label = full_name(name, initial.params)
        labels.append(f"{label} = {show(initial.settings[name].read(name, value))}")
    return scenes, labels


def _with_companions(scene: Scene, args: argparse.Namespace) -> tuple[list[Scene], list[str]]:
    if args.compare:
        raise InputError("give --compare or --beside, not both")
    if len(args.beside) >= _MOST_COMPARED:
        raise InputError(f"--beside may be given at most {_MOST_COMPARED - 1} times")
    scenes, names = [scene], [Path(args.scene or "Your scene").stem]
    for word in args.beside:
        is_file = word not in presets.NAMES and (os.path.exists(word) or Path(word).suffix)
        other = open_scene(typed_path(word)) if is_file else presets.preset(word)
        # --rule is for the first scene. It only supplies the code of a rule that another names.
        if needs_rule(other):
            other = options.with_rule_flags(other, args, word)
        scenes.append(options.with_view(other, options.given(args, settings_of(View))))
        names.append(Path(word).stem)
    # With --title, the first scene's title is that of the whole picture.
    titles = [options.scene_from(argparse.Namespace(**vars(args) | {"title": None}), True).title]
    titles += [other.title for other in scenes[1:]]
    return scenes, [title or name for title, name in zip(titles, names, strict=True)]


def _overridden(own: dict[str, Any], flags: dict[str, Any]) -> dict[str, Any]:
    """A scene's `[movie]` table under the flags."""
    if flags.keys() & _GRADING:  # either flag takes the place of both
        own = {name: value for name, value in own.items() if name not in _GRADING}
    chosen, skipped = own | flags, MovieSettings(skip=flags.get("skip", 0)).skip
    chosen["skip"] = own.get("skip", 0) + skipped
    if skipped and "seconds" in own and "seconds" not in flags:  # it still ends where it did
        if skipped >= own["seconds"]:
            raise InputError(f"the scene's movie is only {own['seconds']:g} s long; add --seconds")
        chosen["seconds"] = own["seconds"] - skipped
    return chosen


def movie_settings(flags: dict[str, Any], scene: Scene, kind: str) -> MovieSettings:
    """What the scene and then the user ask for, checked for that kind of file."""
    chosen = _overridden(scene.movie, flags)
    if kind == "gif":
        chosen = {"size": (640, 360)} | chosen
        if "fps" not in flags and chosen.get("fps") not in formats.GIF_RATES:
            chosen["fps"] = 25
    if kind in ("frames", "still") and flags.keys() & _GRADING:
        raise InputError("a PNG loses nothing; --quality and --max-size are for MP4, WebM and GIF")
    movie = MovieSettings(**chosen)
    formats.check(kind, movie.pixels, movie.fps)
    if not (movie.frames or kind == "still"):
        raise InputError(f"{movie.seconds:g} seconds at {movie.fps} fps is less than one frame")
    if caution := formats.windows_limit_warning(kind, movie.pixels, movie.fps):
        warn(caution)
    return movie


def run(args: argparse.Namespace) -> None:
    """Render, and print where the result is."""
    scene, path = options.scene_from(args, opening=True), Path(args.out)
    if args.caption:
        caption = TimedEdit(SetCaption(parsing.text("caption", args.caption)))
        scene = replace(scene, timeline=(caption, *scene.timeline))
    kind = formats.kind_of(path)
    movie = movie_settings(options.given(args, settings_of(MovieSettings)), scene, kind)
    scenes, labels = _compared(scene, args.compare) if args.compare else ([scene], [])
    if args.beside:
        scenes, labels = _with_companions(scene, args)

    def refuse_to_replace() -> None:
        numbered = (formats.numbered(path, index) for index in range(movie.frames))
        options.refuse_to_replace(numbered if kind == "frames" else [path], args.force)

    refuse_to_replace()
    options.require_pygame_ce()
    from ..playback.settling import settled
    from ..video.render import render

    if caution := other_release_warning(scene):
        warn(caution)
    if movie.settle:
        require_writable(path.parent)
        scenes = [settled(each) for each in scenes]
    with file_lock(path), options.progress(movie.frames, "frame") as bar:
        refuse_to_replace()  # Another render may have made the file meanwhile.
        try:
            width, height = render(scenes, labels, movie, path, partial(show_progress, bar))
        except Halted as error:
            (fate,) = getattr(error, "__notes__", ["no movie was saved"])
            raise InputError(followed_by(error, fate)) from None
    if kind == "frames" and args.force:  # or the tail of a longer sequence would play on after it
        later = (formats.numbered(path, index) for index in itertools.count(movie.frames))
        for stale in itertools.takewhile(Path.is_file, later):
            if not discard(stale):
                warn(f"{stale} is left from an earlier sequence, and could not be removed")
    facts = [f"{width}x{height}"]
    facts += [f"{movie.frames:,} frames at {movie.fps} fps"] * (kind != "still")
    facts += [formats.size_in_words(path.stat().st_size)] if path.suffix.lower() != ".png" else []
    print(f"Saved {path} ({', '.join(facts)})")
    if note := formats.shrinking_note(movie, (width, height)):
        print(note)


def show_progress(bar: Any, name: str, done: int) -> None:
    """Move a bar on, or start it again for another pass."""
    if done < bar.n:
        bar.reset()
    bar.set_description_str(name, refresh=False)
    bar.update(done - bar.n)
