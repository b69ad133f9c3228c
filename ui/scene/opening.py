"""Opens any file as a scene, those that a model reads itself included, such as tracks."""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from flock.core.initial_conditions import continuing_from
from flock.core.model import MODELS, FileReader, model_of
from flock.core.settings import rounded, settings_of, show
from flock.core.snapshot import Snapshot
from flock.errors import InputError

from .scene_file import Scene, open_scene
from .view import View

_SLOWEST, _RATE_FOR_SPARSE_FRAMES = 0.5, 10.0  # At a slower rate, animals seem to stand still.


def reader_for(path: Path) -> FileReader | None:
    """Return the reader of the model whose own kind of file or folder is at `path`, if any."""
    readers = filter(None, (model.reader for model in MODELS.values()))
    return next((reader for reader in readers if reader.opens(path)), None)


def summary_of(flock: Snapshot | None) -> str:
    """Return what a model's reader understood of the file that `flock` came from, or else ""."""
    reader = model_of(flock.params).reader if flock else None
    return reader.understood(flock)[0] if reader else ""


def at_true_speed(scene: Scene, flock: Snapshot | None) -> Scene:
    """Return `scene` with the frame rate and the summary of `flock`, if that has a length."""
    if not (flock and flock.length):
        return scene
    high = settings_of(View)["steps_per_second"].limits[1]
    fps, words = flock.length.fps, re.sub(r"; see --[^)]+", "", summary_of(flock))
    rate = _RATE_FOR_SPARSE_FRAMES if fps < _SLOWEST else min(fps, high / 2)
    if rate != fps:
        words = f"Played at {show(rounded(rate / fps, 2))} times the true speed. {words}"
    return replace(scene, view=replace(scene.view, steps_per_second=rate), description=words)


def open_any(
    path: Path,
    options: Mapping[str, Any] | None = None,
    progress: Callable[[float], object] = lambda _: None,
) -> Scene:
    """Return the scene, state, recording or tracks at `path` as a scene, or raise InputError.

    `options` holds the user's choices of how to read tracks, and `progress` is given the share of
    them that has been read.
    """
    if reader := reader_for(path):
        flock = reader.read(path, options or {}, progress)
        name = path.absolute().name if path.is_dir() else path.stem
        scene = Scene(
            continuing_from(flock), title=name, origin=(path,), read_options=options or {}
        )
        return at_true_speed(scene, flock)
    if os.path.isdir(path):
        raise InputError(f"cannot open {path}: it is no folder of tracks, so choose a file in it")
    scene = open_scene(path)
    # A state holds no view of its own.
    return scene if path.suffix.lower() != ".npz" else at_true_speed(scene, scene.initial.saved)


def with_matched_order(scene: Scene) -> tuple[Scene, str]:
    """Return `scene` with a model of the same order beside its tracks, and a line on that."""
    initial, match_order = scene.initial, model_of(scene.initial.params).match_order
    assert initial.saved
    assert match_order
    edit, words = match_order(replace(initial.saved, params=initial.params, seed=initial.seed))
    return replace(scene, initial=initial.with_changes(edit.parameters)), words
