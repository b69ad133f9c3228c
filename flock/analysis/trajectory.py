"""Trajectories as GSD, in the form that OVITO, freud and AMEP read."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from flock.files import atomic
from flock.vectors import Array

if TYPE_CHECKING:
    from flock import Simulation


def _frame(sim: "Simulation", origin: Array) -> Any:
    """Birds relative to `origin`. On the open plane the box grows to hold them."""
    import gsd.hoomd

    positions, headings, n = sim.positions, sim.headings, sim.params.n
    size = np.array(sim.params.size)
    images = np.rint((sim.unwrapped_positions - positions) / size)
    if sim.params.space.is_open:
        size = np.maximum(2.01 * np.abs(positions - origin).max(axis=0), 1e-6)
    else:
        origin = size / 2
    frame, zeros = gsd.hoomd.Frame(), np.zeros(n)
    frame.configuration.step, frame.configuration.dimensions = sim.steps, 2
    frame.configuration.box = [*size, 0, 0, 0, 0]
    frame.particles.N, frame.particles.types = n, ["bird"]
    frame.particles.position = np.column_stack([positions - origin, zeros])
    frame.particles.image = np.column_stack([images, zeros])
    frame.particles.velocity = np.column_stack([sim.velocities, zeros])
    frame.particles.orientation = np.column_stack(
        [np.cos(headings / 2), zeros, zeros, np.sin(headings / 2)]
    )
    frame.log["origin"] = origin
    return frame


@contextmanager
def trajectory_writer(path: Path) -> Iterator[Callable[["Simulation"], None]]:
    """A function that appends a frame. The file gets its name when the block ends well."""
    import gsd.hoomd

    origin = None

    def append(sim: "Simulation") -> None:
        nonlocal origin
        if origin is None:  # one that followed the flock would hide how far it flies
            origin = sim.positions.mean(axis=0)
        file.append(_frame(sim, origin))

    with atomic(path) as temporary, gsd.hoomd.open(str(temporary), "w") as file:
        yield append
