"""What a picture shows of earlier steps, such as trails and graphs.

A state file may hold this history, so that a movie can start part of the way through a run.
"""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from flock.core.model import element_count
from flock.core.snapshot import ModelParams, Snapshot
from flock.core.state_file import dump_state
from flock.core.vectors import Array
from flock.errors import InputError
from flock.storage.arrays import Archive, opened_state
from flock.storage.files import atomic

from ..migrations import upgraded_past
from .graph_history import CAPACITY, MAX_GRAPH_BYTES, Mark

TRAILED_BIRDS = 10_000  # At most this many birds have trails.
TimedPositions = tuple[tuple[int, Array], ...]  # Each pair is a step and the positions then.


@dataclass(frozen=True)
class DisplayHistory:
    """The graphs, trails and camera that lead up to a flock's present step.

    None of its arrays is ever modified.

    Attributes:
        params: The parameters of the flock that it belongs to.
        graphs: Each observable's value at every recent step, by name.
        marks: The edits that are marked on the graph.
        trails: Recent positions of the birds with trails, each of shape (birds, dimensions).
        track: Recent positions of the picked bird, each of shape (dimensions,).
        path: Recent positions of the flock's centre on the open plane, each of shape (2,).
        span: With an open boundary, the distance from the flock's centre that is kept in view.
        aim: The point at which the camera that follows a 3D flock looks, or () if there is none.
        curve: The mean order and its error, for each noise at which the flock has settled.
    """

    params: ModelParams
    graphs: dict[str, Array]
    marks: tuple[Mark, ...]
    trails: TimedPositions
    track: TimedPositions
    path: tuple[Array, ...]
    span: float
    aim: tuple[float, ...]
    curve: dict[float, tuple[float, float]]

    def suits(self, params: ModelParams) -> bool:
        """Return whether `params` have the same number of birds, and the same space, as its own."""
        same_count = element_count(params) == element_count(self.params)
        return same_count and params.space == self.params.space

    def arrays(self) -> dict[str, Any]:
        """Return the arrays that stand for this history in a state file, by their keys there."""
        header = {
            "graphs": list(self.graphs),
            "marks": self.marks,
            "trails": [step for step, _ in self.trails],
            "track": [step for step, _ in self.track],
            "span": self.span,
            "aim": self.aim,
            "curve": [(value, *point) for value, point in self.curve.items()],
        }
        return {
            "past": np.array(json.dumps(header)),
            "past_graphs": np.array(list(self.graphs.values())),
            "past_trails": np.array([places for _, places in self.trails], np.float32),
            "past_track": np.array([place for _, place in self.track], float),
            "past_path": np.array(self.path, float),
        }


def write_with_history(flock: Snapshot, history: DisplayHistory | None, path: Path) -> None:
    """Write the copied snapshot `flock` and any `history` to a state file at `path`, or nothing."""
    with atomic(path) as temporary, temporary.open("wb") as file:
        dump_state(flock, file, history.arrays() if history else None)


def read_display_history(path: Path, flock: Snapshot) -> DisplayHistory | None:
    """Return the display history in the state file at `path`, or None if it has none.

    `flock` is the snapshot that was read from the same file. Raises InputError if the history is
    damaged.
    """
    with opened_state(path) as archive:
        return display_history_in(archive, flock)


def display_history_in(archive: Archive, flock: Snapshot) -> DisplayHistory | None:
    """Do as `read_display_history` does for `flock`, given the state file's open `archive`."""
    if "past" not in archive:
        return None
    header = str(archive.array("past", "U", 1 << 20))
    graphs, trails, track, centre_path = (
        archive.array(f"past_{name}", "f", MAX_GRAPH_BYTES)
        for name in ("graphs", "trails", "track", "path")
    )
    try:
        return _validated_history(
            flock, upgraded_past(json.loads(header)), graphs, trails, track, centre_path
        )
    except (ValueError, TypeError, KeyError, OverflowError):
        raise InputError("its 'past' is damaged") from None


def _validated_history(
    flock: Snapshot, header: Any, graphs: Array, trails: Array, track: Array, path: Array
) -> DisplayHistory:
    """Build a history from a state file's JSON header and arrays, checking them against `flock`.

    `header` holds the graphs' names, the marks, the steps of the samples, the camera and the curve.
    `graphs` has shape (observables, steps). `trails` (samples, birds, d) holds the positions
    of the birds with trails, `track` (samples, d) those of the picked bird, and `path` (samples, 2)
    those of the flock's centre. Damaged data raises ValueError, TypeError, KeyError or
    OverflowError.
    """
    span, trailed = float(header["span"]), min(element_count(flock.params), TRAILED_BIRDS)
    aim, d = tuple(map(float, header["aim"])), flock.params.dimensions
    curve = np.array(header["curve"], float).reshape(-1, 3)
    finite = all(np.isfinite(each).all() for each in (trails, track, path, span, aim, curve[:, :2]))
    graphs_fit = graphs.ndim == 2 and 0 < graphs.size <= len(graphs) * CAPACITY
    if not (finite and graphs_fit and span >= 0 and len(aim) in (0, 3)):
        raise ValueError
    marks = (Mark(int(a), int(b), str(c), str(d)) for a, b, c, d in header["marks"])
    return DisplayHistory(
        flock.params,
        dict(zip(header["graphs"], graphs, strict=True)),
        tuple(marks),
        tuple(zip(map(int, header["trails"]), trails.reshape(-1, trailed, d), strict=True)),
        tuple(zip(map(int, header["track"]), track.reshape(-1, d), strict=True)),
        tuple(path.reshape(-1, 2)),
        span,
        aim,
        {value: (order, error) for value, order, error in curve.tolist()},
    )
