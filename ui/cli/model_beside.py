"""The flag `--beside model`, which flies a Vicsek flock next to recorded tracks."""

import argparse
from collections.abc import Sequence
from dataclasses import replace

from flock.core import parsing
from flock.core.model import model_of
from flock.errors import InputError

from ..scene.opening import with_matched_order
from ..scene.scene_file import Scene


def add_beside_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--beside", action="append", default=[], metavar="model",
        help="fly a Vicsek flock next to tracks",
    )  # fmt: skip


def with_model_beside(scene: Scene, beside: Sequence[str], match: bool) -> Scene:
    """Return `scene` with a model next to its tracks, if any words were given to `beside`.

    If `match` is true, the model's order is matched to the animals', and the result is printed.
    """
    if not beside:
        return scene
    parsing.choice("--beside", beside[-1], ["model"])
    if not (model := model_of(scene.initial.params)).match_order:
        raise InputError(model.refusal("--beside model", lambda other: bool(other.match_order)))
    if match:
        scene, words = with_matched_order(scene)
        print(words, flush=True)
    return replace(scene, initial=scene.initial.with_changes({"model_beside": True}))
