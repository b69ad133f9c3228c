"""The parameters of recorded tracks: what follows from the data, and the model beside them."""

from dataclasses import dataclass
from typing import Any

from flock.core.settings import rounded, setting, settings_of
from flock.core.snapshot import MAX_BIRDS, ModelParams
from flock.core.space import MAX_LENGTH

MAX_NOISE = 3.0  # Gaussian noise of this size leaves any flock disordered.
FROM_THE_DATA = ("n", "box", "speed", "dimensions", "boundary")


def _radius_range(params: Any) -> tuple[float, float]:
    return rounded(max(params.size) / 1000, 1), rounded(max(params.size), 2)


@dataclass(frozen=True)
class TrackParams(ModelParams):
    """The parameters of `Tracks`. Those in `FROM_THE_DATA` cannot be changed."""

    # fmt: off
    n: int = setting(
        1, "count", "Animals", "The most animals that are present at once.",
        symbol="N", limits=(1, MAX_BIRDS))
    box: float | tuple[float, ...] = setting(
        1.0, "box", "Box", "The extent of the tracks.", symbol="L", limits=(1e-9, MAX_LENGTH))
    speed: float = setting(
        0.0, "number", "Speed", "The animals' mean step from one frame to the next.", symbol="v₀")
    dimensions: int = setting(2, "count", "Dimensions", "2 or 3.", limits=(2, 3))
    boundary: str = setting(
        "reflecting", "choice", "Boundary", "Only a simulation's trajectory can be periodic.",
        choices=("reflecting", "periodic"))
    model_beside: bool = setting(
        False, "switch", "Model beside",
        "Fly a Vicsek flock next to the animals, with their number, mean speed and extent.",
        tabs={"Flock": 0}, rearranges=True)
    noise: float = setting(
        0.3, "number", "Noise", "The model's Gaussian error in its heading at every frame.",
        symbol="σ", limits=(0, 1e6), slider=(0, MAX_NOISE), applies=lambda p: p.model_beside,
        tabs={"Flock": 1})
    radius: float = setting(
        1.0, "number", "Radius",
        "The model aligns within this distance. It starts at three nearest-neighbour distances.",
        symbol="R", slider=_radius_range, log=True, applies=lambda p: p.model_beside,
        tabs={"Flock": 2})
    # fmt: on


TRACK_PARAMETERS = settings_of(TrackParams)
