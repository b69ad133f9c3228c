"""The base class that turns a flock's snapshots into layers. Each model has a subclass."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from flock.core.markers import MARKER_KINDS, all_moved
from flock.core.snapshot import Snapshot
from flock.core.vectors import Array, unit

from ..scene.display_history import DisplayHistory
from ..scene.view import View
from .camera_tracking import CameraTracking
from .frame import FrameContents
from .layers import Layer, MarkerLayer

_TRAIL_SAMPLES, _TRACK_SAMPLES, _PATH_SAMPLES = 7, 120, 1500


def sampling_stride(view: View) -> int:
    """Return the steps between samples for trails under `view`, which come about 30 a second."""
    return int(min(max(view.steps_per_second // 30, 1), 100))


def lead_in_steps(view: View) -> int:
    """Return how many steps a flock must take before its picture under `view` is complete."""
    return (_TRAIL_SAMPLES + 1) * sampling_stride(view) if view.trails else 1


def marker_layer(flock: Snapshot, back: float, origin: Array | float, params: Any) -> MarkerLayer:
    """Return the layer of a flock's markers.

    Args:
        flock: The flock after its last step.
        back: The share of that step, from 0 to 1, by which markers that fly are set back.
        origin: The point, of shape (d,), to which the layer's positions are relative.
        params: The parameters in force.
    """
    markers = dict(flock.markers)
    for name, kind in MARKER_KINDS.items():
        if kind.flies:
            now = markers[name].copy()
            old = flock.before.markers[name] if getattr(params, kind.switch, True) else now
            moved = flock.space.displacement(old.positions, now.positions)
            blend = now.directions + back * (old.directions - now.directions)
            places = flock.space.confine(now.positions - back * moved)
            markers[name] = replace(now, positions=places, directions=unit(blend, now.directions))
    return MarkerLayer(all_moved(markers, lambda places: places - origin), vars(params))


class LayerBuilder(ABC):
    """Builds the layers for one flock, and remembers where that flock has been.

    Attributes:
        trails: Recent positions of the birds that have trails, as pairs of step and positions.
        track: Recent positions of the picked bird, as pairs of step and position.
        path: Recent positions of the flock's centre, with an open boundary.
    """

    def __init__(self, clock: float, history: DisplayHistory | None = None) -> None:
        """Begin at that step of the player's `clock`, perhaps from a saved `history`."""
        self.trails = deque(history.trails if history else (), _TRAIL_SAMPLES)
        self.track = deque(history.track if history else (), _TRACK_SAMPLES)
        self.path = deque(history.path if history else (), _PATH_SAMPLES)
        self.camera = CameraTracking(clock, *((history.span, history.aim) if history else ()))
        # A subclass may keep the layers of one step here. The player empties it after any change.
        self.cached: list[Layer] = []

    def forget_for(self, changed: Collection[str]) -> None:
        """Drop what no longer holds, now that the view's settings of those names have `changed`."""
        if any(name in changed for name in ("colour", "trails", "hull", "picked", "explain")):
            self.cached = []
        if "picked" in changed:
            self.track.clear()
        if "trails" in changed:
            self.trails.clear()

    def remember_places(self, flock: Any, view: View) -> None:  # noqa: B027
        """Add the positions in `flock` to the trails, track and path, if `view` needs them."""

    def shown_glide(self, flock: Any, view: View, glide: float) -> float:
        """Return how far through its last step to draw `flock`, when the clock is at `glide`."""
        return glide

    @abstractmethod
    def build(self, flock: Any, view: View, back: float, clock: float) -> FrameContents:
        """Return the layers that show a flock, with the origin of their positions.

        Args:
            flock: The snapshot of the flock after its last step.
            view: The settings that say what is shown.
            back: The share of that step, from 0 to 1, by which the picture lags behind `flock`.
            clock: The player's clock, in steps.
        """
