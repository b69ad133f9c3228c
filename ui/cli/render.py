"""`vicsek-lab render`, which makes a movie or a picture with no display."""

import argparse
import math
import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from flock.analysis.plan import named_values
from flock.core import parsing
from flock.core.model import full_name
from flock.core.repeating import require_repeatable
from flock.core.settings import settings_of, show
from flock.errors import Halted, InputError, followed_by, warn
from flock.storage import files
from flock.storage.files import require_writable, typed_path
from flock.storage.locks import file_lock

from ..progress import progress_bar
from ..scene import presets
from ..scene.edits import SetCaption, TimedEdit
from ..scene.movie_settings import MovieSettings
from ..scene.opening import open_any
from ..scene.overrides import holding
from ..scene.own_rules import needs_rule
from ..scene.running_order import scenes_in
from ..scene.scene_file import Scene, check_timeline, other_release_warning
from ..scene.view import View
from ..video import formats
from ..video.frame_files import frame_paths, replacing_frames
from . import options
from .model_beside import with_model_beside

COMMON_FLAGS = {
    "--out": "",
    "--preset": "",
    "--seconds": "",
    "--size": "",
    "--fps": "",
    "--max-size": "the most that the file may take, such as 25MB",
    "--from": "",
    "--to": "",
    "--dashboard": "add a graph and the main parameters",
    "--compare": "",
    "--force": "",
}
EXAMPLES = {
    "--preset dusk --out dusk.mp4": "Ten seconds of a preset",
    "--preset hawk --max-size 5MB --out hawk.gif": "A GIF that is small enough to mail",
    "--preset lesson --out clips/": "A movie of each slide of a talk",
    "--preset classroom --compare noise=0.2,1.2 --out two.mp4": "Two noises side by side",
}
_MAX_SIDE_BY_SIDE = 9
_QUALITY_SETTINGS = {"quality", "max_size"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", required=True, metavar="FILE",
        help="ends in .mp4, .gif, .webm or .png; frame_%%04d.png makes numbered frames. "
        "For a talk, it is a folder, which gets an MP4 of each slide",
    )  # fmt: skip
    parser.add_argument("--force", action="store_true", help="replace what is there")
    parser.add_argument("--compare", metavar="NAME=A,B,C", help="flocks side by side, one a value")
    parser.add_argument(
        "--beside", action="append", default=[], metavar="PRESET|SCENE|model",
        help="play this next to the scene; may repeat. Of the flags, only the view's act on it. "
        "With tracks, model is a Vicsek flock, whose order is matched unless --noise is given.",
    )  # fmt: skip
    parser.add_argument("--caption", metavar="TEXT", help="a caption from the start")
    parser.add_argument("--from", dest="first", metavar="S", help="start at this second")
    parser.add_argument("--to", dest="last", metavar="S", help="end at this second")
    options.add_settings(parser, settings_of(MovieSettings), MovieSettings())
    options.add_scene_arguments(parser, view=True, trims=True)


def _compared_scenes(scene: Scene, compare: str) -> tuple[list[Scene], list[str]]:
    """Return a scene for each value in `compare` ("NAME=A,B,C"), and a label for each."""
    name, values = named_values("--compare", compare, scene.initial)
    if not 2 <= len(values) <= _MAX_SIDE_BY_SIDE:
        raise InputError(f"--compare takes from 2 to {_MAX_SIDE_BY_SIDE} values, not {len(values)}")
    scenes, labels = [], []
    for value in values:
        scenes.append(holding(scene, name, value))
        check_timeline(scenes[-1], has_code=True)
        initial = scenes[-1].initial
        label = full_name(name, initial.params)
        labels.append(f"{label} = {show(initial.settings[name].read(name, value))}")
    options.warn_of_idle_parameters([name], [each.initial for each in scenes])
    return scenes, labels


