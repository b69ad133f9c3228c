"""Kernels index bare pointers. Here each column borders on a page that faults when touched."""

import ctypes
import mmap
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from helpers import python

from flock import Params, Simulation
from flock.birds.kernels import layout
from flock.birds.observables import OBSERVABLES


def fenced_zeros(count, dtype, at_end):
    page, length = mmap.PAGESIZE, count * np.dtype(dtype).itemsize
    memory = np.frombuffer(mmap.mmap(-1, (length // page + 3) * page), np.uint8)
    for start in (0, len(memory) - page):
        assert ctypes.CDLL(None).mprotect(ctypes.c_void_p(memory.ctypes.data + start), page, 0) == 0
    first = len(memory) - page - length if at_end else page
    return memory[first : first + length].view(dtype)


def fly_an_awkward_flock(seed, dimensions):
    random = np.random.default_rng(seed)

    def pick(*options):
        return options[random.integers(len(options))]

    def length():
        return pick(1e-9, 1e-3, 1, 5, 30, 1e12)

    params = Params(
        n=pick(1, 2, 3, 16, 17, 33, 200, 501, 1025 if dimensions == 2 else 1537),
        box=[length() for _ in range(dimensions)],
        dimensions=dimensions,
        radius=pick(0, length()),
        speed=pick(0, 0.5, length()),
        boundary=pick("periodic", "reflecting", "open"),
        neighbours=pick("radius", "radius", "nearest"),
        vision_degrees=pick(360, 90),
        hull_force=pick("none", "near" if dimensions == 2 else "none"),
        separation_strength=pick(0, 1, 1e6),
        separation_radius=pick(0, length()),
        cohesion_strength=pick(0, 1),
        cohesion_radius=pick(0, length()),
        max_turn_degrees=pick(180, 0, 5),
        speed_exponent=pick(0, 1e-9, 3, 1e6),
    )
    spread = random.random((params.n, dimensions)) * params.size
    # Spread out, on one point, on a level line, on a slanting one, and a core with stragglers.
    core = np.vstack([spread[:3], spread[3:] * 1e-7])
    flat, slanting = spread * (1, 0, 1)[:dimensions], spread[:, :1] * (0.3, 0.7, 0)[:dimensions]
    positions = pick(spread, 0 * spread, flat, slanting, core)
    numpy = mock.Mock(
        wraps=np, **{k: getattr(np, k) for k in ("float32", "float64", "int32", "int64", "uint32")}
    )
    numpy.zeros = lambda count, dtype=float: fenced_zeros(count, dtype, at_end=seed % 3)
    with mock.patch.object(layout, "np", numpy):
        sim = Simulation(params, seed, positions, threads=pick(1, 3))
        sim.add_predator(0, 0)
        sim.step(2)
        sim.series(2, "milling")
    measured = [sim.measure(name) for name, o in OBSERVABLES.items() if o.applies(params)]
    assert np.isfinite([*sim.positions.flat, *measured]).all(), seed
    assert dimensions == 3 or sim.measure("hull_birds") <= params.n, seed


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="uses mprotect")
@pytest.mark.parametrize(("dimensions", "flocks"), [(2, 500), (3, 120), (2, 2000), (3, 2000)])
def test_no_kernel_reads_or_writes_outside_its_columns(dimensions, flocks):
    flights = f"for seed in range({flocks}): t.fly_an_awkward_flock(seed, {dimensions})"
    done = python(f"import test_bounds as t\n{flights}", folder=Path(__file__).parent)
    assert done.returncode == 0, done.stderr
