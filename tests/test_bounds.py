"""Kernels index bare pointers. Here each column borders on a page that faults when touched."""

import ctypes
import mmap
import sys
from unittest import mock

import numpy as np
import pytest
from helpers import python

from flock import Params, Simulation
from flock.kernels import layout
from flock.observables import OBSERVABLES


def fenced_zeros(count, dtype, at_end):
    page, length = mmap.PAGESIZE, count * np.dtype(dtype).itemsize
    memory = np.frombuffer(mmap.mmap(-1, (length // page + 3) * page), np.uint8)
    for start in (0, len(memory) - page):
        assert ctypes.CDLL(None).mprotect(ctypes.c_void_p(memory.ctypes.data + start), page, 0) == 0
    first = len(memory) - page - length if at_end else page
    return memory[first : first + length].view(dtype)


def fly_an_awkward_flock(seed):
    random = np.random.default_rng(seed)

    def pick(*options):
        return options[random.integers(len(options))]

    def length():
        return pick(1e-9, 1e-3, 1, 5, 30, 1e12)

    params = Params(
        n=pick(1, 2, 3, 16, 17, 33, 200, 501, 1025),
        box=(length(), length()),
        radius=pick(0, length()),
        speed=pick(0, 0.5, length()),
        boundary=pick("periodic", "reflecting", "open"),
        neighbours=pick("radius", "radius", "nearest"),
        vision_degrees=pick(360, 90),
        hull_force=pick("none", "near"),
        separation_strength=pick(0, 1, 1e6),
        separation_radius=pick(0, length()),
        cohesion_strength=pick(0, 1),
        cohesion_radius=pick(0, length()),
        max_turn_degrees=pick(180, 0, 5),
        speed_exponent=pick(0, 1e-9, 3, 1e6),
    )
    spread = random.random((params.n, 2)) * params.size
    # Spread out, on one point, on a level line, on a slanting one, and a core with stragglers.
    core = np.vstack([spread[:3], spread[3:] * 1e-7])
    positions = pick(spread, 0 * spread, spread * (1, 0), spread[:, :1] * (0.3, 0.7), core)
    numpy = mock.Mock(
        wraps=np, **{k: getattr(np, k) for k in ("float32", "float64", "int32", "int64", "uint32")}
    )
    numpy.zeros = lambda count, dtype=float: fenced_zeros(count, dtype, at_end=seed % 3)
    with mock.patch.object(layout, "np", numpy):
        sim = Simulation(params, seed, positions, threads=pick(1, 3))
        sim.add_predator(0, 0)
        sim.step(4)
    assert np.isfinite([*sim.positions.flat, *map(sim.measure, OBSERVABLES)]).all(), seed
    assert sim.measure("hull_birds") <= params.n, seed


@pytest.mark.skipif(sys.platform != "linux", reason="uses mprotect")
def test_no_kernel_reads_or_writes_outside_its_columns():
    done = python("import test_bounds as t\nfor seed in range(1000): t.fly_an_awkward_flock(seed)")
    assert done.returncode == 0, done.stderr
