"""The Toner–Tu field as the shared code sees it. `Model` documents each member."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from flock.core.edits import MarkerEdit, Stir
from flock.core.initial_conditions import restarting_from
from flock.core.model import Model
from flock.core.snapshot import ModelParams
from flock.core.source import Source
from flock.core.state_file import require_in_box
from flock.core.vectors import Array, bin_centres
from flock.errors import InputError
from flock.field.initial_state import TRACERS
from flock.field.observables import FIELD_OBSERVABLES
from flock.field.params import FIELD_PARAMETERS, FieldParams
from flock.field.snapshot import FieldSnapshot
from flock.field.stability import FieldStats, substeps
from flock.storage.arrays import Archive


class FieldModel(Model):
    """The flock as a fluid that follows Toner and Tu's equations."""

    name, noun, full_noun, this_is = "field", "the field", "the Toner–Tu field", "this is the field"
    source_name = "flock.field.simulation:Field"
    defaults, settings, observables = FieldParams(), FIELD_PARAMETERS, FIELD_OBSERVABLES
    control, orders_at_top, edits = "density", True, (MarkerEdit, Stir)
    usual_observables, run_extras = ("lowest_density", "highest_density"), ("band_profile",)
    functions_in_part: Mapping[str, int] = {"step": 26, "drawing": 2}
    cheaper_step = "Take fewer, larger cells"

    def element_count(self, params: FieldParams) -> int:
        return params.cells

    def population(self, params: FieldParams) -> float:
        return params.density * params.space.volume

    def state_arrays(self, flock: FieldSnapshot, marker_arrays: dict[str, Any]) -> dict[str, Any]:
        values = {"density": flock.density, "momentum": np.moveaxis(flock.momentum, 0, -1)}
        return values | {"tracers": flock.tracers} | marker_arrays

    def read_state(self, archive: Archive, shared: Any) -> FieldSnapshot:
        p = shared.params
        density, m = archive.numbers("density", *p.grid), archive.numbers("momentum", *p.grid, 2)
        if not math.isclose(density.mean(), p.density, rel_tol=1e-6):
            raise InputError(f"its density has the mean {density.mean():g}, and not {p.density:g}")
        tracers = require_in_box(archive.rows("tracers", TRACERS, 2), p.space)
        values = np.array([density, m[..., 0], m[..., 1]])
        return FieldSnapshot(**vars(shared), values=values, tracers=tracers.copy())

    def step_seconds(self, params: FieldParams) -> float:
        return substeps(params, FieldStats.expected(params)) * (params.cells * 1e-8 + 2e-5)

    def ordered_copy(self, source: Any, control_value: float) -> Source:
        params = replace(source.params, start="aligned", density=control_value)
        field = replace(restarting_from(source.snapshot()), params=params).build()
        field.set(start=source.params.start)
        return field

    def samples(self, dimensions: int) -> list[ModelParams]:
        return [FieldParams(box=8)]

    def known_results(self) -> list[Any]:
        from flock.field.known_results import field_cases

        return field_cases()

    def band_sample(self, source: Any, bins: int, length: float) -> tuple[Array, float]:
        """Return the density profile along the flow in `source`, and the length that it spans.

        The profile runs along the side of the box that is closest to the direction of flow. It is
        centred on the densest place, and has the shape (bins,). `length` is in the units of the
        box, and 0 stands for that whole side.
        """
        field = source.snapshot()
        flow = field.momentum.sum(axis=(1, 2))
        lengthwise = int(np.abs(flow).argmax())
        profile, side = field.density.mean(axis=lengthwise), field.params.size[lengthwise]
        ahead = (np.arange(len(profile)) - profile.argmax()) * side / len(profile)
        ahead, length = math.copysign(1, flow[lengthwise]) * ahead, length or side
        return np.interp(bin_centres(bins, length), ahead, profile, period=side), length
