"""The Vicsek model as the shared code sees it. `Model` documents each member.

Modules that need Numba are imported on first use, as `--help` must not wait for it.
"""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numpy as np

from flock.birds.initial_state import with_headings
from flock.birds.observables import OBSERVABLES
from flock.birds.own_rule.memory import memory_arrays, read_memory
from flock.birds.params import PARAMETERS, Params, with_values
from flock.birds.snapshot import BirdSnapshot
from flock.birds.stack import MeanHeading
from flock.birds.step_cost import rough_step_seconds
from flock.core.edits import MarkerEdit, MoveBird, ObstacleEdit, SetRule
from flock.core.initial_conditions import continuing_from
from flock.core.model import Model
from flock.core.snapshot import ModelParams
from flock.core.source import Source
from flock.core.state_file import require_in_box, require_unit
from flock.core.vectors import Array
from flock.errors import InputError
from flock.storage.arrays import Archive


class BirdsModel(Model):
    """The Vicsek model."""

    name, noun, full_noun, this_is = "birds", "birds", "birds", "these are birds"
    source_name = "flock.birds.simulation:Simulation"
    defaults, settings, observables = Params(), PARAMETERS, OBSERVABLES
    control, dimensions, has_individuals = "noise", (2, 3), True
    edits = SetRule, MarkerEdit, ObstacleEdit, MoveBird
    usual_observables = ("turning", "milling", "swarm_radius")
    run_extras: tuple[str, ...] = (
        "band_profile",
        "fluctuations",
        "hull_profile",
        "flock_map",
        "trajectory",
    )
    run_extras += ("correlation", "nearest_distances", "neighbour_map", "state_map")
    functions_in_part: Mapping[str, int] = {"step": 160, "drawing": 80, "rare": 63, "rule": 66}
    cheaper_step = "Lower N, the radius or k"
    changed = staticmethod(with_values)
    step_seconds = staticmethod(rough_step_seconds)

    def element_count(self, params: Params) -> int:
        return params.n

    def state_arrays(self, flock: BirdSnapshot, marker_arrays: dict[str, Any]) -> dict[str, Any]:
        means = flock.previous_mean_heading, flock.mean_heading
        birds = {"ids": flock.ids, "positions": flock.positions, "directions": flock.directions}
        tallies = {"tallies": np.array([np.hstack(mean) for mean in means])}
        return birds | marker_arrays | tallies | memory_arrays(flock.memory)

    def more_state_arrays(self, flock: BirdSnapshot) -> dict[str, Any]:
        arrays: dict[str, Any] = {"directions": flock.directions.astype(np.float32)}
        arrays |= {"crossings": flock.crossings}
        if flock.speed_factors is not None:
            arrays["paces"] = flock.speed_factors.astype(np.float32)
        return arrays if flock.shades is None else arrays | {"shades": flock.shades}

    def read_state(self, archive: Archive, shared: Any) -> BirdSnapshot:
        n, d = shared.params.n, shared.params.dimensions
        ids = archive.array("ids", "u", 4 * n)
        if ids.shape != (n,) or not np.array_equal(np.sort(ids), np.arange(n)):
            raise InputError(f"its ids do not number {n:,} birds")
        before, now = map(MeanHeading.from_row, archive.numbers("tallies", 2, 2 * d + 1))
        arrays: dict[str, Any] = {
            "positions": require_in_box(archive.numbers("positions", n, d), shared.space),
            "directions": require_unit(archive.numbers("directions", n, d)),
            "crossings": archive.numbers("crossings", n, d, kind="i").astype(np.int32),
            "memory": read_memory(archive, n),
        }
        if "paces" in archive:
            arrays["speed_factors"] = archive.numbers("paces", n).clip(0, 1)
        if "shades" in archive:
            arrays["shades"] = archive.numbers("shades", n, kind="u").astype(np.uint8)
        arrays |= {"ids": ids, "mean_heading": now, "previous_mean_heading": before}
        return BirdSnapshot(**vars(shared), **arrays)

    def with_pinned(
        self, values: dict[str, Any], pinned: Mapping[str, float]
    ) -> tuple[dict[str, Any], Mapping[str, float]]:
        """Add to `values` what keeps a `pinned` density while n, the box or the dimensions change.

        A new density changes the box if only n was given before, and otherwise it changes n.
        Returns the completed values, and those of n, box and density that are pinned from then on.
        """
        size_names = ["n", "box", "density"]
        sizing = values.keys() & size_names
        if "dimensions" in values and not sizing and "density" in pinned:
            values |= {name: pinned[name] for name in ("n", "density") if name in pinned}
        if sizing == {"density"} and "n" in pinned and "box" not in pinned:
            values["n"] = pinned["n"]
        elif len(sizing) == 1 and "density" in pinned:
            values.setdefault("density", pinned["density"])
        new_pinned = {name: values[name] for name in size_names if name in values}
        if "density" not in new_pinned and "density" not in pinned:
            new_pinned = {**pinned, **new_pinned}
        return values, new_pinned or pinned

    def within_range(self, params: Params, changes: Mapping[str, Any]) -> dict[str, Any]:
        result = vars(params) | dict(changes)
        too_high = result["noise_kind"] == "uniform" and result["noise"] > 1
        return {**changes, "noise": 1.0} if too_high else dict(changes)

    def symbol(self, name: str, params: Params) -> str:
        is_eta = name == "noise" and params.noise_kind != "gaussian"
        return "η" if is_eta else super().symbol(name, params)

    def ordered_copy(self, source: Any, control_value: float) -> Source | None:
        flock = source.snapshot(copy=True)
        is_ordered = source.measure("order") >= 0.8
        return None if is_ordered else continuing_from(with_headings(flock, 0.0)).build()

    def precompile(self, dimensions: int, part: str) -> None:
        from flock.birds.precompile import compile_part

        compile_part(dimensions, part)

    def samples(self, dimensions: int) -> list[ModelParams]:
        kinds = (4000, "periodic"), (200, "open")
        return [Params(n, boundary=boundary, dimensions=dimensions) for n, boundary in kinds]

    def known_results(self) -> list[Any]:
        from flock.birds.known_results import bird_cases

        return bird_cases()

    def band_sample(self, source: Any, bins: int, length: float) -> tuple[Array, float]:
        from flock.birds.band_profile import band_sample

        return band_sample(source, bins, length)

    def trajectory_writer(self, path: Path) -> AbstractContextManager[Callable[[Any], None]]:
        from flock.birds.trajectory import trajectory_writer

        return trajectory_writer(path)