def _beside_scenes(scene: Scene, args: argparse.Namespace) -> tuple[list[Scene], list[str]]:
    """Return `scene` followed by the scenes that --beside names, and a label for each.

    `args` is the parsed command line, whose view flags apply to the added scenes too. A label is
    the scene's title, or else the name of its file or preset.
    """
    if args.compare:
        raise InputError("give --compare or --beside, not both")
    if len(args.beside) >= _MAX_SIDE_BY_SIDE:
        raise InputError(f"--beside may be given at most {_MAX_SIDE_BY_SIDE - 1} times")
    scenes, names = [scene], [Path(args.scene or "Your scene").stem]
    for word in args.beside:
        is_file = word not in presets.NAMES and (os.path.exists(word) or Path(word).suffix)
        other = open_any(typed_path(word)) if is_file else presets.preset(word)
        # --rule is for the first scene. It only supplies the code of a rule that another names.
        if needs_rule(other):
            other = options.with_rule_flags(other, args, word)
        scenes.append(options.with_view(other, options.given_settings(args, settings_of(View))))
        names.append(Path(word).stem)
    # With --title, the first scene's title is that of the whole picture.
    untitled = argparse.Namespace(**vars(args) | {"title": None})
    titles = [(scene if args.title is None else options.scene_from(untitled, True)).title]
    titles += [other.title for other in scenes[1:]]
    return scenes, [title or name for title, name in zip(titles, names, strict=True)]


def _trimming_flags(args: argparse.Namespace, flags: dict[str, Any]) -> dict[str, Any]:
    """Return the movie's `flags` with the `skip` and `seconds` that --from and --to stand for."""
    for flag, given, other in (("from", args.first, "skip"), ("to", args.last, "seconds")):
        if given is not None and other in flags:
            raise InputError(f"give --{flag} or --{other}, not both")
    read = settings_of(MovieSettings)["skip"].read
    if args.first is not None:
        flags = flags | {"skip": read("--from", args.first)}
    if args.last is not None:
        first, last = read("skip", flags.get("skip", 0)), read("--to", args.last)
        if last <= first:
            raise InputError(f"--to must be after the start at {first:g} s, and {last:g} is not")
        flags = flags | {"seconds": last - first}
    return flags


def _merge_movie_settings(table: dict[str, Any], flags: dict[str, Any]) -> dict[str, Any]:
    """Return the values of a scene's `[movie]` table, overridden by the user's flags.

    The exception is `skip`, where the flag's seconds are added to the table's.
    """
    if flags.keys() & _QUALITY_SETTINGS:  # Either flag replaces both of the scene's settings.
        table = {name: value for name, value in table.items() if name not in _QUALITY_SETTINGS}
    chosen, skipped = table | flags, MovieSettings(skip=flags.get("skip", 0)).skip
    chosen["skip"] = table.get("skip", 0) + skipped
    if skipped and "seconds" in table and "seconds" not in flags:
        # Shorten the movie, so that it ends at the same moment of the scene.
        if skipped >= table["seconds"]:
            raise InputError(
                f"the scene's movie is only {table['seconds']:g} s long; add --seconds"
            )
        chosen["seconds"] = table["seconds"] - skipped
    return chosen


def movie_settings(flags: dict[str, Any], scene: Scene, kind: str) -> MovieSettings:
    """Combine a scene's movie settings with the user's, and check them for the kind of file.

    Args:
        flags: The user's values for fields of `MovieSettings`, which override the scene's.
        scene: The scene, whose `[movie]` table gives the defaults.
        kind: The kind of output, from `formats.kind_of`. A GIF has its own default size and rate.

    Returns:
        The settings to render with.

    Raises:
        InputError: If the settings are invalid, or do not suit that kind of file.
    """
    chosen = _merge_movie_settings(scene.movie_table, flags)
    if kind == "gif":
        chosen = {"size": (640, 360)} | chosen
        if "fps" not in flags and chosen.get("fps") not in formats.GIF_RATES:
            chosen["fps"] = 25
    if kind in ("frames", "still") and flags.keys() & _QUALITY_SETTINGS:
        raise InputError("a PNG loses nothing; --quality and --max-size are for MP4, WebM and GIF")
    movie = MovieSettings(**chosen)
    formats.check(kind, movie.pixels, movie.fps)
    if not (movie.frames or kind == "still"):
        raise InputError(f"{movie.seconds:g} seconds at {movie.fps} fps is less than one frame")
    if warning := formats.windows_limit_warning(kind, movie.pixels, movie.fps):
        warn(warning)
    return movie


