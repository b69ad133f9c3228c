"""The four beats in which a step plays under the view's `explain`."""

import math

from flock.core.edits import MoveBird
from flock.core.model import model_of
from flock.core.snapshot import Snapshot

from ..scene.view import View

BEATS = LOOK, AVERAGE, NOISE, MOVE = range(4)
_MOVING = 0.7  # A beat moves for this share of its time, and then rests to be read.
_FASTEST = 1.0  # At more steps a second, the beats would only flicker.


def plays_in_beats(flock: Snapshot, view: View) -> bool:
    """Return whether `view` asks for beats, and the steps of `flock` can be shown so."""
    can = model_of(flock.params).takes(MoveBird) and not flock.rule
    return can and view.explain and view.steps_per_second <= _FASTEST


def beat_at(glide: float) -> tuple[int, float]:
    """Return the beat at that `glide` through a step, and how far it has moved, from 0 to 1."""
    beat, part = divmod(glide * len(BEATS), 1)
    share = min(part / _MOVING, 1.0)
    return int(beat), share * share * (3 - 2 * share)


def next_rest(clock: float) -> float:
    """Return the first time after `clock`, in steps, at which a beat has come to rest."""
    rest = (1 + _MOVING) / 2
    return (math.floor(clock * len(BEATS) - rest + 1e-6) + 1 + rest) / len(BEATS)
