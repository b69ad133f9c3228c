"""`vicsek-lab`: the live window."""

import argparse

from flock.setting_schema import settings_of

from ..stage.movie_settings import MovieSettings
from ..window.preferences import Preferences
from . import common


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The scene, and the size of the window and its controls."""
    parser.add_argument("--window", metavar="WxH", help="the window's size in pixels")
    common.add_settings(parser, {"ui_scale": settings_of(Preferences)["ui_scale"]}, Preferences())
    common.add_scene_arguments(parser, view=True)


def run(args: argparse.Namespace) -> int:
    """Open the window."""
    scene = common.scene_from(args, opening=True)
    size = MovieSettings(size=args.window).pixels if args.window else None
    ui_scale = Preferences(ui_scale=args.ui_scale).ui_scale if args.ui_scale else None
    common.require_pygame_ce()
    from ..window.launch import launch

    return launch(scene, common.preset_of(args, opening=True), size, ui_scale)
