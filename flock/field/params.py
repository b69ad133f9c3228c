"""The parameters of the Toner–Tu field."""

import math
from dataclasses import dataclass

from flock.core import settings
from flock.core.settings import Setting, setting, show
from flock.core.snapshot import ModelParams
from flock.errors import InputError

MAX_CELLS, MIN_CELLS_PER_SIDE = 2**24, 4
_SIGNED, _POSITIVE = (-1e3, 1e3), (0, 1e3)


@dataclass(frozen=True)
class FieldParams(ModelParams):
    """The grid and the coefficients of the Toner–Tu equations, which cannot be changed once made.

    For the density ρ and the momentum m, the equations are:

        ∂ρ/∂t = −v₀ ∇·m
        ∂m/∂t + λ₁ (m·∇)m + λ₂ (∇·m)m + λ₃ ∇|m|²
              = (ρ − ρc) m − β |m|² m − σ₁ ∇ρ + D_T ∇²m + D_B ∇(∇·m) + D₂ (m·∇)²m + f

    Distances, radii and ranges are in the same unit as `box`, and one step is one unit of time. The
    coefficients are in the units that these equations then imply. A bad value raises ValueError. To
    change a running field, use `Field.set`.

    Examples:
        >>> FieldParams(box=(256, 64), cell=0.5).grid
        (128, 512)
    """

    # fmt: off
    box: float | tuple[float, ...] = setting(
        (256.0, 64.0), "size", "Box", "The side of the periodic box, or width×height.",
        symbol="L", limits=(1e-3, 1e7), slider=(32, 1024), log=True, tabs={"Rules": 1},
        rearranges=True)
    cell: float = setting(
        1.0, "number", "Cell",
        "The spacing of the grid, stretched as little as makes a whole number of cells.",
        limits=(1e-4, 1e4), slider=(0.5, 4), log=True, tabs={"Rules": 2})
    density: float = setting(
        1.08, "number", "Mean density",
        "The mean of ρ. Order sets in at the critical density, first as bands.",
        symbol="ρ₀", limits=(1e-3, 1e3), slider=(0.7, 1.7), tabs={"Flock": 1}, rearranges=True)
    speed: float = setting(
        1.0, "number", "Speed", "How fast momentum carries density.",
        symbol="v₀", limits=_POSITIVE, slider=(0, 2), tabs={"Flock": 2})
    advection: float = setting(
        1.0, "number", "Advection", "How strongly the flow carries its own direction along.",
        symbol="λ₁", limits=_SIGNED, slider=(0, 2), tabs={"Flock": 3})
    pressure: float = setting(
        1.0, "number", "Pressure", "The push from dense places toward thin ones.",
        symbol="σ₁", limits=_POSITIVE, slider=(0.6, 3), tabs={"Flock": 4})
    noise: float = setting(
        0.0, "number", "Noise", "The strength of the white noise on the momentum.",
        symbol="f", limits=_POSITIVE, slider=(0, 0.5), tabs={"Flock": 5})
    critical_density: float = setting(
        1.0, "number", "Critical", "Momentum grows where the density is above this.",
        symbol="ρc", limits=_SIGNED, slider=(0, 2), tabs={"Rules": 3})
    saturation: float = setting(
        1.0, "number", "Saturation", "What stops that growth: uniform order has |m|² = (ρ − ρc)/β.",
        symbol="β", limits=_POSITIVE, slider=(0.6, 3), tabs={"Rules": 4})
    diffusion: float = setting(
        1.0, "number", "Diffusion", "D_T, with which momentum spreads to its surroundings.",
        limits=_POSITIVE, slider=(0.6, 3), tabs={"Rules": 5})
    bulk_diffusion: float = setting(
        0.0, "number", "Bulk", "The diffusion D_B, which smooths out the momentum's divergence.",
        limits=_POSITIVE, slider=(0, 3), tabs={"Rules": 6})
    streamwise_diffusion: float = setting(
        0.0, "number", "Streamwise", "D₂, a further diffusion along the flow alone.",
        limits=_POSITIVE, slider=(0, 3), tabs={"Rules": 7})
    dilation: float = setting(
        0.0, "number", "Dilation", "Slows the flow where it spreads out.",
        symbol="λ₂", limits=_SIGNED, slider=(-1, 1), tabs={"Rules": 8})
    flow_pressure: float = setting(
        0.0, "number", "Recoil", "A pressure that grows as |m|², and so pushes out of a fast flow.",
        symbol="λ₃", limits=_SIGNED, slider=(-0.5, 0.5), tabs={"Rules": 9})
    start: str = setting(
        "random", "choice", "Start",
        "The momentum at a start or restart: faint and random, or along +x with faint ripples.",
        choices=("random", "aligned"), tabs={"Rules": 10})
    attractor_strength: float = setting(
        0.03, "number", "Attractor",
        "The force of each attractor on a unit of density. Below 0 it repels.",
        limits=_SIGNED, slider=(-0.05, 0.1), tabs={"Flock": 6, "Predator": 5})
    attractor_range: float = setting(
        50.0, "number", "Pull range", "An attractor's force fades to 0 at this distance.",
        slider=(5, 100), log=True, tabs={"Predator": 6})
    predators_on: bool = setting(
        True, "switch", "Predators", "When off, predators stay placed but neither move nor push.",
        tabs={"Flock": 8, "Predator": 1})
    predator_speed: float = setting(
        0.5, "number", "Chase speed", "A predator's speed as a multiple of v₀.",
        limits=_POSITIVE, slider=(0, 2), tabs={"Predator": 2})
    flee_radius: float = setting(
        20.0, "number", "Flee radius", "A predator's force fades to 0 at this distance.",
        slider=(5, 60), log=True, tabs={"Predator": 3})
    flee_strength: float = setting(
        0.12, "number", "Flee strength", "The force of each predator on a unit of density.",
        limits=_SIGNED, slider=(0, 0.3), tabs={"Predator": 4})
    # fmt: on

    def __post_init__(self) -> None:
        settings.read_fields(self)
        (rows, columns), given = self.grid, f"box {show(self.box)} with cell {show(self.cell)}"
        if min(rows, columns) < MIN_CELLS_PER_SIDE:
            raise InputError(
                f"{given} has {columns:,}×{rows:,} cells, and needs {MIN_CELLS_PER_SIDE} a side"
            )
        if self.cells > MAX_CELLS:
            raise InputError(f"{given} has {self.cells:,} cells; the limit is {MAX_CELLS:,}")

    def __repr__(self) -> str:
        return settings.short_repr(self, ("box", "density"))

    @property
    def grid(self) -> tuple[int, int]:
        """The number of cells as (rows, columns), that is, along y and along x."""
        return round(self.size[1] / self.cell), round(self.size[0] / self.cell)

    @property
    def cells(self) -> int:
        """The total number of cells in the grid."""
        return math.prod(self.grid)

    @property
    def spacing(self) -> tuple[float, float]:
        """The width and the height of a cell, in the units of the box."""
        return self.size[0] / self.grid[1], self.size[1] / self.grid[0]

    @property
    def uniform_momentum(self) -> float:
        """The steady |m| of a uniform field: 0 up to ρc, and above it infinite if β is 0."""
        excess = max(self.density - self.critical_density, 0.0)
        return math.sqrt(excess / self.saturation) if self.saturation else excess and math.inf


FIELD_PARAMETERS: dict[str, Setting] = settings.settings_of(FieldParams)

settings.list_settings_in_docstring(FieldParams)
