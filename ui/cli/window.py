"""`vicsek-lab` with no subcommand, which opens the live window."""

import argparse
from dataclasses import replace
from pathlib import Path

from flock.core.settings import settings_of
from flock.errors import InputError

from ..scene.movie_settings import MovieSettings
from ..scene.running_order import RunningOrder, scene_files, scenes_in
from ..scene.scene_file import Scene
from ..window.commands.preferences import Preferences
from . import options
from .model_beside import add_beside_argument, with_model_beside

COMMON_FLAGS = {
    "--preset": "",
    "--n": "how many birds there are",
    "--noise": "the error in each bird's heading at every step",
    "--radius": "a bird aligns with those within this distance",
    "--speed": "how far a bird flies in one step",
    "--dimensions": "fly in a plane, or in space",
    "--rule": "fly by a bundled rule, such as nematic, or by your own file",
    "--theme": "the colours; light suits a pale projector",
    "--window": "",
    "--ui-scale": "make the controls larger, such as by 1.5",
}
EXAMPLES = {
    "--preset dusk": "A murmuration in three dimensions",
    "--preset lesson": "A lesson in eight slides",
    "--n 5000 --box 50 --noise 0.3": "A flock of your own",
    "fish.h5 --beside model": "Real animals' tracks, with a Vicsek flock next to them",
    "render --preset hawk --out hawk.mp4": "A movie, with no window",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--window", metavar="WxH", help="the window's size in pixels")
    options.add_settings(parser, {"ui_scale": settings_of(Preferences)["ui_scale"]}, Preferences())
    add_beside_argument(parser)
    options.add_scene_arguments(parser, view=True, several=True)


def _open_with_flags(args: argparse.Namespace) -> Scene:
    """Open the one scene that `args` name, and apply their flags to it.

    Its title defaults to the file's name without its ending.
    """
    path = Path(args.scene)
    try:
        scene = options.scene_from(args)
    except InputError as error:  # Name the file, as a flag may suit some scenes and not others.
        raise InputError(str(error) if str(path) in str(error) else f"{path}: {error}") from None
    return replace(scene, title=scene.title or path.stem)


def run(args: argparse.Namespace) -> int:
    """Open the window on the scenes that `args` give, and return the exit status when it closes.

    Every scene is read first, so that no mistake shows up in the middle of a talk.
    """
    folder = (
        options.talk_folder(args, next(iter(args.scene), None)) if len(args.scene) < 2 else None
    )
    paths = scenes_in(folder) if folder else scene_files(args.scene)
    scenes = [_open_with_flags(each) for each in options.for_slides(args, paths)]
    args.scene = None
    preset = "" if scenes else options.preset_of(args, opening=True)
    scenes = scenes or [options.scene_from(args, opening=True)]
    scenes = [with_model_beside(scene, args.beside, match=False) for scene in scenes]
    order = RunningOrder(scenes) if len(scenes) > 1 else None
    order = RunningOrder.of(scenes, folder) if folder else order
    size = MovieSettings(size=args.window).pixels if args.window else None
    ui_scale = Preferences(ui_scale=args.ui_scale).ui_scale if args.ui_scale else None
    options.require_pygame_ce()
    from ..window.launch import run_window

    return run_window(scenes[0], preset, size, ui_scale, order=order).exit_status()
