"""The quantities that can be measured of the field. Each is one function of a snapshot."""

import math
from functools import partial

import numpy as np

from flock.core.observable import BANDING_HELP, SHARE, SLICES, Observable, observable
from flock.core.vectors import Array, length
from flock.field.params import FieldParams
from flock.field.snapshot import FieldSnapshot

FIELD_OBSERVABLES: dict[str, Observable] = {}
_declare = partial(observable, FIELD_OBSERVABLES)


def is_liquid(params: FieldParams) -> bool:
    """Return whether the density of `params` is high enough for vortices to be worth counting.

    In a gas m is nearly 0, and its direction means nothing.
    """
    return params.density >= 1.25 * params.critical_density


def windings(momentum: Array) -> Array:
    """Return the whole turns, −1, 0 or 1, that m makes round each cell's upper right corner.

    `momentum` has the shape (2, rows, columns), and the result has (rows, columns).
    """
    # A whole turn round four cells shows as jumps of the angle that do not cancel.
    turns = np.arctan2(*momentum[::-1].astype(np.float32)) / np.float32(math.tau)
    up, right = (np.rint(np.roll(turns, -1, axis) - turns) for axis in (0, 1))
    return np.roll(right, -1, 0) + up - right - np.roll(up, -1, 1)


# fmt: off
@_declare("Order", "|Σ m| / Σ ρ. It can pass 1, as nothing keeps |m| below ρ; its graphs then "
          "grow to hold it.",
          limits=SHARE, from_mean_headings=lambda _, after: length(after))
def order(field: FieldSnapshot) -> float:
    """Return the size of the total momentum of `field`, divided by its total density."""
    return length(field.momentum.sum(axis=(1, 2))) / field.density.sum()


@_declare("Vortices", "The number of points round which m turns a whole turn, either way.",
          suits=lambda field: field.params.start == "random" and is_liquid(field.params))
def vortices(field: FieldSnapshot) -> float:
    """Return the number of vortices and antivortices in the momentum of `field`."""
    return np.abs(windings(field.momentum)).sum()


@_declare("Banding", BANDING_HELP, suits=lambda _: True)
def banding(field: FieldSnapshot) -> float:
    """Return how unevenly `field` fills slices of the box, along the more uneven axis."""
    def spread(profile: Array) -> float:
        """Return the standard deviation over the mean of the mass in equal slices of `profile`."""
        mass = np.concatenate([[0], np.cumsum(profile)])
        edges = np.linspace(0, len(profile), SLICES + 1)
        slices = np.diff(np.interp(edges, np.arange(len(mass)), mass))
        return float(slices.std() / slices.mean())

    return max(spread(field.density.mean(axis=axis)) for axis in (0, 1))


@_declare("Band speed", "How fast the strongest wave of density travels.", length_power=1)
def band_speed(field: FieldSnapshot) -> float:
    """Return the distance per step that the strongest density wave in `field` travels, or 0."""
    p, waves = field.params, np.fft.rfft2(field.density - field.density.mean())
    strongest = np.unravel_index(np.abs(waves).argmax(), waves.shape)
    if abs(waves[strongest]) < 1e-9 * p.cells * p.density:
        return 0.0
    # By the equation for ρ, its phase turns at a rate that the same wave of m gives.
    cycles = np.array([np.fft.fftfreq(n)[i] for n, i in zip(p.grid, strongest, strict=True)])[::-1]
    flux = np.fft.rfft2(field.momentum)[:, strongest[0], strongest[1]] / waves[strongest]
    frequency = p.speed * (np.sin(math.tau * cycles) / p.spacing) @ flux.real
    return abs(frequency) / length(math.tau * cycles / p.spacing)


@_declare("Lowest density", "The least ρ: between bands, that of the gas.")
def lowest_density(field: FieldSnapshot) -> float:
    """Return the least ρ in any cell of `field`."""
    return field.density.min()


@_declare("Highest density", "The greatest ρ.")
def highest_density(field: FieldSnapshot) -> float:
    """Return the greatest ρ in any cell of `field`."""
    return field.density.max()


@_declare("Mean momentum", "The mean of |m|.")
def mean_momentum(field: FieldSnapshot) -> float:
    """Return the mean of |m| over the cells of `field`."""
    return np.sqrt((field.momentum**2).sum(axis=0)).mean()


@_declare("Mass", "The integral of ρ over the box, which the equations conserve.", length_power=2)
def mass(field: FieldSnapshot) -> float:
    """Return the integral of ρ over the box of `field`."""
    return field.density.mean() * field.space.volume
# fmt: on
