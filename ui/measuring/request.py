"""What a run is asked for, and the base class of the ways to measure it."""

import importlib.util
import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from flock.analysis.tables import Table
from flock.core.model import MODELS, applicable_observables, model_of
from flock.errors import InputError, how_to_install

from ..scene.scene_file import Scene

# A run can also save each of these, as a table and a figure.
EXTRAS = {
    "spectrum": "the Fourier transform of each observable",
    "band_profile": "density along the direction of flight",
    "fluctuations": "number fluctuations and their slope",
    "hull_profile": "the hull's shape, density, transport and forces",
    "flock_map": "maps of density and velocity in the flock's own frame",
    "correlation": "C(r), the correlation of velocity fluctuations, and its length",
    "nearest_distances": "the distribution of the distance to the nearest neighbour",
    "neighbour_map": "where the others are, as seen from a bird",
    "state_map": "the time spent at each order and milling",
}


@dataclass(frozen=True)
class RunRequest:
    """What to measure, and for how long. A number may be given as the text that a user typed.

    Attributes:
        steps: The steps to measure over. By default they are 1,000, or all that a source has left.
        discard: The steps to take first, which averages leave out, or None to find the transient.
        every: The steps from one measurement to the next.
        observables: The proper names of what to measure, or none for the model's usual ones.
        extras: Any of the `EXTRAS`, and "trajectory".
        trajectory_every: The steps between a trajectory's frames, which are 10 by default.
        match_order: Whether a model beside tracks is first given their mean order.
        formats: The endings of the figures.
        force: Whether to replace an earlier run's files.
        shows_progress: Whether to print progress on the terminal.
    """

    steps: object = None
    discard: object = None
    every: object = 1
    observables: Sequence[str] = ()
    extras: Collection[str] = ()
    trajectory_every: object = None
    match_order: bool = False
    formats: Sequence[str] = ("png",)
    force: bool = False
    shows_progress: bool = False

    def names_for(self, scene: Scene) -> list[str]:
        """Return the observables to measure in `scene`, with order first."""
        names = list(self.observables)
        if not names:
            usual = model_of(scene.initial.params).usual_observables
            names = applicable_observables(usual, scene.all_params)
            names += scene.initial.own_observables()
        return list(dict.fromkeys(["order", *names]))

    def check_extras(self, scene: Scene) -> None:
        """Raise InputError if `scene` cannot give a profile or a trajectory that is asked for."""
        asked, params = set(self.extras), scene.initial.params
        of_some_models = [name for name in self.extras if name != "spectrum"]
        for name, model in itertools.product(of_some_models, map(model_of, scene.all_params)):
            if name not in model.run_extras:
                nouns = " or ".join(m.noun for m in MODELS.values() if name in m.run_extras)
                raise InputError(f"--{name.replace('_', '-')} is for {nouns}, not for {model.noun}")
        if len(scene.dimensions) > 1 and asked & {"correlation", "neighbour_map"}:
            raise InputError(
                "--correlation and --neighbour-map cannot follow a change of dimensions"
            )
        if asked & {"hull_profile", "flock_map"} and 3 in scene.dimensions:
            flag = "--hull-profile" if "hull_profile" in asked else "--flock-map"
            raise InputError(f"{flag} is for two dimensions only")
        if "hull_profile" in asked and not params.space.is_open:
            raise InputError("--hull-profile is for the open plane: add --boundary open")
        if "fluctuations" in asked and params.boundary in ("open", "round"):
            raise InputError(
                f"--fluctuations needs a box: the boundary must not be {params.boundary}"
            )
        if "trajectory" in asked and len(scene.dimensions) > 1:
            raise InputError("--trajectory cannot hold a timeline that changes the dimensions")
        if "trajectory" in asked and not importlib.util.find_spec("gsd"):
            raise InputError(f"--trajectory needs gsd; {how_to_install('gsd')}")


@dataclass
class Findings:
    """What a run has measured, before any of it is written.

    Attributes:
        title: The title of every figure, or "" for each one's own heading.
        small_print: The line under every figure.
        text: The means, as lines for people.
        tables: The tables, by the names of their files. A long one may come in pieces.
        figures: Functions that each add figures to a `Report`.
        scene: A scene that repeats the run, if it needs one.
        grown: The files that grew while it ran, by the names that they are to have.
    """

    title: str
    small_print: str
    text: str = ""
    tables: dict[str, Table | Iterator[Table]] = field(default_factory=dict)
    figures: list[Callable[[Any], None]] = field(default_factory=list)
    scene: Scene | None = None
    grown: Mapping[str, Path] = field(default_factory=dict)


class Survey(ABC):
    """One way to measure `scene` as `request` asks. It raises InputError at once if it cannot."""

    def __init__(self, scene: Scene, request: RunRequest) -> None:
        self.scene, self.request = scene, request
        self.names = request.names_for(scene)
        request.check_extras(scene)

    @abstractmethod
    def file_names(self) -> list[str]:
        """Return the files that the run will write, but for its scene's states."""

    @abstractmethod
    def measured(self, folder: Path) -> AbstractContextManager[Findings]:
        """Measure, and yield the findings for the block to write. Files may grow in `folder`."""

    def _tables_and_figures(self, subjects: Sequence[str]) -> list[str]:
        endings = "csv", *self.request.formats
        return [f"{name}.{ending}" for name in subjects for ending in endings]
