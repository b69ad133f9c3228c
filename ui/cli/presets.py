"""`vicsek-lab presets`, which lists the bundled scenes or prints one."""

import argparse
import shutil
import textwrap

from ..scene import presets
from ..scene.scene_file import scene_text

COMMON_FLAGS: dict[str, str] = {}
EXAMPLES = {
    "": "List them all",
    "hawk": "Print one as a scene file",
    "hawk > mine.toml": "Save that, to edit it",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", help="print this preset as a scene file to start from")


def run(args: argparse.Namespace) -> None:
    """Print the preset named in `args` as a scene file, or list them all if none is named."""
    if args.name:
        print(scene_text(presets.preset(args.name)), end="")
        return
    width = min(shutil.get_terminal_size().columns, 100)
    for name in (presets.LESSON, *presets.NAMES):
        scene = presets.cover(name)
        words = f"{scene.title}. {scene.description}"
        print(textwrap.fill(words, width, initial_indent=f"{name:<17}", subsequent_indent=" " * 17))
