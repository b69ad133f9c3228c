"""The Vicsek flock that flies beside the animals, and the search for the noise that matches them.

It takes one step for each of their frames.
"""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from flock.birds.initial_state import initial_snapshot
from flock.birds.params import Params
from flock.birds.snapshot import BirdSnapshot
from flock.core.settings import rounded
from flock.errors import InputError
from flock.tracks.data import TrackData, lengths_of
from flock.tracks.observables import mean_of_known, mean_over_frames
from flock.tracks.params import MAX_NOISE, TrackParams

if TYPE_CHECKING:
    from flock.birds.simulation import Simulation

NO_FIT = "This is a match of one number, and no fit of the rule."
_STEPS_A_TRIAL, _BIRD_STEPS_A_TRIAL = 8000, 3_000_000


def params_of(data: TrackData) -> TrackParams:
    """Return the parameters that follow from `data`, with the model switched off."""
    frames = np.unique(np.linspace(0, len(data.frames) - 1, 20).astype(int))
    nearest = [data.individuals(frame).nearest_distances() for frame in data.frames[frames]]
    spacing = mean_of_known(np.concatenate(nearest))
    step = mean_of_known(lengths_of(data.moves))
    return TrackParams(
        n=int(np.diff(data.starts).max()),
        box=data.space.size,
        speed=step if step > 0 else 0.0,
        dimensions=data.space.dimensions,
        boundary=data.space.boundary,
        radius=rounded(3 * spacing if spacing > 0 else max(data.space.size) / 10, 2),
    )


def bird_params(params: TrackParams) -> Params:
    """Return the parameters of the model that goes with the tracks' `params`."""
    return Params(**{name: v for name, v in vars(params).items() if name != "model_beside"})


def birds_at(data: TrackData, params: TrackParams, frame: int, seed: int) -> BirdSnapshot:
    """Return the model under `params` and `seed`, placed as the animals of `data` are at `frame`.

    If fewer are there than it has, the rest go where other animals are next seen.
    """
    count, ahead = len(data.frames), 100 * params.n
    first = data.rows(min(frame, len(data.times) - 1)).start
    while True:
        rows = np.arange(first, first + min(ahead, count)) % count
        rows = rows[np.sort(np.unique(data.animals[rows], return_index=True)[1])[: params.n]]
        if len(rows) == params.n:
            break
        ahead *= 10
    birds = initial_snapshot(bird_params(params), seed)
    return replace(birds, step=frame, positions=data.places(rows), directions=data.facing(rows))


def flying(birds: BirdSnapshot, threads: int | None = None) -> "Simulation":
    """Return a simulation that goes on from the copied snapshot `birds`, on so many `threads`."""
    from flock.birds.simulation import Simulation

    return Simulation.from_snapshot(birds, None, threads)


class Match(NamedTuple):
    """The `noise` at which the model's mean `order` comes closest to the animals' `target`."""

    noise: float
    order: float
    target: float
    is_reached: bool

    def __str__(self) -> str:
        if self.is_reached:
            return (
                f"σ = {self.noise:g} gives the animals' mean order of {self.target:.2f}. {NO_FIT}"
            )
        why = "try a larger radius" if self.order < self.target else "they are below chance"
        return (
            f"No noise gives the animals' mean order of {self.target:.2f} ({why}). The closest is "
            f"{self.order:.2f}, at σ = {self.noise:g}."
        )


def match_order(data: TrackData, params: TrackParams, seed: int) -> Match:
    """Find the noise at which the model under `params` has the mean order of the animals in `data`.

    The model starts from their first frame and flies for as long as they do, within a limit. Short
    tracks are flown several times, with seeds from `seed` on. InputError is raised if the animals
    have no order.
    """
    if math.isnan(target := mean_over_frames(data, "order")):
        raise InputError("there is no order to match, as no two animals move in one frame")
    affordable = int(min(max(_BIRD_STEPS_A_TRIAL / params.n, 200), _STEPS_A_TRIAL))
    steps = min(len(data.times) - 1, affordable)
    start, tried = birds_at(data, params, 0, seed), {}

    def order_at(noise: float) -> float:
        birds = replace(start, params=replace(start.params, noise=noise))
        seeds = ((seed + run) % 2**63 for run in range(min(affordable // steps, 24)))
        runs = (flying(replace(birds, seed=each)).series(steps)["order"] for each in seeds)
        tried[noise] = float(np.mean([run.mean() for run in runs]))
        return tried[noise]

    # Order need not fall steadily as noise rises, so the search comes down from disorder.
    low = high = MAX_NOISE
    for low in (MAX_NOISE, 1.5, 1.0, 0.6, 0.4, 0.25, 0.15, 0.08, 0.03, 0.0):
        if order_at(low) >= target:
            break
        high = low
    for _ in range(6 if low < high else 0):
        middle = rounded((low + high) / 2, 3)
        low, high = (middle, high) if order_at(middle) >= target else (low, middle)
    best = min(tried, key=lambda noise: abs(tried[noise] - target))
    return Match(best, tried[best], target, abs(tried[best] - target) < 0.02)
