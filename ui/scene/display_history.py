"""What a picture shows of earlier steps. In a state file, it lets a movie begin in mid-flight."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from flock.core.model import ANY_OBSERVABLES, element_count
from flock.core.snapshot import ModelParams, Snapshot
from flock.core.vectors import Array
from flock.errors import InputError
from flock.storage.arrays import opened_state

from .graph_history import CAPACITY, Mark

TRAILED_BIRDS = 10_000
Samples = tuple[tuple[int, Array], ...]  # steps, and where birds were then


@dataclass(frozen=True)
class DisplayHistory:
    """It leads up to the present step of one flock. None of its arrays changes."""

    params: ModelParams
    graphs: dict[str, Array]  # by observable, a value for each step
    marks: tuple[Mark, ...]
    trails: Samples
    track: Samples  # of the picked bird
    path: tuple[Array, ...]  # of the flock's centre, on the open plane
    span: float  # of the camera, with an open boundary
    aim: tuple[float, ...]  # where that looks, in three dimensions

    def suits(self, params: ModelParams) -> bool:
        """Whether these are still the same birds in the same box."""
        return (element_count(params), params.space) == (
            element_count(self.params),
            self.params.space,
        )

    def arrays(self) -> dict[str, Any]:
        """What a state file holds of it."""
        header = {
            "graphs": list(self.graphs),
            "marks": self.marks,
            "trails": [step for step, _ in self.trails],
            "track": [step for step, _ in self.track],
            "span": self.span,
            "aim": self.aim,
        }
        return {
            "past": np.array(json.dumps(header)),
            "past_graphs": np.array(list(self.graphs.values())),
            "past_trails": np.array([places for _, places in self.trails], np.float32),
            "past_track": np.array([place for _, place in self.track], float),
            "past_path": np.array(self.path, float),
        }


def read_display_history(path: Path, flock: Snapshot) -> DisplayHistory | None:
    """The past that a state file holds beside its `flock`, if any."""
    with opened_state(path) as archive:
        if "past" not in archive:
            return None
        header = str(archive.array("past", "U", 1 << 20))
        graphs, trails, track, route = (
            archive.array(f"past_{name}", "f", 8 * CAPACITY * len(ANY_OBSERVABLES))
            for name in ("graphs", "trails", "track", "path")
        )
        try:
            return _checked(flock, json.loads(header), graphs, trails, track, route)
        except (ValueError, TypeError, KeyError, OverflowError):
            raise InputError("its 'past' is damaged") from None


def _checked(
    flock: Snapshot, header: Any, graphs: Array, trails: Array, track: Array, path: Array
) -> DisplayHistory:
    span, trailed = float(header["span"]), min(element_count(flock.params), TRAILED_BIRDS)
    aim, d = tuple(map(float, header.get("aim", ()))), flock.params.dimensions
    finite = all(np.isfinite(values).all() for values in (trails, track, path, span, aim))
    finite &= len(aim) in (0, 3)
    if not (
        finite and span >= 0 and graphs.ndim == 2 and 0 < graphs.size <= len(graphs) * CAPACITY
    ):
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
    )
