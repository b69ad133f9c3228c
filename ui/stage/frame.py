"""One moment of a performance: all that a picture needs, and nothing that can change."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flock.geometry import Array, confine, unit
from flock.kernels.layout import Column
from flock.params import Params
from ui.raster.packing import Cloud
from ui.stage.history import Mark
from ui.stage.view import View


class Picked(NamedTuple):
    """The bird being explained."""

    row: int
    neighbours: Column  # rows
    reach: float
    track: Array


class Graph(NamedTuple):
    """The recent values of one observable."""

    name: str
    first_step: int
    values: Array
    marks: tuple[Mark, ...]


@dataclass(frozen=True)
class Sight:
    """The birds after one step. Frames that glide through that step share it."""

    cloud: Cloud
    radius: float  # of the bulk of the flock, on the open plane
    leaders: Column  # rows
    hull: Column  # rows
    hull_forces: Array
    picked: Picked | None
    trail_rows: Column
    trails: Column  # (samples, birds, 2), oldest first


@dataclass(frozen=True)
class Frame:
    """Points are relative to `origin`, which follows the flock on the open plane."""

    params: Params
    view: View
    title: str
    caption: str
    step: int
    glide: float
    order: float
    origin: Array
    drift: Array  # of the origin, in the last step
    span: float  # the distance from the origin that is kept in view, on the open plane
    sight: Sight
    predators: Array  # x, y, ux, uy
    attractors: Array
    marker_ids: dict[str, tuple[int, ...]]  # by kind, for each row
    path: Array  # where the flock has been, on the open plane
    graph: Graph
    curve: dict[float, tuple[float, float]]

    def places(self, rows: Column) -> Array:
        """Where those birds are drawn, part way through their last step."""
        cloud, p = self.sight.cloud, self.params
        flown = self._headings(rows)[1 if p.update == "backward" else 0]
        behind = (1.0 - self.glide) * (p.speed * flown - self.drift)
        return confine(np.column_stack([cloud.x[rows], cloud.y[rows]]) - behind, p)[0]

    def _headings(self, rows: Column) -> tuple[Array, Array]:
        """After the last step, and before it."""
        parts = (self.sight.cloud.headings[rows].view(np.uint8).reshape(-1, 4) - 128.0) / 127
        return parts[:, :2], parts[:, 2:]

    def directions(self, rows: Column) -> Array:
        """The headings that those birds are drawn with."""
        now, before = self._headings(rows)
        return unit(self.glide * now + (1 - self.glide) * before, unit(now))
