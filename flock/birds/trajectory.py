"""Trajectories as GSD, in the form that OVITO, freud and AMEP read."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flock.birds.params import negligible
from flock.birds.simulation import Simulation
from flock.core.rules.rule import COLOUR_KINDS
from flock.core.vectors import Array, to_angles
from flock.errors import InputError


def _padded_to_3d(vectors: Array) -> Array:
    """Return `vectors` (n, d) with the shape (n, 3), adding a z of 0 if they have none."""
    return np.pad(vectors, ((0, 0), (0, 3 - vectors.shape[1])))


def _orientations(directions: Array) -> Array:
    """Return the quaternions (n, 4) that tilt +x up and then turn it about z onto `directions`."""
    half_turn = to_angles(directions) / 2
    half_climb = np.arcsin(_padded_to_3d(directions)[:, 2].clip(-1, 1)) / 2
    cos_t, cos_c = np.cos([half_turn, half_climb])
    sin_t, sin_c = np.sin([half_turn, half_climb])
    return np.column_stack([cos_t * cos_c, sin_t * sin_c, -cos_t * sin_c, sin_t * cos_c]) + 0.0


def _types(sim: Simulation) -> tuple[list[str], NDArray[np.uint32]]:
    """Return the names of the GSD types of `sim`, and each bird's index among them, shape (n,).

    The kinds that a rule has put in `birds.colours` are kind0, kind1 and so on. Otherwise there is
    only the type "bird".
    """
    shades = sim.snapshot().shades
    if shades is None or shades.max() >= COLOUR_KINDS:
        return ["bird"], np.zeros(sim.params.n, np.uint32)
    return [f"kind{number}" for number in range(shades.max() + 1)], shades.astype(np.uint32)


def _frame(sim: Simulation, origin: Array) -> Any:
    """Return a GSD frame of the birds of `sim`, with positions relative to the middle of the box.

    With an open boundary they are relative to the point `origin` (d,) instead, and the box is sized
    to hold them.
    """
    import gsd.hoomd

    positions, dimensions = sim.positions, sim.params.dimensions
    if len(origin) != dimensions:
        raise InputError("a trajectory cannot go on through a change of dimensions")
    size = np.array(sim.params.size)
    images = np.rint((sim.unwrapped_positions - positions) / size)
    if sim.params.space.is_open:
        size = np.maximum(2.01 * np.abs(positions - origin).max(axis=0), negligible(sim.params))
    else:
        origin = size / 2
    frame = gsd.hoomd.Frame()
    frame.configuration.step, frame.configuration.dimensions = sim.steps, dimensions
    frame.configuration.box = np.pad(size, (0, 6 - dimensions))
    frame.particles.N = sim.params.n
    frame.particles.types, frame.particles.typeid = _types(sim)
    frame.particles.position = _padded_to_3d(positions - origin)
    frame.particles.image = _padded_to_3d(images)
    frame.particles.velocity = _padded_to_3d(sim.velocities)
    frame.particles.orientation = _orientations(sim.directions)
    frame.log["origin"] = origin
    return frame


@contextmanager
def trajectory_writer(path: Path) -> Iterator[Callable[[Simulation], None]]:
    """Create a GSD file at `path`, and yield a function that appends a simulation's frame to it.

    The file must not exist yet. It is flushed after each frame, so it always holds whole frames.
    """
    import gsd.hoomd

    origin = None

    def append(sim: Simulation) -> None:
        nonlocal origin
        if origin is None:  # An origin that followed the flock would hide how far it flies.
            origin = sim.positions.mean(axis=0)
        file.append(_frame(sim, origin))
        file.flush()

    with gsd.hoomd.open(str(path), "x") as file:
        yield append
