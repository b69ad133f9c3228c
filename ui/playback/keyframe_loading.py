"""Builds a running flock from a keyframe, or puts one back as a keyframe has it."""

from collections.abc import Iterable
from dataclasses import replace

from flock.core.initial_conditions import continuing_from
from flock.core.rules.code import Code
from flock.core.source import Source
from flock.errors import InputError, describe, warn

from ..scene.display_history import DisplayHistory
from ..scene.keyframe import Keyframe


def source_from(keyframe: Keyframe, codes: Iterable[Code]) -> tuple[Source, DisplayHistory | None]:
    """Return a source that goes on from `keyframe`, and its display history if that is known.

    A rule that comes from a file gets its code from the user's `codes`.
    """
    flock, display_history = keyframe.load()
    initial = continuing_from(flock)
    if flock.rule and not flock.rule.code:
        initial = initial.with_code(codes)
    return initial.build(), display_history


def return_to(keyframe: Keyframe, source: Source) -> DisplayHistory | None:
    """Put `source` back as in `keyframe`, which on the recording's machine changes nothing.

    If that could be done, the result is any display history that the keyframe holds.
    """
    try:
        (flock, history), now = keyframe.load(), source.snapshot()
    except (InputError, OSError) as error:
        warn(f"{describe(error)}; the flock flies on without it")
        return None
    if (flock.step, flock.params) == (now.step, now.params):
        markers = {  # The window knows a marker by its id, which files do not hold.
            kind: replace(each, ids=now.markers[kind].ids)
            if len(each) == len(now.markers[kind])
            else each
            for kind, each in flock.markers.items()
        }
        obstacles = now.obstacles if now.obstacles == flock.obstacles else flock.obstacles
        source.go_on_from(replace(flock, markers=markers, obstacles=obstacles, rule=now.rule))
        return history
    return None
