"""Exact results that the field must reproduce."""

import math
from typing import Any

from flock.analysis.validation import Case


class MassCase(Case):
    """A check that the field keeps its mass. With the word "leak", one cell loses fluid."""

    def settle(self, sim: Any) -> None:
        if "leak" not in self.params.split():
            super().settle(sim)
            return
        for _ in range(self.discard):
            sim.step()
            density = sim.density
            density[0, 0] /= 2
            sim.density = density


def field_cases() -> list[Case]:
    """Return the cases whose answers follow from the field's equations.

    With no noise, the tolerances cover the grid's error, which falls as the cell's size squared.
    """
    # The strip is too narrow for a band to buckle. The coefficients differ, so that a mix-up shows.
    v0, advection, pressure, saturation, critical = 1.2, 0.9, 1.1, 0.8, 1.3
    terms = f"field start=aligned speed={v0} advection={advection} pressure={pressure}"
    terms += f" saturation={saturation} critical_density={critical}"
    band, uniform = f"{terms} box=160x2 cell=0.5 density=1.35", f"{terms} box=16 density=2"
    speed = math.sqrt(pressure * v0 + advection * v0 / (3 * saturation))
    gas = critical - 2 * v0**2 / (9 * saturation * speed**2)
    liquid = gas + 2 * v0**2 / (3 * saturation * speed**2)
    order = math.sqrt((2 - critical) / saturation) / 2
    stormy = "field box=48x32 density=1.25 noise=0.2 attractor predator"
    # fmt: off
    return [
        Case("field-band-speed", band, 12_000, 200, 1, "band_speed", speed, 0.004,
             "advection=1; pressure=1"),
        Case("field-gas-density", band, 12_000, 200, 1, "lowest_density", gas, 0.004,
             "saturation=1; critical_density=1.28"),
        Case("field-band-density", band, 12_000, 200, 1, "highest_density", liquid, 0.004,
             "saturation=1; advection=1"),
        Case("field-uniform-order", uniform, 600, 10, 1, "order", order, 1e-6,
             "saturation=1; critical_density=2.5"),
        MassCase("field-mass", stormy, 1000, 10, 1, "mass", 48 * 32 * 1.25, 1e-9, "leak"),
    ]