def run(args: argparse.Namespace) -> None:
    """Render the scene that `args` give, or each slide of their talk."""
    if not (folder := options.talk_folder(args, args.scene)):
        _prepared(args)()
        return
    out = Path(args.out)
    if out.suffix.lower() in (".mp4", ".gif", ".webm", ".png") and not out.is_dir():
        raise InputError("a talk makes a movie of each slide, so give a folder, as in --out clips/")
    jobs = []
    # All are checked first, so that no mistake shows up late.
    for own in options.for_slides(args, scenes_in(folder)):
        path = Path(own.scene)
        own.out, own.beside = out / f"{path.stem.replace('%', '')}.mp4", list(args.beside)
        try:
            jobs.append(_prepared(own))
        except InputError as error:
            words = str(error) if path.stem in str(error) else f"{path}: {error}"
            raise InputError(words) from None
    for job in jobs:
        job()


def _prepared(args: argparse.Namespace) -> Callable[[], None]:
    """Check the render that `args` ask for, and return the function that makes it."""
    scene, path = options.scene_from(args, opening=True), Path(args.out)
    if "model" in args.beside and not os.path.isfile("model"):
        scene = with_model_beside(scene, ["model"], match=args.noise is None)
        args.beside.remove("model")
    if args.caption:
        caption = TimedEdit(SetCaption(parsing.text("caption", args.caption)))
        scene = replace(scene, timeline=(caption, *scene.timeline))
    kind = formats.kind_of(path)
    flags = _trimming_flags(args, options.given_settings(args, settings_of(MovieSettings)))
    movie = movie_settings(flags, scene, kind)
    length = scene.movie.get("seconds", math.inf)
    end = movie.skip - scene.movie.get("skip", 0) + movie.seconds
    if scene.keyframes and args.last is not None and end > length + 1 / movie.fps:
        warn(f"the recording ends at {length:.1f} s, and the flock flies on by itself from there")
    scenes, labels = _compared_scenes(scene, args.compare) if args.compare else ([scene], [])
    if not scene.timeline:
        options.warn_of_idle_flags(args, [each.initial for each in scenes])
    if args.beside:
        scenes, labels = _beside_scenes(scene, args)

    _refuse_to_replace(args, scenes, movie)
    return partial(_render, args, scenes, labels, movie)


def _refuse_to_replace(args: argparse.Namespace, scenes: list[Scene], movie: MovieSettings) -> None:
    path = Path(args.out)
    outputs = frame_paths(path, movie.frames) if formats.kind_of(path) == "frames" else [path]
    files.refuse_to_change_inputs(outputs, [file for each in scenes for file in each.inputs])
    files.refuse_to_replace(outputs, args.force)


def _render(
    args: argparse.Namespace, scenes: list[Scene], labels: list[str], movie: MovieSettings
) -> None:
    path = Path(args.out)
    options.require_pygame_ce()
    from ..playback.settling import settled
    from ..video.render import render

    for each in scenes:
        require_repeatable(each.initial)
    if warning := other_release_warning(scenes[0]):
        warn(warning)
    if movie.settle:
        require_writable(path.parent)
        scenes = [settled(each) for each in scenes]
    with file_lock(path), progress_bar(movie.frames, "frame") as bar:
        _refuse_to_replace(args, scenes, movie)  # Another render may have made it meanwhile.
        try:
            progress, jump = partial(show_progress, bar), args.first is not None
            with replacing_frames(path, movie.frames, args.force) as target:
                width, height = render(scenes, labels, movie, target, progress, jump)
        except Halted as error:
            (outcome,) = getattr(error, "__notes__", ["no movie was saved"])
            raise InputError(followed_by(error, outcome)) from None
    facts = [f"{width}x{height}"]
    if formats.kind_of(path) != "still":
        facts.append(f"{movie.frames:,} frames at {movie.fps} fps")
    facts += [formats.size_in_words(path.stat().st_size)] if path.suffix.lower() != ".png" else []
    print(f"Saved {path} ({', '.join(facts)})")
    if note := formats.shrinking_note(movie, (width, height)):
        print(note)


def show_progress(bar: Any, name: str, done: int) -> None:
    """Set the progress `bar` to `done` frames of the pass called `name`.

    A count lower than the last one means that another pass has begun, and restarts the bar.
    """
    if done < bar.n:
        bar.reset()
    bar.set_description_str(name, refresh=False)
    bar.update(done - bar.n)
